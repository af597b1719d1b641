"""Orders of elimination that keep factors sparse. A graph is a symmetric pattern with its diagonal."""

from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import spilu

from gmsl.solvers.graph import Mask, Positions

Graph: TypeAlias = "csr_array[np.bool_]"

ON_DIAGONAL: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}

_THIN = (5, 5, 5)  # The most neighbours of a pivot, in each round before the dissection.
_IMBALANCE = 400  # Thousandths. At twice METIS's default, separators are smaller where a network has uneven parts.


def inverse(permutation: Positions) -> Positions:
    places = np.empty(len(permutation), np.intp)
    places[permutation] = np.arange(len(permutation))
    return places


def graph_of(matrix: "csc_array[np.float64]") -> Graph:
    """Of a matrix that stores its whole diagonal, together with its transpose."""
    pattern = csr_array((np.ones(matrix.nnz, np.bool_), matrix.indices, matrix.indptr), shape=matrix.shape)
    return pattern + pattern.T


def elimination_order(graph: Graph) -> Positions:
    """First the vertices with few neighbours. The others are dissected."""
    names, parts = np.arange(graph.shape[0]), []
    for most_neighbours in _THIN:
        is_pivot = _thin_independent_set(graph, most_neighbours)
        links = graph[is_pivot][:, ~is_pivot]
        parts.append(names[is_pivot])
        names, graph = names[~is_pivot], graph[~is_pivot][:, ~is_pivot] + links.T @ links
    if len(names):
        parts.append(names[_nested_dissection(graph)])
    return np.concatenate(parts)


def minimum_degree(pattern: "csc_array[np.float64]") -> Positions:
    """With the nearly full rows and columns, which would make it quadratic, put last."""
    size = pattern.shape[0]
    degrees = np.diff(pattern.indptr) + np.bincount(pattern.indices, minlength=size)
    is_wide = degrees > max(200, 5 * np.sqrt(size))
    narrow = np.flatnonzero(~is_wide)
    if len(narrow):
        # SciPy has no call for the ordering alone, but a factorisation that drops everything costs little more.
        dominant = csc_array(pattern[narrow][:, narrow] + size * eye_array(len(narrow)))
        sketch = spilu(dominant, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **ON_DIAGONAL)
        narrow = narrow[np.argsort(sketch.perm_c)]
    return np.concatenate([narrow, np.flatnonzero(is_wide)])


def _nested_dissection(graph: Graph) -> Positions:
    """By METIS, with the hubs, which belong to every separator, put last. Minimum degree stands in without METIS."""
    if find_spec("pymetis") is None:
        return minimum_degree(csc_array(graph, dtype=np.float64))
    import pymetis

    is_hub = _hubs(graph)
    others = np.flatnonzero(~is_hub)
    links = graph[others][:, others]
    links.setdiag(False)
    links.eliminate_zeros()
    if links.nnz:
        adjacency, options = pymetis.CSRAdjacency(links.indptr, links.indices), pymetis.Options(ufactor=_IMBALANCE)
        others = others[np.asarray(pymetis.nested_dissection(adjacency, options=options)[0])]
    return np.concatenate([others, np.flatnonzero(is_hub)])


def _hubs(graph: Graph) -> Mask:
    degrees = np.diff(graph.indptr)
    return np.asarray(degrees > max(200, np.sqrt(len(degrees)), 10 * degrees.mean()))


def banded_work(graph: Graph) -> float:
    """The multiplications of an LU within the envelope, hubs aside. It is quick to find, and good orders need fewer."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    is_narrow = ~_hubs(graph)
    graph = graph[is_narrow][:, is_narrow]
    places = inverse(reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp))
    return float(np.square(places - np.minimum.reduceat(places[graph.indices], graph.indptr[:-1]), dtype=float).sum())


def _thin_independent_set(graph: Graph, most_neighbours: int) -> Mask:
    """Vertices of low degree of which no two are neighbours, so that all can be eliminated at once (Luby, 1986)."""
    counts = np.diff(graph.indptr)
    ranks = counts + np.random.default_rng(0).random(len(counts))
    first, second = np.repeat(np.arange(len(counts)), counts), graph.indices
    is_chosen, is_open = np.zeros(len(counts), np.bool_), counts <= most_neighbours + 1
    while is_open.any():
        matters = is_open[first] & is_open[second]
        first, second = first[matters], second[matters]
        wins = is_open.copy()
        wins[first[ranks[second] < ranks[first]]] = False
        is_chosen |= wins
        is_open[first[wins[second]]] = False
    return is_chosen
