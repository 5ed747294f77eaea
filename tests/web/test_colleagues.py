"""The editor while someone else works on the same site, and a member's page."""

import re

import pytest
from playwright.sync_api import expect

from gridhood_cli.serving import Server
from tests.access.callers import ADMIN_TOKEN, PASSWORD, calling
from tests.access.neighbours import BEA_WORD, CARL, FLATS_WORD, store_flats
from tests.kit.backends import settings_in
from tests.web.browsing import PATIENCE_MS, Watched, assert_accessible, screenshots, settle
from tests.web.sites import YARD, Editor

pytestmark = pytest.mark.slow

WITH_FILE = YARD.replace("power_kw: 2", "power_kw: {file: load.csv}")


def load(power_kw):
    return ("time,kW\n" + "".join(f"2025-06-02T{hour:02}:00,{power_kw}\n" for hour in range(24))).encode()


def upload(api, id, power_kw):
    api.put(f"/scenarios/{id}/files", params={"name": "load.csv"}, content=load(power_kw)).raise_for_status()


def stored(api, id):
    return api.get(f"/scenarios/{id}/files/content", params={"name": "load.csv"}).content


def editor_with_a_file(page, api, query, later_kw=None):
    editor = Editor(page, api)
    upload(api, editor.id, 1)
    api.put(f"/scenarios/{editor.id}", content=WITH_FILE).raise_for_status()
    if later_kw:
        upload(api, editor.id, later_kw)
    with page.expect_response("**/files/content?*") as spare:
        page.goto(f"/sites/{editor.id}{query}")
    spare.value.finished()
    settle(page)
    return editor


def test_an_upload_asks_before_it_replaces_a_file_that_came_after_the_page_opened(page, api):
    editor = Editor(page, api, query="?view=files")
    upload(api, editor.id, 1)
    mine = {"name": "load.csv", "mimeType": "text/csv", "buffer": load(2)}
    editor.field("Upload data files").set_input_files(mine)
    expect(page.get_by_role("dialog")).to_contain_text("load.csv is already here")
    screenshots(page, "editor-replace")
    editor.button("Cancel").click()
    assert stored(api, editor.id) == load(1)
    expect(page.locator(".drop[aria-busy]")).to_have_count(0)
    editor.field("Upload data files").set_input_files(mine)
    editor.button("Replace").click()
    expect(page.get_by_role("dialog")).to_contain_text("48.000 kWh")


def test_deleting_a_file_shows_it_as_it_is_now(page, api):
    route = f"/scenarios/{(id := api.store(YARD))}/files"
    api.put(route, params={"name": "spare.csv"}, content=b"1").raise_for_status()
    page.goto(f"/sites/{id}?view=files")
    expect(delete := page.get_by_role("button", name="Delete spare.csv")).to_be_visible()
    api.put(route, params={"name": "spare.csv"}, content=b"2" * 7000).raise_for_status()
    delete.click()
    expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"7\skB, uploaded"))
    page.get_by_role("button", name="Delete", exact=True).click()
    expect(delete).to_have_count(0)
    assert api.read(route)["total"] == 0


def test_an_earlier_version_is_saved_with_its_own_file(page, api):
    editor = editor_with_a_file(page, api, "?version=2", later_kw=5)
    editor.button("Save").click()
    expect(page.get_by_text("Saved as version 4")).to_be_visible()
    assert stored(api, editor.id) == load(1)


@pytest.mark.parametrize("erase", [True, False])
@pytest.mark.parametrize("hears_of_it", [True, False])
def test_edits_to_a_deleted_site_are_saved_with_its_file(watched, api, hears_of_it, erase):
    page = watched.page
    watched.allow("status of 404", "status of 412")
    if not hears_of_it:
        page.route("**/events?*", lambda route: None)
    editor = editor_with_a_file(page, api, "?section=general")
    with page.expect_response("**/drafts"):
        editor.field("Name").fill("Rescued")
    before = api.read(f"/scenarios/{editor.id}/versions")["total"]
    api.delete(f"/scenarios/{editor.id}", params={"erase": erase}).raise_for_status()
    if hears_of_it:
        expect(page.get_by_text("Someone has deleted this site.")).to_be_visible()
    editor.button("Save").click()
    expect(editor.button("Store it again")).to_be_visible()
    screenshots(page, "editor-deleted")
    editor.button("Store it again").click()
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()
    assert (api.read(f"/scenarios/{editor.id}")["name"], stored(api, editor.id)) == ("Rescued", load(1))
    assert api.read(f"/scenarios/{editor.id}/versions")["total"] == (1 if erase else before + 1)


def test_a_deleted_site_is_brought_back_or_erased_on_the_list(page, api):
    kept, erased = (api.store(YARD.replace("Yard", name)) for name in ("Kept yard", "Erased yard"))
    for id in (kept, erased):
        api.delete(f"/scenarios/{id}").raise_for_status()
    page.goto("/sites")
    page.get_by_role("button", name="Erase Erased yard").click()
    page.get_by_role("button", name="Erase", exact=True).click()
    expect(page.get_by_role("row", name="Erased yard")).to_have_count(0)
    assert_accessible(page)
    screenshots(page, "sites-deleted")
    page.get_by_role("row", name="Kept yard").get_by_role("button", name="Bring back").click()
    expect(page.get_by_role("link", name="Kept yard")).to_be_visible()
    assert api.post(f"/scenarios/{erased}/undelete").status_code == 404


def test_a_member_signs_in_to_a_page_of_their_own(browser, tmp_path):
    with Server(settings_in(tmp_path, admin_token=ADMIN_TOKEN), [], "127.0.0.1", 0) as server:
        admin = calling(server, ADMIN_TOKEN)
        store_flats(admin, "flats")
        for _ in range(2):
            admin.wait(admin.start("flats", controllers=["uncontrolled"]), status="done")
        rights = {"role": "member", "member": CARL, "sites": ["flats"]}
        admin.post("/users", json={"name": "carl", "password": PASSWORD, **rights}).raise_for_status()
        context = browser.new_context(base_url=server.url, viewport={"width": 390, "height": 800})
        context.set_default_timeout(PATIENCE_MS)
        page = (watched := Watched(context.new_page())).page
        page.goto("/sites/flats")
        page.get_by_label("Name").fill("carl")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("row", name="Total")).to_contain_text("4.25")
        expect(page.get_by_role("row", name="03:00")).to_contain_text("8")
        expect(page.get_by_text("This is a simulation")).to_be_visible()
        expect(page.get_by_role("navigation").get_by_role("link")).to_have_count(0)
        assert not any(word in page.content() for word in (BEA_WORD, FLATS_WORD))
        assert_accessible(page)
        screenshots(page, "member")
        context.close()
        watched.assert_clean()
