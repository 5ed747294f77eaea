"""Explanations on half an ohm of made-up cable, which carries 35.2 kW of feed-in or 28.8 kW of load within the band."""

from pathlib import Path

import pytest

import gridhood
from gridhood.core.errors import InputError
from gridhood.explaining.explanation import Explanation, render
from tests.studies.sites import garage, opened
from tests.studies.test_network import STIFF, end, load, long_lane, roof, site

RURAL = Path(__file__).parents[2] / "examples" / "rural-street.yaml"


def explain(document, *asked, controller="earliest", **terms):
    found = gridhood.explain(opened(document), *asked, controller=controller, **terms)
    assert Explanation.model_validate_json(found.model_dump_json()) == found
    found.sentence, found.details = (
        found.sentence.replace("\xa0", " "),
        [one.replace("\xa0", " ") for one in found.details],
    )
    return found


def evening(power_kw):
    return load([power_kw * (hour == 19) for hour in range(24)])


def car(energy_kwh, **keys):
    session = {"arrival": "2024-06-03T00:00", "departure": "2024-06-03T04:00", "energy_kwh": energy_kwh}
    return {"id": "car", "type": "charger", "max_kw": 50, "sessions": [session]} | keys


def test_a_violation_has_its_place_phase_time_and_causes():
    # One phase has 1 ohm with the neutral, so U x (U - 230.94) = 8,000 W at 261.5 V.
    found = explain(site(end(roof(8, phases=["L2"]))), controller="uncontrolled")
    assert found.sentence.startswith(
        "On Mon 3 Jun 11:00 the voltage at grid/end was 261.5 V on phase L2, above the 254.0 V that its band allows, "
        "since uncontrolled ignores limits."
    )
    assert "It was raised most by grid/end/roof (30.6 V, giving 8.0 kW)." in found.details
    assert (found.about, found.path, found.figures["passed_h"]) == ("network", "grid/end", 3)
    assert "Voltage at grid/end" in render(found)


def test_a_voltage_that_is_outside_by_a_hair_shows_it():
    # 28.845 kW leave 359.930 V between phases.
    sentence = explain(site(end(evening(28.845))), controller="uncontrolled").sentence
    assert "was 207.81 V on all phases, below the 207.85 V that" in sentence


def test_curtailment_is_put_down_to_the_voltage_and_the_fixes_are_ranked():
    document = site(end(roof(40), evening(5)), transformer=STIFF)
    assert explain(document, "grid/end/roof").sentence == (
        "On Mon 3 Jun 11:00 grid/end/roof gave 35.2 kW: 4.8 kW more was curtailed, since the voltage at grid/end was "
        "at the top of its band (254.0 V) on all phases."
    )
    found = explain(document)
    assert found.figures["lost_generation_kwh"] == pytest.approx(3 * 4.8, abs=0.05)
    tap, cable = found.fixes[:2]
    assert (tap.fix, tap.is_enough, tap.changes[0].after, cable.fix, cable.is_enough) == ("tap", True, 1, "cable", True)
    # From 1 / 1.025 pu, U x (U - 0.9756) = 0.125 at 1.0903 pu.
    assert tap.figures["voltage_max_v"] == pytest.approx(1.0903 * 230.94, abs=0.05)
    assert [row["curtailed_kwh"] for row in found.table.rows[1:3]] == [0, 0]


@pytest.mark.parametrize(
    ("other", "harm"),
    [
        (evening(27), "on Mon 3 Jun 19:00 the voltage at grid/end would be 203.2 V"),
        (car(110), "more demand would be unmet"),
    ],
)
def test_a_tap_that_breaks_the_lower_end_is_not_offered(other, harm):
    # From 1 / 1.025 pu, 27 kW make 0.8797 pu, and the band allows only 21.8 kW.
    found = explain(site(end(roof(40), other), transformer=STIFF), about="network")
    assert found.fixes[0].fix == "cable"
    assert "tap" not in [fix.fix for fix in found.fixes]
    assert any(line.startswith("Not offered: tap 1") and harm in line for line in found.details)


