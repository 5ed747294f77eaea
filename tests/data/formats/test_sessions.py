import pytest
from pytest import approx

from gridhood.core.errors import InputError


@pytest.fixture
def day(period):
    return period("2024-06-13", "2024-06-15")


def in_hours(recorded, timeline):
    rows = zip(recorded.arrival_s, recorded.departure_s, recorded.energy_kwh, strict=True)
    return [((came - timeline.start_s) / 3600, (left - timeline.start_s) / 3600, kwh) for came, left, kwh in rows]


def export(*recorded):
    lines = [f"{box},2024-06-13 {came}:00,2024-06-13 {left}:00,{kwh}" for box, came, left, kwh in recorded]
    return "\n".join(["charger,arrival,departure,kWh", *lines])


@pytest.mark.parametrize(
    "content",
    [
        "Plug-in,Charging start,Plug-out,Energy (Wh)\n2024-06-13 18:30,2024-06-13 22:00,2024-06-14 07:00,12500",
        "Startdatum;Startzeit;Enddatum;Endzeit;Lademenge kWh\n13.06.2024;18:30;14.06.2024;07:00;12,5\nSumme;;;;12,5",
        "Date,From,To,kWh\n13/06/2024,18:30,07:00,12.5",
        "start,duration,kWh\n2024-06-13T16:30Z,12:30:00,12.5",
        "start,duration (min),kWh\n2024-06-13 18:30,750,12.5",
        '[{"startTime": 1718296200, "stopTime": 1718341200, "meter": {"energyWh": 12500}}]',
    ],
)
def test_layouts(sessions, day, content):
    read = sessions(content, day)
    assert in_hours(read.chargers[""], day) == [(18.5, 31, 12.5)]
    assert not read.warnings


def test_chargers_are_sorted_as_people_count(sessions, day):
    content = export(("P10", 8, 9, 1), ("P2", 8, 9, 2), ("p2", 10, 11, 3), ("P3", 9, 8, 4))
    read = sessions(content, day, split_by="charger")
    assert {name: list(recorded.energy_kwh) for name, recorded in read.chargers.items()} == {
        "P2": [2, 3],
        "P3": [],
        "P10": [1],
    }
    assert list(read.chargers) == ["P2", "P3", "P10"]
    assert read.warnings == [
        "data: skipped 1 row with a departure that is not after the arrival (4.00 kWh, 1 in the period): line 5."
    ]


def test_overlaps_never_double_a_charger(sessions, day):
    read = sessions(export(("a", 8, 12, 5), ("a", 10, 14, 6), ("a", 10, 14, 6), ("a", 10, 11, 1)), day)
    assert in_hours(read.chargers[""], day) == [(8, 10, 5), (10, 14, 6)]
    repeat, overlap, swallowed = read.warnings
    assert "exact repeats" in repeat and "line 4" in repeat
    assert "lines 2 and 5, 5 and 3" in overlap
    assert "1.00 kWh" in swallowed


def test_a_garage_needs_splitting_or_dealing(sessions, day):
    content = export(*[("ab"[hour % 2], hour, hour + 2, 1) for hour in range(8, 18)])
    with pytest.raises(InputError, match=r"9 of 10 sessions overlap.*split_by.*'charger'"):
        sessions(content, day)
    dealt = sessions(content, day, assign_chargers=True).chargers
    assert {name: in_hours(recorded, day)[0] for name, recorded in dealt.items()} == {"1": (8, 10, 1), "2": (9, 11, 1)}


def test_other_years(sessions, period):
    winter = period("2024-12-12", "2024-12-13")
    with pytest.raises(InputError, match="the sessions run from 2024-06-13 08:00"):
        sessions(export(("a", 8, 9, 1)), winter)
    assert in_hours(sessions(export(("a", 8, 9, 1)), winter, move_by="26w").chargers[""], winter) == [(8, 9, 1)]
    thursday = period("2027-06-10", "2027-06-11")
    laid = sessions(export(("a", 8, 9, 1)), thursday, lay_on_period=True)
    assert in_hours(laid.chargers[""], thursday) == [(8, 9, 1)]


def test_a_session_within_the_repeated_hour(sessions, period):
    recorded = sessions(
        "start,end,kWh\n2024-10-27 02:45,2024-10-27 02:15,3", period("2024-10-27", "2024-10-28")
    ).chargers[""]
    assert recorded.departure_s - recorded.arrival_s == approx([1800])


def test_watt_hours_called_kilowatt_hours(sessions, day):
    with pytest.raises(InputError, match="Correct `unit`"):
        sessions(export(("a", 8, 9, 7400)), day)
