"""Counts the cars of a pool that find every charger taken. That depends on no limit and no controller."""

import copy
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gridhood.core.words import count
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.pool import assign
from gridhood.devices.charger.sessions import Sessions
from gridhood.scenario.inputs import Inputs
from gridhood.studies.capacity.growing import GrownPart
from gridhood.studies.editing import Node, find
from gridhood.studies.jobs import Dispatcher, Job

_MOST_CHARGERS, _MOST_DRIVERS = 2000, 5000  # that a pool may have
_PLENTY = 200  # chargers, for recorded drivers whose number is not known


@dataclass(frozen=True)
class Queue:
    """How many of a pool's cars found no charger free. The fields are keys of result.json."""

    chargers: int
    stays: int
    waited: int  # for a charger, and got one
    left: int  # without one

    def words(self) -> str:
        among = f"with {count(self.chargers, 'charger')}"
        if not self.waited and not self.left:
            return f"{among}, no car has to wait"
        lost = f", and {self.left:,} of those leave without charging" if self.left else ""
        return f"{among}, {self.waited + self.left:,} of {count(self.stays, 'car')} find none free{lost}"


class Arrivals:
    """When a pool's cars want a charger, from runs in which it has one for every driver."""

    def __init__(self, path: str, seeds: list[Inputs]) -> None:
        self._pools: list[Sessions] = []
        for inputs in seeds:
            sessions, pools = inputs.models[CHARGER].sessions, defaultdict[str, list[int]](list)
            for device in np.unique(sessions.device).tolist():
                if _is_in(own := inputs.devices.paths[device], path):
                    pools[own.rpartition("-")[0]].append(device)
            self._pools += [sessions.take(np.isin(sessions.device, devices)) for devices in pools.values()]
            if inputs is seeds[0]:
                self._shown = list(self._pools)

    @property
    def most_at_once(self) -> int:
        """As many chargers as the cars can use."""
        there = [
            np.sort(cars.arrival).searchsorted(cars.arrival, "right")
            - np.sort(cars.actual_departure).searchsorted(cars.arrival, "right")
            for cars in self._pools
        ]
        return max([1, *(int(one.max()) for one in there)])

    def queue(self, chargers: int) -> Queue:
        sessions = waited = left = 0
        for cars in self._shown:
            sessions += len(cars)
            place, plugs_in = assign(cars.arrival, cars.actual_departure, -cars.priority.astype(float), chargers)
            waited += int((plugs_in > cars.arrival).sum())
            left += int((place < 0).sum())
        return Queue(chargers, sessions, waited, left)


@dataclass(frozen=True)
class Queueing:
    """The queues of today's pool and of the one that fits, and a sentence about them."""

    sentence: str
    queues: list[Queue]


class Pool:
    """What a capacity study says of a pool besides the number that fits."""

    def __init__(self, grown: GrownPart, document: Node, dispatcher: Dispatcher, seeds: list[int]) -> None:
        self._grown, self._document, self._dispatcher, self._seeds = grown, document, dispatcher, seeds
        self.most = _MOST_DRIVERS if grown.pool_grows == "drivers" else _MOST_CHARGERS
        if grown.pool_grows == "chargers":
            self._today = self._arrivals(grown.part["pool"].get("drivers"), seeds)
            self.most = self._today.most_at_once

    def _arrivals(self, drivers: int | None, seeds: list[int]) -> Arrivals:
        document, chargers = copy.deepcopy(self._document), min(drivers or _PLENTY, _MOST_CHARGERS)
        while True:
            find(document, self._grown.path, "grow")[1][-1]["pool"] = {"chargers": chargers, "drivers": drivers}
            runs = [self._dispatcher.runner.inputs(Job(document, "uncontrolled", seed)) for seed in seeds]
            arrivals = Arrivals(self._grown.path, runs)
            if drivers or arrivals.most_at_once < chargers or chargers == _MOST_CHARGERS:
                return arrivals
            chargers = _MOST_CHARGERS

    def queueing(self, fits: int) -> Queueing:
        grown, today = self._grown, self._grown.part["pool"]
        if grown.pool_grows == "chargers":
            drivers = f"the {count(today['drivers'], 'driver')}" if today.get("drivers") else "the drivers"
            grows = f"The chargers grow and {drivers} stay; their cars can use {count(self.most, 'charger')}"
            queues = [self._today.queue(one) for one in dict.fromkeys([today["chargers"], max(fits, 1)])]
            told = [f"today, {queues[0].words()}", *(one.words() for one in queues[1:])]
        else:
            only_drivers = f"The drivers grow and the {count(today['chargers'], 'charger')} stay"
            both = f"Chargers and drivers grow together, at {grown.drivers / today['chargers']:.3g} to a charger"
            grows = only_drivers if grown.pool_grows == "drivers" else both
            pools = [grown.pool(number) for number in dict.fromkeys([grown.written, max(fits, 1)])]
            queues = [self._arrivals(one["drivers"], self._seeds[:1]).queue(one["chargers"]) for one in pools]
            told = [
                f"for {when}{count(pool['drivers'], 'driver')} {queue.words()}"
                for when, pool, queue in zip(("today's ", ""), pools, queues, strict=False)
            ]
        if not any(one.waited or one.left for one in queues):
            return Queueing(f"{grows}. No car has to queue for a charger.", queues)
        return Queueing(f"{grows}. Cars queue: {'; '.join(told)}.", queues)


def _is_in(device: str, written: str) -> bool:
    """Whether the device is one that the part at this path makes, in any copy of the groups above it."""
    own, ids = device.split("/"), written.split("/")
    return len(own) == len(ids) and all(
        name == id or (name.startswith(f"{id}-") and name[len(id) :].replace("-", "").isdigit())
        for name, id in zip(own, ids, strict=True)
    )
