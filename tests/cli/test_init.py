"""gridhood init, on small made-up files."""

from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

import gridhood
from gridhood_cli.main import build_app

HOURS = [datetime.fromisoformat("2024-05-01") + timedelta(hours=hour) for hour in range(72)]
SESSIONS = "User,Plug-in,Plug-out,kWh\n" + "".join(
    f"{user},2024-05-0{day} 18:00,2024-05-0{day} 23:00,{kwh}\n"
    for day in (1, 2, 3)
    for user, kwh in (("a", 4), ("b", 6))
)
ZONE = ("--timezone", "Europe/Oslo")
OWN = (*ZONE, "--meter", "made up: meter #1.csv", "--sessions", "sessions.csv", "--set", "sessions.split_by=User")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / OWN[3]).write_text("time,kWh\n" + "".join(f"{hour},12\n" for hour in HOURS))
    (tmp_path / "two.csv").write_text("time,A (kWh),B (kWh)\n" + "".join(f"{hour},1,2\n" for hour in HOURS))
    (tmp_path / "sessions.csv").write_text(SESSIONS)
    return tmp_path


def init(*flags, typed=None):
    return CliRunner().invoke(build_app(), ["init", *flags], input=typed, catch_exceptions=False).output


def imported_kwh(file="scenario.yaml"):
    return gridhood.simulate(file, "uncontrolled").kpis.import_kwh.item()


@pytest.mark.parametrize(("flag", "kwh"), [("--meter-includes-cars", 72 * 12), ("--meter-without-cars", 72 * 12 + 30)])
def test_own_files_set_the_period_and_no_car_counts_twice(folder, flag, kwh):
    (folder / "sites").mkdir()
    assert "3 days from 2024-05-01" in init("sites/ours.yaml", *OWN, flag, "--name", 'No: "1" # ours')
    scenario = gridhood.load_scenario("sites/ours.yaml")
    assert scenario.spec.name == 'No: "1" # ours'
    assert (scenario.spec.location.latitude, scenario.spec.location.longitude) == pytest.approx((59.9, 10.75), abs=0.05)
    assert imported_kwh("sites/ours.yaml") == pytest.approx(kwh)


def test_sessions_of_another_year_are_laid_onto_the_meters_days(folder):
    days = [HOURS[0].replace(year=2023, month=4, day=20) + timedelta(days=day) for day in range(28)]
    rows = "".join(f"a,{day + timedelta(hours=18)},{day + timedelta(hours=23)},4\n" for day in days)
    (folder / "sessions.csv").write_text(f"User,Plug-in,Plug-out,kWh\n{rows}")
    init(*OWN, "--meter-without-cars")
    assert imported_kwh() == pytest.approx(72 * 12 + 3 * 4)


def test_the_questions_are_asked_again_after_a_bad_answer(folder):
    typed = [
        "Ours",
        "Oslo",
        "Europe/Oslo",
        "none.csv",
        "two.csv",
        "",
        "many",
        "0",
        "25",
        "it-230",
        "",
        "",
        "fixed",
        "2",
    ]
    assert "There is no file 'none.csv'" in init("--ask", typed="\n".join(typed) + "\n")
    grid = gridhood.load_scenario("scenario.yaml").document["grid"]
    assert (grid["import_limit_a"], grid["network"], grid["tariff"]) == (25, "it-230", "fixed")
    assert imported_kwh() == pytest.approx(72 * 2)


def test_made_up_data_is_named_at_the_top(folder):
    init(*ZONE, "--homes", "2", "--chargers", "3", "--charger-kw", "3.7", "--import-limit-a", "25", "--days", "1")
    assert (folder / "scenario.yaml").read_text().startswith("# Made up, not measured: the prices, the weather, the ho")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (OWN, "--meter-includes-cars or --meter-without-cars"),
        ((*ZONE, "--meter", "two.csv"), r"--set 'meter.column=A \(kWh\)' or --set"),
        ((*ZONE, "--meter", "none.csv"), "no file"),
        ((*ZONE, "--meter", OWN[3], "--days", "30"), "--start, --days"),
        ((*ZONE, "--meter", OWN[3], "--set", "meter.colour=red"), "does not take that key"),
        ((*ZONE, "--homes", "1", "--set", "column=A"), "FILE.KEY=VALUE"),
        ((*ZONE, "--homes", "-1"), "--homes"),
        ((*ZONE, "--homes", "2", "--homes-bill", "ours"), "--homes-bill"),
        ((*ZONE, "--meter", OWN[3], "--homes", "2", "--homes-bill", "own"), "that one bill"),
        (ZONE, "nothing in it"),
        (("--homes", "1"), "--timezone"),
        (("two.csv", *ZONE, "--homes", "1"), "exists already"),
        (("two.csv", *ZONE, "--meter", "two.csv", "--force"), "one of the data files"),
    ],
)
def test_bad_input_writes_nothing(folder, flags, message):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(gridhood.InputError, match=message):
        init(*flags)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_site_without_a_limit_is_remarked_on(folder):
    assert "has no limit" in init(*ZONE, "--chargers", "2", "--days", "1")
    assert "may raise the peak" in (folder / "scenario.yaml").read_text()
    assert "no limit" not in init("fused.yaml", *ZONE, "--chargers", "2", "--days", "1", "--import-limit-a", "63")


