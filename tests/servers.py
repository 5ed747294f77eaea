"""The Kafka and PostgreSQL of `make servers`. All tests share them, so each uses its own topics and databases."""

import signal

import pytest

from infra.servers import TEST_SERVERS, Servers


def pytest_configure():
    # A shell starts a background job with SIGINT ignored. Servers would inherit that, and tests send them Ctrl-C.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def kafka_bootstrap():
    kafka = Servers(TEST_SERVERS).kafka
    if not kafka.running:
        pytest.skip("Kafka is not running: start it with `make servers`")
    return kafka.bootstrap


@pytest.fixture(scope="session")
def postgres_url():
    """The superuser's URL, as postgresql://user:password@host:port/postgres."""
    postgres = Servers(TEST_SERVERS).postgres
    if not postgres.running:
        pytest.skip("PostgreSQL is not running: start it with `make servers`")
    return postgres.url
