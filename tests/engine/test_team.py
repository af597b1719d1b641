"""KKT conditions that the MCP solver cannot meet from a cold start, and can from the team's optimum."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import gmsl
from gmsl.solvers import Solver
from tests.hard_mcps.case import complementarity
from tests.support import solve_text

PERIODS, REGIONS = 60, 3
CLIMATE_GAME = f"""
    set t = 1..{PERIODS};  set r = 1..{REGIONS};  alias other = r;
    param people[r, t] = r / 6 * (11.5 - 4.1 * 0.87^(t - 1));
    param productivity[t] = 5 * exp(3 * (1 - 0.975^(t - 1)));
    param intensity[t] = 0.35 * 0.927^(t - 1);
    model region[s in r] {{
      var c[s, t] >= 0.01;  var k[s, t] >= 1;  var i[s, t], y[s, t] >= 0;  var abated[s, t] >= 0, <= 1;
      var emitted[s, t], warming[s, t];  var carbon[s, t] >= 10;
      maximize welfare[s]: sum(t, -0.928^(t - 1) * people[s, t] * (c[s, t] / people[s, t])^(-0.45));
      eq output[s, t]: y[s, t] == productivity[t] * people[s, t]^0.7 * k[s, t]^0.3;
      eq use[s, t]:
        c[s, t] + i[s, t] == y[s, t] * (1 - 0.0024 * warming[s, t]^2 - 0.2 * intensity[t] * abated[s, t]^2.6);
      eq capital[s, t]: k[s, t] <= (37 * s if t == 1) + 0.59 * k[s, t - 1] + 5 * i[s, t - 1];
      eq smoke[s, t]: emitted[s, t] == intensity[t] * y[s, t] * (1 - abated[s, t]);
      eq air[s, t]:
        carbon[s, t] == (851 if t == 1 else 18) + 0.97 * carbon[s, t - 1] + 1.36 * sum(other, emitted[other, t - 1]);
      eq heat[s, t]: warming[s, t] == 0.87 * warming[s, t - 1] + 0.53 * log(carbon[s, t] / 588);
    }}
    solve region;
"""


def welfare(investment, abated):
    """Of each region, by simulation. The controls are by period, then region, then any further axes."""
    size = np.arange(1, REGIONS + 1)[:, None]
    capital, carbon, warming, total = 37 * size, 851, 0, 0
    for t in range(PERIODS):
        people, intensity = size / 6 * (11.5 - 4.1 * 0.87**t), 0.35 * 0.927**t
        warming = 0.87 * warming + 0.53 * np.log(carbon / 588)
        output = 5 * np.exp(3 * (1 - 0.975**t)) * people**0.7 * capital**0.3
        consumption = output * (1 - 0.0024 * warming**2 - 0.2 * intensity * abated[t] ** 2.6) - investment[t]
        total = total - 0.928**t * people * (consumption / people) ** -0.45
        carbon = 18 + 0.97 * carbon + 1.36 * (intensity * output * (1 - abated[t])).sum(axis=0)
        capital = 0.59 * capital + 5 * investment[t]
    return total


def test_a_climate_game_needs_no_start():
    """No region gains by changing its own controls, by complex-step derivatives of the simulation."""
    values = solve_text(CLIMATE_GAME)["values"]
    investment, abated, output = (
        np.array([list(path.values()) for path in values[name].values()]).T for name in ("i", "abated", "y")
    )
    controls = np.array([investment, abated + 1e-12])[..., None]
    nudges = 1e-30j * np.eye(controls.size).reshape(*controls.shape[:-1], -1)
    slopes = 1e30 * welfare(*(controls + nudges)).imag.reshape(REGIONS, 2, PERIODS, REGIONS)
    by_investment, by_abatement = np.einsum("rctr->ctr", slopes) / 0.928 ** np.arange(PERIODS)[:, None]
    assert complementarity(investment / output, -by_investment * output) < 1e-7
    assert complementarity(abated, -by_abatement, upper=1) < 1e-7
    assert abated.max() > 0.1


@pytest.fixture
def cold_solves_fail(monkeypatch):
    """Lists the start and the time limit of each solve. An MCP fails if it comes first."""
    solve, calls = Solver.solve, []

    def failing_once(solver, instance, options):
        calls.append((instance.start, options.time_limit))
        outcome = solve(solver, instance, options)
        return replace(outcome, status="failed", reason="it is cold") if len(calls) == 1 else outcome

    monkeypatch.setattr(Solver, "solve", failing_once)
    return calls


def test_the_answer_is_the_game_s_and_not_the_team_s(cold_solves_fail):
    """Two firms with price 12 - a - b sell 4 each; as a cartel they would sell 6 in all."""
    values = solve_text(
        """
        model first { var a >= 0;  maximize gain: (12 - a - b) * a; }
        model second { var b >= 0;  minimize loss: (a + b - 12) * b; }
        solve first + second;
        """,
        time_limit=100,
    )["values"]
    assert (values["a"], values["b"]) == approx((4, 4))
    starts, limits = zip(*cold_solves_fail, strict=True)
    assert starts[-1].sum() == approx(6)
    assert limits[0] > limits[1] > limits[2]


@pytest.mark.parametrize(
    ("row", "multiplier"), [("x + y <= 4", 0.5), ("4 >= x + y", 0.5), ("x + y == 4", -0.5), ("4 == x + y", 0.5)]
)
def test_one_optimiser_s_start_has_its_multipliers(row, multiplier, cold_solves_fail):
    solve_text(f"var x, y >= 0.1;  maximize u: log(x) + log(y);  eq budget: {row};", kkt=True)
    assert cold_solves_fail[-1][0] == approx([2, 2, multiplier])


def test_a_model_with_rows_of_its_own_has_no_team(cold_solves_fail):
    with pytest.raises(gmsl.SolveError, match="it is cold"):
        solve_text("""
            model firm { var q >= 0;  maximize profit: p * q - q^2; }
            model market { var p >= 0;  eq clear: q >= 6 - p  perp p; }
            solve firm + market;
        """)
