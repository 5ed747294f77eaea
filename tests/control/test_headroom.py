"""A plan on forecasts keeps room for a busier day than the last ones, and no reserve costs a car its need."""

import pytest

import gridhood
from tests.studies.sites import DAY, garage, opened


def last_night(late_kwh, **grid):
    """What the early car charges before midnight on the last day, and what the cars lack in all.

    10 kW give 80 kWh in the cheap night. The early car comes at 16:00 for 40 kWh, and the late one at midnight.
    """
    site = garage(import_limit_kw=10) | {"period": DAY | {"start": "2024-06-03T12:00", "end": "2024-06-08T12:00"}}
    site["tariffs"]["flat"]["import"]["per_kwh"] = ([0.4] * 12 + [0.1] * 8 + [0.4] * 4) * 5
    nights = [{"departure": f"2024-06-{day:02}T08:00"} for day in range(4, 9)]
    early = [one | {"arrival": f"2024-06-{3 + at:02}T16:00", "energy_kwh": 40} for at, one in enumerate(nights)]
    late = [
        one | {"arrival": one["departure"][:10], "energy_kwh": kwh} for one, kwh in zip(nights, late_kwh, strict=True)
    ]
    cars = [
        {"id": id, "type": "charger", "max_kw": 10, "sessions": stays}
        for id, stays in (("early", early), ("late", late))
    ]
    site["grid"] |= {"devices": cars} | grid
    result = gridhood.simulate(opened(site), "smart")
    return result.series["grid/early.power_kw"].iloc[96:108].sum(), result.kpis["ev_unmet_kwh"].item()


def test_a_day_twice_as_busy_as_any_before_still_fits():
    # The mean day fits in the night. The last one lacks 20 kWh there, unless they are charged in the evening.
    early_kwh, unmet_kwh = last_night([10, 30, 10, 30, 60])
    assert early_kwh >= 20 - 1e-3
    assert unmet_kwh == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("late_kwh", "limit_kw"), [([20] * 5, 10), ([10, 30, 10, 30, 60], 20)])
def test_regular_drivers_or_an_ample_limit_keep_the_cheap_hours(late_kwh, limit_kw):
    assert last_night(late_kwh, import_limit_kw=limit_kw) == pytest.approx((0, 0), abs=1e-3)


def test_one_car_s_reserve_gives_way_to_another_s_need():
    # There is room for one car at a time. The long stay has an hour to spare, which is all of its reserve, and the
    # short stay needs 45 minutes of it.
    def car(id, arrival, departure, kwh):
        stay = {"arrival": f"2024-06-03T{arrival}", "departure": f"2024-06-03T{departure}", "energy_kwh": kwh}
        return {"id": id, "type": "charger", "max_kw": 10, "sessions": [stay]}

    site = garage(import_limit_kw=10, devices=[car("long", "01:00", "09:00", 70), car("short", "01:00", "02:00", 7.5)])
    site["period"] = DAY | {"step": "15min"}
    assert gridhood.simulate(opened(site), "smart").kpis["ev_unmet_kwh"].item() == pytest.approx(0, abs=1e-3)
