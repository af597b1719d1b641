"""Solving a problem that has an objective."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gmsl.solvers.functions import Functions
from gmsl.solvers.optimisers.kinks import extended, lifted
from gmsl.solvers.optimisers.programme import Programme, pair_signs
from gmsl.solvers.optimisers.smooth import Smooth
from gmsl.solvers.problem import Instance
from gmsl.solvers.verification import Verifier, worst_first
from gmsl.solvers.watch import Answer, Watch

if TYPE_CHECKING:
    from gmsl.solvers.optimisers.mpec import Mpec


class Optimiser:
    def __init__(self, functions: Functions) -> None:
        self._stated = functions
        self._lifting = lifted(functions)
        self._functions = self._lifting.functions if self._lifting else functions

    def solve(self, instance: Instance, watch: Watch) -> Answer:
        if self._lifting is None:
            return self._solve(instance, watch)
        answer = self._lifting.restrict(self._solve(extended(self._lifting, instance), watch))
        errors = Verifier(self._stated, instance).errors(answer.levels)
        if answer.status == "solved" and errors.max(initial=0.0) > watch.tolerance:
            rows = worst_first(errors, watch.tolerance)
            return replace(answer, status="failed", reason="the constraints could not be met", culprit_rows=rows)
        return answer

    def _solve(self, instance: Instance, watch: Watch) -> Answer:
        has_choice = (instance.lower != instance.upper) & (np.isfinite(instance.lower) | np.isfinite(instance.upper))
        if has_choice[self._functions.paired_columns].any():  # Any other pair is an equality, or is dropped.
            return self._mpec.solve(instance, watch)
        return self._smooth.solve(Programme(instance, *pair_signs(self._functions, instance)), watch)

    @cached_property
    def _smooth(self) -> Smooth:
        return Smooth(self._functions, is_persistent=True)

    @cached_property
    def _mpec(self) -> "Mpec":
        from gmsl.solvers.optimisers.mpec import Mpec

        return Mpec(self._functions)
