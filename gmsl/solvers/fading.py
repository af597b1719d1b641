"""Finding levels that rest on tiny ones, as a price does on the demand that has all but vanished at it.

A tiny level is mostly a solver's noise, and rows that hold nothing else prove nothing either way. But q == p^-8 makes
q tiny and not 0. If only rows such as (p - cost) q == p q / 8 then determine p, they must hold in their own terms.
"""

import numpy as np

from gmsl.solvers.calculus.sizes import UNDERFLOWN
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Positions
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
        joins = self._padded(self._is_faint)[rows] & (self._padded(self._is_tiny) | is_loose)[columns]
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
        pattern = functions.lifted_jacobian.pattern
        counts = self._significant_entries() & self._padded(is_equation)[pattern.rows]
        counts &= self._padded(is_unknown)[pattern.columns]
        shape = functions.lifted_jacobian.shape
        return _underdetermined(pattern.rows[counts], pattern.columns[counts], shape, self._padded(is_unknown))

    def _significant_entries(self) -> Mask:
        functions, inputs, levels = self._functions, self._instance.inputs, self._levels
        jacobian = functions.lifted_jacobian
        rows, columns = jacobian.pattern.rows, jacobian.pattern.columns
        slopes = np.nan_to_num(np.abs(jacobian.values(inputs, levels)), posinf=1e100)
        is_own_sum = (rows >= functions.height) & (rows - functions.height == columns - functions.width)
        sizes = np.append(np.abs(levels), np.zeros(jacobian.pattern.lifted))
        for _ in range(jacobian.pattern.depth + 1):
            terms = slopes * sizes[columns]
            totals = np.bincount(rows, terms * ~is_own_sum, jacobian.shape[0])
            sizes[functions.width :] = totals[functions.height :]
        totals[: functions.height] = functions.rows_and_sizes(inputs, levels, np.abs(levels))[1]
        return np.asarray(is_own_sum | (terms > _SIGNIFICANT * totals[rows]))

    def _padded(self, mask: Mask) -> Mask:
        """Lifted sums count as rows and columns of every kind."""
        return np.append(mask, np.ones(self._functions.lifted_jacobian.pattern.lifted, np.bool_))


def _underdetermined(rows: Positions, columns: Positions, shape: tuple[int, int], is_unknown: Mask) -> Mask:
    """The unknowns that some largest matching leaves without a row (Dulmage and Mendelsohn)."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

    width = shape[1]
    column_of = maximum_bipartite_matching(csr_array((np.ones(len(rows)), (rows, columns)), shape), "column")
    unmatched = np.setdiff1d(np.flatnonzero(is_unknown), column_of)
    # A column can take over any row that it is in, which frees that row's column. Node `width` starts the search.
    is_taken = column_of[rows] >= 0
    tails = np.append(columns[is_taken], np.full(len(unmatched), width))
    heads = np.append(column_of[rows[is_taken]], unmatched)
    graph = csr_array((np.ones(len(tails)), (tails, heads)), (width + 1, width + 1))
    return np.isin(np.arange(width), breadth_first_order(graph, width, return_predecessors=False))
