"""The network's part in guarding a compiled step: its losses count toward the groups' limits, and its own limits hold.

The losses depend on what the guard leaves, so the groups are guarded again from the same set-points until both agree.
"""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import address_of
from gridhood.devices.battery.in_step import keep_off_grid
from gridhood.devices.charger.ranking import rank_cars
from gridhood.devices.stepping import StepContext, Stepper
from gridhood.network.flow.record import NetworkLimit, no_moves
from gridhood.network.flows import CAPS, HELD, IMPORT, KW, MANAGED, WANTED, WIDENED
from gridhood.network.guard import SLACK_KW
from gridhood.network.holding import tables
from gridhood.network.holding.holding import hold_network
from gridhood.network.holding.limits import ALLOWANCE, book_losses
from gridhood.network.holding.sweeping import PASSED, passes_network_limit
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.compiled_step.machine import Hooks, Machine

_AGREED_KW = 1e-4  # between the losses that were counted on and the true ones
_MARGIN_KW = 2e-4  # so much of a limit is kept free for that
_LOSS_ROUNDS, _OFF_GRID_ROUNDS = 8, 20
_SIGN = np.array([1.0, -1.0])  # by way


class NetworkGuard:
    """Serves the hooks `see_network` and `hold_network` of one stretch.

    `row_wiring` gives the phases of the running step's rows. `swings` gives, as [group, way, column], how far the
    step's moments are beyond its mean.
    """

    def __init__(
        self,
        inputs: Inputs,
        machine: Machine,
        steps: StepContext,
        row_wiring: Callable[[], Ints],
        swings: Callable[[], Floats | float],
    ) -> None:
        self._machine, self._steps, self._row_wiring, self._swings = machine, steps, row_wiring, swings
        if _Constants not in inputs.derived:
            inputs.derived[_Constants] = _Constants(inputs)
        self._constants: _Constants = inputs.derived[_Constants]
        state = np.zeros(1, tables.STATE)[0]
        state["cases"], state["is_exact"] = self._constants.cases, machine.now["is_exact"]
        buses, supplies, devices = map(_copy, self._constants.tables)
        series = tables.series_tables(steps.tree, steps.first, steps.stop)
        own = np.zeros(0, tables.ROW)
        self._circuit = tables.Circuit(state, buses, supplies, devices, own, machine.course.device_kw, *series)
        self._work: tables.Work | None = None
        self._moves: dict[int, Floats] = {}  # by step
        self._hooks: Hooks = {}
        self._tried: list[tuple[Floats, Floats]] = []  # in this step: the losses that were counted on, and their error

    def hooks(self, others: Hooks) -> Hooks:
        """Call whenever the machine is about to run, with the hooks of the other steppers."""
        machine, constants, steps = self._machine, self._constants, self._steps
        batteries, is_lossy = machine.site.batteries, constants.is_lossy
        meters = np.concatenate([batteries[name] for name in ("watches", "surplus_of", "deficit_of")])
        self._needs_losses = bool(is_lossy[meters[meters >= 0]].any())
        self._hooks = others
        if len(self._circuit.own) != len(machine.site.rows):
            self._circuit, self._work = self._circuit._replace(own=np.zeros(len(machine.site.rows), tables.ROW)), None
        if not steps.ignores_limits:
            has_caps = machine.course.connections["cap_kw"][is_lossy].any()
            takes_surplus = (schedule := machine.cars.schedule) is not None and schedule.surplus is not None
            self._needs_losses |= bool(constants.has_limit or has_caps or takes_surplus)
        if self._needs_losses:
            return {"see_network": self._see, "hold_network": self._hold}
        return {} if steps.ignores_limits else {"hold_network": self._hold}

    def moves(self) -> Floats:
        """[row, field of NetworkMoves], of all its steps."""
        return np.concatenate([no_moves(), *self._moves.values()])

    def _solve(self, rows: np.ndarray, needs_losses: bool) -> bool:
        """Says whether the flow at the rows' power passes a limit of the network."""
        circuit, now = self._circuit, self._machine.now
        circuit.state["index"] = now["step"] - now["first"]
        if len(rows):
            circuit.own["wiring"][: len(rows)] = self._row_wiring()
        return passes_network_limit(circuit, rows, needs_losses)

    def losses_kw(self) -> Floats:
        """By group, those that its power includes, once the running step's `device_kw` is whole."""
        self._solve(self._machine.rows[:0], True)
        return self._by_group(self._circuit.supplies["loss_kw"])

    def _by_group(self, loss_kw: Floats) -> Floats:
        return self._steps.tree.totals_of(self._circuit.supplies["group"], loss_kw)

    # The losses

    def _see(self) -> None:
        """Before the groups are guarded, count on the losses at the set-points."""
        machine, site = self._machine, self._machine.site
        rows = machine.rows
        self._before = [(table, table.copy()) for table in map(_bytes_of, self._guarded_tables())]
        self._tried, self._solved_kw = [], rows["power_kw"].copy()
        self._is_over = self._solve(rows, True)
        self._count_on(self._circuit.supplies["loss_kw"].copy(), site.groups)

    def _guarded_tables(self) -> list[np.ndarray]:
        machine = self._machine
        return [machine.rows, machine.site.groups, machine.site.batteries, machine.cars.plugged]

    def _count_on(self, loss_kw: Floats, groups: np.ndarray) -> None:
        """The groups must be as the step has set them."""
        supplies, now = self._circuit.supplies, self._machine.now
        true_kw = supplies["loss_kw"].copy()
        supplies["booked_kw"], supplies["loss_kw"] = 0, loss_kw
        book_losses(self._circuit, groups)
        supplies["loss_kw"] = true_kw
        for group in self._constants.lossy_groups:
            limit_kw, alone_kw = groups["limit"][group, :, :, KW], groups["alone"][group, KW]
            if limit_kw[MANAGED, 0] + limit_kw[MANAGED, 1] > 2 * _MARGIN_KW:
                limit_kw[HELD] = limit_kw[MANAGED] - _MARGIN_KW
                if now["is_exact"]:
                    limit_kw[HELD] = np.maximum(limit_kw[HELD], _SIGN * alone_kw)
                limit_kw[WANTED] = np.minimum(limit_kw[HELD], limit_kw[CAPS])

    def _guard_again(self, counted_kw: Floats, error_kw: Floats) -> None:
        """From the same set-points, with the losses that the secant method expects."""
        machine, slope = self._machine, np.full(len(error_kw), -1.0)
        if self._tried:
            last_kw, last_error_kw = self._tried[-1]
            np.divide(error_kw - last_error_kw, counted_kw - last_kw, out=slope, where=counted_kw != last_kw)
        self._tried.append((counted_kw, error_kw))
        for table, before in self._before:
            table[:] = before
        if machine.rule:
            machine.rule.answer_kw = None
        self._count_on(np.maximum(counted_kw - error_kw / np.clip(slope, -4, -0.5), 0), machine.site.groups)
        machine.now["guards_again"] = True

    def _hold(self) -> None:
        """After the groups are guarded."""
        machine, supplies = self._machine, self._circuit.supplies
        rows, is_unsure = machine.rows, False
        self._moves.pop(int(machine.now["step"]), None)  # of a trial
        if self._needs_losses:
            if (rows["power_kw"] != self._solved_kw).any():
                self._solved_kw, self._is_over = rows["power_kw"].copy(), self._solve(rows, True)
            error_kw = supplies["loss_kw"] - supplies["booked_kw"]
            is_unsure = np.abs(error_kw).sum() > _AGREED_KW
            if is_unsure and len(self._tried) < _LOSS_ROUNDS:
                self._guard_again(supplies["booked_kw"].copy(), error_kw)
                return
            is_unsure = is_unsure or self._passes_with_losses(rows)
        else:
            self._is_over, supplies["booked_kw"] = self._solve(rows, False), 0
        if (self._is_over or is_unsure) and len(rows) and not self._steps.ignores_limits:
            self._relieve(rows)

    def _passes_with_losses(self, rows: np.ndarray) -> bool:
        """Whether a group that has losses is still over its limit, which may be for those of the steered devices."""
        if not self._constants.has_limit or not rows["power_kw"].any():
            return False
        groups, lossy = self._machine.site.groups, self._constants.is_lossy
        flow_kw = groups["alone"][:, KW] + self._steps.tree.totals_of(rows["group"], rows["power_kw"])
        return bool((flow_kw > groups["limit"][:, MANAGED, IMPORT, KW])[lossy].any())

    # The network's own limits

    def _relieve(self, rows: np.ndarray) -> None:
        machine, site, circuit = self._machine, self._machine.site, self._circuit
        own, guarded_kw, setpoint_kw = circuit.own[: len(rows)], rows["power_kw"].copy(), rows["setpoint_kw"].copy()
        self._set_group_limits(rows)
        self._set_ranges(rows, own)
        self._work = self._work or tables.work_for(len(site.rows), len(site.groups))
        less_kw, cause = np.zeros(len(rows)), np.full((len(rows), 3), -1)
        for _ in range(_OFF_GRID_ROUNDS):
            hold_network(circuit, self._work, site.groups, rows)
            is_moved = own["kind"] >= 0
            less_kw += (own["free_kw"] - rows["power_kw"]) * is_moved
            cause[is_moved] = np.column_stack([own["kind"], own["bus"], own["phase"]])[is_moved]
            if not (machine.now["keeps_off_grid"] and self._is_held_off_grid(rows, less_kw)):
                break
            own["wanted_kw"] = rows["power_kw"]

        def clipped_kw(power_kw: Floats) -> float:
            return float(np.maximum(np.abs(setpoint_kw) - np.abs(power_kw), 0)[~rows["generates"]].sum())

        outcome = machine.course.outcomes[circuit.state["index"]]
        outcome["clipped_kwh"] += (clipped_kw(rows["power_kw"]) - clipped_kw(guarded_kw)) * site.fleet["step_h"]
        self._note(rows["device"], less_kw, cause)

    def _set_group_limits(self, rows: np.ndarray) -> None:
        """A group may keep the flow that it has, and go on as far as its fullest moment leaves room.

        The moments are those of the steered devices, so they do not bar the way to the flow without these.
        """
        groups = self._machine.site.groups
        limit = groups["limit"]
        flow = _SIGN[:, None] * self._flow(rows)[:, None]
        at_all_moments = limit[:, HELD] - self._swings()
        without = np.minimum(limit[:, HELD], _SIGN[:, None] * groups["alone"][:, None])
        limit[:, WIDENED] = np.maximum(np.maximum(at_all_moments, without), flow)
        limit[:, WANTED] = np.minimum(at_all_moments, limit[:, CAPS])
        limit[:, HELD] = np.minimum(limit[:, HELD], limit[:, MANAGED])  # an exact plan's were widened by all losses

    def _flow(self, rows: np.ndarray) -> Floats:
        steered = self._steps.tree.totals_of(rows["group"], rows["per_kw"] * rows["power_kw"][:, None])
        return self._machine.site.groups["alone"] + steered

    def _set_ranges(self, rows: np.ndarray, own: np.ndarray) -> None:
        """Those of the whole step, around the set-points. A battery follows its meter, and is not owed its own."""
        machine, site, guarded_kw = self._machine, self._machine.site, rows["power_kw"].copy()
        cars = machine.cars.plugged
        rows["power_kw"] = own["wanted_kw"] = rows["setpoint_kw"]
        rank_cars(cars, site.fleet, site.car_rows[: len(cars)])
        if "ranges" in self._hooks:
            self._hooks["ranges"]()
        rows["power_kw"] = guarded_kw
        own["wanted_kw"][self._batteries] = guarded_kw[self._batteries]
        own["has_levels"] = False
        for stepper in machine.others:
            own["has_levels"][machine.parts[stepper]] = type(stepper).quantise is not Stepper.quantise
        self._circuit.state["on_levels"] = address_of(self._hooks.get("levels"))

    @property
    def _batteries(self) -> slice:
        stop = self._machine.parts[self._machine.cars].start
        return slice(stop - len(self._machine.site.batteries), stop)

    def _is_held_off_grid(self, rows: np.ndarray, less_kw: Floats) -> bool:
        """Whether a battery that may not use the grid had to come back, which changes `less_kw` in place."""
        site = self._machine.site
        before_kw = site.battery_rows["power_kw"].copy()
        keep_off_grid(site.batteries, site.battery_rows, site.groups)
        back_kw = before_kw - site.battery_rows["power_kw"]
        if np.abs(back_kw).max() <= SLACK_KW:
            site.battery_rows["power_kw"] = before_kw
            return False
        less_kw[self._batteries] += back_kw * (less_kw[self._batteries] != 0)
        return True

    def _note(self, device: Ints, less_kw: Floats, cause: Ints) -> None:
        """One row for each device, with the limit of its largest part."""
        step, moved = int(self._machine.now["step"]), np.flatnonzero(np.abs(less_kw) > SLACK_KW)
        moved = moved[np.argsort(-np.abs(less_kw[moved]), kind="stable")]
        devices, first, place = np.unique(device[moved], return_index=True, return_inverse=True)
        kind, bus, phase = cause[moved[first]].T
        limit, total_kw = np.minimum(kind, NetworkLimit.CURRENT), np.bincount(place, less_kw[moved])
        self._moves[step] = np.column_stack([np.full(len(devices), float(step)), devices, total_kw, limit, bus, phase])

    # Devices that cannot be stopped

    def carries(self, more_kw: Floats, lowest_kw: Floats) -> bool:
        """See `Switching.network_carries`. Nothing steered helps, except that generation lifts a low voltage."""
        machine, circuit = self._machine, self._circuit
        rows = _copy(machine.rows)
        fixed_kw = machine.course.device_kw[machine.now["step"] - machine.now["first"]]
        kept_kw, generated_kw = fixed_kw.copy(), rows["low_kw"] * rows["generates"]
        for kinds, power_kw in (([tables.LOW, tables.DRAWN], generated_kw), ([tables.HIGH], 0.0)):
            rows["power_kw"], allowed = power_kw, None
            for added_kw in np.unique(more_kw, axis=1).T:
                fixed_kw += added_kw
                is_over = self._solve(rows, self._constants.has_limit)
                fixed_kw[:] = kept_kw
                if self._constants.has_limit and tables.LOW in kinds and self._lacks_room(lowest_kw + added_kw):
                    return False
                if not is_over:
                    continue
                excess = circuit.buses["excess"][:, kinds]
                if allowed is None:
                    self._solve(rows, True)
                    alone = circuit.buses["excess"][:, kinds]
                    allowed = np.where(alone > PASSED, alone + ALLOWANCE, PASSED)
                if (excess > allowed).any():
                    return False
        return True

    def _lacks_room(self, device_kw: Floats) -> bool:
        """Whether the losses of the last flow take a group over a limit that it would else keep."""
        tree, step = self._steps.tree, int(self._machine.now["step"])
        room_kw = tree.import_limit_kw.at(step) - tree.totals_of(self._steps.devices.group, device_kw)
        loss_kw = self._by_group(self._circuit.supplies["loss_kw"])
        return bool(((room_kw >= -SLACK_KW) & (loss_kw > room_kw + SLACK_KW)).any())


class _Constants:
    """What is the same under every plan."""

    def __init__(self, inputs: Inputs) -> None:
        tree = inputs.tree.working
        assert tree.network
        self.tables, self.cases = tables.model_tables(tree.network), 1 + tree.network.supplies.has_two_cases
        supplies = tree.network.supply_group
        self.is_lossy = tree.totals_of(supplies, np.ones(len(supplies))) > 0  # by group: its power includes losses
        self.lossy_groups: list[int] = np.flatnonzero(self.is_lossy).tolist()
        lowest_kw = np.minimum(tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest())
        self.has_limit = bool(np.isfinite(lowest_kw[self.is_lossy]).any())


def _copy(table: np.ndarray) -> np.ndarray:
    return _bytes_of(table).copy().view(table.dtype)


def _bytes_of(table: np.ndarray) -> np.ndarray:
    """A view, since numpy copies a structured array field by field."""
    return table.view(np.uint8)
