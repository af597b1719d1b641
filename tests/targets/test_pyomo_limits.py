"""A generated module tells a solution from a point at which the rows hold only in the limit."""

from math import log

import pytest
from pytest import approx
from scipy.special import lambertw

from tests.support import module_of

MONOPOLY = """
    var p >= 0.01, start {start}; var q;
    eq markup: {elasticity} * (p - 2) * q / p >= q perp p;
    eq demand: q == p^(-{elasticity}) perp q;
"""
THREE_MARKETS = """
    set i = 1..3; var p[i] >= 0; var q[i];
    eq demand[i]: q[i] == 5 * i + 20 / (1 + p[i])^2;
    eq market[i]: 15 >= q[i] perp p[i];
"""


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("var q; var p >= 0; eq demand: q == 10 + exp(-p); eq market: 10 >= q perp p;", "p"),
        (
            "var q >= 0, <= 10; var p >= 0; eq c: 5 >= p perp q; eq market: q >= 10 + 50 / (1 + exp(p - 20)) perp p;",
            "p",
        ),
        ("var e; var p >= 0; minimize tax: p; eq emissions: e == 10 + 5 * exp(-p); eq cap: e <= 10;", "p"),
        (THREE_MARKETS, "p[3]"),
    ],
    ids=["fading", "logistic", "constraint", "indexed"],
)
def test_an_asymptote_is_refused_by_name(text, name):
    result = module_of(text).run()
    assert result["status"] == "failed"
    assert f"only a limit, in which {name} runs off" in result["messages"][0]


@pytest.mark.parametrize(("elasticity", "start"), [(1.5, 10), (8, 3), (8, 1000)])
def test_a_monopoly_does_not_price_its_demand_away(elasticity, start):
    result = module_of(MONOPOLY.format(elasticity=elasticity, start=start)).run()
    assert result["values"]["p"] == approx(2 * elasticity / (elasticity - 1))


def test_a_logit_share_of_zero_is_no_equilibrium():
    result = module_of("""
        var p >= 0, start 1000; var share >= 0;
        eq markup: 1.5 * (p - 2) * share * (1 - share) >= share perp p;
        eq demand: share == exp(4 - 1.5 * p) / (1 + exp(4 - 1.5 * p)) perp share;
    """).run()
    assert result["status"] == "failed" or result["values"]["p"] == approx(2 + (1 + lambertw(1).real) / 1.5)


@pytest.mark.parametrize("kkt", [False, True])
def test_an_optimiser_that_starts_on_a_plateau(kkt):
    result = module_of("var p >= 0, start 1000; maximize profit: (p - 2) * exp(-2 * p);", kkt=kkt).run()
    assert result["values"]["p"] == approx(2.5)


def test_an_asymptote_that_ends_at_a_backstop():
    result = module_of("""
        var p, backstop >= 0; var q >= 0, <= 10;
        eq cheap: 5 >= p perp q;
        eq dear: 25 >= p perp backstop;
        eq market: q + backstop >= 10 + 50 * exp(-p) perp p;
    """).run()
    assert result["values"]["p"] == approx(25)


@pytest.mark.parametrize(
    "text",
    [
        "var x, start 3; eq cube: (x - 1)^3 == 0;",
        "var x, start 3; minimize quartic: (x - 1)^4;",
        "var x, y, start 3; eq line: x - 1 + 10 * y == 0; eq square: (x - 1 - y)^2 == 0;",
    ],
)
def test_a_root_without_a_slope_is_a_solution(text):
    result = module_of(text).run()
    assert result["status"] == "solved"
    assert result["values"]["x"] == approx(1, abs=1e-4)


@pytest.mark.parametrize("bound", ["49", "inf"])
@pytest.mark.parametrize("cost", ["1 - log(1 - q / 49)", "1 / (1 - q / 49)"])
def test_a_demand_for_the_whole_capacity_has_no_price(cost, bound):
    text = f"var q >= 0, <= {bound}; var p >= 0; eq cost: {cost} >= p perp q; eq market: q >= 49 * SHARE perp p;"
    assert module_of(text.replace("SHARE", "1")).run()["status"] == "failed"
    price = module_of(text.replace("SHARE", "0.999999")).run()["values"]["p"]
    assert price == approx(1 + 6 * log(10) if "log" in cost else 1e6, rel=1e-5)


@pytest.mark.parametrize("kkt", [False, True])
def test_a_pipeline_as_large_as_its_field_is_given_no_rent(kkt):
    result = module_of(
        """
        var q, flow >= 0;
        maximize surplus: 30 * flow * (2 - flow / 98) - 2 * q - (49 - q) * log(1 - q / 49);
        eq field: q >= flow dual p;
        eq pipe: 49 >= flow dual rent;
        """,
        kkt=kkt,
    ).run()
    assert result["status"] == "failed" or result["values"]["p"] == approx(30)
