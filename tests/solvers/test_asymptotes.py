"""Rows that hold to any tolerance far enough along an asymptote, and true solutions that look like them."""

import numpy as np
import pytest
from pytest import approx

import gmsl
from tests.support import solve_text

SATURATING_SUPPLY = "var p, q >= 0; eq supply: q == 100 * p / (3 + p) perp q; eq market: q >= {} perp p;"
BACKSTOP = """
    var p, backstop >= 0; var q >= 0, <= 10;
    eq cheap: 5 >= p perp q;
    eq dear: {} >= p perp backstop;
    eq market: q + backstop >= 10 + 50 * exp(-p) perp p;
"""


def failure_of(text, **options):
    with pytest.raises(gmsl.SolveError) as caught:
        gmsl.loads(text).solve(**options)
    assert caught.value.result.status == "failed"
    return str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        SATURATING_SUPPLY.format(100),
        "var p >= 0, start 1000; var q; eq demand: q == 10 + exp(-p); eq market: 10 >= q perp p;",
        "var p >= 0.1; var q; eq demand: q == 10 + 4 * p^(-2); eq market: q == 10;",
        "var p >= 0; var q >= 0, <= 10; eq cost: 5 >= p perp q; eq market: q >= 10 + 50 / (1 + exp(p - 20)) perp p;",
        "var p >= 1; maximize revenue: (p - 1) * 100 / p;",
        "var p >= 0; var e; minimize tax: p; eq emissions: e == 10 + 5 * exp(-p); eq cap: e <= 10;",
    ],
    ids=["supply", "underflown_start", "unpaired", "overflow", "objective", "constraint"],
)
def test_no_level_reaches_the_limit(text):
    assert "Without limit: p\n" in failure_of(text)


def test_only_the_market_without_an_equilibrium_is_named():
    text = """
        set i = 1..3; var p[i] >= 0; var q[i];
        eq demand[i]: q[i] == 5 * i + 20 / (1 + p[i])^2;
        eq market[i]: 15 >= q[i] perp p[i];
    """
    assert "Without limit: p[3]\n" in failure_of(text)


@pytest.mark.parametrize("kkt", [False, True])
def test_a_slope_whose_divisor_overflows_is_not_zero(kkt):
    assert "failed" in failure_of("var x, start -500; maximize share: 1 / (1 + exp(-x));", kkt=kkt)


@pytest.mark.parametrize("start", [-400, -700])
def test_the_foot_of_a_logistic_curve_is_no_optimum(start):
    text = f"var x <= 2, start {start}; maximize share: 1 / (1 + exp(-x));"
    assert solve_text(text)["values"]["x"] == 2


def test_an_objective_that_keeps_improving_names_its_variable():
    assert "Could still improve: x = " in failure_of("var x >= 0.1; minimize cost: 3 + 1 / x;")


def test_a_true_solution_far_along():
    assert solve_text(SATURATING_SUPPLY.format(99.99999))["values"]["p"] == approx(3 * 99.99999 / 1e-5)


@pytest.mark.parametrize("cost", [25, 100])
def test_an_asymptote_that_ends_at_a_backstop(cost):
    assert solve_text(BACKSTOP.format(cost))["values"]["p"] == approx(cost)


@pytest.mark.parametrize("kkt", [False, True])
def test_an_asymptote_that_ends_at_a_bound(kkt):
    assert solve_text("var p >= 0, <= 1e10; maximize u: 100 * p / (1 + p);", kkt=kkt)["values"]["p"] == 1e10


def test_the_flat_side_of_a_kink_holds_solutions():
    text = "var p >= 0, start 50; eq market: min(10, sqrt(p) * 2) >= 10 perp p;"
    assert solve_text(text)["values"]["p"] == 50


def test_the_price_of_an_idle_good_need_not_be_unique():
    text = """
        var p >= 1, start 7; var y, use >= 0;
        eq profit: 9 >= p perp y;
        eq demand: 1 >= 5 * p^(-2) perp use;
        eq market: y >= use * p^(-2) perp p;
    """
    values = solve_text(text)["values"]
    assert np.sqrt(5) <= values["p"] <= 9
    assert values["y"] == values["use"] == 0


def test_a_small_flow_that_a_large_balance_barely_feels():
    text = "var x, start 0.25; var p, start 2; eq price: p^3 == 8; eq balance: 2^40 + x == 2^41 / p + 0.25;"
    assert solve_text(text)["values"] == {"x": 0.25, "p": 2}
