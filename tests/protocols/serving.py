import runpy
import threading
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from pathlib import Path
from unittest.mock import AsyncMock

import pytest

from gridhood_cli.serving import Server
from tests.kit.backends import settings_in
from tests.services.client import Api

EXAMPLES = Path(__file__).parents[2] / "examples"
ODD_ANSWERS = {
    "/ours/greedy": b'{"power_kw": {"grid/home/box": [500]}}',
    "/ours/muddled": b'{"power_kw": {"grid/home/box": [NaN], "grid/nothing": [1]}}',
    "/ours/page": b"<html>",
}


@contextmanager
def controller_server():
    """The example controller, and at some paths ones that misbehave. `calls` has the path of each request."""

    class Handler(runpy.run_path(EXAMPLES / "controller.py")["Handler"]):
        def do_POST(self):
            server.calls.append(self.path)
            if self.path == "/ours/slow-once" and server.calls.count(self.path) == 1:
                self.rfile.read()  # until the caller gives up
                return
            if self.path not in (*ODD_ANSWERS, "/ours/moved"):
                super().do_POST()
                return
            self.rfile.read(int(self.headers["content-length"]))
            self.send_response(200 if self.path in ODD_ANSWERS else 307)
            self.send_header("location", "/others")
            self.end_headers()
            self.wfile.write(ODD_ANSWERS.get(self.path, b""))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def bridge(folder, enable, environment=None, **settings):
    """Every service in this process. `{url}` in a variable stands for the server's own address."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridhood_optimiser.solvers.Solvers.warm_up", AsyncMock())
        server = Server(settings_in(folder, enable=enable, plan_retry_s=0.5, **settings), [], "127.0.0.1", 0)
        for name, value in (environment or {}).items():
            patch.setenv(name, value.replace("{url}", server.url))
        with server, Api(server.url) as api:
            yield api


def finished(api, run_id):
    api.wait(run_id, status="done")
    return api.read(f"/results/{run_id}")["runs"]["theirs"]
