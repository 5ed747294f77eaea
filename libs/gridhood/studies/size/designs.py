"""The designs that a sizing study chooses between: the site that each makes, and what it is worth."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

from gridhood.core.errors import InputError
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.scenario.outline import COMMON_METER
from gridhood.studies.editing import (
    Node,
    add_device,
    battery,
    buyers_meter,
    copies,
    find,
    parts,
    refuse_if_divided,
    refuse_if_metered,
    remove,
    scale_rating,
)
from gridhood.studies.money import Asset, payback_years, present_value
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import BatteryOffer, PvOffer, SizeQuestion


class Design(NamedTuple):
    """What is bought: the sizes of PV and battery, and a grid connection."""

    pv_kw: float = 0
    battery_kwh: float = 0
    connection: int | None = None  # its place among those on offer; None is today's


NOTHING = Design()
UNMET_SLACK = 0.001  # of the consumption


class DesignSpace:
    """The site with the devices whose size is open. It makes the scenario of any design."""

    def __init__(self, document: Node, question: SizeQuestion) -> None:
        self._document = document
        self._question = question
        self.paths: dict[str, str] = {}  # of the devices to be sized, by type
        root = document["grid"]
        refuse_if_divided(document, "sizing is for one connection", "Size each in a scenario of its own")
        self.meter_path, meter = buyers_meter(document)
        if not meter.get("tariff"):
            remedy = "Add one to `tariffs`, and name it in grid.tariff"
            if any(chain[-1].get("tariff") for _, chain in parts(document)):
                remedy = f"Size one meter's site at a time, or give the buyer's meter in the root the id {COMMON_METER}"
            raise InputError("the site's connection has no tariff, so nothing can be saved", remedy, key="grid.tariff")
        self.limit_key = "import_limit_a" if root.get("import_limit_a") is not None else "import_limit_kw"
        for device_type, offer, new in (
            ("pv", question.pv, {"id": "new-pv", "type": "pv", "peak_kw": 1}),
            ("battery", question.battery, battery(1) | {"id": "new-battery"}),
        ):
            if offer:
                self.paths[device_type] = self._checked(
                    device_type, offer.path or f"{self.meter_path}/{add_device(meter, new)['id']}"
                )
        if question.pv and self.device("pv").get("power_kw") is None and not document.get("weather"):
            remedy = "Add `weather: {provider: typical-year}` or a weather file"
            raise InputError("panels need weather, but the scenario has none", remedy, key="weather")

    def _checked(self, device_type: str, path: str) -> str:
        path, chain = find(self._document, path, f"{device_type}.path")
        refuse_if_metered(self._document, path, f"{device_type}.path")
        if chain[-1].get("type") != device_type or copies(chain) != 1:
            raise InputError(
                f"'{path}' is not a single device of type {device_type}", "Name one that is", key=f"{device_type}.path"
            )
        if not path.startswith(f"{self.meter_path}/"):
            cause = f"'{path}' is not behind the common meter {self.meter_path}"
            raise InputError(cause, "Name one that is, or leave the path out", key=f"{device_type}.path")
        if isinstance(chain[-1].get("power_kw"), dict):
            remedy = "Leave it as it is and size new panels beside it, or give it peak_kw"
            raise InputError(f"the output of '{path}' comes from a file, which has no size", remedy, key="pv.path")
        return path

    def device(self, device_type: str) -> Node:
        return find(self._document, self.paths[device_type], device_type)[1][-1]

    def site(self, design: Design) -> Node:
        document = copy.deepcopy(self._document)
        for device_type, size in (("pv", design.pv_kw), ("battery", design.battery_kwh)):
            if device_type in self.paths:
                chain = find(document, self.paths[device_type], device_type)[1]
                if not size:
                    remove(chain)
                elif device_type == "pv":
                    _size_panels(chain[-1], size)
                elif offer := self._question.battery:
                    chain[-1] |= battery(size, offer.hours) | {"id": chain[-1]["id"]}
        if design.connection is not None:
            document["grid"][self.limit_key] = self._question.connections[design.connection].size
        return document


def _size_panels(panels: Node, size_kw: float) -> None:
    """A listed output is taken as that of one kW."""
    if (output := panels.get("power_kw")) is not None:
        scale_rating(panels, size_kw)
        panels["power_kw"] = [one * size_kw for one in output] if isinstance(output, list) else output * size_kw
        return
    written_kw = panels.get("peak_kw") or panels.pop("area_m2", 0) * panels.pop("efficiency", 0)
    if panels.get("inverter_limit_kw") and written_kw:
        panels["inverter_limit_kw"] *= size_kw / written_kw
    scale_rating(panels, size_kw / written_kw if written_kw else 0)
    panels["peak_kw"] = size_kw


def asset(offer: PvOffer | BatteryOffer, price: float, saving: float) -> Asset:
    return Asset(price, saving, offer.lifetime_years, offer.ageing_percent, offer.upkeep_percent)


def round_step(most: float) -> float:
    power = 10 ** math.floor(math.log10(most / 20))
    return max(size * power for size in (1, 2, 5) if size * power <= most / 20 * 1.0001)


def least_overstated(overstated: float, known: Design, other: Design) -> float:
    """The least by which hindsight overstates a design's saving, given that of one that has all of its devices.

    Twice the size is taken to bring between once and twice the error, whatever its sign.
    """
    ratios = [1, *(size / known_size for size, known_size in zip(other[:2], known[:2], strict=True) if known_size)]
    return min(overstated * ratio for ratio in ratios)


@dataclass(frozen=True)
class Appraisal:
    """A design's saving, net present value and payback, from its run."""

    design: Design
    question: SizeQuestion
    outcome: Outcome
    saving: float  # on the bill of a year, with everything new
    pv_share: float  # of that saving; it decides at whose rate the saving ages
    shortcoming: str | None
    harms_network: bool = False  # it passes one of the network's limits further than today's site does

    def assets(self, energy: float = 1, equipment: float = 1, saving: float | None = None) -> list[Asset]:
        """With all energy prices, and the prices of the equipment, times a factor."""
        question, design = self.question, self.design
        saving = energy * (self.saving if saving is None else saving)
        bought = [
            asset(offer, equipment * (offer.fixed_price + offer.price * size), saving * share)
            for offer, size, share in (
                (question.pv, design.pv_kw, self.pv_share),
                (question.battery, design.battery_kwh, 1 - self.pv_share),
            )
            if offer and size
        ]
        if design.connection is None:
            return bought
        change = question.connections[design.connection]
        return [*bought, Asset(equipment * change.price, (0 if bought else saving) - change.per_year)]

    @property
    def slack_kwh(self) -> float:
        """Unmet demand up to this counts as none."""
        return max(UNMET_SLACK * self.outcome.kpi("consumption_kwh"), NOTICEABLE_KWH)

    def stands_for(self, other: Design) -> bool:
        """Whether its run tells how another design would fare: it serves the site, and differs only in sizes."""
        own = self.design
        has_all = all(own_size or not size for own_size, size in zip(own[:2], other[:2], strict=True))
        return not self.shortcoming and has_all and own != NOTHING and own.connection == other.connection

    @property
    def investment(self) -> float:
        return sum(one.price for one in self.assets())

    @property
    def npv(self) -> float:
        return self.npv_if()

    def npv_if(
        self, energy: float = 1, equipment: float = 1, discount: float = 0, saving: float | None = None
    ) -> float:
        """`discount` is added to the rate, in percent."""
        rate = self.question.discount_percent + discount
        return present_value(self.assets(energy, equipment, saving), self.question.years, rate)

    def payback_years(self, energy: float = 1, equipment: float = 1) -> float | None:
        return None if self.design == NOTHING else payback_years(self.assets(energy, equipment), self.question.years)
