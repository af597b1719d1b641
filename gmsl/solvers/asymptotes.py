"""Finding levels at which the rows hold only because they have come close to a limit that they never reach.

A supply of 100 p / (3 + p) meets a demand of 100 to any tolerance, and yet no price is an equilibrium. Such a level has
two marks. Only terms that are lost in the rows' error determine it, and its terms are far larger at lower levels.
"""

import numpy as np

from gmsl.solvers.calculus.structure import NONLINEAR
from gmsl.solvers.determinacy import ROUNDING, Determinacy, Terms, slope_sizes
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.problem import Instance

_LOWEST = 1e-12  # The level down to which terms are followed.


class Asymptotes:
    """An MCP at a point whose scaled error is `residual`. Levels below `noise` may stand for 0."""

    def __init__(self, functions: Functions, instance: Instance, levels: Floats, residual: float, noise: float) -> None:
        self._functions, self._instance, self._levels = functions, instance, levels
        self._residual = residual
        self._without_noise = np.where(np.abs(levels) < noise, 0.0, levels)

    def runaways(self) -> Mask:
        functions, instance, levels = self._functions, self._instance, self._levels
        is_free, nothing = instance.lower != instance.upper, np.zeros(len(levels), np.bool_)
        if functions.degrees(is_free)[1] < NONLINEAR:
            return nothing
        determinacy = Determinacy(functions, instance, levels, self._residual)
        here, is_loose, pattern = determinacy.terms, determinacy.is_loose, functions.lifted_jacobian.pattern
        if not is_loose.any():
            return nothing
        lowest = np.where(is_loose[: len(levels)], self._without_noise.clip(-_LOWEST, _LOWEST), self._without_noise)
        lowest_slopes = self._slopes(lowest)
        is_live = determinacy.is_live & (pattern.columns < functions.stated_width)
        is_live &= _differ(here.slopes, lowest_slopes) | _differ(
            here.slopes, self._slopes(_scaled(levels, is_loose, 2))
        )
        if not is_loose[pattern.columns[is_live]].any():
            return nothing
        is_loose = determinacy.decided_by((lowest_slopes > 0) | (self._slopes(self._without_noise) > 0))
        if not is_loose.any():
            return nothing
        is_live &= is_loose[pattern.columns]
        return np.isin(np.arange(len(levels)), pattern.columns[self._faded_entries(here, is_live, is_loose)])

    def _faded_entries(self, here: Terms, is_open: Mask, is_loose: Mask) -> Mask:
        """Terms that fall as the loose levels rise, and do so smoothly: the flat side of a `min` is no asymptote."""
        levels, is_loose = self._levels, is_loose[: len(self._levels)]
        size = np.maximum(here.sizes, 10 * ROUNDING * here.totals)
        is_open = is_open & (self._terms(_scaled(levels, is_loose, 2)).sizes <= size)
        has_faded, was_zero = np.zeros(len(size), np.bool_), here.sizes == 0
        while is_open.any() and np.abs(levels[is_loose]).max() > _LOWEST:
            levels = _scaled(levels, is_loose, 1 / 4)
            sizes = self._terms(levels).sizes
            is_open &= ~(was_zero & (sizes > 1e-4 * here.totals))
            has_faded |= is_open & (sizes > 10 * size)
            is_open &= ~has_faded
            was_zero &= sizes == 0
        return has_faded

    def _slopes(self, levels: Floats) -> Floats:
        return slope_sizes(self._functions, self._instance.inputs, levels)

    def _terms(self, levels: Floats) -> Terms:
        return Terms(self._functions, self._instance.inputs, levels)


def _scaled(levels: Floats, is_chosen: Mask, factor: float) -> Floats:
    return np.where(is_chosen[: len(levels)], factor * levels, levels)


def _differ(slopes: Floats, others: Floats) -> Mask:
    return np.asarray((slopes > 2 * others) | (others > 2 * slopes))