@pytest.mark.parametrize("controller", ["uncontrolled", "earliest"])
def test_a_cable_and_a_tap_are_offered_together_where_neither_is_enough(controller):
    found = explain(long_lane(), about="network", controller=controller)
    assert (found.fixes[0].fix, found.fixes[0].is_enough) == ("cable_and_tap", True)
    assert [change.key for change in found.fixes[0].changes] == ["cable", "transformer.tap"]
    assert "together with tap 1 in place of 0 at the transformer of grid, the network would not" in found.sentence
    assert any("Run a whole year" in line for line in found.details)


def test_a_small_transformer_is_named_and_replaced():
    document = site(transformer={"kva": 100}, devices=[evening(150)])
    found = explain(document)
    assert "the current in the transformer of grid was" in found.sentence
    assert "above its 144 A, since control cannot turn the rest down" in found.sentence
    assert (found.fixes[0].is_enough, found.fixes[0].changes[0].after) == (True, {"kva": 160})
    assert "above its 144 A" in explain(document, "grid", "2024-06-03T19:00").sentence


def test_reactive_power_is_offered_where_the_line_has_reactance():
    found = explain(site(end(roof(40), x_ohm_per_km=0.6)), controller="uncontrolled")
    assert (found.fixes[0].fix, found.fixes[0].is_enough) == ("reactive", True)
    assert found.fixes[0].changes[0].after == {"follows": "voltage", "rated_kw": 40}


@pytest.mark.parametrize("controller", ["earliest", "smart"])
def test_a_car_is_short_for_the_voltage(controller):
    # Four hours carry 115.2 kWh, or 144.7 from 1 / 0.975 pu.
    found = explain(site(end(car(130)), transformer=STIFF), controller=controller)
    assert found.figures["unmet_kwh"] == pytest.approx(14.8, abs=1.2)
    assert (
        "the voltage at grid/end was at the bottom of its band (207.8 V) on all phases from 00:00 to 04:00"
        in found.sentence
    )
    assert found.sentence.endswith("tap -1 in place of 0 at the transformer of grid would have been enough.")


def test_a_car_gets_no_tap_that_breaks_the_upper_end():
    found = explain(site(end(car(130), roof(34)), transformer=STIFF), "grid/end/car")
    assert [(change.key, change.after["type"]) for change in found.remedy.changes] == [("cable", "NAYY 4x240")]
    assert any("would be above its band on Mon 3 Jun 11:00" in line for line in found.details)


def test_a_car_is_short_for_a_cable_on_its_phase():
    document = site(end(car(20, max_kw=7, phases=["L3"]), max_a=16))
    assert "the cable to grid/end (16 A) was full on phase L3 from 00:00 to 04:00" in explain(document).sentence
    assert (
        "the cable to grid/end (16 A) was full"
        in explain(document, "grid/end/car", "2024-06-03T01:00", about="moment").sentence
    )
    assert "The network has limits of its own" in explain(document, about="limits").sentence


def test_a_flow_without_a_solution_is_said_to_be_so():
    # Half an ohm carries 80 kW at the most.
    found = explain(site(end(evening(100))))
    assert found.sentence.startswith("On Mon 3 Jun 19:00 the power was more than the network can carry at any voltage")
    assert (found.fixes[0].fix, found.fixes[0].is_enough) == ("cable", True)


def test_a_network_with_room_says_so_and_a_site_without_one_is_refused():
    assert explain(site(end(roof(10))), about="network").sentence.startswith("The network passed no limit")
    assert explain(site(end(roof(10)))).about == "moment"
    with pytest.raises(InputError, match="no cable and no transformer"):
        explain(garage(), about="network")


def test_in_the_rural_example_kilowatts_fit_and_voltage_does_not():
    runs = gridhood.simulate(RURAL, ["uncontrolled", "earliest"]).summary["runs"]
    free, held = runs["uncontrolled"]["kpis"], runs["earliest"]["kpis"]
    assert free["overload_kwh"] == free["network_overload_h"] == held["voltage_violation_h"] == 0
    assert free["voltage_max_pu"] > 1.1
    assert held["curtailed_kwh"] > 0
