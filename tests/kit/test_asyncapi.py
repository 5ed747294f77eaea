import json

from gridhood_kit.bus import topics
from gridhood_kit.events.asyncapi import describe
from gridhood_kit.events.base import encode
from gridhood_kit.events.public import AlertRaised
from tests.kit.promises import ASYNCAPI, breaches


def test_the_saved_file_is_what_the_event_classes_give():
    assert describe() == ASYNCAPI, "docs/asyncapi.json is out of date: run `make asyncapi`"


def test_it_has_the_public_topics_each_with_an_event_and_nothing_internal():
    subjects = {"weather", "prices", "forecasts", "scenarios", "runs", "telemetry", "plans", "kpis", "alerts"}
    addresses = {channel["address"] for channel in ASYNCAPI["channels"].values() if channel["messages"]}
    assert addresses >= {f"gridhood.{subject}.v1" for subject in subjects}
    assert len(addresses) == len([*topics.PUBLIC, topics.SNAPSHOTS])
    assert "gridhood.internal" not in json.dumps(ASYNCAPI)


def test_it_tells_a_real_event_from_a_wrong_one():
    alert = AlertRaised(scenario_id="a", labels={}, run_id="b", kind="run_failed", message="")
    event = json.loads(encode(alert, "clock").value)
    assert breaches("alerts", event) == []
    assert breaches("kpis", event)
    assert breaches("alerts", event | {"data": event["data"] | {"mode": "dream"}})
    assert breaches("alerts", event | {"specversion": "0.3"})
