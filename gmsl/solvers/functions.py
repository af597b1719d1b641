"""A system's functions and derivatives. Each graph is built when it is first needed, and kept."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from gmsl.solvers.calculus import structure
from gmsl.solvers.calculus.derivatives import Jacobian, differentiate, weighted_gradient
from gmsl.solvers.calculus.sizes import term_sizes
from gmsl.solvers.calculus.tape import Family, Tape
from gmsl.solvers.graph import Floats, Input, Mask, Unknowns, Vector, concatenate, filled
from gmsl.solvers.problem import Incidence, Instance, System

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Inputs: TypeAlias = Mapping[Input, Floats]


def generic_numbers(size: int) -> Floats:
    """Numbers in (0, 1) that have no simple relation to each other, and are the same in every run."""
    return np.random.default_rng(size).uniform(0.05, 0.95, size)


class Derivative:
    """A sparse matrix of derivatives: a fixed pattern, and a tape for its values."""

    def __init__(
        self, output: Vector, leaves: list[Unknowns], lift: bool = False, family: Family | None = None
    ) -> None:
        self.pattern: Jacobian = differentiate(output, leaves[0], lift)
        self.shape = (output.size + self.pattern.lifted, leaves[0].size + self.pattern.lifted)
        self._tape = Tape([self.pattern.values], leaves, family)

    def values(self, inputs: Inputs, *points: Floats) -> Floats:
        return self._tape(inputs, *points)[0]

    def matrix(self, inputs: Inputs, *points: Floats) -> csr_array[np.float64]:
        from scipy.sparse import csr_array

        starts = np.searchsorted(self.pattern.rows, np.arange(self.shape[0] + 1))
        return csr_array((self.values(inputs, *points), self.pattern.columns, starts), shape=self.shape, copy=True)


class Functions:
    def __init__(self, system: System, stated_width: int | None = None) -> None:
        """Columns from `stated_width` on are not the modeller's."""
        self.system = system
        self.width, self.height = system.unknowns.size, system.rows.size
        self.stated_width = self.width if stated_width is None else stated_width
        self.objective_node = system.objective or filled(1, 0.0)
        self.paired_rows = np.flatnonzero(system.partner >= 0)
        self.paired_columns = system.partner[self.paired_rows]
        self._leaves = [system.unknowns]
        self._family = Family()
        self._degrees: dict[bytes, tuple[int, int]] = {}
        self._nonzeros: tuple[Inputs, Mask, Mask] | None = None
        self._incidence: tuple[bytes, Incidence] | None = None

    @cached_property
    def rows(self) -> Tape:
        return Tape([self.system.rows], self._leaves, self._family)

    @cached_property
    def objective(self) -> Tape:
        return Tape([self.objective_node], self._leaves, self._family)

    @cached_property
    def gradient(self) -> Tape:
        return Tape([self._gradient_node], self._leaves, self._family)

    @cached_property
    def _gradient_node(self) -> Vector:
        return weighted_gradient({self.objective_node: filled(1, 1.0)}, self.system.unknowns)

    @cached_property
    def rows_and_sizes(self) -> Tape:
        """Takes the levels and the sizes that they count for."""
        sizes = Unknowns(self.width)
        return Tape([self.system.rows, term_sizes(self.system.rows, sizes)], [*self._leaves, sizes], self._family)

    @cached_property
    def guard_node(self) -> Vector:
        return structure.guards(concatenate([self.system.rows, self.objective_node]))

    @cached_property
    def rows_and_guards(self) -> Tape:
        """The rows, what must stay positive, and what must keep its sign."""
        return Tape(
            [self.system.rows, self.guard_node, structure.denominators(self.system.rows)], self._leaves, self._family
        )

    @cached_property
    def guard_jacobian(self) -> Derivative:
        return Derivative(self.guard_node, self._leaves, lift=True, family=self._family)

    @cached_property
    def guard_is_affine(self) -> Mask:
        return structure.degrees(self.guard_node, np.ones(self.width, np.bool_)) <= 1

    @cached_property
    def jacobian(self) -> Derivative:
        lifted = self.lifted_jacobian
        return Derivative(self.system.rows, self._leaves, family=self._family) if lifted.pattern.lifted else lifted

    @cached_property
    def lifted_jacobian(self) -> Derivative:
        return Derivative(self.system.rows, self._leaves, lift=True, family=self._family)

    @cached_property
    def hessian(self) -> Derivative:
        """Takes the levels, the objective's weight and the rows' weights."""
        weight, row_weights = Unknowns(1), Unknowns(self.height)
        whole = concatenate([self.objective_node, self.system.rows])
        gradient = weighted_gradient({whole: concatenate([weight, row_weights])}, self.system.unknowns)
        return Derivative(gradient, [*self._leaves, weight, row_weights], family=self._family)

    def degrees(self, is_free: Mask) -> tuple[int, int]:
        """Of the objective and of the rows, in the free columns."""
        key = np.packbits(is_free).tobytes()
        if key not in self._degrees:
            found = structure.degrees(concatenate([self.objective_node, self.system.rows]), is_free)
            self._degrees = {**dict(list(self._degrees.items())[-3:]), key: (found[0], found[1:].max(initial=0))}
        return self._degrees[key]

    def dropped_rows(self, instance: Instance) -> Mask:
        is_dropped = np.zeros(self.height, np.bool_)
        is_dropped[self.paired_rows] = (instance.lower == instance.upper)[self.paired_columns]
        return is_dropped

    def rows_with(self, columns: Mask) -> Mask:
        pattern = self.lifted_jacobian.pattern
        return _reach(columns, pattern.columns, pattern.rows, self.height, pattern)

    def columns_of_guards(self, guards: Mask) -> Mask:
        pattern = self.guard_jacobian.pattern
        return _reach(guards, pattern.rows, pattern.columns, self.width, pattern)

    def incidence(self, instance: Instance, is_live: Mask | None = None) -> Incidence:
        """Only live rows use a column; by default, all that are not dropped."""
        is_live = ~self.dropped_rows(instance) if is_live is None else is_live
        if self._nonzeros is None or self._nonzeros[0] is not instance.inputs:
            tape, point = self._generic
            values, gradient = tape(instance.inputs, point)
            self._nonzeros = instance.inputs, values != 0, gradient != 0
        masks = *self._nonzeros[1:], instance.lower != instance.upper, is_live
        key = np.packbits(np.concatenate(masks)).tobytes()
        if self._incidence is None or self._incidence[0] != key:
            self._incidence = key, self._find_incidence(*masks)
        return self._incidence[1]

    @cached_property
    def _generic(self) -> tuple[Tape, Floats]:
        outputs = [structure.generic(self.lifted_jacobian.pattern.values), structure.generic(self._gradient_node)]
        return Tape(outputs, self._leaves, self._family), 0.5 + generic_numbers(self.width)

    def _find_incidence(self, counts: Mask, in_objective: Mask, is_free: Mask, is_live: Mask) -> Incidence:
        pattern = self.lifted_jacobian.pattern
        if pattern.lifted:
            counts = counts & (
                (pattern.rows < self.height) | (pattern.rows - self.height != pattern.columns - self.width)
            )
        rows, columns = (
            (pattern.rows, pattern.columns) if counts.all() else (pattern.rows[counts], pattern.columns[counts])
        )
        has_column = _reach(np.ones(self.width, np.bool_), columns, rows, self.height, pattern)
        has_free_column = _reach(is_free, columns, rows, self.height, pattern)
        is_used = _reach(is_live, rows, columns, self.width, pattern) | in_objective
        return Incidence(has_column, has_free_column, is_used, len(rows))


def _reach(marked: Mask, sources: np.ndarray, targets: np.ndarray, size: int, pattern: Jacobian) -> Mask:
    """The targets that an entry joins to a marked source, directly or through lifted sums."""
    reached = np.zeros(size + pattern.lifted, np.bool_)
    for _ in range(pattern.depth + 1):
        reached[targets[np.append(marked, reached[size:])[sources]]] = True
    return reached[:size]
