"""Demand that is always served."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import TINY, Floats, Ints
from gridhood.core.memory_mapping import table_of
from gridhood.core.stored import stored_as
from gridhood.data.formats.sources import SeriesFile
from gridhood.data.resolver import Resolver
from gridhood.data.synthetic.loads import StandardLoads
from gridhood.devices.load.copies import LoadCopies
from gridhood.devices.load.counterflow import Counterflow
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.parts import Placed, groups_of, numbers


@stored_as("load.model")
@dataclass(frozen=True)
class Loads:
    """Every load's power, given or made up from a standard profile. It is negative where a meter exports."""

    device: Ints
    group: Ints
    power_kw: Floats  # [load, history and period]
    feeding: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # the devices whose meter also exports
    counterflow: Counterflow | None = None

    @classmethod
    def of(cls, placed: list[Placed[LoadSpec]], resolver: Resolver, maps_memory: bool = False) -> "Loads":
        shape = len(placed), resolver.timeline.history_steps + resolver.timeline.steps
        power_kw = table_of(_rows_kw(placed, resolver), shape, maps_memory)
        feeding, counterflow = _exports(placed, resolver)
        return cls(numbers(placed), groups_of(placed), power_kw, feeding, counterflow)


def _exports(placed: list[Placed[LoadSpec]], resolver: Resolver) -> tuple[Ints, Counterflow | None]:
    """The loads that feed in at some time, and the steps in which they both draw and feed in."""
    period = slice(resolver.timeline.history_steps, None)
    feeding, parts, checked = [], [], set()
    for one in placed:
        if (source := one.spec.power_kw) is None:
            continue
        net_kw = resolver.measured(source, (*one.key, "power_kw"), "power")[period]
        export_kw = np.maximum(-net_kw, 0)
        if isinstance(source, SeriesFile):
            from gridhood.data.formats.meters import check_load  # with Arrow, which a process that only plans can spare

            read = resolver.reader.series(source, "power", resolver.timeline, None, resolver.keeps_date.get(one.key))
            if one.key not in checked:  # its copies read the same
                checked.add(one.key)
                with resolver.at((*one.key, "power_kw")):
                    remarks = check_load(resolver.reader, source, net_kw)
                resolver.notes.warnings += [line for line in remarks if line not in resolver.notes.warnings]
            if read.counterflow_kw is not None:
                both_kw = read.counterflow_kw[period]
                parts.append(Counterflow.of(one.number, one.group, net_kw, both_kw, read.step_s / 3600))
                export_kw += both_kw
        if (export_kw > TINY).any():
            feeding.append(one.number)
        if isinstance(source, SeriesFile) and not one.spec.includes and export_kw.sum() > 0.05 * np.abs(net_kw).sum():
            resolver.notes.warnings.append(
                f"The meter in {source.file} exports. Of the generation behind it only its surplus is known, so "
                "consumption and generation count only what passed the meter. To estimate both, add a `pv` with its "
                "peak_kw, and name it in the load's `includes`."
            )
    return np.array(feeding, np.int64), Counterflow.joined(parts)


def _rows_kw(placed: list[Placed[LoadSpec]], resolver: Resolver) -> Iterator[Floats]:
    standard, given = None, LoadCopies(resolver)
    for one in placed:
        if one.spec.power_kw is not None:
            yield given.power_kw(one)
            continue
        standard = standard or StandardLoads(resolver.timeline)
        with resolver.at(one.key):
            power_kw = standard.power_kw(one.spec, resolver.seed, one.path)
        resolver.notes.made_up["loads"] = "Loads with a `profile` are made up from standard profiles, not measured."
        yield power_kw
    given.conclude()
