"""What every test shares: the public data folder, the order, and the rule that a skip fails in CI."""

import gc
import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.forked_workers", "tests.offline", "tests.servers"]

SHARED = Path(__file__).resolve().parents[2] / "shared"
# These have the long files. They start first, so that the workers end together, on short ones.
_FIRST = ("deploy", "live", "services", "studies", "data/providers", "benchmarks", "web", "access", "protocols")


def pytest_sessionstart(session):
    if not hasattr(session.config, "workerinput"):  # once, so that no test with a time limit has to wait for it
        from gridhood.core.compiler import compile_missing

        compile_missing()


def pytest_collection_modifyitems(items):
    rank = {Path(__file__).parent / folder: number for number, folder in enumerate(_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.parent, len(rank)))


def pytest_collection_finish():
    gc.freeze()  # every search for garbage would go through all the imported libraries again


def pytest_sessionfinish():
    gc.freeze()  # pytest ends with five such searches, through all that the tests have left


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data files are not in ../shared")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_skips_in_ci((yield))


def _fail_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report
