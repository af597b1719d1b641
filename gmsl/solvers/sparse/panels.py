"""The symbolic half of a supernodal factorisation: which unknowns are eliminated together, and what they touch.

A panel is a dense block of the factors. Its pivots are consecutive in the order of elimination, and its boundary is the
later unknowns that they touch. The pattern is taken together with its transpose, so both factors have the same panels.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmsl.solvers.graph import Positions
from gmsl.solvers.sparse.native import compiled
from gmsl.solvers.sparse.ordering import Graph, inverse

Indices = NDArray[np.uint32]  # Unsigned, which spares each lookup the test for a negative index.

MOST_PIVOTS = 256
_ENTRY_COST, _UPDATE_COST, _PANEL_COST = 150, 20, 300  # Of storing, of handing on, of a call; in multiplications.


class Panels(NamedTuple):
    """Each subtree's panels are consecutive, with its root last. The lists of all panels are laid end to end."""

    order: Positions
    pivot_starts: Positions  # In the order.
    boundaries: Indices  # Places in the order, rising within each panel.
    boundary_starts: Positions
    owners: Positions  # By place in the order.
    parents: Positions  # A root has the number of panels.

    @property
    def fill(self) -> int:
        """The entries of both factors."""
        pivots = np.diff(self.pivot_starts)
        return int((pivots * (pivots + 2 * np.diff(self.boundary_starts))).sum())

    @property
    def work(self) -> float:
        """About the multiplications of a factorisation."""
        pivots = np.diff(self.pivot_starts)
        return float((pivots * (pivots / 2 + np.diff(self.boundary_starts)) ** 2).sum())


def panels_of(graph: Graph, order: Positions) -> Panels:
    """The order is changed only in ways that add no fill, and then zeros are stored where that saves time."""
    size, starts, neighbours = len(order), graph.indptr.astype(np.intp), graph.indices.astype(np.intp)
    parents, widths, marks = np.full(size, size), np.zeros(size, np.intp), np.full(size, -1)
    _find_tree(starts, neighbours, order, inverse(order), parents, widths, marks)
    leaders, pivots, lasts = np.arange(size), np.ones(size, np.intp), np.empty(size, np.intp)
    _merge(parents, widths, np.argsort(parents * size - widths), leaders, pivots)
    _number(parents, leaders, pivots, np.zeros(size + 1, np.intp), lasts)
    by_place = np.argsort(lasts[leaders], kind="stable")
    firsts = np.append(lasts[leaders] - pivots[leaders] + 1, size)
    order, leaders = order[by_place], leaders[by_place]
    # A supernode with too many pivots is cut evenly into a chain of panels.
    later, parts = lasts[leaders] - np.arange(size), -(-pivots[leaders] // MOST_PIVOTS)
    is_last = later % -(-pivots[leaders] // parts) == 0
    owners = np.cumsum(is_last) - is_last
    above = np.where(later > 0, np.arange(1, size + 1), firsts[parents[leaders]])[is_last]
    parents = np.append(owners, len(above))[above]
    tree = starts, neighbours, order, owners[inverse(order)], parents
    counts = np.zeros(len(parents), np.intp)
    _list_boundaries(*tree, np.full(size, -1), counts, np.empty(0, np.uint32))
    boundary_starts, boundaries = np.append(0, np.cumsum(counts)), np.empty(counts.sum(), np.uint32)
    _list_boundaries(*tree, np.full(size, -1), boundary_starts.copy(), boundaries)
    return Panels(order, np.append(0, 1 + np.flatnonzero(is_last)), boundaries, boundary_starts, owners, parents)


@compiled
def _find_tree(
    starts: Positions,
    neighbours: Positions,
    order: Positions,
    places: Positions,
    parents: Positions,
    widths: Positions,
    marks: Positions,
) -> None:
    """The elimination tree, and the entries below each pivot. A row's entries are the paths up to it (Liu, 1990)."""
    for row in range(len(order)):
        for entry in range(starts[order[row]], starts[order[row] + 1]):
            column = places[neighbours[entry]]
            while column < row and marks[column] != row:
                marks[column] = row
                widths[column] += 1
                if parents[column] > row:
                    parents[column] = row
                column = parents[column]


@compiled
def _merge(parents: Positions, widths: Positions, children: Positions, leaders: Positions, pivots: Positions) -> None:
    """A child joins its parent if the zeros cost less than its own update. `children` are by parent, widest first."""
    for child in children:
        parent = parents[child]
        if parent == len(parents):
            break
        below, above, extra = pivots[child], pivots[parent], pivots[parent] + widths[parent] - widths[child]
        zeros_cost = below * extra * (_ENTRY_COST + 2 * widths[child] + below + extra)
        if zeros_cost < _UPDATE_COST * widths[child] * widths[child] + _PANEL_COST:
            leaders[child], pivots[parent] = parent, below + above
    for vertex in range(len(parents) - 1, -1, -1):
        leaders[vertex] = leaders[leaders[vertex]]


@compiled
def _number(parents: Positions, leaders: Positions, pivots: Positions, ends: Positions, lasts: Positions) -> None:
    """Each leader's place in a postorder. `ends` holds each subtree's size, and then where its free places end."""
    size = len(parents)
    for vertex in range(size):
        ends[vertex] += 1
        ends[parents[vertex]] += ends[vertex]
    for vertex in range(size - 1, -1, -1):
        if leaders[vertex] == vertex:
            above = leaders[parents[vertex]] if parents[vertex] < size else size
            lasts[vertex] = ends[above] - 1
            ends[above] -= ends[vertex]
            ends[vertex] = lasts[vertex] + 1 - pivots[vertex]


@compiled
def _list_boundaries(
    starts: Positions,
    neighbours: Positions,
    order: Positions,
    owners: Positions,
    parents: Positions,
    marks: Positions,
    ends: Positions,
    boundaries: Indices,
) -> None:
    """The same paths, now through the panels. `owners` are by vertex. Without `boundaries`, it only counts."""
    for row in range(len(order)):
        for entry in range(starts[order[row]], starts[order[row] + 1]):
            panel = owners[neighbours[entry]]
            while panel < owners[order[row]] and marks[panel] != row:
                marks[panel] = row
                if len(boundaries):
                    boundaries[ends[panel]] = row
                ends[panel] += 1
                panel = parents[panel]
