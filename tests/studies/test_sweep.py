import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridhood
from tests.services.client import gridhood as command
from tests.studies.sites import NIGHT, commuters, garage, opened

NOTEBOOK = """
def helper():
    return {factor}

class Steady:
    def __init__(self, kw):
        self.kw, self.calls = kw, 0

    def plan(self, snapshot):
        self.calls += 1
        return {{"grid/car-1": self.kw * helper() * (self.calls < 9), "grid/car-2": 0}}
"""


def sweep(document, vary=None, files=None, **terms):
    return gridhood.sweep(
        opened(document, files), vary, **{"workers": 1, "seeds": 1, "controllers": "earliest"} | terms
    )


def steady(kw, factor=1):
    cell = {"__name__": "__main__"}
    exec(NOTEBOOK.format(factor=factor), cell)
    return cell["Steady"](kw)


def test_every_combination_of_keys_in_each_spelling():
    vary = {
        "grid/car.count": np.array([1, 3]),
        "tariffs.flat.import.per_kwh": [0.1, 0.2],
        "grid.devices[0].power_kw": [1],
    }
    table = sweep(garage(), vary).table
    assert list(table)[:5] == [*vary, "controller", "seed"]
    assert table["cost"].tolist() == pytest.approx([4.4, 8.8, 8.4, 16.8])


@pytest.mark.slow
def test_intervals_are_those_of_a_paired_t_test():
    study = sweep(commuters(), {"grid.import_limit_kw": [30, 9]}, seeds=5, controllers=["uncontrolled", "earliest"])
    peaks = study.table.set_index(["grid.import_limit_kw", "controller"])["peak_import_kw"].sort_index()
    row = (
        study.tables["summary"]
        .set_index(["grid.import_limit_kw", "controller", "kpi"])
        .loc[9, "earliest", "peak_import_kw"]
    )
    for name, other in (("change", (30, "earliest")), ("versus", (9, "uncontrolled"))):
        expected = stats.ttest_rel(peaks[9, "earliest"], peaks[other]).confidence_interval()
        assert [row[f"{name}_low"], row[f"{name}_high"]] == pytest.approx(expected)
        assert expected.low < expected.high
    alone = gridhood.simulate(opened(commuters(import_limit_kw=9)), "earliest", 4).kpis.iloc[0]
    pd.testing.assert_series_equal(study.table.iloc[-1][alone.index].astype(float), alone, check_names=False)


@pytest.mark.parametrize(
    ("name", "values", "kpi", "expected"),
    [
        ("ev_share", [0, 0.5, 1], "ev_energy_kwh", [0, 20, 40]),
        ("price_model", ["flat", "dear"], "cost", [0.3 * 88, 0.5 * 88]),
        ("connection_share", [1.5], "peak_import_kw", [1.5 * 88 / 24]),
        ("controller", ["uncontrolled", "bound"], "ev_energy_kwh", [40, 40]),
    ],
)
def test_characteristics(name, values, kpi, expected):
    controllers = None if name == "controller" else "earliest"
    assert sweep(garage(), {name: values}, controllers=controllers).table[kpi].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_pv_storage_and_bottlenecks():
    site = garage() | {"weather": {"provider": "typical-year"}}
    assert sweep(site, {"pv_share": [0, 0.5]}).table["generation_kwh"].tolist() == pytest.approx([0, 44], abs=1e-3)
    # Half full, a battery for half of the day's 88 kWh gives 22 x 0.95.
    assert sweep(site, {"storage_share": [0, 0.5]}).table["import_kwh"].tolist() == pytest.approx([88, 88 - 20.9])
    site["grid"]["groups"] = [{"id": "deck", "import_limit_kw": 4, "devices": [site["grid"]["devices"].pop()]}]
    assert sweep(site, {"bottlenecks": [1, 2, "none"]}).table["peak_import_kw"].tolist() == [6, 10, 22]


@pytest.mark.slow
def test_shares_of_drivers_keep_the_same_trips():
    site = commuters()
    site["grid"]["groups"] = [{"id": "home", "count": 4, "devices": [site["grid"]["devices"].pop() | {"count": None}]}]
    plain = gridhood.simulate(opened(site), "earliest").kpis.iloc[0]
    table = sweep(site, {"ev_share": [1, 0.5], "booked_share": [0, 1], "v2g_share": [0, 0.5]}).table
    assert table["charge_points"].tolist() == [4] * 4 + [2] * 4
    assert table["ev_energy_kwh"][:4].tolist() == pytest.approx([plain["ev_energy_kwh"]] * 4)
    assert table["unused_booking_share"].notna().tolist() == [False, False, True, True] * 2
    assert table["v2g_flexibility"].notna().tolist() == [False, True] * 4


def test_a_share_of_recorded_drivers():
    rows = [f"{who},2024-06-03 01:00,2024-06-03 09:00,5" for who in "abcd"]
    files = {"stays.csv": "\n".join(["driver,arrival,departure,energy_kwh", *rows]).encode()}
    site = garage({"sessions": {"file": "stays.csv", "split_by": "driver"}, "count": None})
    table = sweep(site, {"ev_share": [0.5, 1], "booked_share": [1]}, files).table
    assert table["ev_energy_kwh"].tolist() == [10, 20]


def test_an_interrupted_study_resumes():
    def interrupt(progress):
        if progress.runs_done == 2:
            raise KeyboardInterrupt

    vary = {"grid.import_limit_kw": [10, 11, 12, 13, 14]}
    with pytest.raises(KeyboardInterrupt):
        sweep(garage(), vary, progress=interrupt)
    resumed = sweep(garage(), vary)
    assert resumed.summary["runs"]["reused"] >= 2
    pd.testing.assert_frame_equal(resumed.table, sweep(garage(), vary, cache=False).table)


