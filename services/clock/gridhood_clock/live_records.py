"""Keeping a live run's measurements: for its page and result, and as the site's history."""

from contextlib import suppress
from dataclasses import replace

from gridhood.control.plan import Plan
from gridhood.core.notes import Notes
from gridhood.core.stored import pack
from gridhood.live.state_estimation import StateEstimate
from gridhood.results.telemetry import telemetry
from gridhood.scenario.controllers import ControllerSpec
from gridhood_clock.record import RunRecord, locked_run
from gridhood_clock.tables import checkpoints
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.live import RecordSoFar
from gridhood_kit.events.public import StepsSimulated, site_fields
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import API
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction


async def save_checkpoint(
    transaction: Transaction, run: RunRecord, spec: ControllerSpec, known: StateEstimate, plan: Plan | None
) -> None:
    """A live run has one, which is replaced, since a charger that was offline corrects earlier steps."""
    assert run.frozen and run.live
    owner = blobs.owner_of("run", run.id)
    step = known.site_state.step
    before = run.step
    if not step:
        return
    own = checkpoints.c.run_id == run.id
    old = {row[name] for row in await transaction.rows(checkpoints.select().where(own)) for name in ("steps", "state")}
    contents = {"steps": pack(known.steps), "state": pack(CheckpointState(spec, known.site_state, plan))}
    names = {column: await blobs.keep(transaction, owner, content) for column, content in contents.items()}
    await transaction.execute(checkpoints.delete().where(own))
    await transaction.insert_new(
        checkpoints, run_id=run.id, controller=spec.name, first_step=0, stop_step=step, **names
    )
    await blobs.release(transaction, owner, set(run.live.superseded) - old - set(names.values()))
    run.live.superseded = sorted(old)
    run.steps_done[spec.name] = step
    if step > before:
        rows = {
            name: getattr(known.steps, name)[before:]
            for name in ("device_kw", "channel_values", "curtailed_kw", "unserved_kw", "phase_a")
        }
        news = telemetry(known.inputs, replace(known.steps, first=before, **rows))
        times = {"start": run.frozen.time(before), "end": run.frozen.time(step)}
        transaction.emit(
            StepsSimulated(
                **site_fields(run.frozen),
                run_id=run.id,
                controller=spec.name,
                **times,
                progress=run.progress,
                telemetry=news,
            )
        )


async def hand_over_so_far(service: Service, run_id: str, frozen: FrozenScenario, known: StateEstimate) -> None:
    """Has the KPI service make a result of these steps, as if the run ended with them."""
    end = f"{frozen.time(frozen.steps):%Y-%m-%d %H:%M}"
    notes = known.inputs.notes | Notes([f"This is the result so far, up to {end}, of a live run that had not ended."])
    contents = {"inputs": replace(known.inputs, notes=notes), "steps": known.steps}
    packed = {key: await service.threads.run(pack, one) for key, one in contents.items()}
    async with locked_run(service.database, run_id) as (transaction, run):
        if not run.has_ended:
            owner = blobs.owner_of("plans", run_id)
            names = {key: await blobs.keep(transaction, owner, content) for key, content in packed.items()}
            transaction.emit(RecordSoFar(run_id=run_id, frozen=frozen, spec=run.specs[0], **names))


async def post_readings(peers: Peers, frozen: FrozenScenario, known: StateEstimate, first: int) -> None:
    """Later runs and the daily schedule forecast from these. The run does without if they cannot be stored."""
    paths = known.inputs.devices.paths
    start = frozen.time(first).isoformat()
    readings = [
        {"path": paths[device], "time": start, "step": f"{frozen.step_s}s", "power_kw": values}
        for device, values in known.readings_kw(first).items()
    ]
    with suppress(Problem, Unavailable):
        if readings:
            await peers.call(
                "scenario", "POST", f"{API}/scenarios/{frozen.scenario_id}/measurements", json={"readings": readings}
            )
