"""What a page needs to know of a result before it asks for series."""

from datetime import datetime
from typing import Any

from pydantic import Field

from gridhood.devices.parts import Role
from gridhood.results.report.answer import answer_of
from gridhood.results.report.runs import ComparedRuns
from gridhood.results.views.conclusion import site_verdict
from gridhood.results.views.units import unit_of
from gridhood.results.views.verdict import Verdict
from gridhood.scenario.inputs import Inputs
from gridhood_kit.http.fields import ResponseBody


class Part(ResponseBody):
    """A group or device that has series."""

    path: str
    type: str
    """`group`, or the device's type."""
    stores_energy: bool = False
    has_limit_a: bool = False
    role: Role | None = None
    """How a device's energy counts. Null for a group."""
    channels: dict[str, str] = Field(default_factory=dict)
    """The unit of each series `PATH.QUANTITY` that a device has beside its power, by quantity."""


class ResultOutline(ResponseBody):
    """A result's answer in words, and the parts of its site."""

    sentence: str
    """The answer, as the report has it."""
    verdict: Verdict | None = None
    """Whether the site fits. None for one with no limit, and after a failed check."""
    highlights: list[str] = Field(default_factory=list)
    """The cost per year and the worst week in sentences, where the period has them."""
    remarks: list[str]
    alerts: list[str]
    subject: str
    """The controller that the answer is about."""
    baseline: str
    """The controller that it is compared with."""
    roles: dict[str, str]
    """What each controller is, in a few words."""
    currency: str
    priced: bool
    islanded: bool
    connections: list[str] = Field(default_factory=list)
    """The groups with a grid connection of their own."""
    has_network: bool = False
    """Whether it has a power flow."""
    parts: list[Part]
    end: datetime
    """Of what the result covers. It moves on while a live run goes."""


def outline(inputs: Inputs, document: dict[str, Any]) -> ResultOutline:
    runs, timeline, islanded = ComparedRuns.of(document), inputs.timeline, bool(inputs.tree.islanded[0])
    words = answer_of(document)
    return ResultOutline(
        sentence=words.sentence,
        verdict=site_verdict(inputs, runs),
        highlights=words.highlights,
        remarks=words.remarks,
        alerts=words.alerts,
        subject=runs.subject.name,
        baseline=runs.baseline.name,
        roles={run.name: run.role for run in runs.runs},
        currency=inputs.currency,
        priced=runs.priced,
        islanded=islanded,
        connections=[inputs.tree.paths[group] for group in inputs.tree.own_connections],
        has_network=bool(runs.subject.network),
        end=timeline.time(timeline.steps),
        parts=_parts(inputs),
    )


def _parts(inputs: Inputs) -> list[Part]:
    tree, devices = inputs.tree, inputs.devices
    fused = set(tree.phases.limited_groups.tolist() if tree.phases else [])
    channels: list[dict[str, str]] = [{} for _ in devices.paths]
    for channel in inputs.channels:
        for device in channel.device.tolist():
            channels[device][channel.quantity] = unit_of(channel.quantity, inputs.currency)
    groups = [Part(path=path, type="group", has_limit_a=group in fused) for group, path in enumerate(tree.paths)]
    return groups + [
        Part(path=path, type=type_name, role=Role(role), stores_energy="energy_kwh" in units, channels=units)
        for path, type_name, role, units in zip(devices.paths, devices.types, devices.roles, channels, strict=True)
    ]
