"""Splits the gap between a controller and `bound` by cause, by running it again with one truth after another."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.words import NOTICEABLE_KWH, amount, listing
from gridhood.data.predictions import Predictions
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.registry import kind_of
from gridhood.explaining.explainers import has_own_explainer
from gridhood.explaining.explanation import Explanation, ExplanationTable, Row
from gridhood.explaining.limit_value import Performance
from gridhood.explaining.replay import Replay
from gridhood.scenario.controllers import PRESETS, ControllerSpec
from gridhood.scenario.inputs import Inputs

_CAUSES = {
    "control": "not planning as smart does",
    "load": "errors in the load forecast",
    "pv": "errors in the PV and wind forecast",
    "prices": "prices that were not yet published",
    "arrivals": "not knowing when cars come and go",
    "rest": "the horizon, the reserve before departures and the solver",
}


def split_gap(replay: Replay, progress: Callable[[float], None]) -> Explanation:
    inputs, own = replay.inputs, replay.controller
    smart, bound = (ControllerSpec.model_validate({"name": name, **PRESETS[name]}) for name in ("smart", "bound"))
    if own.foresight == "perfect" and own.horizon == "all":
        replay, own = replay.varied(controller=smart), smart
    is_like_smart = own.type == "optimal" and own.aims == {"cost"} and own.foresight == "forecast"
    learner = replay if is_like_smart else replay.varied(controller=smart)
    causes = _present(inputs)
    runs, done = max(2 * len(causes), 1) + 2, 0

    def outcome(run: Replay) -> Performance:
        nonlocal done
        progress(done / runs)
        done += 1
        # Whatever the controller was told, it is judged on the site as it is.
        for _ in run.history():
            pass
        return Performance.of(replace(run, inputs=inputs))

    @cache
    def knowing(known: frozenset[str]) -> Performance:
        return outcome(learner.varied(_revealed(inputs, known)) if known else learner)

    real = knowing(frozenset()) if is_like_smart else outcome(replay)
    best = outcome(replay.varied(controller=bound))
    parts = {} if is_like_smart else {"control": real.above(knowing(frozenset()))}
    for at, cause in enumerate(causes):
        # Causes overlap, so each is the mean of its effect when they are lifted in this order and in the reverse.
        both = (frozenset(causes[:at]), frozenset(causes[at + 1 :]))
        parts[cause] = _mean(*(knowing(known).above(knowing(known | {cause})) for known in both))
    parts["rest"] = knowing(frozenset(causes)).above(best)
    gap, name = real.above(best), own.name
    rows = [_row(cause, _CAUSES[cause].capitalize().replace("pv", "PV"), part) for cause, part in parts.items()]
    columns = {
        "label": "Cause",
        "adjusted_cost": f"Adjusted cost ({inputs.currency})",
        "unmet_kwh": "Unmet (kWh)",
        "overload_kwh": "Overload (kWh)",
    }
    details = [
        "Each share is what running again with the truth about that cause gave back. A negative one means that the "
        "error happened to help."
    ]
    if others := [other for other in dict.fromkeys(inputs.devices.types) if not has_own_explainer(kind_of(other))]:
        details.append(
            f"Whatever {name} could not foresee of the devices of type {listing(others)} is in the last share."
        )
    if real.adjusted_cost is not None:
        costs = (amount(one.adjusted_cost, inputs.currency, 2) for one in (real, best))
        details.insert(0, "The adjusted cost is {} under {name} and {} under bound.".format(*costs, name=name))
    return Explanation(
        about="gap",
        controller=name,
        sentence=_sentence(name, gap, parts, inputs.currency),
        details=details,
        table=ExplanationTable(
            title=f"The gap between {name} and bound", columns=columns, rows=[*rows, _row("total", "In all", gap)]
        ),
    )


def _present(inputs: Inputs) -> list[str]:
    """The causes that this site has."""
    has = {
        "load": len(inputs.models[LOAD].device),
        "pv": len(inputs.models[GENERATOR].device),
        "prices": inputs.has_prices,
        "arrivals": len(inputs.models[CHARGER].chargers),
    }
    return [cause for cause, is_there in has.items() if is_there]


def _revealed(inputs: Inputs, known: frozenset[str]) -> Inputs:
    """The truth is handed over as a user's own predictions are."""

    def truth(target: Ints, series: Floats) -> Predictions:
        return Predictions.of(target, np.arange(len(target)), [(0, 0, inputs.period(series))], final=True)

    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    predictions = list(inputs.predictions)
    if "load" in known:
        predictions.append(truth(np.arange(len(loads.device)), loads.power_kw))
    if "pv" in known:
        predictions.append(truth(len(loads.device) + np.arange(len(generators.device)), generators.available_kw))
    inputs = replace(inputs, predictions=predictions)
    if "prices" in known:
        inputs = replace(inputs, price_predictions=truth(np.array([0]), inputs.spot_per_kwh[None]))
    return _with_sessions_booked(inputs) if "arrivals" in known else inputs


