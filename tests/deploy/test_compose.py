import pytest

from infra.stack import SERVICES
from tests.deploy.tools import compose_config, compose_services, new_secrets


@pytest.fixture
def env_file(tmp_path):
    new_secrets(tmp_path / ".env")
    return tmp_path / ".env"


def published(services):
    return {
        name: [f"{port['host_ip']}:{port['published']}" for port in service["ports"]]
        for name, service in services.items()
        if "ports" in service
    }


def test_only_the_gateway_and_kafka_are_published_and_on_loopback(env_file):
    services = compose_services(env_file)
    assert set(services) == {*SERVICES, "kafka", "postgres", "databases"}
    assert published(services) == {"gateway": ["127.0.0.1:8000"], "kafka": ["127.0.0.1:9092"]}


def test_a_listener_of_kafka_without_a_password_is_inside_its_container(env_file):
    kafka = compose_services(env_file)["kafka"]["environment"]
    protocols = dict(pair.split(":") for pair in kafka["KAFKA_LISTENER_SECURITY_PROTOCOL_MAP"].split(","))
    addresses = dict(listener.split("://") for listener in kafka["KAFKA_LISTENERS"].split(","))
    reachable = {name for name, address in addresses.items() if not address.startswith("127.0.0.1:")}
    assert {protocols[name] for name in reachable} == {"SASL_PLAINTEXT"}


def test_the_monitoring_profile_publishes_grafana_too_and_everything_is_watched(env_file):
    services = compose_services(env_file, "--profile", "monitoring")
    assert published(services).keys() == {"gateway", "kafka", "grafana"}
    assert published(services)["grafana"] == ["127.0.0.1:3000"]
    del services["databases"]
    assert all(service["healthcheck"]["test"] for service in services.values())
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}


def test_opening_the_gateway_opens_nothing_else_and_keeps_its_own_names(env_file):
    with env_file.open("a") as file:
        file.write("GATEWAY_BIND=0.0.0.0\nGATEWAY_PORT=80\nGRIDHOOD_ALLOWED_HOSTS=energy.example.org\n")
    services = compose_services(env_file)
    assert published(services) == {"gateway": ["0.0.0.0:80"], "kafka": ["127.0.0.1:9092"]}
    hosts = services["gateway"]["environment"]["GRIDHOOD_ALLOWED_HOSTS"]
    assert hosts == "localhost,127.0.0.1,gateway,energy.example.org"


def test_the_settings_of_the_protocols_reach_the_bridge_alone(env_file):
    settings = {"GRIDHOOD_ENABLE": "greencharge,profev", "GRIDHOOD_XMPP_PASSWORD": "made-up"}
    with env_file.open("a") as file:
        file.writelines(f"{name}={value}\n" for name, value in settings.items())
    services = compose_services(env_file)
    assert settings.items() <= services.pop("bridge")["environment"].items()
    assert "made-up" not in str(services)


@pytest.mark.slow
def test_no_secret_has_a_default(env_file):
    lines = env_file.read_text().splitlines()
    for missing in lines:
        env_file.write_text("\n".join(line for line in lines if line != missing))
        done = compose_config(env_file)
        assert done.returncode != 0
        assert f"{missing.partition('=')[0]} is missing a value: run make up" in done.stderr


def test_a_service_is_given_only_its_own_secrets(env_file):
    secrets, services = new_secrets(env_file), compose_services(env_file)
    for name in SERVICES:
        given = {key for key, value in secrets.items() if value in str(services[name])}
        admin = {"GRIDHOOD_ADMIN_TOKEN"} if name == "gateway" else set()
        assert given == {"GRIDHOOD_SERVICE_TOKEN", "KAFKA_PASSWORD", f"{name.upper()}_DB_PASSWORD"} | admin


def test_secrets_are_private_and_never_the_same(tmp_path):
    values = [*new_secrets(tmp_path / "a").values(), *new_secrets(tmp_path / "b").values()]
    assert len(set(values)) == len(values) > 0
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_an_edited_file_keeps_its_values_and_gets_the_missing_ones(tmp_path):
    file = tmp_path / ".env"
    file.write_text("GRIDHOOD_SERVICE_TOKEN=\nPOSTGRES_PASSWORD=mine\nGATEWAY_PORT=9000")
    first = new_secrets(file)
    assert (first["POSTGRES_PASSWORD"], first["GATEWAY_PORT"]) == ("mine", "9000")
    assert len(first["GRIDHOOD_SERVICE_TOKEN"]) == 48
    assert new_secrets(file) == first
