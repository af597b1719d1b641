"""Solving again with new data, from the last solution."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gmsl
from gmsl.solvers.graph import Input
from gmsl.solvers.problem import Options
from tests.solvers.algebra import INF, Expression, mcp


def solved_in_turn(problem, node, values):
    instance = problem.instance
    for value in values:
        instance = replace(instance, inputs={node: np.array([value], float)})
        outcome = problem.solver.solve(instance, Options())
        assert outcome.status == "solved"
        instance = replace(instance, start=outcome.levels)
    return outcome


def test_a_small_change_takes_one_factorisation_and_gives_every_digit():
    target = Input(1)
    problem = mcp(2, lambda x: [x[0] ** 3 - x[1], x[1] ** 2 - Expression(target)], start=1)
    outcome = solved_in_turn(problem, target, [64, 64.5])
    assert outcome.iterations == 1
    assert outcome.levels == approx([64.5 ** (1 / 6), 64.5**0.5], rel=1e-13)


@pytest.mark.parametrize(
    ("demands", "expected"),
    [
        ((0.9, 1.2), [1, 0.2, 0, 5]),
        ((1.2, 0.9), [0.9, 0, 0, 3]),
        ((0.9, 2.5), [1, 1, 0.5, 8]),
        ((2.5, 1.5), [1, 0.5, 0, 5]),
    ],
)
def test_newtons_method_pivots_when_another_plant_sets_the_price(demands, expected):
    demand = Input(1)
    problem = mcp(4, lambda x: [np.array([3, 5, 8]) - x[3], x[:3].sum() - Expression(demand)], upper=[1, 1, 1, INF])
    outcome = solved_in_turn(problem, demand, demands)
    assert outcome.levels == approx(expected, abs=1e-12)
    assert outcome.iterations <= 4  # Two steps for each plant that takes over the price.


def test_a_level_far_above_its_last_size_is_not_held_back():
    target = Input(1)
    problem = mcp(2, lambda x: [1e-11 * (x[0] - Expression(target)) + (x[1] - 1), x[1] - 1], start=2)
    solved_in_turn(problem, target, [2])
    far = replace(problem.instance, inputs={target: np.array([1e6])}, start=np.array([0.9e6, 1.0]))
    outcome = problem.solver.solve(far, Options())
    assert outcome.levels == approx([1e6, 1], rel=1e-7)
    assert outcome.iterations <= 2  # The rows are linear.


def test_incidence_follows_the_data_and_the_bounds():
    weight = Input(1)
    problem = mcp(2, lambda x: [Expression(weight) * x[1] - 1, x[0] - 1])

    def incidence(value, upper):
        instance = replace(problem.instance, inputs={weight: np.array([value])}, upper=np.array(upper))
        found = problem.solver.incidence(instance)
        return found.row_has_column.tolist(), found.row_has_free_column.tolist()

    assert incidence(2.0, [INF, INF]) == ([True, True], [True, True])
    assert incidence(0.0, [INF, INF]) == ([False, True], [False, True])
    assert incidence(2.0, [INF, INF]) == ([True, True], [True, True])
    assert incidence(2.0, [0.0, INF]) == ([True, True], [True, False])


def test_a_large_shock_takes_about_as_many_steps_as_a_cold_start():
    """Owners of deposits face a tax, and a cheaper backstop. The backstop then sets every price."""
    text = """
        set t = 1..100;  set i = 1..30;  alias j = i;
        param tax = 0;  param backstop = 250;
        param reserve[i] = 10^(3.5 + mod(7 * i, 30) / 17);
        model owner[s in i] {
          var q[s, t], stock[s, t] >= 0;
          maximize value[s]: sum(t, 1.05^(1 - t) * ((p[t] - tax - 2 * s) * q[s, t] - 300 * q[s, t]^2 / reserve[s]));
          eq left[s, t]: stock[s, t] == stock[s, t - 1] + (reserve[s] if t == 1) - q[s, t];
        }
        model market {
          var p[t] >= 0, start 60;  var other[t] >= 0;
          eq clear[t]: sum(j, q[j, t]) + other[t] >= 35000 * 1.01^(t - 1) * (p[t] / 70)^(-0.4)  perp p[t];
          eq entry[t]: backstop >= p[t]  perp other[t];
        }
        model all = owner + market;
        solve all;
        tax = 100;  backstop = 105;
        solve all;
    """
    result = gmsl.loads(text).solve()
    cold, warm = result.to_dict()["solves"]
    assert result["p"].to_numpy() == approx(105)
    assert warm["iterations"] < 1.3 * cold["iterations"]
