"""The `hierarchical` planner: the site's program, split by group and solved by prices and proposals."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridhood.control.approximation import DANTZIG_WOLFE
from gridhood.control.planners.optimal import Planned, Task, optimise, site_for
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats, Ints
from gridhood.lp.dantzig_wolfe import Subproblem
from gridhood.lp.program import Program

_UNKNOWN, _PARENT = -2, -1


def hierarchical(task: Task) -> Planned | None:
    controller, tree = task.controller, task.planning.tree
    depth = controller.depth - tree.is_divided  # connections are the first level, though each begins a tree
    groups = np.flatnonzero(tree.depth <= depth)[int(tree.is_divided) :]
    site, goals = site_for(task, groups)
    made: list[Coordination] = []

    def solver(program: Program, cost: Floats) -> Coordination:
        made.append(Coordination(site, groups, depth, controller.rounds, cost))
        return made[-1]

    planned = optimise(task, site, goals, solver)
    if planned is None:
        return None
    planned = replace(planned, plan=planned.plan.approximated(DANTZIG_WOLFE, None))
    if all(coordination.proven for coordination in made):
        return planned
    warning = (
        f"Some plans were settled at the limit of {controller.rounds} rounds of prices. They keep every limit, but "
        "more `rounds` might find better ones."
    )
    return replace(planned, plan=replace(planned.plan, warnings=[*planned.plan.warnings, warning]))


class Coordination:
    """A `Solver` that splits the program by group, and solves it by Dantzig-Wolfe decomposition."""

    has_integers = False

    def __init__(self, site: SiteProgram, groups: Ints, depth: int, rounds: int, cost: Floats) -> None:
        program, tree, steps = site.program, site.planning.tree, site.planning.horizon.steps
        self.lower, self.upper, _ = program.column_table()
        self.proven, self._cost, self._rounds = True, cost, rounds
        starts, rows, values = program.matrix()
        matrix = sparse.csc_array(
            (values, rows, np.append(starts, len(rows))), (program.row_count, program.column_count)
        )
        group, effort = np.full(program.column_count, -1), np.zeros(program.column_count)
        for draw in site.network.draws:
            group[draw.column], effort[draw.column] = draw.cell // steps, 1.0
        flowing = np.repeat(groups, steps)
        for columns, _ in site.net(flowing, np.tile(np.arange(steps), len(groups))).parts:
            group[columns[columns >= 0]] = flowing[columns >= 0]
        # [level, column]: the group at that level which the column lies in. Several roots are children of a site.
        lineage = tree.ancestor[int((tree.parent < 0).sum() == 1) : depth + 1, group]
        owners = np.where(group < 0, _UNKNOWN, np.where(lineage == tree.size, _PARENT, lineage))
        self._root = self._group(matrix.tocsr(), program.row_table(), owners, effort)

    def _group(self, matrix: sparse.csr_array, bounds: Floats, owners: Ints, effort: Floats) -> Subproblem:
        owner = _completed(matrix, owners[0]) if len(owners) else np.full(matrix.shape[1], _PARENT)
        row_owner = _unanimous(*_entries(matrix, owner), matrix.shape[0])
        rows = np.flatnonzero(row_owner == _PARENT)
        group = Subproblem(matrix[rows], bounds[:, rows], rows, np.flatnonzero(owner == _PARENT), effort, self._rounds)
        for child in np.unique(owner[owner >= 0]):
            rows, columns = np.flatnonzero(row_owner == child), np.flatnonzero(owner == child)
            part = matrix[rows][:, columns], bounds[:, rows], owners[1:, columns], effort[columns]
            group.adopt(self._group(*part), rows, columns)
        return group

    def run(self) -> Floats | None:
        x = self._root.solve(self._cost, self.lower, self.upper)
        self.proven &= self._root.settled
        return x

    def row_duals(self) -> Floats:
        return self._root.row_duals()

    def set_cost(self, cost: Floats, has_ties: bool = True) -> None:
        self._cost = cost

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower.copy(), upper.copy()

    def add_columns(self, count: int, lower: float, upper: float) -> Ints:
        self.lower = np.append(self.lower, np.full(count, lower))
        self.upper = np.append(self.upper, np.full(count, upper))
        self._cost = np.append(self._cost, np.zeros(count))
        return self._root.add_columns(count)

    def add_ceilings(self, columns: Ints, values: Floats, upper: Floats) -> Ints:
        count, width = columns.shape
        rows = sparse.csr_array(
            (values.ravel(), columns.ravel(), np.arange(count + 1) * width), (count, len(self.lower))
        )
        return self._root.add_ceilings(rows, upper)

    def release(self, row: int) -> None:
        self._root.release(row)


def _entries(matrix: sparse.csr_array, of_column: Ints) -> tuple[Ints, Ints]:
    """For each coefficient, its row and its column's value."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), of_column[matrix.indices]


def _unanimous(voter: Ints, owner: Ints, count: int) -> Ints:
    """For each of `count` things, the child that all its votes name, or else the parent."""
    low, high = np.full(count, np.iinfo(np.int64).max), np.full(count, _PARENT)
    np.minimum.at(low, voter, owner)
    np.maximum.at(high, voter, owner)
    return np.where(low == high, high, _PARENT)


def _completed(matrix: sparse.csr_array, owner: Ints) -> Ints:
    """A column that draws no power, such as a battery's energy, goes with the columns that it is tied to."""
    unknown, rows = np.flatnonzero(owner == _UNKNOWN), matrix.shape[0]
    ties = matrix[:, unknown].tocoo()
    graph = sparse.coo_array((np.ones(ties.nnz), (ties.row, rows + ties.col)), (rows + len(unknown),) * 2)
    count, cluster = connected_components(graph, directed=False)
    row, vote = _entries(matrix, owner)
    owner = owner.copy()
    owner[unknown] = _unanimous(cluster[row[vote != _UNKNOWN]], vote[vote != _UNKNOWN], count)[cluster[rows:]]
    return owner
