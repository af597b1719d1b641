"""Which methods are tried, in which order and with which scales. Each differs from the others, the cheapest first."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.mcp.diagnosis import conflict
from gmsl.solvers.mcp.homotopy import Homotopy
from gmsl.solvers.mcp.interior import InteriorPoint
from gmsl.solvers.mcp.logarithms import MARGIN, Logarithms
from gmsl.solvers.mcp.narrowing import Narrowing
from gmsl.solvers.mcp.polish import Result, better, polish, response
from gmsl.solvers.mcp.ratios import by_ratios
from gmsl.solvers.mcp.semismooth import semismooth_newton
from gmsl.solvers.mcp.square import Square
from gmsl.solvers.scaling import power_of_two
from gmsl.solvers.watch import Answer, Watch

_LARGE = 2000  # Unknowns from which a factorisation is too dear to spend on long shots.
_MOST_OPTIONAL_FILL = 1e8  # Entries of the factors, where another method could do without them.
_PROBING_MARGIN, _WIDE_MARGINS = 1e-7, (1e-3, 3e-2)
_MOST_MOVE = 0.1  # Of a logarithm, at the probing margin.

Restated: TypeAlias = tuple[Logarithms, Square]


class Strategy:
    """`lifted` gives the same problem with its logarithms restated to some margin, if it has any that need it."""

    def __init__(self, plain: Square, watch: Watch, lifted: Callable[[float], Restated | None]) -> None:
        self._plain, self._watch, self._lifted = plain, watch, lifted
        self._x = x = plain.select(plain.instance.start)
        self._is_small = plain.size < _LARGE
        is_idle = (x == plain.floor) | (x == plain.ceiling) | (x == 0)
        self._is_cold = is_idle.mean() > 0.9
        # A benchmark gives every level its size. The solution of an LP, with its many zeros, does not.
        self._start_gives_sizes = is_idle.mean() < 0.2
        self._best = Result(plain.instance.start, np.inf)

    def attempts(self) -> Iterator[Result | Answer]:
        may_leap = True
        for result in self._attempts():
            yield result
            if isinstance(result, Result):
                self._best = better(self._best, result)
                if may_leap and len(runaways := self._plain.verifier.runaways(result.levels)):
                    may_leap = False
                    yield from _further_along(self._plain, result.levels, runaways, self._watch)

    def _attempts(self) -> Iterator[Result | Answer]:
        plain, watch, x, layout = self._plain, self._watch, self._x, self._plain.layout
        was_solved = layout.column_scales is not None
        if layout.column_scales is not None and (self._is_small or self._start_gives_sizes):
            warm = plain.scaled(layout.column_scales, x)
            yield polish(warm, x / warm.column_scales, watch, patience=1)
        walled, x = _walled(plain)
        # After a polish has failed on something like an LP, the basis has changed, which stalls semismooth Newton too.
        is_interior_first = not self._start_gives_sizes and (was_solved or not self._is_small)
        if is_interior_first:
            yield from self._balanced_runs(walled, x)
        by_start = _by_start(walled, x)
        layout.column_scales, start = by_start.column_scales, x / by_start.column_scales
        if self._is_small or self._start_gives_sizes:
            yield semismooth_newton(by_start, start, watch, 40, 4 if self._is_small else 1)
        if not self._start_gives_sizes and not is_interior_first:
            yield from self._balanced_runs(walled, x)
        yield InteriorPoint(by_start, watch).solve(start, 0.5, 200)
        if self._start_gives_sizes:
            yield from self._balanced_runs(walled, x)
        is_settled = yield from conflict(plain, watch, is_brief=True)
        nearest = walled.select(self._best.levels)
        if restated := self._lifted(MARGIN):  # A capacity under a logarithm may have run off to infinity.
            results = _from_balanced_ratios(*_walled(restated[1]), watch)
            yield from (self._restored(restated, result) for result in results)
        yield from _from_balanced_ratios(walled, x, watch)
        yield from _with_fresh_scales(walled, nearest, 6, lambda now, at: InteriorPoint(now, watch).solve(at, 0.1, 60))
        runs = 32 if self._is_small else 16
        yield from _with_fresh_scales(walled, x, runs, lambda now, at: semismooth_newton(now, at, watch, 8, 8))
        # Where bounds only keep functions defined, pairs are often matched at will, and their signs then mislead.
        yield semismooth_newton(by_start.as_equations(), start, watch, 100 if self._is_small else 20, 10)
        by_data = walled.scaled(walled.natural_columns(x, trusts_start=False), x)
        yield from _from_plain_starts(walled, x, watch)
        yield InteriorPoint(by_data, watch).solve(x / by_data.column_scales, 10.0, 200)
        yield Homotopy(by_start, watch).solve(start, 500 if self._is_small else 100)
        yield semismooth_newton(plain.scaled(np.ones(len(x)), x), x, watch, 200 if self._is_small else 50, 20)
        if self._is_small:
            yield from _restarts(walled, by_data.column_scales, watch)
        if not is_settled:
            yield from conflict(plain, watch)

    def interior_attempts(self) -> Iterator[Result]:
        plain, factoriser = self._plain, self._plain.layout.factoriser
        if not factoriser.is_heavy or factoriser.fill <= _MOST_OPTIONAL_FILL:
            yield from self._balanced_runs(*_walled(plain))

    def _balanced_runs(self, walled: Square, x: Floats) -> Iterator[Result]:
        restated = self._lifted(MARGIN)
        if restated is None:
            yield from self._interior_runs(walled, x)
            return
        may_widen = True
        for result in self._interior_runs(*_walled(restated[1])):
            yield self._restored(restated, result)
            if may_widen and result.residual <= self._watch.tolerance:
                may_widen = False
                yield from self._from_wide_margin(restated)

    def _from_wide_margin(self, restated: Restated) -> Iterator[Result]:
        """A pipeline as large as a capacity under a logarithm is slack and earns no rent. A wide margin shows that."""
        for wide in filter(None, map(self._lifted, _WIDE_MARGINS)):
            near = restated[1].starting_at(next(self._interior_runs(*_walled(wide[1]))).levels)
            yield self._restored(restated, refined(near, self._watch, is_thorough=True))

    def _interior_runs(self, problem: Square, x: Floats) -> Iterator[Result]:
        """The interior-point method as it suits KKT systems: first from near the start, then from well inside."""
        layout = problem.layout
        is_warm = not self._is_cold and not self._start_gives_sizes
        if is_warm and layout.balanced_scales:
            as_before = problem.with_scales(*layout.balanced_scales)
            yield Narrowing(as_before, self._watch).resume(x / as_before.column_scales, 100)
        problem = _by_data(problem, x)
        problem = problem.balanced(problem.inside(x / problem.column_scales, 0.1))
        method, x = Narrowing(problem, self._watch), x / problem.column_scales
        is_warm = is_warm and not layout.balanced_scales
        layout.balanced_scales = problem.scales if method.is_dear else None
        if is_warm:
            yield method.resume(x, 100)
        if method.is_dear:  # Among so many columns most are far below their scale, and a nearer start saves steps.
            yield method.solve(x, 0.3, 100)
        yield method.solve(x, 1.0, 200)

    def _restored(self, restated: Restated, result: Result) -> Result:
        logarithms = restated[0]
        width, tolerance = self._plain.functions.width, self._watch.tolerance
        problem = self._plain.starting_at(result.levels[:width])
        best = Result(problem.instance.start, problem.start_residual)
        if best.residual <= tolerance:
            return best
        # With q within 1e-11 of capacity, no floating-point q gives log(1 - q / capacity) to the tolerance.
        if result.residual <= tolerance and best.residual < np.inf:
            residual = logarithms.residual(self._plain.instance, result.levels)
            if residual <= tolerance and self._is_decided(restated, result.levels, residual):
                return Result(best.levels, residual)
        return refined(problem, self._watch, is_thorough=False) if best.residual < 1e-2 else best

    def _is_decided(self, restated: Restated, levels: Floats, residual: float) -> bool:
        """The pattern suspects too many in a degenerate model. A wider margin barely moves those that are sound."""
        logarithms, narrow = restated
        suspects = logarithms.suspects(self._plain.instance, levels, residual)
        if not len(suspects):
            return True
        if (widened := self._lifted(_PROBING_MARGIN)) is None:
            return False
        wide = widened[1]
        x = wide.select(levels)
        problem = _by_data(wide, x)
        change = (wide.evaluate(x).values - narrow.evaluate(x).values) / problem.row_scales
        step = response(problem, x / problem.column_scales, change)
        moved = problem.levels(x / problem.column_scales + step)
        return bool((np.abs(moved - levels)[suspects] < _MOST_MOVE).all())


def refined(problem: Square, watch: Watch, is_thorough: bool) -> Result:
    """Only the local methods, for a start that is near a solution."""
    x = problem.select(problem.instance.start)
    scaled = _by_data(problem.with_walls(x), x)
    x = x / scaled.column_scales
    best = polish(scaled, x, watch)
    if best.residual > watch.tolerance and is_thorough:
        best = better(best, semismooth_newton(scaled, x, watch, 30, 5))
    if best.residual > watch.tolerance and is_thorough:
        best = better(best, InteriorPoint(scaled, watch).solve(x, 1e-5, 40))
    return (
        best
        if best.residual <= watch.tolerance
        else better(best, Result(problem.instance.start, problem.start_residual))
    )


def _walled(problem: Square) -> tuple[Square, Floats]:
    """With the start at which its walls were found."""
    x = problem.sloped_start()
    return problem.with_walls(x), x


def _by_start(problem: Square, x: Floats) -> Square:
    return problem.scaled(problem.natural_columns(x, trusts_start=True), x)


def _by_data(problem: Square, x: Floats) -> Square:
    """The start may have noise where it should have zeros, so a level can only raise its column's scale."""
    return problem.scaled(power_of_two(np.maximum(problem.natural_columns(x, trusts_start=False), np.abs(x))), x)


