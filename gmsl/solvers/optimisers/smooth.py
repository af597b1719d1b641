"""Choosing the method for a programme without pairs."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gmsl.solvers.calculus.structure import degrees
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats
from gmsl.solvers.optimisers.highs import Highs
from gmsl.solvers.optimisers.matrices import Model, linearised
from gmsl.solvers.optimisers.programme import Conditions, Programme
from gmsl.solvers.problem import Instance
from gmsl.solvers.verification import Verifier, worst_first
from gmsl.solvers.watch import TIME_IS_UP, Answer, Watch

if TYPE_CHECKING:
    from gmsl.solvers.optimisers.nonlinear import Nonlinear

_LARGEST_ACTIVE_SET = 1000  # Columns of a QP; beyond it HiGHS's active-set method loses to an interior point.
_FAR_BOUND = 1e8  # It probably stands in for infinity, and would mislead the scales.


class Smooth:
    def __init__(self, functions: Functions, is_persistent: bool = False) -> None:
        """`is_persistent` is for a whole model, whose failure is final, as that of one branch is not."""
        self._functions, self._is_persistent = functions, is_persistent
        self._highs = Highs()

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self._functions)

    @cached_property
    def nonlinear(self) -> "Nonlinear":
        from gmsl.solvers.optimisers.nonlinear import Nonlinear

        return Nonlinear(self._functions, self.conditions, self._is_persistent)

    def solve(self, programme: Programme, watch: Watch) -> Answer:
        reduced = self.presolved(programme, watch)
        if isinstance(reduced, Answer):
            return reduced
        is_integer = self._functions.system.is_integer & reduced.is_free
        if not is_integer.any():
            return self._continuous(reduced, watch)
        found = self._integer(reduced, watch)
        if found.status != "solved":
            return found
        # The duals are those of the problem that is left when the integers are fixed.
        fixed = reduced.starting_at(found.levels, np.zeros(self._functions.height)).fixing(
            is_integer, np.round(found.levels)
        )
        answer = self.solve(fixed, watch)
        if answer.status == "infeasible":
            return replace(answer, status="failed", reason="the constraints fail once the integers are rounded exactly")
        return replace(answer, is_local=found.is_local)

    def presolved(self, programme: Programme, watch: Watch) -> Programme | Answer:
        """Without the rows that no free column can change, and with the columns that nothing uses fixed."""
        functions, instance = self._functions, programme.instance
        is_integer = functions.system.is_integer
        if is_integer.any():
            lower = np.where(is_integer, np.ceil(instance.lower - 1e-9), instance.lower)
            upper = np.where(is_integer, np.floor(instance.upper + 1e-9), instance.upper)
            if (lower > upper).any():
                reason = "an integer variable has no whole number between its bounds"
                return Answer(
                    "infeasible", instance.start, reason=reason, culprit_columns=np.flatnonzero(lower > upper)
                )
            start = np.clip(np.where(is_integer, np.round(instance.start), instance.start), lower, upper)
            instance = replace(instance, lower=lower, upper=upper, start=start)
            programme = replace(programme, instance=instance)
        incidence = functions.incidence(instance, programme.is_live)
        is_constant = programme.is_live & ~incidence.row_has_free_column
        if is_constant.any():
            kkt = self.conditions.instance(programme.starting_at(instance.start, np.zeros(functions.height)))
            errors = Verifier(self.conditions.functions, kkt).row_errors(kkt.start)[functions.width :] * is_constant
            errors = np.nan_to_num(errors, nan=0.0, posinf=np.inf)
            if errors.max() > watch.tolerance:
                reason = "a constraint that no free variable can change does not hold"
                rows = worst_first(errors, watch.tolerance)
                return Answer("infeasible", instance.start, float(errors.max()), reason, culprit_rows=rows)
            programme = programme.dropping(is_constant)
        return (
            programme if incidence.column_is_used.all() else programme.fixing(~incidence.column_is_used, instance.start)
        )

    def _continuous(self, programme: Programme, watch: Watch) -> Answer:
        if not programme.is_free.any():
            return self._verified(programme, programme.instance.start, np.zeros(self._functions.height), watch)
        objective_degree, row_degree = self._functions.degrees(programme.is_free)
        if row_degree <= 1 and objective_degree <= 2:
            model = linearised(self._functions, programme, objective_degree == 2)
            answer = self._convex(programme, model, watch)
            if answer and (answer.status != "failed" or watch.must_stop or len(model.undefined_rows())):
                return answer
        answer = self.nonlinear.solve(programme, watch)
        if answer.status in ("failed", "infeasible") and not watch.must_stop:
            return self.linear_conflict(programme, watch) or answer
        return answer

    def _convex(self, programme: Programme, model: Model, watch: Watch) -> Answer | None:
        if model.hessian is not None:
            from gmsl.solvers.optimisers.curvature import is_convex

            if not is_convex(model.hessian):
                return None
            if programme.is_free.sum() > _LARGEST_ACTIVE_SET:
                return self._by_conditions(programme, watch)
        answer = self._by_highs(programme, model, watch, is_brief=model.hessian is None)
        if answer.reason == TIME_IS_UP and not watch.must_stop:
            answer = self._by_interior_point(programme, model, watch) or self._by_highs(programme, model, watch)
        return self._by_conditions(programme, watch) if answer.status == "failed" and not watch.must_stop else answer

    def _by_highs(self, programme: Programme, model: Model, watch: Watch, is_brief: bool = False) -> Answer:
        answer = self._highs.solve(model, watch, is_brief)
        if answer.status != "solved":
            return answer
        assert answer.multipliers is not None
        return self._verified(programme, answer.levels, answer.multipliers, watch)

    def _by_interior_point(self, programme: Programme, model: Model, watch: Watch) -> Answer | None:
        """For an LP on which the simplex method is slow, as when a few capacities limit every hour of a year."""
        instance = self.conditions.instance(programme)
        for relaxed in _without_and_with_far_bounds(instance):
            found = self.conditions.solver.solve_by_interior_point(relaxed, watch)
            if found.status == "solved" and (found.levels == found.levels.clip(instance.lower, instance.upper)).all():
                break
        else:
            return Answer("failed", model.start, reason=TIME_IS_UP) if watch.must_stop else None
        optimum = self.conditions.answer(instance, found.levels, found.residual, watch)
        if not self._highs.cross_over(model, optimum, watch):
            return optimum
        vertex = self._by_highs(programme, model, watch, is_brief=True)
        return vertex if vertex.status == "solved" else optimum

    def _by_conditions(self, programme: Programme, watch: Watch) -> Answer:
        """For a convex problem any KKT point is the optimum."""
        instance = self.conditions.instance(programme)
        found = self.conditions.solver.solve(instance, watch)
        if found.status == "infeasible":
            return self._highs.without_optimum(linearised(self._functions, programme, True), watch)
        return self.conditions.answer(instance, found.levels, found.residual, watch)

    def _verified(self, programme: Programme, levels: Floats, multipliers: Floats, watch: Watch) -> Answer:
        answer = self.conditions.verified(programme.starting_at(levels, multipliers), watch, 1e-11)
        if answer.status == "solved" and not np.isfinite(
            self._functions.objective(programme.instance.inputs, answer.levels)[0][0]
        ):
            return replace(answer, status="failed", reason="the objective is undefined")
        return answer

    def linear_conflict(self, programme: Programme, watch: Watch) -> Answer | None:
        linear = programme.dropping(degrees(self._functions.system.rows, programme.is_free) > 1)
        answer = Highs().solve(linearised(self._functions, linear).without_objective(), watch)
        return answer if answer.status == "infeasible" else None

    def _integer(self, programme: Programme, watch: Watch) -> Answer:
        if max(self._functions.degrees(programme.is_free)) <= 1:
            return Highs().solve(linearised(self._functions, programme), watch)
        import casadi

        from gmsl.solvers.starts import defined_start

        start = programme.instance.start
        if not casadi.has_nlpsol("bonmin"):
            reason = "nonlinear models with integer variables need Bonmin, which this build of CasADi lacks"
            return Answer("failed", start, reason=reason)
        defined = defined_start(self._functions, programme.instance, programme.is_live)
        stop = self.nonlinear.run(programme.starting_at(start if defined is None else defined), watch, "bonmin")
        if watch.must_stop:
            return Answer("failed", stop.levels, reason=TIME_IS_UP)
        if stop.status == "SUCCESS":
            return Answer("solved", stop.levels, is_local=True)
        if stop.status == "INFEASIBLE":
            reason = "no feasible point with whole-number values was found (the search is local)"
            return self.linear_conflict(programme, watch) or Answer("infeasible", start, reason=reason)
        return Answer("failed", start, reason=f"Bonmin stopped with the status {stop.status}")


def _without_and_with_far_bounds(instance: Instance) -> list[Instance]:
    is_free = instance.lower != instance.upper
    lower = np.where(is_free & (instance.lower <= -_FAR_BOUND), -np.inf, instance.lower)
    upper = np.where(is_free & (instance.upper >= _FAR_BOUND), np.inf, instance.upper)
    has_none = (lower == instance.lower).all() and (upper == instance.upper).all()
    return [instance] if has_none else [replace(instance, lower=lower, upper=upper), instance]
