"""What a browser gets from a server that is not ready yet."""

import httpx
import pytest
from starlette.responses import Response

from gridhood_kit.http.edge import EdgeMiddleware
from infra.processes import run_async


@pytest.mark.parametrize(("accept", "refresh"), [("text/html,*/*", "2"), ("*/*", None)])
def test_a_page_asks_again_by_itself_and_a_program_gets_a_problem(accept, refresh):
    transport = httpx.ASGITransport(EdgeMiddleware(Response(), "gateway", lambda: False, 1000))
    request = httpx.Request("GET", "http://127.0.0.1/", headers={"accept": accept})
    answer = run_async(transport.handle_async_request(request))
    assert (answer.status_code, answer.headers.get("refresh")) == (503, refresh)
    assert ("json" in answer.headers["content-type"]) == (refresh is None)
