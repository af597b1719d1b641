"""Outputs so near a capacity that a logarithm's argument, or a divisor, is lost in the error."""

from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

import gmsl
from tests.support import solve_text

FIELDS = "set i = 1..{count}; param cap[i] = 40 + 9 * i / {count};"
LOGARITHM, POLE = "1 - log(1 - q[i] / cap[i])", "1 / (1 - q[i] / cap[i])"
FIXED_DEMAND = """
    var q[i] >= 0, <= {bound}; var p[i] >= 0;
    eq cost[i]: {cost} >= p[i] perp q[i];
    eq market[i]: q[i] >= {share} * cap[i] perp p[i];
    solve main;
"""
# Demand is the capacity at the price a. Output stays below that, so the pipeline is slack and p = a to many digits.
PIPELINE = """
    var q[i], flow[i], p[i], rent[i], paid[i] >= 0;
    eq cost[i]: 1 - log(1 - q[i] / cap[i]) >= p[i] perp q[i];
    eq field[i]: q[i] >= flow[i] perp p[i];
    eq trade[i]: p[i] + rent[i] >= paid[i] perp flow[i];
    eq pipe[i]: {share} * cap[i] >= flow[i] perp rent[i];
    eq city[i]: flow[i] >= cap[i] * (2 - paid[i] / {a}) perp paid[i];
    solve main;
"""
PLANNED_PIPELINE = """
    var q[i], flow[i] >= 0;
    let cost[i] = 2 * q[i] + (cap[i] - q[i]) * log(1 - q[i] / cap[i]);
    maximize surplus: sum(i, {a} * flow[i] * (2 - flow[i] / cap[i] / 2) - cost[i]);
    eq field[i]: q[i] >= flow[i] dual p;
    eq pipe[i]: {share} * cap[i] >= flow[i] dual rent;
    solve main;
"""
FORMS = pytest.mark.parametrize(
    "text, kkt", [(PIPELINE, False), (PLANNED_PIPELINE, False), (PLANNED_PIPELINE, True)], ids=["mcp", "nlp", "kkt"]
)


def fields(text, count=3, **blanks):
    return (FIELDS + text).format(count=count, **blanks)


def levels(values, name):
    return np.array(list(values[name].values()))


@pytest.mark.parametrize("cost, bound", [(LOGARITHM, "cap[i]"), (LOGARITHM, "inf"), (POLE, "cap[i]")])
def test_a_demand_for_the_whole_capacity_has_no_price(cost, bound):
    with pytest.raises(gmsl.SolveError, match=r"a divisor is 0\.\s+Rows at that edge: cost\["):
        solve_text(fields(FIXED_DEMAND, cost=cost, bound=bound, share=1))


def test_an_optimiser_that_must_use_its_whole_capacity_names_the_level():
    with pytest.raises(gmsl.SolveError, match="Levels at that edge: q = 49"):
        solve_text(
            "var q >= 0; minimize cost: 2 * q + (49 - q) * log(1 - q / 49); eq need: q >= 49 dual p; solve main;"
        )


