import pytest
from pytest import approx

import gridhood
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import prepare
from tests.forecasting.sites import site

END = "2024-06-17 04:00"
STAY = {"arrival": "2024-06-17 00:30", "departure": END, "energy_kwh": 5}
RUN = {"earliest_start": "2024-06-17 02:00", "latest_start": "2024-06-17 03:00", "profile_kw": [2]}
DEVICES = [
    {"id": "roof", "type": "pv", "power_kw": [0, 0, 1, 3]},
    {"id": "box", "type": "charger", "max_kw": 4, "sessions": [STAY]},
    {"id": "washer", "type": "appliance", "runs": [RUN]},
    {"id": "pump", "count": 2, "type": "thermal", "nominal_kw": 0.25},
]
METER_KW = [3.5, 4.5, 2.5, -1.5]  # 1 kW of its own, 0.5 of the pumps, the car's 2 and 3, the washer's 2, less the roof
ALL = ["roof", "box", "washer", "pump"]


def house(*includes, power_kw=METER_KW):
    return {"id": "house", "type": "load", "power_kw": power_kw, "includes": includes}


def test_the_rest_is_the_base_load_and_uncontrolled_gives_the_meter_back():
    homes = {"groups": [{"id": "home", "count": 2, "devices": [house(*ALL), *DEVICES]}]}
    series = gridhood.simulate(site([], end=END, grid=homes), "uncontrolled").series
    assert series["grid/home-2/house.power_kw"].tolist() == approx([1] * 4)
    assert series["grid/home-2.power_kw"].tolist() == approx(METER_KW)


def test_a_group_stands_for_its_devices():
    inputs = prepare(site([house("grid/shed")], end=END, grid={"groups": [{"id": "shed", "devices": DEVICES}]}))
    assert inputs.period(inputs.models[LOAD].power_kw)[0] == approx([1] * 4)


def test_a_car_that_charged_more_slowly_leaves_nothing_below_zero():
    # At full power it takes 2 and 3 kWh. The meter lacks 1.5 of those, which come out of the third hour.
    inputs = prepare(site([house("box", power_kw=[1.5, 2, 2, 1]), DEVICES[1]], end=END))
    assert inputs.period(inputs.models[LOAD].power_kw)[0] == approx([0, 0, 0.5, 1])
    assert not any("includes" in warning for warning in inputs.notes.warnings)


def test_a_meter_that_cannot_hold_the_car_is_flagged():
    early = DEVICES[1] | {"sessions": [STAY | {"departure": "2024-06-17 03:00"}]}
    inputs = prepare(site([house("box", power_kw=1), early], end=END))
    assert inputs.period(inputs.models[LOAD].power_kw)[0] == approx([0, 0, 0, 1])
    assert any("shows 2.0 kWh less than the cars" in warning for warning in inputs.notes.warnings)


def test_a_meter_that_holds_generation_stays_below_zero():
    inputs = prepare(site([house("box", power_kw=[1, 1, -2, 1]), DEVICES[1]], end=END))
    assert inputs.period(inputs.models[LOAD].power_kw)[0] == approx([-1, -2, -2, 1])
    assert any("below zero in 3 steps (5.0 kWh)" in warning for warning in inputs.notes.warnings)


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ([house("grid/rof")], "grid/roof"),
        ([house("house")], "itself"),
        ([house("roof") | {"count": 2}], "already included"),
        (
            [house("b"), {"id": "b", "type": "battery", "capacity_kwh": 1, "max_charge_kw": 1, "max_discharge_kw": 1}],
            "battery",
        ),
    ],
)
def test_faults_name_the_key(devices, message):
    with pytest.raises(gridhood.InputError, match=message) as caught:
        prepare(site([*devices, *DEVICES], end=END))
    assert "includes" in caught.value.key
