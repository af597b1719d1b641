"""Factorising Newton matrices, which share one pattern.

Small ones get partial pivoting. Large ones keep their pivots near the diagonal, in an order found once, since pivoting
would ruin it; iterative refinement restores the digits. Factors that fill in are found by the supernodal LU,
and the others by rslab's KLU, or by SciPy if that is not installed.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.mcp.refinement import Patience, Refinement, Solve
from gmsl.solvers.sparse.ordering import (
    ON_DIAGONAL,
    Graph,
    banded_work,
    elimination_order,
    graph_of,
    inverse,
    minimum_degree,
)

if TYPE_CHECKING:
    from gmsl.solvers.sparse.panels import Panels
    from gmsl.solvers.sparse.supernodal import Supernodal

ACCURATE = 1e-10  # The relative residual of a solve, unless less will do.
_LARGEST_DENSE = 120
_LARGEST_PIVOTED = 1500
_LARGEST_REPIVOTED = 20_000
# Above either, the fill is predicted first: SciPy and KLU can take minutes on heavy fill, and cannot be stopped.
_MOST_ENTRIES_TO_TRY, _MOST_WORK_TO_TRY = 200_000, 5e9
_HEAVY_FILL = 25  # Entries of the factors, for each row.
_LEAST_HEAVY_FILL = 300_000  # Smaller factors do not repay the loading of compiled code.
_HEAVY_WORK = 12  # Multiplications that count as one entry. A few dense blocks are dear, though their fill is light.
_BRIEF = Patience(12, 0.75)
_LONG = Patience(25, 0.01)  # For heavy factors. Their pivots are raised more, and no pivoting can take over.


class Factoriser:
    """For square matrices given as entries in fixed places plus a diagonal.

    A part of a heavy matrix takes the `ranks` of its unknowns from the whole, and so needs no ordering of its own.
    """

    def __init__(self, rows: Positions, columns: Positions, size: int, ranks: Positions | None = None) -> None:
        self._size, self._ranks = size, ranks
        is_off, diagonal = rows != columns, np.arange(size)
        places = np.append(diagonal, rows[is_off]), np.append(diagonal, columns[is_off])
        numbered = csc_array((np.arange(len(places[0])), places), shape=(size, size))
        assert numbered.nnz == len(places[0]), "an entry is given twice"
        self._indices, self._starts = numbered.indices.astype(np.int32), numbered.indptr.astype(np.int32)
        self._rows, self._columns = numbered.indices.astype(np.intp), np.repeat(diagonal, np.diff(self._starts))
        numbers = np.where(is_off, size - 1 + np.cumsum(is_off), rows)
        self._targets = inverse(numbered.data)[np.append(numbers, diagonal)]  # Of the values, then the diagonal.
        self._most_light_fill = max(_HEAVY_FILL * size, _LEAST_HEAVY_FILL)
        self._may_be_heavy = ranks is not None or self._looks_heavy()

    def _looks_heavy(self) -> bool:
        if self._size <= _LARGEST_PIVOTED:
            return False
        return len(self._rows) > _MOST_ENTRIES_TO_TRY or banded_work(self._graph()) > _MOST_WORK_TO_TRY

    @property
    def is_heavy(self) -> bool:
        """Whether a factorisation costs as much as many solves."""
        return self._may_be_heavy and self._heavy_panels is not None

    @property
    def fill(self) -> int:
        """The entries of heavy factors."""
        assert self._heavy_panels
        return self._heavy_panels.fill

    @property
    def ranks(self) -> Positions:
        """Each unknown's place in the order of heavy factors."""
        return self._supernodal.places

    def factor(
        self,
        values: Floats,
        diagonal: Floats,
        accuracy: float = ACCURATE,
        must_stop: Callable[[], bool] = lambda: False,
    ) -> Solve | None:
        """None if the matrix is singular, or if it `must_stop`. The result serves until the next call."""
        data = np.asarray(np.bincount(self._targets, np.concatenate([values, diagonal]), len(self._rows)), np.float64)
        norms = np.bincount(self._rows, np.abs(data), self._size)
        if not (np.isfinite(norms).all() and norms.all()):
            return None
        data /= norms[self._rows]
        is_dense = self._size <= _LARGEST_DENSE or len(data) > 0.2 * self._size**2
        try:
            solve = self._dense(data) if is_dense else self._sparse(data, accuracy, must_stop)
        except RuntimeError:
            return None
        return None if solve is None else lambda right: solve(right / norms)

    def _dense(self, data: Floats) -> Solve | None:
        matrix = np.zeros((self._size, self._size), order="F")
        matrix[self._rows, self._columns] = data
        factors, pivots, failure = dgetrf(matrix, overwrite_a=True)
        return None if failure else lambda right: dgetrs(factors, pivots, right)[0]

    def _matrix(self, data: Floats) -> "csc_array[np.float64]":
        return csc_array((data, self._indices, self._starts), shape=(self._size, self._size))

    def _graph(self) -> Graph:
        return graph_of(self._matrix(np.ones(len(self._rows))))

    def _sparse(self, data: Floats, accuracy: float, must_stop: Callable[[], bool]) -> Solve:
        if self._size <= _LARGEST_PIVOTED:
            return self._in_order(data, {"diag_pivot_thresh": 0.1})
        refinement = Refinement(self._matrix(data), _LONG if self.is_heavy else _BRIEF)
        attempts = self._attempts(data, must_stop)
        rough = next(attempts)

        def solve(right: Floats) -> Floats:
            nonlocal rough
            solution, error = refinement.solve(rough, right, accuracy)
            try:
                while not error < 1e-3 and (safer := next(attempts, None)):
                    rough = safer
                    solution, error = refinement.solve(rough, right, accuracy)
            except RuntimeError:
                rough = np.zeros_like  # KLU's old factors are gone too.
            return solution

        return solve

    def _attempts(self, data: Floats, must_stop: Callable[[], bool]) -> Iterator[Solve]:
        """Ever safer factors. Two small pivots whose product is near the rounding error can ruin them."""
        if self.is_heavy:
            for least_pivot in (1e-8, 1e-7, 1e-6):
                self._supernodal.factor(self._raised(data, least_pivot), must_stop)
                yield self._supernodal.solve
            return
        yield self._on_diagonal(self._raised(data, 1e-9))
        if self._size <= _LARGEST_REPIVOTED and not self.is_heavy:
            yield self._in_order(data, {"diag_pivot_thresh": 1e-4})
        else:
            yield self._on_diagonal(self._raised(data, 1e-7))

    def _raised(self, data: Floats, least_pivot: float) -> Floats:
        """Each row adds up to 1. Tiny pivots would swamp the factors, so they are raised. Refinement undoes it."""
        data, diagonal = data.copy(), self._targets[-self._size :]
        data[diagonal] = np.copysign(np.maximum(np.abs(data[diagonal]), least_pivot), data[diagonal])
        return data

    def _on_diagonal(self, data: Floats) -> Solve:
        if self._size <= _LARGEST_REPIVOTED or not self._klu:
            return self._in_order(data, ON_DIAGONAL)
        self._klu.refactor(data)
        solve: Solve = self._klu.solve
        return solve

    def _in_order(self, data: Floats, options: dict[str, Any]) -> Solve:
        order, places, pattern = self._ordering
        matrix = csc_array((data[pattern.data], pattern.indices.copy(), pattern.indptr.copy()), shape=pattern.shape)
        matrix.eliminate_zeros()
        matrix.has_canonical_format = True
        factors = splu(matrix, "NATURAL", relax=1, panel_size=2, **options)
        self._may_be_heavy |= self._size > _LARGEST_PIVOTED and factors.nnz > self._most_light_fill
        return lambda right: factors.solve(right[order])[places]

    @cached_property
    def _ordering(self) -> tuple[Positions, Positions, "csc_array[np.intp]"]:
        pattern = self._matrix(np.ones(len(self._rows)))
        order = minimum_degree(pattern)
        numbered = csc_array((np.arange(len(self._rows)), self._indices, self._starts), shape=pattern.shape)
        numbered = numbered[order][:, order]
        numbered.sort_indices()
        return order, inverse(order), numbered

    @cached_property
    def _klu(self) -> Any:
        """Factors whose numbers can be replaced, if rslab is installed. A dominant diagonal keeps the pivots on it."""
        if find_spec("rslab") is None:
            return None
        import rslab

        data = np.ones(len(self._rows))
        data[self._targets[-self._size :]] = 2.0 * self._size
        factors = rslab.analyze(self._matrix(data), path="klu", btf=False).factor(data)
        self._may_be_heavy |= factors.factor_nnz > self._most_light_fill
        return factors

    @cached_property
    def _heavy_panels(self) -> "Panels | None":
        """None unless the fill is heavy."""
        from gmsl.solvers.sparse.panels import panels_of

        graph = self._graph()
        panels = panels_of(graph, elimination_order(graph) if self._ranks is None else np.argsort(self._ranks))
        is_light = max(panels.fill, panels.work / _HEAVY_WORK) <= self._most_light_fill
        return None if is_light and self._ranks is None else panels

    @cached_property
    def _supernodal(self) -> "Supernodal":
        from gmsl.solvers.sparse.supernodal import Supernodal

        assert self._heavy_panels
        return Supernodal(self._heavy_panels, self._rows, self._columns)
