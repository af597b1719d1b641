"""Newton's method on the active set: it finishes every other method, and alone solves most warm starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmsl.solvers.graph import Floats
from gmsl.solvers.mcp.refinement import dot
from gmsl.solvers.mcp.square import Point, Slopes, Square
from gmsl.solvers.watch import Watch

Sides = NDArray[np.int8]

EXACT = 1e-13  # A residual that is not worth another step.
_REGULARISATION = 1e-11  # Keeps multipliers that are not unique near where they are.
_FAR_ABOVE_SCALE = 1e3
_NOISE = 1e-12
_ROUNDING = 1e-14  # A scaled error that no step can lower.
_MOST_CORRECTIONS = 8
_CONTRACTION = 0.1  # Corrections that gain less than this are not worth their evaluations.
_RAY = 1e6  # A step this much longer than its error comes from a singular matrix.
_LEAST_RATE = 1e-7  # Slower movement along a ray is noise.
_MOST_PIVOTS = 10
_LARGEST_PIVOTED = 2000  # Unknowns. Each pivot costs a factorisation.
_MOST_STEPS = 120  # A root of multiplicity three takes 70.


class Result(NamedTuple):
    levels: Floats
    residual: float


def better(first: Result, second: Result) -> Result:
    return second if second.residual < first.residual else first


def polish(problem: Square, x: Floats, watch: Watch, patience: int = 2) -> Result:
    """Goes on while the steps help, allowing `patience` in a row that do not. Returns the best point seen."""
    point = problem.evaluate(problem.clipped(x))
    best, least_errors, stalls = Result(problem.levels(point.x), np.inf), np.full(2, np.inf), 0
    best_x, was_solved, is_gaining = point.x, False, False
    lengths: list[float] = []
    for _ in range(_MOST_STEPS):
        if not point.is_defined or watch.must_stop:
            break
        slopes = problem.slopes(point.x)
        # Progress in either of two measures counts: the rows' own units, or the distance that their slopes imply.
        pulls = np.array([point.values, point.values / slopes.reach])
        pulls = np.minimum(np.maximum(pulls, point.x - problem.upper), point.x - problem.lower)
        errors = np.sqrt(np.square(pulls).sum(axis=1))
        stalls = 0 if is_gaining or (errors < 0.8 * least_errors).any() else stalls + 1
        least_errors = np.minimum(errors, least_errors)
        trial = None if stalls > (0 if was_solved else patience) else _step(problem, point, slopes)
        if trial is None:
            break
        lengths.append(float(np.abs(trial.x - point.x).max()))
        if len(lengths) > 12 and lengths[-1] > 0.9 * lengths[-6]:  # The error falls only because x is running away.
            break
        point = trial
        x, residual = _judged(problem, point, watch.tolerance, is_close=best.residual <= 10 * watch.tolerance)
        watch.count(residual)
        # Near a solution, rounding in rows with large terms can hide the progress of the others.
        is_gaining = residual < 0.5 * best.residual and was_solved
        if residual < best.residual:
            best, best_x = Result(problem.levels(x), residual), x
        was_solved = best.residual <= watch.tolerance
        if residual <= min(EXACT, watch.tolerance):
            break
        if residual <= 1e-3 * watch.tolerance and _error(problem, point) < _ROUNDING:
            break
    return _tidied(problem, best_x, best, watch.tolerance)


def response(problem: Square, x: Floats, change: Floats) -> Floats:
    """How a solution moves, to first order, if its rows change so. It is vast if the active set cannot absorb that."""
    slopes, is_held = problem.slopes(x), (x == problem.lower) | (x == problem.upper)
    solve = slopes.factor(np.where(is_held, 1.0, _REGULARISATION), np.where(is_held, 0.0, 1.0 / slopes.reach))
    return solve(np.where(is_held, 0.0, -change / slopes.reach)) if solve else np.full(len(x), np.inf)


def _step(problem: Square, point: Point, slopes: Slopes) -> Point | None:
    """Regularisation holds back levels far above their scale. That stops them running away, but also settling."""
    sizes = np.abs(point.x)
    if (largest := sizes.max()) > _FAR_ABOVE_SCALE:
        trial = _damped_step(problem, point, slopes, _REGULARISATION / np.maximum(sizes, 1.0))
        if trial is not None and np.abs(trial.x - point.x).max() < 0.25 * largest:
            return trial
    return _damped_step(problem, point, slopes, _REGULARISATION)


def _damped_step(problem: Square, point: Point, slopes: Slopes, damping: Floats | float) -> Point | None:
    x, pull = point.x, point.values / slopes.reach
    sides = (problem.upper - x < -pull).astype(np.int8) - (x - problem.lower < pull)  # -1 or 1 if held at a bound.
    for _ in range(_MOST_PIVOTS + 1):
        is_active, bounds = sides != 0, np.where(sides < 0, problem.lower, problem.upper)
        solve = slopes.factor(np.where(is_active, 1.0, damping), np.where(is_active, 0.0, 1.0 / slopes.reach))
        if solve is None:
            return None
        right = np.where(is_active, bounds - x, -pull)
        step = solve(right)
        length = np.abs(step).max()
        if not length < np.inf:
            return None
        is_ray = problem.size <= _LARGEST_PIVOTED and length > _RAY * np.abs(right).max()
        if not is_ray or (pivot := _pivoted(problem, slopes, x, pull, sides, step)) is None:
            break
        x, pull, sides = pivot
    else:
        return None
    short = problem.stepped(point.x, step if x is point.x else x + step - point.x)
    # A price may go all the way to 0 if its row sends it there and every function stays defined.
    trial = problem.evaluate(np.where(is_active, bounds, short))
    if trial.is_defined and x is point.x:
        is_open = ~is_active
        return _corrected(problem, point, trial, lambda at: solve(is_open * -at.values / slopes.reach) * is_open)
    share = 1.0
    for _ in range(8):
        if trial.is_defined:
            return trial
        trial = problem.evaluate(point.x + share * (short - point.x))
        share *= min(0.5, point.safe_share(trial))
    return None


def _pivoted(
    problem: Square, slopes: Slopes, x: Floats, pull: Floats, sides: Sides, ray: Floats
) -> tuple[Floats, Floats, Sides] | None:
    """The ratio test of the simplex method, on the linearised rows. None if the whole step can be taken.

    When an LP's basis has to change, the Newton matrix is singular and its step is a ray. That is followed until a
    column meets its bound, or the row of a column that is held there meets 0.
    """
    change, length = slopes.times(ray) / slopes.reach, np.abs(ray).max()
    gaps = np.where(sides != 0, -sides * pull, np.where(ray < 0, x - problem.lower, problem.upper - x))
    rates = np.where(sides != 0, sides * change, np.abs(ray))
    shares = np.where(rates > _LEAST_RATE * length, np.maximum(gaps, 0.0) / rates, np.inf)
    share = shares.min()
    if not share < 1:
        return None
    blocks = shares <= share * (1 + 1e-6) + _NOISE / length
    sides = np.where(blocks, np.where(sides != 0, 0, np.sign(ray)), sides).astype(np.int8)
    return x + share * ray, pull + share * change, sides


def _corrected(problem: Square, start: Point, point: Point, newton: Callable[[Point], Floats]) -> Point:
    """Broyden's method from the factors of the step just taken, for as long as it converges fast."""
    steps, error = [point.x - start.x], _error(problem, point)
    if error > _CONTRACTION * _error(problem, start):
        return point
    squares = [dot(steps[0], steps[0])]
    while error > _ROUNDING and len(steps) <= _MOST_CORRECTIONS and squares[-1] > 0:
        step = newton(point)
        for earlier, later, square in zip(steps, steps[1:], squares, strict=False):
            step = step + dot(earlier, step) / square * later
        step = step / (1 - dot(steps[-1], step) / squares[-1])
        # Where the solution is not unique, old factors may send a step far along the solutions.
        if not (square := dot(step, step)) < squares[-1] / 4:
            break
        trial = problem.evaluate(problem.stepped(point.x, step))
        if not (trial.is_defined and (new_error := _error(problem, trial)) < error):
            break
        is_slow = new_error > _CONTRACTION * error
        point, error = trial, new_error
        if is_slow:
            break
        steps.append(step)
        squares.append(square)
    return point


