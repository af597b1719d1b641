"""The one test of a solution, whatever method found it. An optimiser is tested through its KKT system.

A row's violation is divided by the size of its terms at the point, so that small units are held to the same number of
digits as any others. That size counts in full only up to the size that the data alone give the row (at levels of 1).
Beyond it, it buys no more than an allowance for rounding, which the data limit too: running to infinity gains nothing.
A row whose terms all underflow is refused, and tiny levels count as 0 only if no other level rests on them.
Nor is a level accepted that is only far along an asymptote, or left to the last digits of a logarithm's argument.
"""

from functools import cached_property

import numpy as np

from gmsl.solvers.asymptotes import Asymptotes
from gmsl.solvers.calculus.sizes import UNDERFLOWN
from gmsl.solvers.edges import rows_at_an_edge
from gmsl.solvers.fading import TINY, Fading
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Positions
from gmsl.solvers.problem import Instance

_ROUNDING_SHARE = 1e-5  # At the default tolerance this allows 1e-13 of the terms.
_LARGEST_ALLOWANCE = 1e3  # In units of the largest row's data.
_MOST_OVER_CONSTANT = 1e4
_LARGEST_LEVEL = 1e9  # In units of the size that the data suggest.
_MOST_CULPRITS = 20
_FAR = 1e-2


def worst_first(errors: Floats, tolerance: float) -> Positions:
    order = np.argsort(-errors, kind="stable")[:_MOST_CULPRITS]
    return order[errors[order] > tolerance]


def _common_floor(levels: Floats) -> float:
    return min(max(1e-4 * float(np.abs(levels).max(initial=0.0)), 1e-8), 1e-2)


