"""Voltage, cables and the transformer. A site without them has none of these."""

import numpy as np

from gridhood.results.accounts.facts import Span
from gridhood.results.kpis.catalogue.entry import Topic

TOPIC = Topic("Network")
kpi, total = TOPIC.kpi, TOPIC.total


def _extreme(span: Span, quantity: str, pick: np.ufunc = np.fmax) -> float | None:
    values = span.tally.network.by_step.get(quantity)
    found = np.nan if values is None else pick.reduce(values[span.steps])
    return None if np.isnan(found) else float(found)


@kpi("Lowest voltage", "pu", "On any phase, at the group or one below it.", "higher")
def voltage_min_pu(span: Span) -> float | None:
    return _extreme(span, "voltage_min_pu", np.fmin)


@kpi("Highest voltage", "pu", "On any phase, at the group or one below it.", "lower")
def voltage_max_pu(span: Span) -> float | None:
    return _extreme(span, "voltage_max_pu")


total(
    "voltage_violation_h",
    "Time outside the voltage band",
    "h",
    "Time in which the group, or one below it, is over 0.0001 pu outside its band.",
    "lower",
)


@kpi("Highest voltage unbalance", "share", "The voltage's negative sequence / its positive one.", "lower")
def voltage_unbalance_max(span: Span) -> float | None:
    return _extreme(span, "voltage_unbalance")


@kpi("Highest cable loading", "share", "The fullest phase's current / the rated one, of any rated cable.", "lower")
def cable_loading_max(span: Span) -> float | None:
    return _extreme(span, "cable_loading")


@kpi("Highest transformer loading", "share", "The fullest phase's current / the rated one.", "lower")
def transformer_loading_max(span: Span) -> float | None:
    return _extreme(span, "transformer_loading")


total(
    "network_overload_h",
    "Time above a rated current",
    "h",
    "Time in which a cable or transformer is loaded above 100.1%. It is no part of overload_kwh.",
    "lower",
)
total(
    "not_converged_h",
    "Time without a solution",
    "h",
    "Time in which the power flow does not converge, because the network cannot carry the power.",
    "lower",
)
total(
    "losses_kwh",
    "Network losses",
    "kWh",
    "Of cables and transformers. They count at the group that feeds the network, and are part of its import.",
    "lower",
)


@kpi("Peak reactive power", "kvar", "The most that the sources give or take in one step, together.", "lower")
def peak_reactive_kvar(span: Span) -> float | None:
    ends = [_extreme(span, "reactive_kvar", pick) for pick in (np.fmin, np.fmax)]
    return max((abs(end) for end in ends if end is not None), default=None)
