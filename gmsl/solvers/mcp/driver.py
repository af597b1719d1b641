"""Solving an MCP: settle what is constant, then try methods in turn until one is verified."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.mcp.diagnosis import conflict, failure
from gmsl.solvers.mcp.layout import Layout
from gmsl.solvers.mcp.logarithms import Logarithms, falling_logarithms
from gmsl.solvers.mcp.polish import EXACT, Result, better
from gmsl.solvers.mcp.square import Square
from gmsl.solvers.mcp.strategy import Strategy, refined
from gmsl.solvers.problem import Instance
from gmsl.solvers.starts import UNDEFINED, defined_start
from gmsl.solvers.verification import Verifier, worst_first
from gmsl.solvers.watch import Answer, Watch

if TYPE_CHECKING:
    from gmsl.solvers.optimisers.mpec import Mpec


class McpSolver:
    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._layouts: dict[bytes, Layout] = {}
        self._logarithms: tuple[Logarithms, McpSolver] | None = None

    def solve(self, instance: Instance, watch: Watch, use_nlp_solver: bool = False) -> Answer:
        if use_nlp_solver:
            return self._first_verified(instance, watch, lambda problem: self._by_nlp(problem, watch))
        return self._first_verified(instance, watch, lambda problem: self._strategy(problem, watch).attempts())

    def solve_by_interior_point(self, instance: Instance, watch: Watch) -> Answer:
        """For a caller that has another method to fall back on."""
        return self._first_verified(instance, watch, lambda problem: self._strategy(problem, watch).interior_attempts())

    def _strategy(self, problem: Square, watch: Watch) -> Strategy:
        return Strategy(problem, watch, lambda margin: self._without_logarithms(problem.instance, watch, margin))

    def _first_verified(
        self, instance: Instance, watch: Watch, attempts: Callable[[Square], Iterator[Result | Answer]]
    ) -> Answer:
        problem = self._prepare(instance, watch)
        if isinstance(problem, Answer):
            return problem
        best = Result(problem.instance.start, problem.start_residual)
        if best.residual <= watch.tolerance:  # A loop that waits for changes to die out needs the last digits too.
            polished = refined(problem, watch, is_thorough=False)
            best = polished if polished.residual < 0.1 * best.residual else best
            return Answer("solved", best.levels, best.residual)
        best = Result(best.levels, np.inf)
        for result in attempts(problem):
            if isinstance(result, Answer):
                return result
            best = better(best, result)
            if best.residual <= watch.tolerance:
                return Answer("solved", best.levels, best.residual)
            if watch.must_stop:
                break
        return failure(problem, best.levels, watch)

    def refine(self, instance: Instance, watch: Watch, is_thorough: bool) -> Result:
        """Only the local methods, for a start that another solver has brought near a solution."""
        problem = self._prepare(instance, watch)
        if isinstance(problem, Answer):
            return Result(problem.levels, problem.residual)
        return refined(problem, watch, is_thorough)

    def _prepare(self, instance: Instance, watch: Watch, is_done_below: float = EXACT) -> Square | Answer:
        functions, verifier = self._functions, Verifier(self._functions, instance, far=10 * watch.tolerance)
        errors = verifier.errors(instance.start)
        residual = float(errors.max(initial=0.0))
        if residual <= min(is_done_below, watch.tolerance):
            return Answer("solved", instance.start, residual)
        incidence = functions.incidence(instance)
        is_live = ~functions.dropped_rows(instance)
        is_constant = is_live & ~incidence.row_has_free_column
        is_moving = incidence.column_is_used.copy()
        is_moving[functions.paired_columns] = ~is_constant[functions.paired_rows]
        is_moving &= instance.lower != instance.upper
        is_live &= ~is_constant
        start = instance.start if residual < np.inf else defined_start(functions, instance, is_live | is_constant)
        if start is None:
            return Answer("failed", instance.start, reason=UNDEFINED, culprit_rows=worst_first(errors, 1e300))
        if is_constant.any():
            exact = Verifier(functions, instance)
            is_off = is_constant & (exact.row_errors(start) > watch.tolerance)
            start = self._with_constant_pairs(instance, start, is_off)
            errors = np.where(is_constant, exact.row_errors(start), 0.0)
            if errors.max() > watch.tolerance:
                reason = "a row that no free variable can change does not hold"
                return Answer(
                    "infeasible", start, errors.max(), reason, culprit_rows=worst_first(errors, watch.tolerance)
                )
        if start is not instance.start:
            lower, upper = (np.where(is_moving, bound, start) for bound in (instance.lower, instance.upper))
            instance = replace(instance, lower=lower, upper=upper, start=start)
            if verifier.residual(start) == np.inf:
                instance = replace(instance, start=_or_else(defined_start(functions, instance, is_live), start))
            residual = verifier.residual(instance.start)
        if not is_live.any():
            return Answer("solved" if residual <= watch.tolerance else "failed", instance.start, residual)
        return Square(functions, instance, self._layout(is_live, is_moving), verifier, residual, watch)

    def _with_constant_pairs(self, instance: Instance, start: Floats, is_off: Mask) -> Floats:
        """Rule 4.5: the partner goes to the bound that the row's sign asks for, if there is one."""
        rows = np.flatnonzero(is_off & (self._functions.system.partner >= 0))
        columns = self._functions.system.partner[rows]
        values = self._functions.rows(instance.inputs, start)[0][rows]
        bounds = np.where(values > 0, instance.lower[columns], instance.upper[columns])
        moved = start.copy()
        moved[columns] = np.where(np.isfinite(bounds), bounds, start[columns])
        return moved

    def _layout(self, is_live: Mask, is_moving: Mask) -> Layout:
        key = is_live.tobytes() + is_moving.tobytes()
        if key not in self._layouts:
            kept = 2 if len(is_live) < 20_000 else 1  # A large layout holds the storage of its factors.
            self._layouts = dict(list(self._layouts.items())[-kept:])
            self._layouts[key] = Layout(self._functions, is_live, is_moving)
        return self._layouts[key]

    @cached_property
    def _mpec(self) -> "Mpec":
        from gmsl.solvers.optimisers.mpec import Mpec

        return Mpec(self._functions)

    def _without_logarithms(self, instance: Instance, watch: Watch, margin: float) -> tuple[Logarithms, Square] | None:
        if self._logarithms is None or not self._logarithms[0].suits(instance):
            chosen = falling_logarithms(self._functions, instance)
            if not chosen:
                return None
            logarithms = Logarithms(self._functions, chosen, instance)
            self._logarithms = logarithms, McpSolver(logarithms.functions)
        logarithms, solver = self._logarithms
        problem = solver._prepare(
            logarithms.presolved(logarithms.extended(instance, margin)), watch, is_done_below=-1.0
        )
        if isinstance(problem, Answer):
            return None
        # The derivative of (capacity - q) log(1 - q / capacity) divides by the argument, but has no pole.
        problem.crosses_poles = True
        problem.verifier.seeks_asymptotes = False  # The stated problem's test follows, and does.
        return logarithms, problem

    def _by_nlp(self, problem: Square, watch: Watch) -> Iterator[Result | Answer]:
        for levels in self._mpec.relaxed_solutions(problem.instance, watch):
            yield self.refine(replace(problem.instance, start=levels), watch, is_thorough=False)
        yield from conflict(problem, watch)


def _or_else(levels: Floats | None, fallback: Floats) -> Floats:
    return fallback if levels is None else levels
