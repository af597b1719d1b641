"""Mixed complementarity problems, by Newton's method on SciPy."""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.errors import ApplicationError
from scipy import sparse
from scipy.sparse.linalg import splu

from .data import Fault
from .model import PRICES
from .optimize import call, flatten
from .roots import RunsOff, root_near
from .rows import entry_name
from .solving import TOLERANCE, check_rows, is_dropped
from .tape import Functions, Tape, violation


def check_square(problem):
    unpaired = [row for row in problem.rows if row.partner is None]
    loose = problem.variables[len(problem.rows) - len(unpaired) :]
    for row in unpaired:
        if row.inequality:
            raise Fault(f"{entry_name(row.entry)} is an inequality in an equilibrium, and has no partner.")
    if len(unpaired) != len(loose):
        names = ", ".join(map(entry_name, [row.entry for row in unpaired[:5]] + loose[:5]))
        raise Fault(f"There are {len(unpaired)} unpaired equalities for {len(loose)} unpaired variables: {names}.")


def root_of_largest(matrix, axis):
    largest = matrix.max(axis=axis).toarray().ravel()
    return np.sqrt(np.where(largest > 0, largest, 1))


class Equilibrium:
    """F(x) ⟂ lower <= x <= upper, with rows and columns scaled so that the Jacobian's largest entries are near 1."""

    def __init__(self, problem):
        rows = sorted(problem.rows, key=lambda row: row.partner is None)
        self.problem, self.functions = problem, Functions(problem.tape, [row.form for row in rows], problem.variables)
        self.paired = np.array([row.partner is not None for row in rows])
        self.first, self.refused = self.functions.start(), []
        self.scale(self.first)

    def scale(self, x, by_data=False):
        """Slopes alone cannot tell that all quantities are large, or all prices small. The data's constants can."""
        self.rows, self.columns = np.ones(len(x)), self.functions.units(x) if by_data else np.ones(len(x))
        sizes = abs(self.functions.jacobian(x))
        for _ in range(10):
            scaled = sparse.diags_array(self.rows) @ sizes @ sparse.diags_array(self.columns)
            self.rows /= root_of_largest(scaled, axis=1)
            if not by_data:
                self.columns /= root_of_largest(scaled, axis=0)
        self.lower, self.upper = self.functions.lower / self.columns, self.functions.upper / self.columns
        self.below, self.above = self.paired & np.isfinite(self.lower), self.paired & np.isfinite(self.upper)
        return x / self.columns

    def values(self, x):
        return self.rows * self.functions(x * self.columns)

    def step(self, diagonal, weights, residual):
        """Solves (diagonal + weights J) step = -residual, with J at the point last evaluated."""
        self.problem.iterations += 1
        jacobian = (
            sparse.diags_array(weights * self.rows) @ self.functions.jacobian() @ sparse.diags_array(self.columns)
        )
        matrix = (jacobian + sparse.diags_array(diagonal)).tocsc()
        # Diagonal pivots keep the factors sparse. Where refinement cannot make up for them, others are allowed.
        for ordering, threshold in ("MMD_AT_PLUS_A", 0), ("COLAMD", 0.1):
            with suppress(RuntimeError):
                factors, step = (
                    splu(matrix, ordering, threshold, options={"SymmetricMode": not threshold}),
                    0 * residual,
                )
                for _ in range(6):
                    step -= factors.solve(residual + matrix @ step)
                if threshold or np.linalg.norm(residual + matrix @ step) < 1e-5 * np.linalg.norm(residual):
                    return step
        return -residual

    def fischer(self, x):
        """The Fischer-Burmeister function, which is 0 just at a solution, and its slopes in x and in F."""
        value, in_x, in_f = self.values(x), np.zeros(len(x)), np.ones(len(x))
        for side, bound, bounded in (-1, self.upper, self.above), (1, self.lower, self.below):
            a, b = side * (x - bound), side * value
            length = np.hypot(a, b) + 1e-300
            both = np.where(a + b > 0, 2 * a * b / (a + b + length), a + b - length)
            value = np.where(bounded, side * both, value)
            in_x = np.where(bounded, 1 - a / length + (1 - b / length) * in_x, in_x)
            in_f = np.where(bounded, (1 - b / length) * in_f, in_f)
        return value, in_x, in_f

    def newton(self, x, limit=30):
        """Semismooth Newton, projected on the bounds. The damping copes with solutions that are not unique."""
        value, in_x, in_f = self.fischer(x)
        history = [np.linalg.norm(value)]
        for _ in range(limit):
            if not history[-1] > 0 or max(history[-2:]) < 1e-15:
                break
            if len(history) > 1 and 1e-11 > history[-1] > history[-2] / 2:
                break
            if len(history) > 8 and history[-1] > history[-9] / 4:
                break
            step = self.step(in_x + in_f * np.clip(history[-1] / 1e3, 1e-13, 1e-6), in_f, value)
            for length in 0.5 ** np.arange(25):
                trial = np.clip(x + length * step, self.lower, self.upper)
                value, in_x, in_f = self.fischer(trial)
                if np.linalg.norm(value) < (1 - 1e-4 * length) * max(history[-3:]):
                    break
            else:
                break
            x = trial
            history.append(np.linalg.norm(value))
        return x

    def central_path(self, x, spread, limit=300):
        """Follows F(x) = z - w, (x - lower) z = (upper - x) w = mu towards mu = 0, and yields points on the way."""
        room = np.minimum(spread * max(1, np.abs(x).mean()), (self.upper - self.lower) / 4)
        inside = np.clip(x, self.lower + room, self.upper - room)
        x = inside if np.isfinite(self.values(inside)).all() else x + 1e-3 * (inside - x)
        # Row 0 of these arrays belongs to the lower bounds, and row 1 to the upper.
        side, bounded, bounds = np.array([[1], [-1]]), np.array([self.below, self.above]), [self.lower, self.upper]
        f, gaps = self.values(x), np.where(bounded, side * (x - bounds), 1)
        z = bounded * np.maximum(side * f, spread * max(1, np.abs(f).mean()))
        mu = (gaps * z).sum() / max(1, bounded.sum())

        def error(f, gaps, z):
            return np.linalg.norm([f - z[0] + z[1], *(bounded * (gaps * z - mu) / np.sqrt(mu + 1e-300))])

        length, recent = 0, [1] * 15
        for _ in range(limit):
            if length > 0.5 and error(f, gaps, z) < 10 * np.sqrt(mu * len(x)) + 1e-9:
                mu *= 0.1 if length > 0.99 else 0.4
                if mu < 1e-7:
                    yield x
                    f = self.values(x)
            target = bounded * mu / gaps
            step = self.step((z / gaps).sum(axis=0) + 1e-10, 1, f - target[0] + target[1])
            moves = bounded * side * step
            change = target - z - z * moves / gaps
            length = min(1, 0.99 / np.nanmax([-moves / gaps, -change / z, np.full_like(z, 1e-9)]))
            before = error(f, gaps, z)
            while length > 1e-10:
                trial = np.clip(x + length * step, self.lower, self.upper)
                if error(f := self.values(trial), gaps + length * moves, z + length * change) < 1.5 * before:
                    break
                length /= 2
            recent = [*recent[1:], length]
            if length <= 1e-10 or sum(recent) < 0.15 or (bounded.any() and mu < 1e-16):
                break
            x, gaps, z = trial, gaps + length * moves, z + length * change
        yield x

    def accepts(self, x):
        """Moves the model to x, with what is all but at a bound put on it, and checks the rows there."""
        f, levels = self.values(x), np.clip(x * self.columns, self.functions.lower, self.functions.upper)
        snapped = np.where(self.below & (x - self.lower < np.minimum(f, 1e-9)), self.functions.lower, levels)
        snapped = np.where(self.above & (self.upper - x < np.minimum(-f, 1e-9)), self.functions.upper, snapped)
        for point in filter(self.holds, [levels] if (snapped == levels).all() else [snapped, levels]):
            try:
                root = root_near(self.functions, point, self.paired)
            except RunsOff as limit:
                self.refused.append(point)
                self.problem.limit = limit.reason(self.problem.variables)
                continue
            if root is point or self.holds(root):
                return True
        return False

    def holds(self, x):
        self.functions.move(x)
        self.problem.residual = check_rows(self.problem)
        return self.problem.residual <= TOLERANCE and np.abs(x).max() < 1e15 and not self.is_limit(x)

    def is_limit(self, x):
        """Near a point where a row is 0/0, rows must hold relative to their own terms."""
        if not np.isnan(self.functions(np.where(np.abs(x) < 10 * TOLERANCE, 0, x))).any():
            return False
        f, terms = self.functions(x), abs(self.functions.jacobian()) @ np.abs(x)
        lower, upper = self.functions.lower, self.functions.upper
        missed = violation(x, f, np.where(x > lower, -np.inf, lower), np.where(x < upper, np.inf, upper))
        return bool((np.where(self.paired, missed, np.abs(f)) > 1e-4 * terms + 1e-13).any())


