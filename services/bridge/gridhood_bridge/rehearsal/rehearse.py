"""A whole rehearsal, from a scenario to its result and its verdict."""

import asyncio
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gridhood.api.result import Result
from gridhood.core.errors import InputError
from gridhood.devices.charger.kind import CHARGER
from gridhood.live.journal import MAX_RUN_STEPS
from gridhood.live.links import live_controller
from gridhood.live.plant import Plant
from gridhood.live.safe_limits import equipment_of
from gridhood.live.state_estimation import Observed, estimate_state
from gridhood.live.unsteered import as_loads
from gridhood.results.recording import fold_run, record_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.scenario.loading import Scenario
from gridhood.simulation.driver import run_days
from gridhood.simulation.steps import join_steps
from gridhood_bridge.adapters import require
from gridhood_bridge.live.brokers import Broker
from gridhood_bridge.live.store import Setup
from gridhood_bridge.rehearsal.differences import differences
from gridhood_bridge.rehearsal.faults import Fault, fault_names, place
from gridhood_bridge.rehearsal.mosquitto import HOST, mosquitto
from gridhood_bridge.rehearsal.optimiser import Optimiser
from gridhood_bridge.rehearsal.wiring import emulated_links
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.live import LiveAssignment

_COMPARED = ("cost", "adjusted_cost", "import_kwh", "peak_import_kw", "ev_energy_kwh", "ev_unmet_kwh", "overload_kwh")
_EMULATED = "This is a rehearsal: the devices are emulated, and no real one took part."
_COUNTER_KWH = 0.002  # a counter is read to the Wh, at each end of a session
_LONGEST_SHOWN = 20


@dataclass(frozen=True)
class Rehearsal:
    """What a rehearsal measured, and whether the limits held."""

    result: Result
    verdict: dict[str, Any]  # the content of rehearsal.json


