"""Problems large enough for pivots on the diagonal, with planted or hand-derived solutions."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import splu

import gmsl
from gmsl.solvers.graph import Input
from gmsl.solvers.mcp import linear
from gmsl.solvers.problem import Options
from gmsl.solvers.sparse import ordering
from tests.solvers.algebra import Expression, call, mcp


@pytest.fixture(params=["rslab and METIS", "scipy"])
def either_library(request, monkeypatch):
    if request.param == "scipy":
        monkeypatch.setattr(linear, "find_spec", lambda name: None)
        monkeypatch.setattr(ordering, "find_spec", lambda name: None)


@pytest.mark.parametrize(("size", "reach"), [(2500, 2500), (21_000, 3)], ids=["heavy fill", "light fill"])
def test_planted_solutions_cold_and_warm(size, reach, either_library):
    random = np.random.default_rng(1)
    first, second = ((np.arange(size) + random.integers(1, reach, size)) % size for _ in range(2))
    shift = Input(size)

    def linear_part(x):
        return x * 8 - x[first] + x[second]

    problem = mcp(size, lambda x: linear_part(x) + Expression(shift))
    instance, signed = problem.instance, random.uniform(-1, 1, size)
    for change in (0.0, 0.05):
        levels, slacks = np.maximum(signed + change, 0), np.maximum(-signed - change, 0)
        instance = replace(instance, inputs={shift: slacks - linear_part(levels)})
        outcome = problem.solver.solve(instance, Options())
        assert outcome.status == "solved"
        assert np.abs(outcome.levels - levels).max() < 1e-8
        instance = replace(instance, start=outcome.levels)


def test_heating_a_plate_with_bounded_controls():
    """Nearly every control ends at a bound, and the first steps are short. Optimal by its reduced gradient."""
    side, most = 70, 0.002
    text = f"""
        set i = 1..{side};  alias j = i;
        var u[i, j];  var c[i, j] >= -{most}, <= {most};
        minimize miss: sum((i, j), (u[i, j] - sin(ord(i) / 9))^2 + 0.01 * c[i, j]^2);
        eq heat[i, j]: 4 * u[i, j] - u[i - 1, j] - u[i + 1, j] - u[i, j - 1] - u[i, j + 1] == c[i, j];
        solve main using mcp;
    """
    controls = gmsl.loads(text).solve(time_limit=200)["c"].to_numpy()
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    spread = splu(sparse.kronsum(line, line, "csc")).solve
    gradient = 2 * spread(spread(controls) - np.repeat(np.sin(np.arange(1, side + 1) / 9), side)) + 0.02 * controls
    assert np.abs(np.clip(controls - gradient, -most, most) - controls).max() < 1e-5


def test_golombek_rents_beside_a_capacity_row_that_cannot_bind():
    count = 700
    rents = np.linspace(2, 80, count)

    def rows(x):
        output, capacity, scarcity = (x[k * count : (k + 1) * count] for k in range(3))
        spare, slack = 1 - output / capacity, capacity - output
        return [
            1 - call("log", spare) - slack / capacity / spare + scarcity - rents,
            capacity / 10 + call("log", spare) + slack * output / capacity**2 / spare - scarcity,
            slack,
        ]

    outcome = mcp(3 * count, rows, lower=np.repeat([0, 1, 0], count)).solve()
    output, capacity, scarcity = np.split(outcome.levels, 3)
    used = 1 - np.exp(-rents)
    assert outcome.status == "solved"
    assert capacity == approx(10 * (rents - used))
    assert output == approx(capacity * used)
    assert not scarcity.any()
