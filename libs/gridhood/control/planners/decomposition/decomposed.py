"""What a decomposition finds, and how that becomes a plan with thresholds and a gap."""

from dataclasses import dataclass, replace

from gridhood.control.approximation import DECOMPOSITION
from gridhood.control.planners.evaluation import Evaluation, Fleet, evaluate, unpaid_export
from gridhood.control.planners.optimal import Planned, Task
from gridhood.control.planners.uncertain_storage import with_thresholds
from gridhood.core.arrays import Floats
from gridhood.devices.battery.kind import BATTERY


@dataclass(frozen=True)
class Decomposed:
    """A plan whose program holds the fleet's power as given. Tables are [battery, step]."""

    solved: Planned
    fleet: Fleet
    power_kw: Floats
    replaced_kw: Floats  # what the program holds in its place
    is_feasible: bool  # its schedule is known to keep every limit
    cost_above_bound: float | None  # without the fleet's own cost. None where no lower bound is known

    def completed(self, task: Task) -> Planned | None:
        """With thresholds for the batteries that suit them. None if it is to be handed out, and cannot be."""
        plan = with_thresholds(task, self.solved, self.fleet)
        if not (plan and (evaluation := self._of_thresholds(task, replace(self.solved, plan=plan)))):
            plan, evaluation = self.solved.plan, self._of_dispatch(task)
        gap = None
        if evaluation and self.cost_above_bound is not None:
            gap = max(self.cost_above_bound + evaluation.cost, 0.0)
        planned = replace(self.solved, plan=plan.approximated(DECOMPOSITION, gap))
        if not task.is_handed_out:
            return planned
        return evaluation.handed_out(planned) if evaluation else None

    def _of_dispatch(self, task: Task) -> Evaluation | None:
        fleet, schedule = self.fleet, self.solved.plan.schedules[BATTERY]
        assert schedule
        if not self.is_feasible:
            return evaluate(self.solved, fleet.drawing(self.replaced_kw), fleet, self.power_kw)
        cost = fleet.own_cost(self.power_kw, schedule.energy_kwh[:, -1])
        meter_kw = self.solved.net_kw[task.planning.meter_groups]
        cost += unpaid_export(task.planning, meter_kw, fleet.drawing(self.power_kw))
        return Evaluation(fleet, self.power_kw, schedule.energy_kwh, self.solved.output_kw, cost)

    def _of_thresholds(self, task: Task, hedged: Planned) -> Evaluation | None:
        """None where their expected dispatch would pass a limit, or cannot be handed out."""
        fleet, schedule = self.fleet, hedged.plan.schedules[BATTERY]
        assert schedule
        evaluation = evaluate(hedged, fleet.drawing(self.replaced_kw), fleet, schedule.power_kw[fleet.chosen])
        if evaluation and task.is_handed_out and not evaluation.handed_out(hedged):
            return None
        return evaluation
