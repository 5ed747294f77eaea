"""What a scenario file adds to measured data: its place, tariffs and billing, and whose each part is."""

from copy import copy
from typing import Any

import numpy as np

from gridhood.core.document import Document
from gridhood.core.files import Files
from gridhood.data.formats.curve import Curve
from gridhood.interop.logs import Keys, Logs
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario

_KEPT = (
    "name", "location", "currency", "seed", "prices", "carbon", "tariffs", "unmet_per_kwh", "billing", "controllers",
)  # fmt: skip
_SERIES = ("per_kwh", "g_per_kwh", "green_share", "exchange_rate", "import_limit_kw", "export_limit_kw")
_OF_PARTS = {"tariff", "member", "import_limit_kw", "export_limit_kw", "wear_cost_per_kwh", "final_soc"}


class Terms:
    """A scenario file whose place, tariffs and billing apply to measured data. It needs no `period` or `grid`."""

    def __init__(self, document: Document, files: Files) -> None:
        own, self.files = copy(document), files
        if isinstance(own.data, dict):
            own.data = {"grid": {}, "period": {"start": "2020-01-01", "end": "2020-01-02"}} | own.data
        self.scenario = Scenario(own, files)
        self.timezone = self.scenario.spec.location.timezone
        self.layout = Layout(self.scenario)
        if (first := self.layout.connections[0]).spec.own_connection:
            cause, remedy = "measured data is read as that of one grid connection", "Evaluate each connection by itself"
            raise self.scenario.error((*first.key, "own_connection"), cause, remedy)

    @property
    def names_members(self) -> bool:
        billing, parts = self.scenario.spec.billing, [*self.layout.groups, *self.layout.devices]
        return bool(billing.members or billing.sharing.shares) or any(one.spec.member for one in parts)

    def add_to(self, logs: Logs) -> None:
        given = self.scenario.document
        logs.terms |= {key: self._dated(given[key]) for key in _KEPT if given.get(key) is not None}
        if given.get("tariffs"):
            for group in logs.groups.values():
                group.pop("tariff", None)
        for one in [*self.layout.groups, *self.layout.devices]:
            path = "/".join([logs.root, *one.path.split("/")[1:]])
            own: dict[str, Any] = one.spec.model_dump(mode="json", include=_OF_PARTS, exclude_unset=True)
            keys = (logs.devices if hasattr(one.spec, "type") else logs.groups).get(path)
            if keys is not None:
                keys |= self._dated(own) if keys.get("type") == getattr(one.spec, "type", None) else _whose(own)
        if given.get("tariffs") and not any(keys.get("tariff") for keys in logs.groups.values()):
            logs.groups[logs.root]["tariff"] = name = next(iter(self.scenario.spec.tariffs))
            logs.warnings.append(f"The site is billed under the tariff '{name}'.")

    def _dated(self, value: Any, key: str = "") -> Any:
        """A list of values belongs to the scenario's period, which is seldom that of the measurements."""
        if isinstance(value, dict):
            return {name: self._dated(item, name) for name, item in value.items()}
        if not isinstance(value, list):
            return value
        if key in _SERIES and len(value) == self.scenario.timeline.steps:
            return Curve(self.scenario.timeline.edges_s().astype(float), np.array(value, float))
        return [self._dated(item) for item in value]


def _whose(keys: Keys) -> Keys:
    return {name: value for name, value in keys.items() if name == "member"}
