import pytest

from tests.services.sites import GARAGE, HOMES

pytestmark = pytest.mark.slow


def fork(api, run_id, **body):
    response = api.post(f"/runs/{run_id}/fork", json=body)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def save(api, scenario_id, text):
    response = api.put(f"/scenarios/{scenario_id}", content=text, headers={"content-type": "application/yaml"})
    assert response.status_code == 200, response.text


def test_an_unedited_fork_gives_exactly_the_originals_result(api):
    original = api.start(api.store(HOMES.replace("2024-06-11", "2024-06-06")))
    kpis, table = api.kpis(original), api.get(f"/results/{original}/smart.csv").content
    copy = fork(api, original, time="2024-06-04T19:30", paused=True)
    run = api.wait(copy, status="paused")
    assert run["time"] == "2024-06-04T19:00:00+02:00"
    assert run["forked_from"] == {"run_id": original, "time": run["time"], "edited": False}
    assert api.delete(f"/runs/{original}").status_code == 204
    api.order(copy, "resume")
    assert api.kpis(copy) == kpis
    assert api.get(f"/results/{copy}/smart.csv").content == table


def test_an_edited_fork_covers_the_whole_period_and_can_be_forked_again(api, garage):
    original = api.start(garage, paused=True, controllers=["uncontrolled", "smart"])
    api.order(original, "step", steps=4)
    api.wait(original, status="paused", time="2024-06-03T04:00:00+02:00")
    save(api, garage, GARAGE.replace("power_kw: 1}", "power_kw: 3}"))
    edited = fork(api, original, time="2024-06-03T03:00", scenario_id=garage)
    # 2 kW more in the last three hours: 2 x (0.10 + 0.30 + 0.30) = 1.40 on top of 5.60 and 2.60.
    assert api.costs(edited) == pytest.approx({"uncontrolled": 7.00, "smart": 4.00})
    assert api.kpis(fork(api, edited, time="2024-06-03T04:00")) == api.kpis(edited)
    # Back to 1 kW for the last hour: 2 x 0.30 less.
    back = fork(api, edited, time="2024-06-03T05:00", scenario_version=1, controllers=["smart"])
    assert api.costs(back) == pytest.approx({"smart": 3.40})
    too_early = api.post(f"/runs/{edited}/fork", json={"time": "2024-06-03T02:00"})
    assert too_early.status_code == 422 and "fork the run that this one came from" in too_early.text
    api.order(original, "stop")


def test_a_fork_that_cannot_be_made_says_why(api, garage):
    original = api.start(garage, controllers=["earliest"])
    api.wait(original, status="done")
    save(api, garage, GARAGE.replace("T06:00, step", "T05:00, step").replace(", 0.30]", "]"))
    for key, body in {
        "time": {"time": "2024-06-03T06:00"},
        "controllers": {"time": "2024-06-03T02:00", "controllers": ["smart"]},
        "scenario_version": {"time": "2024-06-03T02:00", "scenario_version": 2},
    }.items():
        response = api.post(f"/runs/{original}/fork", json=body)
        assert (response.status_code, response.json()["errors"][0]["key"]) == (422, key)
    save(api, garage, GARAGE.replace("type: load", "type: pv"))
    failed = api.wait(fork(api, original, time="2024-06-03T02:00", scenario_id=garage), status="failed")
    assert "'grid/house' was a load before the fork" in failed["error"]
