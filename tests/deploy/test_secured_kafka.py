"""The production overlay's Kafka settings and rights, on a real broker that demands TLS, SCRAM and ACLs."""

import secrets
from pathlib import Path

import httpx
import pytest
from aiokafka.admin import AIOKafkaAdminClient

from infra.broker import FILES, PROPERTIES, Broker, fetch_jars
from infra.processes import HOST, free_port, run
from infra.stack import Stack
from tests.deploy.client import HOME_COST, best_cost, run_home
from tests.deploy.cluster import build, of_kind
from tests.deploy.tools import tool

pytestmark = [pytest.mark.slow, pytest.mark.stack]

SECURITY = """\
sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.secure.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
ssl.keystore.type=PEM
ssl.keystore.location=keystore.pem
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
"""


@pytest.fixture
def secured(kafka_bootstrap, tmp_path):
    """A broker, and the address of its secured listener. The plain one is the administrator's."""
    address, key, certificate = f"{HOST}:{free_port()}", tmp_path / "key.pem", tmp_path / "ca.crt"
    subject = ["-subj", "/CN=kafka", "-addext", f"subjectAltName=IP:{HOST}"]
    run(
        [
            tool("openssl"),
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-keyout",
            key,
            "-out",
            certificate,
            *subject,
        ]
    )
    (tmp_path / "keystore.pem").write_text(key.read_text() + certificate.read_text())
    properties = PROPERTIES.replace("listeners=", f"listeners=SECURE://{address},")
    broker = Broker(tmp_path, properties.replace("map=", "map=SECURE:SASL_SSL,") + SECURITY)
    broker.start()
    yield broker, address
    broker.stop(crash=True)


def grant(broker, user, password):
    acls = user["spec"]["authorization"]["acls"]
    assert {acl["resource"]["patternType"] for acl in acls} == {"prefix"}
    rights = [f"{acl['resource']['type']}:{acl['resource']['name']}:{op}" for acl in acls for op in acl["operations"]]
    java = [tool("java"), "-cp", f"{fetch_jars('Kafka', FILES / 'pom.xml')}/*", Path(__file__).with_name("Grant.java")]
    run([*java, broker.bootstrap, user["metadata"]["name"], password, *rights])


async def test_a_run_needs_no_more_rights_than_production_grants_and_keda_watches_real_groups(
    secured, postgres_url, tmp_path
):
    broker, address = secured
    production, password = build("k8s/overlays/production"), secrets.token_hex(16)
    (settings,) = [each["data"] for name, each in of_kind(production, "ConfigMap").items() if "settings" in name]
    grant(broker, of_kind(production, "KafkaUser")[settings["GRIDHOOD_KAFKA_SASL_USERNAME"]], password)
    env = {name: value for name, value in settings.items() if name.startswith("GRIDHOOD_KAFKA_")} | {
        "GRIDHOOD_KAFKA_BOOTSTRAP": address,
        "GRIDHOOD_KAFKA_REPLICATION_FACTOR": "1",
        "GRIDHOOD_KAFKA_CA_FILE": str(tmp_path / "ca.crt"),
        "GRIDHOOD_KAFKA_SASL_PASSWORD": password,
        "GRIDHOOD_TOPIC_PREFIX": "gridhood",
    }
    with (
        Stack(broker.bootstrap, postgres_url, tmp_path / "logs", env=env) as stack,
        httpx.Client(base_url=stack.url(), timeout=60, trust_env=False) as client,
    ):
        assert best_cost(client, run_home(client)) == pytest.approx(HOME_COST)
        assert password not in stack.logs()

        admin = AIOKafkaAdminClient(bootstrap_servers=broker.bootstrap)
        await admin.start()
        groups, topics = [name for name, _ in await admin.list_consumer_groups()], await admin.list_topics()
        await admin.close()
    for trigger in of_kind(production, "ScaledObject")["optimiser"]["spec"]["triggers"]:
        assert trigger["metadata"]["consumerGroup"] in groups
        assert trigger["metadata"]["topic"] in topics
