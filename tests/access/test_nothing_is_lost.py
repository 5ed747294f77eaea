"""Two people work on one site."""

import io
import zipfile

import pytest

import gridhood
from tests.access.callers import ADMIN_TOKEN, calling
from tests.access.neighbours import account
from tests.access.test_commands import gridhood as command  # noqa: F401
from tests.services.sites import FILE_NAME, GARAGE, WITH_FILE, house_csv

pytestmark = pytest.mark.slow

ONE, TWO, THREE = (house_csv(power_kw) for power_kw in (1, 2, 3))


@pytest.fixture(scope="module")
def people(guarded):
    with calling(guarded, ADMIN_TOKEN) as admin:
        return [account(guarded, admin, name, "editor", all_sites=True) for name in ("ida", "max")]


@pytest.fixture
def site(people):
    """Ida's."""
    parts = [("scenario", ("garage.yaml", WITH_FILE)), ("files", (FILE_NAME, ONE))]
    return f"/scenarios/{people[0].post('/scenarios', files=parts).json()['id']}"


def upload(api, site, content, name=FILE_NAME, headers=None, **query):
    return api.put(f"{site}/files", params={"name": name, **query}, content=content, headers=headers)


def content_of(api, site, name=FILE_NAME, **query):
    return api.get(f"{site}/files/content", params={"name": name, **query}).content


def test_a_colleague_s_file_is_replaced_only_by_someone_who_knows_of_it(people, site):
    ida, max = people
    (held,) = ida.read(f"{site}/files")["items"]
    refused = upload(max, site, TWO)
    assert (refused.status_code, "which ida uploaded" in refused.text, held["sha256"] in refused.text) == (
        409,
        True,
        True,
    )
    assert max.put(site, files=[("scenario", ("g.yaml", WITH_FILE)), ("files", (FILE_NAME, TWO))]).status_code == 409
    assert upload(ida, site, TWO, headers={"if-none-match": "*"}).status_code == 412
    assert content_of(ida, site) == ONE

    done = upload(max, site, TWO, replace=held["sha256"]).json()
    assert (done["replaced"], done["new_version"], done["uploaded_by"]) == ([held], 2, "token:max")
    assert [upload(ida, site, THREE, **query).status_code for query in ({}, {"replace": held["sha256"]})] == [409, 409]
    assert upload(ida, site, THREE, headers={"if-match": '"2"'}).status_code == 200


def test_a_version_does_not_vouch_for_a_file_that_it_does_not_use(people, site):
    ida, max = people
    assert upload(max, site, TWO, "spare.csv", {"if-none-match": "*"}).json()["new_version"] is None
    assert upload(ida, site, THREE, "spare.csv", {"if-match": '"1"'}).status_code == 409
    assert content_of(ida, site, "spare.csv") == TWO


def test_a_colleague_s_file_is_deleted_only_by_someone_who_knows_of_it(people, site):
    ida, max = people
    mine = upload(ida, site, ONE, "spare.csv").json()["sha256"]
    theirs = upload(max, site, TWO, "spare.csv", replace=mine).json()["sha256"]
    for query in ({}, {"replace": mine}):
        refused = ida.delete(f"{site}/files", params={"name": "spare.csv", **query})
        assert (refused.status_code, "which max uploaded" in refused.text) == (409, True)
    assert content_of(max, site, "spare.csv") == TWO
    assert ida.delete(f"{site}/files", params={"name": "spare.csv", "replace": theirs}).status_code == 204


def test_an_export_imports_again_with_a_data_file_named_like_its_list(people, site):
    upload(people[0], site, b"{}", "gridhood-site.json").raise_for_status()
    copy = people[1].post("/scenarios", content=people[0].get(f"{site}/site.zip").content).raise_for_status().json()
    assert content_of(people[1], f"/scenarios/{copy['id']}", "gridhood-site.json") == b"{}"


def test_two_files_of_one_name_in_a_request_are_refused(people):
    parts = [("scenario", ("g.yaml", WITH_FILE)), ("files", (FILE_NAME, ONE)), ("files", (FILE_NAME, TWO))]
    assert "two different files" in people[0].post("/scenarios", files=parts).json()["detail"]


@pytest.mark.parametrize("way", ["restore", "answer", "text"])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_an_earlier_version_comes_back_with_its_own_files(people, site, way, is_deleted):
    ida, max = people
    upload(max, site, TWO, replace="any").raise_for_status()
    if is_deleted:
        max.put(site, content=GARAGE)
        max.delete(f"{site}/files", params={"name": FILE_NAME}).raise_for_status()
    back = {
        "restore": lambda: ida.post(f"{site}/versions/1/restore"),
        "answer": lambda: ida.put(site, json=ida.read(site, version=1)),
        "text": lambda: ida.put(site, content=WITH_FILE + "# edited\n", params={"files_from": 1}),
    }[way]()
    assert back.json()["version"] == 3 + is_deleted
    assert (content_of(ida, site), content_of(ida, site, version=2)) == (ONE, TWO)
    assert "# a comment" in ida.get(f"{site}/text").text


