"""The interior-point method on a working set, against planted solutions with most columns at a bound."""

from dataclasses import replace

import numpy as np
import pytest

from gmsl.solvers.graph import Input
from gmsl.solvers.mcp import interior, linear, narrowing
from gmsl.solvers.problem import Options
from tests.solvers.algebra import Expression, mcp

SIZE = 3000


class Planted:
    """Strictly monotone, so the planted solution is the only one. Levels lie in [0, 1]."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.first, self.second = self.random.permutation(SIZE), self.random.permutation(SIZE)
        self.shift = Input(SIZE)
        self.problem = mcp(SIZE, lambda x: self.moving_part(x) + Expression(self.shift), upper=1.0)
        self.instance = self.problem.instance
        self.signed = np.where(self.random.random(SIZE) < 0.6, -3.0, self.random.uniform(-0.5, 1.5, SIZE))

    def moving_part(self, x):
        there = x[self.first] + x[self.second] * 2
        back = x[np.argsort(self.first)] + x[np.argsort(self.second)] * 2
        return x / 2 + x * x * x + there - back

    def solve_for(self, signed):
        levels = np.clip(signed, 0, 1)
        assert np.abs(self.solve_with(levels - signed - self.moving_part(levels)) - levels).max() < 1e-6

    def solve_with(self, shift):
        instance = replace(self.instance, inputs={self.shift: shift})
        outcome = self.problem.solver.solve(instance, Options())
        x = outcome.levels
        assert outcome.status == "solved"
        assert np.abs(np.clip(x - self.moving_part(x) - shift, 0, 1) - x).max() < 1e-6
        self.instance = replace(instance, start=x)
        return x

    def shock_the_inner_levels(self):
        """Columns at a bound feel this only through their neighbours, so at the start all seem to stay there."""
        is_inner = (self.signed > 0) & (self.signed < 1)
        return self.solve_with(self.instance.inputs[self.shift] + is_inner * self.random.normal(0, 0.04, SIZE))


@pytest.fixture
def events(monkeypatch):
    """Makes the planted problem count as huge, and records what the working sets do."""
    monkeypatch.setattr(interior, "_HUGE", 1000)
    monkeypatch.setattr(linear, "_MOST_ENTRIES_TO_TRY", 1000)
    seen, step, release = [], narrowing.WorkingSet.step, narrowing.WorkingSet._release
    whole_step = interior.InteriorPoint.step

    def recorded_step(self):
        state = step(self)
        seen.append("step" if state else "gave up")
        return state

    def recorded_release(self, *arguments):
        seen.append("release")
        release(self, *arguments)

    def recorded_whole_step(self, *arguments):
        if self.problem.size == SIZE:
            seen.append("whole")
        return whole_step(self, *arguments)

    monkeypatch.setattr(narrowing.WorkingSet, "step", recorded_step)
    monkeypatch.setattr(narrowing.WorkingSet, "_release", recorded_release)
    monkeypatch.setattr(interior.InteriorPoint, "step", recorded_whole_step)
    return seen


@pytest.mark.parametrize("seed", range(3))
def test_a_cold_solve_ends_on_a_working_set(seed, events):
    planted = Planted(seed)
    planted.solve_for(planted.signed)
    assert (events[0], events[-1]) == ("whole", "step")


@pytest.mark.parametrize("seed", range(3))
def test_a_scenario_frees_columns_from_either_bound_without_the_whole_matrix(seed, events):
    planted = Planted(seed)
    planted.solve_for(planted.signed)
    events.clear()
    levels = planted.shock_the_inner_levels()
    assert (levels[planted.signed < 0] > 1e-3).any()
    assert (levels[planted.signed > 1] < 1 - 1e-3).any()
    assert "release" in events
    assert "whole" not in events


def test_a_scenario_that_changes_everything_is_still_solved(events):
    planted = Planted(0)
    planted.solve_for(planted.signed)
    planted.solve_for(planted.random.uniform(-2, 3, SIZE))


@pytest.mark.parametrize("limit", ["_MOST_RELEASES", "_MOST_FILL"])
def test_a_working_set_that_gives_up_hands_back_to_the_whole_problem(limit, events, monkeypatch):
    planted = Planted(0)
    planted.solve_for(planted.signed)
    events.clear()
    monkeypatch.setattr(narrowing, limit, 0)
    planted.shock_the_inner_levels()
    assert events[events.index("gave up") + 1] == "whole"
