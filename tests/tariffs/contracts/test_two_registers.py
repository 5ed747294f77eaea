"""A meter that imports and exports within one reading, on every path."""

import json
from itertools import product

import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.api.invoice import InvoiceQuery, invoices
from gridhood.core.document import Document
from gridhood.core.files import UploadedFiles
from gridhood.results.recording import fold_run
from gridhood.scenario.inputs import prepare
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import start
from gridhood.studies.size.program import SizingProgram, Unit, mean_use_kw
from tests.simulation.forks.test_carrying import go
from tests.tariffs.contracts.homes import EVERY_CONTROLLER, FLAT, REGISTERS, Run, battery, home, load, meter_file

PLACE = {"latitude": 51.96, "longitude": 4.45, "timezone": "Europe/Amsterdam"}
IMPORT_KWH, EXPORT_KWH = 3743.131, 2128.383  # the sums of the file's columns
METER = meter_file([3, 1, 0, 2], [1, 2, 4, 0])


@pytest.fixture
def dsmr(shared):
    return shared / "data" / "load" / "dsmrreader-data-export-hour.csv"


def year_of(dsmr, folder, *devices, period=("2024-01-01", "2025-01-01"), includes=(), **top):
    house = load({"file": str(dsmr)}, includes=list(includes))
    site = {"location": PLACE, "period": {"start": period[0], "end": period[1], "step": "1h"}, "tariffs": {"t": FLAT}}
    (folder / "site.json").write_text(json.dumps(site | top | {"grid": {"tariff": "t", "devices": [house, *devices]}}))
    return gridhood.load_scenario(folder / "site.json")


@pytest.mark.parametrize("controller", EVERY_CONTROLLER)
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_a_run_keeps_the_registers(controller, step):
    found = Run(home(FLAT, 4, load(REGISTERS), meter=METER, step=step), controller)
    assert found.lines == {"Imported energy": (6, 1.8), "Export pay": (7, -0.35)}
    figures = [found.kpis[f"{name}_kwh"] for name in ("import", "export", "consumption", "generation")]
    assert figures == approx([6, 7, 6, 7])
    assert found.kpis["self_sufficiency"] is None
    assert "only its surplus" in found.warnings


def test_a_signed_column_that_is_finer_than_the_step_is_not_netted_either():
    meter = b"time,kWh\n2025-06-10 10:00,2\n2025-06-10 10:30,-1\n2025-06-10 11:00,1\n2025-06-10 11:30,1"
    found = Run(home(FLAT, 2, load({"file": "meter.csv", "stamp": "start"}), meter=meter))
    assert found["grid.export_kw"] == approx([1, 0])
    assert found.cost == approx(4 * 0.3 - 0.05)


def test_a_sub_meter_that_is_subtracted_is_no_export():
    meter = meter_file([3, 2], [1, 1]).replace(b"Export", b"Heat pump")
    assert Run(home(FLAT, 2, load(REGISTERS | {"minus": "Heat pump"}), meter=meter)).cost == approx(3 * 0.3)


def test_a_steady_load_beside_the_meter_uses_its_part_of_the_export():
    """The home draws 4 kW for three quarters of the hour and feeds in 4 kW for one. Now that is 6 kW, and 2 kW."""
    found = Run(home(FLAT, 2, load(REGISTERS), load(2, id="heater"), meter=meter_file([3, 3], [1, 1])))
    assert (found.kpis["import_kwh"], found.kpis["export_kwh"]) == approx((2 * 6 * 0.75, 2 * 2 * 0.25))


@pytest.mark.parametrize("controller", EVERY_CONTROLLER)
def test_a_battery_gives_back_in_the_hour_what_it_took_in_it(controller):
    """Of each exported kWh, 0.81 come back."""
    found = Run(home(FLAT, 2, load(REGISTERS), battery(4, 5, 0.9), meter=meter_file([2, 2], [1, 1])), controller)
    assert (found.kpis["import_kwh"], found.kpis["export_kwh"]) == approx((2 * (2 - 0.81), 0), abs=1e-5)
    assert found.kpis["battery_cycles"] == approx(2 * 0.9 / 4)


@pytest.mark.parametrize(
    ("store", "import_kwh"),
    [
        (battery(4, 1), 2 * (1 - 0.5)),  # it has half an hour for each direction
        (battery(0.2, 5), 2 * (1 - 0.2)),  # it fills once a reading
    ],
)
def test_a_small_battery_catches_only_a_part(store, import_kwh):
    found = Run(home(FLAT, 2, load(REGISTERS), store, meter=meter_file([1, 1], [1, 1])))
    assert found.kpis["import_kwh"] == approx(import_kwh)


@pytest.mark.parametrize("controller", ["smart", "bound"])
def test_under_net_metering_a_planned_battery_rests(controller):
    site = home(
        FLAT | {"net_metering": "year"}, 2, load(REGISTERS), battery(4, 5, 0.9), meter=meter_file([2, 2], [1, 1])
    )
    assert Run(site, controller).cost == approx(2 * 0.3)


