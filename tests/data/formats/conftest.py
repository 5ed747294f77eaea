from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from gridhood.core.files import FolderFiles, UploadedFiles
from gridhood.core.timeline import Timeline
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.sources import SeriesFile, SessionsFile, WeatherFile


def _period(start, end, step_s=3600, zone="Europe/Berlin", history=0):
    first, last = (datetime.fromisoformat(text) for text in (start, end))
    first_s, last_s = (int(time.replace(tzinfo=time.tzinfo or ZoneInfo(zone)).timestamp()) for time in (first, last))
    return Timeline(first_s, step_s, (last_s - first_s) // step_s, zone, history)


def _reader(content):
    return Reader(UploadedFiles({"data": content.encode() if isinstance(content, str) else content}))


@pytest.fixture
def period():
    return _period


@pytest.fixture
def series():
    def read(content, timeline, quantity="power", sun=None, **keys):
        return _reader(content).series(SeriesFile(file="data", **keys), quantity, timeline, sun)

    return read


@pytest.fixture
def sessions():
    return lambda content, timeline, **keys: _reader(content).sessions(SessionsFile(file="data", **keys), timeline)


@pytest.fixture
def weather():
    def read(content, timeline, sun=None, **keys):
        return _reader(content).weather(WeatherFile(file="data", **keys), timeline, sun)

    return read


@pytest.fixture(scope="session")
def public(shared):
    """One reader for the public files, so that each is parsed once."""
    return Reader(FolderFiles(shared / "data"))
