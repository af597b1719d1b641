"""Linear, convex quadratic and mixed-integer linear problems, by HiGHS."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, tril, vstack

from gmsl.solvers.graph import Positions
from gmsl.solvers.optimisers.matrices import Model, scaled
from gmsl.solvers.watch import TIME_IS_UP, Answer, Watch

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
    "infinite_cost": 1e30,
}
_LARGEST_UNWATCHED = 2000  # Entries of an LP that is over before Ctrl-C could matter.
_SECONDS_FOR_CONFLICT = 10.0
_MANY_ROWS = 1000
# Steepest-edge weights for a given basis take a solve for each row, and the time limit cannot stop that.
_ANY_WEIGHTS, _DEVEX_WEIGHTS = -1, 1
# A brief run gets about half of what an interior-point method would take. The time of a pivot cannot be foreseen.
_LEAST_BRIEF_SECONDS, _BRIEF_SECONDS_A_LINE = 2.0, 2e-5


class Highs:
    """Keeps the last basis for the next solve. Its `solved` still has to be verified."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._basis: Any = None

    def solve(self, model: Model, watch: Watch, is_brief: bool = False) -> Answer:
        """A brief run may fail for lack of time while the watch still has some."""
        undefined = model.undefined_rows()
        if len(undefined) or not np.isfinite(model.costs).all():
            return Answer("failed", model.start, reason="a coefficient is undefined", culprit_rows=undefined[:20])
        as_scaled, rows, columns, unit = scaled(model)
        seconds = max(_LEAST_BRIEF_SECONDS, _BRIEF_SECONDS_A_LINE * sum(model.matrix.shape)) if is_brief else np.inf
        was_warm = self._basis is not None
        status = self._run(as_scaled, watch, seconds)
        if was_warm and status in (_Status.kUnknown, _Status.kSolveError, _Status.kNotset):
            status = self._run(as_scaled, watch, seconds)  # Without the old basis, which can be ill-conditioned.
        if status == _Status.kInfeasible and len(rows) > _MANY_ROWS and not model.is_integer.any():
            return replace(self._conflict(as_scaled, watch), levels=model.start)  # A second proof would be dear.
        if status in (_Status.kOptimal, _Status.kModelEmpty):
            solution = self._highs.getSolution()
            self._basis = self._highs.getBasis()
            levels = np.clip(np.array(solution.col_value) * columns, model.lower, model.upper)
            return Answer("solved", levels, multipliers=np.array(solution.row_dual) * unit / rows)
        if status in (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            return self.without_optimum(model, watch)
        if status == _Status.kModelError:
            return Answer("failed", model.start, reason="a bound or a coefficient is too large for HiGHS")
        reason = f"HiGHS stopped with the status '{self._highs.modelStatusToString(status)}'"
        levels, solution = model.start, self._highs.getSolution()
        if solution.value_valid and model.is_integer.any():
            levels = np.array(solution.col_value) * columns
        return Answer("failed", levels, reason=TIME_IS_UP if status == _Status.kTimeLimit else reason)

    def without_optimum(self, model: Model, watch: Watch) -> Answer:
        as_scaled, _, columns, _ = scaled(model)
        answer = self._without_optimum(as_scaled, watch)
        return replace(answer, levels=np.clip(answer.levels * columns, model.lower, model.upper))

    def cross_over(self, model: Model, optimum: Answer, watch: Watch) -> bool:
        """From an optimum of an LP to a basis for the next solve. HiGHS may refuse a point for its rounding errors."""
        assert optimum.multipliers is not None and optimum.reduced_costs is not None
        as_scaled, rows, columns, unit = scaled(model)
        point, levels = highspy.HighsSolution(), optimum.levels / columns
        point.col_value, point.row_value = levels, as_scaled.matrix @ levels
        point.col_dual, point.row_dual = optimum.reduced_costs * columns / unit, optimum.multipliers * rows / unit
        point.value_valid = point.dual_valid = True
        self._load(as_scaled)
        status = self._watched(lambda: self._highs.crossover(point), watch, watch.seconds_left, True)
        self._basis = self._highs.getBasis()
        return bool(status != highspy.HighsStatus.kError and self._basis.valid)

    def _load(self, model: Model) -> bool:
        matrix = model.matrix
        bounds = model.lower, model.upper, model.row_lower, model.row_upper
        entries = matrix.indptr, matrix.indices, matrix.data
        by_rows, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        kinds = model.is_integer.astype(np.int32)
        sizes = matrix.shape[1], matrix.shape[0], matrix.nnz
        passed = self._highs.passModel(*sizes, by_rows, minimise, 0.0, model.costs, *bounds, *entries, kinds)
        return bool(passed != highspy.HighsStatus.kError)

    def _run(self, model: Model, watch: Watch, seconds: float = np.inf) -> Any:
        highs, (height, width) = self._highs, model.matrix.shape
        if not self._load(model):
            return _Status.kModelError
        weights = _ANY_WEIGHTS
        if model.hessian is not None and model.hessian.nnz:
            half = tril(model.hessian, format="csc")
            highs.passHessian(
                width, half.nnz, int(highspy.HessianFormat.kTriangular), half.indptr, half.indices, half.data
            )
            highs.setOptionValue("qp_iteration_limit", 1000 + 10 * (width + height))
        elif self._basis is not None and self._basis.valid and not model.is_integer.any():
            highs.setBasis(self._basis)
            weights = _DEVEX_WEIGHTS if height > _MANY_ROWS else weights
        highs.setOptionValue("simplex_dual_edge_weight_strategy", weights)
        self._basis = None
        is_long = model.matrix.nnz > _LARGEST_UNWATCHED or bool(model.is_integer.any())
        self._watched(highs.run, watch, min(seconds, watch.seconds_left), is_long)
        info = highs.getInfo()
        counts = info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count
        watch.iterations += sum(max(0, count) for count in counts)
        return highs.getModelStatus()

    def _watched(self, work: Any, watch: Watch, seconds: float, is_long: bool) -> Any:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        if not is_long:
            return work()

        def interrupt(event: Any) -> None:
            watch.report(max(0, event.data_out.simplex_iteration_count))
            event.interrupt(watch.is_interrupted)

        callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
        for callback in callbacks:
            callback.subscribe(interrupt)
        try:
            with watch.foreign_code():
                return work()
        finally:
            for callback in callbacks:
                callback.unsubscribe(interrupt)

    def _without_optimum(self, model: Model, watch: Watch) -> Answer:
        """Presolve may not know which of the two it is; the problem without its objective tells."""
        status = self._run(model.without_objective(), watch)
        if status == _Status.kInfeasible:
            return self._conflict(model, watch)
        if status == _Status.kOptimal:
            levels = np.array(self._highs.getSolution().col_value)
            columns = self._ray(model, watch)
            if len(columns):
                reason = "the objective improves without limit"
                return Answer("unbounded", levels, reason=reason, culprit_columns=columns)
        return Answer("failed", model.start, reason=TIME_IS_UP if watch.must_stop else "HiGHS could not settle it")

    def _ray(self, model: Model, watch: Watch) -> Positions:
        """The best direction in the unit box along which no constraint or bound is ever met."""
        row_lower, row_upper = (np.where(np.isfinite(side), 0.0, side) for side in (model.row_lower, model.row_upper))
        lower, upper = np.where(model.lower > -1e20, 0.0, -1.0), np.where(model.upper < 1e20, 0.0, 1.0)
        matrix = model.matrix
        if model.hessian is not None:
            matrix = csr_array(vstack([matrix, model.hessian], format="csr"))
            row_lower, row_upper = (np.append(side, np.zeros(len(lower))) for side in (row_lower, row_upper))
        cone = Model(matrix, row_lower, row_upper, lower, upper, lower, model.costs, np.zeros(len(lower), np.bool_))
        if self._run(cone, watch) != _Status.kOptimal:
            return np.zeros(0, np.intp)
        direction = np.array(self._highs.getSolution().col_value)
        gains = model.costs * direction
        is_moving = (np.abs(direction) > 1e-9) & (gains.sum() < -1e-9 * np.abs(gains).sum())
        order = np.argsort(gains, kind="stable")
        return np.asarray(order[is_moving[order]][:20])

    def _conflict(self, model: Model, watch: Watch) -> Answer:
        """An irreducible set of rows and bounds, or failing that the rows that the proof of infeasibility uses."""
        highs, reason = self._highs, "the constraints contradict each other"
        if model.is_integer.any():
            relaxed = replace(model.without_objective(), is_integer=np.zeros(len(model.costs), np.bool_))
            if self._run(relaxed, watch) != _Status.kInfeasible:
                rows = self._integer_conflict(model.without_objective(), watch)
                reason = "no whole-number values meet the constraints"
                return Answer("infeasible", model.start, reason=reason, culprit_rows=rows)
        seconds = min(_SECONDS_FOR_CONFLICT, watch.seconds_left)
        _, has_ray, ray = self._watched(highs.getDualRay, watch, seconds, True)
        rows = np.flatnonzero(np.abs(ray) > 1e-9 * np.abs(ray).max(initial=0.0)) if has_ray else np.zeros(0, np.intp)
        columns, searched = np.zeros(0, np.intp), np.arange(model.matrix.shape[0])
        if len(searched) > _MANY_ROWS and len(rows):  # A search among them all would run out of time.
            if self._run(model.without_objective().with_rows(rows), watch) == _Status.kInfeasible:
                searched = rows
            else:
                self._run(model.without_objective(), watch)
        highs.setOptionValue("iis_strategy", int(highspy.IisStrategy.kIisStrategyIrreducible) | 2)
        highs.setOptionValue("iis_time_limit", seconds)
        _, subset = self._watched(highs.getIis, watch, seconds, True)
        if subset.valid_ and len(subset.row_index_):
            rows, columns = searched[np.array(subset.row_index_, np.intp)], np.array(subset.col_index_, np.intp)
            columns = columns[np.array(subset.col_bound_, np.intp) > int(highspy.IisBoundStatus.kIisBoundStatusFree)]
        return Answer("infeasible", model.start, reason=reason, culprit_rows=np.sort(rows), culprit_columns=columns)

    def _integer_conflict(self, model: Model, watch: Watch) -> Positions:
        """Drops ever smaller groups of rows for as long as what is left stays infeasible."""
        needed = np.flatnonzero(np.isfinite(model.row_lower) | np.isfinite(model.row_upper))
        brief, size = watch.within(_SECONDS_FOR_CONFLICT), len(needed)
        while size > 1 and not brief.must_stop:
            size = (size + 1) // 2
            for group in np.split(needed, range(size, len(needed), size)):
                kept = np.setdiff1d(needed, group)
                if not brief.must_stop and self._run(model.with_rows(kept), brief) == _Status.kInfeasible:
                    needed = kept
        return needed