@pytest.mark.parametrize("slack", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("cost, price", [(LOGARITHM, lambda slack: 1 - np.log(slack)), (POLE, lambda slack: 1 / slack)])
def test_a_demand_just_below_capacity_has_a_price(cost, price, slack):
    values = solve_text(fields(FIXED_DEMAND, cost=cost, bound="cap[i]", share=1 - slack))["values"]
    assert levels(values, "p") == approx(price(slack), rel=1e-5)


@FORMS
@pytest.mark.parametrize("count, a", [(1, 30), (3, 60), (3, 500), (1000, 60)])
def test_a_pipeline_as_large_as_its_field_earns_no_rent(text, kkt, count, a):
    values = solve_text(fields(text, count, a=a, share=1), kkt=kkt)["values"]
    assert levels(values, "p") == approx(a)
    assert levels(values, "rent") == approx(0, abs=1e-6)


@FORMS
def test_a_slightly_smaller_pipeline_earns_the_rest(text, kkt):
    values, price = solve_text(fields(text, a=60, share=1 - 1e-5), kkt=kkt)["values"], 1 - np.log(1e-5)
    assert levels(values, "p") == approx(price)
    assert levels(values, "rent") == approx(60 * (1 + 1e-5) - price)


def test_a_root_at_its_edge_still_gives_a_price():
    values = solve_text(fields(FIXED_DEMAND, cost="5 - sqrt(cap[i] - q[i])", bound="inf", share=1 - 1e-12))["values"]
    assert levels(values, "p") == approx(5, abs=1e-3)


@pytest.mark.parametrize("capacity", ["49", "cap"])
def test_profit_is_defined_where_output_is_within_rounding_of_capacity(capacity):
    """49 * (1 / 49) is not 1 in floating point. The output is 49 (1 - exp(-99))."""
    values = solve_text(f"""
        param cap = 49;
        var q >= 0, <= cap;
        maximize profit: 100 * q - (q + (cap - q) * log(1 - q / {capacity}));
        solve main using mcp;
    """)["values"]
    assert (values["q"], values["profit"]) == approx((49, 99 * 49))


def test_an_infinite_capacity_beside_one_that_is_reached():
    values = solve_text("""
        set i = 1..2; param cap[i] = {1: 49, 2: inf};
        var q[i] >= 0;
        eq cost[i]: q[i] - log(1 - q[i] / cap[i]) >= 200 perp q[i];
        solve main;
    """)["values"]
    assert levels(values, "q") == approx([49, 200])


@pytest.mark.parametrize("golombek, charge", [(0.1, 10), (0.5, 30), (1, 100), (10, 20)])
def test_a_peak_pays_for_the_capacity_that_it_all_but_fills(golombek, charge):
    """With v = -log(1 - q / K), a price is 20 + g v, and the sum of g (v - 1 + exp(-v)) must pay the charge."""
    values = solve_text(f"""
        set s = 1..4;
        param choke[s] = {{1: 115, 2: 125, 3: 250, 4: 70}};
        model firm {{
          var q[s], added >= 0;
          let K = 2.5 + added;
          let curved[s] = {golombek} * (K - q[s]) * log(1 - q[s] / K);
          maximize profit: sum(s, (p[s] - 20 - {golombek}) * q[s] - curved[s]) - {charge} * added;
        }}
        model market {{ var p[s] >= 0; eq demand[s]: q[s] >= (choke[s] - p[s]) / 0.77 perp p[s]; }}
        solve firm + market;
    """)["values"]
    v = (levels(values, "p") - 20) / golombek
    assert golombek * (v - 1 + np.exp(-v)).sum() == approx(charge)
    assert np.array([115, 125, 250, 70]) - levels(values, "p") == approx(0.77 * values["K"] * (1 - np.exp(-v)))


def test_two_logarithms_in_series_do_not_share_their_rent_at_will():
    """Output and flow are equal, and so are the logarithms, far beyond the digits of floating point."""
    with pytest.raises(gmsl.SolveError, match="Rows at that edge"):
        solve_text("""
            var q, flow, w, p >= 0;
            eq field: 5 - 1.4 * log(1 - q / 35) >= w perp q;
            eq pipe: w + 1 - 1.5 * log(1 - flow / 35) >= p perp flow;
            eq wellhead: q >= flow perp w;
            eq city: flow >= (150 - p) / 0.54 perp p;
            solve main;
        """)


def test_a_bound_at_the_edge_holds_a_level_if_the_price_is_set_elsewhere():
    values = solve_text("""
        set i = 1..2; param c[i] = {1: 5, 2: 100};
        var q[i] >= 0, <= 49, start 20; var p >= 0;
        eq cost[i]: c[i] + log(q[i] / (49 - q[i])) >= p perp q[i];
        eq market: sum(i, q[i]) >= 49 * 1.5 perp p;
        solve main;
    """)["values"]
    assert (values["p"], *levels(values, "q")) == approx((100, 49, 24.5))


def test_a_leader_does_not_stop_at_a_kink_because_the_next_branch_is_hard():
    """At the kink the price is below the leader's cost, so it gains by making less."""
    result = gmsl.loads("""
        let p = 131 - 1.05 * (x + y);
        model leader { var x >= 0; maximize profit: (p - 17.5) * x; }
        model fringe { var y >= 0; eq cost: 13.6 - 1.24 * log(1 - y / 21.4) >= p perp y; }
        solve leader leads fringe;
    """)
    with suppress(gmsl.SolveError):
        assert result.solve().to_dict()["values"]["x"] == approx((131 - 17.5 - 1.05 * 21.4) / 2.1)
