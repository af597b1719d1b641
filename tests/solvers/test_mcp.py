from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gmsl.solvers.graph import Input
from gmsl.solvers.problem import Options
from tests.solvers.algebra import INF, Expression, Problem, call, mcp


def solution(problem, **options):
    outcome = problem.solve(**options)
    assert outcome.status == "solved", outcome.reason
    return outcome.levels


def dispatch(quantity=1.0, price=1.0):
    def rows(x):
        return [np.array([10, 30]) * price - x[2], x[:2].sum() - 8 * quantity]

    return mcp(3, rows, [0, 0, -INF], [5 * quantity, 5 * quantity, INF])


@pytest.mark.parametrize("use_nlp_solver", [False, True])
@pytest.mark.parametrize("quantity", [1e-6, 1, 1e6])
@pytest.mark.parametrize("price", [1e-6, 1, 1e6])
def test_boxed_dispatch_in_any_units(quantity, price, use_nlp_solver):
    levels = solution(dispatch(quantity, price), use_nlp_solver=use_nlp_solver)
    assert levels[0] == 5 * quantity
    assert levels[1:] == approx([3 * quantity, 30 * price], rel=1e-12, abs=0)


def test_start_that_solves_is_returned_untouched():
    start = [0.3 + 1e-15, 0.7]
    outcome = mcp(2, lambda x: [x.sum() - 1, 2 * x.sum() - 2], start=start).solve()
    assert (outcome.status, outcome.iterations, list(outcome.levels)) == ("solved", 0, start)


def test_constant_pairs_go_to_a_bound_or_stay():
    assert list(solution(mcp(4, lambda x: [1.0, -1.0, 0.0, x[3] - x[1]], 0, 5, start=2))) == [0, 5, 2, 5]


def test_constant_pair_without_its_bound_is_infeasible():
    outcome = mcp(2, lambda x: [x[0] - 1, -1.0]).solve()
    assert (outcome.status, list(outcome.culprit_rows)) == ("infeasible", [1])


def test_fixed_column_drops_its_row_even_if_undefined():
    outcome = mcp(2, lambda x: [call("log", x[0] - 5), x[1] - x[0]], [1, 0], [1, INF]).solve()
    assert (outcome.status, list(outcome.levels)) == ("solved", [1, 1])


def test_unpaired_equalities_and_an_unused_column():
    problem = Problem(3, lambda x: (None, [(6 - x[1] * x[0], "=="), (1 - x[1] + x[0], "==")]), lower=0, start=[0, 0, 7])
    assert solution(problem) == approx([2, 3, 7])


def test_repeated_unpaired_equalities():
    assert solution(Problem(1, lambda x: (None, [(x**2 - 4, "=="), (x - 2, "==")]), start=1)) == approx([2])


def test_bound_of_an_unpaired_column_excuses_nothing():
    outcome = Problem(1, lambda x: (None, [(call("exp", x) - 0.5, "==")]), lower=0, start=1).solve()
    assert (outcome.status, list(outcome.culprit_rows), list(outcome.culprit_columns)) == ("failed", [0], [0])


def test_no_unknowns():
    assert Problem(0, lambda x: (None, [])).solve().status == "solved"


def test_start_where_rows_are_undefined():
    assert solution(mcp(3, lambda x: [x[2] - 1 / x[0], 2 * x[2] - 1 / x[1], 4 - x[0] - 2 * x[1]])) == approx(
        [2, 1, 0.5]
    )


def test_zero_times_undefined_is_zero():
    weights = Input(2)
    problem = mcp(2, lambda x: Expression(weights) * call("log", x) + x + [-1, 1], inputs={weights: np.array([1.0, 0])})
    assert solution(problem) == approx([1, 0])


@pytest.mark.parametrize("margin", [1, 10, 25, 100])
def test_solution_close_to_the_edge_of_a_logarithm(margin):
    (level,) = solution(mcp(1, lambda x: -call("log", 1 - x / 3) - margin))
    assert 3 - level == approx(3 * np.exp(-margin), rel=1e-3, abs=1e-10)


def test_cold_start_where_a_slope_is_infinite():
    """Two plants share a fuel whose marginal cost is the tenth root of its use."""
    problem = mcp(3, lambda x: [x[:2].sum() ** 0.1 + np.array([1, 2]) - x[2], x[:2].sum() - 1024])
    assert solution(problem) == approx([1024, 0, 3])


def test_price_falls_to_zero_under_a_root():
    assert list(solution(mcp(2, lambda x: [call("sqrt", x[0]) + x[1], x[1] - 1 + x[0] ** 0.3], start=4))) == [
        0,
        approx(1),
    ]


