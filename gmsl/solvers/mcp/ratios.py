"""Finding each level's order of magnitude, by Newton's method on log(gains / losses) in the logarithms of the levels.

On p = d^-20 an ordinary step raises d by 5%, however far it has to go. In logarithms a power is a straight line, and a
sum of powers is nearly one: this is Burns's monomial method. A bound adds mu * value / gap to one side of its row.
`value` is the row's size times the level at which the column would dominate some row, so no unit matters.
"""

from dataclasses import replace

import numpy as np

from gmsl.solvers.calculus.operators import Term
from gmsl.solvers.calculus.sides import two_sides
from gmsl.solvers.calculus.structure import NONLINEAR
from gmsl.solvers.calculus.tape import Tape
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Input
from gmsl.solvers.mcp.layout import Layout
from gmsl.solvers.mcp.square import Slopes, Square
from gmsl.solvers.watch import Watch

_FIRST_MU, _LAST_MU = 1e-2, 1e-4
_NEAR = 0.3  # In every row's logarithm.
_LONGEST_STEP = 2.0  # In any level's logarithm.
_MOST_STEPS, _PATIENCE = 150, 20


def by_ratios(walled: Square, x: Floats, watch: Watch) -> Floats | None:
    """Of an unscaled problem: a point at which the rows' two sides are nearer in size than at x, or None."""
    instance, layout = walled.instance, walled.layout
    if walled.functions.degrees(instance.lower != instance.upper)[1] < NONLINEAR:
        return None
    if len(layout.rows) != len(layout.columns):
        return None
    start = walled.inside(np.where(x == 0, 1.0, x), 1.0)
    best = _Ratios(walled, watch).solve(start)
    return None if best is start else best


class _Ratios:
    def __init__(self, problem: Square, watch: Watch) -> None:
        self._problem, self._watch, system = problem, watch, problem.functions.system
        gains, losses = two_sides(system.rows)
        self._sides = Tape([gains.node, losses.node], [system.unknowns])
        self._weights = Input(gains.node.size), Input(gains.node.size)
        weighted = Term(self._weights[0]) * gains + Term(self._weights[1]) * losses
        self._weighted = Functions(replace(system, rows=weighted.node))
        self._layout = problem.layout.with_functions(self._weighted)
        self._low = np.maximum(problem.floor, problem.low_wall)
        self._high = np.minimum(problem.ceiling, problem.high_wall)

    def solve(self, x: Floats) -> Floats:
        mu, best, least, stalls = _FIRST_MU, x, np.inf, 0
        for _ in range(_MOST_STEPS):
            errors, step, units = self._newton(x, mu)
            if step is None or stalls > _PATIENCE or self._watch.must_stop:
                break
            merit, stalls = float(np.sqrt(np.mean(errors**2))), stalls + 1
            if merit < 0.9 * least:
                best, least, stalls = x, merit, 0
            if np.abs(errors).max() < _NEAR:
                if mu < _LAST_MU:
                    return x
                mu, best, least = 0.3 * mu, x, np.inf
            step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
            trials = (self._moved(x, units, step * 0.5**cuts) for cuts in range(10))
            if (trial := next((each for each in trials if self._problem.evaluate(each).is_defined), None)) is None:
                break
            x = trial
            self._watch.count(merit)
        return best

    def _newton(self, x: Floats, mu: float) -> tuple[Floats, Floats | None, Floats]:
        """The rows' logarithms, the step, and the units in which it is measured."""
        problem, layout = self._problem, self._layout
        gains, losses = (side[layout.rows] for side in self._sides(problem.instance.inputs, problem.levels(x)))
        sizes = np.where(gains + losses > 0, gains + losses, 1.0)
        reach = 1 / _largest_effects(layout, self._slopes(x, 1 / sizes, 1 / sizes))
        reach, reach_of_sums = np.minimum(reach[: layout.size], self._high - self._low), reach[layout.size :]
        below, above = x - self._low, self._high - x
        barrier = np.where(problem.is_paired, mu * reach * sizes, 0.0)
        gains, losses = gains + barrier / above, losses + barrier / below
        padding = np.where(np.minimum(gains, losses) > 0, 0.0, sizes)
        gains, losses, gaps = gains + padding, losses + padding, np.minimum(below, above)
        errors, units = np.log(gains / losses), np.where(gaps < np.inf, gaps, np.maximum(np.abs(x), 0.1 * reach))
        slopes = self._slopes(x, 1 / gains, -1 / losses) * np.append(units, reach_of_sums)[layout.entry_columns]
        stiffness = barrier * units * (1 / (below**2 * losses) + 1 / (above**2 * gains))
        solve = Slopes(layout, slopes, self._watch).factor(stiffness + 1e-3 * min(1.0, np.abs(errors).max()))
        step = solve(-errors) if solve else None
        return errors, step if step is not None and np.isfinite(step).all() else None, units

    def _slopes(self, x: Floats, gain_weights: Floats, loss_weights: Floats) -> Floats:
        weights = np.zeros((2, self._weighted.height))
        weights[:, self._layout.rows] = gain_weights, loss_weights
        inputs = {**self._problem.instance.inputs, **dict(zip(self._weights, weights, strict=True))}
        slopes = self._weighted.lifted_jacobian.values(inputs, self._problem.levels(x))
        return np.asarray(slopes[self._layout.entries])

    def _moved(self, x: Floats, units: Floats, step: Floats) -> Floats:
        """Geometrically, in the distance to a bound, in the odds between two, or else in a level that grows."""
        below, above = x - self._low, self._high - x
        odds = below / above * np.exp(step * units * (1 / below + 1 / above))
        moved: Floats = np.select(
            [np.isfinite(below + above), below < np.inf, above < np.inf, (step * x > 0) & (units == np.abs(x))],
            [
                self._low + (below + above) * odds / (1 + odds),
                self._low + below * np.exp(step),
                self._high - above * np.exp(-step),
                x * np.exp(np.abs(step)),
            ],
            x + units * step,
        )
        return moved


def _largest_effects(layout: Layout, slopes: Floats) -> Floats:
    """Of each column and lifted sum on any row, directly or through such sums; 1 if it has none."""
    sizes = np.where(layout.is_diagonal & (layout.entry_rows >= layout.size), 0.0, np.abs(slopes))
    effects = np.zeros(layout.size + layout.lifted)
    for _ in range(layout.depth + 1):
        by_row = np.append(np.ones(layout.size), effects[layout.size :])
        np.maximum.at(effects, layout.entry_columns, sizes * by_row[layout.entry_rows])
    return np.where(effects > 0, effects, 1.0)
