"""Which levels a set of rows determines at a point, judged by the terms that are large enough to matter."""

import numpy as np

from gmsl.solvers.functions import Functions, Inputs
from gmsl.solvers.graph import Floats, Mask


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
