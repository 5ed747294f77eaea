"""GreenCharge scenarios, in and out."""

import numpy as np
import pytest

from gridhood import InputError, export_greencharge, import_greencharge, load_scenario, simulate
from gridhood.interop.greencharge.importing import ImportOptions, import_scenario
from tests.interop.greencharge.sites import BOX, DAY, PRICES, site

STATIC = """<Neighborhood peakLoad2="9000"><house id="1" peakLoad="3000"><user id="0">
<backgroundload><id>6</id><name>base</name></backgroundload>
</user></house></Neighborhood>"""
EVENTS = STATIC.replace("<name>base</name>", "<profile>base.csv </profile>")


def imported(profile="0 0\n43200 12\n", static=STATIC, **options):
    files = {"xml/neighborhood.xml": static, "xml/loads.xml": EVENTS, "Inputs/base.csv": profile}
    return import_scenario({name: text.encode() for name, text in files.items()}, ImportOptions.checked(options))


def test_the_originals_example_imports_and_runs(shared, tmp_path):
    draft = import_greencharge(shared / "data" / "greencharge" / "trivialComplete")
    missing = {line.split()[0] for line in draft.warnings if "but missing" in line}
    assert missing == {"cost.csv", "energy_mix.csv", "0_run_0_1.csv"}
    assert any("taken as Wh" in line for line in draft.warnings)
    draft.save(tmp_path / "site.yaml")
    result = simulate(load_scenario(tmp_path / "site.yaml"), "uncontrolled")
    kpis = result.kpis.loc["uncontrolled"]
    assert kpis["generation_kwh"] == pytest.approx(17.212, abs=5e-4)
    # The original's total of 36,547.03 Wh counts the 6 kWh that the car came with, and leaves out the freezer.
    assert kpis["consumption_kwh"] == pytest.approx(36.54703 - 6 + 0.87855, abs=1e-4)
    assert (kpis["ev_energy_kwh"], kpis["flex_unmet_kwh"]) == pytest.approx((0.58333, 0), abs=1e-4)


@pytest.mark.slow
def test_export_and_import_give_the_same_kpis(tmp_path):
    original = site(carbon={"green_share": [0.25, 0.5] * 12})
    export = export_greencharge(original)
    assert export.warnings == ["The format cannot hold the place, the time zone and the controllers."]
    export.save(tmp_path / "site.zip")
    again = import_greencharge(tmp_path / "site.zip", timezone="Europe/Oslo").scenario
    before, after = (simulate(one, ["uncontrolled", "earliest", "bound"]).kpis for one in (original, again))
    assert before.loc["bound", "cost"] < before.loc["uncontrolled", "cost"]
    for name, kpis in before.iterrows():
        assert after.loc[name].to_dict() == pytest.approx(kpis.to_dict(), abs=1e-5, nan_ok=True)


def test_an_export_says_what_it_loses():
    stay = {"arrival": DAY + "20:00", "departure": "2024-06-04T04:00", "energy_kwh": 8}
    lossy = site(PRICES | {"peak": {"per_kw": 9}}, BOX | {"min_kw": 1.38, "sessions": [stay]})
    text = "\n".join(export_greencharge(lossy).warnings)
    for words in ("`min_kw` (grid/garage/box)", "a tariff's `peak` (t)", "only `energy_kwh`"):
        assert words in text
    with pytest.raises(InputError, match="outside the scenario's period"):
        export_greencharge(lossy, "2024-06-05")


@pytest.mark.parametrize(
    ("profile", "options", "unit", "kwh"),
    [
        ("0 0\n43200 12\n", {}, "kWh", 12),
        ("0 500\n43200 12500\n", {}, "Wh", 12),
        ("0 0\n43200 1200\n", {"unit": "kWh"}, "kWh", 1200),
        ("\ufefftime;energy\r\n0;0\r\n43200;12,5\r\n\r\n", {}, "kWh", 12.5),
        ("0,0\n43200,12.5\n", {}, "kWh", 12.5),
    ],
)
def test_the_unit_is_settled_and_named(profile, options, unit, kwh):
    draft = imported(profile, **options)
    assert f"taken as {unit} " in draft.warnings[0]
    house = draft.document["grid"]["groups"][0]
    assert (house["import_limit_kw"], np.sum(house["devices"][0]["power_kw"])) == pytest.approx((3, kwh))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"profile": "0 0\n60 x\n"}, "base.csv:2"),
        ({"profile": "60 0\n0 1\n"}, "base.csv:2: the time runs backwards"),
        ({"static": STATIC.replace("</user>", "")}, "neighborhood.xml:3: this is not valid XML"),
        ({"static": STATIC.replace("3000", "much")}, "neighborhood.xml:1: peakLoad is 'much'"),
        ({"static": '<!DOCTYPE a [<!ENTITY b "c">]>' + STATIC}, "document type"),
        ({"step": "7min"}, "cannot be a step"),
    ],
)
def test_bad_input_is_named(fault, words):
    with pytest.raises(InputError, match=words):
        imported(**fault)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "site.yaml").write_text("mine")
    for save in (lambda: imported().save(tmp_path / "site.yaml"), lambda: export_greencharge(site()).save(tmp_path)):
        with pytest.raises(InputError, match="already exists"):
            save()
    assert (tmp_path / "site.yaml").read_text() == "mine"
