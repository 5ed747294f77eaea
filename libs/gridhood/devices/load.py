"""Demand that is always served."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.scenario.devices import LoadSpec
from gridhood.site.layout import Placed, groups_of, numbers
from gridhood.site.resolver import Resolver
from gridhood.synthetic.loads import StandardLoads


@dataclass(frozen=True)
class Loads:
    device: Ints
    group: Ints
    power_kw: Floats  # [load, history and period]

    @classmethod
    def of(cls, placed: list[Placed[LoadSpec]], resolver: Resolver) -> "Loads":
        timeline = resolver.timeline
        power_kw = np.empty((len(placed), timeline.history_steps + timeline.steps))
        standard = None
        for row, one in enumerate(placed):
            if one.spec.power_kw is not None:
                power_kw[row] = resolver.measured(one.spec.power_kw, (*one.key, "power_kw"), "power")
                continue
            standard = standard or StandardLoads(timeline)
            with resolver.at(one.key):
                power_kw[row] = standard.power_kw(one.spec, resolver.seed, one.path)
            resolver.notes.made_up["loads"] = "Loads with a `profile` are made up from standard profiles, not measured."
        return cls(numbers(placed), groups_of(placed), power_kw)
