"""Optimisation by HiGHS, Ipopt or POUNCE."""

import importlib
import shutil
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.linalg import splu

from .data import Fault
from .optimality import check_optimum, is_optimal
from .solving import settle
from .tape import Functions

HIGHS_OPTIONS = {f"{kind}_feasibility_tolerance": 1e-9 for kind in ("primal", "dual", "mip")} | {"mip_rel_gap": 0}


def flatten(problem, rows, equalities=()):
    """Minimises the objective subject to F >= 0 or F == 0, so that each dual is the row's multiplier."""
    flat = pyo.ConcreteModel()
    flat.objective = pyo.Objective(expr=0 if problem.objective is None else problem.objective)
    flat.rows = pyo.ConstraintList()
    for row in rows:
        flat.rows.add(row.function >= 0 if row.inequality and row not in equalities else row.function == 0)
    return flat


def call(solver, flat, rows, options):
    """Runs a solver and loads what it found. Its word is taken only for a failure."""
    flat.del_component("dual")
    flat.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if rows else pyo.Suffix.LOCAL)
    condition = "error"
    with suppress(ApplicationError, PyomoException, ValueError, RuntimeError):
        results = pyo.SolverFactory(solver).solve(flat, options=options, load_solutions=False)
        condition = str(results.solver.termination_condition)
        flat.solutions.load_from(results)
    for row, constraint in zip(rows, flat.rows.values(), strict=False):
        row.multiplier = flat.dual.get(constraint, 0)
    return {"optimal": "solved", "infeasibleOrUnbounded": "unbounded"}.get(condition, condition)


def linear(m, problem, **options):
    """An LP, a MIP or a convex QP, by HiGHS."""
    integers = [variable for variable in problem.variables if variable.is_integer()]
    is_curved = max(problem.tape.form(problem.objective), default=0) > len(problem.tape.variables)
    problem.kind = "mip" if integers else "qp" if is_curved else "lp"
    if problem.variables:
        flat = flatten(problem, problem.rows)
        # Pyomo hands a fixed integer to HiGHS as an integer column, and HiGHS then gives no duals.
        held = [(each, each.domain) for each in m.component_data_objects(pyo.Var) if each.fixed and each.is_integer()]
        for variable, _ in held:
            variable.domain = pyo.Reals
        status = call("highs", flat, [] if integers else problem.rows, HIGHS_OPTIONS | options)
        for variable, domain in held:
            variable.domain = domain
        if status == "unbounded":  # HiGHS may mean "or infeasible".
            flat.objective.set_value(0)
            return "infeasible" if call("highs", flat, [], {}) == "infeasible" else status
        if status != "solved":
            return status if status == "infeasible" else "failed"
    if integers:
        return with_fixed(m, problem, integers, linear)
    return "solved" if check_optimum(problem) else "failed"


def with_fixed(m, problem, integers, method):
    """As in GAMS, the multipliers are those of the problem that is left once the integers are fixed."""
    for variable in integers:
        variable.fix(round(variable.value))
    for row in problem.rows:
        row.multiplier = 0
    rest = settle(m)
    status = "failed" if rest.reason else method(m, rest)
    problem.residual, problem.reason, problem.limit = rest.residual, rest.reason, rest.limit
    return status


def quadratic_terms(problem):
    """The objective's terms if the problem is an LP or a QP, else None."""
    if all(term <= len(problem.tape.variables) for row in problem.rows for term in row.form):
        terms = generate_standard_repn(problem.objective)
        return terms if terms.nonlinear_expr is None else None
    return None


def is_convex(problem, terms):
    if not terms.quadratic_vars:
        return True
    place = {id(variable): k for k, variable in enumerate(problem.tape.variables)}
    pairs = np.array([[place[id(variable)] for variable in pair] for pair in terms.quadratic_vars]).T
    half = sparse.csc_array((terms.quadratic_coefs, tuple(pairs)), (len(place),) * 2, float)
    hessian = half + half.T + 1e-10 * abs(half).max() * sparse.eye_array(len(place))
    return (splu(hessian.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).U.diagonal() > 0).all()


def nlp_solvers():
    solvers = ["ipopt"] if shutil.which("ipopt") else []
    with suppress(ImportError):
        importlib.import_module("pyomo_pounce")
        solvers.append("pounce")
    if not solvers:
        raise Fault("This model needs Ipopt, or `pip install pyomo-pounce`.")
    return solvers


def interior_point(flat, problem, rows, **options):
    """Runs Ipopt, and POUNCE if that is missing or fails, from a point where the functions are defined."""
    forms = [row.form for row in problem.rows] + [problem.tape.form(flat.objective.expr)]
    functions = Functions(problem.tape, forms, problem.variables)
    start = functions.start()
    # Repeated rows can outnumber the variables, and these solvers would then refuse or ignore the objective.
    equalities = sum(constraint.equality for constraint in flat.rows.values())
    flat.spare = pyo.Var(range(equalities + 1 - sum(not each.fixed for each in problem.variables)), initialize=0)
    flat.objective.expr += sum(spare**2 for spare in flat.spare.values())
    for solver in nlp_solvers():
        functions.move(start)
        status = call(solver, flat, rows, {"tol": 1e-11, "bound_relax_factor": 0, "max_iter": 1000} | options)
        problem.iterations += 1
        if status == "solved":
            break
    functions.move(np.clip(functions.levels(), functions.lower, functions.upper))
    return status


