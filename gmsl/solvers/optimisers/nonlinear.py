"""Smooth nonlinear programmes: Ipopt, a polish of its KKT point, and a check that the point is a minimum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gmsl.solvers.functions import Functions, generic_numbers
from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.optimisers.curvature import doubtful_directions
from gmsl.solvers.optimisers.ipopt import Nlp, Scales, Stop
from gmsl.solvers.optimisers.programme import Conditions, Programme
from gmsl.solvers.scaling import bound_hints, natural_scales, power_of_two
from gmsl.solvers.starts import UNDEFINED, defined_start, pushed_inside
from gmsl.solvers.verification import worst_first
from gmsl.solvers.watch import AT_AN_EDGE, NOT_STATIONARY, TIME_IS_UP, Answer, Watch

_EXACT = 1e-13
_RUNAWAY = 1e15
_LARGEST_PROBED = 100
_SADDLE = "the only stationary point that was found is no optimum, so the objective may be unbounded"


class Nonlinear:
    def __init__(self, functions: Functions, conditions: Conditions, is_persistent: bool) -> None:
        self._functions, self._conditions, self._is_persistent = functions, conditions, is_persistent
        self._nlps: dict[bytes, Nlp] = {}

    def solve(self, programme: Programme, watch: Watch) -> Answer:
        if programme.instance.multipliers.any():  # An earlier solution is often a few Newton steps away.
            answer = self._conditions.verified(programme, watch, _EXACT, is_thorough=False)
            has_moved = _has_moved(programme, answer)
            if answer.status == "solved" and not doubtful_directions(self._functions, programme, answer, has_moved):
                return replace(answer, is_local=True)
        return replace(self._examined(programme, self._stationary_point(programme, watch), watch), is_local=True)

    def run(self, programme: Programme, watch: Watch, style: str, scales: Scales | None = None) -> Stop:
        """One run of Ipopt or Bonmin, unverified."""
        is_live, is_free = self._independent_rows(programme), programme.is_free
        if not is_free.any():
            return Stop("Solve_Succeeded", programme.instance.start, np.zeros(len(is_live)))
        key = is_live.tobytes() + is_free.tobytes()
        if key not in self._nlps:
            self._nlps = {**dict(list(self._nlps.items())[-3:]), key: Nlp(self._functions, is_live, is_free)}
        return self._nlps[key].solve(programme, watch, style, scales)

    def objective(self, programme: Programme, levels: Floats) -> float:
        return float(self._functions.objective(programme.instance.inputs, levels)[0][0])

    def _stationary_point(self, programme: Programme, watch: Watch) -> Answer:
        start = defined_start(self._functions, programme.instance, programme.is_live)
        if start is None:
            values = self._functions.rows(programme.instance.inputs, programme.instance.start)[0]
            rows = np.flatnonzero(programme.is_live & ~np.isfinite(values))
            return Answer("failed", programme.instance.start, reason=UNDEFINED, culprit_rows=rows[:20])
        failures: list[tuple[Stop, Answer]] = []
        for stop in self._runs(programme.starting_at(start), watch):
            answer = self._polished(programme, stop, watch)
            if answer.status == "solved" or watch.must_stop:
                return answer
            failures.append((stop, answer))
            if answer.reason == AT_AN_EDGE:  # Another run would end there too.
                break
        answer = self._explained(programme, failures, watch)
        if answer.status != "failed" or not self._is_persistent:
            return answer
        return self._by_conditions(programme.starting_at(start), [stop for stop, _ in failures], watch) or answer

    def _by_conditions(self, programme: Programme, stops: list[Stop], watch: Watch) -> Answer | None:
        """Ipopt is blind to terms far below the objective's largest, such as a plan's late years. Their rows are not.

        Any stationary point meets the conditions, so one that is worse than where Ipopt stopped is no answer. Nor is
        one beyond a logarithm's domain, where the slope exists and the objective does not.
        """
        feasible = [stop for stop in stops if self._is_feasible(programme, stop, watch)]
        reached = min((self.objective(programme, stop.levels) for stop in feasible), default=np.inf)
        instance = self._conditions.instance(programme)
        found = self._conditions.solver.solve(instance, watch)
        if found.status != "solved":
            return (
                Answer("failed", found.levels[: self._functions.width], reason=TIME_IS_UP) if watch.must_stop else None
            )
        answer = self._conditions.answer(instance, found.levels, found.residual, watch)
        value = self.objective(programme, answer.levels)
        return answer if np.isfinite(value) and not _is_worse(value, reached) else None

    def _runs(self, programme: Programme, watch: Watch) -> Iterator[Stop]:
        yield self.run(programme, watch, "relaxed")
        yield from self._shifted_run(programme, watch, 1.0)
        yield self.run(programme, watch, "adaptive")
        # Ipopt's tolerances are absolute, so units far from 1 may have stopped it too soon.
        scales = self.scales(programme)
        yield self.run(programme, watch, "monotone", scales)
        yield from self._shifted_run(programme, watch, scales.columns)

    def _shifted_run(self, programme: Programme, watch: Watch, size: Floats | float) -> Iterator[Stop]:
        """Away from a start of zeros, at which products have no slope."""
        instance = programme.instance
        shift = size * generic_numbers(len(instance.start))
        moved = programme.starting_at(pushed_inside(instance.start + shift, instance.lower, instance.upper, shift))
        start = defined_start(self._functions, moved.instance, programme.is_live)
        if start is not None:
            yield self.run(programme.starting_at(start), watch, "monotone")

    def _polished(self, programme: Programme, stop: Stop, watch: Watch) -> Answer:
        near = programme.starting_at(stop.levels, stop.multipliers)
        is_near = stop.status not in ("Infeasible_Problem_Detected", "Diverging_Iterates")
        answer = self._conditions.verified(near, watch, _EXACT, is_thorough=is_near)
        if answer.status == "solved" and not np.isfinite(self.objective(programme, answer.levels)):
            return Answer("failed", stop.levels, reason=NOT_STATIONARY)
        if answer.status == "solved" and stop.status != "Solve_Succeeded" and self._is_feasible(programme, stop, watch):
            # Newton's method is as content with a maximum as with a minimum.
            before, after = (self.objective(programme, levels) for levels in (stop.levels, answer.levels))
            if _is_worse(after, before):
                return Answer("failed", stop.levels, reason=NOT_STATIONARY)
        return answer

    def _examined(self, programme: Programme, answer: Answer, watch: Watch) -> Answer:
        """Restarts beside a point that may be a maximum or a saddle, for as long as that finds better ones."""
        for _ in range(10):
            if answer.status != "solved":
                break
            value = self.objective(programme, answer.levels)
            # Probing flat directions costs several solves, which a large problem is spared once Ipopt has moved it.
            flat_passes = bool(programme.is_free.sum() > _LARGEST_PROBED) and _has_moved(programme, answer)
            for direction in doubtful_directions(self._functions, programme, answer, flat_passes):
                stop = self.run(programme.starting_at(answer.levels + 0.05 * direction), watch, "near")
                if watch.must_stop:
                    return replace(answer, status="failed", reason=TIME_IS_UP)
                if self.objective(programme, stop.levels) < value - 1e-9 * abs(value) - 1e-14:
                    other = self._polished(programme, stop, watch)
                    if other.status != "solved" and self._disproves(programme, stop, value, watch):
                        other = self._explained(programme, [(stop, other)], watch)
                        return other if other.status == "unbounded" else Answer("failed", stop.levels, reason=_SADDLE)
                    gain = value - self.objective(programme, other.levels)
                    if other.status == "solved" and gain > 1e-10 * abs(value):
                        answer = other
                        break
            else:
                break
        return answer

    def _disproves(self, programme: Programme, stop: Stop, value: float, watch: Watch) -> bool:
        """Whether the run shows that `value` is no minimum. One that is running away is seldom quite feasible."""
        gain = (value - self.objective(programme, stop.levels)) / max(1.0, abs(value))
        violation = self._violations(programme, stop.levels).max(initial=0.0)
        return bool((gain > 1e-6 and violation <= watch.tolerance) or (gain > 1e3 and violation < 1e-4))

    def _violations(self, programme: Programme, levels: Floats) -> Floats:
        values, sizes = self._functions.rows_and_sizes(programme.instance.inputs, levels, np.abs(levels) + 1e-6)
        excess = np.maximum(programme.row_lower - values, values - programme.row_upper) / np.fmax(sizes, 1e-300)
        return np.where(programme.is_live, np.nan_to_num(excess, nan=np.inf), 0.0)

    def _is_feasible(self, programme: Programme, stop: Stop, watch: Watch) -> bool:
        return bool(self._violations(programme, stop.levels).max(initial=0.0) <= watch.tolerance)

    def _explained(self, programme: Programme, failures: list[tuple[Stop, Answer]], watch: Watch) -> Answer:
        feasible = [(stop, answer) for stop, answer in failures if self._is_feasible(programme, stop, watch)]
        for stop, _ in feasible:
            sizes = np.abs(stop.levels)
            if (
                stop.status == "Diverging_Iterates"
                or sizes.max() > _RUNAWAY
                or self.objective(programme, stop.levels) < -1e20
            ):
                columns = worst_first(sizes, 1e-3 * sizes.max())
                return Answer(
                    "unbounded", stop.levels, reason="the objective improves without limit", culprit_columns=columns
                )
        for stop, _ in [] if feasible else failures:
            if stop.status == "Infeasible_Problem_Detected":
                errors = self._violations(programme, stop.levels)
                rows = worst_first(np.maximum(errors, (np.abs(stop.multipliers) > 1e-3) * 1e-6), 1e-7)
                reason = "no feasible point was found (the search is local)"
                return Answer("infeasible", stop.levels, float(errors.max()), reason, culprit_rows=rows)
        return min((answer for _, answer in feasible or failures), key=lambda answer: answer.residual)

    def scales(self, programme: Programme) -> Scales:
        instance, functions = programme.instance, self._functions
        start, pattern = instance.start, functions.jacobian.pattern
        values = np.nan_to_num(functions.jacobian.values(instance.inputs, start), posinf=0.0, neginf=0.0)
        values = values * (programme.is_live[pattern.rows] & programme.is_free[pattern.columns])
        terms = values * start[pattern.columns]
        constants = functions.rows(instance.inputs, start)[0] - np.bincount(pattern.rows, terms, functions.height)
        constants[np.abs(constants) < 1e-9 * np.bincount(pattern.rows, np.abs(terms), functions.height)] = 0.0
        hints = np.where(np.abs(start) > 1e-12, start, bound_hints(instance.lower, instance.upper))
        rows, columns = natural_scales(pattern.rows, pattern.columns, values, constants, hints, 0.5)
        slopes = np.abs(functions.gradient(instance.inputs, start)[0] * columns)[programme.is_free]
        return Scales(rows, columns, float(power_of_two(np.array([np.nanmax(slopes, initial=0.0)]))[0]))

    def _independent_rows(self, programme: Programme) -> Mask:
        """Ipopt takes as many equalities as variables for a square system, and refuses more, repeated or not."""
        is_live = programme.is_live
        equalities = np.flatnonzero(programme.row_lower == programme.row_upper)
        columns = np.flatnonzero(programme.is_free)
        if not 0 < len(columns) <= len(equalities):
            return is_live
        from gmsl.solvers.optimisers.dependence import dependent_rows

        instance = programme.instance
        shift = 1e-2 * generic_numbers(len(instance.start)) * np.maximum(np.abs(instance.start), 1.0)
        point = pushed_inside(instance.start + shift, instance.lower, instance.upper, shift)
        matrix = self._functions.jacobian.matrix(instance.inputs, point)[equalities][:, columns]
        is_live[equalities[dependent_rows(matrix)]] = False
        return is_live


def _is_worse(objective: float, other: float) -> bool:
    return objective > other + 1e-5 * max(abs(objective), abs(other), 1e-3)


def _has_moved(programme: Programme, answer: Answer) -> bool:
    return not np.allclose(answer.levels, programme.instance.start, rtol=1e-7, atol=1e-9)
