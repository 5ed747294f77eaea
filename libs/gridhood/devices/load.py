"""Demand that is always served."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridhood.arrays import Floats, Ints
from gridhood.scenario.devices import LoadSpec
from gridhood.site.layout import Placed, groups_of, numbers
from gridhood.site.resolver import Resolver
from gridhood.spooling import table_of
from gridhood.synthetic.loads import StandardLoads


@dataclass(frozen=True)
class Loads:
    device: Ints
    group: Ints
    power_kw: Floats  # [load, history and period]

    @classmethod
    def of(cls, placed: list[Placed[LoadSpec]], resolver: Resolver, spool: bool = False) -> "Loads":
        shape = len(placed), resolver.timeline.history_steps + resolver.timeline.steps
        return cls(numbers(placed), groups_of(placed), table_of(_rows_kw(placed, resolver), shape, spool))


def _rows_kw(placed: list[Placed[LoadSpec]], resolver: Resolver) -> Iterator[Floats]:
    standard = None
    for one in placed:
        if one.spec.power_kw is not None:
            yield resolver.measured(one.spec.power_kw, (*one.key, "power_kw"), "power")
            continue
        standard = standard or StandardLoads(resolver.timeline)
        with resolver.at(one.key):
            power_kw = standard.power_kw(one.spec, resolver.seed, one.path)
        resolver.notes.made_up["loads"] = "Loads with a `profile` are made up from standard profiles, not measured."
        yield power_kw
