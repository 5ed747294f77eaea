"""The result so far of a live run. It has a result's rows, so every route serves it, and the next one replaces it.

Its summary has `so_far`, which counts them, and its inputs are a blob of this service.
"""

import io

from gridhood.core.stored import pack, unpack
from gridhood.results.recording import record_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps
from gridhood_kit.events.live import RecordSoFar
from gridhood_kit.faults import Gone
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction
from gridhood_kpi.files import ResultFiles
from gridhood_kpi.tables import records, results


def _owner(run_id: str, number: int) -> str:
    """Two take turns, since a request may still be reading the result before."""
    return blobs.owner_of(f"so-far-{number % 2}", run_id)


async def _delete_rows(transaction: Transaction, run_id: str) -> None:
    for table in (records, results):
        await transaction.execute(table.delete().where(table.c.run_id == run_id))


async def drop_result(transaction: Transaction, run_id: str) -> None:
    """Its rows, and what was kept for a result so far."""
    await _delete_rows(transaction, run_id)
    for number in (0, 1):
        await blobs.release(transaction, _owner(run_id, number))


async def record_so_far(service: Service, command: RecordSoFar) -> None:
    run_id, spec, series = command.run_id, ControllerSpec.model_validate(command.spec), io.BytesIO()
    before = await service.database.row(results.select().filter_by(run_id=run_id))
    if before and "so_far" not in before["summary"]:
        return
    try:
        site, steps = [await service.peers.blob("clock", name) for name in (command.inputs, command.steps)]
    except Gone:  # the run has moved on, and a later command follows
        return

    def made() -> tuple[bytes, ResultFiles]:
        inputs = unpack(Inputs, site)
        record = record_run(inputs, spec, [unpack(Steps, steps)], series)
        return pack(record), ResultFiles.of(inputs, [record])

    record, files = await service.threads.run(made)
    number = before["summary"]["so_far"] + 1 if before else 1
    owner = _owner(run_id, number)
    async with service.database.transaction() as transaction:
        await _delete_rows(transaction, run_id)
        await blobs.release(transaction, owner)
        contents = {"record": record, "series": series.getvalue()}
        names = {column: await blobs.keep(transaction, owner, content) for column, content in contents.items()}
        await transaction.insert_new(records, run_id=run_id, controller=spec.name, **names)
        inputs = await blobs.keep(transaction, owner, site)
        await files.store(transaction, owner, run_id, command.frozen, inputs=inputs, so_far=number)
