"""Optimising subject to pairs: Scholtes's relaxation to find a branch, then the branch's own smooth problem.

A branch holds each paired column at its lower bound, at its upper bound, or between them with F = 0.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Input, Mask, apply, concatenate, gather
from gmsl.solvers.optimisers.ipopt import Scales
from gmsl.solvers.optimisers.programme import Programme, pair_signs
from gmsl.solvers.optimisers.smooth import Smooth
from gmsl.solvers.problem import Instance, System
from gmsl.solvers.starts import UNDEFINED, defined_start
from gmsl.solvers.verification import Verifier, worst_first
from gmsl.solvers.watch import TIME_IS_UP, Answer, Watch

Branch = NDArray[np.int8]  # By pair: -1 at the lower bound, 0 between, 1 at the upper.

_SLACKS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)
_MOST_SWITCHES = 200
_NEARBY = 1e-2


class Mpec:
    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._smooth = Smooth(functions)
        self._rows, self._columns = functions.paired_rows, functions.paired_columns
        self._lower, self._upper, self._slack = (Input(len(self._rows)) for _ in range(3))

    def solve(self, instance: Instance, watch: Watch) -> Answer:
        outer = Programme(instance, *pair_signs(self._functions, instance))
        if max(self._functions.degrees(outer.is_free)) <= 1 or self._has_integers(outer):
            answer = self._branch_and_bound(outer, watch)
            if answer:
                return answer
        best, levels, tried = None, instance.start, set()
        for levels in self.relaxed_solutions(instance, watch):
            branch = self._nearest_branch(instance, levels)
            if branch.tobytes() not in tried:
                tried.add(branch.tobytes())
                answer = self._descended(outer.starting_at(levels), branch, watch)
                if answer.status == "unbounded":
                    return answer
                if answer.status == "solved" and (best is None or self._improves(outer, answer, best)):
                    best = answer
            if best and self._gaps(instance, levels).max() < 1e-4:
                break
        if best and not watch.must_stop:
            return replace(best, is_local=True)
        return self._failure(outer, levels, watch)

    @cached_property
    def _relaxed(self) -> Smooth:
        """With two rows more for each pair: (x - lower) F <= slack and (x - upper) F <= slack."""
        system = self._functions.system
        levels, values = gather(system.unknowns, self._columns), gather(system.rows, self._rows)
        products = [apply("*", apply("-", levels, bound), values) for bound in (self._lower, self._upper)]
        rows = concatenate([system.rows, *(apply("-", self._slack, product) for product in products)])
        unpaired, nowhere = np.full(rows.size, -1), np.zeros(rows.size, np.bool_)
        return Smooth(Functions(System(system.unknowns, rows, system.objective, nowhere, unpaired, system.is_integer)))

    def relaxed_solutions(self, instance: Instance, watch: Watch) -> Iterator[Floats]:
        """Ipopt's solutions as the slack allowed to the products falls to 0."""
        outer = Programme(instance, *pair_signs(self._functions, instance))
        is_live = ~self._functions.dropped_rows(instance)
        levels = defined_start(self._functions, instance, is_live)
        lower, upper = instance.lower[self._columns], instance.upper[self._columns]
        is_bounded = np.isfinite([lower, upper]) & (lower != upper)
        row_lower = np.append(outer.row_lower, np.where(is_bounded, 0.0, -np.inf))
        row_upper = np.append(outer.row_upper, np.full(is_bounded.size, np.inf))
        bounds = {self._lower: np.where(is_bounded[0], lower, 0.0), self._upper: np.where(is_bounded[1], upper, 0.0)}
        if levels is None:
            return
        style, scales = "monotone", self._relaxed_scales(outer.starting_at(levels))
        for slack in _SLACKS if is_bounded.any() else _SLACKS[:1]:
            if watch.must_stop:
                return
            inputs = {**instance.inputs, **bounds, self._slack: slack * scales.rows[len(row_lower) - len(lower) :]}
            numbers = Instance(inputs, instance.lower, instance.upper, levels, np.zeros(len(row_lower)))
            programme = self._relaxed.presolved(Programme(numbers, row_lower, row_upper), watch)
            if isinstance(programme, Answer):
                return
            stop = self._relaxed.nonlinear.run(programme, watch, style, scales)
            is_solved = stop.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
            if not is_solved and style == "near":
                stop = self._relaxed.nonlinear.run(programme, watch, "adaptive", scales)
            style = "near" if is_solved else "monotone"
            levels = levels if stop.status == "Diverging_Iterates" else stop.levels
            yield stop.levels

    def _relaxed_scales(self, outer: Programme) -> Scales:
        scales = self._smooth.nonlinear.scales(replace(outer, row_lower=np.zeros(len(outer.row_lower))))
        if scales.are_moderate:
            scales = Scales(np.ones(len(scales.rows)), np.ones(len(scales.columns)), 1.0)
        products = scales.rows[self._rows] * scales.columns[self._columns]
        return scales._replace(rows=np.concatenate([scales.rows, products, products]))

    def _has_integers(self, programme: Programme) -> bool:
        return bool((self._functions.system.is_integer & programme.is_free).any())

    def _gaps(self, instance: Instance, levels: Floats) -> Floats:
        return Verifier(self._functions, instance).violations(levels)[self._rows]

    def _nearest_branch(self, instance: Instance, levels: Floats) -> Branch:
        values, x = self._functions.rows(instance.inputs, levels)[0][self._rows], levels[self._columns]
        at_lower, at_upper = x - instance.lower[self._columns] < values, instance.upper[self._columns] - x < -values
        return at_upper.astype(np.int8) - at_lower.astype(np.int8)

    def _on_branch(self, outer: Programme, branch: Branch, is_decided: Mask | bool = True) -> Programme:
        instance, is_open = outer.instance, outer.is_free[self._columns] & is_decided
        rows, columns, branch = self._rows[is_open], self._columns[is_open], branch[is_open]
        row_lower, row_upper = outer.row_lower.copy(), outer.row_upper.copy()
        row_lower[rows], row_upper[rows] = np.where(branch > 0, -np.inf, 0.0), np.where(branch < 0, np.inf, 0.0)
        is_held, levels = np.zeros(len(instance.start), np.bool_), instance.start.copy()
        is_held[columns], levels[columns] = (
            branch != 0,
            np.where(branch < 0, instance.lower[columns], instance.upper[columns]),
        )
        return Programme(instance, row_lower, row_upper).fixing(is_held, levels)

    def _solved_on(self, outer: Programme, branch: Branch, watch: Watch) -> Answer:
        answer = self._smooth.solve(self._on_branch(outer, branch), watch)
        if (
            answer.status == "solved"
            and Verifier(self._functions, outer.instance).residual(answer.levels) > watch.tolerance
        ):
            return replace(answer, status="failed", reason="the pairs could not be met")
        return answer

    def _descended(self, outer: Programme, branch: Branch, watch: Watch) -> Answer:
        """Solves a branch, and moves to a neighbouring one for as long as that lowers the objective."""
        answer, tried = self._solved_on(outer, branch, watch), {branch.tobytes()}
        while answer.status == "solved":
            for neighbour in self._neighbours(outer.instance, branch, answer):
                if neighbour.tobytes() in tried or len(tried) > _MOST_SWITCHES or watch.must_stop:
                    continue
                tried.add(neighbour.tobytes())
                other = self._solved_on(outer.starting_at(answer.levels), neighbour, watch)
                if other.status == "unbounded" or (other.status == "solved" and self._improves(outer, other, answer)):
                    answer, branch = other, neighbour
                    break
                if other.status == "failed" and self._improves_nearby(outer, neighbour, answer, watch):
                    return replace(answer, status="failed")
            else:
                break
        return answer

    def _improves_nearby(self, outer: Programme, branch: Branch, answer: Answer, watch: Watch) -> bool:
        """A branch that cannot be solved to its end may still show, within a small box, that `answer` is no optimum."""
        programme, levels = self._on_branch(outer.starting_at(answer.levels), branch), answer.levels
        instance, room = programme.instance, _NEARBY * np.maximum(np.abs(levels), 1.0)
        lower, upper = (np.clip(levels + side * room, instance.lower, instance.upper) for side in (-1, 1))
        near = self._smooth.solve(replace(programme, instance=replace(instance, lower=lower, upper=upper)), watch)
        return near.status == "solved" and self._improves(outer, near, answer)

    def _neighbours(self, instance: Instance, branch: Branch, answer: Answer) -> Iterator[Branch]:
        """Switches pairs with both sides at 0 whose multiplier says that the side which is held would like to move."""
        assert answer.multipliers is not None and answer.reduced_costs is not None
        levels = answer.levels
        values, sizes = self._functions.rows_and_sizes(instance.inputs, levels, np.maximum(np.abs(levels), 1e-2))
        x, lower, upper = (numbers[self._columns] for numbers in (levels, instance.lower, instance.upper))
        near = 1e-8 * np.maximum(np.abs(x), 1e-2)
        side = (upper - x <= near).astype(np.int8) - (x - lower <= near).astype(np.int8)
        is_corner = (side != 0) & (np.abs(values) <= 1e-7 * sizes)[self._rows]
        pulls = side * np.where(branch == 0, answer.multipliers[self._rows], answer.reduced_costs[self._columns])
        candidates = np.flatnonzero(is_corner & (pulls > 1e-12))
        groups = [candidates] if len(candidates) > 1 else []
        for group in [*groups, *candidates[np.argsort(-pulls[candidates])]]:
            neighbour = branch.copy()
            neighbour[group] = np.where(branch[group] == 0, side[group], 0)
            yield neighbour

    def _improves(self, programme: Programme, new: Answer, old: Answer) -> bool:
        tape, inputs = self._functions.objective, programme.instance.inputs
        value, reference = (float(tape(inputs, answer.levels)[0][0]) for answer in (new, old))
        return value < reference - 1e-10 * abs(reference) - 1e-14

    def _branch_and_bound(self, outer: Programme, watch: Watch) -> Answer | None:
        """Depth first on the pair that is most violated. None if a problem without integers needs too many nodes."""
        instance, count = outer.instance, len(self._rows)
        stack = [(np.zeros(count, np.int8), ~outer.is_free[self._columns])]
        best, root, is_local, most_nodes = None, None, False, 100_000 if self._has_integers(outer) else 200
        for _ in range(most_nodes):
            if not stack or watch.must_stop:
                break
            branch, is_decided = stack.pop()
            answer = self._smooth.solve(self._on_branch(outer, branch, is_decided), watch)
            root, is_local = root or answer, is_local or answer.is_local or answer.status == "failed"
            if answer.status == "unbounded" and is_decided.all():
                return answer
            if answer.status == "infeasible" or (
                answer.status == "solved" and best and not self._improves(outer, answer, best)
            ):
                continue
            errors = Verifier(self._functions, instance).errors(answer.levels)
            if answer.status == "solved" and errors.max() <= watch.tolerance:
                best = answer
            elif not is_decided.all():
                pair = int(np.argmax(np.where(is_decided, -1.0, errors[self._rows])))
                stack += self._children(instance, branch, is_decided, pair, answer.levels)
        if stack:
            return self._failure(outer, instance.start, watch) if self._has_integers(outer) or watch.must_stop else None
        if best or root is None or root.status == "infeasible":
            return replace(best, is_local=True) if best else root
        failure = self._failure(outer, root.levels, watch)
        return failure if is_local else replace(failure, status="infeasible", reason="no point meets all the pairs")

    def _children(
        self, instance: Instance, branch: Branch, is_decided: Mask, pair: int, levels: Floats
    ) -> list[tuple[Branch, Mask]]:
        column, nearest = self._columns[pair], self._nearest_branch(instance, levels)[pair]
        sides = [
            0,
            *([-1] if instance.lower[column] > -np.inf else []),
            *([1] if instance.upper[column] < np.inf else []),
        ]
        is_pair = np.arange(len(branch)) == pair
        return [
            (np.where(is_pair, np.int8(side), branch), is_decided | is_pair)
            for side in sorted(sides, key=nearest.__eq__)
        ]

    def _failure(self, outer: Programme, levels: Floats, watch: Watch) -> Answer:
        conflict = None if watch.must_stop else self._smooth.linear_conflict(outer, watch)
        errors = Verifier(self._functions, outer.instance).errors(levels)
        residual = float(errors.max())
        reason = TIME_IS_UP if watch.must_stop else UNDEFINED if residual == np.inf else "no local optimum was found"
        return conflict or Answer("failed", levels, residual, reason, culprit_rows=worst_first(errors, watch.tolerance))
