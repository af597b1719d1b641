from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gmsl.solvers.graph import Input
from gmsl.solvers.problem import Options
from tests.solvers.algebra import INF, Expression, Problem, call


def solved(problem, kind):
    outcome = problem.solve()
    assert (outcome.status, outcome.problem_class) == ("solved", kind), outcome.reason
    return outcome


@pytest.mark.parametrize("quantity", [1e-6, 1, 1e6])
@pytest.mark.parametrize("money", [1e-6, 1, 1e6])
def test_lp_in_any_units(quantity, money):
    def build(x):
        rows = np.array([4, 12, 18]) * quantity - np.array([[1, 0], [0, 2], [3, 2]]) @ x
        return -(3 * x[0] + 5 * x[1]) * (money / quantity), [(rows, ">=")]

    outcome = solved(Problem(2, build, lower=0), "lp")
    assert outcome.levels / quantity == approx([2, 6])
    assert outcome.multipliers * quantity / money == approx([0, 1.5, 1])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_infeasible_lp_names_only_the_conflict(unit):
    def build(x):
        return x.sum(), [(x[2] - unit, ">="), (x[0] + x[1] - 3 * unit, ">="), (unit - x[1], ">=")]

    outcome = Problem(3, build, lower=0, upper=[unit, INF, INF]).solve()
    assert (outcome.status, list(outcome.culprit_rows), list(outcome.culprit_columns)) == ("infeasible", [1, 2], [0])


def test_a_conflict_among_many_rows_names_one_hour():
    """Two plants of at most 1 each cannot meet a load of 3 in any hour."""
    hours = 2000

    def build(x):
        first, second = x[2 : 2 + hours], x[2 + hours :]
        return x.sum(), [(first + second - 3, ">="), (x[0] - first, ">="), (x[1] - second, ">=")]

    outcome = Problem(2 + 2 * hours, build, lower=0, upper=[1, 1, *[INF] * 2 * hours]).solve()
    assert (outcome.status, list(outcome.culprit_columns)) == ("infeasible", [0, 1])
    assert list(outcome.culprit_rows - outcome.culprit_rows[0]) == [0, hours, 2 * hours]


def test_lp_whose_numbers_highs_refuses():
    def build(x):
        return x.sum(), [(x[0] + x[1] - 1e300, ">="), (x[0] - x[1] - 1e-300, ">="), (x[0] + 2 * x[1] - 1, ">=")]

    assert solved(Problem(2, build, lower=0), "lp").objective == approx(1e300)


@pytest.mark.parametrize("integers", [(), (0,)])
def test_unbounded_lp_names_the_columns_that_run_away(integers):
    outcome = Problem(3, lambda x: (x[2] - x[0], [(x[1] - x[0], ">=")]), lower=0, integers=integers).solve()
    assert (outcome.status, sorted(outcome.culprit_columns)) == ("unbounded", [0, 1])


def test_infeasible_is_not_mistaken_for_unbounded():
    assert Problem(2, lambda x: (-x[0], [(x[1] - 1, ">="), (-x[1], ">=")])).solve().status == "infeasible"


def test_mip_has_the_duals_of_its_fixed_lp():
    def build(x):
        return 10 * x[0] + 2 * x[1] + 5 * x[2], [(x[1] + x[2] - 7, ">="), (5 * x[0] - x[1], ">=")]

    outcome = solved(Problem(3, build, lower=0, upper=[1, INF, INF], integers=[0]), "mip")
    assert outcome.levels == approx([1, 5, 2])
    assert outcome.multipliers == approx([5, 3])
    assert outcome.reduced_costs == approx([-5, 0, 0])


def test_mip_without_whole_solution_names_its_row():
    outcome = Problem(2, lambda x: (x.sum(), [(x[1] - 1, ">="), (2 * x[0] - 1, "==")]), 0, 5, integers=[0]).solve()
    assert (outcome.status, list(outcome.culprit_rows)) == ("infeasible", [1])


