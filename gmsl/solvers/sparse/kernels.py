"""The numeric loops of a left-looking supernodal LU. Rows are exchanged only among the pivots of a panel.

A panel is two matrices with a row for each pivot and each member of its boundary, and a column for each pivot. They are
stored by columns: in `lower` its columns of the matrix, and in `upper` its rows, transposed. The LU of the pivots'
block is at the top of both. A link is the part of one panel's boundary that lies among another's pivots.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.sparse.native import PLAIN, RIGHT, TRANSPOSED, UNIT, UPPER, compiled, dgemm, dgetrf, dtrsm
from gmsl.solvers.sparse.panels import Indices

_LEAST_PIVOT = 1e-14


class Factors(NamedTuple):
    pivot_starts: Positions
    boundary_starts: Positions
    boundaries: Indices
    storage_starts: Positions
    lower: Floats
    upper: Floats
    exchanges: NDArray[np.int32]  # As LAPACK gives them: within the panel, and from 1.


class Links(NamedTuple):
    """Sorted by target, and then by source. `firsts` and `lasts` are ranges of `boundaries`."""

    starts: Positions
    sources: Positions
    firsts: Positions
    lasts: Positions


class Entries(NamedTuple):
    """The matrix, by place in the order: what `lower` takes from each column, then `upper` from each row."""

    starts: Positions
    places: Indices  # The other index of each entry.
    sources: Indices  # Among the values.


@compiled
def assemble(factors: Factors, entries: Entries, values: Floats, panel: int, rows: Indices) -> None:
    """Fills the panel from the matrix, and notes in `rows` where each of its unknowns is."""
    pivot_starts, boundary_starts, boundaries, storage_starts, lower, upper, _ = factors
    first, start = pivot_starts[panel], boundary_starts[panel]
    pivots, width = pivot_starts[panel + 1] - first, boundary_starts[panel + 1] - start
    for row in range(pivots):
        rows[first + row] = row
    for row in range(width):
        rows[boundaries[start + row]] = pivots + row
    for side in range(2):
        for pivot in range(pivots):
            column = (upper if side else lower)[storage_starts[panel] + pivot * (pivots + width) :]
            for row in range(pivots + width):
                column[row] = 0.0
            line = side * pivot_starts[-1] + first + pivot
            for entry in range(entries.starts[line], entries.starts[line + 1]):
                column[rows[entries.places[entry]]] = values[entries.sources[entry]]


@compiled
def update(
    factors: Factors, links: Links, panel: int, first_link: int, last_link: int, rows: Indices, products: Floats
) -> None:
    """Subtracts these links' updates from an assembled panel. `products` and the end of `rows` are work space."""
    pivot_starts, boundary_starts, boundaries, storage_starts, lower, upper, _ = factors
    tall = pivot_starts[panel + 1] - pivot_starts[panel] + boundary_starts[panel + 1] - boundary_starts[panel]
    places = rows[pivot_starts[-1] :]
    for link in range(first_link, last_link):
        source, begin, count = links.sources[link], links.firsts[link], links.lasts[link] - links.firsts[link]
        depth, length = pivot_starts[source + 1] - pivot_starts[source], boundary_starts[source + 1] - begin
        stride = depth + boundary_starts[source + 1] - boundary_starts[source]
        origin = storage_starts[source] + stride - length
        for row in range(length):
            places[row] = rows[boundaries[begin + row]]
        for side in range(2):
            own, other, skipped = (upper, lower, count) if side else (lower, upper, 0)
            height, left, right = length - skipped, own[origin + skipped :], other[origin:]
            target, targets = own[storage_starts[panel] :], places[skipped:]
            if depth == 1:
                for column in range(count):
                    into = target[places[column] * tall :]
                    for row in range(height):
                        into[targets[row]] -= left[row] * right[column]
            elif height:
                shape = PLAIN, TRANSPOSED, height, count, depth
                if targets[height - 1] - targets[0] == height - 1 and places[count - 1] - places[0] == count - 1:
                    into = target[places[0] * tall + targets[0] :]
                    dgemm((*shape, -1.0, left, stride, right, stride, 1.0, into, tall))
                    continue
                dgemm((*shape, 1.0, left, stride, right, stride, 0.0, products, height))
                for column in range(count):
                    into, product = target[places[column] * tall :], products[column * height :]
                    for row in range(height):
                        into[targets[row]] -= product[row]


