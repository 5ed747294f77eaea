"""Gives a controller that has reached the end to the KPI service."""

import json

import sqlalchemy as sa

from gridhood_clock.record import RunRecord
from gridhood_clock.tables import checkpoints
from gridhood_kit.events.internal import RecordController
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction


async def hand_over(transaction: Transaction, run: RunRecord, controller: str) -> None:
    assert run.frozen
    own = sa.select(checkpoints.c.steps).filter_by(run_id=run.id, controller=controller).order_by("first_step")
    listing = json.dumps([row["steps"] for row in await transaction.rows(own)]).encode()
    transaction.emit(
        RecordController(
            run_id=run.id,
            frozen=run.frozen,
            controller=controller,
            spec=next(spec for spec in run.specs if spec["name"] == controller),
            inputs=run.parts["inputs"],
            steps=await blobs.keep(transaction, blobs.owner_of("run", run.id), listing),
        )
    )
