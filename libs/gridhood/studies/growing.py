"""The part of a site that a capacity study has more of, and the weeks in which that is hardest."""

import copy
from dataclasses import dataclass

import numpy as np

from gridhood.errors import InputError
from gridhood.results.report.words import count
from gridhood.site.inputs import Inputs
from gridhood.studies.characteristics import LIMIT_KEYS
from gridhood.studies.demand import Demand
from gridhood.studies.editing import (
    Node,
    copies,
    devices,
    find,
    parts,
    refuse_if_metered,
    remove,
    spread_evenly,
    write_out,
)

_NOUNS = {"charger": "charger", "thermal": "heat pump", "pv": "PV array", "wind": "wind turbine"}
_MARK = "grown"


@dataclass(frozen=True)
class Grown:
    path: str
    part: Node
    above: list[Node]  # the groups from the root down

    @classmethod
    def at(cls, document: Node, path: str) -> "Grown":
        """Also prepares the document: recorded drivers are resampled, so that there can be any number of them."""
        path, chain = find(document, path, "grow")
        if len(chain) == 1:
            raise InputError("there is only one site", "Name a device or a group in it", key="grow")
        refuse_if_metered(document, path, "grow")
        has_limit = any(group.get(key) is not None for group in chain[:-1] for key in LIMIT_KEYS)
        if not has_limit and not any(group.get("islanded") or group.get("timed_limits") for group in chain[:-1]):
            cause = f"no group above '{path}' has a limit, so any number fits"
            raise InputError(cause, "Give one an import_limit_kw, import_limit_a or export_limit_kw", key="grow")
        for own, inner in devices(document, "charger"):
            source = inner[-1].get("sessions")
            if f"{own}/".startswith(f"{path}/") and isinstance(source, dict) and "file" in source:
                for key in ("move_by", "lay_on_period", "assign_chargers"):
                    source.pop(key, None)
                source["resample"] = True
        return cls(path, chain[-1], chain[:-1])

    @property
    def is_shared_out(self) -> bool:
        """One device in each of many groups, such as homes: the number is then how many of those have it."""
        return "type" in self.part and self.part.get("count") is None and copies(self.above) > 1 and not self.in_kw

    @property
    def in_kw(self) -> bool:
        return self.part.get("peak_kw") is not None and self.part.get("count") is None

    @property
    def generates(self) -> bool:
        return self.part.get("type") in ("pv", "wind")

    @property
    def written(self) -> int:
        if self.in_kw:
            return round(self.part["peak_kw"])
        if self.is_shared_out:
            return copies(self.above)
        return self.part["pool"]["chargers"] if self.part.get("pool") else copies([self.part])

    def words(self, number: int) -> str:
        each = f" in each {self.above[-1]['id']}" * (copies(self.above) > 1 and not self.is_shared_out)
        if self.in_kw:
            return f"{number:,} kW of PV{each}"
        noun = _NOUNS.get(self.part.get("type", ""))
        return (count(number, noun) if noun else f"{number:,} of '{self.part['id']}'") + each

    def sized(self, document: Node, number: int) -> Node:
        document = copy.deepcopy(document)
        part = find(document, self.path, "grow")[1][-1]
        if self.in_kw:
            if part.get("inverter_limit_kw") and part["peak_kw"] and number:
                part["inverter_limit_kw"] *= number / part["peak_kw"]
            part["peak_kw"] = number
        elif self.is_shared_out:
            part[_MARK] = True
            write_out(document, part["type"])
            each = [chain for _, chain in parts(document) if chain[-1].pop(_MARK, False)]
            for at in set(range(len(each))) - spread_evenly(len(each), number):
                remove(each[at])
        elif part.get("pool") and number:
            drivers = part["pool"].get("drivers")
            part["pool"] = {"chargers": number, "drivers": drivers and max(round(drivers * number / self.written), 1)}
        else:
            part["count"] = number
        return document


def energy_bound(inputs: Inputs, grown: Grown, first: int, stop: int) -> float:
    """By what factor the cars' demand could grow before some stretch of these steps lacks the energy for it.

    It takes no heed of phases or of the luck of a draw, so it only tells a search where to begin.
    """
    tree, factor = inputs.tree, np.inf
    hourly = slice(None, None, max(inputs.timeline.steps_per_day // 24, (stop - first) // 500, 1))
    for group in [at for at, path in enumerate(tree.paths) if grown.path.startswith(f"{path}/")]:
        limit_kw = tree.import_limit_kw.table[tree.import_limit_kw.row[group]]
        if np.isfinite(limit_kw).all():
            demand = Demand.of(inputs, np.isin(np.arange(tree.size), np.arange(group, tree.stop[group])))
            room_kw = np.maximum(limit_kw - demand.fixed_kw + demand.generation_kw, 0)
            room, early, late = (
                np.append(0, one.cumsum())[first : stop + 1][hourly]
                for one in (room_kw, demand.early_kw, demand.late_kw)
            )
            # What must be charged by a stretch's end, less what can have been before its start.
            needed = np.triu(late - early[:, None], 1)
            factor = ((room - room[:, None])[needed > 1e-6] / needed[needed > 1e-6]).min(initial=factor)
    return float(factor)


def hardest_weeks(inputs: Inputs, grown: Grown, weeks: int) -> list[tuple[int, int]]:
    """The first step and the stop of each, hardest first. They run from noon to noon, so that no night is cut.

    Two rankings take turns: by the fullest night if cars charge evenly, which is what troubles a controller, and by
    the highest step if they charge at once. For generation, they are by the surplus of the week and of one step.
    """
    timeline, tree = inputs.timeline, inputs.tree
    day, steps = timeline.steps_per_day, timeline.steps
    if steps <= (7 * weeks + 1) * day:
        return [(0, steps)]
    noon = int(np.argmax(timeline.index(0, day + 1).hour == 12))
    firsts = list(range(noon, steps - 7 * day + 1, 7 * day))
    firsts += [steps - 7 * day] * (steps - firsts[-1] > 8 * day)
    holder = grown.path.rpartition("/")[0]
    limits = tree.export_limit_kw if grown.generates else tree.import_limit_kw
    above = [at for at, path in enumerate(tree.paths) if f"{holder}/".startswith(f"{path}/")]
    lasting, sudden = np.full((2, steps), -np.inf)
    for group in [at for at in above if np.isfinite(limits.lowest()[at])] or above[:1]:
        demand = Demand.of(inputs, np.isin(np.arange(tree.size), np.arange(group, tree.stop[group])))
        limit_kw = np.nan_to_num(limits.table[limits.row[group]], posinf=0)
        sign, span = (-1, 7 * day) if grown.generates else (1, day // 2)
        even_kw, early_kw = (
            sign * (demand.fixed_kw - demand.generation_kw + cars_kw) - limit_kw
            for cars_kw in (demand.even_kw, demand.early_kw)
        )
        even_kw = np.maximum(even_kw, 0) if grown.generates else even_kw
        # Not padded with zeros, which would make the period's ends look full on a site that is below its limit.
        padded_kw = np.pad(even_kw, (span // 2, (span - 1) // 2), "reflect")
        lasting = np.maximum(lasting, np.convolve(padded_kw, np.ones(span) / span, "valid"))
        sudden = np.maximum(sudden, early_kw)
    rankings = [sorted(firsts, key=lambda first: -one[first : first + 7 * day].max()) for one in (lasting, sudden)]
    in_turn = dict.fromkeys(first for pair in zip(*rankings, strict=True) for first in pair)
    return [(first, first + 7 * day) for first in list(in_turn)[:weeks]]