def test_nonlinear_integer_problem(capfd):
    problem = Problem(
        2, lambda x: ((x[0] - 2.6) ** 2 + (x[1] - x[0] / 2) ** 2, [(9 - x.sum(), ">=")]), 0, 9, integers=[0]
    )
    assert solved(problem, "minlp").levels == approx([3, 1.5])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("size", [3, 1500])
def test_convex_qp(size):
    targets = np.linspace(-1, 1, size)
    outcome = solved(Problem(size, lambda x: (((x - targets) ** 2).sum(), [(size - x.sum(), ">=")]), lower=0), "qp")
    assert outcome.levels == approx(np.maximum(targets, 0), abs=1e-10)


@pytest.mark.parametrize("power", [2, 4])
def test_more_equalities_than_variables(power):
    def build(x):
        rows = x[[0, 0, 1, 1]] - x[[0, 1, 0, 1]]
        return ((x - [1, 3]) ** power).sum(), [(rows, "==")]

    assert Problem(2, build).solve().levels == approx([2, 2])


def test_dependent_nonlinear_equalities():
    def build(x):
        circle = (x**2).sum() - 2
        return x.sum(), [(circle, "=="), (2 * circle, "==")]

    assert solved(Problem(2, build, start=[1, -2]), "nlp").levels == approx([-1, -1])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_start_where_the_objective_is_undefined(unit, capfd):
    problem = Problem(2, lambda x: (-call("log", x).sum(), [(4 * unit - x[0] - 2 * x[1], ">=")]), lower=0)
    outcome = solved(problem, "nlp")
    assert outcome.levels / unit == approx([2, 1], rel=1e-10)
    assert outcome.multipliers * unit == approx([0.5], rel=1e-10)
    assert capfd.readouterr() == ("", "")


def test_domain_that_no_bound_states():
    problem = Problem(2, lambda x: (x[0] ** 2 + x[1] ** 2 - 4 * call("log", x[0] - x[1] - 1), []))
    assert solved(problem, "nlp").levels == approx([1.2807764064, -1.2807764064])  # 4a^2 - 2a - 4 = 0.


def test_degenerate_bound_is_met_exactly():
    outcome = solved(Problem(2, lambda x: ((call("exp", x) - x).sum(), []), lower=0, start=1), "nlp")
    assert outcome.levels == approx([0, 0], abs=1e-11)


def test_hock_schittkowski_71():
    def build(x):
        a, b, c, d = x
        return a * d * (a + b + c) + c, [(a * b * c * d - 25, ">="), ((x**2).sum() - 40, "==")]

    assert solved(Problem(4, build, 1, 5, [1, 5, 5, 1]), "nlp").objective == approx(17.0140173)


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        (lambda x: -(x**2).sum(), -2),
        (lambda x: x[0] * x[1], -1),
        (lambda x: (x**3).sum(), -2),
        (lambda x: -(x**4).sum(), -2),
        (lambda x: x[0] ** 2 + call("cos", 4 * x[1]), -1),
    ],
)
def test_stationary_start_that_is_no_minimum(objective, best):
    outcome = Problem(2, lambda x: (objective(x), []), -1, 1).solve()
    assert (outcome.status, outcome.objective) == ("solved", approx(best))


def test_large_stationary_start_that_is_no_minimum():
    assert Problem(400, lambda x: (-(x**2).sum(), []), -1, 1).solve().objective == approx(-400)


def test_saddle_of_an_unbounded_problem_is_not_solved():
    """The largest area of a hexagon, from the start where all its corners coincide."""

    def build(z):
        x, y, area, following = z[0:6], z[6:12], z[12:18], np.roll(np.eye(6), 1, axis=1)
        return -area.sum(), [(area - 0.5 * (x * (following @ y) - y * (following @ x)), "==")]

    assert Problem(18, build).solve().status in ("failed", "unbounded")


