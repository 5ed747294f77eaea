import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.services.sites import FILE_NAME, GARAGE, WITH_FILE, house_csv

pytestmark = pytest.mark.slow


def multipart(text, content):
    return [("scenario", ("garage.yaml", text)), ("files", (FILE_NAME, content))]


def test_a_scenario_comes_back_as_written_and_can_be_edited_as_json(api, garage):
    stored = api.read(f"/scenarios/{garage}")
    assert (stored["version"], stored["labels"]) == (1, {"street": "Linden"})
    assert api.get(f"/scenarios/{garage}/text").text == GARAGE
    assert api.put(f"/scenarios/{garage}", json=stored).json()["version"] == 1
    stored["document"]["grid"]["import_limit_kw"] = 25
    assert api.put(f"/scenarios/{garage}", json=stored).json()["version"] == 2
    assert "# a comment" in api.get(f"/scenarios/{garage}/text").text
    for body in (stored, stored["document"]):
        assert api.put(f"/scenarios/{garage}", json=body).json()["document"] == stored["document"]
    assert api.read(f"/scenarios/{garage}", version=1)["document"]["grid"]["import_limit_kw"] == 20
    assert api.read("/scenarios")["items"][0]["id"] == garage


def test_saving_keeps_versions_and_nobody_overwrites_unawares(api):
    def put(limit, **headers):
        return api.put("/scenarios/ours", content=GARAGE.replace("limit_kw: 20", f"limit_kw: {limit}"), headers=headers)

    assert put(20, **{"If-Match": "*"}).status_code == 412
    first = put(20, **{"If-None-Match": "*"})
    assert (first.status_code, first.headers["etag"]) == (201, '"1"')
    assert put(20).json()["version"] == 1
    assert put(21, **{"If-None-Match": "*"}).status_code == 412
    with ThreadPoolExecutor() as pool:
        statuses = pool.map(lambda limit: put(limit, **{"If-Match": '"1"'}).status_code, range(30, 34))
    assert sorted(statuses) == [200, 412, 412, 412]
    assert [version["version"] for version in api.read("/scenarios/ours/versions")["items"]] == [2, 1]
    assert api.delete("/scenarios/ours", headers={"If-Match": '"1"'}).status_code == 412
    assert api.delete("/scenarios/ours").status_code == 204
    assert api.get("/scenarios/ours").status_code == 404


def test_files_come_before_the_document_or_with_it(api):
    assert api.put("/scenarios/before/files", params={"name": FILE_NAME}, content=house_csv()).status_code == 200
    assert api.get("/scenarios/before").status_code == 404
    before = api.put("/scenarios/before", content=WITH_FILE).json()
    together = api.post("/scenarios", files=multipart(WITH_FILE, house_csv())).json()
    assert [file["name"] for file in before["files"]] == [FILE_NAME]
    assert before["files"] == together["files"]


def test_a_new_file_makes_a_new_version_unless_it_is_unusable(api):
    url = api.post("/scenarios", files=multipart(WITH_FILE, house_csv())).headers["location"].removeprefix("/api/v1")
    name = {"name": FILE_NAME}
    assert api.put(f"{url}/files", params=name, content=house_csv(hours=2)).status_code == 422
    assert api.get(f"{url}/files/content", params=name).content == house_csv()
    assert api.put(f"{url}/files", params=name, content=house_csv(2)).headers["etag"] == '"2"'
    assert api.get(f"{url}/files/content", params=name | {"version": 1}).content == house_csv()
    assert api.delete(f"{url}/files", params=name).status_code == 409
    api.put(url, content=GARAGE)
    assert api.delete(f"{url}/files", params=name).status_code == 204
    assert api.read(f"{url}/files")["total"] == 0


@pytest.mark.parametrize(
    ("text", "hours", "words"),
    [
        (WITH_FILE.replace("max_kw", "max_kv"), 6, ["garage.yaml", "max_kw"]),
        (WITH_FILE.replace("max_kw: 5", "max_kw: -5"), 6, ["garage.yaml:16", "max_kw"]),
        (WITH_FILE.replace("departure: 2024-06-03", "departure: 2024-06-02"), 6, ["garage.yaml:17", "departure"]),
        (WITH_FILE, 3, ["house.csv"]),
        (WITH_FILE.replace("house.csv", "flat.csv"), 6, ["garage.yaml:13", "no uploaded file '../data/flat.csv'"]),
        (WITH_FILE.replace(FILE_NAME, __file__), 6, ["no uploaded file"]),
        (WITH_FILE.replace("Linden", json.dumps(["x" * 900] * 40)), 6, ["labels", "32 kB"]),
        ("", 6, ["garage.yaml"]),
    ],
    ids=["key", "negative", "departure", "short", "missing", "path", "labels", "empty"],
)
def test_bad_input_is_explained_and_stores_nothing(api, text, hours, words):
    response = api.put("/scenarios/bad", files=multipart(text, house_csv(hours=hours)))
    problem = response.json()
    assert response.status_code == 422
    assert all(word in problem["detail"] for word in words), problem["detail"]
    assert all(fault["file"] and fault["cause"] and fault["remedy"] for fault in problem["errors"])
    assert api.get("/scenarios/bad").status_code == api.get("/scenarios/bad/files").status_code == 404


def test_an_upload_that_is_sent_again_with_its_key_is_stored_once(api):
    before = api.read("/scenarios")["total"]
    call = {"files": multipart(WITH_FILE, house_csv()), "headers": {"Idempotency-Key": "upload"}}
    assert api.post("/scenarios", **call).json() == api.post("/scenarios", **call).json()
    assert api.read("/scenarios")["total"] == before + 1