def _with_fresh_scales(
    walled: Square, x: Floats, most_runs: int, run: Callable[[Square, Floats], Result]
) -> Iterator[Result]:
    """Short runs, each scaled at the point that the last one reached, until the scales settle.

    For a solution that is orders of magnitude from the start. In the start's scales its rows look solved long before
    they are, as with an inelastic demand curve or the late years of a growth model.
    """
    problem = _by_start(walled, x)
    for _ in range(most_runs):
        result = run(problem, x / problem.column_scales)
        yield result
        x, earlier = walled.select(result.levels), problem.row_scales
        problem = _by_start(walled, x)
        if np.abs(np.log2(np.abs(problem.row_scales / earlier))).max() < 2:
            return


def _from_balanced_ratios(walled: Square, start: Floats, watch: Watch) -> Iterator[Result]:
    if (x := by_ratios(walled, start, watch)) is not None:
        problem = _by_start(walled, x)
        yield semismooth_newton(problem, x / problem.column_scales, watch, 30, 5)
        problem = problem.balanced(x / problem.column_scales)
        yield InteriorPoint(problem, watch).solve(x / problem.column_scales, 0.1, 60)
        yield from _with_fresh_scales(walled, x, 3, lambda now, at: InteriorPoint(now, watch).solve(at, 0.1, 60))


