"""The ways to strengthen a network: another tap, reactive power, thicker cables and a larger transformer.

Each is a ladder of ever larger steps. A step is stated as keys of the scenario, and can be applied to built inputs.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.words import amount, count, listing, some
from gridhood.devices.generator.kind import GENERATOR
from gridhood.network.electrical.equipment import CABLE_TYPES
from gridhood.network.electrical.keys import CableSpec, ReactiveSpec, TransformerSpec
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.electrical.reactive import Inverters, tan_phi
from gridhood.network.electrical.routes import behind
from gridhood.network.flow.headroom import NEAR, headroom
from gridhood.network.flow.record import NetworkLimit
from gridhood.network.flow.results import Flow
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.power_factors import lowest_cos_phi

UpgradeKind = Literal["tap", "reactive", "cable", "transformer", "cable_and_tap", "cable_and_reactive"]

TRANSFORMERS_KVA = (50, 100, 160, 250, 400, 630, 800, 1000, 1250, 1600, 2000, 2500)
# Digging costs far more than aluminium, so a cable that is replaced at all becomes the thickest usual one.
NEW_CABLE = "NAYY 4x240"
_MOST_RESISTANCE = 0.75  # of a new cable, as a share of the old one's
_MOST_STEPS = 24
_LARGEST_TRANSFORMER = 2.5  # times today's, or its load if that is more


class Edit(NamedTuple):
    """A key of one group or device. A new `cable` keeps its route, and a new `transformer` its voltage and taps."""

    path: str
    key: Literal["transformer.tap", "power_factor", "cable", "transformer"]
    before: Any
    after: Any


@dataclass(frozen=True)
class Upgrade:
    """One step of a ladder."""

    kind: UpgradeKind
    words: str
    edits: list[Edit]
    size: float  # the taps that are moved, the inverters, the metres of cable that are laid or the new kVA
    apply: Callable[[NetworkModel], NetworkModel]
    parts: tuple["Upgrade", ...] = ()  # of a cable together with another upgrade; the size is then the cable's


Ladders = dict[UpgradeKind, list[Upgrade]]


@dataclass(frozen=True)
class Strain:
    """The worst of some flows."""

    headroom: Floats  # [NetworkLimit, bus]
    current_a: Floats  # by branch

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> "Strain":
        return cls(
            np.min([headroom(flow).min(axis=(2, 3)) for flow in flows], axis=0),
            np.max([flow.fullest_a.max(axis=1) for flow in flows], axis=0),
        )

    @property
    def is_tight(self) -> Bools:
        return self.headroom < NEAR


def upgraded(inputs: Inputs, upgrades: Iterable[Upgrade]) -> Inputs:
    for upgrade in upgrades:
        assert inputs.tree.network
        inputs = replace(inputs, tree=replace(inputs.tree, network=upgrade.apply(inputs.tree.network)))
    return inputs


def ladders(inputs: Inputs, strain: Strain) -> Ladders:
    """Those that could relieve this strain, from the least work to the most."""
    model = inputs.tree.network
    assert model
    paths = [inputs.tree.paths[group] for group in model.group]
    by_supply = np.minimum.reduceat(strain.headroom, model.supplies.bus, axis=1)
    found: Ladders = {
        "tap": _taps(model, paths, by_supply),
        "reactive": _reactive(inputs, model, by_supply[NetworkLimit.HIGH_VOLTAGE] < NEAR),
        "cable": _cables(model, paths, strain),
        "transformer": _transformers(model, paths, by_supply.min(axis=0) < NEAR, strain.current_a),
    }
    return {kind: ladder for kind, ladder in found.items() if ladder}


def partners(found: Ladders) -> list[list[Upgrade]]:
    """The ladders to try together with a cable, where no single upgrade is enough."""
    return [ladder for kind, ladder in found.items() if kind in ("tap", "reactive") and "cable" in found]


def together(cable: Upgrade, other: Upgrade) -> Upgrade:
    return Upgrade(
        "cable_and_tap" if other.kind == "tap" else "cable_and_reactive",
        f"{cable.words}, together with {other.words}",
        [*cable.edits, *other.edits],
        cable.size,
        lambda old: other.apply(cable.apply(old)),
        (cable, other),
    )


def _taps(model: NetworkModel, paths: list[str], by_supply: Floats) -> list[Upgrade]:
    """Away from the end of the band that is the tighter."""
    supplies = model.supplies
    low, high = by_supply[NetworkLimit.LOW_VOLTAGE], by_supply[NetworkLimit.HIGH_VOLTAGE]
    way = np.where(high < low, 1, -1) * (np.minimum(low, high) < NEAR) * (supplies.tap_step > 0)

    def step(tap: Ints) -> Upgrade:
        edits, words = [], []
        for at in np.flatnonzero(tap != supplies.tap).tolist():
            path, before, after = paths[supplies.bus[at]], int(supplies.tap[at]), int(tap[at])
            edits.append(Edit(path, "transformer.tap", before, after))
            words.append(f"tap {after} in place of {before} at the transformer of {path}")
        return Upgrade(
            "tap", listing(words), edits, len(edits), lambda old: replace(old, supplies=replace(old.supplies, tap=tap))
        )

    most = (np.where(way > 0, supplies.tap_range[:, 1], supplies.tap_range[:, 0]) - supplies.tap) * way
    return [step(supplies.tap + way * np.minimum(moves, most)) for moves in range(1, int(most.max()) + 1)]


def _reactive(inputs: Inputs, model: NetworkModel, is_high: Bools) -> list[Upgrade]:
    """Q(U), and then a fixed power factor, for the generators that have no reactive power yet."""
    generators, rules = inputs.models[GENERATOR], model.reactive
    bus = model.device_bus[generators.device]
    has_rule = np.isin(generators.device, [*rules.by_power.device, *rules.by_voltage.device, *rules.given_device])
    has_rule |= rules.feeding_kvar_per_kw[generators.device] != 0
    rated_kw, is_stated = _inverter_ratings(inputs)
    rows = np.flatnonzero((bus >= 0) & is_high[model.supply[bus]] & ~has_rule & (rated_kw > 0))
    if not len(rows):
        return []
    device, rated_kw = generators.device[rows], rated_kw[rows]
    cos_phi = np.array([lowest_cos_phi(one) for one in rated_kw])
    paths, inverters = [inputs.devices.paths[one] for one in device], count(len(rows), "inverter")

    def on_curve(old: NetworkModel) -> NetworkModel:
        curve_pu = np.tile(ReactiveSpec(follows="voltage").curve_pu, (len(device), 1))
        own, added = old.reactive.by_voltage, Inverters(device, rated_kw, cos_phi, curve_pu)
        order = np.argsort(np.concatenate([own.device, device]))
        joined = (np.concatenate([getattr(own, name), getattr(added, name)])[order] for name in vars(added))
        return replace(old, reactive=replace(old.reactive, by_voltage=Inverters(*joined)))

    def fixed(old: NetworkModel) -> NetworkModel:
        drawing, feeding = old.reactive.drawing_kvar_per_kw.copy(), old.reactive.feeding_kvar_per_kw.copy()
        drawing[device] = feeding[device] = tan_phi(cos_phi)
        return replace(old, reactive=replace(old.reactive, drawing_kvar_per_kw=drawing, feeding_kvar_per_kw=feeding))

    def edits(values: list[Any]) -> list[Edit]:
        return [Edit(path, "power_factor", None, value) for path, value in zip(paths, values, strict=True)]

    ratings = [
        {} if stated else {"rated_kw": kw} for stated, kw in zip(is_stated[rows], rated_kw.tolist(), strict=True)
    ]
    curves = edits([{"follows": "voltage"} | rating for rating in ratings])
    factors = " or ".join(f"{one:g}" for one in np.unique(cos_phi))
    return [
        Upgrade("reactive", f"Q(U) at {inverters}", curves, len(rows), on_curve),
        Upgrade("reactive", f"a power factor of {factors} at {inverters}", edits(cos_phi.tolist()), len(rows), fixed),
    ]


def _inverter_ratings(inputs: Inputs) -> tuple[Floats, Bools]:
    """By generator: its rated kW, and whether its keys state that. Otherwise it is the highest output."""
    generators = inputs.models[GENERATOR]
    rated_kw = np.ceil(10 * inputs.period(generators.available_kw).max(axis=1, initial=0) - 1e-9) / 10
    is_stated = np.zeros(len(rated_kw), bool)
    for one in generators.modelled:
        if one.pv:
            hybrid_kw = math.inf if inputs.tree.rating_kw is None else inputs.tree.rating_kw[generators.group[one.row]]
            rated_kw[one.row] = min(one.pv.rated_kw, one.pv.inverter_limit_kw or math.inf, hybrid_kw)
            is_stated[one.row] = True
    return rated_kw, is_stated


def _cables(model: NetworkModel, paths: list[str], strain: Strain) -> list[Upgrade]:
    """First those that are full. Then those that lead to a tight voltage, by the volts that a metre of them gains."""
    is_full = strain.is_tight[NetworkLimit.CURRENT]
    leads_there = behind(model, strain.is_tight[: NetworkLimit.CURRENT].any(axis=0).astype(float)) > 0
    is_candidate = model.is_cable & (is_full | (leads_there & (model.impedance_ohm[:, 0] > 0)))
    new = {bus: _new_cable(model, bus, strain.current_a[bus]) for bus in np.flatnonzero(is_candidate).tolist()}

    def rank(bus: int) -> tuple[float, float]:
        less_ohm = model.impedance_ohm[bus, 0] - new[bus].impedances_ohm[0].real
        return -float(is_full[bus]), -round(strain.current_a[bus] * less_ohm / model.length_m[bus], 9)

    def step(buses: list[int]) -> Upgrade:
        def apply(old: NetworkModel) -> NetworkModel:
            return _with_branches(old, {bus: (*new[bus].impedances_ohm, new[bus].rated_a) for bus in buses})

        length_m, most = float(model.length_m[buses].sum()), max(new[bus].parallel for bus in buses)
        abreast = f", up to {most} side by side," if most > 1 else ""
        words = f"{NEW_CABLE}{abreast} for the {amount(length_m, 'm', 0)} of cable to {some([paths[b] for b in buses])}"
        laid_m = float(sum(model.length_m[bus] * new[bus].parallel for bus in buses))
        if most > 1:
            words += f" ({amount(laid_m, 'm', 0)} of new cable)"
        edits = [
            Edit(paths[bus], "cable", _cable_keys(model, bus), {"type": NEW_CABLE, "parallel": new[bus].parallel})
            for bus in buses
        ]
        return Upgrade("cable", words, edits, laid_m, apply)

    order = sorted(new, key=rank)
    counts = np.unique(np.ceil(np.linspace(0, len(order), _MOST_STEPS + 1) - 1e-9)).astype(int)[1:]
    return [step(sorted(order[:number])) for number in counts]


def _new_cable(model: NetworkModel, bus: int, current_a: float) -> CableSpec:
    """As many side by side as it takes to be clearly better than the old one, and to carry the current."""
    standard, old_ohm = CABLE_TYPES[NEW_CABLE], model.impedance_ohm[bus, 0]
    by_ohm = standard.r_ohm_per_km * model.length_m[bus] / 1000 / (_MOST_RESISTANCE * old_ohm) if old_ohm else 1
    by_amps = max(current_a, model.max_a[bus] if np.isfinite(model.max_a[bus]) else 0) / standard.max_a
    parallel = min(math.ceil(max(by_ohm, by_amps, 1) - 1e-9), 100)
    return CableSpec.model_validate({"length_m": float(model.length_m[bus]), "type": NEW_CABLE, "parallel": parallel})


def _cable_keys(model: NetworkModel, bus: int) -> dict[str, float]:
    keys = {"r_ohm_per_km": 1000 * model.impedance_ohm[bus, 0] / model.length_m[bus], "max_a": model.max_a[bus]}
    return {key: round(float(value), 6) for key, value in keys.items() if np.isfinite(value)}


def _transformers(model: NetworkModel, paths: list[str], is_tight: Bools, current_a: Floats) -> list[Upgrade]:
    """The next standard sizes, each with the impedance and the losses that are usual for it."""
    supplies, sizes = model.supplies, {}
    for at in np.flatnonzero(is_tight & np.isfinite(supplies.kva)).tolist():
        loading = current_a[supplies.bus[at]] / model.max_a[supplies.bus[at]]
        larger = [kva for kva in TRANSFORMERS_KVA if kva > supplies.kva[at]]
        if larger:
            sizes[at] = [kva for kva in larger if kva <= _LARGEST_TRANSFORMER * max(loading, 1) * supplies.kva[at]]
            sizes[at] = sizes[at] or larger[:1]

    def step(chosen: dict[int, int]) -> Upgrade:
        def apply(old: NetworkModel) -> NetworkModel:
            kva, no_load_kw, branches = old.supplies.kva.copy(), old.supplies.no_load_kw.copy(), {}
            for at, size in chosen.items():
                keys, volts = TransformerSpec(kva=size), float(supplies.secondary_v[at])
                kva[at], no_load_kw[at] = size, keys.iron_loss_kw
                branches[int(supplies.bus[at])] = (*keys.impedances_ohm(volts), 1000 * size / (math.sqrt(3) * volts))
            return replace(
                _with_branches(old, branches), supplies=replace(old.supplies, kva=kva, no_load_kw=no_load_kw)
            )

        edits = [
            Edit(paths[supplies.bus[at]], "transformer", {"kva": float(supplies.kva[at])}, {"kva": size})
            for at, size in chosen.items()
        ]
        words = [
            f"a transformer of {one.after['kva']:,} kVA in place of {one.before['kva']:,g} at {one.path}"
            for one in edits
        ]
        return Upgrade("transformer", listing(words), edits, sum(chosen.values()), apply)

    steps = max(map(len, sizes.values()), default=0)
    return [step({at: own[min(number, len(own) - 1)] for at, own in sizes.items()}) for number in range(steps)]


def _with_branches(model: NetworkModel, branches: dict[int, tuple[complex, complex, float]]) -> NetworkModel:
    """Each with its two impedances and its rated current."""
    impedance_ohm, max_a = model.impedance_ohm.copy(), model.max_a.copy()
    for bus, (positive, zero, rated_a) in branches.items():
        impedance_ohm[bus], max_a[bus] = (positive.real, positive.imag, zero.real, zero.imag), rated_a
    return replace(model, impedance_ohm=impedance_ohm, max_a=max_a)
