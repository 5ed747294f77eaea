"""The characteristics of a site that a sweep varies by name. They are those of GreenCharge's evaluation."""

from functools import cached_property
from typing import Any

import numpy as np

from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.words import listing
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.parts import Role
from gridhood.studies.cables import has_cables
from gridhood.studies.demand import Demand, types_without_habit
from gridhood.studies.editing import (
    LIMIT_KEYS,
    Node,
    add_device,
    battery,
    buyers_meter,
    copies,
    devices,
    own_connections,
    parts,
    refuse_if_divided,
    refuse_if_metered,
    remove,
    scale_rating,
)
from gridhood.studies.sweep import drivers
from gridhood.studies.sweep.drivers import ReadInputs


class Characteristics:
    """Edits a document for each characteristic, by a method of its name.

    Shares of consumption are of the scenario as written, whatever else is varied.
    """

    # In the order in which they are applied.
    NAMES = (
        "ev_share",
        "booked_share",
        "v2g_share",
        "pv_share",
        "storage_share",
        "connection_share",
        "bottlenecks",
        "price_model",
    )

    def __init__(self, written: Node, read_inputs: ReadInputs) -> None:
        self._written, self._read_inputs = written, read_inputs
        self.made_up: dict[str, None] = {}

    @cached_property
    def _mean_kw(self) -> float:
        inputs = self._read_inputs(self._written)
        if unknown := types_without_habit(inputs, Role.CONSUMPTION):
            cause = f"this is a share of the consumption, but only a run tells that of the type {listing(unknown)}"
            raise InputError(cause, "Vary the size itself, by its key, such as grid.import_limit_kw")
        mean_kw = float(Demand.of(inputs).consumption_kw.mean())
        if mean_kw <= 0:
            raise InputError("the site consumes nothing, so there is no share of that", "Add loads or chargers")
        return mean_kw

    def apply(self, document: Node, name: str, value: Any) -> None:
        try:
            getattr(self, f"_{name}")(document, value)
        except InputError as error:
            error.key = error.key or name
            raise

    def _ev_share(self, document: Node, value: Any) -> None:
        self.made_up |= dict.fromkeys(drivers.keep_share(document, _number(value, 1), self._read_inputs))

    def _booked_share(self, document: Node, value: Any) -> None:
        self.made_up |= dict.fromkeys(drivers.book_share(document, _number(value, 1), self._read_inputs))

    def _v2g_share(self, document: Node, value: Any) -> None:
        self.made_up |= dict.fromkeys(drivers.lend_share(document, _number(value, 1), self._read_inputs))

    def _pv_share(self, document: Node, value: Any) -> None:
        share = _number(value, 100)
        if share and not devices(document, "pv"):
            refuse_if_divided(document, "the panels would go in the root", "Add panels behind a connection")
            _refuse_on_cables(document, "panels")
            add_device(buyers_meter(document)[1], {"id": "pv", "type": "pv", "peak_kw": 1})
        panels = devices(document, "pv")
        if not share:
            for path, chain in panels:
                refuse_if_metered(document, path, "pv_share")
                _do_without(document, path, chain)
            return
        inputs = self._read_inputs(document)
        generators = inputs.models[GENERATOR]
        now_kw = inputs.period(generators.available_kw)[generators.is_pv].sum(axis=0).mean()
        if now_kw <= 0:
            raise InputError("the panels give nothing in this period", "Give them a size, or choose sunnier days")
        for path, chain in panels:
            refuse_if_metered(document, path, "pv_share")
            scale(chain[-1], ("peak_kw", "area_m2", "inverter_limit_kw", "power_kw"), share * self._mean_kw / now_kw)
            scale_rating(chain[-1], share * self._mean_kw / now_kw)

    def _storage_share(self, document: Node, value: Any) -> None:
        wanted_kwh = _number(value, 100) * self._mean_kw * 24
        batteries = devices(document, "battery")
        now_kwh = sum(copies(chain) * chain[-1]["capacity_kwh"] for _, chain in batteries)
        if not wanted_kwh:
            for path, chain in batteries:
                _do_without(document, path, chain)
        elif not now_kwh:
            refuse_if_divided(document, "the battery would go in the root", "Add one behind a connection")
            _refuse_on_cables(document, "batteries")
            add_device(buyers_meter(document)[1], battery(wanted_kwh))
        else:
            for _, chain in batteries:
                scale(chain[-1], ("capacity_kwh", "max_charge_kw", "max_discharge_kw"), wanted_kwh / now_kwh)
                scale_rating(chain[-1], wanted_kwh / now_kwh)

    def _connection_share(self, document: Node, value: Any) -> None:
        refuse_if_divided(document, "this sets the root's limit", "Vary one connection's import_limit_kw by its key")
        document["grid"].pop("import_limit_a", None)
        document["grid"]["import_limit_kw"] = _number(value, 1000) * self._mean_kw

    def _bottlenecks(self, document: Node, value: Any) -> None:
        inner = [chain[-1] for _, chain in parts(document)[1:] if chain[-1].keys() & set(LIMIT_KEYS)]
        inner = [group for group in inner if not group.get("own_connection")]
        if not inner:
            raise InputError("no group inside the site has a limit", "Give one an import_limit_kw")
        for group in inner:
            if value in (None, "none"):
                for key in LIMIT_KEYS:
                    group.pop(key, None)
            else:
                scale(group, LIMIT_KEYS, _number(value, 1000))

    def _price_model(self, document: Node, value: Any) -> None:
        tariffs = document.get("tariffs", {})
        if not isinstance(value, str) or value not in tariffs:
            raise InputError(f"`tariffs` has no '{value}'", choose_from(str(value), tariffs, "tariffs"))
        meters = [chain for _, chain in parts(document) if chain[-1].get("tariff") in tariffs]
        outermost = [chain[-1] for chain in meters if not any(group.get("tariff") for group in chain[:-1])]
        for group in outermost or own_connections(document) or [document["grid"]]:
            group["tariff"] = value


def _refuse_on_cables(document: Node, what: str) -> None:
    """At the busbar, where they would be added, they meet none of the cables."""
    if has_cables(document):
        cause = f"the site has no {what} to scale, and along its cables their place decides what they do"
        raise InputError(cause, f"Add {what} of any size to the groups that would have them")


def _do_without(document: Node, path: str, chain: list[Node]) -> None:
    """Its entries under billing.costs go with it."""
    remove(chain)
    if costs := document.get("billing", {}).get("costs"):
        document["billing"]["costs"] = [cost for cost in costs if cost.get("path") != path]


def scale(part: Node, keys: tuple[str, ...], factor: float) -> None:
    for key in keys:
        if isinstance(value := part.get(key), dict):
            cause = f"{key} of '{part['id']}' comes from a file, which cannot be scaled"
            raise InputError(cause, "Give it as a number, or the panels as peak_kw")
        if value is not None:
            part[key] = (np.array(value, float) * factor).round(6).tolist()


def _number(value: Any, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        raise InputError(f"{value!r} is out of range", f"Use a number from 0 to {most:g}; a half is 0.5")
    return float(value)