def test_new_chargers_are_asked_for_beside_recorded_ones():
    typed = ["Ours", "4", "11", "63", "", "", "", ""]
    init("--ask", *OWN[:-2], "--meter-includes-cars", typed="\n".join(typed) + "\n")
    new = gridhood.load_scenario("scenario.yaml").document["grid"]["devices"][-1]
    assert (new["id"], new["count"]) == ("charger", 4)


def period_of(file="scenario.yaml"):
    period = gridhood.load_scenario(file).spec.period
    return f"{period.start:%Y-%m-%d}", f"{period.end:%Y-%m-%d}"


def write_meter(folder, first, days):
    rows = "".join(f"{datetime.fromisoformat(first) + timedelta(hours=hour)}Z,1\n" for hour in range(24 * days))
    (folder / "long.csv").write_text(f"time,kWh\n{rows}")


def test_the_default_period_is_the_last_calendar_year():
    year = datetime.now(UTC).year
    assert f"a whole year from {year - 1}-01-01" in init(*ZONE, "--homes", "1")
    assert period_of() == (f"{year - 1}-01-01", f"{year}-01-01")
    assert "less than a year" in init("short.yaml", *ZONE, "--homes", "1", "--days", "7")


def test_a_long_meter_file_gives_its_last_year_with_the_leap_day(folder):
    write_meter(folder, "2023-05-01", 400)  # up to 2024-06-04
    assert "a whole year" in init(*ZONE, "--meter", "long.csv")
    assert period_of() == ("2023-06-04", "2024-06-04")


def test_sessions_that_lack_seasons_leave_four_weeks_and_say_why(folder):
    write_meter(folder, "2022-01-01", 140)  # up to 2022-05-21
    days = [HOURS[0] + timedelta(days=day) for day in range(-10, 25)]
    rows = "".join(f"a,{day + timedelta(hours=18)},{day + timedelta(hours=23)},4\n" for day in days)
    (folder / "sessions.csv").write_text(f"User,Plug-in,Plug-out,kWh\n{rows}")
    said = init(*ZONE, "--meter", "long.csv", "--sessions", "sessions.csv", "--meter-without-cars")
    assert "A longer period cannot be run on sessions.csv" in said
    assert period_of() == ("2022-04-23", "2022-05-21")


@pytest.mark.parametrize(
    ("flags", "meters"),
    [
        (("--homes", "3"), ["grid/flats", "grid/common"]),
        (("--homes", "3", "--chargers", "2", "--import-limit-a", "63"), ["grid/flats", "grid/common"]),
        (("--homes", "3", "--homes-bill", "shared"), ["grid"]),
        (("--homes", "1"), ["grid"]),
        (("--homes", "3", "--meter", OWN[3]), ["grid"]),
    ],
)
def test_several_made_up_homes_buy_their_own_electricity(flags, meters):
    assert ("--homes-bill shared" in init(*ZONE, "--days", "1", *flags)) == (len(meters) == 2)
    bills = gridhood.simulate("scenario.yaml", "uncontrolled").summary["runs"]["uncontrolled"]["bills"]
    assert [bill["meter"] for bill in bills] == meters


def test_several_homes_are_asked_about_their_bill():
    typed = ["Ours", "", "3", "shared", "", "0", "", "", "", "", ""]
    assert "own contracts" in init("--ask", *ZONE, "--days", "1", typed="\n".join(typed) + "\n")
    assert gridhood.load_scenario("scenario.yaml").document["grid"]["tariff"] == "dynamic"
