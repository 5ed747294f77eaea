"""A street's linear program without the cars' minimum power, laid out for `splitting.py`."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.decomposition.street.model import Street
from gridhood.control.planners.decomposition.street.splitting import BLOCK, CELL, LANES, NODE, PEAK, ROW, TERM, iterate
from gridhood.core.arrays import Bools, Floats, classes, sum_by
from gridhood.devices.battery.dispatch import dispatched

_GIVE = 1.5  # times a home's power, for a change of price as large as the mean price
_LEAST_PRICE_PER_KWH = 0.01
_CACHE_LINE = 64


@dataclass(frozen=True)
class Relaxed:
    """Where the iteration stands, as [home, step]. It keeps bounds exactly, and balances and needs only nearly."""

    car_kw: Floats
    net_kw: Floats
    price_per_kwh: Floats  # of one more kWh in the home
    shared_per_kwh: Floats  # [node, step]: what each shared node adds to that
    headroom_per_kwh: Floats  # by row
    waiting_per_kwh: Floats  # less what those rows pay
    peak_kw: Floats  # [home, window]
    is_short: Bools  # by home: its car's need costs more than leaving some of it


class Relaxation:
    """Holds the iteration, so that it can go on after a change of bounds."""

    def __init__(self, street: Street) -> None:
        self._street, homes, planning = street, street.homes, street.site.planning
        tariff = np.where(street.is_metered, planning.horizon.tariff[homes.group], -1)
        _, kind = classes([homes.above, tariff])
        order, count = kind.argsort(kind="stable"), np.bincount(kind)
        blocks = -(-count // LANES)
        place = np.empty(len(kind), np.int64)
        place[order] = np.arange(len(kind)) + np.repeat(
            (blocks * LANES - count).cumsum() - blocks * LANES + count, count
        )
        self._block, self._lane = np.divmod(place, LANES)
        self._first = first = order[self._lane[order] == 0]  # each block's first home

        steps = planning.horizon.steps
        self._blocks, self._cells = np.zeros(len(first), BLOCK), _aligned_cells(len(first), steps)
        self._peaks = np.zeros((len(first), street.peaks.per_kw.shape[1]), PEAK)
        self._nodes = np.zeros((len(street.shared.group), steps), NODE)
        buy_per_kwh = homes.buy_per_kwh + street.summed_above(street.shared.buy_per_kwh)
        self._give = self._gives(buy_per_kwh)
        self._fill_homes()
        self._fill_nodes()
        self._fill_batteries()
        self._rows, self._terms = self._headroom()
        self._start_from(buy_per_kwh)

    def bound_cars(self, low_kw: Floats, high_kw: Floats) -> None:
        self._put(self._cells, car_low_kw=low_kw, car_high_kw=high_kw)

    def run(self, rounds: int, limit_kw: Floats) -> Relaxed:
        """With these limits of the shared nodes."""
        street, block, lane = self._street, self._block, self._lane
        self._nodes["limit_kw"] = limit_kw
        node_of = street.homes.above[self._first]
        iterate(
            self._blocks,
            self._cells,
            self._peaks,
            node_of,
            self._nodes,
            street.shared.above,
            self._rows,
            self._terms,
            rounds,
        )
        headroom_per_kwh = self._rows["price_per_kwh"].copy()
        car_kw, net_kw, pull_kw = (
            self._cells[name][block, :, lane].astype(float) for name in ("car_kw", "net_kw", "pull_kw")
        )
        return Relaxed(
            car_kw=car_kw,
            net_kw=net_kw,
            price_per_kwh=pull_kw / self._give[:, None],
            shared_per_kwh=self._nodes["price_per_kwh"].copy(),
            headroom_per_kwh=headroom_per_kwh,
            waiting_per_kwh=street.cars.headroom.rewarded(street.cars.waiting_per_kwh, headroom_per_kwh, street.step_h),
            peak_kw=self._peaks["level_kw"][block, :, lane].astype(float),
            is_short=(self._blocks["pull_kw"] >= self._blocks["most_pull_kw"])[block, lane],
        )

    def _gives(self, buy_per_kwh: Floats) -> Floats:
        """By home. That makes the iteration the same in any currency, and for homes of any size."""
        street, batteries = self._street, self._street.fleet.batteries
        cars = street.cars
        size_kw = 2 * cars.need_kwh / street.step_h / np.maximum((cars.max_kw > 0).sum(axis=1), 1)
        size_kw[street.of_battery] = (batteries.max_charge_kw + batteries.max_discharge_kw) / 2
        price_per_kwh = max(float(buy_per_kwh[street.of_battery].mean()), _LEAST_PRICE_PER_KWH)
        return _GIVE * np.maximum(size_kw, 1) / price_per_kwh

    def _put(self, table: np.ndarray, **by_home: Floats) -> None:
        for name, values in by_home.items():
            table[name][self._block, ..., self._lane] = values

    def _fill_homes(self) -> None:
        street, give, cells = self._street, self._give, self._cells
        homes, cars, peaks = street.homes, street.cars, street.peaks
        cells["buy_per_kwh"], cells["sell_per_kwh"] = homes.buy_per_kwh[self._first], homes.sell_per_kwh[self._first]
        cells["window"] = peaks.window[self._first]
        self._put(cells, base_kw=homes.base_kw, limit_kw=homes.limit_kw)
        self._put(cells, car_high_kw=cars.max_kw, waiting_per_kwh=cars.waiting_per_kwh)
        self._put(self._blocks, give=give, need=cars.need_kwh / street.step_h, most_pull_kw=give * cars.short_per_kwh)
        pull_kw = give[:, None] * peaks.per_kw / street.step_h
        self._put(self._peaks, least_kw=peaks.least_kw, level_kw=peaks.least_kw, pull_kw=pull_kw)

    def _fill_nodes(self) -> None:
        street, nodes, shared = self._street, self._nodes, self._street.shared
        nodes["base_kw"], nodes["sell_per_kwh"] = shared.base_kw, shared.sell_per_kwh
        nodes["buy_per_kwh"] = nodes["price_per_kwh"] = shared.buy_per_kwh
        nodes["summed_per_kwh"] = np.einsum("no,ot->nt", street.is_below, shared.buy_per_kwh)
        own = sum_by(street.homes.above, self._give, len(shared.group))
        nodes["all_give"] = np.einsum("no,n->o", street.is_below, own)[:, None]

    def _fill_batteries(self) -> None:
        """A lane without one has one of no size."""
        street, batteries = self._street, self._street.fleet.batteries
        rows = dispatched(batteries, np.clip(street.fleet.start_kwh, batteries.low_kwh, batteries.high_kwh), street.end)
        fields = {name: rows[name] for name in ("kept", "wear_per_kwh", "above_per_kwh", "below_per_kwh")}
        fields |= {name: rows[f"{name}_kwh"] / street.step_h for name in ("start", "usable", "target")}
        fields |= {"stored": batteries.charge_efficiency, "spent": 1 / batteries.discharge_efficiency}
        fields |= {"max_charge_kw": batteries.max_charge_kw, "max_discharge_kw": batteries.max_discharge_kw}
        for name, values in fields.items():
            self._blocks[name][self._block[street.of_battery], self._lane[street.of_battery]] = values

    def _headroom(self) -> tuple[np.ndarray, np.ndarray]:
        headroom, step_h = self._street.cars.headroom, self._street.step_h
        rows, terms = np.zeros(len(headroom.slack), ROW), np.empty(len(headroom.row), TERM)
        rows["early"], rows["put_off_per_kwh"] = headroom.early_kwh / step_h, headroom.put_off_per_kwh
        rows["slack"], rows["stop"] = headroom.slack, np.bincount(headroom.row, minlength=len(rows)).cumsum()
        home, terms["step"] = headroom.cells
        terms["block"], terms["lane"], terms["weight"] = self._block[home], self._lane[home], headroom.weight / step_h
        rows["slope"] = sum_by(headroom.row, self._give[home], len(rows))
        return rows, terms

    def _start_from(self, buy_per_kwh: Floats) -> None:
        """Every home imports, and its battery and its car's need are worth the mean price."""
        pull_kw = self._give[:, None] * buy_per_kwh
        mean_kw = pull_kw.mean(axis=1, keepdims=True)
        self._put(self._cells, net_aim=self._street.homes.base_kw + pull_kw, car_aim=-pull_kw)
        self._put(self._cells, charge_aim=mean_kw - pull_kw, discharge_aim=pull_kw - mean_kw)
        self._put(self._blocks, pull_kw=mean_kw[:, 0])
        self._blocks["slope"] = self._peaks["slope"] = buy_per_kwh.shape[1]
        self._cells["level_aim"] = self._blocks["start"][:, None]


def _aligned_cells(blocks: int, steps: int) -> np.ndarray:
    size = blocks * steps * CELL.itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(CELL).reshape(blocks, steps)
