"""Each portal's layout gives the home's energy in the right direction and at the right time, with no hand work."""

import numpy as np
import pytest
from pytest import approx

from gridhood.core.files import UploadedFiles
from gridhood.data.formats.meters import read_meter
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.sources import SeriesFile
from tests.data.formats.portals import PORTALS, slots

# The days before a clock change, in years in which the dates show whether day or month comes first.
EVES = {"Europe": ("2025-03-29", "2025-10-25"), "America": ("2021-03-13", "2020-10-31")}
EVES["Australia"] = "2023-09-30", "2018-03-31"
DAYS = [
    (name, day)
    for name, portal in PORTALS.items()
    for day in ("2025-05-13", *EVES[portal.zone.partition("/")[0]])
    if name != "e-distribuzione" or day == "2025-05-13"  # what it writes at a clock change is not known
]


@pytest.mark.parametrize(("name", "day"), DAYS)
def test_each_interval_is_read_back(name, day):
    portal = PORTALS[name]
    own = slots(day, portal.zone, portal.minutes)
    reader = Reader(UploadedFiles({"f": portal.content(own)}))
    reading = read_meter(reader, SeriesFile(file="f", **portal.keys), portal.zone)[1]
    reading.remarks(reader.table(SeriesFile(file="f")), lambda start_s, _: np.ones(len(start_s), bool))
    edges_s = np.array([own[0].start.timestamp(), *(slot.end.timestamp() for slot in own)])
    assert reading.curve.edges_s.tolist() == edges_s.tolist()
    both_kw = reading.counterflow.values if reading.counterflow else 0
    taken, given = (((way * reading.curve.values).clip(0) + both_kw) * portal.minutes / 60 for way in (1, -1))
    assert taken == approx([slot.taken for slot in own], abs=1e-3)
    assert given == approx([slot.given * portal.exports for slot in own], abs=1e-3)
