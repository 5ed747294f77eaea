import json
import math
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhood
from gridhood.control.external import NoAnswer, read_answer, read_json
from gridhood.core.errors import InputError
from gridhood.scenario.controllers import ControllerSpec
from gridhood_bridge.external.native import allowed_places, is_allowed
from gridhood_kit import metrics
from tests.kit.backends import own_topics
from tests.protocols.serving import EXAMPLES, bridge, controller_server, finished
from tests.protocols.sites import AT_ONCE_COST, BASE, BOX, CHEAPEST_COST, site
from tests.services import client

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def theirs():
    with controller_server() as server:
        yield server


@pytest.fixture(scope="module")
def api(theirs, tmp_path_factory):
    with bridge(tmp_path_factory.mktemp("data"), "external", {"GRIDHOOD_CONTROLLER_URLS": f"{theirs.url}/ours"}) as api:
        yield api


def start(api, **controller):
    return api.start(api.store(site(controller, [BASE, BOX])))


def saved(folder, **controller):
    (folder / "site.json").write_text(site(controller, [BASE, BOX]))
    return folder / "site.json"


@slow
def test_the_example_charges_in_the_cheap_hours_alike_here_and_on_a_server(api, theirs, tmp_path):
    done = client.gridhood("run", saved(tmp_path, url=f"{theirs.url}/anywhere"), "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    run = finished(api, start(api, url=f"{theirs.url}/ours/plan"))
    assert (run["kpis"]["cost"], run["fallback_plans"]) == (pytest.approx(CHEAPEST_COST), 0)
    assert run["kpis"] == client.kpis_in(tmp_path / "out")["theirs"]
    assert theirs.calls.count("/ours/plan") == theirs.calls.count("/anywhere") == 24


def test_the_library_calls_no_url_unless_told_to(theirs, tmp_path):
    with pytest.raises(InputError, match="call_urls"):
        gridhood.simulate(saved(tmp_path, url=f"{theirs.url}/unasked"))
    assert "/unasked" not in theirs.calls


@slow
@pytest.mark.parametrize(
    ("path", "cost", "fallbacks", "words"),
    [
        ("muddled", AT_ONCE_COST, 0, ["no usable number", "'grid/nothing', which is not a device"]),
        ("page", AT_ONCE_COST, 24, ["other than JSON"]),
        ("moved", AT_ONCE_COST, 24, ["status 307"]),
        # The first hour goes by habit, 5 kWh at 0.30, and the other 5 wait for 0.10.
        ("slow-once", 6.4 + 1.5 + 0.5, 1, ["did not answer within 3 s"]),
    ],
)
def test_a_bad_or_late_answer_is_replaced_and_reported(theirs, tmp_path, path, cost, fallbacks, words):
    result = gridhood.simulate(saved(tmp_path, url=f"{theirs.url}/ours/{path}", timeout="3s"), call_urls=True)
    run = result.summary["runs"]["theirs"]
    assert (run["kpis"]["cost"], run["fallback_plans"]) == (pytest.approx(cost), fallbacks)
    assert all(word in " ".join(run["warnings"]) for word in words)
    assert "/others" not in theirs.calls


@slow
def test_on_a_server_an_impossible_answer_is_clipped_and_a_bad_one_is_listed(api, theirs):
    run = finished(api, start(api, url=f"{theirs.url}/ours/greedy"))
    assert (run["kpis"]["peak_import_kw"], run["clipped_kwh"]) == pytest.approx((6, 24 * 500 - 10))
    run_id = start(api, url=f"{theirs.url}/ours/page")
    assert finished(api, run_id)["fallback_plans"] == 24
    assert api.read("/messages", run_id=run_id)["total"] == 24
    api.delete(f"/runs/{run_id}")
    client.until(lambda: api.read("/messages", run_id=run_id)["total"] == 0)


@slow
def test_a_server_refuses_what_its_operator_has_not_allowed(api, theirs):
    with controller_server() as other:
        for url in (f"{other.url}/ours", f"{theirs.url}/ourselves", theirs.url):
            assert "GRIDHOOD_CONTROLLER_URLS" in api.wait(start(api, url=url), status="failed")["error"]
    assert not other.calls and not {"/ourselves", "/"} & set(theirs.calls)
    assert "--enable greencharge" in api.wait(start(api, protocol="greencharge"), status="failed")["error"]
    assert "does not run on Kafka" in api.wait(start(api, protocol="kafka"), status="failed")["error"]
    assert api.get(f"{api.url}/getmessage").status_code == api.get(f"{api.url}/v1/models").status_code == 404


@slow
@pytest.mark.stack
def test_the_example_on_kafka_with_snapshots_by_reference_and_by_value(kafka_bootstrap, tmp_path):
    """The many long numbers make the first snapshots too large for an event. They shrink as the day's end nears."""
    lamps = {"id": "lamp", "type": "load", "count": 700, "power_kw": 1 / 700}
    with own_topics(kafka_bootstrap) as topics, bridge(tmp_path, "external", **topics) as api:
        env = os.environ | {"PREFIX": topics["topic_prefix"], "BROKER": kafka_bootstrap, "SERVER": api.url}
        command = [sys.executable, "-B", EXAMPLES / "kafka_controller.py"]
        with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as example:
            try:
                assert example.stdout.readline() == "Listening\n"
                scenario_id = api.store(site({"protocol": "kafka", "timeout": "60s"}, [lamps, BOX]))
                run = finished(api, api.start(scenario_id))
            finally:
                example.kill()
    route = {"service": "bridge", "method": "GET", "route": "/api/v1/snapshots/{request_id}", "status": "200"}
    assert 0 < metrics.HTTP_REQUESTS.labels(*route.values())._value.get() < 24
    assert (run["kpis"]["cost"], run["fallback_plans"]) == (pytest.approx(CHEAPEST_COST), 0)


def test_an_allowed_url_covers_its_own_port_and_the_paths_below_it():
    places = allowed_places("https://EMS.invalid/plans/, http://box.invalid:81")
    assert all(is_allowed(url, places) for url in ("https://ems.invalid:443/plans/a?b=1", "http://box.invalid:81/x"))
    others = ("http://ems.invalid/plans", "https://ems.invalid.test/plans", "http://box.invalid:810")
    assert not any(is_allowed(url, places) for url in others)


@pytest.mark.parametrize(
    "keys",
    [
        *({"url": f"http://a.invalid{rest}"} for rest in ("/a/../b", "/a/%2e%2e/b", "@b.invalid", "\\b", ":0", "/\n")),
        {"url": "ftp://a.invalid"},
        {},
        {"protocol": "kafka", "url": "http://a.invalid"},
        {"protocol": "kafka", "timeout": "0s"},
        {"protocol": "kafka", "horizon": "all"},
        {"type": "optimal", "url": "http://a.invalid"},
    ],
)
def test_keys_that_make_no_sense_are_refused(keys):
    with pytest.raises(ValueError, match="validation error"):
        ControllerSpec.model_validate({"name": "a", "type": "external"} | keys)


values = st.recursive(st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=4)
answers = st.fixed_dictionaries({"power_kw": st.dictionaries(st.sampled_from("abc"), values)}) | values


@settings(derandomize=True, max_examples=100, deadline=None)
@given(answers.map(lambda answer: json.dumps(answer).encode()) | st.binary())
def test_each_part_of_any_answer_is_a_finite_power_or_a_fault(content):
    try:
        power_kw, faults = read_answer(read_json(content), ["a", "b"])
    except NoAnswer:
        return
    assert len(power_kw) + len(faults) == len(json.loads(content)["power_kw"])
    assert "c" not in power_kw and all(map(math.isfinite, power_kw.values()))
