"""Logarithms of differences, such as Golombek's log(1 - q / capacity), restated without a domain.

A Newton step on log(g(x)) overshoots the edge g = 0, and among thousands of them one always cuts the step short.
Instead log(g) becomes -v, with the pair  v >= -log(G)  perp  g(x) - exp(-v) >= 0,  for a ceiling G that must not bind.
That is a capacity constraint with a multiplier, which an interior-point method handles like any other.
A logarithm that several rows repeat gets one v: a copy that cannot act on its own argument would run to infinity.
"""

from dataclasses import replace

import numpy as np

from gmsl.solvers.calculus.fractions import over_common_denominators
from gmsl.solvers.calculus.operators import Term
from gmsl.solvers.calculus.tape import Tape
from gmsl.solvers.calculus.traversal import children, in_order, varying_nodes
from gmsl.solvers.determinacy import Determinacy
from gmsl.solvers.edges import MOST_ERROR
from gmsl.solvers.functions import Derivative, Functions, generic_numbers
from gmsl.solvers.graph import Apply, Floats, Gather, Input, Mask, Positions, Vector, concatenate, gather
from gmsl.solvers.lifting import Lifting
from gmsl.solvers.mcp.redundancy import Redundancy
from gmsl.solvers.problem import Instance
from gmsl.solvers.verification import Verifier

_HEADROOM = 2.0  # G over the argument at the start or at 0.
MARGIN = 1e-11  # Of G: g stays at least this large, so that (capacity - q) / g is not all rounding.


def falling_logarithms(functions: Functions, instance: Instance) -> list[Vector]:
    """Those whose argument falls as some column rises, judged at the instance's start."""
    order = in_order([functions.system.rows])
    varying = varying_nodes(order)
    found = [
        node for node in order if node in varying and isinstance(node, Apply) and node.operator in ("log", "log10")
    ]
    slopes = Derivative(concatenate([node.arguments[0] for node in found]), [functions.system.unknowns], lift=True)
    falling = slopes.pattern.rows[slopes.values(instance.inputs, instance.start) < 0]
    counts = np.diff(np.searchsorted(falling, np.cumsum([0, *(node.size for node in found)])))
    return [node for node, count in zip(found, counts, strict=True) if count]


