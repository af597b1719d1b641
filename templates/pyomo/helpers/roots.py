"""Tells a root from a point that is only far along an asymptote, or at which demand has faded away."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching, structural_rank
from scipy.sparse.linalg import splu

from .rows import entry_name
from .tape import OPERATIONS


class RunsOff(Exception):
    """The rows hold only in the limit. The level with the most `blame` is named."""

    def __init__(self, blame):
        self.blame = np.nan_to_num(blame)

    def reason(self, variables):
        variable = variables[self.blame[: len(variables)].argmax()]
        return f"the search found only a limit, in which {entry_name(variable)} runs off"


def newton_steps(jacobian, residuals):
    """Solves jacobian @ steps = -residuals without damping, which would hide the slopes that have faded.

    Each row is matched with a level, by large slopes where there is a choice, and the levels left over stay put.
    """
    count, costs, draw = jacobian.shape[0], jacobian.copy(), np.random.default_rng(0)
    costs.data = np.round(1e3 - np.log(np.abs(costs.data)))
    rows, columns = min_weight_full_bipartite_matching(sparse.hstack([costs, 1e9 * sparse.eye_array(count)], "csr"))
    rows, columns, steps = rows[columns < count], columns[columns < count], np.zeros(residuals.shape)
    if len(rows):
        scales = sparse.diags_array(1 / abs(jacobian[rows][:, columns]).sum(axis=1).clip(1e-300))
        matrix, residuals = (scales @ jacobian[rows][:, columns]).tocsc(), scales @ residuals[rows]
        matrix.data *= 1 + 1e-8 * draw.normal(size=matrix.nnz)  # Rows that repeat others no longer do.
        factors = splu(matrix)
        for _ in range(3):
            steps[columns] -= factors.solve(residuals + matrix @ steps[columns])
    return steps


def is_extreme(operation, argument, _exponent, _size, value):
    """Whether a power is so small or large that rounding, or underflow, may wipe out the slopes through it."""
    is_power = operation in (OPERATIONS["exp"], OPERATIONS["^"])
    return is_power & (np.abs(argument) > 1e-9) & (np.abs(np.log(np.abs(value))) > 30)


def is_at_edge(operation, argument, exponent, size, _value, share=1e-6):
    """Whether a logarithm's argument or a divisor all but cancels, as 1 - q / capacity does near capacity."""
    is_unbounded = (operation in (OPERATIONS["log"], OPERATIONS["log10"])) | (exponent < 0)
    return is_unbounded & (np.abs(argument) < share * size)


def beside_edges(system, x):
    """The levels in a row with one at an edge, where a change in its last digits may move them far."""
    pattern = abs(system.jacobian(x))
    return (pattern @ system.inputs(is_at_edge)) @ pattern > 0


def free_slopes(system, x, free, sizes):
    """The slopes of the free rows in the free levels, per share of each level's size."""
    slopes = (sparse.diags_array(1.0 * free) @ system.jacobian(x) @ sparse.diags_array(free * sizes)).tocsr()
    slopes.eliminate_zeros()
    return slopes


def check_anchored(system, x, free, sizes, doubt):
    """Rows must not hold only because rounding hides them. `doubt` is the step that rounding alone could call for."""
    f, slopes = system(x), free_slopes(system, x, free, sizes)
    if (extreme := system.inputs(is_extreme) & free).any():
        # Rows that no longer feel these levels must not be needed to determine them.
        nudge = x * extreme * np.random.default_rng(0).uniform(1e-3, 2e-3, len(x))
        is_numb = np.abs(system(x + nudge) - f) <= 1e-15 * system.terms(x)
        felt = slopes - sparse.diags_array(1.0 * is_numb) @ slopes @ sparse.diags_array(1.0 * extreme)
        moderate = free_slopes(system, np.where(extreme, system.ones() + 0.01, x), free, sizes)
        if structural_rank(felt) < structural_rank(moderate):
            raise RunsOff(extreme * sizes)
    # Beyond a degenerate root the slopes grow again. On an asymptote they fade however far one goes.
    outward = np.sign(x) * sizes * np.where(np.abs(doubt) > 1e-5, np.abs(doubt).clip(0, 1), 0)
    here, near, far = (abs(system.jacobian(x + length * outward)) @ np.abs(outward) for length in (0, 30, 1000))
    if (free & (np.fmax(near, far) < here / 2)).any():
        raise RunsOff(np.abs(doubt))


