"""From a model's rows to the problem that a solver sees, and back."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, ComplementarityList, complements

from .data import Fault
from .levels import ledger, level
from .model import EQUATIONS
from .rows import as_row, at_least, attempt, entry_name
from .tape import Functions, Tape, violation

TOLERANCE = 1e-8  # On rows scaled by the size of their terms.
STATUSES = (None, "solved", "infeasible", "unbounded", "failed")


class Stopped(Exception):
    """A solve, an `until` or an assertion failed. The arguments are a message and the status of the run."""


class Reached(Exception):
    """`build` has come to the selected solve."""


@dataclass
class Problem:
    """The rows and unknowns that are left to solve for. The objective is to be minimised."""

    tape: Tape
    rows: list
    variables: list
    objective: object
    sense: int
    kind: str = "mcp"
    iterations: int = 0
    residual: float = math.inf
    reason: str = ""
    limit: str = ""  # Why a point at which the rows held was refused. It outlasts later attempts.


def add_rows(m, model):
    """Replaces the rows of the last solve by those of `model`, for today's data."""
    run = m._run
    for component in list(m.component_objects(descend_into=False)):
        if component.ctype not in (pyo.Set, pyo.Param, pyo.Var):
            m.del_component(component)
    for entry in m.component_data_objects(pyo.Var):
        ledger(entry.parent_component())
        entry.fixed = True
    model(m)
    run.rows = [as_row(entry.expr) for entry in m.component_data_objects(pyo.Constraint)] + run.pairs
    holders = (*m.component_data_objects(pyo.Constraint), *m.component_data_objects(Complementarity))
    for row, entry in zip(run.rows, holders, strict=True):
        row.entry = entry


def formulate(m, model):
    add_rows(m, model)
    check_pairs(m._run.pairs)
    problem = settle(m)
    split_boxes(m, problem.rows)
    return problem


def relation_of(row):
    return EQUATIONS[row.entry.parent_component().local_name][0]


def check_pairs(pairs):
    taken = {}
    for row in pairs:
        if isinstance(row.partner, int):
            raise Fault(f"The partner of {entry_name(row.entry)} is absent.")
        if taken.setdefault(id(row.partner), row) is not row:
            first = entry_name(taken[id(row.partner)].entry)
            raise Fault(f"{first} and {entry_name(row.entry)} are both paired with {entry_name(row.partner)}.")
        if relation_of(row) in (">=", "<=") and row.partner.lb is None:
            raise Fault(f"{entry_name(row.entry)} is an inequality, but {entry_name(row.partner)} has no lower bound.")


def settle(m):
    """Deactivates the rows that say nothing about an unknown, and fixes the unknowns that no row determines."""
    run, objective = m._run, next(m.component_data_objects(pyo.Objective), None)
    tape = Tape([entry for entry in run.owned if not entry.fixed])
    sense = 1 if objective is None else int(objective.sense)
    goal = None if objective is None else sense * objective.expr
    problem = Problem(tape, [], [], goal, sense)
    for row in run.rows:
        row.form = tape.form(row.function)
        if row.partner is not None and row.partner.fixed:
            row.entry.deactivate()
        elif is_undefined(row.form):
            raise Fault(f"{entry_name(row.entry)} is undefined for these data.")
        elif not any(row.form) or math.isinf(row.form.get(0, 0)):
            problem.reason = problem.reason or settle_constant(run, row, row.form.get(0, 0))
        else:
            problem.rows.append(row)
    if goal is not None and is_undefined(tape.form(goal)):
        raise Fault(f"{entry_name(objective)} is undefined for these data.")
    paired = {id(row.partner) for row in run.pairs}
    used = tape.used_by([row.form for row in problem.rows] + [tape.form(0 if goal is None else goal)])
    loose = [entry for entry in used if id(entry) not in paired]
    if goal is not None or len(loose) != sum(row.partner is None for row in problem.rows):
        loose = [entry for entry in loose if id(entry) not in run.pairable]
    problem.variables = [row.partner for row in problem.rows if row.partner is not None] + loose
    # What has become constant in this round may empty further rows.
    unknown = set(map(id, problem.variables))
    if held := [entry for entry in used if id(entry) not in unknown]:
        for entry in held:
            entry.fixed = True
        return settle(m)
    return problem


def is_undefined(form):
    return any(math.isnan(value) or (term and math.isinf(value)) for term, value in form.items())


def settle_constant(run, row, value):
    """Says why the problem is infeasible, if this row makes it so."""
    row.entry.deactivate()
    side = abs(Tape([]).form(row.side).get(0, 0))
    allowed = TOLERANCE * (side if 1 < side < math.inf else 1)
    if row.partner is not None:
        target = row.partner.value if abs(value) <= allowed else row.partner.bounds[value < 0]
        if target is not None:
            row.partner.fix(target, skip_validation=True)
            return ""
    elif value >= -allowed and (row.inequality or value <= allowed):
        return ""
    if (row.partner is None or relation_of(row) == "constraint") and not any(Tape(run.owned).form(row.function)):
        raise Fault(f"{entry_name(row.entry)} has no variables and does not hold: it is off by {abs(value):g}.")
    return f"{entry_name(row.entry)} cannot hold"


