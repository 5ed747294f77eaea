"""GreenCharge open data: its KPIs on paper, the way there and back, and every fault that the checker knows."""

import json

import pytest

from gridhood import InputError, check_open_data, load_measured, simulate
from gridhood.interop.measured.sources import findings_in, from_upload
from gridhood.results.kpis.query import KpiQuery
from tests.interop.greencharge.pilot import CHARGE, COST, FILES, LOC, METER, PV, T, hourly, pilot
from tests.interop.greencharge.sites import BOX, PRICES, site

ON_PAPER = {
    "import_kwh": 11,
    "export_kwh": 1,
    "cost": 2.5,
    "consumption_kwh": 16,
    "self_consumption": 5 / 6,
    "overload_kwh": 1,
    "ev_energy_kwh": 6,
    "ev_unmet_kwh": 2,
    "occupancy": 0.5,
    "plug_in_delay_h": 0.5,
    "plug_out_delay_h": 0.5,
}
# Only a simulation knows these.
UNMEASURED = ["curtailed_kwh", "unserved_kwh", "flex_unmet_kwh", "device_cost"]
FULL_TARIFF = PRICES | {
    "export": {"per_kwh": 0.05},
    "peak": {"per_kw": 9},
    "fixed": [{"amount": 30}],
    "vat_percent": 25,
}


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text,
        lambda text: "\ufeff" + text.replace("\n", ";;\r\n").replace("0.25", "0,25"),
        lambda text: text.replace(";", "\t"),
    ],
)
def test_kpis_on_paper(resave):
    measured = from_upload(pilot({name: resave(text) for name, text in FILES.items()}), None, None)
    assert measured.findings == []
    assert measured.kpis[list(ON_PAPER)].to_dict() == pytest.approx(ON_PAPER)
    assert measured.kpis_for("L1/rest", end="2021-03-01T03:00")["import_kwh"].tolist() == [7]


