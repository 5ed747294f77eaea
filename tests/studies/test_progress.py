import time

import pytest

import gridhood
from gridhood.studies.jobs import Job
from gridhood.studies.local import LocalRunner
from tests.services.client import until
from tests.studies.sites import DAY, garage, opened

FOUR_DAYS = garage() | {"period": DAY | {"end": "2024-06-07"}}


def waiting_for(flag):
    class WaitsOnTheThirdDay:
        def plan(self, snapshot):
            for _ in range(3000):
                if snapshot.time[0].day < 5 or flag.exists():
                    break
                time.sleep(0.01)
            return {}

    return WaitsOnTheThirdDay()


def test_a_run_tells_how_far_it_is(tmp_path):
    with LocalRunner(opened(FOUR_DAYS), None, 1, {"own": waiting_for(tmp_path / "go")}) as runner:
        run = runner.submit(Job(FOUR_DAYS, "own", 0))
        until(lambda: runner.share_done(run) == 0.5)
        (tmp_path / "go").touch()
        assert run.result().kpi("ev_energy_kwh") == pytest.approx(40)


def test_the_time_left_is_told_before_the_first_run_ends(tmp_path):
    estimates = []

    def tell(progress):
        if progress.seconds_left:
            estimates.append(progress.runs_done)
            (tmp_path / "go").touch()

    controllers = [waiting_for(tmp_path / "go")]
    gridhood.sweep(opened(FOUR_DAYS), controllers=controllers, seeds=2, workers=1, cache=False, progress=tell)
    assert estimates[0] == 0
