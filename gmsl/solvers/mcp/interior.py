"""An infeasible primal-dual interior-point method with Mehrotra's corrector.

For each bound b of a column there is a gap s = |x - b| and a force w. It solves F(x) = w(lower) - w(upper) and
s * w = mu while mu falls to 0. A wall counts as a bound: the force on it vanishes at a solution.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmsl.solvers.graph import Floats
from gmsl.solvers.mcp.linear import ACCURATE
from gmsl.solvers.mcp.polish import Result, better, polish
from gmsl.solvers.mcp.refinement import Solve, dot
from gmsl.solvers.mcp.square import Point, Square
from gmsl.solvers.watch import Watch

_TO_BOUNDARY = 0.995
_MEMORY = 4
_PATIENCE = 25
_MOST_POLISHES = 8  # On an asymptote mu falls without end, and would call for one at every step.
_LARGE, _HUGE = 2000, 20_000
_LEAST_WARM_MU, _MOST_WARM_MU = 1e-7, 1.0
_WEIGHTS = (1.0, 0.7, 0.4, 0.2)


class _Effort(NamedTuple):
    correctors: int
    is_bold: bool  # Aims at a tenth of mu, with small corrections, unless the way is blocked.
    accuracy: float | None  # Of a solve; by default it rises as the merit falls.
    proximal: float  # The least that is added to the diagonal.


_CAREFUL = _Effort(3, False, None, 1e-10)
# Where a factorisation costs as much as twenty solves: aim far, and spend the solves on correctors, not on digits.
_BOLD = _Effort(10, True, 1e-4, 1e-10)
# Costs that nearly tie must be told apart as mu passes their difference. Later, the move that it takes is blocked.
_BOLD_AND_FINE = _Effort(10, True, 1e-6, 1e-12)
_FINE_MU = 1e-11


@dataclass(frozen=True, eq=False)
class State:
    point: Point
    gaps: Floats
    forces: Floats
    imbalance: Floats  # F less the forces.

    @cached_property
    def mu(self) -> float:
        return dot(self.gaps, self.forces) / max(1, len(self.gaps))

    @cached_property
    def merit(self) -> float:
        products = self.gaps * self.forces
        return float(np.sqrt((dot(self.imbalance, self.imbalance) + dot(products, products)) / len(self.imbalance)))


class _Direction(NamedTuple):
    x: Floats
    gaps: Floats
    forces: Floats

    def towards(self, other: "_Direction", share: float) -> "_Direction":
        return other if share == 1 else _Direction(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class InteriorPoint:
    def __init__(self, problem: Square, watch: Watch) -> None:
        self.problem, self.watch = problem, watch
        lower = np.where(problem.is_paired, np.maximum(problem.lower, problem.low_wall), -np.inf)
        upper = np.where(problem.is_paired, np.minimum(problem.upper, problem.high_wall), np.inf)
        below, above = np.flatnonzero(lower > -1e20), np.flatnonzero(upper < 1e20)
        self.columns = np.concatenate([below, above])
        self.signs = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.bounds = np.concatenate([lower[below], upper[above]])

    def _effort(self, state: State) -> _Effort:
        if not self.problem.layout.factoriser.is_heavy:
            return _CAREFUL
        return _BOLD if state.mu > _FINE_MU else _BOLD_AND_FINE

    @property
    def is_dear(self) -> bool:
        return self.problem.size > _HUGE and self.problem.layout.factoriser.is_heavy

    def gaps_at(self, x: Floats) -> Floats:
        return np.asarray(self.signs * (x[self.columns] - self.bounds))

    def pressures(self, point: Point) -> Floats:
        """How hard each row presses its column against a bound."""
        return np.asarray(self.signs * point.values[self.columns])

    def solve(self, x: Floats, push: float, most_steps: int) -> Result:
        """Starts at least `push` from the bounds, with forces at least that large."""
        return self._run(x, self._start(x, push), most_steps)

    def warm_mu(self, x: Floats) -> float:
        """With products far below the imbalance every step is blocked; with larger ones, steps go to lowering them.

        A large shock moves most gaps and forces, so their products must grow with its square.
        """
        barely_moved = self.warm_start(x, 1e-5 * _LEAST_WARM_MU)
        shock = barely_moved.merit if barely_moved else 1.0
        return min(max(0.1 * shock, 10 * shock * shock, _LEAST_WARM_MU), _MOST_WARM_MU)

    def _run(self, x: Floats, state: State | None, most_steps: int) -> Result:
        problem, watch = self.problem, self.watch
        best = Result(problem.levels(x), np.inf)
        if state is None:
            return best
        recent: deque[float] = deque(maxlen=_MEMORY)
        closest, milestone, stalls, polishes = state, np.inf, 0, 0
        polish_below, round_below = _thresholds(problem)
        for _ in range(most_steps):
            merit = state.merit
            recent.append(merit)
            closest = state if merit < closest.merit else closest
            milestone, stalls = (merit, 0) if merit < 0.5 * milestone else (milestone, stalls + 1)
            # Rounding in F may put a floor under the merit, but not under mu.
            distance = min(merit, 1e6 * state.mu) if merit < 1e-6 and len(state.gaps) else merit
            if distance < round_below:
                best = better(best, self._rounded(state))
                if best.residual <= 0.5 * watch.tolerance:
                    return best
            if distance < polish_below and polishes < _MOST_POLISHES:
                polishes += 1
                best, polish_below = better(best, polish(problem, state.point.x, watch, 1)), 1e-3 * distance
                if best.residual <= watch.tolerance:
                    return best
            if stalls > _PATIENCE or merit < 1e-30 or watch.must_stop:
                break
            state = self.step(state, max(recent))
            if state is None:
                break
            watch.count(state.merit)
        x = closest.point.x
        best = better(best, Result(problem.levels(x), problem.residual(x)))
        return better(best, polish(problem, x, watch)) if closest.merit < 1e-3 else best

    def _rounded(self, state: State) -> Result:
        """With each column that is pressed against a bound exactly there."""
        x, is_pressed = state.point.x.copy(), state.gaps < state.forces
        x[self.columns[is_pressed]] = self.bounds[is_pressed]
        return Result(self.problem.levels(x), self.problem.residual(x))

    def _start(self, x: Floats, push: float) -> State | None:
        for distance in push * 0.1 ** np.arange(10):
            point = self.problem.evaluate(self.problem.inside(x, distance))
            gaps = self.gaps_at(point.x)
            if point.is_defined and (gaps > 0).all():
                least = push * max(push, float(np.abs(point.values).mean())) / np.maximum(gaps, push)
                return self.state(point, gaps, np.maximum(self.pressures(point), least))
        return None

    def warm_start(self, x: Floats, mu: float) -> State | None:
        """Each gap and its force grow by the same amount, so the smaller of the two takes up the change."""
        gaps, forces = np.maximum(self.gaps_at(x), 0.0), np.maximum(self.pressures(self.problem.evaluate(x)), 0.0)
        larger = 0.5 * (np.abs(gaps - forces) + np.sqrt((gaps - forces) ** 2 + 4 * mu))
        distances = np.zeros(len(x))
        np.maximum.at(distances, self.columns, np.minimum(np.where(gaps > forces, larger, mu / larger), np.sqrt(mu)))
        point = self.problem.evaluate(self.problem.inside(x, distances))
        gaps = self.gaps_at(point.x)
        return self.state(point, gaps, mu / gaps) if point.is_defined and (gaps > 0).all() else None

    def state(self, point: Point, gaps: Floats, forces: Floats) -> State:
        return State(point, gaps, forces, point.values - self._by_column(self.signs * forces))

    def _by_column(self, by_bound: Floats) -> Floats:
        return np.bincount(self.columns, by_bound, self.problem.size).astype(np.float64, copy=False)

    def step(self, state: State, reference: float, damping: Floats | float = 0.0) -> State | None:
        """To a merit below `reference`. `damping` is added to the diagonal."""
        slopes, effort = self.problem.slopes(state.point.x), self._effort(state)
        stiffness = self._by_column(state.forces / state.gaps) + damping
        accuracy = effort.accuracy or min(max(state.merit, ACCURATE), 1e-5)
        for proximal in (effort.proximal, 1e-4, 1e-2, 1.0):
            solve = slopes.factor(stiffness + proximal * np.minimum(slopes.reach, 1.0), accuracy=accuracy)
            if solve is None:
                continue
            affine = self._direction(state, solve, np.zeros(len(state.gaps)), 0.0)
            length = min(1.0, _longest(state, affine))
            reached = dot(state.gaps + length * affine.gaps, state.forces + length * affine.forces)
            centring = max(1e-4, (reached / max(dot(state.gaps, state.forces), 1e-300)) ** 3)
            is_blocked = length <= 0.1
            is_bold = effort.is_bold and not is_blocked
            centring = min(centring, 0.1 if is_bold else 0.5)
            corrected = centring * state.mu - affine.gaps * affine.forces * (length if is_blocked else 1.0)
            trial = self._search(state, self._centred(state, solve, corrected, centring, is_bold), reference, 2)
            if trial is None:
                plain = self._direction(
                    state, solve, np.full(len(corrected), max(centring, 0.3) * state.mu), max(centring, 0.3)
                )
                trial = self._search(state, plain, reference, 10)
            if trial:
                return trial
        return None

    def _centred(self, state: State, solve: Solve, targets: Floats, centring: float, is_bold: bool) -> _Direction:
        """Gondzio's correctors: each pulls in the products that would stray far from mu on a longer step."""
        direction = self._direction(state, solve, targets, centring)
        length = _longest(state, direction)
        for _ in range(self._effort(state).correctors):
            if length > 0.9:
                break
            hope = min(1.0, 1.5 * length + 0.2)
            products = (state.gaps + hope * direction.gaps) * (state.forces + hope * direction.forces)
            level = (1 - hope + hope * centring) * state.mu
            change = np.clip(products, 0.3 * level, 10 * level) - products
            change = np.clip(change, -10 * level, 2 * state.mu if is_bold else np.inf)
            other = self._direction(state, solve, targets + change, centring)
            longer, weight = max((_longest(state, direction.towards(other, share)), share) for share in _WEIGHTS)
            if not longer > 1.01 * length:
                break
            direction, length, targets = direction.towards(other, weight), longer, targets + weight * change
        return direction

    def _direction(self, state: State, solve: Solve, targets: Floats, kept: float) -> _Direction:
        """Towards these products and the share `kept` of the imbalance.

        The imbalance falls no faster than mu, or multipliers would explode where the constraints leave no interior.
        """
        step = solve(self._by_column(self.signs * targets / state.gaps) - state.point.values + kept * state.imbalance)
        gap_steps = self.signs * step[self.columns]
        return _Direction(step, gap_steps, (targets - state.forces * gap_steps) / state.gaps - state.forces)

    def _search(self, state: State, direction: _Direction, reference: float, most_cuts: int) -> State | None:
        length = min(1.0, _TO_BOUNDARY * _longest(state, direction))
        for _ in range(most_cuts):
            if not length > 1e-8:
                break
            point = self.problem.evaluate(self.problem.stepped(state.point.x, length * direction.x, 1e-3))
            share = state.point.safe_share(point)
            if share == 1 and point.is_defined:
                trial = self.state(
                    point, state.gaps + length * direction.gaps, state.forces + length * direction.forces
                )
                trial = self._absorbed(trial)
                if trial.merit < reference - 1e-4 * length * state.merit:
                    return trial
            length *= share if share < 1 else 0.4
        return None

    def _absorbed(self, state: State) -> State:
        """Where a column is pressed against its bound, the force takes up the error that curvature left in F."""
        wanted = state.forces + self.signs * state.imbalance[self.columns]
        fits = (state.forces > state.gaps) & (wanted > 0.5 * state.forces) & (wanted < 2 * state.forces)
        return self.state(state.point, state.gaps, np.where(fits, wanted, state.forces))


def _thresholds(problem: Square) -> tuple[float, float]:
    """The merits below which a polish is tried, and below which the iterate itself is put to the test.

    The larger the problem, the longer some pairs stay undecided, and a polish that misjudges one is wasted.
    """
    if problem.layout.factoriser.is_heavy:
        return (1e-18, 1e-10) if problem.size > _HUGE else (1e-14, 0.0)
    return 1e-7 if problem.size < _LARGE else 1e-11, 0.0


def _longest(state: State, direction: _Direction) -> float:
    steepest = min((direction.gaps / state.gaps).min(initial=0.0), (direction.forces / state.forces).min(initial=0.0))
    return float(-1 / steepest) if steepest < 0 else np.inf if steepest == 0 else 0.0
