"""A real site's readings, as the past that its forecasts learn from."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.data.formats.curve import Curve
from gridhood.scenario.building import Site

LOOK_BACK_DAYS = 32  # a plan reads this far back, which holds its month's peak


@stored_as("measurements")
@dataclass(frozen=True)
class Measurements:
    """Power and state of charge by path, up to `until_s`. Drawn power is positive. A state holds for one second."""

    until_s: int
    power_kw: dict[str, Curve]
    soc: dict[str, Curve]

    def last_soc(self, path: str) -> tuple[float, float] | None:
        """The time and the value of the newest reading."""
        if path not in self.soc or not len(known := np.flatnonzero(~np.isnan(self.soc[path].values))):
            return None
        return float(self.soc[path].edges_s[known[-1]]), float(self.soc[path].values[known[-1]])

    def laid_over(self, site: Site, device: Ints, stated_kw: Floats, is_output: bool = False) -> Floats:
        """[device, history and period] with its past measured.

        What the scenario states fills the gaps until there is a day of readings. From then on gaps are unknown.
        """
        whole = site.timeline.with_history()
        result = stated_kw.copy()
        past = slice(max((self.until_s - whole.start_s) // whole.step_s, 0))
        for row, number in enumerate(device):
            if curve := self.power_kw.get(site.devices.paths[number]):
                read_kw = whole.resample(curve.edges_s, curve.values)[past]
                read_kw = np.maximum(-read_kw, 0) if is_output else read_kw
                is_enough = np.sum(~np.isnan(read_kw)) >= whole.steps_per_day
                result[row, past] = read_kw if is_enough else np.where(np.isnan(read_kw), result[row, past], read_kw)
        return result