@pytest.mark.slow
def test_a_run_is_reused_only_while_its_data_code_and_settings_are_the_same():
    site = garage({"sessions": [NIGHT | {"energy_kwh": 80}]})
    site["grid"]["devices"][0]["power_kw"] = {"file": "load.csv", "unit": "kW"}

    def reused(controller, load_kw=2):
        rows = [f"2024-06-03T{hour:02}:00Z,{load_kw}" for hour in range(24)]
        study = sweep(site, files={"load.csv": "\n".join(["time,load", *rows]).encode()}, controllers=[controller])
        return study.summary["runs"]["reused"]

    assert [reused(steady(1)), reused(steady(1)), reused(steady(2)), reused(steady(1, factor=2))] == [0, 1, 0, 0]
    assert reused(steady(1), load_kw=3) == 0
    planner = {"name": "mine", "type": "optimal"}
    assert [reused(planner), reused(planner), reused(planner | {"horizon": "6h"})] == [0, 1, 0]


@pytest.mark.slow
def test_a_notebook_s_controller_runs_in_other_processes(tmp_path):
    cell = {"__name__": "__main__", "folder": tmp_path}
    source = """
import os, time
class Meeting:
    def plan(self, snapshot):
        (folder / f"pid-{os.getpid()}").touch()
        deadline = time.monotonic() + 120
        while len(list(folder.glob("pid-*"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        return {}
"""
    exec(source, cell)
    table = sweep(garage(), {"grid/car.count": [1, 2]}, controllers=cell["Meeting"](), workers=2).table
    assert len(list(tmp_path.glob("pid-*"))) == 2
    assert table["ev_energy_kwh"].tolist() == [20, 40]


@pytest.mark.slow
def test_the_command_writes_tables_and_a_report_in_which_text_stays_text(tmp_path):
    site = garage() | {"name": "<script>x</script>"}
    site["tariffs"]["=1+1"] = site["tariffs"]["dear"]
    (tmp_path / "site.json").write_text(json.dumps(site))
    flags = ["--vary", "price_model=flat,=1+1", "--controller", "earliest", "--seeds", "2", "--workers", "1"]
    done = command("sweep", tmp_path / "site.json", "--out", tmp_path, *flags)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Under earliest, adjusted cost is lowest with price_model flat, at 26.4")
    assert pd.read_csv(tmp_path / "runs.csv")["price_model"].tolist() == ["flat", "flat", "'=1+1", "'=1+1"]
    assert "<script>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"ev_shar": [1]}, "Use 'ev_share'"),
        ({"ev_share": [50]}, "from 0 to 1"),
        ({"grid/car.max_kv": [1]}, "Use 'max_kw'"),
        ({"grid/cat.max_kw": [1]}, "Use 'grid/car'"),
        ({"grid.import_limit_kw": 5}, "not a list"),
        ({"price_model": ["flot"]}, "Use 'flat'"),
        ({"grid.import_limit_kw": range(999), "grid.export_limit_kw": range(999)}, "the most is 10,000"),
    ],
)
def test_bad_questions(vary, words):
    with pytest.raises(gridhood.InputError, match=words):
        sweep(garage(), vary)


def test_a_setting_that_is_lowest_by_serving_less_is_flagged():
    # Behind 5 kW, the two cars get 24 of their 40 kWh.
    study = gridhood.sweep(
        opened(garage()), {"grid.import_limit_kw": [5, 22]}, controllers=["earliest"], seeds=2, workers=1,
        kpis=["peak_import_kw"],
    )  # fmt: skip
    assert "The lowest has 16.0" in repr(study)
    assert "In 1 of 2 settings, energy is unmet or goes above a limit: 16.0" in study.answer
    assert "chance" not in repr(study)


@pytest.mark.parametrize("recorded", [False, True])
def test_chargers_that_a_meter_includes_stay_out_of_it(recorded):
    # The meter has 2 kW and today's two cars, 88 kWh in all. Each of the two new cars adds 20.
    rows = "".join(f"{who},2024-06-03 00:00,2024-06-03 08:00,20\n" for who in "ab")
    files = {"stays.csv": f"driver,arrival,departure,energy_kwh\n{rows}".encode()}
    site = garage({"count": None, "sessions": {"file": "stays.csv", "split_by": "driver"}} if recorded else None)
    site["grid"]["devices"][0] |= {"power_kw": [22, 22] + [2] * 22, "includes": ["car"]}
    terms = {"controllers": ["earliest"], "seeds": 1, "workers": 1}
    with pytest.raises(gridhood.InputError, match="includes 'grid/car'"):
        gridhood.sweep(opened(site, files), {"ev_share": [0.5]}, **terms)
    site["grid"]["devices"].append(garage()["grid"]["devices"][1] | {"id": "new"})
    study = gridhood.sweep(opened(site, files), {"ev_share": [0.5, 1], "booked_share": [1]}, **terms)
    assert study.table["consumption_kwh"].tolist() == pytest.approx([108, 128])


CAPPED = """
class Capped:
    def plan(self, snapshot):
        return {car.path: MOST_KW for car in snapshot.sessions}
"""


def test_a_value_changed_in_a_notebook_reaches_the_next_sweep():
    # Two cars at that power, beside 2 kW of load.
    notebook = {"__name__": "__main__"}
    exec(CAPPED, notebook)
    peaks_kw = []
    for notebook["MOST_KW"] in (4, 6):
        own = [notebook["Capped"]()]
        study = gridhood.sweep(opened(garage()), {"ev_share": [1]}, controllers=own, seeds=1, workers=1)
        peaks_kw.append(study.table["peak_import_kw"].item())
    assert peaks_kw == pytest.approx([10, 14])
