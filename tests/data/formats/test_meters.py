"""A meter gives both directions, the right way round, to a bill, a home, measured data and a run."""

import json
import shlex
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

import gridhood
from gridhood.studies.home.site import home_scenario
from gridhood.studies.questions import HomeFacts
from gridhood_cli.main import build_app

TERMS = {
    "location": {"latitude": 52, "longitude": 5, "timezone": "UTC"},
    "tariffs": {"t": {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}}},
}
TAKEN = [1.0] * 24
GIVEN = [0.5 * (10 <= hour < 14) for hour in range(24)]  # never more than the import, and never alone
SUNNY = [6 * kwh for kwh in GIVEN]
SIGNED = [given - taken for taken, given in zip(TAKEN, SUNNY, strict=True)]  # 20 kWh below zero and 8 above
POINTS = "643000000000000011", "643000000000000028"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.json").write_text(json.dumps(TERMS))


def write(header, *columns, name="m.csv", minute="00"):
    rows = (
        f"2025-05-13 {hour:02}:{minute};" + ";".join(map(str, row))
        for hour, row in enumerate(zip(*columns, strict=True))
    )
    Path(name).write_text("\n".join([f"Zeit;{header}", *rows]))


def write_rows(title, **series):
    rows = (f"2025-05-13 {at:02}:00;{name};{kwh}" for name, own in series.items() for at, kwh in enumerate(own))
    Path("m.csv").write_text("\n".join([f"Zeit;{title};kWh", *rows]))


def command(line):
    return CliRunner().invoke(build_app(), shlex.split(line), catch_exceptions=False).stdout


def bill(flags=""):
    return [line["quantity"] for line in json.loads(command(f"bill m.csv t.json --json {flags}"))["bills"][0]["lines"]]


def flows(kpis):
    return [kpis["import_kwh"], kpis["export_kwh"]]


def simulated(site):
    return gridhood.simulate(site, "uncontrolled").summary["runs"]["uncontrolled"]


def run(**keys):
    devices = [{"id": "house", "type": "load", "power_kw": {"file": "m.csv", **keys}}]
    period = {"start": "2025-05-13", "end": "2025-05-14", "step": "1h"}
    Path("site.json").write_text(json.dumps(TERMS | {"period": period, "grid": {"tariff": "t", "devices": devices}}))
    return simulated("site.json")


AT_A_CONNECTION = {
    "bill": lambda **keys: bill(f"--keys {shlex.quote(json.dumps(keys))}"),
    "home": lambda **keys: flows(simulated(home_scenario(HomeFacts(meter={"file": "m.csv", **keys}), TERMS))["kpis"]),
    "measured": lambda **keys: flows(gridhood.load_measured(meter={"file": "m.csv", **keys}, terms="t.json").kpis),
}
EVERYWHERE = AT_A_CONNECTION | {"run": lambda **keys: flows(run(**keys)["kpis"])}
at_a_connection = pytest.mark.parametrize("read", AT_A_CONNECTION.values(), ids=AT_A_CONNECTION)
everywhere = pytest.mark.parametrize("read", EVERYWHERE.values(), ids=EVERYWHERE)


@everywhere
@pytest.mark.parametrize("in_rows", [False, True])
def test_an_export_alone_is_never_taken_for_import(read, in_rows):
    write_rows("Register", Injectie=GIVEN) if in_rows else write("Einspeisung 2.8.0 (kWh)", GIVEN)
    with pytest.raises(gridhood.InputError, match="positive: export"):
        read()
    assert read(positive="export") == approx([0, 2])
    assert read(positive="import") == approx([2, 0])


@everywhere
def test_an_export_in_a_file_of_its_own(read):
    write("Consumption (kWh)", TAKEN)
    write("Consumption (kWh)", GIVEN, name="e.csv")
    assert read(export_file="e.csv") == approx([24, 2])
    with pytest.raises(gridhood.InputError, match="the same as the import"):
        read(export_file="m.csv")


@at_a_connection
def test_a_signed_column_goes_by_its_name_and_its_hours(read):
    write("Einspeisung kWh", SIGNED)
    assert read() == approx([20, 8])
    write("Einspeisung kWh", [-kwh for kwh in SIGNED])
    with pytest.raises(gridhood.InputError, match="the other way round"):
        read()
    assert read(positive="import") == approx([20, 8])
    write("Netz kWh", SIGNED)
    with pytest.raises(gridhood.InputError, match="the other way round"):
        read()


def test_a_run_asks_for_the_sign():
    write("Einspeisung kWh", SIGNED)
    with pytest.raises(gridhood.InputError, match="named as export"):
        run()
    assert flows(run(positive="export")["kpis"]) == approx([20, 8])


