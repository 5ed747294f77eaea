"""Public charging exports, against the facts published with them."""

import re

import numpy as np
import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.data.formats.sources import SessionsFile

TRONDHEIM = "ev/Dataset 1_EV charging reports.csv"


def accounted_kwh(read):
    skipped = [float(kwh.replace(",", "")) for w in read.warnings for kwh in re.findall(r"skipped.*\(([\d,.]+) kWh", w)]
    return sum(recorded.energy_kwh.sum() for recorded in read.chargers.values()) + sum(skipped)


def never_overlap(read):
    return all((recorded.arrival_s[1:] >= recorded.departure_s[:-1]).all() for recorded in read.chargers.values())


def test_every_kwh_is_used_or_reported(public, period):
    november = period("2019-11-04", "2019-12-02", zone="Europe/Oslo")
    read = public.sessions(SessionsFile(file=TRONDHEIM, split_by="User_ID"), november)
    assert (len(read.chargers), accounted_kwh(read)) == approx((97, 87493.28))
    assert "34 rows with no readable departure" in read.warnings[0]
    assert never_overlap(read)
    garage = public.sessions(SessionsFile(file=TRONDHEIM, split_by="User_ID", where={"Garage_ID": "Bl2"}), november)
    assert accounted_kwh(garage) == approx(27046.92)
    assert list(garage.chargers)[:3] == ["Bl2-1", "Bl2-2", "Bl2-3"]


def test_moved_by_weeks(public, period):
    source = SessionsFile(file=TRONDHEIM, split_by="User_ID", where={"Garage_ID": "Bl2"}, move_by="313w")
    weeks = period("2025-10-13", "2025-11-10")
    chargers = public.sessions(source, weeks).chargers.values()
    assert (
        sum(
            np.sum((recorded.departure_s > weeks.start_s) & (recorded.arrival_s < weeks.end_s)) for recorded in chargers
        )
        == 283
    )


def test_acn_json(public, period):
    april = period("2019-04-01", "2019-05-01", zone="America/Los_Angeles")
    read = public.sessions(SessionsFile(file="ev/acndata_office001.json", split_by="stationID"), april)
    assert (len(read.chargers), sum(len(recorded.arrival_s) for recorded in read.chargers.values())) == (8, 1481)
    assert accounted_kwh(read) == approx(25099.697)
    first = min(read.chargers.values(), key=lambda recorded: recorded.arrival_s[0])
    assert (first.arrival_s[0], first.energy_kwh[0]) == (period("2019-03-25T16:24:42Z", "2020-01-01").start_s, 6.146)


def test_export_without_chargers(public, period):
    year = period("2018-01-01", "2019-01-01", zone="Europe/Amsterdam")
    with pytest.raises(InputError, match=r"split_by.*assign_chargers"):
        public.sessions(SessionsFile(file="ev/laadpaaldata.csv"), year)
    read = public.sessions(SessionsFile(file="ev/laadpaaldata.csv", assign_chargers=True), year)
    assert accounted_kwh(read) == approx(95507.688, abs=0.02)
    came, left = (
        np.sort(np.concatenate([getattr(s, n) for s in read.chargers.values()])) for n in ("arrival_s", "departure_s")
    )
    most_at_once = np.max(np.arange(1, len(came) + 1) - np.searchsorted(left, came, "right"))
    assert (len(came), len(read.chargers)) == (10188 - 2 - 5, most_at_once)
    assert never_overlap(read)