class Verifier:
    """Errors above `far` may be understated, but never so much that they fall below it."""

    def __init__(self, functions: Functions, instance: Instance, far: float = _FAR) -> None:
        self._functions, self._instance, self._far = functions, instance, far
        self._is_dropped = functions.dropped_rows(instance)
        self._column_sizes: Floats | None = None
        self.seeks_asymptotes = self.seeks_edges = functions.system.objective is None

    def errors(self, levels: Floats) -> Floats:
        """Each row's scaled violation; infinite where it is undefined, and far if it holds only in a limit."""
        errors = self.row_errors(levels)
        worst = errors.max(initial=0.0)
        if not (worst <= self._far and self.seeks_asymptotes):
            return errors
        is_unsure = np.zeros(len(errors), np.bool_)
        if self.seeks_edges:
            is_unsure = rows_at_an_edge(self._functions, self._instance, levels, worst)
        if (is_runaway := self._runaways(levels, worst)).any():
            is_unsure |= self._functions.rows_with(is_runaway) & ~self._is_dropped
        return np.where(is_unsure, 2 * self._far, errors)

    def edge_rows(self, levels: Floats) -> Positions:
        """The rows that hold only because they are too steep to say anything of a level."""
        worst = self.row_errors(levels).max(initial=0.0)
        is_near = worst <= _FAR and self.seeks_edges
        return np.flatnonzero(rows_at_an_edge(self._functions, self._instance, levels, worst) if is_near else [])

    def runaways(self, levels: Floats) -> Positions:
        """The columns in whose limit the rows would hold."""
        worst = self.row_errors(levels).max(initial=0.0)
        return np.flatnonzero(self._runaways(levels, worst) if worst <= _FAR else [])

    def _runaways(self, levels: Floats, residual: float) -> Mask:
        if not self.seeks_asymptotes:
            return np.zeros(len(levels), np.bool_)
        return Asymptotes(self._functions, self._instance, levels, residual, TINY * _common_floor(levels)).runaways()

    def row_errors(self, levels: Floats) -> Floats:
        """Without regard to asymptotes."""
        if not ((levels >= self._instance.lower) & (levels <= self._instance.upper) & np.isfinite(levels)).all():
            return np.full(self._functions.height, np.inf)
        # No level counts as smaller than some floor, or a row whose terms all tend to 0 could never pass.
        # The right floor is dear to find, so a generous one and none at all are tried first.
        sizes, floor = np.abs(levels), _common_floor(levels)
        generous = self._errors(levels, np.maximum(sizes, floor), least_size=UNDERFLOWN)
        worst = generous.max(initial=0.0)
        if worst > self._far or sizes.min(initial=floor) >= floor:
            return generous
        strict = self._errors(levels, np.maximum(sizes, 1e-200))
        errors = strict
        if strict.max(initial=0.0) > max(10 * worst, 1e-13):
            floors = self._floors(levels, floor)
            level_sizes = np.maximum(sizes, floors)
            errors = self._errors(levels, level_sizes, sizes if self._needs(levels, sizes < 1e-6 * floors) else None)
        worst = errors.max(initial=0.0)
        if worst > self._far or self._faded_errors(levels, floor, strict).max(initial=0.0) <= max(worst, 1e-13):
            return errors
        return np.maximum(errors, self._faded_errors(levels, self._floors(levels, floor), strict))

    def _floors(self, levels: Floats, most: float) -> Floats:
        return np.minimum(most, 1e-2 * self._natural_sizes(levels))

    def _faded_errors(self, levels: Floats, floors: Floats | float, strict: Floats) -> Floats:
        """Faint rows that decide a level must hold without any floor, though to three digits fewer."""
        functions, instance = self._functions, self._instance
        if functions.system.objective is not None or functions.degrees(instance.lower != instance.upper)[1] <= 1:
            return np.zeros(functions.height)
        fading = Fading(functions, instance, levels, floors)
        errors = np.where(fading.is_underflown, 1.0, strict * np.clip(strict, TINY, 1.0))
        return np.where(fading.decisive_rows(), errors, 0.0)

    def _errors(
        self, levels: Floats, level_sizes: Floats, sizes_in_rows: Floats | None = None, least_size: float = 0.0
    ) -> Floats:
        counted = level_sizes if sizes_in_rows is None else sizes_in_rows
        values, sizes = self._functions.rows_and_sizes(self._instance.inputs, levels, counted)
        with np.errstate(all="ignore"):
            data_sizes, largest_allowance = self._data_sizes
            is_lost = (sizes > 0) & (sizes < least_size) & ~self._is_dropped
            sizes = np.fmax(sizes, 1e-300)
            allowances = np.minimum(_ROUNDING_SHARE * sizes, largest_allowance)
            if (np.abs(values) < 1e-12 * sizes)[sizes > 1e10 * self._constants].any():
                # A constant is lost in the rounding of terms that cancel. Levels far above their size excuse nothing.
                capped = np.minimum(counted, _LARGEST_LEVEL * self._natural_sizes(levels))
                capped_sizes = self._functions.rows_and_sizes(self._instance.inputs, levels, capped)[1]
                allowances = np.fmin(allowances, _ROUNDING_SHARE * capped_sizes)
            scales = np.maximum(np.minimum(sizes, data_sizes), allowances)
            errors = np.maximum(self._violations(levels, values / scales, level_sizes), is_lost)
        return np.where(np.isfinite(values) | self._is_dropped, errors, np.inf)

    def _needs(self, levels: Floats, is_tiny: Mask) -> bool:
        """Tiny levels are not noise if the model is undefined without them, as when all prices tend to 0 together."""
        without = self._functions.rows(self._instance.inputs, np.where(is_tiny, 0.0, levels))[0]
        return not (np.isfinite(without) | self._is_dropped).all()

    def _natural_sizes(self, levels: Floats) -> Floats:
        """Of the columns, from the slopes, the constants and the bounds."""
        from gmsl.solvers.scaling import bound_hints, natural_scales

        if self._column_sizes is None:
            inputs, lower, upper = self._instance.inputs, self._instance.lower, self._instance.upper
            slopes = self._functions.lifted_jacobian
            padding = np.zeros(slopes.pattern.lifted)
            constants = self._functions.rows(inputs, np.clip(0.0, lower, upper))[0]
            constants = np.append(np.where(np.abs(constants) > 1e-11 * self._constants, constants, 0.0), padding)
            entries = slopes.pattern.rows, slopes.pattern.columns, slopes.values(inputs, levels)
            hints = np.append(bound_hints(lower, upper), padding)
            self._column_sizes = natural_scales(*entries, constants, hints, 1.0)[1][: len(levels)]
        return self._column_sizes

    def residual(self, levels: Floats) -> float:
        return float(self.errors(levels).max(initial=0.0))

    def violations(self, levels: Floats) -> Floats:
        """Unscaled. For a pair, the lesser of |F| and the distance to the bound that would excuse it."""
        with np.errstate(all="ignore"):
            return self._violations(levels, self._functions.rows(self._instance.inputs, levels)[0], 1.0)

    def _violations(self, levels: Floats, values: Floats, level_sizes: Floats | float) -> Floats:
        rows, columns = self._functions.paired_rows, self._functions.paired_columns
        errors = np.where(self._functions.system.is_equality, np.abs(values), np.maximum(-values, 0.0))
        above, below = (levels - self._instance.lower) / level_sizes, (self._instance.upper - levels) / level_sizes
        paired = values[rows]
        errors[rows] = np.minimum(np.abs(paired), np.abs(np.where(paired > 0, above[columns], below[columns])))
        errors[self._is_dropped] = 0.0
        return errors

    @cached_property
    def _data_sizes(self) -> tuple[Floats, float]:
        lower, upper = self._instance.lower, self._instance.upper
        reference = np.minimum(np.maximum(1.0, lower), upper)
        sizes = self._functions.rows_and_sizes(self._instance.inputs, reference, np.maximum(np.abs(reference), 1e-8))[1]
        sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
        bounds = np.abs(np.concatenate([lower, upper]))
        largest = max(sizes.max(initial=1.0), bounds[bounds < np.inf].max(initial=1.0))
        return np.minimum(sizes, _MOST_OVER_CONSTANT * self._constants), _LARGEST_ALLOWANCE * largest

    @cached_property
    def _constants(self) -> Floats:
        """The size of each row's constant terms; infinite if it has none."""
        origin = np.minimum(np.maximum(0.0, self._instance.lower), self._instance.upper)
        sizes = self._functions.rows_and_sizes(self._instance.inputs, origin, np.abs(origin), may_be_undefined=True)[1]
        return np.where(sizes > 0, sizes, np.inf)
