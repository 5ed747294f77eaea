"""Imported and exported networks have pandapower's voltages within 0.001 pu, and its currents and losses within 1%."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.interop.pandapower.exporting import export_moment
from gridhood.network.flow.solving import power_flow
from gridhood.scenario.inputs import prepare
from tests.network.electrical.streets import feeder, village

pytestmark = pytest.mark.slow

PYTHON = Path(__file__).parents[3] / ".cache" / "peers" / "pandapower" / "bin" / "python"
SIMBENCH = ("rural1", "rural2", "semiurb4")
NOON = 48
# The site, the range of its devices' power, and whether all are on three phases.
MOMENTS = {
    "feeder": (feeder, 5, 5, True),
    "village-even": (village, -9, 2, True),
    "village-load": (village, 1, 7, False),
    "village-feed-in": (village, -9, -1, False),
}


def moment(name):
    make, low_kw, high_kw, is_even = MOMENTS[name]
    site = make()
    wiring = site.tree.network.wiring * (not is_even)
    power_kw = np.random.default_rng(3).uniform(low_kw, high_kw, (len(wiring), 1))
    return site, power_flow(site.tree, power_kw, wiring=wiring)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not PYTHON.exists():
        pytest.skip("pandapower is not installed: make pandapower")
    folder = tmp_path_factory.mktemp("pandapower")
    for name in MOMENTS:
        site, flow = moment(name)
        (folder / f"{name}.json").write_text(
            export_moment(flow, 0, site.tree.paths, site.devices, case=flow.low if name == "village-load" else None)
        )
    command = [PYTHON, "-I", "-W", "ignore", Path(__file__).with_name("reference.py"), folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def imported_flow(file, step=0, **options):
    """Also gives pandapower's number of each bus."""
    inputs = prepare(gridhood.import_pandapower(file, **options).scenario)
    kinds = [GENERATOR if type == "pv" else LOAD for type in inputs.devices.types]
    habits_kw = [kind.habit_kw(inputs.models[kind], [device], inputs.timeline) for device, kind in enumerate(kinds)]
    power_kw = inputs.period(np.array(habits_kw))[:, step : step + 1]
    buses = [inputs.part_labels[inputs.tree.paths[group]]["pandapower_bus"] for group in inputs.tree.network.group]
    return power_flow(inputs.tree, power_kw, step), buses


def assert_agrees(flow, case, buses, file):
    solved = json.loads(file.with_suffix(".solved").read_text())
    theirs_pu = np.array([solved["voltage_pu"][str(bus)] for bus in buses])
    assert np.ptp(theirs_pu) > 0.002
    assert case.voltage_pu[:, :, 0] == approx(theirs_pu, abs=0.001)
    ours_a = np.hypot(case.active_a, case.reactive_a)[:, :, 0]
    by_ends = {frozenset(ends): current_a for ends, current_a in solved["lines"]}
    cables = np.flatnonzero(flow.model.is_cable)
    theirs_a = [by_ends.get(frozenset((buses[bus], buses[flow.model.upstream[bus]]))) for bus in cables]
    # A line behind a switch has another bus at that end. 0.02 A covers the lines' capacitance.
    is_found = np.array([one is not None for one in theirs_a])
    assert is_found.sum() >= len(cables) - 1
    assert ours_a[cables[is_found]] == approx(np.array([one for one in theirs_a if one]), rel=0.01, abs=0.02)
    assert ours_a[0] == approx(np.sum(solved["transformer_a"], axis=0), rel=0.01)
    assert case.loss_kw.sum() == approx(solved["loss_kw"], rel=0.01)


@pytest.mark.parametrize("name", [*SIMBENCH, "ieee", "oddities"])
def test_an_imported_network(folder, name):
    flow, buses = imported_flow(folder / f"{name}.json", profiles=False, fixed_storage=True)
    assert_agrees(flow, flow.low, buses, folder / name)


@pytest.mark.parametrize("name", SIMBENCH)
def test_an_imported_network_with_its_profiles(folder, name):
    flow, buses = imported_flow(folder / f"{name}.json", NOON)
    assert_agrees(flow, flow.low, buses, folder / f"{name}-noon")


@pytest.mark.parametrize("name", MOMENTS)
def test_an_exported_moment(folder, name):
    flow = moment(name)[1]
    case = flow.low if MOMENTS[name][1] > 0 else flow.high
    assert_agrees(flow, case, list(range(flow.model.size)), folder / name)