def add_signs(flat, pairs):
    """A pair's F can be positive only if its partner has a lower bound, and negative only with an upper one."""
    for row in pairs:
        low, high = row.partner.bounds
        if low is None or high is None:
            flat.rows.add((0 if high is None else None, row.function, 0 if low is None else None))


def is_infeasible(problem):
    """Whether the linear rows alone rule out a solution."""
    rows = [row for row in problem.rows if max(row.form) <= len(problem.tape.variables)]
    flat = flatten(problem, [row for row in rows if row.partner is None])
    add_signs(flat, [row for row in rows if row.partner is not None])
    return call("highs", flat, [], {}) == "infeasible"


def verdict(m, problem):
    """If the numeraire ought to be free, the other prices run away until the tolerance hides its imbalance."""
    markets = [row for row in m._run.pairs if row.partner.parent_component().local_name in PRICES]
    anchors = [row for row in markets if is_dropped(row) and row.partner.lb]
    if len(anchors) != 1:
        return "solved"
    (anchor,), tape = anchors, Tape(problem.variables)
    market = Functions(tape, [tape.form(anchor.function)], problem.variables)
    x = market.levels()
    gap = abs(market(x)[0] / market.sizes(x)[0])
    spread = max(row.partner.value for row in markets) / abs(anchor.partner.value)
    if spread < 1e4 or not 1e-4 < gap < 100 * TOLERANCE * spread:
        return "solved"
    problem.limit = f"the numeraire {entry_name(anchor.partner)} is probably a free good, so choose another"
    return "failed"


