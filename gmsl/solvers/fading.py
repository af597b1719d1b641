"""Finding levels that rest on tiny ones, as a price does on the demand that has all but vanished at it.

A tiny level is mostly a solver's noise, and rows that hold nothing else prove nothing either way. But q == p^-8 makes
q tiny and not 0. If only rows such as (p - cost) q == p q / 8 then determine p, they must hold in their own terms.
"""

import numpy as np

from gmsl.solvers.calculus.sizes import UNDERFLOWN
from gmsl.solvers.determinacy import Terms, padded, undetermined
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.problem import Instance

TINY = 1e-3  # Of a level's floor.
_SIGNIFICANT = 1e-6  # Of a row's terms.


class Fading:
    """An MCP at a point, where no level counts as smaller than its floor."""

    def __init__(self, functions: Functions, instance: Instance, levels: Floats, floors: Floats | float) -> None:
        self._functions, self._instance, self._levels = functions, instance, levels
        self._is_free = instance.lower != instance.upper
        self._is_tiny = self._is_free & (np.abs(levels) < TINY * floors)
        without = np.where(self._is_tiny, 0.0, levels)
        values, sizes = functions.rows_and_sizes(instance.inputs, without, np.abs(without))
        floored_sizes = functions.rows_and_sizes(instance.inputs, levels, np.maximum(np.abs(levels), floors))[1]
        self._is_faint = (sizes < TINY * floored_sizes) & ~functions.dropped_rows(instance)
        self.is_underflown = self._is_faint & (sizes > 0) & (sizes < UNDERFLOWN)
        # These rows show that some tiny level is not 0.
        self._is_source = self.is_underflown | (self._is_faint & (np.abs(values) > TINY * sizes))

    def decisive_rows(self) -> Mask:
        """The faint rows that join a source to a level which no other row determines."""
        if not self._is_source.any():
            return self._is_source
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        jacobian = self._functions.lifted_jacobian
        rows, columns, (height, width) = jacobian.pattern.rows, jacobian.pattern.columns, jacobian.shape
        is_loose = self._undetermined_columns()
        is_faint, is_tiny = (padded(self._functions, mask) for mask in (self._is_faint, self._is_tiny))
        joins = is_faint[rows] & (is_tiny | is_loose)[columns]
        graph = coo_array((np.ones(joins.sum()), (rows[joins], height + columns[joins])), (height + width,) * 2)
        parts = connected_components(graph, directed=False)[1]
        of_rows = parts[: len(self._is_faint)]
        decisive = np.intersect1d(of_rows[self._is_source], parts[height:][is_loose])
        return self._is_faint & np.isin(of_rows, decisive)

    def _undetermined_columns(self) -> Mask:
        """Of the columns that are not tiny, given the rows that are not faint."""
        functions, instance, levels = self._functions, self._instance, self._levels
        is_equation, is_unknown = ~self._is_faint, self._is_free & ~self._is_tiny
        at_bound = (levels == instance.lower) | (levels == instance.upper) | self._is_tiny & (instance.lower == 0)
        holds_partner = at_bound[functions.paired_columns] & is_equation[functions.paired_rows]
        is_equation[functions.paired_rows[holds_partner]] = False
        is_unknown[functions.paired_columns[holds_partner]] = False
        is_felt = Terms(functions, instance.inputs, levels).exceed(_SIGNIFICANT)
        return undetermined(functions, is_felt, is_equation, is_unknown)
