"""Which levels a set of rows determines at a point, judged by the terms that are large enough to matter."""

from functools import cached_property

import numpy as np

from gmsl.solvers.functions import Functions, Inputs
from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.problem import Instance

ROUNDING = 1e-15
_MARGIN = 1e3  # A term must be this much larger than the error, which fixes its level to three digits.
_MOST_LOST = 1e-5  # Of a row's terms, however large the error.


def lost_share(residual: float) -> float:
    """Of a row's terms, the share below which one is lost in a scaled error of `residual`."""
    return min(_MARGIN * max(residual, ROUNDING), _MOST_LOST)


class Terms:
    """By entry of the lifted Jacobian: |slope * level|, and the total of its row."""

    def __init__(self, functions: Functions, inputs: Inputs, levels: Floats) -> None:
        jacobian = functions.lifted_jacobian
        rows, columns, height = jacobian.pattern.rows, jacobian.pattern.columns, functions.height
        self.slopes = slope_sizes(functions, inputs, levels)
        self.is_own_sum = (rows >= height) & (rows - height == columns - functions.width)
        level_sizes = padded(functions, np.abs(levels))
        for _ in range(jacobian.pattern.depth + 1):
            self.sizes = self.slopes * level_sizes[columns]
            totals = np.bincount(rows, self.sizes * ~self.is_own_sum, jacobian.shape[0])
            level_sizes[functions.width :] = totals[height:]
        self.values, row_sizes = functions.rows_and_sizes(inputs, levels, np.abs(levels))
        totals[:height] = np.fmax(totals[:height], row_sizes)
        self.row_sizes, self.totals = row_sizes, totals[rows]

    def exceed(self, share: float) -> Mask:
        return np.asarray(self.is_own_sum | (self.sizes > share * self.totals))


class Determinacy:
    """An MCP at a point whose scaled error is `residual`.

    A row with an entry that `is_steep` counts even if only the nearness of a bound excuses it, but then by that entry
    alone: it still says that the level is at the edge of its domain.
    """

    def __init__(
        self, functions: Functions, instance: Instance, levels: Floats, residual: float, is_steep: Mask | None = None
    ) -> None:
        self._functions, share, pattern = functions, lost_share(residual), functions.lifted_jacobian.pattern
        self.terms = terms = Terms(functions, instance.inputs, levels)
        is_equation, self._is_felt = np.abs(terms.values) <= share * terms.row_sizes, terms.exceed(share)
        if is_steep is not None:
            is_off = np.abs(terms.values) > 0.01 * share * terms.row_sizes
            is_excused = np.isin(pattern.rows, pattern.rows[is_steep]) & np.isin(pattern.rows, np.flatnonzero(is_off))
            self._is_felt = np.where(is_excused, is_steep, self._is_felt)
            is_equation[pattern.rows[is_steep]] = True
        self._is_equation = is_equation = is_equation & ~functions.dropped_rows(instance)
        self._is_unknown = is_unknown = (levels != instance.lower) & (levels != instance.upper) & (levels != 0)
        is_unknown[functions.paired_columns] &= is_equation[functions.paired_rows]
        self.is_live = padded(functions, is_equation)[pattern.rows] & padded(functions, is_unknown)[pattern.columns]

    @cached_property
    def is_loose(self) -> Mask:
        """The columns and lifted sums that are not determined without the lost terms; none if no term is lost."""
        if self._is_felt[self.is_live].all():
            return np.zeros(self._functions.lifted_jacobian.shape[1], np.bool_)
        return undetermined(self._functions, self._is_felt, self._is_equation, self._is_unknown)

    def decided_by(self, entries: Mask) -> Mask:
        """The loose ones that these entries would determine. The others are not unique, as an idle plant's rent is."""
        if not self.is_loose.any():
            return self.is_loose
        counts = self._is_felt | entries
        return self.is_loose & ~undetermined(self._functions, counts, self._is_equation, self._is_unknown)

    def resting_on(self, entries: Mask) -> Mask:
        """The columns and lifted sums that the rows would not determine without the lost ones among these entries."""
        is_lost, exists = entries & ~self._is_felt, entries | (self.terms.slopes > 0)
        without, with_all = (
            undetermined(self._functions, counts, self._is_equation, self._is_unknown)
            for counts in (exists & ~is_lost, exists)
        )
        return without & ~with_all


def slope_sizes(functions: Functions, inputs: Inputs, levels: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.abs(functions.lifted_jacobian.values(inputs, levels)), posinf=1e100))


def padded(functions: Functions, values: np.ndarray) -> np.ndarray:
    """With 1, or true, for each lifted sum."""
    return np.append(values, np.ones(functions.lifted_jacobian.pattern.lifted, values.dtype))


def undetermined(functions: Functions, counts: Mask, is_equation: Mask, is_unknown: Mask) -> Mask:
    """The unknowns that some largest matching of the entries leaves without an equation (Dulmage and Mendelsohn)."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

    pattern, shape = functions.lifted_jacobian.pattern, functions.lifted_jacobian.shape
    is_unknown, width = padded(functions, is_unknown), shape[1]
    counts = counts & padded(functions, is_equation)[pattern.rows] & is_unknown[pattern.columns]
    rows, columns = pattern.rows[counts], pattern.columns[counts]
    column_of = maximum_bipartite_matching(csr_array((np.ones(len(rows)), (rows, columns)), shape), "column")
    is_unknown[column_of[column_of >= 0]] = False
    unmatched = np.flatnonzero(is_unknown)
    if len(unmatched):
        # A column can take over any row that it is in, which frees that row's column. Node `width` starts the search.
        is_taken = column_of[rows] >= 0
        tails = np.append(columns[is_taken], np.full(len(unmatched), width))
        heads = np.append(column_of[rows[is_taken]], unmatched)
        graph = csr_array((np.ones(len(tails)), (tails, heads)), (width + 1, width + 1))
        is_unknown[breadth_first_order(graph, width, return_predecessors=False)[1:]] = True
    return is_unknown
