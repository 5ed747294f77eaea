"""A kind of device that the web app has never heard of, the manual's cold store, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.plugin_package import cold_store_site, install_examples
from tests.services.client import Api, serving
from tests.web.browsing import assert_accessible, screenshots, settle
from tests.web.sites import Editor

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """In a process of its own, in which the plug-in is installed."""
    folder = tmp_path_factory.mktemp("plugin")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(install_examples(folder)))
        with serving("serve", "--data", folder / "data") as server:
            yield server


@pytest.fixture(scope="module")
def api(server):
    with Api(server.url) as api:
        yield api


def trace(page, title, name):
    plot = page.locator(".card", has=page.get_by_role("heading", name=title, exact=True)).locator(".js-plotly-plot")
    return plot.evaluate("(plot, name) => plot.data.find((one) => one.name === name)", name)


def test_it_is_added_in_the_editor_and_shows_in_the_charts(page, api):
    editor = Editor(page, api, cold_store_site().partition("  devices:")[0])
    editor.button("Add").click()
    screenshots(page, "plug-in-add")
    editor.button("Cold store").click()
    entry = page.locator(".tree .entry", has_text="cold_store")
    expect(entry).to_contain_text("8")
    expect(entry.locator("path")).to_have_attribute("d", "M12 3v18M4 7.5l16 9M4 16.5l16-9")
    expect(entry.locator("svg")).to_have_css("color", "rgb(63, 95, 208)")
    expect(page.locator(".pane")).to_contain_text("The most that the chiller draws.")
    expect(editor.field("Capacity (kWh/K)")).to_have_value("10")
    screenshots(page, "plug-in-editor")
    starter = {"id": "cold_store", "type": "cold_store", "max_kw": 8, "capacity_kwh_per_k": 10, "loss_kw_per_k": 1}
    assert editor.save()["grid"]["devices"] == [starter]

    run = api.start(editor.id, controllers=["earliest"])
    api.wait(run, status="done")
    page.goto(f"/runs/{run}/results/energy")
    settle(page)
    # The limit of 4 kW in the last hour leaves 4 kWh of heat in a store of 10 kWh/K.
    layer = trace(page, "Supply and demand", "Cold stores")
    assert layer["y"][:3] == pytest.approx([5, 5, 4]) and layer["fillcolor"] == "#3f5fd0"
    assert trace(page, "Temperature", "cold_store")["y"][:3] == pytest.approx([4, 4, 4.4])
    screenshots(page, "plug-in-charts")
    assert_accessible(page)
