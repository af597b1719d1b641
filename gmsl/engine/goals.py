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
        """Takes up the data of this solve, and moves its start. The conditions' poles keep most steps on that side."""
        self._refresh()
        if self._model is None:
            return instance
        own = replace(instance, inputs=self._model.instance().inputs, multipliers=np.zeros(0))
        self._own, solver = own, self._model.solver
        start = solver.defined_start(own) if len(solver.beyond_domains(own, own.start)) else None
        return instance if start is None else replace(instance, start=start)

    def judged(self, outcome: Outcome) -> Outcome:
        """Of the solve that `within_domain` prepared."""
        if self._model is None or outcome.status != "solved":
            return outcome
        columns = self._model.solver.beyond_domains(self._own, outcome.levels)
        if not len(columns):
            return outcome
        return replace(outcome, status="failed", reason=BEYOND_A_DOMAIN, culprit_columns=columns)

    def _refresh(self) -> None:
        model, self._model = self._model, None
        if self._formulation:
            with suppress(ModelError):  # The objectives may need data that their derivatives do not.
                self._model = model if model and model.refresh() else GroundModel(self._evaluator, self._formulation)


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
