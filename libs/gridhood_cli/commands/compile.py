"""`gridhood compile` does ahead what the first run would otherwise wait for."""

import typer


def compile_ahead() -> None:
    """Compile the inner loops now, as for an image. Otherwise the first run does."""
    from gridhood.core.compiler import compile_missing, folder

    compile_missing()
    print(f"The compiled code is in {folder()}")


def register(app: typer.Typer) -> None:
    app.command("compile")(compile_ahead)
