"""The `billing` keys, checked against the site."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from gridhood.core.document import KeyPath
from gridhood.core.faults import choose_from
from gridhood.core.stored import stored_as
from gridhood.devices.parts import Devices
from gridhood.scenario.billing_keys import BillingSpec
from gridhood.scenario.loading import Scenario
from gridhood.scenario.resolving import ScenarioResolver
from gridhood.tariffs.building import energy_charge
from gridhood.tariffs.tariff import Tariff

# Bears what is shared, on a site that has drivers but no members.
SITE = "(the site)"


@stored_as("billing.period")
@dataclass(frozen=True)
class BillingPeriod:
    """The terms from step `first` up to `stop`. A run has one, and an edited fork one more than its original."""

    first: int
    stop: int
    spec: BillingSpec
    charging: list[Tariff]
    members: dict[str, str | None]  # by the path of each device that is there
    wear_per_kwh: dict[str, float]  # by the path of each battery

    @property
    def steps(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def shares(self) -> dict[str, float]:
        """In any unit. Someone who only charges here owns no part of the plants, the fees or the common loads."""
        owners = [name for name in self.members.values() if name]
        return dict(self.spec.sharing.shares) or dict.fromkeys(owners or [SITE], 1.0)


@stored_as("billing")
@dataclass(frozen=True)
class Billing:
    """The terms on which members and drivers are billed, with their prices as series."""

    spec: BillingSpec = field(default_factory=BillingSpec)
    charging: list[Tariff] = field(default_factory=list)  # the energy price of each price model
    alone: Tariff | None = None
    billing_periods: list[BillingPeriod] = field(default_factory=list)  # only an edited fork states them

    @classmethod
    def of(cls, resolver: ScenarioResolver, paths: list[str], members: set[str | None]) -> "Billing":
        """`paths` are those of all groups and devices, and `members` all that own a device or a session."""
        scenario = resolver.scenario
        spec, tariffs = scenario.spec.billing, scenario.spec.tariffs
        _check_paths(scenario, paths)
        _check_sharing(scenario)
        named = [*spec.sharing.shares, *(driver for model in spec.charging for driver in model.drivers)]
        for name in dict.fromkeys(name for name in named if name not in members and name != SITE):
            warning = f"`billing` names '{name}', who has no device or session. Check the spelling."
            resolver.notes.warnings.append(warning)
        alone = spec.sharing.alone_tariff
        charging = [
            Tariff("", [energy_charge(model, ("billing", "charging", number), resolver)])
            for number, model in enumerate(spec.charging)
        ]
        return cls(spec, charging, None if alone is None else Tariff.of(alone, tariffs[alone], resolver))


def _check_paths(scenario: Scenario, paths: list[str]) -> None:
    """Refuse a pattern or a cost's path that names no group or device."""
    spec = scenario.spec.billing
    patterns: dict[KeyPath, str] = {("members", index): pattern for index, pattern in enumerate(spec.members)}
    for number, model in enumerate(spec.charging):
        patterns |= {("charging", number, "chargers", index): pattern for index, pattern in enumerate(model.chargers)}
    for key, pattern in patterns.items():
        if not any(matching(pattern, path) for path in paths):
            remedy = f"Write a path from the root down, such as {paths[-1]}"
            raise scenario.error(("billing", *key), f"no group or device matches '{pattern}'", remedy)
    for number, cost in enumerate(spec.costs):
        if cost.path is not None and cost.path not in paths:
            remedy = choose_from(cost.path, paths, "paths")
            raise scenario.error(("billing", "costs", number, "path"), f"there is no '{cost.path}'", remedy)


def _check_sharing(scenario: Scenario) -> None:
    sharing, tariffs = scenario.spec.billing.sharing, scenario.spec.tariffs
    if sharing.alone_tariff is not None and sharing.alone_tariff not in tariffs:
        remedy = choose_from(sharing.alone_tariff, tariffs, "tariffs")
        raise scenario.error(
            ("billing", "sharing", "alone_tariff"), f"`tariffs` has no '{sharing.alone_tariff}'", remedy
        )
    if sharing.shares and not any(sharing.shares.values()):
        raise scenario.error(("billing", "sharing", "shares"), "all shares are 0", "Give someone a share")


def billing_periods(
    billing: Billing, devices: Devices, wear_per_kwh: dict[str, float], steps: int
) -> list[BillingPeriod]:
    """In order, and covering the period. Only a fork has more than one."""
    members = dict(zip(devices.paths, devices.members, strict=True))
    return billing.billing_periods or [BillingPeriod(0, steps, billing.spec, billing.charging, members, wear_per_kwh)]


def matching(pattern: str, path: str) -> str | None:
    """The group or device at or above the path that the pattern names."""
    wanted = pattern.split("/")
    ids = path.split("/")[: len(wanted)]
    if len(ids) < len(wanted):
        return None
    fits = all(id == glob or fnmatchcase(id, glob) for id, glob in zip(ids, wanted, strict=True))
    return "/".join(ids) if fits else None


def member_at(path: str, spec: BillingSpec) -> str | None:
    """The member that `billing.members` makes of this path, or of a group above it."""
    return next(filter(None, (matching(pattern, path) for pattern in spec.members)), None)
