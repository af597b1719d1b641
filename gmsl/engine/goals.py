"""The optimisers' objectives behind a set of KKT conditions, which have a smaller domain than their slopes.

The slope of log(x - 5) exists at x = 0 too, and the conditions may hold there.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gmsl import ir
from gmsl.diagnostics import ModelError
from gmsl.engine.assemble import GroundModel
from gmsl.engine.evaluate import Evaluator
from gmsl.passes.terms import total
from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.problem import Instance, Outcome
from gmsl.solvers.watch import BEYOND_A_DOMAIN


def joint_objective(solve: ir.Solve, name: str, program: ir.Program) -> ir.Objective:
    costs = []
    for goal, sense in solve.goals:
        domain = program.domain(goal)
        value: ir.Expr = ir.Ref(goal, domain.indices)
        value = ir.Reduce("sum", domain, value) if domain.indices else value
        costs.append(-value if sense == "maximize" else value)
    return ir.Objective(name, ir.Domain(), total(costs), "minimize")


class Goals:
    """Over the same columns as the conditions. It does nothing unless an objective has a logarithm."""

    def __init__(self, solve: ir.Solve, conditions: GroundModel, evaluator: Evaluator) -> None:
        self.conditions, self._evaluator = conditions, evaluator
        self._model: GroundModel | None = None
        program, name = evaluator.store.program, conditions.formulation.name
        self._formulation = None
        if not conditions.formulation.objective and _has_logarithm([goal for goal, _ in solve.goals], program):
            objective = joint_objective(solve, name, program)
            self._formulation = ir.Formulation(name, objective, (), conditions.formulation.variables, ())

    def within_domain(self, instance: Instance) -> Instance:
        """The conditions' poles then keep most steps on that side."""
        model = self._current()
        if model is None or not len(self._beyond(model, instance, instance.start)):
            return instance
        start = model.solver.defined_start(self._own(model, instance))
        return instance if start is None else replace(instance, start=start)

    def judged(self, instance: Instance, outcome: Outcome) -> Outcome:
        model = self._current() if outcome.status == "solved" else None
        if model is None or not len(columns := self._beyond(model, instance, outcome.levels)):
            return outcome
        return replace(outcome, status="failed", reason=BEYOND_A_DOMAIN, culprit_columns=columns)

    def _current(self) -> GroundModel | None:
        model, self._model = self._model, None
        if self._formulation:
            with suppress(ModelError):  # The objectives may need data that their derivatives do not.
                self._model = model if model and model.refresh() else GroundModel(self._evaluator, self._formulation)
        return self._model

    def _own(self, model: GroundModel, instance: Instance) -> Instance:
        return replace(instance, inputs=model.instance().inputs, multipliers=np.zeros(0))

    def _beyond(self, model: GroundModel, instance: Instance, levels: Floats) -> Positions:
        return model.solver.beyond_domains(self._own(model, instance), levels)


def _has_logarithm(names: list[str], program: ir.Program) -> bool:
    pending, seen = list(names), set(names)
    while pending:
        symbol = program.symbols.get(pending.pop())
        if isinstance(symbol, ir.Let | ir.Objective):
            if any(call.function in ("log", "log10") for call in ir.find_all(ir.Call, symbol.value)):
                return True
            new = {ref.name for ref in ir.find_all(ir.Ref, symbol.value)} - seen
            pending, seen = pending + list(new), seen | new
    return False
