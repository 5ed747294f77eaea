"""What a controller did, in sentences."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.words import amount, listing, percent
from gridhood.devices.load.kind import LOAD, SHIFT
from gridhood.devices.parts import Role
from gridhood.results.ledger import listed_types
from gridhood.results.views.catalogue import Catalogue

# Less than this share of the window's highest power is not worth a sentence.
_NOTICEABLE = 0.03
_NOISE_KW = 0.005
# What is said of a type's energy when it is drawn, and when it is given. Other consumption counts as demand.
_PHRASES = {
    "pv_kw": ("", "solar panels give {}"),
    "wind_kw": ("", "wind gives {}"),
    "charger_kw": ("cars take {}", "cars give back {}"),
    "battery_kw": ("batteries store {}", "batteries give {}"),
}
# A new passage begins where one of these, or a type that has no phrase above and is no demand, changes direction.
_STEERED = ("grid_kw", "battery_kw", "charger_kw", "shifted_kw")
_TROUBLES = ("overload_kw", "unserved_kw")


def _phrases_for(device_type: str) -> tuple[str, str]:
    name = device_type.replace("_", " ")
    return f"the {name} takes {{}}", f"the {name} gives {{}}"


@dataclass(frozen=True)
class Passage:
    """Some steps in which the site does much the same, and the sentences about them."""

    first: int
    stop: int
    text: str
    is_trouble: bool


class Story:
    """Tells a window of a run from its totals."""

    def __init__(self, series: Catalogue, first: int, stop: int) -> None:
        inputs = self._inputs = series.inputs
        self._first, self._stop = first, stop
        types = listed_types(inputs.devices)
        roles = dict(zip(inputs.devices.types, inputs.devices.roles, strict=True))
        self._consumers = [f"{name}_kw" for name in types if roles.get(name) == Role.CONSUMPTION]
        others = [name for name in types if roles.get(name) not in (None, Role.CONSUMPTION)]
        further = {f"{name}_kw": _phrases_for(name) for name in others if f"{name}_kw" not in _PHRASES}
        self._phrases, self._steered = _PHRASES | further, [*_STEERED, *further]
        names = ["grid_kw", "curtailed_kw", *(f"{name}_kw" for name in types), *_TROUBLES]
        self._kw = {name: series[name] for name in names}
        self._kw["shifted_kw"] = self._shifted_kw()
        self._import_kw, self._export_kw = series.exchanged_kw()
        if inputs.tree.is_divided:  # a connection can change direction while the sum does not
            self._kw |= {"import_kw": self._import_kw, "export_kw": self._export_kw}
            self._steered += ["import_kw", "export_kw"]
        self._buy, self._sell, self._soc = series["import_per_kwh"], series["export_per_kwh"], series["battery_soc"]
        highest_kw = max(float(np.abs(self._kw[name][first:stop]).max()) for name in (*self._steered, "load_kw"))
        self._small_kw = max(_NOTICEABLE * highest_kw, _NOISE_KW)

    def _shifted_kw(self) -> Floats:
        """How far the loads were above their own profiles."""
        inputs = self._inputs
        shifted_kw = np.zeros(inputs.timeline.steps)
        if len(inputs.models[SHIFT].load):
            span = slice(max(self._first, inputs.fork_step), self._stop)
            moved_kw = self._kw["load_kw"][span] - inputs.period(inputs.models[LOAD].power_kw)[:, span].sum(axis=0)
            shifted_kw[span] = np.where(self._kw["unserved_kw"][span] > 0, 0, moved_kw)
        return shifted_kw

    def passages(self) -> list[Passage]:
        """A new one begins with each hour in which the grid, the batteries or the cars do something else."""
        starts = np.arange(self._first, self._stop, max(3600 // self._inputs.timeline.step_s, 1))
        count = np.diff(starts, append=self._stop)
        means = {name: np.add.reduceat(kw[: self._stop], starts) / count for name, kw in self._kw.items()}
        modes = [np.sign(means[name]) * (np.abs(means[name]) >= self._small_kw) for name in self._steered]
        modes += [means[name] > _NOISE_KW for name in _TROUBLES]
        edges = [self._first, *starts[1:][np.diff(modes).any(axis=0)].tolist(), self._stop]
        return [self._passage(slice(first, stop)) for first, stop in pairwise(edges)]

    def summary(self) -> str:
        inputs, span = self._inputs, slice(self._first, self._stop)
        if inputs.tree.islanded[0]:
            return f"In all, the island uses {self._kwh(self._demand_kw(span))}, with no grid."
        bought_kw, sold_kw = self._import_kw[span], self._export_kw[span]
        bought, sold = f"imports {self._kwh(bought_kw)}", f"exports {self._kwh(sold_kw)}"
        has_many_prices = inputs.tree.is_divided or sum(len(meters.outer) for meters in inputs.meters) > 1
        if np.isnan(self._buy[span]).any() or has_many_prices:
            return f"In all, the site {bought} and {sold}."
        paid = float(bought_kw @ self._buy[span]) * inputs.timeline.step_h
        earned = float(sold_kw @ self._sell[span]) * inputs.timeline.step_h
        return (
            f"In all, the site {bought} for {self._money(paid)} and {sold} for {self._money(earned)}. At the prices "
            f"per kWh alone, it {'pays' if paid >= earned else 'earns'} {self._money(abs(paid - earned))}."
        )

    def _passage(self, span: slice) -> Passage:
        kw = {name: values[span] for name, values in self._kw.items()}
        sentences = [self._exchange(span), self._use_and_supply(span)]
        if abs(mean_kw := kw["shifted_kw"].mean()) >= _NOISE_KW:
            sentences.append(
                f"{self._kwh(kw['shifted_kw'])} of demand is moved {'to' if mean_kw > 0 else 'from'} here."
            )
        if kw["curtailed_kw"].mean() >= _NOISE_KW:
            sentences.append(f"{self._kwh(kw['curtailed_kw'])} of generation is turned down.")
        troubles = [name for name in _TROUBLES if kw[name].mean() > _NOISE_KW]
        if "overload_kw" in troubles:
            sentences.append(f"Limits are passed by up to {amount(kw['overload_kw'].max(), 'kW')} in all.")
        if "unserved_kw" in troubles:
            sentences.append(f"Supply falls short: {self._kwh(kw['unserved_kw'])} of demand is shed.")
        return Passage(span.start, span.stop, " ".join(filter(None, sentences)), bool(troubles))

    def _use_and_supply(self, span: slice) -> str:
        clauses = [f"Demand is {self._kwh(self._demand_kw(span) - self._kw['charger_kw'][span])}"]
        for name, (drawn, given) in self._phrases.items():
            power_kw = self._kw[name][span]
            if abs(power_kw.mean()) < _NOISE_KW:
                continue
            clauses.append((drawn if power_kw.mean() > 0 else given).format(self._kwh(power_kw)))
            if name == "battery_kw":
                clauses[-1] += f" (leaving them {percent(self._soc[span.stop - 1])} full)"
        return f"{listing(clauses)}."

    def _exchange(self, span: slice) -> str:
        phrases = []
        for verb, kw, rates in (("imports", self._import_kw, self._buy), ("exports", self._export_kw, self._sell)):
            if (own_kw := kw[span]).mean() >= _NOISE_KW:
                rate = np.nan if self._inputs.tree.is_divided else float(np.average(rates[span], weights=own_kw))
                price = "" if np.isnan(rate) else f" at {amount(rate, self._inputs.currency, 3)} a kWh"
                phrases.append(f"{verb} {self._kwh(own_kw)}{price}")
        if self._inputs.tree.islanded[0]:
            return ""
        return f"The site {listing(phrases) or 'takes nothing from the grid'}."

    def _demand_kw(self, span: slice) -> Floats:
        return sum((self._kw[name][span] for name in self._consumers), np.zeros(span.stop - span.start))

    def _kwh(self, power_kw: Floats) -> str:
        return amount(abs(float(power_kw.sum())) * self._inputs.timeline.step_h, "kWh")

    def _money(self, value: float) -> str:
        return amount(value, self._inputs.currency, 2)