@at_a_connection
@pytest.mark.parametrize(("taken", "given"), [("Netzbezug", "Einspeisung"), ("Osto", "Myynti")])
def test_naming_the_import_keeps_the_export(read, taken, given):
    write(f"{taken} kWh;{given} kWh;PV kWh", TAKEN, GIVEN, SUNNY)
    assert read(column=taken) == approx([24, 2])
    assert read(column=taken, minus=[]) == approx([24, 0])
    write_rows("Art", **{taken: TAKEN, given: GIVEN})
    assert read(where={"Art": taken}) == approx([24, 2])


def test_a_run_names_the_export_that_it_leaves_out():
    write("Netzbezug kWh;Einspeisung kWh", TAKEN, GIVEN)
    assert "'Einspeisung kWh' is left out" in str(run(column="Netzbezug")["warnings"])
    assert "left out" not in str(run(column="Netzbezug", minus=[])["warnings"])


def test_an_unknown_register_is_asked_for_by_its_flag():
    write("a kWh;b kWh", [float(not kwh) for kwh in SUNNY], SUNNY)
    for flags in ("", "--column a"):
        with pytest.raises(gridhood.InputError, match="with --export-column"):
            bill(flags)
    assert bill("--column a --export-column b") == bill("--export-column b") == approx([20, 12])


@everywhere
@pytest.mark.parametrize(("labels", "given"), [(POINTS, GIVEN), (("a", "b"), SUNNY)])
def test_two_metering_points_stay_apart(read, labels, given):
    write_rows("Punkt", **dict(zip(labels, (TAKEN, given), strict=True)))
    assert read(where={"Punkt": labels[0]}, minus_where={"Punkt": labels[1]}) == approx([24, sum(given)])


@at_a_connection
def test_a_point_that_counts_only_by_day_is_not_dropped(read):
    write_rows("Punkt", **dict(zip(POINTS, (TAKEN, GIVEN), strict=True)))
    with pytest.raises(gridhood.InputError, match=f"minus_where: .*{POINTS[1]}"):
        read(where={"Punkt": POINTS[0]})


@at_a_connection
@pytest.mark.parametrize(
    ("header", "keys"), [("Bezug kWh;Lieferung", {}), ("Förbrukning;Produktion", {"column": "Förbrukning"})]
)
def test_a_column_that_counts_only_by_day_is_not_dropped(read, header, keys):
    write(header, TAKEN, SUNNY)
    keys, other = keys | {"unit": "kWh"}, header.partition(";")[2]
    with pytest.raises(gridhood.InputError, match=f"'{other}' may be a register"):
        read(**keys)
    assert read(**keys, minus=other) == approx([24, 12])
    assert read(**keys, minus=other, minus_is="part") == approx([20, 8])


def test_an_export_under_the_imports_header_is_known_by_its_hours():
    hours = [(day, hour) for day in range(13, 23) for hour in range(24)]
    for name, kwh in (("m.csv", lambda day, hour: day * max(5 - abs(hour - 13), 0) / 100), ("i.csv", lambda *_: 1)):
        rows = (f"2025-05-{day} {hour:02}:00,{kwh(day, hour)}" for day, hour in hours)
        Path(name).write_text("\n".join(["Start,Consumption (kWh)", *rows]))
    with pytest.raises(gridhood.InputError, match=r"as an export or PV does.*--export-file"):
        bill()
    with pytest.raises(gridhood.InputError, match="Swap the two"):
        bill("--export-file i.csv")
    assert bill("--keys '{positive: import}'") == approx([175 * 0.25, 0])


def test_a_run_asks_what_a_nameless_column_is():
    write("a kWh;b kWh", TAKEN, SUNNY)
    with pytest.raises(gridhood.InputError, match="minus_is: export"):
        run(column="a", minus="b")
    assert flows(run(column="a", minus="b", minus_is="export")["kpis"]) == approx([24, 12])
    assert flows(run(column="a", minus="b", minus_is="part")["kpis"]) == approx([20, 8])


def test_an_export_that_is_named_and_found_counts_once():
    write("Bezug kWh;Einspeisung kWh", TAKEN, GIVEN)
    export = {"file": "m.csv", "column": "Einspeisung"}
    assert flows(gridhood.load_measured(meter="m.csv", export=export, terms="t.json").kpis) == approx([24, 2])


@everywhere
def test_an_hours_last_minute_is_its_end(read):
    write("Bezug kWh;Einspeisung kWh", TAKEN, GIVEN, minute="59")
    assert read() == approx([24, 2])


def test_a_bill_keeps_readings_that_are_off_the_hour():
    write("Bezug kWh", [10, 10, 10], minute="07")
    assert bill()[0] == approx(30)


