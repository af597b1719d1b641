"""A supernodal LU for one pattern: where its numbers lie, and how threads share the work."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.sparse.kernels import (
    Entries,
    Factors,
    Links,
    assemble,
    eliminate,
    factor_subtrees,
    substitute,
    update,
)
from gmsl.solvers.sparse.ordering import inverse
from gmsl.solvers.sparse.panels import MOST_PIVOTS, Panels
from gmsl.solvers.threads import allowed_threads, one_blas_thread

_MOST_THREADS = 4
_SUBTREE_TASKS = 32
_LEAST_TASK = 2e7  # Multiplications.
_HANDLING = 30.0  # A small panel takes as long as if it had this many more rows.
_SECONDS_BETWEEN_CHECKS = 0.05


class Stopped(RuntimeError):
    """The factors are unfinished."""


class _Task(NamedTuple):
    """A range of panels. One that depends on others is alone, and lists their first panels and its links from each."""

    first: int
    last: int
    stages: list[tuple[int, tuple[int, int]]]


class Supernodal:
    """For the entries at `rows` and `columns`, each of which is given once."""

    def __init__(self, panels: Panels, rows: Positions, columns: Positions) -> None:
        self._order, self.places = panels.order, inverse(panels.order)
        pivots, widths = np.diff(panels.pivot_starts), np.diff(panels.boundary_starts)
        starts, self._tallest = np.append(0, np.cumsum(pivots * (pivots + widths))), int((pivots + widths).max())
        lower, upper = np.empty((2, starts[-1]))
        shapes = panels.pivot_starts, panels.boundary_starts, panels.boundaries, starts
        self._factors = Factors(*shapes, lower, upper, np.ones(len(self._order), np.int32))
        self._entries, self._links = _entries(panels, self.places[rows], self.places[columns]), _links(panels)
        self._tasks = _tasks(panels, self._links)
        self._threads = min(allowed_threads(), _MOST_THREADS)

    def factor(self, values: Floats, must_stop: Callable[[], bool] = lambda: False) -> None:
        """The sums in a panel are taken in a fixed order, so the number of threads changes no digit."""
        futures: dict[int, Future[None]] = {}
        with one_blas_thread(), ThreadPoolExecutor(self._threads) as pool:
            try:
                for task in self._tasks:
                    futures[task.first] = pool.submit(self._run, task, values, futures)
                while wait(futures.values(), _SECONDS_BETWEEN_CHECKS).not_done:
                    if must_stop():
                        raise Stopped
            finally:  # Also after Ctrl-C.
                pool.shutdown(cancel_futures=True)
        for future in futures.values():
            future.result()

    def _run(self, task: _Task, values: Floats, futures: dict[int, Future[None]]) -> None:
        """An earlier task is waited for only when its links are next, so the panels of one chain overlap."""
        factors, rows = self._factors, np.empty(len(self._order) + self._tallest, np.uint32)
        products = np.empty(self._tallest * MOST_PIVOTS)
        if not task.stages:
            factor_subtrees(factors, self._entries, self._links, values, task.first, task.last, rows, products)
            return
        assemble(factors, self._entries, values, task.first, rows)
        for earlier, links in task.stages:
            futures[earlier].result()
            update(factors, self._links, task.first, *links, rows, products)
        eliminate(factors, task.first)

    def solve(self, right: Floats) -> Floats:
        vector = np.take(right, self._order)
        substitute(self._factors, vector, np.empty(self._tallest))
        return np.take(vector, self.places)


def _entries(panels: Panels, rows: Positions, columns: Positions) -> Entries:
    """Of rows and columns that are given by their places in the order."""
    size, is_upper = len(panels.order), panels.owners[rows] < panels.owners[columns]
    places = np.where(is_upper, size + rows, columns), np.where(is_upper, columns, rows)
    lines = csr_array((np.arange(len(rows), dtype=np.uint32), places), shape=(2 * size, size))
    return Entries(lines.indptr.astype(np.intp), lines.indices.astype(np.uint32), lines.data)


def _links(panels: Panels) -> Links:
    targets, count = panels.owners[panels.boundaries], len(panels.parents)
    holders = np.repeat(np.arange(count), np.diff(panels.boundary_starts))
    edges = np.flatnonzero(np.diff(holders * count + targets, prepend=-1, append=-1))
    order = np.argsort(targets[edges[:-1]], kind="stable")
    firsts = edges[order]
    return Links(np.searchsorted(targets[firsts], np.arange(count + 1)), holders[firsts], firsts, edges[order + 1])


def _tasks(panels: Panels, links: Links) -> list[_Task]:
    """First the runs of small subtrees, which depend on nothing, and then each panel above them."""
    count, pivots = len(panels.parents), np.diff(panels.pivot_starts)
    work = np.append(0, np.cumsum(pivots * (pivots + np.diff(panels.boundary_starts) + _HANDLING) ** 2))
    firsts = np.arange(count + 1)
    np.minimum.at(firsts, panels.parents, np.arange(count))
    while (firsts != firsts[firsts]).any():  # From each first child to the start of the whole subtree.
        firsts = firsts[firsts]
    share = max(work[-1] / _SUBTREE_TASKS, _LEAST_TASK)
    is_top = np.append(work[1:] - work[firsts[:-1]] > share, True)
    tops, roots = np.flatnonzero(is_top[:-1]), np.flatnonzero(is_top[panels.parents] & ~is_top[:-1])
    if len(tops) * _LEAST_TASK > 4 * work[-1]:  # A long chain of small panels.
        return [_Task(0, count, [])]
    cuts = roots[np.diff(work[roots + 1] // share, prepend=0) > 0] + 1
    edges = np.unique(np.concatenate([[0, count], cuts, tops, tops + 1]))
    tasks = [_Task(first, last, []) for first, last in pairwise(edges.tolist()) if not is_top[first]]
    for panel in tops.tolist():
        start, end = links.starts[panel : panel + 2].tolist()
        earlier, firsts = np.unique(np.searchsorted(edges, links.sources[start:end], "right") - 1, return_index=True)
        stages = zip(edges[earlier].tolist(), pairwise([*(start + firsts).tolist(), end]), strict=True)
        tasks.append(_Task(panel, panel + 1, list(stages)))
    return tasks