def split_boxes(m, rows):
    """Pyomo writes only one-sided pairs, so a second pair carries F < 0 at a boxed variable's upper bound."""
    boxed = [row for row in rows if row.partner is not None and None not in row.partner.bounds]
    if boxed:
        m.upper_sides = pyo.Block()
        m.upper_sides.rent = pyo.VarList(bounds=(0, None), initialize=0)
        m.upper_sides.pairs = ComplementarityList()
    for row in boxed:
        rent, (low, high) = m.upper_sides.rent.add(), row.partner.bounds
        row.entry.set_value(complements(at_least(row.function + rent, 0), row.partner >= low))
        m.upper_sides.pairs.add(complements(high - row.partner >= 0, rent >= 0))


def errors(rows, values):
    """By how much each row misses what its kind, or its partner's place between its bounds, asks of it."""
    places = [
        (0, 0 if row.inequality else None, None) if row.partner is None else (row.partner.value, *row.partner.bounds)
        for row in rows
    ]
    x, lower, upper = np.array(places, float).reshape(-1, 3).T
    return violation(x, values, np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf))


def check_rows(problem):
    """The largest scaled error at the current levels. Notes the worst rows, in case the solve ends here."""
    functions = Functions(problem.tape, [row.form for row in problem.rows], problem.variables)
    x = functions.levels()
    missed = errors(problem.rows, functions(x) / functions.sizes(x))
    worst = [problem.rows[k].entry for k in np.argsort(-missed)[:3] if missed[k] > TOLERANCE]
    worst = [entry_name(entry) for entry in worst if entry is not None]
    problem.reason = f"the worst rows are {', '.join(worst)}" if worst else ""
    return float(missed.max(initial=0))


def measure(m, goal, sense):
    """Sets `residual()` and the objective. Returns each variable's marginal: its reduced cost, or its row's value."""
    run = m._run
    tape = Tape(run.owned)
    forms = [tape.form(row.function) for row in run.rows]
    functions = Functions(tape, [*forms, tape.form(0 if goal is None else goal)], run.owned)
    values = functions(functions.levels())
    values, run.objective = values[:-1], None if goal is None else sense * float(values[-1])
    run.residual = float(errors(run.rows, values)[[not is_dropped(row) for row in run.rows]].max(initial=0))
    costs = sense * np.array([-row.multiplier for row in run.rows] + [1]) @ functions.jacobian()
    paired = [(row.partner, value) for row, value in zip(run.rows, values, strict=True) if row.partner is not None]
    return [*zip(run.owned, costs, strict=True), *paired]


def is_dropped(row):
    return row.partner is not None and row.partner.lb is not None and row.partner.lb == row.partner.ub


def store_marginals(m, marginals):
    for entry, value in marginals:
        m._run.marginals[entry.parent_component().local_name][entry.index()] = float(value)
    m._run.cache.clear()


def store(m, problem, marginals):
    """Carries the levels, multipliers and marginals of a solve over to the statements that follow."""
    run, dropped = m._run, defaultdict(dict)
    store_marginals(m, marginals)
    for entry in run.owned:
        ledger(entry.parent_component()).stored["start"][entry.index()] = float(entry.value)
    for equation in m.component_objects((pyo.Constraint, Complementarity), descend_into=False):
        run.marginals[equation.local_name] = {}
    for row in run.rows:
        name, key = row.entry.parent_component().local_name, row.entry.index()
        relation, dual = EQUATIONS[name]
        if row.partner is None:
            run.marginals[name][key] = row.multiplier * (-problem.sense if relation == "<=" else problem.sense)
            if dual:
                ledger(m.component(dual)).stored["start"][key] = row.multiplier
            continue
        run.marginals[name][key] = row.partner.value
        gap = run.marginals[row.partner.parent_component().local_name][row.partner.index()]
        if is_dropped(row) and relation != "stationarity":
            dropped[name][key] = gap
        elif relation == "==" and row.partner.value in row.partner.bounds and abs(gap) > 1e-6:
            run.notes.setdefault(name, f"warning: {entry_name(row.entry)} is off by {gap:g} at its partner's bound.")
    run.dropped = dropped


def visit(run):
    """Counts the visits to the selected solve, so that `build` can stop at the last."""
    run.visits += 1
    if run.visits == run.last_visit:
        raise Reached


def solve(m, model, method, title=None, objective=None, must_solve=True, selected=False):
    run, began, title = m._run, time.perf_counter(), title or model.__name__
    if selected:
        visit(run)
    if not run.solving:
        run.skipped += 1
        return
    with np.errstate(all="ignore"):
        problem = formulate(m, model)
        status = "infeasible" if problem.reason else method(m, problem)
        marginals = measure(m, problem.objective, problem.sense)
    run.status, run.failure, run.dropped = STATUSES.index(status), None, {}
    run.cache.clear()
    if status == "solved":
        store(m, problem, marginals)
    else:
        outcome = "was not solved" if status == "failed" else f"is {status}"
        reason = problem.limit if status == "failed" and problem.limit else problem.reason
        run.failure = Stopped(f"Model '{title}' {outcome}" + (f": {reason}." if reason else "."), status)
    value = run.objective if objective and status == "solved" else None
    if objective and status == "solved" and value is None:  # It was solved through its KKT conditions.
        value = attempt(lambda: getattr(level(m), objective))
    run.result |= {"model": title, "objective": value, "residual": problem.residual}
    run.result["solves"].append(
        {"model": title, "class": problem.kind, "status": status, "objective": value, "size": len(run.owned)}
        | {"iterations": problem.iterations, "seconds": time.perf_counter() - began}
    )
    if run.failure and must_solve:
        raise run.failure


def evaluate(m, model):
    """Sets `residual()` and each partner's marginal, and moves no level."""
    with np.errstate(all="ignore"):
        add_rows(m, model)
        check_pairs(m._run.pairs)
        store_marginals(m, measure(m, None, 1))