@pytest.mark.parametrize("name", ["bill", "home --out out --sizes-kwh 1 --controller earliest --workers 1"])
def test_the_remedies_for_a_file_of_prices_work(name):
    write("Bezug kWh", TAKEN)
    write("NL;BE", [100] * 24, [200] * 24, name="p.csv")
    Path("t.json").write_text(json.dumps(TERMS | {"tariffs": {"t": {"import": {"spot_factor": 1}}}}))
    line = f"{name} m.csv t.json --prices p.csv"
    with pytest.raises(gridhood.InputError, match="Name one with --prices-column"):
        command(line)
    with pytest.raises(gridhood.InputError, match="`unit` in --prices-keys"):
        command(f"{line} --prices-column BE")
    assert "4.80" in command(f"{line} --prices-column BE --prices-keys '{{unit: EUR/MWh}}'")


def counted(amounts_kwh):
    """A counter's readings at the start of each hour, which leave the last hour out."""
    return [100 + sum(amounts_kwh[:hour]) for hour in range(24)]


BY_DAY = [kwh * (8 <= hour < 20) for hour, kwh in enumerate(TAKEN)]
BY_NIGHT = [1 - kwh for kwh in BY_DAY]


@at_a_connection
@pytest.mark.parametrize(("one", "other"), [("HT", "NT"), ("T1", "T2"), ("L1", "L2")])
def test_a_register_of_another_tariff_or_phase_is_not_left_out(read, one, other):
    imports = [f"Bezug {one}", f"Bezug {other}"]
    write(f"{imports[0]} kWh;{imports[1]} kWh;Einspeisung kWh", BY_DAY, BY_NIGHT, GIVEN)
    with pytest.raises(gridhood.InputError, match=f"another tariff or phase.*Bezug {other}"):
        read(column=imports[0], minus="Einspeisung")
    assert read(column=imports, minus="Einspeisung") == approx([24, 2])
    write_rows("Art", **{imports[0]: BY_DAY, imports[1]: BY_NIGHT, "Einspeisung": GIVEN})
    with pytest.raises(gridhood.InputError, match=f"another tariff or phase.*Bezug {other}"):
        read(where={"Art": imports[0]}, minus_where={"Art": "Einspeisung"})
    assert read(where={"Art": imports}, minus_where={"Art": "Einspeisung"}) == approx([24, 2])


def test_a_register_that_never_counts_may_be_left_out():
    write("Bezug T1 kWh;Bezug T2 kWh;Einspeisung kWh", TAKEN, [0] * 24, GIVEN)
    assert bill("--column 'Bezug T1' --export-column Einspeisung") == approx([24, 2])


def test_production_by_tariff_is_the_meters_export():
    registers = {"consumption_tarif_1": BY_NIGHT, "consumption_tarif_2": BY_DAY}
    registers |= {"production_tarif_1": GIVEN, "production_tarif_2": SUNNY}
    write_rows("entity_id", **{f"sensor.meter_energy_{name}": counted(kwh) for name, kwh in registers.items()})
    assert bill() == approx([23, 2 + 12])


def test_an_unread_counter_that_rises_only_by_day_may_be_the_export():
    write("a kWh;b kWh", counted(TAKEN), counted(GIVEN))
    with pytest.raises(gridhood.InputError, match="'b kWh' may be a register"):
        bill("--column 'a kWh'")
    assert bill("--column 'a kWh' --export-column 'b kWh'") == approx([23, 2])
    write_rows("Art", a=counted(TAKEN), b=counted(GIVEN))
    with pytest.raises(gridhood.InputError, match="'b' may be the export"):
        bill("--keys '{where: {Art: a}}'")


@pytest.mark.parametrize(("ahead_h", "cost"), [(0, 1), (1, 0)])
def test_unix_numbers_show_that_the_times_beside_them_are_utc(ahead_h, cost):
    """The kWh written at 17:00 is drawn at 18:00 in London if that is UTC. 1,747,094,400 is 2025-05-13 00:00 UTC."""
    rows = (f"{1747094400 + 3600 * (at - ahead_h)},{int(at == 17)},2025-05-13T{at:02}:00:00" for at in range(24))
    Path("m.csv").write_text("\n".join(["epochTimestamp,kWh,dateTime", *rows]))
    evening = {"import": {"bands": [{"hours": ["18:00-19:00"], "per_kwh": 1}]}}
    london = TERMS["location"] | {"timezone": "Europe/London"}
    Path("t.json").write_text(json.dumps({"location": london, "tariffs": {"t": evening}}))
    lines = json.loads(command("bill m.csv t.json --json"))["bills"][0]["lines"]
    assert sum(line["amount"] for line in lines) == approx(cost)