class Logarithms:
    def __init__(self, stated: Functions, chosen: list[Vector], instance: Instance) -> None:
        rows, *chosen = over_common_denominators([stated.system.rows, *chosen])
        self._stated = stated = Functions(replace(stated.system, rows=rows))
        arguments = [children(node)[0] for node in chosen]
        self._arguments = Tape([concatenate(arguments)], [stated.system.unknowns])
        self._redundancy = Redundancy(stated, arguments)
        self._originals = self._first_copies(instance)
        self._margins = Input(len(self._originals))
        self._lifting = Lifting(stated, chosen, self._split, np.ones(self._margins.size, np.bool_))
        self.functions = self._lifting.functions

    def suits(self, instance: Instance) -> bool:
        """New data may tell apart arguments that were the same."""
        return np.array_equal(self._first_copies(instance), self._originals)

    def _first_copies(self, instance: Instance) -> Positions:
        """For each argument, the first that has exactly its values at generic points of very different sizes."""
        point = generic_numbers(self._stated.width)
        values = np.array([self._arguments(instance.inputs, size * point)[0] for size in (1e-6, 1.0, 1e6, 1e12)])
        order = np.lexsort(values)
        is_first = np.append(True, (np.diff(values[:, order]) != 0).any(axis=0))
        originals = np.empty_like(order)
        originals[order] = order[is_first][np.cumsum(is_first) - 1]
        return originals

    def _split(self, node: Vector, column: Term) -> tuple[Term, Term]:
        assert isinstance(node, Apply)
        least = (-column).call("exp")
        if isinstance(column.node, Gather):
            numbers = column.node.positions - self._stated.width
            least = least.call("max", Term(gather(self._margins, numbers)))
            column = Term(gather(column.node.source, self._stated.width + self._originals[numbers]))
        row = Term(node.arguments[0]) - least
        return -column if node.operator == "log" else column * (-1 / np.log(10)), row

    def extended(self, instance: Instance, margin: float = MARGIN) -> Instance:
        """The column of a logarithm that no live row uses is fixed, which drops its row. Wider margins are unequal."""
        lifting, origin = self._lifting, replace(instance, start=np.clip(0.0, instance.lower, instance.upper))
        arguments = lifting.new_rows(instance) + 1
        ceilings = _HEADROOM * np.fmax(arguments, lifting.new_rows(origin) + 1)
        ceilings = np.where((ceilings > 0) & (ceilings < np.inf), ceilings, _HEADROOM)
        shares = margin if margin == MARGIN else margin * (0.5 + generic_numbers(len(ceilings)))[self._originals]
        instance = replace(instance, inputs={**instance.inputs, self._margins: shares * ceilings})
        lower = -np.log(ceilings)
        start = np.where(arguments > 0, -np.log(arguments), lower)
        free = lifting.extend(instance, lower, np.full(len(lower), np.inf), start)
        return lifting.extend(instance, lower, np.where(self._used(instance, free), np.inf, lower), start)

    def presolved(self, extended: Instance) -> Instance:
        """Without the limits that the logarithms make needless."""
        width = self._stated.width
        stated = replace(
            extended, lower=extended.lower[:width], upper=extended.upper[:width], start=extended.start[:width]
        )
        reduced = self._redundancy.without_limits(stated, (extended.lower != extended.upper)[width:])
        upper, start = (
            np.append(reduced.upper, extended.upper[width:]),
            np.append(reduced.start, extended.start[width:]),
        )
        return replace(extended, upper=upper, start=start)

    def _used(self, instance: Instance, free: Instance) -> Mask:
        is_stated_live, is_used = ~self._stated.dropped_rows(instance), np.zeros(self._margins.size, np.bool_)
        while not is_used.all():  # A logarithm may be used only by the argument of another.
            incidence = self.functions.incidence(free, np.append(is_stated_live, is_used))
            is_new = incidence.column_is_used[self._stated.width :] & ~is_used
            if not is_new.any():
                break
            is_used = is_used | is_new
        return is_used

    def residual(self, instance: Instance, levels: Floats) -> float:
        """Of the restated problem with all its limits, if each g(x) equals its exp(-v) to within the margin."""
        extended = self.extended(instance)
        arguments = self._arguments(extended.inputs, levels[: self._stated.width])[0]
        gaps = self.functions.rows(extended.inputs, levels)[0][self._stated.height :]
        is_fixed = (extended.lower == extended.upper)[self._stated.width :]
        is_tied = (np.abs(gaps) <= extended.inputs[self._margins]) | is_fixed
        if not is_tied.all() or not np.array_equal(arguments, arguments[self._originals], equal_nan=True):
            return np.inf
        verifier = Verifier(self.functions, extended)
        verifier.seeks_edges = False
        return verifier.residual(levels)

    def suspects(self, instance: Instance, levels: Floats, residual: float) -> Positions:
        """The columns v on whose lost exp(-v) a stated level may rest, as when another row holds g at 0 too."""
        extended = self.extended(instance)
        residual, pattern = min(max(residual, MARGIN), MOST_ERROR), self.functions.lifted_jacobian.pattern
        is_new = (pattern.columns >= self._stated.width) & (pattern.columns < len(levels))
        is_open = Determinacy(self.functions, extended, levels, residual).resting_on(
            is_new & (pattern.rows >= self._stated.height) & (pattern.rows < self.functions.height)
        )
        stated, new = np.split(is_open[: len(levels)], [self._stated.width])
        return self._stated.width + np.flatnonzero(new & stated.any())
