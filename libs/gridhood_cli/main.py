"""The gridhood command. Each subcommand imports its heavy parts when it runs, so that --help answers at once."""

import importlib
import pkgutil
import sys

import typer

from gridhood.core.errors import InputError
from gridhood_cli import commands
from gridhood_cli.failure import Failure


def build_app() -> typer.Typer:
    """Every module in `commands` adds its subcommands with `register(app)`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Simulate and control the energy of a neighbourhood.")(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except (Failure, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(1)
