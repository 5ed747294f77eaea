"""The site editor, in Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

import gridhood
from gridhood.core import plugins
from tests.web.browsing import MARKUP, assert_accessible, downloaded_rows, screenshots, settle
from tests.web.sites import YARD, Editor

pytestmark = pytest.mark.slow

KINDS = {
    "Wind turbine": ("turbine", "Rotor radius (m)", "rotor_radius_m"),
    "Solar panels": ("solar", "Peak power (kW)", "peak_kw"),
    "Battery": ("battery", "Capacity (kWh)", "capacity_kwh"),
    "Home": ("home", "Use per year (kWh)", "annual_kwh"),
    "Commercial building": ("office", "Use per year (kWh)", "annual_kwh"),
    "Car charger": ("charger", "Max. power (kW)", "max_kw"),
    "Heating or cooling": ("heater", "Max. power (kW)", "max_kw"),
}


def by_id(group):
    return {device["id"]: device for device in group.get("devices", [])}


def test_each_kind_is_added_changed_and_deleted(page, api):
    editor = Editor(page, api)
    for kind, (_, label, _) in KINDS.items():
        editor.add(kind)
        editor.field(label).fill("7,5")
    editor.add("Appliance")
    devices = by_id(editor.save()["grid"])
    assert [devices[id][key] for id, _, key in KINDS.values()] == [7.5] * len(KINDS)
    assert (devices["home"]["profile"], devices["office"]["profile"]) == ("household", "office")
    api.wait(run := api.start(editor.id), status="done")
    for id, sign in {"turbine": -1, "solar": -1, "home": 1, "office": 1}.items():
        kpis = api.read(f"/results/{run}/kpis", group=f"grid/{id}")["runs"]["uncontrolled"]["kpis"]
        assert sign * (kpis["import_kwh"] - kpis["export_kwh"]) > 0, id
    editor.choose("charger")
    screenshots(page, "editor-charger")
    assert_accessible(page)
    for id in devices.keys() - {"base"}:
        editor.choose(id)
        editor.button("Delete").click()
    editor.save()
    assert editor.text() == YARD


def test_parts_are_duplicated_moved_and_undone_by_keyboard(page, api):
    editor = Editor(page, api, query="?at=grid/base")
    editor.button("Duplicate").press("Enter")
    editor.button("Move").press("Enter")
    page.keyboard.press("ArrowDown")
    page.get_by_role("dialog").get_by_role("button", name="Move").press("Enter")
    expect(page).to_have_url(re.compile("at=grid%2Fgarage%2Fbase\\+2"))
    editor.button("Delete").press("Enter")
    editor.button("Undo").press("Enter")
    page.locator(".tree .entry").first.focus()
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(editor.field("Import limit (kW)")).to_have_value("11")
    editor.field("Islanded").press("Space")
    grid = editor.save()["grid"]
    assert list(by_id(grid)) == ["base"]
    assert grid["groups"][0]["devices"] == [{"id": "base 2", "type": "load", "power_kw": 2}]
    assert grid["groups"][0]["islanded"] is True


def test_errors_show_at_the_field_and_the_yaml_stays_in_step(watched, api):
    page, editor = watched.page, Editor(watched.page, api, query="?at=grid/garage")
    watched.allow("status of 422")
    editor.field("Import limit (kW)").fill("1,500")
    expect(editor.field("Import limit (kW)")).to_have_accessible_error_message(re.compile("Write a number"))
    editor.button("Save").click()
    expect(page.get_by_text("Nothing was saved")).to_be_visible()
    screenshots(page, "editor-error")
    editor.field("Import limit (kW)").fill("22")
    editor.tab("YAML")
    text = editor.field("The site as YAML")
    expect(text).to_have_value(re.compile("import_limit_kw: 22 +# the fuse"))
    text.fill(YARD.replace("power_kw: 2}", "power_kw: [2"))
    expect(page.get_by_role("alert")).to_contain_text("not valid YAML")
    screenshots(page, "editor-yaml")
    text.fill(YARD.replace("power_kw: 2", "power_kw: 3"))
    editor.tab("Build")
    editor.choose("base")
    expect(editor.field("Power (kW)")).to_have_value("3")
    assert api.read(f"/scenarios/{editor.id}")["version"] == 1


def test_lists_maps_and_unions_are_edited_from_the_schema(page, api):
    editor = Editor(page, api, query="?at=grid/base")
    editor.field("Power: given as").select_option(label="List")
    editor.field("Power (kW)").fill("\n".join(["1,5"] * 24))
    editor.button("Tariffs").click()
    editor.button("Add tariff").click()
    page.get_by_role("dialog").get_by_label("Name").fill("night")
    page.keyboard.press("Enter")
    night = page.get_by_role("group", name="night")
    night.get_by_role("button", name="Add import").click()
    night.get_by_label("Price (EUR/kWh)").fill("0.1")
    screenshots(page, "editor-tariffs")
    editor.button("Controllers").click()
    editor.button("Add controller").click()
    editor.field("Controller 2").select_option("smart")
    document = editor.save()
    assert document["grid"]["devices"][0]["power_kw"] == [1.5] * 24
    assert document["tariffs"]["night"] == {"import": {"per_kwh": 0.1}}
    assert document["controllers"] == ["uncontrolled", "smart"]
    assert "# from the contract" in editor.text()


def test_every_form_of_every_key_can_be_drawn(page, api):
    """Covers keys and device types that are added later, since it walks the schema itself."""
    page.goto("/sites")
    missing = page.evaluate("""async () => {
      const { blank, forms } = await import("/static/form/schema.js");
      const { valueField } = await import("/static/form/form.js");
      const root = await (await fetch("/api/v1/schemas/scenario")).json();
      const missing = [];
      for (const [name, owner] of Object.entries({ ...root.$defs, root })) {
        for (const [key, schema] of Object.entries(owner.properties ?? {})) {
          for (const form of forms(root, schema)) {
            const data = { [key]: blank(root, form) };
            const get = (path) => path.reduce((value, part) => value?.[part], data);
            const filePicker = () => document.createElement("input");
            const field = valueField({ root, get, memory: new Map(), names() {}, filePicker }, schema, [key]);
            if (!field.querySelector("input, select, textarea, button")) missing.push(`${name}.${key}`);
          }
        }
      }
      return missing;
    }""")
    assert missing == []


def test_a_dropped_file_is_previewed_and_used(page, api):
    editor = Editor(page, api, query="?at=grid/base")
    rows = "".join(f"02.06.2025 {hour:02}:00;500;1500\n" for hour in range(24))
    editor.field("Power: given as").select_option(label="File")
    dropped = page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'meter.csv')); return data; }",
        f"Zeit;Pump (W);={MARKUP} (W)\n{rows}",
    )
    page.get_by_text("Upload a file").dispatch_event("drop", {"dataTransfer": dropped})
    preview = page.get_by_role("dialog")
    preview.get_by_label("The file holds several series").select_option(index=1)
    expect(preview).to_contain_text("36.000 kWh")
    settle(page)
    screenshots(page, "editor-preview")
    assert downloaded_rows(page, preview.get_by_role("button", name="CSV"))[1] == ["2025-06-02T00:00:00+02:00", "1.5"]
    editor.button("Use this").click()
    assert editor.save()["grid"]["devices"][0]["power_kw"]["file"] == "meter.csv"
    assert api.costs(api.start(editor.id)) == {"uncontrolled": pytest.approx(36 * 0.25)}

    editor.tab("Data files")
    content = f"Zeit;Pump (W);={MARKUP} (W)\n{rows.replace('1500', '1000')}".encode()
    editor.field("Upload data files").set_input_files({"name": "meter.csv", "mimeType": "text/csv", "buffer": content})
    editor.button("Replace").click()
    editor.button("Close").click()
    screenshots(page, "editor-files")
    editor.tab("Build")
    editor.field("Name").fill("pump")
    editor.save()
    assert api.read(f"/scenarios/{editor.id}")["version"] == 4


def test_the_site_and_its_devices_are_placed_on_a_map_without_tiles(page, api):
    devices = """power_kw: 2}
    - {id: roof, type: pv, peak_kw: 1}
    - {id: store, type: battery, capacity_kwh: 1, max_charge_kw: 1, max_discharge_kw: 1}"""
    editor = Editor(page, api, YARD.replace("power_kw: 2}", devices), "?view=map")
    ground = page.locator(".map-ground")
    box = ground.bounding_box()
    for at, id in enumerate(("base", "roof", "store"), 1):
        editor.field("What to place").select_option(label=f"grid/{id}")
        ground.click(position={"x": box["width"] / 2 + 100 * at, "y": box["height"] / 2})
    editor.button("store").press("ArrowUp")
    screenshots(page, "editor-map")
    assert_accessible(page)
    places = [device["location"] for device in editor.save()["grid"]["devices"]]
    degrees_per_px = 360 / 256 / 2**17
    assert [place["longitude"] for place in places] == pytest.approx(
        [9.10 + px * degrees_per_px for px in (100, 200, 300)], abs=2 * degrees_per_px
    )
    assert places[2]["latitude"] > places[1]["latitude"] == pytest.approx(48.74, abs=2 * degrees_per_px)


def test_two_people_cannot_overwrite_each_other_unawares(watched, api):
    page, editor = watched.page, Editor(watched.page, api, query="?section=general")
    watched.allow("status of 412")
    first_run = api.start(editor.id)
    editor.field("Name").fill("Mine")
    screenshots(page, "editor-general")
    assert api.put(f"/scenarios/{editor.id}", content=YARD.replace("Yard", "Theirs")).is_success
    editor.button("Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("version 2 has been saved since")
    assert api.read(f"/scenarios/{editor.id}")["name"] == "Theirs"
    editor.button("Save mine anyway").click()
    expect(page.get_by_text("Saved as version 3")).to_be_visible()
    editor.tab("Versions")
    expect(page.get_by_role("row", name="Theirs")).to_be_visible()
    expect(page.get_by_role("row", name="Yard").locator(f"a[href='/runs/{first_run}']")).to_be_visible()
    screenshots(page, "editor-versions")
    editor.tab("Open 1")
    editor.button("Save").click()
    expect(page.get_by_text("Saved as version 4")).to_be_visible()
    assert editor.text() == YARD


def test_a_site_is_imported_with_its_files_exported_and_deleted(page, api):
    text = YARD.replace("Yard", json.dumps(MARKUP)).replace("power_kw: 2", "power_kw: {file: ../data/load.csv}")
    load = "time,kW\n" + "".join(f"2025-06-02T{hour:02}:00,1\n" for hour in range(24))
    files = {"load.csv": load.encode(), "site.yaml": text.encode("utf-16")}
    page.goto("/sites")
    page.get_by_label("Import a site").set_input_files(
        [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    )
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    page.go_back()
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Export {MARKUP}").click()
    archive = {"name": download.value.suggested_filename, "mimeType": "", "buffer": download.value.path().read_bytes()}
    screenshots(page, "sites")
    page.get_by_role("button", name=f"Delete {MARKUP}").click()
    page.get_by_role("button", name="Delete", exact=True).click()
    expect(page.get_by_role("link", name=MARKUP)).to_have_count(0)
    assert MARKUP not in [site["name"] for site in api.read("/scenarios")["items"]]
    page.get_by_label("Import a site").set_input_files(archive)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    again = f"/scenarios/{page.url.rpartition('/')[2]}"
    assert api.get(f"{again}/text").text == text
    assert api.get(f"{again}/files/content", params={"name": "../data/load.csv"}).text == load
    api.delete(again)


def test_a_site_of_many_parts_shows_some_and_finds_the_rest(page, api):
    document = api.post("/drafts", json={"text": YARD}).json()["document"]
    document["name"] = "A housing co-operative with a very long name " * 3
    document["grid"]["devices"] = [{"id": f"flat {n}", "type": "load", "power_kw": 0.3} for n in range(500)]
    editor = Editor(page, api, json.dumps(document))
    assert page.locator(".tree .entry").count() < 50
    screenshots(page, "editor-large")
    editor.field("Find a group or device").fill("flat 499")
    editor.choose("flat 499")
    expect(editor.field("Name")).to_have_value("flat 499")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


class Waterwheel:
    def __init__(self, litres_a_second):
        self.power_kw = litres_a_second / 100

    def device(self, time):
        return {"type": "pv", "power_kw": self.power_kw}


class Sauna:
    def __init__(self, stove_kw):
        self.stove_kw = stove_kw

    def device(self, time):
        return {"type": "load", "power_kw": (time.hour == 19) * self.stove_kw}


def test_a_developers_own_supplier_and_consumer_are_edited_and_run(page, api, monkeypatch):
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})
    gridhood.register("waterwheel", Waterwheel)
    gridhood.register("sauna", Sauna)
    devices = """power_kw: 2}
    - {id: wheel, type: waterwheel, litres_a_second: 50}
    - {id: cabin, type: sauna, stove_kw: 6}"""
    editor = Editor(page, api, YARD.replace("power_kw: 2}", devices), "?at=grid/cabin")
    expect(editor.field("Stove (kW)")).to_have_value("6")
    expect(page.locator(".pane")).not_to_contain_text(re.compile("Power|Use per year"))
    editor.field("Stove (kW)").fill("9")
    assert by_id(editor.save()["grid"])["cabin"] == {"id": "cabin", "type": "sauna", "stove_kw": 9}
    # 24 hours of 2 kW less the wheel's 0.5 kW, and one hour of 9 kW.
    assert api.kpis(api.start(editor.id))["uncontrolled"]["import_kwh"] == pytest.approx(45)


def test_a_device_type_that_the_schema_gains_gets_its_form(page, api):
    schema = api.read("/schemas/scenario")
    keys = {"id": {"type": "string"}, "type": {"const": "fuel_cell"}, "stack_kw": {"type": "number", "minimum": 2}}
    schema["$defs"]["GroupSpec"]["properties"]["devices"]["items"]["anyOf"].append(
        {"properties": keys, "required": list(keys)}
    )
    page.route("**/schemas/scenario", lambda route: route.fulfill(json=schema))
    editor = Editor(page, api)
    editor.add("Fuel cell")
    expect(editor.field("Stack (kW)")).to_have_value("2")


def test_a_fault_at_a_field_names_other_fields_by_their_labels(page, api):
    editor = Editor(page, api, YARD.replace("power_kw: 2", "profile: household, annual_kwh: 3000"))
    editor.choose("base")
    editor.field("Power (kW)").fill("2")
    editor.field("Profile").select_option("")
    expect(page.locator(".field .fault")).to_contain_text("“Use per year” has no effect beside “Power”")


def test_the_short_form_refuses_in_plain_words(watched, page):
    watched.allow("status of 422")
    page.goto("/")
    for label, text in {"Homes": "", "Car chargers": "2.5", "Connection limit": "2 MW", "Battery": "-3"}.items():
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Run it").click()
    faults = ["This is empty", "not a whole number", "Convert it to kW, or give the fuse", "must be at least 0"]
    expect(page.locator(".fault")).to_contain_text(faults)
    expect(page.get_by_label("Homes")).to_be_focused()
    typed = {"Homes": "1.200", "Car chargers": "2 cars", "Connection limit": "1 x 35 A", "Solar": "3.500"}
    for label, text in (typed | {"Battery": "1,125 kWh"}).items():
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Run it").click()
    faults = ["1200 or 1.2.", "Write only the number", "write 8.1 kW", "3500 or 3.5.", "1125 or 1.1250."]
    expect(page.locator(".fault")).to_contain_text(faults)


def test_the_short_form_takes_a_fuse_in_amps_and_amounts_with_their_units(page):
    def grid(place, limit):
        page.goto("/")
        page.get_by_label("Place").select_option(place)
        for label, text in {"Connection limit": limit, "Solar": "3,5 kWp", "Battery": "10kWh"}.items():
            page.get_by_label(label).fill(text)
        expect(page.get_by_label("Network")).to_be_visible(visible="A" in limit)
        with page.expect_request("**/drafts/outline") as asked:
            page.route("**/drafts/outline", lambda route: None)  # no site is stored
            page.get_by_role("button", name="Run it").click()
        sent = asked.value.post_data_json
        assert (sent["pv_kw"], sent["battery_kwh"], sent["homes_bill"]) == (3.5, 10, "own")
        return {key: value for key, value in sent.items() if key.startswith(("import", "network"))}

    assert grid("Berlin", "3 x 63 A") == {"import_limit_a": 63, "network": "tn-400"}
    assert grid("Oslo", "125A") == {"import_limit_a": 125, "network": "it-230"}
    assert grid("Oslo", "43.6 kW") == {"import_limit_kw": 43.6}