def _with_sessions_booked(inputs: Inputs) -> Inputs:
    """Every session becomes a booking that is kept."""
    chargers = inputs.models[CHARGER]
    sessions = chargers.sessions
    booked = replace(
        sessions,
        known_from=np.where(sessions.max_kw > 0, np.minimum(sessions.known_from, 0), sessions.known_from),
        departure=sessions.actual_departure,
        guessed_kwh=np.full(len(sessions), np.nan),
    )
    chargers = replace(
        chargers,
        sessions=booked,
        pooled_at=np.full_like(chargers.pooled_at, -1),  # no other cars are expected
        bookings=chargers.bookings.take(np.empty(0, np.int64)),
        booked_until=np.empty(0),
    )
    return replace(inputs, is_as_known=True).with_model(CHARGER, chargers)


def _mean(one: Performance, other: Performance) -> Performance:
    cost = None if one.adjusted_cost is None else (one.adjusted_cost + (other.adjusted_cost or 0)) / 2
    return Performance(cost, (one.unmet_kwh + other.unmet_kwh) / 2, (one.overload_kwh + other.overload_kwh) / 2)


def _row(cause: str, label: str, part: Performance) -> Row:
    return {"cause": cause, "label": label, **vars(part)}


def _sentence(name: str, gap: Performance, parts: dict[str, Performance], currency: str) -> str:
    by_money = gap.adjusted_cost is not None and abs(gap.adjusted_cost) >= NOTICEABLE_KWH
    key, unit = ("adjusted_cost", currency) if by_money else ("unmet_kwh", "kWh")
    total, shares = getattr(gap, key), {cause: getattr(part, key) for cause, part in parts.items()}
    besides = []
    if gap.overload_kwh >= NOTICEABLE_KWH:
        besides.append(f"overloads the limits by {amount(gap.overload_kwh, 'kWh')} more")
    if by_money and gap.unmet_kwh >= NOTICEABLE_KWH:
        besides.append(f"leaves {amount(gap.unmet_kwh, 'kWh')} more unmet")
    also = f" It {listing(besides)}." if besides else ""
    if abs(total) < NOTICEABLE_KWH:
        measure = "serves as much as" if gap.adjusted_cost is None else "costs the same and serves as much as"
        return f"{name} {measure} bound, which knows the future.{also}"
    size = f"{amount(abs(total), unit, 2)} {'more' if total > 0 else 'less'}"
    named = sorted((cause for cause in shares if abs(shares[cause]) >= NOTICEABLE_KWH), key=lambda one: -shares[one])
    split = listing([f"{amount(shares[cause], unit, 2)} from {_CAUSES[cause]}" for cause in named])
    lead = f"{name} costs {size}" if by_money else f"{name} leaves {size} unmet"
    claim = f"{lead} than bound, which knows the future"
    return f"{claim}: {split}.{also}" if split else f"{claim}.{also}"
