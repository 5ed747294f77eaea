"""Finds the marginal value of each limit: what one more kW or amp on it is worth."""

from collections.abc import Callable
from dataclasses import dataclass

from gridhood.core.words import NOTICEABLE_KWH, amount, count, duration, listing, percent
from gridhood.explaining.duals import margin
from gridhood.explaining.explanation import Explanation, ExplanationTable, Row
from gridhood.explaining.limits import Limit, limits_of, raised
from gridhood.explaining.replay import Replay
from gridhood.results.ledger import group_kw

# Each costs a run. A limit that was never half full is not tried.
MOST_LIMITS = 5
_TRIED_FROM = 0.5
_UNMET = ("ev_unmet_kwh", "flex_unmet_kwh", "battery_shortfall_kwh")


@dataclass
class _Use:
    """How long a limit was full, and the highest share of it that was used."""

    limit: Limit
    full_h: float = 0
    loading: float = 0


@dataclass(frozen=True)
class Performance:
    """The cost, unmet demand and overload of a run, or the difference between two runs."""

    adjusted_cost: float | None  # None on a site with no tariff
    unmet_kwh: float
    overload_kwh: float

    @classmethod
    def of(cls, replay: Replay) -> "Performance":
        kpis = replay.kpis()
        return cls(kpis["adjusted_cost"], sum(kpis[key] or 0 for key in _UNMET), kpis["overload_kwh"] or 0)

    def above(self, other: "Performance") -> "Performance":
        cost = None if self.adjusted_cost is None else self.adjusted_cost - (other.adjusted_cost or 0)
        return Performance(cost, self.unmet_kwh - other.unmet_kwh, self.overload_kwh - other.overload_kwh)


def worth_of_limits(replay: Replay, group: int | None, progress: Callable[[float], None]) -> Explanation:
    """Of the group's own limits, or else of all."""
    inputs, tree = replay.inputs, replay.inputs.tree
    uses = _uses(replay, limits_of(tree, None if group is None else [group]))
    path = None if group is None else tree.paths[group]
    tried = [use for use in uses if use.loading >= _TRIED_FROM][:MOST_LIMITS]
    if not uses:
        return Explanation(about="limits", path=path, sentence=f"There is no limit at {path or 'this site'} to raise.")
    if not tried:
        fullest = f"the fullest, {uses[0].limit.name(tree)}, reached {percent(uses[0].loading)}"
        return Explanation(
            about="limits",
            path=path,
            sentence=f"No limit {'of a group ' * bool(tree.network)}was in the way: {fullest}.",
        )
    now = Performance.of(replay)
    gains, rows = list[Performance](), list[Row]()
    for use in tried:
        progress(len(rows) / len(tried))
        gains.append(now.above(Performance.of(replay.varied(raised(inputs, {use.limit: 1})))))
        rows.append(_row(replay, use, gains[-1]))
    best = max(
        range(len(tried)),
        key=lambda at: (_size(gains[at].overload_kwh + gains[at].unmet_kwh), gains[at].adjusted_cost or 0),
    )
    length, limit = duration(inputs.timeline.steps * inputs.timeline.step_s), tried[best].limit
    one_more = f"One more {'amp' if limit.in_amps else 'kW'} on {limit.name(tree)}"
    sentence = f"{one_more} would {_effects(gains[best], inputs.currency)} over {length}"
    details = [
        f"Each limit was raised on its own, and {replay.controller.name} was run again. Money is the adjusted cost.",
        "The hindsight figures are the duals of the best possible plan, with its on-or-off choices fixed. They hold "
        "for a small change, and their money is the bill, which rises when more is served.",
    ]
    if any(row["hindsight_unmet_kwh"] is None for row in rows):
        why = (
            "on a network a plan is only linearised"
            if tree.network
            else "the whole period could not be solved as one program"
        )
        details.append(f"A dash means that {why}.")
    if left := len(uses) - len(tried):
        details.append(f"Not tried: {count(left, 'limit')} that {'was' if left == 1 else 'were'} less full.")
    columns = {
        "limit": "One more on",
        "hours_full": "Full (h)",
        "saving": f"Saves ({inputs.currency})",
        "unmet_kwh": "Serves (kWh)",
        "overload_kwh": "Less overload (kWh)",
        "hindsight_saving": f"Hindsight: bill falls ({inputs.currency})",
        "hindsight_unmet_kwh": "Hindsight: serves (kWh)",
        "hindsight_overload_kwh": "Hindsight: less overload (kWh)",
    }
    return Explanation(
        about="limits",
        path=path,
        sentence=f"{sentence}, under {replay.controller.name}.",
        details=details,
        table=ExplanationTable(title="What one more kW or A is worth", columns=columns, rows=rows),
    )


def _uses(replay: Replay, limits: list[Limit]) -> list[_Use]:
    """Those that were full for longest come first."""
    inputs, uses = replay.inputs, [_Use(limit) for limit in limits]
    for steps in replay.history() if uses else ():
        net_kw = group_kw(inputs, steps)
        for use in uses:
            load, usable = use.limit.load(inputs, steps, net_kw), use.limit.usable(inputs.tree, steps)
            use.full_h += float(use.limit.is_full(inputs.tree, steps, load).any(axis=0).sum()) * inputs.timeline.step_h
            use.loading = max(use.loading, float(((load + 1e-9) / (usable + 1e-9)).max()))
    return sorted(uses, key=lambda use: (-use.full_h, -use.loading))


def _row(replay: Replay, use: _Use, gain: Performance) -> Row:
    dual, path = margin(replay, use.limit), replay.inputs.tree.paths[use.limit.group]
    return {
        "path": path,
        "key": use.limit.key,
        "limit": f"{path} (export, {use.limit.unit})" if use.limit.is_export else f"{path} ({use.limit.unit})",
        "hours_full": use.full_h,
        "saving": gain.adjusted_cost,
        "unmet_kwh": gain.unmet_kwh,
        "overload_kwh": gain.overload_kwh,
        "hindsight_saving": dual.cost if dual and gain.adjusted_cost is not None else None,
        "hindsight_unmet_kwh": dual.unmet_kwh if dual else None,
        "hindsight_overload_kwh": dual.overload_kwh if dual else None,
    }


def _size(value: float) -> float:
    return value if abs(value) >= NOTICEABLE_KWH else 0


def _effects(gain: Performance, currency: str) -> str:
    effects = []
    if kwh := _size(gain.unmet_kwh):
        effects.append(f"serve {amount(abs(kwh), 'kWh')} {'more' if kwh > 0 else 'less'}")
    if kwh := _size(gain.overload_kwh):
        effects.append(f"{'cut' if kwh > 0 else 'raise'} the overload by {amount(abs(kwh), 'kWh')}")
    if money := _size(gain.adjusted_cost or 0):
        effects.append(
            f"save {amount(money, currency, 2)}" if money > 0 else f"cost {amount(-money, currency, 2)} more"
        )
    return listing(effects) or "change nothing"
