import pytest

from gridhood_kit.store.database import Database
from tests.kit.backends import ON_SERVERS, own_database, settings_in


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=ON_SERVERS)])
def store_settings(request, tmp_path):
    if request.param == "sqlite":
        yield settings_in(tmp_path)
    else:
        with own_database(request.getfixturevalue("postgres_url")) as values:
            yield settings_in(tmp_path, **values)


@pytest.fixture
async def database(store_settings):
    database = Database(store_settings, "clock")
    await database.open()
    yield database
    await database.close()