def test_its_scenario_shows_what_control_would_have_done(tmp_path):
    from_upload(pilot(), None, None).draft().save(tmp_path / "site.yaml")
    kpis = simulate(tmp_path / "site.yaml", "earliest").kpis.loc["earliest"]
    # Beside the rest's 3 kW, the limit leaves the car 3 kW; in the next hour it gets its full 4.
    assert kpis[["overload_kwh", "ev_energy_kwh", "generation_kwh"]].tolist() == pytest.approx([0, 7, 6], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("with_terms", [False, True])
def test_a_simulation_read_back_gives_the_same_kpis(with_terms, tmp_path):
    more = {"carbon": {"g_per_kwh": 300}, "billing": {"charging": [{"per_kwh": 0.4, "blocking_per_hour": 2}]}}
    original = site(FULL_TARIFF, BOX | {"efficiency": 0.9}, **(more if with_terms else {}))
    (tmp_path / "terms.json").write_text(json.dumps(original.document))
    result = simulate(original, ["uncontrolled", "bound"])
    for name, kpis in result.kpis.drop(columns=UNMEASURED).iterrows():
        result.open_data(name).save(tmp_path / name)
        assert check_open_data(tmp_path / name) == []
        terms = tmp_path / "terms.json" if with_terms else None
        read_back = load_measured(tmp_path / name, timezone="Europe/Oslo", terms=terms)
        assert "This data is simulated" in read_back.warnings[0]
        measured = read_back.kpis
        if name == "uncontrolled":  # the logs hold means, which hide what flows until a car is full
            assert kpis[["overload_kwh", "hours_at_limit"]].tolist() == pytest.approx([0.75, 2])
            kpis[["overload_kwh", "hours_at_limit"]] = 0.5, 1
        assert measured[kpis.index].to_dict() == pytest.approx(kpis.to_dict(), abs=1e-6, nan_ok=True)
        assert measured[UNMEASURED].isna().all()


def changed(file, old, new):
    assert old in FILES[file]
    return {file: FILES[file].replace(old, new)}


LATER = METER.replace(f"{T}00", f"{T}09")
HEAD = f"MeterID;Time;SwID\nM1;{T}000000;x\n"
MIX = COST.replace("COST", "MIX")
FAULTS = {
    "a file's name": ({"meter.csv": "a;b"}, "meter.csv", None, "name"),
    "another device's name": ({PV: None, PV.replace("S1", "S2"): FILES[PV]}, PV.replace("S1", "S2"), 2, "name"),
    "a tag's name": (changed(LOC, "ExitTime", "Exit"), LOC, 1, "name"),
    "an unknown id": (changed(CHARGE, ";E1;", ";E9;"), CHARGE, 2, "name"),
    "no tag": (changed(PV, ";SwID\nS1;20210301T000000;x", f"\nS1;{T}000000"), PV, 1, "missing"),
    "no value": (changed(LOC, "L1;P1D1", "L1;"), LOC, 2, "missing"),
    "no log": ({METER: HEAD}, METER, 2, "missing"),
    "no metadata": ({METER: ""}, METER, None, "missing"),
    "not text": ({METER: "\x01\x02" * 99}, METER, None, "unreadable"),
    "no number": (changed(METER, ";103", ";n/a"), METER, 4, "unreadable"),
    "no time": (changed(LOC, f"{T}000000", "20211301T000000"), LOC, 2, "unreadable"),
    "too many values": (changed(LOC, "[6]", "[6];7"), LOC, 2, "unreadable"),
    "a gap": ({METER: FILES[METER] + hourly(140, first=12)}, METER, 8, "gap"),
    "a gap between files": ({LATER: HEAD + hourly(0, 1, first=9)}, LATER, 2, "gap"),
    "an overlap": ({LATER: HEAD + hourly(0, 1, first=3)}, LATER, 2, "backwards"),
    "a falling counter": (changed(PV, "040000;6", "040000;1"), PV, 7, "backwards"),
    "a meter's reset": ({METER: FILES[METER] + hourly(111, 0, 1, first=5)}, METER, 9, "backwards"),
    "a falling time": (changed(METER, f"{T}020000", f"{T}003000"), METER, 5, "backwards"),
    "an end before its start": (changed(CHARGE, "1614567600", "1614560000"), CHARGE, 2, "backwards"),
    "too much power": (changed(PV, "040000;6", "040000;60"), PV, 7, "implausible"),
    "a negative size": (changed(LOC.replace("LOC", "PV"), ";5;", ";-5;"), LOC.replace("LOC", "PV"), 2, "implausible"),
    "a wrong total": (changed(CHARGE, ";x;6", ";x;16"), CHARGE, 2, "implausible"),
    "charging unplugged": (changed(CHARGE, "1614567600", "1614564000"), CHARGE, 5, "implausible"),
    "a price per MWh": (changed(COST, "0.25", "250"), COST, 3, "implausible"),
    "half a mix": ({MIX: f"LOC;Start;End;Solar\nL1;{T}000000;{T}040000;50\n"}, MIX, 2, "implausible"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found(fault):
    changes, *place = FAULTS[fault]
    found = [[one.file, one.line, one.kind] for one in findings_in(pilot(changes))]
    assert place in found
    assert {one[0] for one in found} == {place[0]}
    assert from_upload(pilot(changes), None, None).kpis["generation_kwh"] in (2, 6)


def test_unusable_data_is_refused_with_its_faults():
    with pytest.raises(InputError, match=r"(?s)no usable energy log.*Too few log entries"):
        from_upload({METER: HEAD.encode()}, None, None)


POINT = LOC.replace("LOC", "CP")
PRIVATE = {POINT: FILES[POINT].replace("Connector\n", "Connector;Com\n").replace("}]\n", "}];Private, of E1\n")}


@pytest.mark.parametrize("changes", [{}, PRIVATE])
def test_a_driver_pays_for_the_car_and_not_for_the_building(changes):
    report = from_upload(pilot(changes), None, None).report(KpiQuery.checked())
    # The car took 6 kWh at 0.25. In its second hour the roof gave 2 kWh, of which it used two thirds.
    assert {bill["member"]: bill["total"] for bill in report["members"]} == {"E1": 1.17, "(the site)": 1.33}


@pytest.mark.parametrize(("counter", "kwh", "lines"), [((4, 5, 0, 0, 6), 1, [5, 7]), ((4, 5, 0, 1, 3), 4, [5])])
def test_a_dropout_adds_no_energy_and_a_reset_loses_none(counter, kwh, lines):
    measured = from_upload(pilot({PV: f"PlantID;Time;SwID\nS1;{T}000000;x\n" + hourly(*counter)}), None, None)
    assert [one.line for one in measured.findings] == lines
    assert measured.kpis["generation_kwh"] == kwh
