"""What each change of a store's energy costs, for its valuation, and the thresholds that the values give."""

from typing import Annotated, Any, TypeAlias

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import ArrayOf, FloatTable, IntTable, WrittenTable, compiled, compiled_part
from gridhood.devices.battery.valuation import BEYOND, FEWEST_EDGES, LEVELS
from gridhood.lp.values import NOISE

_TIE_PER_KWH = 1e-4
# The hours in which the chance that a member still holds falls to a third.
_LASTS_BY_DAY_H = 8.0
_LASTS_BY_NIGHT_H = 2.0

# The batteries behind one meter, taken as one. Levels are shares of the usable energy.
STORE = np.dtype(
    [
        ("usable_kwh", float),
        ("level", float),  # at the start
        ("max_charge_kw", float),
        ("max_discharge_kw", float),
        ("charge_efficiency", float),
        ("discharge_efficiency", float),
        ("wear_per_kwh", float),
        ("owed_level", float),  # at the end
        ("owed_per_kwh", float),  # what a kWh below that level is then worth
        ("left_per_kwh", float),  # and one above it
        ("may_buy", bool),
        ("may_sell", bool),
    ],
    align=True,
)
# What a store faces in one step.
FACED = np.dtype(
    [
        ("others_kw", float),  # the meter's expected net power without the store, before any curtailment
        ("most_kw", float),  # that the import limits leave the store; negative where it must discharge
        ("most_export_kw", float),  # of the meter
        ("buy_per_kwh", float),
        ("sell_per_kwh", float),
    ]
)
StoreRows: TypeAlias = Annotated[np.ndarray, ArrayOf(STORE)]
FacedSteps: TypeAlias = Annotated[np.ndarray, ArrayOf(FACED)]
Values: TypeAlias = Annotated[np.ndarray, ArrayOf(np.float32, 2)]


