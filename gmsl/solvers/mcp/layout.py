"""Which rows and columns the methods work on, lined up so that row k belongs to column k."""

from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Positions
from gmsl.solvers.mcp.linear import Factoriser

Scales = tuple[Floats, Floats, Floats | float]  # Of the columns, the rows and the entries.


class Layout:
    """Pairs come first, then unpaired rows and columns, then lifted sums. A shortage of either is padded at the end."""

    def __init__(self, functions: Functions, is_live: Mask, is_moving: Mask) -> None:
        partner = functions.system.partner
        paired = np.flatnonzero(is_live & (partner >= 0))
        is_unpaired = is_moving.copy()
        is_unpaired[partner[paired]] = False
        rows, columns = _matched(functions, np.flatnonzero(is_live & (partner < 0)), np.flatnonzero(is_unpaired))
        self.rows, self.columns = np.concatenate([paired, rows]), np.concatenate([partner[paired], columns])
        self.pairs, self.size = len(paired), max(len(self.rows), len(self.columns))
        self._find_entries(functions)

    def with_functions(self, functions: Functions) -> "Layout":
        """The same rows and columns of a system that restates each row."""
        other = copy(self)
        for cached in "factoriser", "mirrors":
            other.__dict__.pop(cached, None)
        other._find_entries(functions)
        return other

    def _find_entries(self, functions: Functions) -> None:
        pattern = functions.lifted_jacobian.pattern
        self.lifted, self.depth = pattern.lifted, pattern.depth
        entry_rows = self._numbering(self.rows, functions.height)[pattern.rows]
        entry_columns = self._numbering(self.columns, functions.width)[pattern.columns]
        self.entries = np.flatnonzero((entry_rows >= 0) & (entry_columns >= 0))
        self.entry_rows, self.entry_columns = entry_rows[self.entries], entry_columns[self.entries]
        self.is_diagonal = self.entry_rows == self.entry_columns
        self.column_scales: Floats | None = None  # From the last solve, for the next warm one.
        self.balanced_scales: Scales | None = None  # The same, kept only where they are dear to find.

    def restricted(self, kept: Positions) -> tuple["Layout", Mask]:
        """For a few steps on some rows and their columns, with the entries that stay. Only pairs may be left out."""
        part = copy(self)
        part.__dict__.pop("mirrors", None)
        part.rows, part.columns = self.rows[kept[kept < len(self.rows)]], self.columns[kept[kept < len(self.columns)]]
        part.pairs, part.size = self.pairs - self.size + len(kept), len(kept)
        numbers = part._numbering(kept, self.size)
        rows, columns = numbers[self.entry_rows], numbers[self.entry_columns]
        counts = (rows >= 0) & (columns >= 0)
        part.entries, part.entry_rows, part.entry_columns = self.entries[counts], rows[counts], columns[counts]
        part.is_diagonal = self.is_diagonal[counts]
        ranks = self.factoriser.ranks[numbers >= 0]
        part.factoriser = Factoriser(part.entry_rows, part.entry_columns, len(ranks), ranks)
        return part, counts

    def _numbering(self, kept: Positions, count: int) -> Positions:
        numbers = np.full(count + self.lifted, -1)
        numbers[kept] = np.arange(len(kept))
        numbers[count:] = self.size + np.arange(self.lifted)
        return numbers

    @cached_property
    def factoriser(self) -> Factoriser:
        return Factoriser(self.entry_rows, self.entry_columns, self.size + self.lifted)

    @cached_property
    def mirrors(self) -> Positions:
        """For each entry (i, j) off the diagonal and outside the lifted sums, the entry (j, i); else -1."""
        rows, columns, width = self.entry_rows, self.entry_columns, self.size + self.lifted
        places = rows * width + columns
        order = np.argsort(places)
        found = order[np.minimum(np.searchsorted(places[order], columns * width + rows), len(order) - 1)]
        is_mirrored = (places[found] == columns * width + rows) & ~self.is_diagonal
        return np.where(is_mirrored & (np.maximum(rows, columns) < self.size), found, -1)

    def product(self, values: Floats, vector: Floats) -> Floats:
        """The plain Jacobian times a vector, followed by the change in each lifted sum."""
        if not self.lifted:
            return np.bincount(self.entry_rows, values * vector[self.entry_columns], self.size).astype(np.float64)
        values = np.where(self.is_diagonal & (self.entry_rows >= self.size), 0.0, values)
        result = np.zeros(self.size + self.lifted)
        for _ in range(self.depth + 1):
            extended = np.concatenate([vector, result[self.size :]])
            result = np.bincount(self.entry_rows, values * extended[self.entry_columns], len(result)).astype(np.float64)
        return result


def _matched(functions: Functions, rows: Positions, columns: Positions) -> tuple[Positions, Positions]:
    """Puts entries on the diagonal where it can, which the ordering and the regularisation both rely on."""
    if not len(rows) or not len(columns):
        return rows, columns
    from scipy.sparse.csgraph import maximum_bipartite_matching

    jacobian = functions.lifted_jacobian
    places = (jacobian.pattern.rows, jacobian.pattern.columns)
    block = csr_array((np.ones(len(places[0]), np.int8), places), shape=jacobian.shape)[rows][:, columns]
    matches = maximum_bipartite_matching(block, perm_type="column")
    is_matched = matches >= 0
    taken = columns[matches[is_matched]]
    return np.concatenate([rows[is_matched], rows[~is_matched]]), np.concatenate([taken, np.setdiff1d(columns, taken)])
