"""The solvers' front door. One `Solver` serves every solve of a system, and keeps what can be reused."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.problem import Incidence, Instance, Options, Outcome, ProblemClass, System
from gmsl.solvers.verification import Verifier
from gmsl.solvers.watch import Watch

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gmsl.solvers.mcp.driver import McpSolver
    from gmsl.solvers.optimisers.driver import Optimiser


class Solver:
    """Data are cached by the identity of `Instance.inputs`, so new numbers need a new mapping."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._functions = Functions(system)

    def problem_class(self, instance: Instance) -> ProblemClass:
        if self._system.objective is None:
            return "mcp"
        if len(self._functions.paired_rows):
            return "mpec"
        is_free = instance.lower != instance.upper
        objective, rows = self._functions.degrees(is_free)
        if self._system.is_integer.any() and max(objective, rows) <= 1:
            return "mip"
        if (self._system.is_integer & is_free).any():
            return "minlp"
        return "nlp" if rows > 1 or objective > 2 else "qp" if objective == 2 else "lp"

    def incidence(self, instance: Instance) -> Incidence:
        return self._functions.incidence(instance)

    def row_values(self, instance: Instance, levels: Floats) -> Floats:
        values = self._functions.rows(instance.inputs, levels)[0]
        return np.where(np.isfinite(values), values, np.nan)

    def term_sizes(self, instance: Instance, levels: Floats) -> Floats:
        """By row, the sum of the sizes of its terms."""
        return self._functions.rows_and_sizes(instance.inputs, levels, np.abs(levels))[1]

    def objective_value(self, instance: Instance, levels: Floats) -> float:
        value = float(self._functions.objective(instance.inputs, levels)[0][0])
        return value if np.isfinite(value) else np.nan

    def jacobian(self, instance: Instance, levels: Floats) -> csr_array[np.float64]:
        return self._functions.jacobian.matrix(instance.inputs, levels)

    def gradient(self, instance: Instance, levels: Floats) -> Floats:
        return self._functions.gradient(instance.inputs, levels)[0].copy()

    def hessian(
        self, instance: Instance, levels: Floats, objective_weight: float, row_weights: Floats
    ) -> csr_array[np.float64]:
        weight = np.array([float(objective_weight)])
        return self._functions.hessian.matrix(instance.inputs, levels, weight, row_weights)

    def violations(self, instance: Instance, levels: Floats) -> Floats:
        violations = Verifier(self._functions, instance).violations(levels)
        is_undefined = np.isnan(self.row_values(instance, levels)) & ~self._functions.dropped_rows(instance)
        return np.where(is_undefined, np.nan, violations)

    def beyond_domains(self, instance: Instance, levels: Floats) -> Positions:
        """The free columns in the negative arguments of logarithms and roots."""
        is_negative = self._functions.rows_and_guards(instance.inputs, levels)[1] < 0
        if not is_negative.any():
            return np.zeros(0, np.intp)
        is_used = self._functions.columns_of_guards(is_negative)
        return np.flatnonzero(is_used & (instance.lower != instance.upper))

    def defined_start(self, instance: Instance) -> Floats | None:
        from gmsl.solvers.starts import defined_start

        with np.errstate(all="ignore"):
            return defined_start(self._functions, instance, ~self._functions.dropped_rows(instance))

    def solve(self, instance: Instance, options: Options) -> Outcome:
        watch = Watch(options)
        with np.errstate(all="ignore"):
            if self._system.objective is None:
                answer = self._mcp.solve(instance, watch, options.use_nlp_solver)
            else:
                answer = self._optimiser.solve(instance, watch)
        levels = answer.levels + 0.0  # No negative zeros.
        multipliers = np.zeros(self._functions.height) if answer.multipliers is None else answer.multipliers + 0.0
        multipliers[self._functions.paired_rows] = 0.0
        return Outcome(
            answer.status,
            self.problem_class(instance),
            levels,
            self.row_values(instance, levels),
            multipliers,
            np.zeros(len(levels)) if answer.reduced_costs is None else answer.reduced_costs + 0.0,
            None if self._system.objective is None else self.objective_value(instance, levels),
            answer.residual,
            watch.iterations,
            answer.is_local,
            answer.reason,
            answer.culprit_rows,
            answer.culprit_columns,
        )

    @cached_property
    def _mcp(self) -> McpSolver:
        from gmsl.solvers.mcp.driver import McpSolver

        return McpSolver(self._functions)

    @cached_property
    def _optimiser(self) -> Optimiser:
        from gmsl.solvers.optimisers.driver import Optimiser

        return Optimiser(self._functions)