def polish(problem, rows, reach):
    """An interior point stops short of what is only just active. This makes it active and solves again."""
    functions = Functions(problem.tape, [row.form for row in rows], problem.variables)
    x = functions.levels()
    values = functions(x) / functions.sizes(x)
    nearest = np.where(x - functions.lower < functions.upper - x, functions.lower, functions.upper)
    active = {row for row, value in zip(rows, values, strict=True) if value < reach}
    is_near = abs(x - nearest) < reach * np.maximum(1, abs(x))
    pinned = [variable for variable, near in zip(problem.variables, is_near, strict=True) if near]
    functions.move(np.where(is_near, nearest, x))
    for variable in pinned:
        variable.fixed = True
    interior_point(flatten(problem, rows, active), problem, rows, mu_init=1e-8, bound_push=1e-9, bound_frac=1e-9)
    for variable in pinned:
        variable.fixed = False


def nonlinear(m, problem):
    """A QP or an NLP. Unless it is convex, the optimum is local."""
    functions = Functions(problem.tape, [], problem.variables)
    start, terms, status = functions.levels(), quadratic_terms(problem), "failed"
    problem.kind = "nlp" if terms is None else "qp"
    if terms is not None and is_convex(problem, terms):
        limit = 1000 + 20 * (len(problem.variables) + len(problem.rows))
        status = linear(m, problem, qp_regularization_value=1e-12, qp_iteration_limit=limit)
        if status in ("solved", "infeasible") or (status == "unbounded" and problem.kind == "lp"):
            return status
    statuses = [status]
    unscaled = {"mu_strategy": "adaptive", "nlp_scaling_method": "none"}
    objective = Functions(problem.tape, [problem.tape.form(problem.objective)], problem.variables)
    steepest = abs(objective.jacobian(start) * objective.level_sizes(start)).sum()
    magnified = {"obj_scaling_factor": 1e4 / np.clip(steepest, 1e-30, 1e-2)}
    attempts = {}, unscaled, {"tol": 1e-8, "bound_push": 0.3}, {"bound_push": 10, "mu_init": 100}, magnified
    for first, options in *((start, options) for options in attempts), (functions.ones(), {}):
        functions.move(first)
        statuses.append(interior_point(flatten(problem, problem.rows), problem, problem.rows, **options))
        if np.abs(functions.levels()).max(initial=0) > 1e15:
            return "unbounded"
        if is_optimal(problem):
            return "solved"
        reached = functions.levels()
        for reach in (1e-5, 1e-4, 1e-3, 1e-7) if problem.residual < 1e-3 else ():
            functions.move(reached)
            polish(problem, problem.rows, reach)
            if is_optimal(problem):
                return "solved"
    return unsolved(problem, next((status for status in statuses if status in ("infeasible", "unbounded")), "failed"))


def unsolved(problem, status):
    if status == "infeasible":
        problem.reason = "a local search found no feasible point, although another start may"
    return status


def branch_and_bound(m, problem, method):
    """An NLP with integers. The optimum is global if the relaxation is convex."""
    integers = [variable for variable in problem.variables if variable.is_integer()]
    declared = [(variable.domain, variable.bounds) for variable in integers]
    functions = Functions(problem.tape, [], problem.variables)
    boxes, best, answer, outcome = [[bounds for _, bounds in declared]], np.inf, None, "infeasible"
    while boxes and outcome == "infeasible":
        box = boxes.pop()
        for variable, bounds in zip(integers, box, strict=True):
            variable.domain, variable.bounds = pyo.Reals, bounds
        if any(None not in bounds and bounds[0] > bounds[1] for bounds in box):
            continue
        status = method(m, problem)
        outcome = outcome if status == "solved" else status
        if status == "solved" and (value := pyo.value(problem.objective)) < best - 1e-9 * abs(value):
            gaps = [abs(variable.value - round(variable.value)) for variable in integers]
            if max(gaps, default=0) < 1e-6:
                best, answer = value, functions.levels()
                continue
            k = int(np.argmax(gaps))
            below = np.floor(integers[k].value)
            boxes += [[*box[:k], side, *box[k + 1 :]] for side in ((box[k][0], below), (below + 1, box[k][1]))]
    for variable, (domain, bounds) in zip(integers, declared, strict=True):
        variable.domain, variable.bounds = domain, bounds
    problem.kind = "minlp"
    if answer is None or outcome != "infeasible":
        return outcome
    functions.move(answer)
    return with_fixed(m, problem, integers, method)
