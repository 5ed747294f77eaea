"""The carbon intensity and green share of what a zone's customers use: its generation and its imports."""

import math
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.data.formats.parsers.entsoe import Block
from gridhood.data.providers.records import Record

# Ranks. Release 0.1.0 stored only the first two, which leave imports out.
PARTIAL_WITHOUT_IMPORTS, WITHOUT_IMPORTS, PARTIAL, COMPLETE = 1, 2, 3, 4

# By ENTSO-E's production type: life-cycle g CO2-eq/kWh, and whether it is renewable. Storage and links are left out,
# which gives what they deliver the mean of the rest. docs/providers.md has the sources.
TYPES = {
    "B01": (230, True),  # biomass
    "B02": (820, False),  # lignite
    "B03": (490, False),  # gas from coal
    "B04": (490, False),  # gas
    "B05": (820, False),  # hard coal
    "B06": (650, False),  # oil
    "B07": (820, False),  # oil shale
    "B08": (820, False),  # peat
    "B09": (38, True),  # geothermal
    "B11": (24, True),  # run of river
    "B12": (24, True),  # reservoir
    "B13": (17, True),  # marine
    "B14": (12, False),  # nuclear
    "B15": (230, True),  # other renewable
    "B16": (45, True),  # solar
    "B17": (230, False),  # waste
    "B18": (11, True),  # offshore wind
    "B19": (11, True),  # onshore wind
    "B20": (700, False),  # other
}
_LEAST_REPORTED = 0.5
# Great Britain has not reported its generation since 2021. These are round figures for the years since.
_ASSUMED = {"GB": (220.0, 0.45)}


class Supply(NamedTuple):
    """Power from one source in each step, and what it is made of. NaN is unknown."""

    power_mw: Floats
    carbon_g_per_kwh: Floats
    green_share: Floats
    reported: Floats  # the share of the source's energy whose types have reported for the step


def steps_of(blocks: list[Block]) -> Timeline:
    start_s, end_s = min(block.start_s for block in blocks), max(block.end_s for block in blocks)
    step_s = math.gcd(*(block.step_s for block in blocks))
    return Timeline(start_s, step_s, (end_s - start_s) // step_s, "UTC")


def generating(blocks: list[Block]) -> list[Block]:
    return [block for block in blocks if block.psr_type in TYPES and not block.consumption and len(block.values)]


def power_mw(blocks: list[Block], steps: Timeline) -> Floats:
    """Of one series, which may come in several blocks."""
    result = np.full(steps.steps, np.nan)
    for block in blocks:
        first = max((block.start_s - steps.start_s) // steps.step_s, 0)
        stop = min(-((steps.start_s - block.end_s) // steps.step_s), steps.steps)
        if stop > first:
            part = Timeline(steps.start_s + first * steps.step_s, steps.step_s, stop - first, "UTC")
            own_mw = part.resample(block.start_s + block.step_s * np.arange(len(block.values) + 1), block.values)
            result[first:stop] = np.where(np.isnan(own_mw), result[first:stop], np.maximum(own_mw, 0))
    return result


def generation(blocks: list[Block], steps: Timeline) -> Supply:
    """Types report at different times. A step is unknown until types that make half of the energy have reported."""
    types = sorted({block.psr_type for block in blocks})
    by_type = [power_mw([block for block in blocks if block.psr_type == name], steps) for name in types]
    table_mw = np.reshape(by_type, (len(types), steps.steps))
    has_reported, table_mw = ~np.isnan(table_mw), np.nan_to_num(table_mw)
    energy, total_mw = table_mw.sum(axis=1), table_mw.sum(axis=0)
    reported = energy @ has_reported / max(energy.sum(), 1e-9)
    total_mw[(reported < _LEAST_REPORTED) | (total_mw == 0)] = np.nan
    g_per_kwh, is_green = np.array([TYPES[name] for name in types], float).reshape(-1, 2).T
    return Supply(total_mw, g_per_kwh @ table_mw / total_mw, is_green @ table_mw / total_mw, reported)


def imported(zone: str, flow_mw: Floats, there: Supply) -> Supply:
    """What comes from a neighbour is made of that neighbour's generation."""
    if zone in _ASSUMED and np.isnan(there.power_mw).all():
        g_per_kwh, green_share = (np.full(len(flow_mw), value) for value in _ASSUMED[zone])
        return Supply(flow_mw, g_per_kwh, green_share, np.ones(len(flow_mw)))
    return there._replace(power_mw=flow_mw)


def grid_mix(own: Supply, imports: list[Supply] | None, steps: Timeline, fetched_s: float) -> Record:
    """The mix that the zone's customers use. Exports take the same mix away, so they do not change it.

        carbon[t] = sum of P[source, t] x carbon[source, t] / sum of P[source, t]

    The sources are the zone's generation and its imports, and the green share is weighted likewise. `imports` has the
    borders that reported a flow, and is None if the flows could not be fetched.
    """
    power, carbon, green, reported = np.array([own, *(imports or [])]).transpose(1, 0, 2)
    counted_mw = np.where(np.isnan(carbon), 0, np.nan_to_num(power))
    total_mw = np.where(np.isnan(own.power_mw), np.nan, counted_mw.sum(axis=0))
    mix = {
        name: np.nansum(counted_mw * values, axis=0) / total_mw
        for name, values in (("carbon_g_per_kwh", carbon), ("green_share", green))
    }
    if imports is not None:
        mix["import_share"] = counted_mw[1:].sum(axis=0) / total_mw
    is_whole = ((reported > 0.99) | (power == 0)).all(axis=0) & ~np.isnan(power).any(axis=0)
    has_imports = (~np.isnan(power[1:]) & (~np.isnan(carbon[1:]) | (power[1:] == 0))).any(axis=0)
    rank = np.where(has_imports, np.where(is_whole, COMPLETE, PARTIAL), WITHOUT_IMPORTS)
    return Record.of(steps.start_s, steps.step_s, mix, rank, fetched_s)
