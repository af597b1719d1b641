"""Saying why an MCP was not solved."""

from collections.abc import Generator

import numpy as np

from gmsl.solvers.calculus.structure import degrees
from gmsl.solvers.graph import Floats
from gmsl.solvers.mcp.square import Square
from gmsl.solvers.verification import worst_first
from gmsl.solvers.watch import AT_AN_EDGE, ONLY_IN_THE_LIMIT, TIME_IS_UP, Answer, Watch


def conflict(problem: Square, watch: Watch, is_brief: bool = False) -> Generator[Answer, None, bool]:
    """Yields an answer if the linear rows cannot even have the signs that their bounds ask for.

    Returns whether the search came to its end.
    """
    from gmsl.solvers.optimisers.highs import Highs
    from gmsl.solvers.optimisers.matrices import linearised
    from gmsl.solvers.optimisers.programme import Programme, pair_signs

    functions, instance = problem.functions, problem.instance
    is_linear = degrees(functions.system.rows, instance.lower != instance.upper) <= 1
    if not is_linear.any() or (functions.lifted_jacobian.pattern.lifted > 0 and problem.size > 3000):
        return True
    row_lower, row_upper = pair_signs(functions, instance)
    programme = Programme(instance, np.where(is_linear, row_lower, -np.inf), np.where(is_linear, row_upper, np.inf))
    answer = Highs().solve(linearised(functions, programme).without_objective(), watch, is_brief)
    if answer.status == "infeasible":
        yield answer
    return answer.reason != TIME_IS_UP


def failure(problem: Square, levels: Floats, watch: Watch) -> Answer:
    errors, instance, layout = problem.verifier.errors(levels), problem.instance, problem.layout
    if not watch.must_stop and len(runaways := problem.verifier.runaways(levels)):
        return Answer("failed", levels, float(errors.max()), ONLY_IN_THE_LIMIT, culprit_columns=runaways)
    if not watch.must_stop and len(rows := problem.verifier.edge_rows(levels)):
        return Answer("failed", levels, float(errors.max()), AT_AN_EDGE, culprit_rows=rows)
    # Scaled errors level off near 1, so rows that are far off tie; the plain violation orders them.
    violations = np.nan_to_num(problem.verifier.violations(levels), nan=np.inf)
    rows = worst_first(np.where(errors > max(watch.tolerance, 1e-2 * min(errors.max(), 1.0)), violations, 0.0), 0.0)
    unpaired = layout.columns[layout.pairs :]
    gaps = np.minimum(levels - instance.lower, instance.upper - levels)[unpaired]
    blocked = unpaired[gaps <= 1e-6 * np.maximum(1.0, np.abs(levels[unpaired]))]
    reason = "no solution was found"
    if watch.must_stop:
        reason = TIME_IS_UP
    elif len(blocked):
        reason = "no solution was found within the bounds of the unpaired variables"
    return Answer("failed", levels, float(errors.max()), reason, culprit_rows=rows, culprit_columns=blocked[:20])
