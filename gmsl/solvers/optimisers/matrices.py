"""A linear or quadratic programme as matrices, and its scales."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Positions
from gmsl.solvers.optimisers.programme import Programme


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise costs x + x hessian x / 2 subject to row_lower <= matrix x <= row_upper and the bounds."""

    matrix: csr_array[np.float64]
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    start: Floats
    costs: Floats
    is_integer: Mask
    hessian: csr_array[np.float64] | None = None

    def without_objective(self) -> Model:
        return replace(self, costs=np.zeros(len(self.costs)), hessian=None)

    def with_rows(self, rows: Positions) -> Model:
        return replace(self, matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows])

    def undefined_rows(self) -> Positions:
        is_bad = np.isnan(self.row_lower) | np.isnan(self.row_upper)
        is_bad[np.searchsorted(self.matrix.indptr, np.flatnonzero(~np.isfinite(self.matrix.data)), "right") - 1] = True
        return np.flatnonzero(is_bad)


def linearised(functions: Functions, programme: Programme, is_quadratic: bool = False) -> Model:
    """At the point where free columns are 0. Fixed columns go into the constants."""
    instance, is_free, is_live = programme.instance, programme.is_free, programme.is_live
    origin = np.where(is_free, 0.0, instance.lower)
    matrix = functions.jacobian.matrix(instance.inputs, origin)
    if not (is_free.all() and is_live.all()):
        matrix.data[~(is_free[matrix.indices] & np.repeat(is_live, np.diff(matrix.indptr)))] = 0.0
    matrix.eliminate_zeros()
    constants = functions.rows(instance.inputs, origin)[0]
    constants = np.where(is_live, np.where(np.isfinite(constants), constants, np.nan), 0.0)
    costs = np.where(is_free, functions.gradient(instance.inputs, origin)[0], 0.0)
    hessian = None
    if is_quadratic:
        hessian = functions.hessian.matrix(instance.inputs, origin, np.ones(1), np.zeros(functions.height))
        hessian.data[~(is_free[hessian.indices] & np.repeat(is_free, np.diff(hessian.indptr)))] = 0.0
        hessian.eliminate_zeros()
    sides = programme.row_lower - constants, programme.row_upper - constants
    is_integer = functions.system.is_integer & is_free
    return Model(matrix, *sides, instance.lower, instance.upper, instance.start, costs, is_integer, hessian)


def scaled(model: Model) -> tuple[Model, Floats, Floats, float]:
    """The model in new units, followed by those of its rows, its columns and its objective."""
    scales = _scales(model)
    return _in_units(model, *scales), *scales


def _scales(model: Model) -> tuple[Floats, Floats, float]:
    """Of the rows, the columns and the objective. HiGHS's tolerances are absolute, so units far from 1 mislead it."""
    from gmsl.solvers.scaling import bound_hints, natural_scales, power_of_two

    matrix = model.matrix
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    sides, hints = bound_hints(model.row_lower, model.row_upper), bound_hints(model.lower, model.upper)
    if not all(_is_moderate(numbers) for numbers in (matrix.data, sides, hints)):
        entry_rows = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
        # Integer columns keep their units, so their entries count as constants of their rows.
        rows, columns = natural_scales(entry_rows, matrix.indices.astype(np.intp), matrix.data, sides, hints, 0.1)
        if model.is_integer.any():
            columns[model.is_integer] = 1.0
            logs = np.bincount(entry_rows, np.log(np.abs(matrix.data) * columns[matrix.indices]), len(rows))
            rows = power_of_two(np.exp(logs / np.maximum(1, np.diff(matrix.indptr))))
    costs = np.abs(model.costs * columns)
    if model.hessian is not None:
        costs = np.append(costs, np.abs(model.hessian.diagonal()) * columns**2)
    unit = 1.0 if _is_moderate(costs) else float(power_of_two(np.exp(np.log(costs[costs > 0]).mean(keepdims=True)))[0])
    return rows, columns, unit


def _is_moderate(numbers: Floats) -> bool:
    sizes = np.abs(numbers[numbers != 0])
    return bool(sizes.min(initial=1.0) >= 1e-3 and sizes.max(initial=1.0) <= 1e5)


def _in_units(model: Model, rows: Floats, columns: Floats, unit: float) -> Model:
    if unit == 1 and (rows == 1).all() and (columns == 1).all():
        return model
    matrix = _divided(model.matrix, rows, columns)
    hessian = None if model.hessian is None else _divided(model.hessian, unit / columns, columns)
    sides, bounds = (model.row_lower / rows, model.row_upper / rows), (model.lower / columns, model.upper / columns)
    return Model(
        matrix, *sides, *bounds, model.start / columns, model.costs * columns / unit, model.is_integer, hessian
    )


def _divided(matrix: csr_array[np.float64], rows: Floats, columns: Floats) -> csr_array[np.float64]:
    scaled = matrix.copy()
    scaled.data *= columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
    return scaled
