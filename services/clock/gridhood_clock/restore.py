"""Resends the commands that unfinished runs wait for, since a backup holds no message that was on its way."""

from gridhood_clock.handover import hand_over
from gridhood_clock.preparation import open_commands
from gridhood_clock.record import RunRecord
from gridhood_clock.tables import runs
from gridhood_kit.events.internal import BuildSite, Forget
from gridhood_kit.runs import ENDED
from gridhood_kit.store.database import Transaction


async def resend_commands(transaction: Transaction) -> None:
    """A service answers only once for a run, and that answer may be the lost message. So it first forgets the run."""
    for row in await transaction.rows(runs.select().where(runs.c.status.not_in(ENDED))):
        run = RunRecord.model_validate(row["record"])
        if run.phase == "queued":
            transaction.emit(BuildSite(run_id=run.id, choice=run.request.choice(), frozen=run.frozen))
        elif run.phase == "preparing":
            transaction.emit(*(Forget(service=name, kind="run", id=run.id) for name in run.waiting_for))
            transaction.emit(*open_commands(run))
        elif run.frozen:
            transaction.emit(Forget(service="kpi", kind="run", id=run.id))
            for controller, steps in run.steps_done.items():
                if steps == run.frozen.steps:
                    await hand_over(transaction, run, controller)