@compiled
def eliminate(factors: Factors, panel: int) -> None:
    """[[A, B], [C, .]] becomes P A = L U, C inverse(U) and inverse(L) P B."""
    first, start = factors.pivot_starts[panel], factors.storage_starts[panel]
    pivots = factors.pivot_starts[panel + 1] - first
    width = factors.boundary_starts[panel + 1] - factors.boundary_starts[panel]
    lower, upper, stride = factors.lower[start:], factors.upper[start:], pivots + width
    exchanges = factors.exchanges[first:]
    if pivots > 1:
        dgetrf((pivots, pivots, lower, stride, exchanges, 0))
    for pivot in range(pivots):
        at = pivot * stride
        if abs(lower[at + pivot]) < _LEAST_PIVOT:
            lower[at + pivot] = _LEAST_PIVOT if lower[at + pivot] >= 0 else -_LEAST_PIVOT
        for row in range(pivots):
            upper[at + row] = lower[row * stride + pivot]
        if exchanges[pivot] != pivot + 1:
            one, other = upper[at + pivots :], upper[(exchanges[pivot] - 1) * stride + pivots :]
            for row in range(width):
                one[row], other[row] = other[row], one[row]
    if pivots == 1:
        for row in range(width):
            lower[1 + row] /= lower[0]
    else:
        dtrsm((RIGHT, UPPER, PLAIN, PLAIN, width, pivots, 1.0, lower, stride, lower[pivots:], stride))
        dtrsm((RIGHT, UPPER, PLAIN, UNIT, width, pivots, 1.0, upper, stride, upper[pivots:], stride))


@compiled
def factor_subtrees(
    factors: Factors,
    entries: Entries,
    links: Links,
    values: Floats,
    first: int,
    last: int,
    rows: Indices,
    products: Floats,
) -> None:
    for panel in range(first, last):
        assemble(factors, entries, values, panel, rows)
        update(factors, links, panel, links.starts[panel], links.starts[panel + 1], rows, products)
        eliminate(factors, panel)


@compiled
def substitute(factors: Factors, vector: Floats, dense: Floats) -> None:
    """Solves in place. `dense` is work space for the part of the vector that one panel touches."""
    pivot_starts, boundary_starts, boundaries, storage_starts, lower, upper, exchanges = factors
    for panel in range(len(pivot_starts) - 1):
        first, boundary = pivot_starts[panel], boundaries[boundary_starts[panel] : boundary_starts[panel + 1]]
        own, width = vector[first : pivot_starts[panel + 1]], len(boundary)
        pivots = len(own)
        for pivot in range(pivots):
            other = exchanges[first + pivot] - 1
            own[pivot], own[other] = own[other], own[pivot]
        for row in range(pivots):
            dense[row] = own[row]
        for row in range(width):
            dense[pivots + row] = vector[boundary[row]]
        for pivot in range(pivots):
            column, below = lower[storage_starts[panel] + pivot * (pivots + width + 1) + 1 :], dense[pivot + 1 :]
            value = own[pivot] = dense[pivot]
            for row in range(pivots + width - pivot - 1):
                below[row] -= value * column[row]
        for row in range(width):
            vector[boundary[row]] = dense[pivots + row]
    for panel in range(len(pivot_starts) - 2, -1, -1):
        first, boundary = pivot_starts[panel], boundaries[boundary_starts[panel] : boundary_starts[panel + 1]]
        own, width = vector[first : pivot_starts[panel + 1]], len(boundary)
        pivots = len(own)
        for row in range(width):
            dense[pivots + row] = vector[boundary[row]]
        for pivot in range(pivots - 1, -1, -1):  # All backwards, so that memory is read in one stream.
            column, below = upper[storage_starts[panel] + pivot * (pivots + width + 1) :], dense[pivot:]
            total = own[pivot]
            for row in range(pivots + width - pivot - 1, 0, -1):
                total -= column[row] * below[row]
            own[pivot] = dense[pivot] = total / column[0]
