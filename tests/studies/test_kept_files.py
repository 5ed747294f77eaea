"""A study reads its files once for all its variants, and gets the same inputs as a run of each."""

import json
from datetime import datetime, timedelta

import numpy as np

from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack
from gridhood.data.formats import reader
from gridhood.data.formats.reader import KeptFiles
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from tests.studies.sites import garage

FIRST = datetime.fromisoformat("2024-05-06")
METER = "time,kW\n" + "".join(f"{FIRST + timedelta(hours=hour)},{1 + hour * 7 % 11}\n" for hour in range(24 * 42))
SESSIONS = "User,Plug-in,Plug-out,kWh\n" + "".join(
    f"{user},{FIRST + timedelta(days=day, hours=17)},{FIRST + timedelta(days=day, hours=22)},{1 + day % 9 + more}\n"
    for day in range(42)
    for user, more in (("a", 0), ("b", 10))
)
FILES = {"meter.csv": METER.encode(), "sessions.csv": SESSIONS.encode()}


def variant(count, start):
    site = garage({"count": count, "sessions": {"file": "sessions.csv", "split_by": "User", "resample": True}})
    site["grid"]["devices"][0] |= {"count": count, "power_kw": {"file": "meter.csv"}}
    return json.dumps(site | {"period": {"start": f"2024-06-0{start}", "end": f"2024-06-0{start + 2}", "step": "1h"}})


def test_kept_files_give_the_inputs_of_fresh_ones_and_are_read_once(monkeypatch):
    cases = [(3, 3, 0), (4, 3, 0), (3, 3, 1), (3, 5, 0), (3, 3, 0)]

    def inputs(files):
        return [pack(prepare(parse_scenario(variant(count, start), files), seed)) for count, start, seed in cases]

    expected, calls = inputs(UploadedFiles(FILES)), []
    for name in ("read_series", "read_sessions"):
        read = getattr(reader, name)
        monkeypatch.setattr(reader, name, lambda *given, read=read, **keys: calls.append(read) or read(*given, **keys))
    assert inputs(KeptFiles(UploadedFiles(FILES))) == expected
    assert len(set(expected)) == 4
    assert len(calls) == 2


def test_what_was_used_longest_ago_makes_room(monkeypatch):
    monkeypatch.setattr(reader, "_MOST_KEPT_BYTES", 160)
    kept, made = KeptFiles(UploadedFiles({})), []
    for key in "abacab":
        kept.once(key, lambda key=key: made.append(key) or np.zeros(10))
    assert "".join(made) == "abcb"
