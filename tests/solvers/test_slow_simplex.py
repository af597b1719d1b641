"""LPs on which the simplex method runs out of its share of the time. Here that share is none."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gmsl.solvers.graph import Input
from gmsl.solvers.mcp.strategy import Strategy
from gmsl.solvers.optimisers import highs
from gmsl.solvers.problem import Options
from tests.solvers.algebra import Expression, Problem, mcp

HOURS = 300
LOAD = np.arange(HOURS, 0.0, -1)


@pytest.fixture(autouse=True)
def no_time_until_a_crossover(monkeypatch):
    def cross_over(*arguments, original=highs.Highs.cross_over):
        monkeypatch.setattr(highs, "_LEAST_BRIEF_SECONDS", np.inf)
        return original(*arguments)

    monkeypatch.setattr(highs, "_LEAST_BRIEF_SECONDS", 0.0)
    monkeypatch.setattr(highs, "_BRIEF_SECONDS_A_LINE", 0.0)
    monkeypatch.setattr(highs.Highs, "cross_over", cross_over)


def plants(fuel, unit=1.0, most=np.inf, **more):
    """A base and a peak plant, then their output in each hour. Capacity costs 211 and 10, and running 1 and `fuel`."""

    def build(x):
        base, peak = x[2 : 2 + HOURS], x[2 + HOURS :]
        cost = 211 * x[0] + 10 * x[1] + base.sum() + fuel * peak.sum()
        return cost, [(base + peak - LOAD * unit, ">="), (x[0] - base, ">="), (x[1] - peak, ">=")]

    return Problem(2 + 2 * HOURS, build, lower=0, upper=most, **more)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_capacities_follow_the_screening_curve(unit):
    """Base load pays from 201 / (3 - 1) = 100.5 hours, so it meets the load of the 101st."""
    outcome = plants(3, unit).solve()
    assert (outcome.status, outcome.problem_class) == ("solved", "lp")
    assert outcome.levels[:2] / unit == approx([200, 100])
    assert outcome.multipliers[:HOURS] == approx([13, *[3] * 99, 2, *[1] * 199])
    assert outcome.iterations < 50  # The simplex method needs a pivot for most hours.


@pytest.mark.parametrize(("unit", "most", "capacities"), [(1, 1e9, [200, 100]), (1e6, 1.6e8, [160, 140])])
def test_far_bounds_are_kept_if_they_bind(unit, most, capacities):
    outcome = plants(3, unit, most).solve()
    assert outcome.status == "solved"
    assert outcome.levels[:2] / unit == approx(capacities)


def test_solving_again_with_new_data():
    fuel = Input(1)
    problem = plants(Expression(fuel))
    instance = problem.instance
    for price, capacities in ((3.0, [200, 100]), (5.0, [250, 50])):
        outcome = problem.solver.solve(replace(instance, inputs={fuel: np.array([price])}), Options())
        assert outcome.status == "solved"
        assert outcome.levels[:2] == approx(capacities)
        instance = replace(instance, start=outcome.levels, multipliers=outcome.multipliers)


def assignment(size=12):
    """Every assignment costs the same, so the middle of the optimal face has 1 / size everywhere."""
    workers, jobs = np.divmod(np.arange(size**2), size)

    def build(x):
        return ((workers + jobs + 1) * x).sum(), [(x.by(workers, size) - 1, "=="), (x.by(jobs, size) - 1, "==")]

    return Problem(size**2, build, lower=0)


def test_the_optimum_is_a_vertex():
    outcome = assignment().solve()
    assert (outcome.status, outcome.objective) == ("solved", approx(144))
    assert np.sort(outcome.levels) == approx([0] * 132 + [1] * 12)


def test_a_refused_crossover_leaves_the_interior_optimum(monkeypatch):
    monkeypatch.setattr(highs.Highs, "cross_over", lambda *_: False)
    outcome = assignment().solve()
    assert (outcome.status, outcome.objective) == ("solved", approx(144))
    assert outcome.levels.max() < 0.9


def test_the_simplex_method_takes_over_again(monkeypatch):
    monkeypatch.setattr(Strategy, "interior_attempts", lambda _: iter(()))
    outcome = plants(3).solve()
    assert outcome.status == "solved"
    assert outcome.levels[:2] == approx([200, 100])


def test_infeasible_and_unbounded_are_still_told():
    assert plants(3, most=100).solve().status == "infeasible"
    assert plants(-3).solve().status == "unbounded"


def test_an_mcp_is_searched_for_a_conflict_again_at_the_end():
    """Around a ring, each level must exceed the mean of the next two."""
    ring = np.arange(30)
    assert mcp(30, lambda x: 2 * x - x[(ring + 1) % 30] - x[(ring + 2) % 30] - 1).solve().status == "infeasible"
