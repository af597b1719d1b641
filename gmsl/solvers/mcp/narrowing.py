"""The interior-point method on a working set, for large problems whose factorisations are dear.

Most columns of a large game end at a bound. Late in a solve it is plain which, and a scenario moves few of them.
Holding them there leaves a matrix with a fraction of the fill. Their rows are still evaluated, and a column whose row
changes sign is let go. Without steady progress it takes all the columns again, from there or from where it had them.
"""

import numpy as np

from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.mcp.interior import InteriorPoint, State
from gmsl.solvers.mcp.polish import Result

_LATE_MU = 3e-8
_DECIDED = 5  # A force over its gap.
_LEAST_HELD = 0.3  # Of the bounds.
_WARM_DAMPING, _LATE_DAMPING = 0.3, 0.25
_MOST_RELEASES = 20
_FAR_AHEAD = 1e-3  # Of the merit. A stalled point is badly centred, and a smaller lead does not make up for that.
_MOST_FILL = 0.6  # Of the whole problem's. Above it, a step that needs new panels is no cheaper.


class Narrowing(InteriorPoint):
    def _begin(self) -> None:
        self._working: WorkingSet | None = None
        self._last_whole: State | None = None
        self._may_narrow = self.is_dear

    def solve(self, x: Floats, push: float, most_steps: int) -> Result:
        self._begin()
        return super().solve(x, push, most_steps)

    def resume(self, x: Floats, most_steps: int) -> Result:
        """Starts from the solution of a nearby problem."""
        self._begin()
        whole_mu = self.warm_mu(x)
        if self._may_narrow:
            mu = 0.1 * whole_mu  # Fewer pairs can block a step.
            is_held = (self.gaps_at(x) < 1e-9) & (self.pressures(self.problem.evaluate(x)) > 0.01 * np.sqrt(mu))
            if is_held.sum() > _LEAST_HELD * len(is_held):
                self._working = WorkingSet(self, x, is_held, _WARM_DAMPING)
                self._working.start_near(mu)
        return self._run(x, self.warm_start(x, whole_mu), most_steps)

    def step(self, state: State, reference: float, damping: Floats | float = 0.0) -> State | None:
        if self._may_narrow and self._working is None and state.mu < _LATE_MU:
            is_held = state.forces > _DECIDED * state.gaps
            if is_held.sum() > _LEAST_HELD * len(is_held):
                self._working, self._may_narrow = WorkingSet(self, state.point.x, is_held, _LATE_DAMPING), False
                self._working.start_at(state.gaps, state.forces)
        if self._working is not None:
            self._last_whole = self._last_whole or state
            if reached := self._working.step():
                return reached
            near = self.warm_start(self._working.x, self.warm_mu(self._working.x))
            state = near if near and near.merit < self._last_whole.merit else self._last_whole
            if (wide := self._working.widened()) and wide.merit < _FAR_AHEAD * state.merit:
                state = wide
            self._working = self._last_whole = None
            reference = max(reference, state.merit)
        return super().step(state, reference, damping)