def _without_noise(problem: Square, x: Floats) -> Floats:
    """Moves levels that are rounding noise away from a bound, or from 0, exactly there."""
    tidy = np.where(np.abs(x) < _NOISE, 0.0, x)
    tidy = np.where(x - problem.floor < _NOISE, problem.floor, tidy)
    return np.where(problem.ceiling - x < _NOISE, problem.ceiling, tidy)


def _error(problem: Square, point: Point) -> float:
    return float(np.abs(np.minimum(np.maximum(point.values, point.x - problem.upper), point.x - problem.lower)).max())


def _judged(problem: Square, point: Point, tolerance: float, is_close: bool) -> tuple[Floats, float]:
    """The point and its residual; without its noise if that does no harm, since it is then much cheaper to verify.

    Once an earlier point `is_close`, the noise may be tiny levels that are real, so less harm is allowed.
    """
    if _error(problem, point) < 1e-6 and ((tidy := _without_noise(problem, point.x)) != point.x).any():
        residual = problem.residual(tidy)
        if residual <= (1e-3 if is_close else 10) * tolerance:
            return tidy, residual
    return point.x, problem.residual(point.x)


def _tidied(problem: Square, x: Floats, best: Result, tolerance: float) -> Result:
    tidy = _without_noise(problem, x)
    if best.residual < np.inf and (tidy == x).all():
        return best
    residual = problem.residual(tidy)
    if residual == np.inf:
        tidy = np.where((tidy <= problem.low_wall) | (tidy >= problem.high_wall), x, tidy)
        residual = problem.residual(tidy)
    return Result(problem.levels(tidy), residual) if residual <= max(best.residual, 1e-3 * tolerance) else best