def test_an_answer_that_was_the_newest_does_not_undo_a_later_upload(people, site):
    answer = people[0].read(site)
    upload(people[0], site, TWO)
    answer["document"]["name"] = "Renamed"
    assert people[0].put(site, json=answer).is_success
    assert content_of(people[0], site) == TWO


def test_an_export_imports_again_and_runs_from_its_folder(people, site, tmp_path):
    ida, max = people
    odd = ["/etc/x.csv", "https://example.org/a?b", "..\\..\\Zähler 1.csv", ".hidden", "A.csv", "a.csv", "old.zip", "."]
    for number, name in enumerate(odd):
        upload(ida, site, b"%d" % number, name).raise_for_status()
    archive = ida.get(f"{site}/site.zip").content
    for sent in ({"content": archive}, {"files": {"scenario": ("site.zip", archive)}}):
        copy = max.post("/scenarios", **sent).raise_for_status().headers["location"].removeprefix("/api/v1")
        assert max.get(f"{copy}/text").text == WITH_FILE
        assert [content_of(max, copy, name) for name in [FILE_NAME, *odd]] == [ONE, *(b"%d" % n for n in range(8))]
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        assert not any(name.startswith("/") or ".." in name.split("/") for name in opened.namelist())
        opened.extractall(tmp_path)
    (file,) = tmp_path.rglob("*.yaml")
    assert gridhood.simulate(file, controllers=["uncontrolled"]).summary["runs"]["uncontrolled"]["kpis"]["cost"] == 5.6


def zipped(members):
    with zipfile.ZipFile(target := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return target.getvalue()


def test_a_zipped_folder_of_one_s_own_imports_too_and_a_bad_one_says_why(people):
    own = {"work/site/garage.yaml": WITH_FILE, "work/data/house.csv": ONE, "__MACOSX/work/site/._garage.yaml": "x"}
    assert people[0].post("/scenarios", content=zipped(own)).status_code == 201
    for content, words in [
        (zipped(own | {"other.yml": GARAGE}), "holds 2 scenario files"),
        (zipped({"garage.yaml": WITH_FILE}), "no uploaded file"),
        (zipped({"gridhood-site.json": '{"scenario": "a.yaml", "files": {}}'}), "lacks 'a.yaml'"),
        (zipped({"gridhood-site.json": "[]"}), "damaged"),
        (zipped(own)[:200], "damaged"),
    ]:
        answer = people[0].post("/scenarios", content=content)
        assert (answer.status_code, words in answer.text) == (422, True), answer.text


def test_each_opening_of_an_example_is_a_copy_of_its_own(guarded, admin):
    eve = account(guarded, admin, "eve", "editor")
    first = eve.post("/examples/island/copy").json()
    eve.put(f"/scenarios/{first['id']}", content=eve.get(f"/scenarios/{first['id']}/text").text + "# mine\n")
    second = eve.post("/examples/island/copy").json()
    assert (second["id"] != first["id"], second["name"]) == (True, f"{first['name']} (2)")
    assert "# mine" not in eve.get(f"/scenarios/{second['id']}/text").text


def test_new_readings_say_which_stored_ones_they_replace(people, site):
    def post(*power_kw):
        reading = {"path": "grid/house", "time": "2024-06-03T00:00", "power_kw": power_kw}
        return people[0].post(f"{site}/measurements", json={"readings": [reading]}).json()["warnings"]

    assert post(1, 1) == post(1, 1, 1) == []
    assert post(1, 5, 5, 5) == ["These readings replaced other values of 'grid/house', for 2 h in all."]


def test_the_commands_export_import_and_restore(command, guarded, people, site, tmp_path):  # noqa: F811
    def sites(*arguments):
        token = people[1].headers["authorization"].split()[1]
        return command("sites", *arguments, "--server", guarded.url, token=token)

    id, archive = site.rpartition("/")[2], tmp_path / "site.zip"
    assert [sites("export", id, "--out", archive)[0] for _ in range(2)] == [0, 2]
    upload(people[0], site, TWO)
    code, _, said = sites("import", archive, "--id", id)
    assert (code, "--replace" in said, content_of(people[0], site)) == (2, True, TWO)
    assert f"Replaced the file {FILE_NAME}" in sites("import", archive, "--id", id, "--replace")[2]
    assert content_of(people[0], site) == ONE
    assert sites("restore", id, 2)[0] == 0
    assert content_of(people[0], site) == TWO
    assert sites("import", archive)[1].split()[-1] in sites("list")[1]


def test_a_run_from_the_command_leaves_alone_what_was_edited_on_the_server(command, guarded, admin, tmp_path):  # noqa: F811
    (path := tmp_path / "site.yaml").write_text(GARAGE.replace("Garage", "Twice"))
    one, other = (account(guarded, admin, name, "editor") for name in ("runner-1", "runner-2"))

    def run(api):
        options = ("--out", tmp_path / "out", "--server", guarded.url, "--controller", "uncontrolled")
        code, _, said = command("run", path, *options, token=api.headers["authorization"].split()[1])
        assert code == 0, said
        return api.read("/runs")["items"][0]["scenario_id"]

    first = run(one)
    assert run(one) == first != run(other)
    one.put(f"/scenarios/{first}", content=GARAGE).raise_for_status()
    assert run(one) != first
    assert one.get(f"/scenarios/{first}/text").text == GARAGE
