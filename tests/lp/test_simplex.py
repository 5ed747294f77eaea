"""The compiled simplex method finds what HiGHS finds, and leaves to HiGHS what it cannot prove."""

import json

import numpy as np
import pytest

import gridhood
from benchmarks.sites import home, street
from gridhood.control.planners.site_program import SiteProgram
from gridhood.lp import solving
from gridhood.lp.highs import Highs
from gridhood.lp.program import Program, Vertex
from gridhood.lp.simplex import solver
from gridhood.lp.simplex.pivoting import GAVE_UP, INFEASIBLE, OPTIMAL
from gridhood.lp.simplex.solver import GaveUpError, Simplex
from gridhood.lp.stages import weighted_cost


def seeded_program(seed):
    """Whole numbers make many ties. Some rows are equations, and some programs have no solution."""
    random, program = np.random.default_rng(seed), Program()
    rows, columns = random.integers(1, 40), random.integers(1, 80)
    matrix = random.integers(-3, 4, (rows, columns)) * (random.random((rows, columns)) < random.uniform(1, 5) / rows)
    if seed % 2:
        matrix = matrix * random.uniform(0.05, 2, matrix.shape)
    lower = random.integers(-3, 2, columns).astype(float)
    upper = lower + random.integers(0, 6, columns)
    sums = matrix @ random.uniform(lower, upper) + (seed % 5 == 0) * random.normal(0, 2, rows)
    cost = random.integers(-4, 5, columns).astype(float)
    program.columns(columns, lower, np.where((cost > 0) & (random.random(columns) < 0.3), np.inf, upper), cost)
    program.rows("any", rows, sums - random.choice([0, 1, np.inf], rows), sums + random.choice([0, 2, np.inf], rows))
    program.put(*np.nonzero(matrix), matrix[matrix != 0])
    return program, matrix, cost


def assert_agree(own, highs, cost, within=1e-6):
    x, expected = own.run(), highs.run()
    assert (x is None) == (expected is None)
    if x is not None:
        assert cost @ x == pytest.approx(cost @ expected, abs=within)
    return x


def test_a_program_on_paper():
    """8 kWh from steps at 0.30 and 0.10, the cheaper of which has room for 5: one more kWh costs 0.30."""
    program = Program()
    charge = program.columns(2, upper=np.array([11.0, 5.0]))
    program.put(program.rows("need", 1, lower=8).repeat(2), charge)
    own = Simplex(program, np.array([0.3, 0.1]))
    assert (*own.run(), *own.row_duals()) == pytest.approx((3, 5, 0.3))


def test_seeded_programs_have_the_optimum_of_highs_or_none_at_all():
    unsolvable = 0
    for seed in range(200):
        program, matrix, cost = seeded_program(seed)
        if (x := assert_agree(Simplex(program, cost), Highs(program, cost), cost)) is None:
            unsolvable += 1
            continue
        lower, upper = program.row_table()
        assert ((lower - 1e-6 <= matrix @ x) & (matrix @ x <= upper + 1e-6)).all(), seed
    assert 10 < unsolvable < 50


def test_a_changed_program_is_solved_from_the_last_basis():
    for seed in range(1, 100, 5):
        (program, _, cost), random = seeded_program(seed), np.random.default_rng(seed)
        both = own, _ = Simplex(program, cost), Highs(program, cost)
        x = assert_agree(*both, cost)
        chosen, cost = random.integers(len(x)), np.append(np.abs(cost[::-1]), -1)
        for one in both:
            (added,) = one.add_columns(1, -9, 9)
            (row,) = one.add_ceilings(np.array([[chosen, added]]), np.array([[1.0, 2.0]]), x[[chosen]])
            one.set_cost(cost)
        assert_agree(*both, cost)
        lower, upper = own.lower, own.upper
        for most in (np.where(random.random(len(cost)) < 0.2, lower, upper), upper):
            for one in both:
                one.release(row)
                one.set_bounds(lower, most)
            assert_agree(*both, cost)


def test_a_program_that_has_grown_starts_from_its_last_vertex(monkeypatch):
    for seed in range(1, 100, 5):
        program, _, cost = seeded_program(seed)
        program.vertex = Vertex()
        x = Simplex(program, cost).run()
        over, cost = program.columns(1, upper=9), np.append(cost, 2)
        program.pointwise("cut", (1, x.argmax()[None]), (-1, over), upper=x.max() - 1)
        with monkeypatch.context() as patch:
            patch.delattr(solver, "crash")
            assert assert_agree(Simplex(program, cost), Highs(program, cost), cost) is not None


@pytest.mark.parametrize("site", [home(1), street(feeders=2, homes=16, min_kw=4.14)], ids=["home", "street"])
def test_the_programs_of_a_run_have_the_optimum_of_highs(site, tmp_path, monkeypatch):
    solve, solved = SiteProgram.solve, []

    def compared(own, *given):
        cost, _ = weighted_cost(own.program, own.planning.horizon.dearest_per_kwh)
        both = Simplex(own.program, cost), Highs(own.program, cost)
        solved.append(assert_agree(*both, cost, within=2e-3 if own.program.fleet else 1e-6))
        return solve(own, *given)

    monkeypatch.setattr(SiteProgram, "solve", compared)
    (tmp_path / "site.json").write_text(json.dumps(site))
    gridhood.simulate(tmp_path / "site.json", "smart")
    assert len(solved) > 4


@pytest.mark.parametrize("fault", ["not optimal", "row", "bound", "duals", "nan", "infeasible", "work"])
def test_an_answer_without_proof_goes_to_highs(fault, monkeypatch):
    program, cost = Program(), np.array([0.3, 0.1])
    program.put(program.rows("need", 1, lower=8).repeat(2), program.columns(2, upper=np.array([11.0, 5.0])))
    values = {"not optimal": (8, 0, 8), "row": (2, 5, 8), "bound": (-1, 9, 8), "nan": (np.nan, 5, 8)}

    def faulty(starts, entries, variables, duals, work):
        variables["value"], duals[0] = values.get(fault, (3, 5, 8)), 0.2 if fault == "duals" else 0.3
        return {"infeasible": INFEASIBLE, "work": GAVE_UP}.get(fault, OPTIMAL)

    monkeypatch.setattr(solver, "optimise", faulty)
    with pytest.raises(GaveUpError):
        Simplex(program, cost).run()
    assert solving.with_fastest_solver(program, lambda one: one(program, cost).run()) == pytest.approx([3, 5])
