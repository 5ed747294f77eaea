"""The keys of cables, transformers and power factors become a model, or an error with place, cause and remedy."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from gridhood import InputError
from gridhood.core.stored import pack, unpack
from gridhood.network.flow.solving import power_flow
from gridhood.network.tree import Tree
from tests.network.electrical.streets import TRANSFORMER, feeder, load, one_cable, site_of, village


def group(id, start=None, **keys):
    return {"id": id, "cable": {"length_m": 50, "type": "NAYY 4x150", "from": start}} | keys


def cable(**keys):
    return {"groups": [{"id": "a", "cable": {"length_m": 50, "type": "NAYY 4x150"} | keys}]}


def with_factor(power_factor):
    return {"groups": [group("a", devices=[load(power_factor=power_factor)])]}


def test_buses_are_in_depth_first_order_whatever_the_order_of_the_groups():
    tree = village().tree
    model = tree.network
    names = [tree.paths[one].removeprefix("grid/") for one in model.group]
    assert names == ["grid", "home-1", "home-2", "home-3", "barn", "home-4", "home-5", "farm"]
    assert model.upstream.tolist() == [-1, 0, 1, 2, 3, 3, 5, 0]
    assert model.stop.tolist() == [8, 7, 7, 7, 5, 7, 7, 8]
    assert model.distance_m.tolist() == [0, 80, 160, 240, 330, 320, 400, 200]


def test_impedances_and_ratings_on_paper():
    model = village().tree.network
    # Two cables of 200 m side by side are one of 100 m, and the neutral makes the zero sequence four times that.
    assert model.impedance_ohm[-1] == approx([0.0642, 0.0083, 0.2568, 0.0332])
    assert model.max_a[-1] == 284
    # 405 V and 100 kVA are 1.640 ohms, of which 4% in all and 1.47% resistive.
    assert model.impedance_ohm[0] == approx([0.02411, 0.06102, 0.4 * 0.02411, 0.1 * 0.06102], rel=1e-3)
    assert model.max_a[0] == approx(142.56, abs=0.01)
    assert model.supplies.ratio == approx([405 / 400 / 0.975])


@pytest.mark.parametrize("name", ["nayy 4\N{MULTIPLICATION SIGN}150", "NAYY 4x150 SE", "NAYY 4x150SE 0.6/1kV"])
def test_a_type_is_known_by_its_usual_spellings(name):
    assert site_of(**cable(type=name)).tree.network.max_a[1] == 270


def test_a_group_without_a_cable_shares_the_bus_above_and_narrows_its_band():
    inner = [{"id": "flat", "voltage_band_pu": [0.95, 1.2]}, group("shed")]
    site = site_of(
        voltage_band_pu=[0.92, 1.08], groups=[group("house", groups=inner), {"id": "cabin", "islanded": True}]
    )
    model = site.tree.network
    assert model.group_bus.tolist() == [0, 1, 1, 2, -1]
    assert model.band_pu.tolist() == [[0.92, 1.08], [0.95, 1.08], [0.92, 1.08]]


def test_small_chargers_take_the_phases_in_turn_without_a_limit_in_amps():
    def charger(id, max_kw):
        return {"id": id, "type": "charger", "max_kw": max_kw, "sessions": []}

    tree = feeder(charger("small", 3.7), charger("large", 11)).tree
    assert tree.phases is None
    assert tree.network.wiring[:8].tolist() == [1, 0, 2, 0, 4, 0, 1, 0]


def test_a_stored_model_gives_the_same_flow():
    tree = village().tree
    power_kw = np.full((len(tree.network.wiring), 1), -3.0)
    again = unpack(Tree, pack(tree))
    assert np.array_equal(power_flow(again, power_kw).voltage_max_pu, power_flow(tree, power_kw).voltage_max_pu)


def test_a_site_without_cables_has_no_model():
    assert site_of(devices=[load()]).tree.network is None
    assert site_of(source_voltage_pu=1, groups=[group("home", count=0)]).tree.network is None


@pytest.mark.slow
def test_the_solver_is_not_loaded_before_a_flow():
    code = "import sys, gridhood.network.flow.sensitivities; sys.exit('power_grid_model' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_cable_without_a_rating_is_refused():
    with pytest.raises(InputError, match=r"cable.*rated current is not given.*Add max_a"):
        site_of(**cable(type=None, r_ohm_per_km=0.3))


def test_an_outage_is_pointed_out():
    outages = [{"start": "2025-05-12T01:00", "end": "2025-05-12T02:00"}]
    warnings = site_of(outages=outages, **cable()).notes.warnings
    assert "In an outage" in warnings[0]


def test_a_curve_refers_to_the_devices_own_rating():
    battery = {"id": "b", "type": "battery", "capacity_kwh": 9, "max_charge_kw": 3, "max_discharge_kw": 4}
    devices = [
        battery | {"power_factor": {"follows": "voltage"}},
        load(power_factor={"follows": "voltage", "rated_kw": 5}),
    ]
    inverters = one_cable(*devices).tree.network.reactive.by_voltage
    assert (inverters.rated_kw.tolist(), inverters.cos_phi.tolist()) == ([4, 5], [0.95, 0.9])


FAULTS = [
    (cable(length_m=-80), "groups[0].cable.length_m", "-80 is out of range", "in metres"),
    (cable(type="NAYY 4x155"), "groups[0].cable.type", "not a known type", "'NAYY 4x1"),
    (cable(type=None), "groups[0].cable", "impedance is not given", "Add a type"),
    (cable(form="b"), "groups[0].cable.form", "not a known key", "'from'"),
    ({"groups": [group("farm"), group("b", "fram")]}, "groups[1].cable.from", "no group 'fram'", "'farm'"),
    ({"groups": [group("a", "grid")]}, "groups[0].cable.from", "no group 'grid'", "Remove `from`"),
    ({"groups": [group("a", count=3), group("b", "a")]}, "groups[1].cable.from", "has a count", "'a-3'"),
    ({"groups": [group("a"), group("b", "previous")]}, "groups[1].cable.from", "copies of a count", "Name the"),
    (
        {"groups": [group("tail", "a"), group("a", "c"), group("b", "a"), group("c", "b")]},
        *("groups[1].cable.from", "of grid/a, grid/c, grid/b form a loop", "start at the busbar"),
    ),
    ({"groups": [group("a", "a")]}, "groups[0].cable.from", "grid/a form a loop", "start at the busbar"),
    ({"cable": group("a")["cable"]}, "cable", "no busbar above", "Move the cable"),
    ({"groups": [group("a", islanded=True)]}, "groups[0].cable", "an island has no source", "Remove cable"),
    ({"groups": [{"id": "i", "islanded": True}, group("a", "i")]}, "groups[1].cable.from", "an island", "Name a"),
    ({"network": "it-230"} | cable(), "network", "it-230 lacks", "limits in amps"),
    ({"source_voltage_pu": 1}, "source_voltage_pu", "no effect", "Add one"),
    ({"source_voltage_pu": 230} | cable(), "source_voltage_pu", "230 is out of range", "from 0.5 to 1.5"),
    ({"voltage_band_pu": [207, 253]} | cable(), "voltage_band_pu", "not a band", "[0.9, 1.1]"),
    ({"transformer": {"kva": 160, "tap": 3}}, "transformer.tap", "from -2 to 2", "tap_range"),
    ({"transformer": {"kva": 160, "uk_percent": 0.04}}, "transformer.uk_percent", "out of range", "in percent"),
    ({"transformer": {"kva": 160, "no_load_kw": 460}}, "transformer.no_load_kw", "over a tenth", "not W"),
    ({"transformer": {"kva": 160, "vector_group": "Yd5"}}, "transformer.vector_group", "a neutral", "Use Dyn"),
    ({"transformer": {"kva": 160, "vector_group": "Yyn0"}}, "transformer.vector_group", "its core", "uk0_percent"),
    (
        {"transformer": TRANSFORMER, "groups": [{"id": "a", "transformer": TRANSFORMER}]},
        *("groups[0].transformer", "'grid' already feeds", "where the grid comes in"),
    ),
    (
        {"groups": [{"id": "a", "transformer": TRANSFORMER}, group("b", "a")]},
        *("groups[1].cable.from", "connection of its own", "Move this group into 'a'"),
    ),
    (with_factor(95), "groups[0].devices[0].power_factor", "out of range", "such as 0.95"),
    (with_factor("Q(U)"), "groups[0].devices[0].power_factor", "not a power factor", "{follows: voltage}"),
    (with_factor({"follows": "power"}), "groups[0].devices[0].power_factor", "rated power", "Add rated_kw"),
    (with_factor({"kvar": 1, "cos_phi": 1}), "groups[0].devices[0].power_factor.cos_phi", "no effect", "Remove"),
]


@pytest.mark.parametrize(("grid", "key", "cause", "remedy"), FAULTS)
def test_a_fault_has_its_place_cause_and_remedy(grid, key, cause, remedy):
    with pytest.raises(InputError) as raised:
        site_of(**grid)
    error = raised.value
    assert (error.file, error.key) == ("site.json", f"grid.{key}")
    assert cause in error.cause and remedy in error.remedy
