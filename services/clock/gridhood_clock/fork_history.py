"""Gives one controller of a fork the original's steps up to the fork, and its state there."""

from typing import Any

from gridhood.core.stored import pack, unpack
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import State, advance, start
from gridhood.simulation.steps import Steps, join_steps
from gridhood_clock.checkpoint_state import load_state
from gridhood_clock.plan_client import PlanClient
from gridhood_clock.record import Fork
from gridhood_clock.tables import checkpoints
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.service import Service
from gridhood_kit.store import blobs

# Stands for the state of a checkpoint that lies before an edit, and so cannot be gone on from.
NO_STATE = ""


class ForkHistory:
    """Makes a fork's first checkpoints: it shares the original's, replays up to the fork, and transfers the state."""

    def __init__(self, service: Service, owner: str, fork: Fork, spec: ControllerSpec, plans: PlanClient) -> None:
        self._service = service
        self._owner = owner
        self._fork = fork
        self._spec = spec
        self._plans = plans

    async def checkpoints(self, inputs: Inputs) -> list[dict[str, Any]]:
        """The rows that the fork starts with. Their blobs are stored, so doing this twice does no harm."""
        fork = self._fork
        database = self._service.database
        threads = self._service.threads
        old = await self._service.peers.load("forecast", fork.parts["inputs"], Inputs)
        earlier = checkpoints.select().filter_by(run_id=fork.run_id, controller=self._spec.name)
        found = await database.rows(earlier.where(checkpoints.c.stop_step <= fork.step).order_by("first_step"))
        rows = [{name: row[name] for name in ("first_step", "stop_step", "steps", "state")} for row in found]
        if rows:
            state = await load_state(database, rows[-1]["state"])
        else:
            state = CheckpointState.of(await threads.run(start, old, self._own_spec()), None)
        if (first := state.step) < fork.step:
            state, steps = await self._replay(old, state)
            names = {"steps": await self._keep(steps), "state": await self._keep(state)}
            rows.append({"first_step": first, "stop_step": fork.step, **names})
        if fork.is_edited:
            transfer = await threads.run(StateTransfer, old, inputs, self._spec)
            for row in rows:
                steps = await threads.run(transfer.steps, unpack(Steps, await blobs.read(database, row["steps"])))
                row |= {"steps": await self._keep(steps), "state": NO_STATE}
            rows[-1]["state"] = await self._keep(CheckpointState.of(await threads.run(transfer.state, state), None))
        async with database.transaction() as transaction:
            held = {row[column] for row in rows for column in ("steps", "state")}
            await blobs.share(transaction, self._owner, held - {NO_STATE})
        return rows

    def _own_spec(self) -> ControllerSpec:
        specs = map(ControllerSpec.model_validate, self._fork.specs)
        return next(spec for spec in specs if spec.name == self._spec.name)

    async def _replay(self, old: Inputs, saved: CheckpointState) -> tuple[CheckpointState, Steps]:
        """From the original's last checkpoint to the fork. That gives the same steps as it did the first time."""
        state: State = saved
        plan = None
        last_plan = saved.plan or saved.last_plan
        parts = []
        while state.step < self._fork.step:
            state, outputs = await self._service.threads.run(advance, old, state, plan, self._fork.step)
            parts += [outputs.steps] if outputs.steps else []
            if outputs.request:
                await self._plans.ask(outputs.request, self._fork.parts)
                plan = last_plan = await self._plans.plan()
        return CheckpointState.of(state, last_plan), join_steps(parts)

    async def _keep(self, value: Steps | State) -> str:
        content = await self._service.threads.run(pack, value)
        async with self._service.database.transaction() as transaction:
            return await blobs.keep(transaction, self._owner, content)
