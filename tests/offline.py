"""Settings under which no test, and no process that a test starts, can reach a real provider."""

import os

import pytest

from gridhood.data.providers.settings import PROVIDER_VARIABLES

# No client knows this scheme, so a request fails before any connection is made.
NO_PROVIDERS = {name: "offline://no-provider" for name in PROVIDER_VARIABLES if name.endswith("_URL")}


def pytest_configure():
    for name in PROVIDER_VARIABLES:
        os.environ.pop(name, None)
    os.environ.update(NO_PROVIDERS)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["GRIDHOOD_CACHE"] = str(tmp_path_factory.mktemp("cache"))
