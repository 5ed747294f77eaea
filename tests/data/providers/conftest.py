import pytest

from gridhood.core import wallclock
from gridhood.data.providers import http_client
from tests.data.providers.replay import Replay, at_s


class Clock:
    """The fake wall clock. `pauses` are the waits that a client would have made."""

    def __init__(self):
        self.now_s, self.pauses = at_s("2026-06-01T12:00Z"), []

    def set(self, time):
        self.now_s = at_s(time)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(wallclock, "now_s", lambda: clock.now_s)
    monkeypatch.setattr(http_client, "pause", clock.pauses.append)
    return clock


@pytest.fixture
def replay(monkeypatch, tmp_path, clock):
    replay = Replay()
    own = {"GRIDHOOD_CACHE": str(tmp_path / "cache"), "GRIDHOOD_POLL_S": "0.25"}
    for name, value in (replay.environment() | own).items():
        monkeypatch.setenv(name, value)
    yield replay
    replay.close()


@pytest.fixture
def recorded(shared):
    return lambda pattern: next((shared / "data").glob(pattern)).read_bytes()