@compiled
def step_costs(
    stores: StoreRows,
    number: int,
    faced: FacedSteps,
    errors_kw: FloatTable,
    output_kw: FloatTable,
    blocks: IntTable,
    step_h: float,
    dearest_per_kwh: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The arguments of `marginal_values` for one of the stores, by block of steps.

    `errors_kw` is how far the meter's net load lies above its forecast, and like `output_kw` is [member, step].
    `blocks` has a row with the first step and the length of each.
    """
    store, members = stores[number], len(errors_kw)
    edges = FEWEST_EDGES
    for step in faced:
        if step.most_export_kw < np.inf or step.most_kw < -NOISE:
            edges = FEWEST_EDGES + 2
    changes, prices_per_kwh = np.empty((len(blocks), edges, members)), np.empty((len(blocks), edges, members))
    persistence, others_kw, was_day = np.empty(len(blocks)), np.empty(members), True
    for block in range(len(blocks)):
        first, length = blocks[block, 0], blocks[block, 1]
        mean_kw, most_kw, export_kw, buy, sell = _means(faced, first, length)
        is_day = False
        for member in range(members):
            error_kw = 0.0
            for at in range(first, first + length):
                error_kw += errors_kw[member, at]
                is_day |= output_kw[member, at] > NOISE
            others_kw[member] = mean_kw + error_kw * (1 / length)
        # The night tells nothing of the day's weather.
        lasts_h = _LASTS_BY_DAY_H if is_day else _LASTS_BY_NIGHT_H
        persistence[block], was_day = 0.0 if is_day and not was_day else np.exp(-length * step_h / lasts_h), is_day
        limits_kw, prices = (most_kw, export_kw), (buy, sell, 2 * dearest_per_kwh)
        _fill_edges(store, others_kw, limits_kw, prices, length * step_h, changes[block], prices_per_kwh[block])
    end_per_kwh = np.empty(LEVELS)
    for level in range(LEVELS):
        end_per_kwh[level] = store.owed_per_kwh if level < LEVELS * store.owed_level - 1e-6 else store.left_per_kwh
    return changes, prices_per_kwh, persistence, end_per_kwh


@compiled_part
def _means(faced: Any, first: int, length: int) -> tuple[float, float, float, float, float]:
    """Of each field."""
    others_kw = most_kw = export_kw = buy = sell = 0.0
    for at in range(first, first + length):
        step = faced[at]
        others_kw, most_kw, export_kw = (
            others_kw + step.others_kw,
            most_kw + step.most_kw,
            export_kw + step.most_export_kw,
        )
        buy, sell = buy + step.buy_per_kwh, sell + step.sell_per_kwh
    return others_kw / length, most_kw / length, export_kw / length, buy / length, sell / length


@compiled_part
def _fill_edges(
    store: Any, others_kw: Floats, limits_kw: Any, prices: Any, block_h: float, changes: Floats, above_per_kwh: Floats
) -> None:
    """[edge, member]. A kWh's price changes at the range's ends, at zero, at the meter's zero and at the limits."""
    (most_kw, export_kw), (buy, sell, overload_per_kwh) = limits_kw, prices
    lowest_kw, highest_kw = -store.max_discharge_kw, min(max(most_kw, 0.0), store.max_charge_kw)
    may_buy, may_sell, wear_per_kwh = store.may_buy, store.may_sell, store.wear_per_kwh
    drawn_per_stored, given_per_spent = 1 / store.charge_efficiency, store.discharge_efficiency
    stored_per_kw = block_h / drawn_per_stored / store.usable_kwh
    spent_per_kw = block_h / given_per_spent / store.usable_kwh
    for edge in range(len(changes)):
        # Each edge is a power of its own, or one that is counted from the meter's zero.
        own_kw = (lowest_kw, 0.0, 0.0, highest_kw, -export_kw, min(most_kw, 0.0))[edge]
        follows = 1.0 if edge == 1 or edge == 4 else 0.0
        for member in range(len(others_kw)):
            still_kw = -others_kw[member]
            low_kw = lowest_kw if may_sell else min(max(still_kw, lowest_kw), 0.0)
            high_kw = highest_kw if may_buy else min(max(still_kw, 0.0), highest_kw)
            power_kw = min(max(own_kw + follows * still_kw, low_kw), high_kw)
            changes[edge, member] = power_kw * (stored_per_kw if power_kw > 0 else spent_per_kw)
            price = buy if power_kw >= still_kw else sell if power_kw >= still_kw - export_kw else min(sell, 0.0)
            price += overload_per_kwh if power_kw >= most_kw else 0.0
            earned = (price - wear_per_kwh) * given_per_spent
            # At a negative price, charging must not be cheaper than discharging less.
            price = earned if power_kw < 0 else max(price * drawn_per_stored, earned)
            above_per_kwh[edge, member] = price if power_kw < high_kw else BEYOND


@compiled
def fill_thresholds(
    stores: StoreRows,
    number: int,
    faced: FacedSteps,
    values_per_kwh: Values,
    block: int,
    step_h: float,
    tables: WrittenTable,
) -> None:
    """Fills the five tables of `Thresholds` by step, and then the change of level if the forecast comes true.

    `values_per_kwh` has a row for each `block` steps. Where it makes no difference, a store does not trade, covers
    demand and stores a surplus.
    """
    store = stores[number]
    stored_per_kw = store.charge_efficiency * step_h / store.usable_kwh
    spent_per_kw = step_h / store.discharge_efficiency / store.usable_kwh
    most_in, most_out, level = store.max_charge_kw * stored_per_kw, store.max_discharge_kw * spent_per_kw, store.level
    for at in range(len(faced)):
        step, values = faced[at], values_per_kwh[at // block]
        buy_below, keep = _levels_worth(store, values, step.buy_per_kwh, _TIE_PER_KWH)
        store_below, sell_above = _levels_worth(store, values, step.sell_per_kwh, -_TIE_PER_KWH)
        sell_above = sell_above if store.may_sell else 1.0
        most_bought = min(max(step.most_kw / max(store.max_charge_kw, NOISE), 0.0), 1.0)

        least = min(max(level, buy_below), keep, level + most_bought * most_in)
        most = min(max(level, store_below), sell_above)
        following = level - step.others_kw * (stored_per_kw if step.others_kw < 0 else spent_per_kw)
        reached = min(max(min(following, most), least, level - most_out), level + most_in)
        for row, value in enumerate((buy_below, keep, store_below, sell_above, most_bought, reached - level)):
            tables[row, at] = value
        level = reached


@compiled_part
def _levels_worth(store: Any, values_per_kwh: Any, price_per_kwh: float, tie_per_kwh: float) -> tuple[float, float]:
    """The levels up to which a kWh is worth more than it costs to store at this price, and than it earns if spent."""
    cost_per_kwh = price_per_kwh / store.charge_efficiency + tie_per_kwh
    earned_per_kwh = (price_per_kwh - store.wear_per_kwh) * store.discharge_efficiency + tie_per_kwh
    charged = level_worth(values_per_kwh, cost_per_kwh)
    return charged, max(charged, level_worth(values_per_kwh, earned_per_kwh))


@compiled_part
def level_worth(values_per_kwh: Any, price_per_kwh: float) -> float:
    """The share of the usable energy up to which a kWh is worth more than the price. The values never rise."""
    low, high = 0, LEVELS
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values_per_kwh[middle] > price_per_kwh else (low, middle)
    return low / LEVELS