class WorkingSet:
    """Steps in the columns that are not held. Masks, gaps and forces are by bound of the whole problem."""

    def __init__(self, whole: InteriorPoint, x: Floats, is_held: Mask, damping_share: float) -> None:
        self._whole, self._releases = whole, 0
        self._squared_slopes = damping_share * whole.problem.slopes(x).values ** 2
        self._earlier_pressures = whole.pressures(whole.problem.evaluate(x))
        self._mus: list[float] = []
        self._hold(x, is_held)

    def _hold(self, x: Floats, is_held: Mask) -> None:
        whole, is_kept = self._whole, np.ones(len(x), np.bool_)
        is_kept[whole.columns[is_held]] = False
        self.x = x.copy()
        self.x[whole.columns[is_held]] = whole.bounds[is_held]
        self._is_held, self._is_live, self._kept = is_held, is_kept[whole.columns], np.flatnonzero(is_kept)
        self._part = InteriorPoint(whole.problem.restricted(self._kept, self.x), whole.watch)

    def start_near(self, mu: float) -> None:
        self._move_to(self._part.warm_start(self.x[self._kept], mu))

    def start_at(self, gaps: Floats, forces: Floats) -> None:
        point = self._part.problem.evaluate(self.x[self._kept])
        self._move_to(self._part.state(point, gaps[self._is_live], forces[self._is_live]))

    def _move_to(self, inner: State | None) -> None:
        self._inner = None
        if inner and len(inner.gaps):
            self.x[self._kept] = inner.point.x
            self._point = self._whole.problem.evaluate(self.x.copy())
            self._pressures = self._whole.pressures(self._point)
            self._inner = inner if self._point.is_defined else None

    def step(self) -> State | None:
        """The next state of the whole problem, or None if the working set has ceased to pay."""
        if self._inner and (self._pressures[self._is_held] < 0).any():
            self._release(self._inner, self._giving_way())
        while (before := self._inner) and self._is_cheap:
            self._earlier_pressures = self._pressures
            self._move_to(self._part.step(before, 2 * before.merit, self._damping(before.mu)))
            if not self._inner:
                break
            reached = self._whole.state(self._point, *self._gaps_and_forces(self._inner))
            has_run_off = (self._pressures[self._is_held] < -10 * np.sqrt(before.mu)).any()
            if not has_run_off or reached.merit < 3 * before.merit:
                self._mus.append(before.mu)
                return reached if len(self._mus) < 3 or self._inner.mu < 0.5 * self._mus[-3] else None
            # Taking the step again costs less than bringing those multipliers back.
            is_freed = self._giving_way()
            self._move_to(before)
            self._release(before, is_freed)
        return None

    @property
    def _is_cheap(self) -> bool:
        part, whole = (method.problem.layout.factoriser for method in (self._part, self._whole))
        return self._releases <= _MOST_RELEASES and part.fill <= _MOST_FILL * whole.fill

    def _giving_way(self) -> Mask:
        """The held bounds whose rows have changed sign, or would in two more steps like the last."""
        return self._is_held & (self._pressures < 2 * np.maximum(self._earlier_pressures - self._pressures, 0.0))

    def _gaps_and_forces(self, inner: State) -> tuple[Floats, Floats]:
        gaps, forces = self._whole.gaps_at(self.x), np.where(self._is_held, np.maximum(self._pressures, 0.0), 0.0)
        gaps[self._is_live], forces[self._is_live] = inner.gaps, inner.forces
        return gaps, forces

    def widened(self) -> State | None:
        """With every held column let go, at the products that the others have reached."""
        if not self._inner:
            return None
        gaps, forces = self._let_go(self._inner, self._is_held)
        point = self._whole.problem.evaluate(self.x)
        return self._whole.state(point, gaps, forces) if point.is_defined else None

    def _release(self, inner: State, is_freed: Mask) -> None:
        gaps, forces = self._let_go(inner, is_freed)
        self._releases += 1
        self._hold(self.x, self._is_held & ~is_freed)
        self.start_at(gaps, forces)

    def _let_go(self, inner: State, is_freed: Mask) -> tuple[Floats, Floats]:
        """Moves those columns off their bounds, and returns all gaps and forces."""
        whole, even = self._whole, np.sqrt(inner.mu)
        columns, pressures = whole.columns[is_freed], self._pressures[is_freed]
        distances = np.zeros(len(self.x))
        distances[columns] = inner.mu / np.maximum(pressures, even)
        self.x[columns] = whole.problem.inside(self.x, distances)[columns]
        gaps, forces = self._gaps_and_forces(inner)
        gaps[is_freed] = np.where(gaps[is_freed] > 0, gaps[is_freed], distances[columns])  # Lost in the bound's digits.
        forces[is_freed] = np.maximum(np.abs(pressures), even)
        is_far = ~self._is_live & ~self._is_held  # The other bounds of held columns.
        forces[is_far] = inner.mu / gaps[is_far]
        return gaps, forces

    def _damping(self, mu: float) -> Floats:
        """Part of what the held columns would add to the diagonal, for the multipliers that only they keep in place."""
        whole, layout = self._whole, self._whole.problem.layout
        gap_over_force = self._is_held * mu / np.maximum(self._pressures**2, mu)
        by_column = np.bincount(whole.columns, gap_over_force, layout.size + layout.lifted)
        by_entry = self._squared_slopes * by_column[layout.entry_columns]
        return np.bincount(layout.entry_rows, by_entry, len(by_column))[self._kept].astype(np.float64)
