"""The carbon intensity and green share of a zone's generation."""

import math

import numpy as np

from gridhood.formats.entsoe import Block
from gridhood.providers.records import Record

PARTIAL, COMPLETE = 1, 2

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


def grid_mix(blocks: list[Block], fetched_s: float) -> list[Record]:
    """Types report at different times. A step is unknown until types that make half of the energy have reported."""
    blocks = [block for block in blocks if block.psr_type in TYPES and not block.consumption and len(block.values)]
    if not blocks:
        return []
    start_s, end_s = min(block.start_s for block in blocks), max(block.end_s for block in blocks)
    step_s, types = math.gcd(*(block.step_s for block in blocks)), sorted({block.psr_type for block in blocks})
    power_mw = np.full((len(types), (end_s - start_s) // step_s), np.nan)
    for block in blocks:
        values, first = np.repeat(block.values, block.step_s // step_s), (block.start_s - start_s) // step_s
        power_mw[types.index(block.psr_type), first : first + len(values)] = np.maximum(values, 0)
    has_reported, power_mw = ~np.isnan(power_mw), np.nan_to_num(power_mw)
    energy, total_mw = power_mw.sum(axis=1), power_mw.sum(axis=0)
    reported = energy @ has_reported / max(energy.sum(), 1e-9)
    total_mw[(reported < _LEAST_REPORTED) | (total_mw == 0)] = np.nan
    g_per_kwh, is_green = np.array([TYPES[name] for name in types], float).T
    mix = {"carbon_g_per_kwh": g_per_kwh @ power_mw / total_mw, "green_share": is_green @ power_mw / total_mw}
    return [Record.of(start_s, step_s, mix, np.where(reported > 0.99, COMPLETE, PARTIAL), fetched_s)]