def rehearse(
    scenario: Scenario,
    faults: Sequence[str] = (),
    controller: str | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Rehearsal:
    names, spec, links = fault_names(faults), live_controller(scenario, controller), emulated_links(scenario)
    require("mqtt", "a rehearsal")
    if any(link.ocpp for link in links.parts.values()):
        require("ocpp", "a rehearsal with chargers")
    if scenario.timeline.steps > MAX_RUN_STEPS:
        raise InputError(f"a rehearsal can have {MAX_RUN_STEPS:,} steps", "Shorten the period", key="period")
    inputs = prepare(scenario)
    equipment_of(links.applied_to(inputs, at_full_power=True), links)
    plant = Plant(as_loads(inputs, links.commanded(inputs)))
    with TemporaryDirectory(prefix="gridhood-") as folder, mosquitto(Path(folder)) as port, Optimiser() as optimiser:
        if spec.plans:
            optimiser.start()
        # Like with like: the site as far as it can be steered.
        steered = links.applied_to(inputs)
        simulated = fold_run(steered, spec, [join_steps(list(run_days(steered, spec)))], lambda table: None)
        placed = place(names, inputs.timeline, links.timing, simulated.totals["charger_kw"])
        setup = Setup(assignment(inputs, spec), links, inputs)
        seen, verdict = asyncio.run(
            _run(plant, setup, optimiser, spec, placed, faults, Broker(HOST, port), Path(folder), progress)
        )
    measured, series = estimate_state(inputs, seen), io.BytesIO()
    notes = replace(measured.inputs.notes, made_up=inputs.notes.made_up | {"rehearsal": _EMULATED})
    record = record_run(site := replace(measured.inputs, notes=notes), spec, [measured.steps], series)
    verdict["energy"] = _energy(plant, site, measured.steps.device_kw)
    verdict["kpis"] = {
        name: {"rehearsed": record.summary["kpis"][name], "simulated": simulated.summary["kpis"][name]}
        for name in _COMPARED
    }
    verdict["differences"] = [] if faults else differences(verdict["kpis"], simulated.summary["kpis"], steered)
    record.summary["warnings"] += verdict["differences"]
    record.summary["plans"] = verdict.pop("plans")
    record.summary["checks"] += [
        {
            "name": "limits_held",
            "passed": verdict["limits_held"],
            "detail": "No limit was passed for longer than the reaction time",
        },
        {
            "name": "booked_once",
            "passed": verdict["energy"]["booked_once"],
            "detail": "Each charger's booked energy is what it delivered",
        },
    ]
    return Rehearsal(Result(site, [record], [series], scenario.source_paths()), verdict)


async def _run(
    plant: Plant,
    setup: Setup,
    optimiser: Optimiser,
    spec: ControllerSpec,
    faults: list[Fault],
    habits: Sequence[str],
    broker: Broker,
    folder: Path,
    progress: Callable[[float], None],
) -> tuple[Observed, dict[str, Any]]:
    # These need the optional packages, which have been looked for by now.
    from gridhood_bridge.rehearsal.event_loop import EventLoop
    from gridhood_bridge.rehearsal.testbed import Testbed

    links, timeline = setup.links, plant.inputs.timeline
    async with Testbed(plant, setup, broker, folder, habits) as testbed:
        loop = EventLoop(plant, testbed, optimiser, spec, faults)
        seen = await loop.play(progress)
        assert testbed.site
        sockets, paths = testbed.site.controller.tracker.ledger.sockets, plant.inputs.devices.paths

    def time(time_s: float) -> str:
        return timeline.time((time_s - timeline.start_s) / timeline.step_s).isoformat(timespec="seconds")

    excesses = sorted(loop.monitor.excesses, key=lambda one: (one.seconds <= one.allowed_s, -one.seconds))
    return seen, {
        "version": 1,
        "controller": spec.name,
        "limits_held": loop.monitor.held,
        "reaction_s": links.timing.reaction_s,
        "reaction_unreachable_s": links.timing.unreachable_s,
        "longest_excess_s": round(max((one.seconds for one in excesses), default=0), 3),
        "excess_count": len(excesses),
        "excesses": [
            {"path": one.path, "limit": one.limit, "start": time(one.start_s), "allowed_s": one.allowed_s}
            | {"seconds": round(one.seconds, 3), "worst": round(one.worst, 3)}
            for one in excesses[:_LONGEST_SHOWN]
        ],
        "fixed_loads_over_s": loop.monitor.fixed_over_s,
        "faults": [{"name": one.name, "start": time(one.start_s), "end": time(one.end_s)} for one in faults],
        "habits": {
            paths[one.device]: {"emulated": sorted(one.habits), "found": sockets[paths[one.device]].dialect.found()}
            for one in testbed.chargers
            if one.habits
        },
        "alerts": [{"kind": kind, "path": path, "first": time(at_s)} for (kind, path), at_s in loop.alerts.items()],
        "commands": testbed.commands,
        "plans": loop.plans,
        "plans_lost": loop.plans_lost,
    }


def assignment(inputs: Inputs, spec: ControllerSpec) -> LiveAssignment:
    timeline = inputs.timeline
    frozen = FrozenScenario(
        scenario_id="rehearsal", version=1, name=inputs.name, labels={}, bundle="", seed=inputs.seed, is_live=True,
        controllers=[spec.name], start_s=timeline.start_s, step_s=timeline.step_s, steps=timeline.steps,
        timezone=timeline.timezone,
    )  # fmt: skip
    keys = spec.model_dump(mode="json", exclude_unset=True)
    return LiveAssignment(run_id="rehearsal", frozen=frozen, inputs="", spec=keys, sends=True)


def _energy(plant: Plant, site: Inputs, device_kw: np.ndarray) -> dict[str, Any]:
    sessions, chargers = plant.inputs.models[CHARGER].sessions, list(plant.chargers)
    delivered_kwh = np.bincount(sessions.device, plant.delivered_kwh, device_kw.shape[1])[chargers]
    booked_kwh, session_count = (
        device_kw.sum(axis=0)[chargers] * site.timeline.step_h,
        np.bincount(sessions.device, minlength=device_kw.shape[1]),
    )
    return {
        "delivered_kwh": round(float(delivered_kwh.sum()), 3),
        "booked_kwh": round(float(booked_kwh.sum()), 3),
        "booked_once": bool((np.abs(booked_kwh - delivered_kwh) <= _COUNTER_KWH * session_count[chargers]).all()),
    }
