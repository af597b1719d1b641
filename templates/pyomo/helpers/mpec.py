"""Pairs as constraints of an NLP."""

from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.expr import AbsExpression, SumExpression

from .equilibrium import Equilibrium, add_signs, check_square
from .optimality import is_optimal
from .optimize import flatten, interior_point, nonlinear, unsolved
from .rows import Row
from .solving import TOLERANCE, check_rows
from .tape import Functions, Tape


def relax(problem, limit, **options):
    """Scholtes' relaxation: F times the partner's distance from each bound may be as much as `limit`."""
    unpaired = [row for row in problem.rows if row.partner is None]
    flat = flatten(problem, unpaired)
    add_signs(flat, pairs := [row for row in problem.rows if row.partner is not None])
    for row in pairs:
        for bound in (bound for bound in row.partner.bounds if bound is not None):
            flat.rows.add(row.function * (row.partner - bound) <= limit)
    return interior_point(flat, problem, unpaired, **options)


def on_branch(m, problem):
    """Solves the NLP in which each pair stays on the side that the current point suggests."""
    functions = Functions(problem.tape, [row.form for row in problem.rows], problem.variables)
    rows, pinned = [], []
    for row, value in zip(problem.rows, functions(functions.levels()), strict=True):
        bound = None if row.partner is None else row.partner.bounds[int(value < 0)]
        if bound is not None and abs(row.partner.value - bound) < abs(value):
            pinned.append((row.partner, row.partner.bounds))
            row.partner.bounds = bound, bound
            function = row.function if value > 0 else -row.function
            rows.append(Row(function, True, entry=row.entry, form=problem.tape.form(function)))
        else:
            rows.append(row if row.partner is None else replace(row, inequality=False, partner=None))
    branch = replace(problem, rows=rows)
    solved = is_optimal(branch) or nonlinear(m, branch) == "solved"
    for variable, bounds in pinned:
        variable.bounds = bounds
    problem.residual = check_rows(problem)
    return solved and problem.residual <= TOLERANCE


def tighten(m, problem, first, options):
    """Lowers the relaxation's limit from 10^first, until one branch can be solved exactly."""
    functions = Functions(problem.tape, [], problem.variables)
    for power in range(first, -11, -1):
        status = relax(problem, 10.0**power, tol=1e-9, **options)
        if power == first and status in ("infeasible", "unbounded"):
            return status
        reached = functions.levels()
        if (power in (-6, -8, -10) or check_rows(problem) <= TOLERANCE) and on_branch(m, problem):
            return "solved"
        functions.move(reached)
        options = {"mu_init": 10.0 ** (power - 2), "bound_push": 1e-8, "bound_frac": 1e-8}
    return "failed"


def with_pairs(m, problem):
    """An MPEC, to the better of two local optima. The runs differ in how far inside the bounds they begin."""
    problem.kind, statuses, found = "mpec", [], []
    functions = Functions(problem.tape, [], problem.variables)
    start = functions.levels()
    for first, options in (0, {}), (2, {"bound_push": 10, "mu_init": 100}), (-1, {"bound_push": 0.3}), (-4, {}):
        functions.move(start)
        statuses.append(tighten(m, problem, first, options))
        if statuses[-1] == "solved":
            found.append((pyo.value(problem.objective), functions.levels(), [row.multiplier for row in problem.rows]))
        if len(found) == 2:
            break
    if not found:
        return unsolved(problem, statuses[0] if len(set(statuses)) == 1 else "failed")
    _, levels, multipliers = found[-1] if found[-1][0] < found[0][0] - 1e-8 * max(1, abs(found[0][0])) else found[0]
    functions.move(levels)
    for row, multiplier in zip(problem.rows, multipliers, strict=True):
        row.multiplier = multiplier
    problem.residual = check_rows(problem)
    return "solved"


def lift_kinks(problem):
    """The problem with each abs(e) as above + below, where e = above - below, and the pairs that keep one at 0."""
    parts, memo, splits = pyo.VarList(bounds=(0, None), initialize=0), {}, []
    parts.construct()

    def lifted(node):
        if isinstance(node, int | float) or not node.is_expression_type() or not node.is_potentially_variable():
            return node
        if id(node) not in memo:
            arguments = tuple(map(lifted, node.args))
            if isinstance(node, AbsExpression):
                splits.append((arguments[0], parts.add(), parts.add()))
                memo[id(node)] = splits[-1][1] + splits[-1][2]
            elif node.is_named_expression_type() or isinstance(node, SumExpression):
                memo[id(node)] = sum(arguments)
            else:
                memo[id(node)] = node.create_node_with_local_data(arguments)
        return memo[id(node)]

    rows, objective = [replace(row, function=lifted(row.function)) for row in problem.rows], lifted(problem.objective)
    rows += [Row(inner - above + below, False) for inner, above, below in splits]
    pairs = [Row(below + 0, False, above) for _, above, below in splits]
    tape = Tape([*problem.tape.variables, *parts.values()])
    for row in (*rows, *pairs):
        row.form = tape.form(row.function)
    return replace(
        problem, tape=tape, rows=rows, variables=[*problem.variables, *parts.values()], objective=objective
    ), pairs


def with_kinks(m, problem):
    """An optimiser with abs, min or max of variables. Where they are convex, the pairs hold without being asked."""
    smooth, pairs = lift_kinks(problem)
    functions = Functions(smooth.tape, [], smooth.variables)
    start = functions.levels()
    has_pairs = any(row.partner is not None for row in problem.rows)
    status = (with_pairs if has_pairs else nonlinear)(m, smooth)
    gap = abs(pyo.value(problem.objective) - pyo.value(smooth.objective)) / max(1, abs(pyo.value(smooth.objective)))
    if status != "infeasible" and (status != "solved" or max(gap, check_rows(problem)) > TOLERANCE):
        functions.move(start)
        status = with_pairs(m, replace(smooth, rows=smooth.rows + pairs))
    for row, twin in zip(problem.rows, smooth.rows, strict=False):
        row.multiplier = twin.multiplier
    problem.kind, problem.residual = "mpec" if has_pairs else "nlp", check_rows(problem)
    return "failed" if status == "solved" and problem.residual > TOLERANCE else status


def equilibrium_by_nlp(m, problem):
    """An MCP, by the NLP solver. Newton's method then sharpens the answer."""
    check_square(problem)
    for power in range(0, -9, -2):
        relax(problem, 10.0**power, tol=1e-9)
        system = Equilibrium(problem)
        reached = system.functions.levels()
        if power < 0 and system.accepts(system.newton(reached / system.columns)):
            return "solved"
        system.functions.move(reached)
    return "failed"
