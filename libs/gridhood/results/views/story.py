"""What a controller did, in sentences."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.words import amount, listing, percent
from gridhood.devices.load.kind import LOAD, SHIFT
from gridhood.results.views.catalogue import Catalogue

# Less than this share of the window's highest power is not worth a sentence.
_NOTICEABLE = 0.03
_NOISE_KW = 0.005
_DEEDS = ("grid_kw", "battery_kw", "charger_kw", "shifted_kw")
_TROUBLES = ("overload_kw", "unserved_kw")


@dataclass(frozen=True)
class Passage:
    first: int
    stop: int
    text: str
    is_trouble: bool


class Story:
    def __init__(self, series: Catalogue, first: int, stop: int) -> None:
        inputs = self._inputs = series.inputs
        self._first, self._stop = first, stop
        names = ("grid", "load", "appliance", "thermal", "charger", "battery", "pv", "wind", "curtailed")
        self._kw = {name: series[name] for name in (*(f"{one}_kw" for one in names), *_TROUBLES)}
        self._buy, self._sell, self._soc = series["import_per_kwh"], series["export_per_kwh"], series["battery_soc"]
        shifted_kw = self._kw["shifted_kw"] = np.zeros(inputs.timeline.steps)
        if len(inputs.models[SHIFT].load):
            own = slice(max(first, inputs.fork_step), stop)
            moved_kw = self._kw["load_kw"][own] - inputs.period(inputs.models[LOAD].power_kw)[:, own].sum(axis=0)
            shifted_kw[own] = np.where(self._kw["unserved_kw"][own] > 0, 0, moved_kw)
        highest_kw = max(float(np.abs(self._kw[name][first:stop]).max()) for name in (*_DEEDS, "load_kw"))
        self._small_kw = max(_NOTICEABLE * highest_kw, _NOISE_KW)

    def passages(self) -> list[Passage]:
        """A new one begins with each hour in which the grid, the batteries or the cars do something else."""
        starts = np.arange(self._first, self._stop, max(3600 // self._inputs.timeline.step_s, 1))
        count = np.diff(starts, append=self._stop)
        means = {name: np.add.reduceat(kw[: self._stop], starts) / count for name, kw in self._kw.items()}
        modes = [np.sign(means[name]) * (np.abs(means[name]) >= self._small_kw) for name in _DEEDS]
        modes += [means[name] > _NOISE_KW for name in _TROUBLES]
        edges = [self._first, *starts[1:][np.diff(modes).any(axis=0)].tolist(), self._stop]
        return [self._passage(slice(first, stop)) for first, stop in pairwise(edges)]

    def summary(self) -> str:
        inputs, span = self._inputs, slice(self._first, self._stop)
        if inputs.tree.islanded[0]:
            return f"In all, the island uses {self._kwh(self._demand_kw(span))}, with no grid."
        bought_kw, sold_kw = (np.maximum(sign * self._kw["grid_kw"][span], 0) for sign in (1, -1))
        bought, sold = f"imports {self._kwh(bought_kw)}", f"exports {self._kwh(sold_kw)}"
        if np.isnan(self._buy[span]).any() or sum(len(meters.outer) for meters in inputs.meters) > 1:
            return f"In all, the site {bought} and {sold}."
        paid = float(bought_kw @ self._buy[span]) * inputs.timeline.step_h
        earned = float(sold_kw @ self._sell[span]) * inputs.timeline.step_h
        return (
            f"In all, the site {bought} for {self._money(paid)} and {sold} for {self._money(earned)}. At the prices "
            f"per kWh alone, it {'pays' if paid >= earned else 'earns'} {self._money(abs(paid - earned))}."
        )

    def _passage(self, span: slice) -> Passage:
        kw = {name: values[span] for name, values in self._kw.items()}
        deeds = [f"demand is {self._kwh(self._demand_kw(span) - kw['charger_kw'])}"]
        for name, forward, backward in (
            ("pv_kw", "", "solar panels give {}"),
            ("wind_kw", "", "wind gives {}"),
            ("charger_kw", "cars take {}", "cars give back {}"),
            ("battery_kw", "batteries store {}", "batteries give {}"),
        ):
            if abs(mean_kw := kw[name].mean()) >= _NOISE_KW:
                words = (forward if mean_kw > 0 else backward).format(self._kwh(kw[name]))
                deeds.append(
                    words + f" (leaving them {percent(self._soc[span.stop - 1])} full)" * (name == "battery_kw")
                )
        account = listing(deeds)
        sentences = [self._exchange(span), f"{account[0].upper()}{account[1:]}."]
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

    def _exchange(self, span: slice) -> str:
        grid_kw, phrases = self._kw["grid_kw"][span], []
        for verb, sign, rates in (("imports", 1, self._buy[span]), ("exports", -1, self._sell[span])):
            if (own_kw := np.maximum(sign * grid_kw, 0)).mean() >= _NOISE_KW:
                rate = float(np.average(rates, weights=own_kw))
                price = "" if np.isnan(rate) else f" at {amount(rate, self._inputs.currency, 3)} a kWh"
                phrases.append(f"{verb} {self._kwh(own_kw)}{price}")
        if self._inputs.tree.islanded[0]:
            return ""
        return f"The site {listing(phrases) or 'takes nothing from the grid'}."

    def _demand_kw(self, span: slice) -> Floats:
        return np.sum([self._kw[f"{kind}_kw"][span] for kind in ("load", "appliance", "thermal", "charger")], axis=0)

    def _kwh(self, power_kw: Floats) -> str:
        return amount(abs(float(power_kw.sum())) * self._inputs.timeline.step_h, "kWh")

    def _money(self, value: float) -> str:
        return amount(value, self._inputs.currency, 2)
