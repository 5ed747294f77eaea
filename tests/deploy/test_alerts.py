from pathlib import Path

import pytest
from ruamel.yaml import YAML

from infra.processes import ROOT, run
from infra.stack import SERVICES
from tests.deploy.tools import tool

CONFIG = ROOT / "infra" / "prometheus" / "prometheus.yml"


@pytest.mark.slow
def test_promtool_accepts_the_configuration_and_the_rules():
    assert "5 rules found" in run([tool("promtool"), "check", "config", CONFIG])


@pytest.mark.slow
def test_each_alert_fires_when_it_should_and_only_then():
    assert "SUCCESS" in run([tool("promtool"), "test", "rules", Path(__file__).with_name("alerts.test.yml")])


def test_every_service_is_scraped():
    gateway, others = YAML(typ="safe").load(CONFIG)["scrape_configs"]
    assert {gateway["job_name"], *others["dns_sd_configs"][0]["names"]} == set(SERVICES)