@pytest.mark.parametrize(
    "rows",
    [
        lambda x: [-1 / (1 + x[0]), x[1] - 1],
        lambda x: [-call("exp", -x[0]), x[1] - 1],
        lambda x: [-call("sqrt", x[0]) - 1e-5, x[1] - 1],
        lambda x: [-((x[0] - 1) ** 2) - 1e-5, x[1] - 1],
        lambda x: [1e-9 * (-1 - x[0] ** 2), x[1] - 1],
        lambda x: [x[0] * x[1] - x[1] ** 2 - 1, x[1] ** 2 - x[0] * x[1]],
    ],
)
def test_no_solution_is_never_called_solved(rows):
    outcome = mcp(2, rows, start=1).solve()
    assert outcome.status == "failed"
    assert len(outcome.culprit_rows)


def test_tiny_prices_beside_large_quantities_are_still_checked():
    """At the start the dear plant runs, and every price is too small to show against the quantities."""
    problem = mcp(3, lambda x: [np.array([1e-12, 3e-12]) - x[2], x[:2].sum() - 1e6], start=[0, 1e6, 0])
    assert solution(problem) == approx([1e6, 0, 1e-12], rel=1e-9, abs=0)


def test_far_start_does_not_hide_a_contradiction():
    assert mcp(2, lambda x: [x[0] - x[1] - 1, x[1] - x[0]], -INF, start=1e14).solve().status == "infeasible"


def test_infeasible_linear_problem_names_the_conflict():
    outcome = mcp(4, lambda x: [1 - x[1] + x[2], x[0] - 2, 1 - x[0], x[3] - 1]).solve()
    assert (outcome.status, list(outcome.culprit_rows)) == ("infeasible", [1, 2])


def test_price_that_sums_over_thousands_of_firms():
    firms = 5000
    levels = solution(mcp(firms, lambda q: 1 - (firms + 2 - q.sum()) + q))
    assert levels == approx(np.ones(firms), rel=1e-9)


def test_sweep_gives_the_same_answers_once_compiled():
    demand = Input(1)
    problem = mcp(3, lambda x: [x[:2] ** 1.5 + [1, 2] - x[2], x[:2].sum() - Expression(demand)], start=1)
    instance = problem.instance
    for price in np.linspace(1.1, 4, 350):
        expected = np.maximum(price - np.array([1, 2]), 0) ** (2 / 3)
        instance = replace(instance, inputs={demand: expected.sum(keepdims=True)})
        outcome = problem.solver.solve(instance, Options())
        assert (outcome.status, outcome.levels) == ("solved", approx([*expected, price], rel=1e-9))
        instance = replace(instance, start=outcome.levels)


def golombek(rents, copies):
    """Output q of capacity 2 earns `rents` over cost; each copy of the logarithm is reported in a column of its own."""
    count = len(rents)

    def rows(x):
        output = x[:count]
        reports = [x[count * k : count * (k + 1)] + call("log", 1 - output / 2) for k in range(1, copies + 1)]
        return [-call("log", 1 - output / 2) - rents, *reports]

    return mcp(count * (copies + 1), rows, upper=np.repeat([2.0] + [INF] * copies, count))


def test_copies_of_a_logarithm_agree_beyond_the_digits_of_its_argument():
    rents = np.linspace(1, 60, 1200)
    output, report = np.split(solution(golombek(rents, 1)), 2)
    assert output == approx(2 * (1 - np.exp(-rents)), abs=1e-9)
    assert report == approx(rents, rel=1e-6)


def test_logarithms_that_new_data_tell_apart():
    count, capacity = 1200, Input(1200)

    def rows(x):
        output, report = x[:count], x[count:]
        return [-call("log", 1 - output / 2) - 1, report + call("log", 1 - output / Expression(capacity))]

    problem = mcp(2 * count, rows)
    for value in (2.0, 4.0):
        outcome = problem.solver.solve(replace(problem.instance, inputs={capacity: np.full(count, value)}), Options())
        assert outcome.status == "solved"
        assert outcome.levels[count:] == approx(-np.log(1 - 2 * (1 - np.exp(-1)) / value))


@pytest.mark.parametrize("fading", [lambda x: call("exp", -x), lambda x: (1 + x) ** -120], ids=["exp", "power"])
def test_a_row_whose_terms_underflow_does_not_hold(fading):
    outcome = mcp(1, lambda x: (x - 3) * fading(x), start=2000).solve()
    assert outcome.status == "failed" or outcome.levels == approx([3])


def test_a_term_that_underflows_beside_others_is_zero():
    outcome = mcp(1, lambda x: x - 2000 + call("exp", -x)).solve()
    assert (outcome.status, outcome.levels) == ("solved", approx([2000]))