def _further_along(plain: Square, levels: Floats, runaways: Positions, watch: Watch) -> Iterator[Result]:
    """Newton's method creeps along an asymptote, whose end may be a bound or the price of a backstop."""
    for factor in (4.0, 1e3, 1e12):
        far = levels.copy()
        far[runaways] *= factor
        problem = plain.starting_at(np.clip(far, plain.instance.lower, plain.instance.upper))
        yield refined(problem, watch, is_thorough=True)


def _from_plain_starts(walled: Square, start: Floats, watch: Watch) -> Iterator[Result]:
    """In case the start misleads: from all zeros, as suits an LP, and from all ones, as suits prices."""
    for level in (0.0, 1.0):
        x = walled.inside(np.full(walled.size, level), 0.1 * level)
        if (x == start).all() or not walled.evaluate(x).is_defined:
            continue
        problem = _by_start(walled, x)
        problem = problem if level else problem.balanced(problem.inside(x / problem.column_scales, 0.1))
        yield InteriorPoint(problem, watch).solve(x / problem.column_scales, 0.5, 200)


def _restarts(walled: Square, scales: Floats, watch: Watch) -> Iterator[Result]:
    """From points that owe nothing to the start: first all ones, then seeded random ones."""
    random = np.random.default_rng(0)
    for attempt in range(8 if walled.size < 200 else 2):
        x = np.ones(walled.size)
        if attempt:
            x = (scales if attempt % 2 else x) * random.lognormal(0.0, 0.5 * attempt, len(x))
            x = np.where((walled.floor < 0) & (random.random(len(x)) < 0.5), -x, x)
        x = walled.inside(x, 0.1 * np.abs(x))
        if not walled.evaluate(x).is_defined:
            continue
        problem = _by_start(walled, x)
        x = x / problem.column_scales
        yield semismooth_newton(problem, x, watch, 60, 8)
        yield InteriorPoint(problem, watch).solve(x, 0.5, 80)
        if attempt < 3:
            yield Homotopy(problem, watch).solve(x, 300)
