"""The KPI service's heavy work. See `gridhood_kit.job_runner`."""

import json
from pathlib import Path

from gridhood.core.stored import pack, unpack
from gridhood.results.accounts.tally import Sums
from gridhood.results.recording import RunRecord, record_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps
from gridhood_kit.events.internal import RecordController
from gridhood_kit.peers import Peers
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.files import ResultFiles


def record(threads: ThreadPool, peers: Peers, command: RecordController, series: Path) -> tuple[bytes, bytes]:
    """One controller's packed record and sums. Its series go to that file."""
    inputs = unpack(Inputs, threads.wait_for(peers.blob("forecast", command.inputs)))
    names = json.loads(threads.wait_for(peers.blob("clock", command.steps)))
    steps = (unpack(Steps, threads.wait_for(peers.blob("clock", name))) for name in names)
    sums: list[Sums] = []
    with series.open("r+b") as file:
        run = record_run(inputs, ControllerSpec.model_validate(command.spec), steps, file, sums.append)
    return pack(run), pack(sums[0])


def conclude(threads: ThreadPool, peers: Peers, inputs: str, records: list[bytes]) -> ResultFiles:
    site = unpack(Inputs, threads.wait_for(peers.blob("forecast", inputs)))
    return ResultFiles.of(site, [unpack(RunRecord, content) for content in records])
