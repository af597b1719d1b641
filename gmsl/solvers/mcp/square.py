"""An MCP as the methods see it: square, scaled, and without fixed columns."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Positions
from gmsl.solvers.mcp.layout import Layout, Scales
from gmsl.solvers.mcp.linear import ACCURATE
from gmsl.solvers.mcp.refinement import Solve
from gmsl.solvers.problem import Instance
from gmsl.solvers.scaling import bound_hints, natural_scales, power_of_two
from gmsl.solvers.starts import defined_start, pushed_inside
from gmsl.solvers.threads import one_blas_thread
from gmsl.solvers.verification import Verifier
from gmsl.solvers.watch import Watch

KEPT_SHARE = 0.01  # Of its distance from the edge of a function's domain, what one step must leave.
_LIMITS = "lower", "upper", "floor", "ceiling", "low_wall", "high_wall"


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    x: Floats
    values: Floats
    guards: Floats
    divisors: Floats

    def safe_share(self, trial: Point) -> float:
        """How much of the step to `trial` keeps clear of poles and of the edges of domains, by interpolation."""
        old = np.concatenate([np.maximum(self.guards, 0.0), self.divisors])
        kept = np.concatenate([trial.guards, trial.divisors]) / np.where(old != 0, old, np.nan)
        least = np.fmin.reduce(kept, initial=1.0)
        return 1.0 if least >= 0.5 * KEPT_SHARE else float((1 - KEPT_SHARE) / (1 - least))

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.values).all())


@dataclass(frozen=True, eq=False)
class Slopes:
    layout: Layout
    values: Floats
    watch: Watch

    def times(self, vector: Floats) -> Floats:
        return self.layout.product(self.values, vector)[: self.layout.size]

    @cached_property
    def reach(self) -> Floats:
        """How far each row can move when every column moves by 1; 1 for a row that cannot."""
        reach = self.layout.product(np.abs(self.values), np.ones(self.layout.size))[: self.layout.size]
        return np.where(reach > 0, reach, 1.0)

    def factor(self, diagonal: Floats, weights: Floats | float = 1.0, accuracy: float = ACCURATE) -> Solve | None:
        """Of diag(diagonal) + diag(weights) J."""
        size, padding = self.layout.size, np.zeros(self.layout.lifted)
        spread = np.append(np.broadcast_to(weights, size), padding + 1)[self.layout.entry_rows]
        entries = self.values * spread, np.append(diagonal, padding)
        solve = self.layout.factoriser.factor(*entries, accuracy, lambda: self.watch.must_stop)
        if solve is None or not self.layout.lifted:
            return solve
        return lambda right: solve(np.append(right, padding))[:size]


class Square:
    """`lower` and `upper` decide complementarity, and are infinite for unpaired columns. `floor` and `ceiling` are the
    box that no iterate leaves. `low_wall` and `high_wall` are where a function of one column ceases to be defined.
    """

    def __init__(
        self,
        functions: Functions,
        instance: Instance,
        layout: Layout,
        verifier: Verifier,
        start_residual: float,
        watch: Watch,
    ) -> None:
        self.functions, self.instance, self.layout, self.verifier = functions, instance, layout, verifier
        self.size, self.start_residual, self._watch = layout.size, start_residual, watch
        self.is_paired = np.arange(self.size) < layout.pairs
        self.column_scales = self.row_scales = np.ones(self.size)
        self._entry_scales: Floats | float = 1.0
        self.floor, self.ceiling = self.select(instance.lower, -np.inf), self.select(instance.upper, np.inf)
        self.lower = np.where(self.is_paired, self.floor, -np.inf)
        self.upper = np.where(self.is_paired, self.ceiling, np.inf)
        self.low_wall, self.high_wall = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.crosses_poles = False

    def select(self, by_column: Floats, padding: float = 0.0) -> Floats:
        return self._padded(by_column[self.layout.columns], padding) / self.column_scales

    def _padded(self, values: Floats, padding: float = 0.0) -> Floats:
        return values if len(values) == self.size else np.append(values, np.full(self.size - len(values), padding))

    def levels(self, x: Floats) -> Floats:
        levels = self.instance.start.copy()
        levels[self.layout.columns] = (x * self.column_scales)[: len(self.layout.columns)]
        return levels

    def sloped_start(self) -> Floats:
        """The start, moved off any root of 0: an infinite slope says nothing about the scales."""
        x = self.select(self.instance.start)
        if np.isfinite(self._entries(x)).all():
            return x
        is_live = np.zeros(self.functions.height, np.bool_)
        is_live[self.layout.rows] = True
        moved = defined_start(self.functions, self.instance, is_live)
        return x if moved is None else self.select(moved)

    def starting_at(self, levels: Floats) -> Square:
        instance = replace(self.instance, start=levels)
        return Square(self.functions, instance, self.layout, self.verifier, self.verifier.residual(levels), self._watch)

    def residual(self, x: Floats) -> float:
        return self.verifier.residual(self.levels(x))

    def evaluate(self, x: Floats) -> Point:
        values, guards, divisors = self.functions.rows_and_guards(self.instance.inputs, self.levels(x))
        divisors = divisors[:0] if self.crosses_poles else divisors
        return Point(x, self._padded(values[self.layout.rows]) / self.row_scales, guards, divisors)

    def slopes(self, x: Floats) -> Slopes:
        values = self._entries(x)
        if not np.isfinite(values).all():  # As for a root at 0: take the slope from just inside.
            nearby = self._entries(self.inside(x, 1e-12))
            values = np.nan_to_num(np.where(np.isfinite(values), values, nearby), posinf=1e30, neginf=-1e30)
        return Slopes(self.layout, values, self._watch)

    def _entries(self, x: Floats) -> Floats:
        values = self.functions.lifted_jacobian.values(self.instance.inputs, self.levels(x))
        return values[self.layout.entries] * self._entry_scales

    def clipped(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.floor), self.ceiling)

    def inside(self, x: Floats, distance: Floats | float) -> Floats:
        low, high = np.maximum(self.floor, self.low_wall), np.minimum(self.ceiling, self.high_wall)
        return pushed_inside(x, low, high, distance)

    def stepped(self, x: Floats, step: Floats, kept_share: float = KEPT_SHARE) -> Floats:
        """Each column stops at its bound, or short of its wall, without holding back the others."""
        least, most = (1 - kept_share) * (self.low_wall - x), (1 - kept_share) * (self.high_wall - x)
        return self.clipped(x + np.minimum(np.maximum(step, least), most))

    def as_equations(self) -> Square:
        """Asks for F = 0 in every row, within the same box."""
        plain = copy(self)
        plain.is_paired = np.zeros(self.size, np.bool_)
        plain.lower, plain.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        plain.low_wall, plain.high_wall = (
            np.maximum(self.floor, self.low_wall),
            np.minimum(self.ceiling, self.high_wall),
        )
        return plain

    def restricted(self, kept: Positions, x: Floats) -> Square:
        """With the other columns held at x, and without their rows. The test of a solution is still the whole one."""
        part = copy(self)
        part.layout, is_entry = self.layout.restricted(kept)
        part.size, part.instance = len(kept), replace(self.instance, start=self.levels(x))
        if isinstance(self._entry_scales, np.ndarray):
            part._entry_scales = self._entry_scales[is_entry]
        for name in (*_LIMITS, "is_paired", "column_scales", "row_scales"):
            setattr(part, name, getattr(self, name)[kept])
        return part

    def with_walls(self, x: Floats) -> Square:
        if not self.functions.guard_node.size:
            return self
        levels, slopes = self.levels(x), self.functions.guard_jacobian
        values = slopes.values(self.instance.inputs, levels)
        is_moving = np.append(np.zeros(len(levels), np.bool_), np.ones(slopes.pattern.lifted, np.bool_))
        is_moving[self.layout.columns] = True
        counts = (
            (values != 0) & is_moving[slopes.pattern.columns] & (slopes.pattern.rows < self.functions.guard_node.size)
        )
        rows, columns, values = slopes.pattern.rows[counts], slopes.pattern.columns[counts], values[counts]
        guards = self.functions.rows_and_guards(self.instance.inputs, levels)[1]
        is_wall = (np.bincount(rows)[rows] == 1) & self.functions.guard_is_affine[rows] & (columns < len(levels))
        is_wall &= guards[rows] >= 0
        rows, columns, values = rows[is_wall], columns[is_wall], values[is_wall]
        walls = levels[columns] - guards[rows] / values
        walls[np.abs(walls) < 1e-14 * np.abs(levels[columns])] = 0.0
        low, high = np.full(len(levels), -np.inf), np.full(len(levels), np.inf)
        np.maximum.at(low, columns[values > 0], walls[values > 0])
        np.minimum.at(high, columns[values < 0], walls[values < 0])
        walled = copy(self)
        walled.low_wall, walled.high_wall = self.select(low, -np.inf), self.select(high, np.inf)
        return walled

    def natural_columns(self, x: Floats, trusts_start: bool) -> Floats:
        """Of an unscaled problem: the likely size of each column, from the data and perhaps from the start."""
        layout, slopes, values = self.layout, self.slopes(x), self.evaluate(x).values
        constants = values - slopes.times(x)
        levels = self.levels(x)
        terms = self.functions.rows_and_sizes(self.instance.inputs, levels, np.abs(levels))[1]
        constants[np.abs(constants) < 1e-11 * self._padded(terms[layout.rows])] = 0.0  # What cancellation left.
        hints = bound_hints(np.maximum(self.floor, self.low_wall), np.minimum(self.ceiling, self.high_wall))
        known = np.where(np.abs(x) > 1e-12, np.abs(x), 0.0) if trusts_start else np.zeros(self.size)
        padding = np.zeros(layout.lifted)
        constants, hints = np.append(constants, padding), np.append(np.where(known > 0, known, hints), padding)
        scales = natural_scales(layout.entry_rows, layout.entry_columns, slopes.values, constants, hints, 1.0)[1]
        return power_of_two(np.where(known > 0, known, np.minimum(scales[: self.size], self.ceiling - self.floor)))

    def scaled(self, columns: Floats, x: Floats) -> Square:
        """Of an unscaled problem: with these column scales, and rows that move by about 1 when the columns do."""
        layout, slopes = self.layout, self.slopes(x)
        reach = power_of_two(layout.product(np.abs(slopes.values), columns))
        if layout.pairs < self.size:  # An unpaired row is turned to rise with its column.
            diagonal = np.zeros(len(reach))
            diagonal[layout.entry_rows[layout.is_diagonal]] = slopes.values[layout.is_diagonal]
            reach[: self.size][~self.is_paired & (diagonal[: self.size] < 0)] *= -1
        return self._rescaled(np.append(columns, reach[self.size :]), reach)

    def balanced(self, x: Floats) -> Square:
        """Rescaled so that |J| is as nearly symmetric as it can be, which it is exactly for a KKT system.

        Each x * F is then in the same unit of value, and the central path treats all pairs alike.
        """
        layout, sizes = self.layout, np.abs(self.slopes(x).values)
        counts = (layout.mirrors >= 0) & (sizes > 1e-10) & (sizes[layout.mirrors] > 1e-10)
        if not counts.any():
            return self
        ratios = np.log(sizes / sizes[layout.mirrors])[counts]
        logs = np.clip(_potentials(layout, counts, ratios), -12, 12)
        factors = 2.0 ** np.round(logs / np.log(4))  # Row and column take half each.
        return self._rescaled(factors, factors)

    @property
    def scales(self) -> Scales:
        return self.column_scales, self.row_scales, self._entry_scales

    def with_scales(self, columns: Floats, rows: Floats, entries: Floats | float) -> Square:
        scaled = copy(self)
        scaled.column_scales, scaled.row_scales, scaled._entry_scales = columns, rows, entries
        change = columns / self.column_scales
        for name in _LIMITS:
            setattr(scaled, name, getattr(self, name) / change)
        return scaled

    def _rescaled(self, columns: Floats, rows: Floats) -> Square:
        """By further factors, which cover the lifted sums too."""
        entries = self._entry_scales * columns[self.layout.entry_columns] / rows[self.layout.entry_rows]
        return self.with_scales(self.column_scales * columns[: self.size], self.row_scales * rows[: self.size], entries)


def _potentials(layout: Layout, counts: Mask, differences: Floats) -> Floats:
    """Least squares on f(i) - f(j) = difference over the entries that count, whose matrix is a graph's Laplacian."""
    rows, size = layout.entry_rows[counts], layout.size + layout.lifted
    degrees, totals = np.bincount(rows, minlength=size) + 1e-6, np.bincount(rows, differences, size).astype(np.float64)
    if layout.factoriser.is_heavy:  # Heavy fill means a well-connected graph, on which conjugate gradients are fast.
        links = csr_array((np.ones(len(rows)), (rows, layout.entry_columns[counts])), shape=(size, size))
        laplacian = diags_array(degrees) - links
        with one_blas_thread(size):
            return np.asarray(cg(laplacian, totals, rtol=1e-4, maxiter=300, M=diags_array(1 / degrees))[0])
    solve = layout.factoriser.factor(-counts.astype(np.float64), degrees.astype(np.float64))
    return solve(totals) if solve else np.zeros(size)
