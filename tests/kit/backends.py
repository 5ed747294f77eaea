"""Settings for each bus and each store, with topics and databases that no other test shares."""

import asyncio
import secrets
from contextlib import contextmanager

import pytest
import structlog

from gridhood_kit.settings import Settings
from infra.database import execute
from infra.processes import growing_pauses, run_async
from infra.stack import delete_topics

# Left alone, structlog draws each traceback with Rich and every local variable, which takes seconds.
_PLAIN = structlog.dev.ConsoleRenderer(colors=False, exception_formatter=structlog.dev.plain_traceback)
structlog.configure(processors=[structlog.contextvars.merge_contextvars, structlog.processors.add_log_level, _PLAIN])

ON_SERVERS = [pytest.mark.stack, pytest.mark.slow]
NOTHING_SET = dict.fromkeys(["kafka_bootstrap", "database_url", "service_url"])


def settings_in(folder, **values):
    return Settings(**NOTHING_SET | {"data": folder, "solvers": 1} | values)


@contextmanager
def own_topics(bootstrap):
    prefix = f"test{secrets.token_hex(4)}"
    yield {"kafka_bootstrap": bootstrap, "topic_prefix": prefix}
    run_async(delete_topics(bootstrap, prefix))


@contextmanager
def own_database(admin_url):
    name = f"test{secrets.token_hex(4)}"
    execute(admin_url, f"CREATE DATABASE {name}")
    yield {"database_url": f"{admin_url.rpartition('/')[0]}/{name}"}
    execute(admin_url, f"DROP DATABASE {name} WITH (FORCE)")


async def until(condition, timeout_s=180):
    """Wait for a plain or async function to give something true, and return that."""
    pauses_s = growing_pauses()
    async with asyncio.timeout(timeout_s):
        while True:
            value = condition()
            if value := (await value if asyncio.iscoroutine(value) else value):
                return value
            await asyncio.sleep(next(pauses_s))