@pytest.mark.slow
def test_bound_is_the_cheapest_schedule_of_the_half_hours(seeds=range(5)):
    """Equal registers make each hour two halves, in which the home draws and feeds in twice the reading."""
    for seed in seeds:
        random = np.random.default_rng(seed)
        both_kwh, steady_kw = random.integers(1, 3, 2), random.integers(-2, 3, 2)
        buy = random.uniform(0.2, 0.9, 2).round(2)
        home_kw, cheapest = np.repeat(steady_kw, 2) + np.repeat(both_kwh, 2) * [2, -2, 2, -2], np.inf
        for power_kw in product(range(-2, 3), repeat=4):
            if np.cumsum(power_kw)[1::2].min() >= 0:
                net_kw = home_kw + power_kw
                cheapest = min(cheapest, np.where(net_kw > 0, net_kw * np.repeat(buy, 2), net_kw * 0.05).sum() / 2)
        tariff = {"import": {"per_kwh": buy.tolist()}, "export": {"per_kwh": 0.05}}
        devices = load(REGISTERS), load(steady_kw.tolist(), id="more"), battery(10, 2)
        found = Run(home(tariff, 2, *devices, meter=meter_file(both_kwh, both_kwh)), "bound")
        assert found.cost == approx(cheapest, abs=1e-4), seed


def test_august_of_a_real_meter(shared):
    found = Run(gridhood.load_scenario(shared / "faults" / "contracts" / "two-registers.yaml"))
    assert (round(found.cost, 2), round(found.kpis["import_kwh"], 1)) == (9.93, 122.6)


@pytest.mark.slow
def test_a_real_year_on_every_path(dsmr, tmp_path):
    run = Run(year_of(dsmr, tmp_path)).kpis
    terms = json.dumps({"location": PLACE, "tariffs": {"t": FLAT}})
    files = UploadedFiles({"meter.csv": dsmr.read_bytes()})
    bill = invoices(Document(terms, "terms"), files, InvoiceQuery.checked({"meter": {"file": "meter.csv"}}), files)
    (tmp_path / "terms.json").write_text(terms)
    measured = gridhood.load_measured(meter=dsmr, terms=tmp_path / "terms.json")
    drafted = Run(measured.draft().scenario).kpis
    for kpis in (run, measured.kpis, drafted):
        assert (kpis["import_kwh"], kpis["export_kwh"]) == approx((IMPORT_KWH, EXPORT_KWH))
        assert kpis["cost"] == approx(0.3 * IMPORT_KWH - 0.05 * EXPORT_KWH)
        assert kpis["consumption_kwh"] == approx(IMPORT_KWH)
    assert [line["quantity"] for line in bill["bills"][0]["lines"]] == approx([IMPORT_KWH, EXPORT_KWH])


@pytest.mark.slow
@pytest.mark.parametrize(("peak_kw", "warns"), [(7, False), (2, True)])
def test_pv_behind_a_real_meter_is_estimated_and_labelled(dsmr, tmp_path, peak_kw, warns):
    roof = {"id": "roof", "type": "pv", "peak_kw": peak_kw}
    keys = {"period": ("2024-08-01", "2024-08-29"), "weather": {"synthetic": True}}
    found = Run(year_of(dsmr, tmp_path, roof, includes=["roof"], **keys))
    assert (round(found.cost, 2), round(found.kpis["import_kwh"], 1)) == (9.93, 122.6)
    assert (found["grid/house"] >= found["grid"] + found["grid.export_kw"] - 1e-6).all()
    assert (-found["grid/roof"] >= found["grid.export_kw"] - 1e-6).all()
    assert "are estimated" in found.warnings
    assert ("Check the plant's size" in found.warnings) == warns


@pytest.mark.parametrize("neighbours", [[], [load(1, id="flat", member="Bo")]])
def test_what_a_member_would_pay_alone_keeps_the_registers(neighbours):
    found = Run(home(FLAT, 4, load(REGISTERS, member="Ada"), *neighbours, meter=METER))
    ada = found.summary["members"][0]
    assert (ada["member"], ada["alone"]) == ("Ada", approx(6 * 0.3 - 7 * 0.05))


def test_a_tie_that_the_solver_leaves_undecided_is_no_failed_plan(dsmr, tmp_path):
    store = battery(0.5, 0.25, 0.95, initial_soc=0.5)
    assert Run(year_of(dsmr, tmp_path, store, period=("2024-10-01T23:00", "2024-10-08")), "smart").summary["plans"]


def test_a_fork_that_adds_a_battery_keeps_the_registers_of_its_past():
    """Each hour counts 2 kWh in and 1 out. From the third, a battery takes 1 kWh off both."""
    meter = meter_file([2] * 4, [1] * 4)
    before, after = (home(FLAT, 4, load(REGISTERS), *more, meter=meter) for more in ([], [battery(4, 5)]))
    old, (spec,) = prepare(before), before.controllers(["earliest"])
    new = splice(old, prepare(after), 2)
    state, past = go(old, start(old, spec), 2)
    carrier = StateTransfer(old, new, spec)
    steps = [carrier.steps(part) for part in past] + go(new, carrier.state(state), 4)[1]
    kpis = fold_run(new, spec, steps, lambda table: None).summary["kpis"]
    assert (kpis["import_kwh"], kpis["export_kwh"]) == approx((2 + 2 + 1 + 1, 1 + 1))


def test_sizing_goes_by_what_the_home_imports_and_exports():
    """Netted, this home would need nothing. A kWh of battery gives 0.5 kW, and spares half of that in each hour."""
    inputs = prepare(home(FLAT, 24, load(REGISTERS), meter=meter_file([1] * 24, [1] * 24)))
    assert mean_use_kw(inputs) == approx(1)
    program = SizingProgram(inputs, np.zeros(24), Unit(2, 1, 1, 1), np.full(24, np.inf))
    sizes, _ = program.solve(np.array([0, 100.0]), np.zeros(2), np.array([0, 24.0]))
    assert sizes[1] == approx(4)
