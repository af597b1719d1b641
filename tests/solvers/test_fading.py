"""Models whose functions fade away at a high price, where every row is nearly 0 = 0."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import fsolve

from tests.support import solve_text


@pytest.mark.parametrize(("elasticity", "start"), [(1.5, 10), (1.5, 1000), (8, 1000)])
def test_monopoly_with_its_demand_as_a_variable(elasticity, start):
    text = f"""
        var p >= 0.01, start {start}; var q;
        eq markup: {elasticity} * (p - 2) * q / p >= q perp p;
        eq demand: q == p^(-{elasticity}) perp q;
    """
    assert solve_text(text)["values"]["p"] == approx(2 * elasticity / (elasticity - 1))


def test_logit_competition_with_shares_as_variables():
    text = """
        set i = {a, b, c};
        var p[i] >= 0, start 1000; var share[i] >= 0;
        eq markup[i]: 1.5 * (p[i] - 2 * ord(i)) * share[i] * (1 - share[i]) >= share[i] perp p[i];
        eq demand[i]: share[i] == exp(10 - 1.5 * p[i]) / (1 + sum(j in i, exp(10 - 1.5 * p[j]))) perp share[i];
    """

    def markup_rule(p):
        weights = np.exp(10 - 1.5 * p)
        return p - [2, 4, 6] - 1 / (1.5 * (1 - weights / (1 + weights.sum())))

    assert list(solve_text(text)["values"]["p"].values()) == approx(fsolve(markup_rule, [3, 5, 7], xtol=1e-12))


@pytest.mark.parametrize("kkt", [False, True])
def test_profit_defined_by_a_chain_of_rows(kkt):
    text = """
        var p >= 0.01, start 1000; var q, profit;
        maximize goal: profit;
        eq margin: profit == (p - 2) * q;
        eq demand: q == p^(-8);
    """
    assert solve_text(text, kkt=kkt)["values"]["p"] == approx(16 / 7)


def test_optimiser_that_starts_on_a_plateau():
    text = "var p >= 0, start 1000; maximize profit: (p - 2) * exp(-2 * p);"
    assert solve_text(text)["values"]["p"] == approx(2.5)


@pytest.mark.parametrize("kkt", [False, True])
def test_cake_whose_marginal_utility_is_tiny(kkt):
    """Equal discounted marginal utilities make consumption proportional to 0.95^(t / 5)."""
    text = """
        set t = 0..99; var c[t] >= 1e-14, start 1;
        maximize utility: sum(t, -0.95^t * c[t]^(-4) / 4);
        eq cake: sum(t, c[t]) <= 1e6;
    """
    weights = 0.95 ** (np.arange(100) / 5)
    assert list(solve_text(text, kkt=kkt)["values"]["c"].values()) == approx(1e6 * weights / weights.sum())


def test_plan_whose_late_years_weigh_almost_nothing():
    """Brock and Mirman's model: with n years left and r = 0.3 * 0.9, the saving rate is r (1 - r^n) / (1 - r^(n+1))."""
    text = """
        set t = 0..499; var c[t], k[t] >= 1e-6, start 0.5; k.fx[0] = 1;
        maximize utility: sum(t, 0.9^t * log(c[t]));
        eq resources[t]: c[t] + k[t+1] <= k[t]^0.3;
    """
    capital = [1.0]
    for left in range(499, 0, -1):
        capital.append(0.27 * (1 - 0.27**left) / (1 - 0.27 ** (left + 1)) * capital[-1] ** 0.3)
    assert list(solve_text(text)["values"]["k"].values()) == approx(capital)
