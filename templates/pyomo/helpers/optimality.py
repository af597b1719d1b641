"""The test of an optimiser's answer."""

import numpy as np
from scipy import sparse

from .roots import RunsOff, root_near
from .solving import TOLERANCE, check_rows
from .tape import Functions, violation


def check_optimum(problem):
    """Whether the levels meet the rows and, with the multipliers, the first-order conditions."""
    forms = [row.form for row in problem.rows] + [problem.tape.form(problem.objective)]
    functions = Functions(problem.tape, forms, problem.variables)
    functions.move(x := np.clip(functions.levels(), functions.lower, functions.upper))
    values, jacobian = functions(x) / functions.sizes(x), functions.jacobian(x)
    weights = np.array([-row.multiplier for row in problem.rows] + [1])
    scale = np.maximum(1 / np.maximum(1, np.abs(x)), np.abs(weights) @ abs(jacobian))
    stationarity = violation(x, weights @ jacobian / scale, functions.lower, functions.upper)
    shares = -weights * (abs(jacobian) @ (1 / scale))
    slackness = np.abs(np.minimum(values, shares))[:-1][[row.inequality for row in problem.rows]]
    # Multipliers are held to a looser tolerance than rows.
    worst = max(stationarity.max(initial=0), slackness.max(initial=0), 0 if np.isfinite(values[-1]) else np.inf)
    problem.residual = max(check_rows(problem), float(worst) / 10)
    return problem.residual <= TOLERANCE and not is_plateau(functions, x, weights)


def is_plateau(functions, x, weights):
    """Whether a first-order condition is small only because all its terms are, as profit's is at a huge price.

    Each must hold to four digits of its terms, or of its change when the levels move by a tenth either way.
    """
    draw = np.random.default_rng(0)
    step = functions.level_sizes(x) * draw.uniform(0.05, 0.1, len(x)) * draw.choice([-1, 1], len(x))
    ahead, behind, jacobian = (functions.jacobian(point) for point in (x + step, x - step, x))
    while True:
        change = np.minimum(abs(weights @ (ahead - jacobian)), abs(weights @ (behind - jacobian)))
        scale = abs(weights) @ abs(jacobian) + 10 * change + 1e-300
        is_missed = violation(x, weights @ jacobian / scale, functions.lower, functions.upper) > 1e-4
        # The multipliers in a missed condition may be a solver's noise. If so, all conditions hold without them.
        in_doubt = (abs(jacobian) @ is_missed > 0) & (weights != 0)
        if in_doubt[-1] or not in_doubt.any():
            return bool(in_doubt[-1])
        weights = np.where(in_doubt, 0, weights)


class Conditions:
    """An optimiser's first-order conditions, as functions of its levels and then its multipliers."""

    def __init__(self, problem):
        forms = [row.form for row in problem.rows] + [problem.tape.form(problem.objective)]
        self.functions, self.count = Functions(problem.tape, forms, problem.variables), len(problem.variables)
        self.lower = np.r_[self.functions.lower, [0 if row.inequality else -np.inf for row in problem.rows]]
        self.upper = np.r_[self.functions.upper, np.full(len(problem.rows), np.inf)]

    def split(self, x):
        return x[: self.count], np.r_[-x[self.count :], 1]

    def __call__(self, x):
        x, weights = self.split(x)
        return np.r_[weights @ self.functions.jacobian(x), self.functions(x)[:-1]]

    def jacobian(self, x):
        """Each operation's second derivatives come from its first, by a complex step."""
        (x, weights), functions = self.split(x), self.functions
        slopes, pulls = functions.jacobian(x)[:-1], weights @ functions.chain(functions.rows)
        hessian = sparse.csr_array((self.count, self.count))
        for terms, operation, *arguments in functions.layers:
            inner = [functions.chain(argument)[:, functions.columns] for argument in arguments]
            a, b = (argument @ functions.values for argument in arguments)
            for moved, point in zip(inner, [(a + 1e-30j, b), (a, b + 1e-30j)], strict=True):
                for other, slope in zip(inner, operation(*point)[1:], strict=True):
                    hessian += other.T @ sparse.diags_array(np.nan_to_num(1e30 * slope.imag * pulls[terms])) @ moved
        return sparse.block_array([[hessian, -slopes.T], [slopes, None]], format="csr")

    def terms(self, x):
        x, weights = self.split(x)
        return np.r_[abs(weights) @ abs(self.functions.jacobian(x)), self.functions.terms(x)[:-1]]

    def inputs(self, is_marked):
        return np.r_[self.functions.inputs(is_marked), np.zeros(len(self.lower) - self.count, bool)]

    def units(self, x):
        return np.r_[self.functions.units(x[: self.count]), np.ones(len(x) - self.count)]

    def ones(self):
        return np.clip(1.0, self.lower, self.upper)


def is_optimal(problem):
    """Whether the first-order conditions hold, and Newton's method finds that they do so at a root."""
    is_met = check_optimum(problem)
    if problem.residual > TOLERANCE:
        return False
    conditions = Conditions(problem)
    functions = conditions.functions
    x = np.r_[functions.levels(), [row.multiplier for row in problem.rows]]
    try:
        root = root_near(conditions, x, True)
    except RunsOff as limit:
        problem.limit = limit.reason(problem.variables)
        return False
    if root is x:
        return is_met
    # Newton's method would as soon climb to a maximum, so the Lagrangian must not have risen.
    (levels, weights), first = conditions.split(root), functions.levels()
    if not weights @ (functions(levels) - functions(first)) <= 1e-12 * abs(weights) @ functions.terms(first):
        return False
    functions.move(levels)
    for row, weight in zip(problem.rows, weights.tolist(), strict=False):
        row.multiplier = -weight
    return check_optimum(problem)
