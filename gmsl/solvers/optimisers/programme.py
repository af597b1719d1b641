"""An optimisation problem without pairs, and its KKT system, through which every answer is polished and verified."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gmsl.solvers.calculus.derivatives import weighted_gradient
from gmsl.solvers.calculus.traversal import rewrite
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Unknowns, apply, concatenate, filled, gather
from gmsl.solvers.problem import Instance, System
from gmsl.solvers.verification import Verifier, worst_first
from gmsl.solvers.watch import AT_AN_EDGE, NOT_STATIONARY, ONLY_IN_THE_LIMIT, TIME_IS_UP, Answer, Watch

if TYPE_CHECKING:
    from gmsl.solvers.mcp.driver import McpSolver


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise the objective subject to row_lower <= F <= row_upper, each of which is 0 or infinite."""

    instance: Instance
    row_lower: Floats
    row_upper: Floats

    @property
    def is_live(self) -> Mask:
        return np.asarray((self.row_lower == 0) | (self.row_upper == 0))

    @property
    def is_free(self) -> Mask:
        return np.asarray(self.instance.lower != self.instance.upper)

    def starting_at(self, levels: Floats, multipliers: Floats | None = None) -> "Programme":
        start = np.clip(levels, self.instance.lower, self.instance.upper)
        multipliers = self.instance.multipliers if multipliers is None else multipliers
        return replace(self, instance=replace(self.instance, start=start, multipliers=multipliers))

    def fixing(self, columns: Mask, levels: Floats) -> "Programme":
        old = self.instance
        lower, upper, start = (np.where(columns, levels, values) for values in (old.lower, old.upper, old.start))
        return replace(self, instance=replace(old, lower=lower, upper=upper, start=start))

    def dropping(self, rows: Mask) -> "Programme":
        return Programme(self.instance, np.where(rows, -np.inf, self.row_lower), np.where(rows, np.inf, self.row_upper))


def pair_signs(functions: Functions, instance: Instance) -> tuple[Floats, Floats]:
    """Bounds on the rows. A pair's row cannot be negative without an upper bound, nor positive without a lower."""
    row_lower, row_upper = np.zeros(functions.height), np.where(functions.system.is_equality, 0.0, np.inf)
    rows, columns = functions.paired_rows, functions.paired_columns
    row_lower[rows] = np.where(instance.upper[columns] < np.inf, -np.inf, 0.0)
    row_upper[rows] = np.where(instance.lower[columns] > -np.inf, np.inf, 0.0)
    return row_lower, row_upper


class Conditions:
    """The MCP in (x, multipliers) that pairs dL/dx with x and F with its multiplier."""

    def __init__(self, functions: Functions) -> None:
        self._width = width = functions.width
        size = width + functions.height
        unknowns = Unknowns(size)
        levels = gather(unknowns, np.arange(width))
        outputs = [functions.objective_node, functions.system.rows]
        # The multipliers are a leaf of their own until the derivative is taken.
        multipliers = Unknowns(functions.height)
        weights = {concatenate(outputs): concatenate([filled(1, 1.0), apply("neg", multipliers)])}
        rows = concatenate([weighted_gradient(weights, functions.system.unknowns), functions.system.rows])
        leaves = {functions.system.unknowns: levels, multipliers: gather(unknowns, np.arange(width, size))}
        (rows,) = rewrite([rows], lambda node, copy: leaves[node] if isinstance(node, Unknowns) else copy)
        nowhere = np.zeros(size, np.bool_)
        self.functions = Functions(System(unknowns, rows, None, nowhere, np.arange(size), nowhere), width)

    @cached_property
    def solver(self) -> "McpSolver":
        from gmsl.solvers.mcp.driver import McpSolver

        return McpSolver(self.functions)

    def instance(self, programme: Programme) -> Instance:
        old = programme.instance
        lower = np.concatenate([old.lower, np.where(programme.row_upper == 0, -np.inf, 0.0)])
        upper = np.concatenate([old.upper, np.where(programme.row_lower == 0, np.inf, 0.0)])
        start = np.clip(np.concatenate([old.start, np.nan_to_num(old.multipliers)]), lower, upper)
        return Instance(old.inputs, lower, upper, start, np.zeros(len(start)))

    def verified(self, programme: Programme, watch: Watch, exact_below: float, is_thorough: bool = True) -> Answer:
        """Judges the programme's start and multipliers, after a polish unless the residual is below `exact_below`."""
        instance = self.instance(programme)
        point = instance.start
        residual = Verifier(self.functions, instance, far=10 * watch.tolerance).residual(point)
        if residual > min(exact_below, watch.tolerance):
            point, residual = self.solver.refine(instance, watch, is_thorough)
        return self.answer(instance, point, residual, watch)

    def answer(self, instance: Instance, point: Floats, residual: float, watch: Watch) -> Answer:
        levels, multipliers = point[: self._width], point[self._width :]
        costs = np.nan_to_num(self.functions.rows(instance.inputs, point)[0][: self._width], posinf=0.0, neginf=0.0)
        if residual <= watch.tolerance:
            is_inside = (levels > instance.lower[: self._width]) & (levels < instance.upper[: self._width])
            return Answer("solved", levels, residual, "", multipliers, np.where(is_inside, 0.0, costs))
        verifier = Verifier(self.functions, instance)
        if not watch.must_stop and len(runaways := verifier.runaways(point)):
            return Answer("failed", levels, residual, ONLY_IN_THE_LIMIT, multipliers, costs, culprit_columns=runaways)
        if not watch.must_stop and len(edges := verifier.edge_rows(point)):
            columns, rows = edges[edges < self._width], edges[edges >= self._width] - self._width
            return Answer("failed", levels, residual, AT_AN_EDGE, multipliers, costs, False, rows, columns)
        errors = verifier.errors(point)
        columns, rows = (worst_first(part, watch.tolerance) for part in np.split(errors, [self._width]))
        reason = "the constraints could not be met" if len(rows) else NOT_STATIONARY
        reason = TIME_IS_UP if watch.must_stop else reason
        columns = columns if reason == NOT_STATIONARY else columns[:0]
        return Answer("failed", levels, residual, reason, multipliers, costs, False, rows, columns)
