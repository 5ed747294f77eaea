import importlib

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gridhood_cli.serving import service_classes
from gridhood_kit.host import Host
from gridhood_kit.store import tables
from gridhood_kit.store.engines import make_engine
from tests.kit.conftest import store_settings  # noqa: F401


@pytest.mark.slow
async def test_the_migrations_make_the_tables_that_the_code_uses(store_settings):  # noqa: F811
    def differences(connection, own):
        options = {"include_name": lambda name, kind, parents: not (name or "").endswith("_version")}
        return compare_metadata(MigrationContext.configure(connection, opts=options), [tables.metadata, own])

    for name, service in Host(store_settings, service_classes([])).services.items():
        await service.database.open()
        engine = make_engine(store_settings, name)
        async with engine.connect() as connection:
            assert (
                await connection.run_sync(differences, importlib.import_module(f"gridhood_{name}.tables").metadata)
                == []
            )
            assert await connection.run_sync(differences, sa.MetaData()) != []
        await engine.dispose()
        await service.database.close()