def equilibrium(m, problem):
    """An MCP: by PATH if it is installed, else by Newton's method, else from points on the central path."""
    check_square(problem)
    if not problem.rows:
        problem.residual = 0
        return "solved"
    if Executable("pathampl").available():
        with suppress(ApplicationError, ValueError, RuntimeError):
            pyo.SolverFactory("path").solve(m)
    system = Equilibrium(problem)
    if system.accepts(system.newton(system.scale(system.first))):
        return verdict(m, problem)
    for spread, by_data in (0.1, False), (1, True), (30, False), (1, False), (1e-3, False), (1e3, False):
        refusals = len(system.refused)
        for x in system.central_path(system.scale(system.first, by_data), spread):
            if system.accepts(system.newton(x, limit=10)):
                return verdict(m, problem)
            if len(system.refused) > refusals:
                break
        if spread == 0.1 and is_infeasible(problem):
            return "infeasible"
    if system.accepts(system.newton(system.scale(system.functions.ones()), limit=100)):
        return verdict(m, problem)
    # Where bounds only keep functions defined, pairs are often matched at will, and their signs then mislead.
    x = system.scale(system.first)
    system.below = system.above = np.zeros(len(x), bool)
    if system.accepts(system.newton(x, limit=100)):
        return verdict(m, problem)
    if system.refused:  # A free numeraire, if that is the cause, makes the clearer message.
        system.functions.move(system.refused[0])
        verdict(m, problem)
    return "failed"
