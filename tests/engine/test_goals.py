"""First-order conditions also hold beyond the domain of an objective's logarithm. No such point is a solution."""

import pytest
from pytest import approx

import gmsl
from tests.support import build_text, module_of, solve_text

UTILITIES = {
    "direct": "maximize utility: sum(i, share[i] * log(x[i] - need[i]));",
    "let": "let gain[j in i] = log(x[j] - need[j]); maximize utility: sum(i, gain[i] * share[i]);",
    "labels": 'let gain[i] = log10(x[i] - need[i]); minimize pain: -(gain["food"] + 3 * gain["fuel"]) / 4;',
    "guarded": "maximize utility: sum(i, share[i] * log(x[i] - need[i]) if share[i] > 0);",
}
EXCHANGE = """
    set i = {{food, fuel}};
    param need[i] = {{food: 30, fuel: 5}}; param share[i] = {{food: 0.25, fuel: 0.75}};
    param stock[i] = {{food: 40, fuel: 20}};
    model home {{ var x[i] >= 0; {} eq budget: sum(i, p[i] * x[i]) <= sum(i, p[i] * stock[i]); }}
    model market {{ var p[i] >= 0, start 1; eq clear[i]: stock[i] >= x[i] perp p[i]; }}
    p.fx["food"] = 1;
    solve home + market;
"""
FUEL_PRICE = (0.75 / 15) / (0.25 / 10)  # Each price is in proportion to share / (stock - need).
POOR = "var x >= 0; maximize utility: log(x - 5); eq budget: x <= 3;"
EACH_UTILITY = pytest.mark.parametrize("utility", UTILITIES.values(), ids=UTILITIES)


@EACH_UTILITY
def test_a_stone_geary_household_starts_below_its_needs(utility):
    assert solve_text(EXCHANGE.format(utility))["values"]["p"]["fuel"] == approx(FUEL_PRICE)


@EACH_UTILITY
def test_the_printed_conditions_refuse_the_other_side(utility):
    printed = build_text(EXCHANGE.format(utility), "mcp")
    with pytest.raises(gmsl.GmslError, match="is undefined: bound the arguments"):
        solve_text(printed)
    assert solve_text(printed.replace("solve ", "x.l[i] = 35; solve "))["values"]["p"]["fuel"] == approx(FUEL_PRICE)


@EACH_UTILITY
def test_generated_pyomo_refuses_the_other_side(utility):
    text = EXCHANGE.format(utility)
    result = module_of(text).run()
    assert result["status"] != "solved" and "is undefined: bound the arguments" in result["messages"][0]
    result = module_of(text.replace("x[i] >= 0", "x[i] >= need[i] + 0.01")).run()
    assert result["values"]["p"]["fuel"] == approx(FUEL_PRICE)


def test_a_household_that_cannot_afford_its_needs():
    with pytest.raises(gmsl.SolveError):
        solve_text(POOR + "solve main;")


def test_the_failure_names_the_level_and_can_be_tried():
    with pytest.raises(gmsl.SolveError, match=r"an objective is undefined\.\s+In a negative argument: x = 0"):
        solve_text(POOR + "solve main using mcp;")
    tried = POOR.replace("3", "cash") + "param cash = 3; try solve main using mcp; cash = 8; solve main using mcp;"
    assert [solve["status"] for solve in solve_text(tried)["solves"]] == ["failed", "solved"]


def test_an_entry_that_the_objective_does_not_use_may_be_undefined():
    values = solve_text("""
        set i = 1..2; var x[i] >= 0;
        let gain[i] = log(x[i] - 5);
        maximize utility: gain[1] + 0 * gain[2] - x[1] - x[2];
        solve main using mcp;
    """)["values"]
    assert values["x"]["1"] == approx(6)


@pytest.mark.parametrize("term", ["log(x)", "log(1 + 2 * x)", "-(9 - x) * log(1 - x / 9)"])
def test_no_check_is_printed_where_none_is_needed(term):
    assert "assert" not in build_text(f"var x >= 0; maximize gain: {term} - x / 2; solve main;", "mcp")