def test_minimum_without_curvature():
    assert solved(Problem(2, lambda x: (((x - [0, 1]) ** 4).sum(), []), start=3), "nlp").levels == approx(
        [0, 1], abs=1e-7
    )


@pytest.mark.parametrize(
    "objective", [lambda x: -call("log", x), lambda x: 1 / x, lambda x: -(x**2), lambda x: -(x**0.5)]
)
def test_optimum_at_infinity_is_not_solved(objective):
    assert Problem(1, lambda x: (objective(x), []), lower=0, start=1).solve().status in ("unbounded", "failed")


def test_infeasible_nlp_names_its_rows():
    outcome = Problem(2, lambda x: (x.sum(), [(1 - (x**2).sum(), ">="), (x.sum() - 3, ">="), (x[0] + 9, ">=")])).solve()
    assert (outcome.status, sorted(outcome.culprit_rows)) == ("infeasible", [0, 1])


@pytest.mark.parametrize(
    ("objective", "levels"),
    [
        (lambda x: call("abs", x - [1, -2]).sum(), [1, -2]),
        (lambda x: call("abs", x[0] - 1) + 0.1 * (x**2).sum(), [1, 0]),
        (lambda x: call("max", x[0] ** 2, (x[0] - 2) ** 2) + call("abs", x[1]), [1, 0]),
        (lambda x: -call("min", x[0], 2 * x[1]) + 0.1 * (x[0] + x[1] - 3) ** 2 + 2 / 3 * x.sum(), [2, 1]),
        (lambda x: -call("abs", x - 1).sum(), [-5, -5]),
    ],
)
def test_kinks(objective, levels):
    assert solved(Problem(2, lambda x: (objective(x), []), -5, 5), "nlp").levels == approx(levels, abs=1e-8)


def test_kink_with_integers():
    problem = Problem(2, lambda x: (call("abs", x - [1.3, 2.8]).sum(), []), 0, 5, integers=[0, 1])
    assert solved(problem, "minlp").levels == approx([1, 3])


def test_wide_sum_inside_a_function():
    size = 3000
    outcome = solved(Problem(size, lambda x: ((x**2).sum() / 2 - size * call("log", x.sum()), []), lower=0), "nlp")
    assert outcome.levels == approx(np.ones(size))


def test_product_with_a_fixed_column_is_linear():
    problem = Problem(2, lambda x: (x[1], [(call("log", x[0]) * x[1] - 2, ">=")]), [np.e, 0], [np.e, INF])
    outcome = solved(problem, "lp")
    assert outcome.levels == approx([np.e, 2])
    assert outcome.reduced_costs == approx([-2 / np.e, 0])


def test_rows_without_free_columns_and_columns_without_rows():
    def problem(need):
        return Problem(3, lambda x: (x[1], [(x[1] - 1, ">="), (x[0] - need, ">=")]), [2, 0, 0], [2, 9, 9], start=7)

    assert solved(problem(2), "lp").levels == approx([2, 1, 7])
    assert (problem(3).solve().status, list(problem(3).solve().culprit_rows)) == ("infeasible", [1])


def test_problem_without_unknowns():
    assert solved(Problem(0, lambda x: (3.0, [])), "lp").objective == 3


@pytest.mark.parametrize("power", [1.5, 2])
def test_solving_again_with_new_data(power):
    need = Input(1)
    problem = Problem(2, lambda x: ((x**power).sum(), [(x.sum() - Expression(need), ">=")]), lower=0)
    instance = problem.instance
    for amount in (2.0, 3.0, 8.0):
        instance = replace(instance, inputs={need: np.array([amount])})
        outcome = problem.solver.solve(instance, Options())
        assert outcome.levels == approx([amount / 2] * 2, rel=1e-10)
        instance = replace(instance, start=outcome.levels, multipliers=outcome.multipliers)