def on_bounds(system, x, paired, sizes):
    """x with the levels that their rows press against a bound put on it, and which levels are free."""
    bound = np.where(x - system.lower < system.upper - x, system.lower, system.upper)
    side = np.where(bound == system.lower, 1, -1)
    held = paired & (np.abs(x - bound) <= sizes * np.minimum(1e-5, side * system(x) / (system.terms(x) + 1e-300)))
    f = system(np.where(held, bound, x))
    is_edge = system.inputs(partial(is_at_edge, share=1e-15))  # Only rounding leaves the rows defined there.
    held = held & (side * f > 0) & np.isfinite(f) & ~is_edge | (system.lower == system.upper)
    point = np.where(held, bound, x)
    return point if np.isfinite(system(point)).all() else x, ~held


def settled(system, first, paired, least):
    """Where undamped Newton steps come to rest, which is `first` itself if they are all tiny."""
    x, is_beside, moves = first, beside_edges(system, first), []
    is_curved = system.inputs(lambda *_: True) | is_beside
    while len(moves) < 60 and (len(moves) < 12 or moves[-1] <= 0.7 * max(moves[-12:-6])):
        sizes = np.maximum(np.abs(x), least)
        point, free = on_bounds(system, x, paired, sizes)
        f, slopes = system(point), free_slopes(system, point, free, sizes)
        if not np.isfinite(np.r_[f, slopes.data]).all():
            break
        rounding = 1e-15 * system.terms(point) * np.random.default_rng(0).normal(size=len(x))
        step, doubt = sizes * newton_steps(slopes, np.column_stack([f, rounding])).T
        # A level that the step all but wipes out was noise, and may have masked the true slopes.
        ahead = np.where(np.abs(point + step) < 1e-3 * np.abs(point), 0, point + step).clip(system.lower, system.upper)
        ahead = ahead if np.isfinite(system(ahead)).all() else point + 0.99 * (ahead - point)
        moves.append((np.abs(ahead - point) - 1e-6 * sizes - 10 * np.abs(doubt))[is_curved].max(initial=0))
        if not moves[-1] and ((len(moves) > 2 and not any(moves[-3:])) or ahead[point != 0].all()):
            if (is_beside & (np.abs(doubt) > 1e-4 * sizes)).any():
                raise RunsOff(is_beside * np.abs(doubt) / sizes)
            check_anchored(system, point, free, sizes, is_curved * doubt / sizes)
            return x if any(moves) else first
        x = ahead
    raise RunsOff(is_curved * (1 + np.abs(x - first) / np.maximum(np.abs(first), least)))


def root_near(system, x, paired):
    """The root that x stands for, where the rows all but hold at x. Raises RunsOff if there is none.

    At a root a further step is tiny. On an asymptote, or where demand has faded, it stays a share of some level.
    """
    if not system.inputs(lambda *_: True).any():
        return x
    least = np.minimum(1, 1e3 * system.units(x))
    # Levels that are noise give slopes that are noise. They are taken as 0 if no row is then much the worse.
    clean = np.where(np.abs(x) < 1e-10 * least, 0, x).clip(system.lower, system.upper)
    if (clean != x).any() and (np.abs(system(clean)) <= np.abs(system(x)) + 1e-10 * system.terms(clean)).all():
        with suppress(RunsOff):
            if settled(system, clean, paired, least) is clean:
                return x
    return settled(system, x, paired, least)
