"""`gridhood demo` starts a server with the examples loaded, and runs the street."""

import typer

from gridhood_cli.commands.serve import DataOption, HostOption, PortOption
from gridhood_cli.failure import Failure

SHOWN = "street"


def demo(host: HostOption = "127.0.0.1", port: PortOption = 8000, data: DataOption = None) -> None:
    """Serve with the examples loaded, run the street through the services, and keep serving."""
    from gridhood.scenario.loading import load_scenario
    from gridhood_cli.display import print_comparison, progress
    from gridhood_cli.remote import Remote, upload_parts
    from gridhood_cli.serving import Server, until_interrupted
    from gridhood_kit.logs import configure_logs
    from gridhood_kit.settings import read_settings
    from gridhood_scenario.examples import example_files

    if not (examples := example_files()):
        raise Failure("The examples are missing from this installation. Install Gridhood again.")
    settings = read_settings(data=data)
    configure_logs(settings.log_level or "warning")
    with until_interrupted(), Server(settings, [], host, port) as server:
        print(f"Serving at {server.url}", flush=True)
        with progress() as update, Remote(server.url, update, server.token) as remote:
            for path in examples:
                update(0, f"Loading the {path.stem} example")
                remote.store_if_new(path.stem, upload_parts(load_scenario(path)))
            run_id = remote.run(SHOWN)
            result = remote.result(run_id)
        print_comparison(result)
        print(f"\nReport: {server.url}/api/v1/results/{run_id}/report.html")
        print(f"Open {server.url} to see it and build your own site. Ctrl-C stops the server.", flush=True)
        server.wait()


def register(app: typer.Typer) -> None:
    app.command()(demo)
