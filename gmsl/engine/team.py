"""A second start for optimisers' KKT conditions: the optimum of all their objectives together, with its multipliers.

An objective tells a line search which way is better, and conditions alone do not. For one optimiser this start is the
answer. In a game it ignores the rivalry, but gives each level and price its order of magnitude.
"""

import time
from dataclasses import replace

import numpy as np

from gmsl import ir
from gmsl.diagnostics import ModelError
from gmsl.engine.assemble import GroundModel
from gmsl.engine.evaluate import Evaluator
from gmsl.engine.goals import joint_objective
from gmsl.solvers.graph import Positions
from gmsl.solvers.problem import Instance, Options, Outcome


def solve_from_team_optimum(
    solve: ir.Solve, model: GroundModel, instance: Instance, evaluator: Evaluator, options: Options
) -> Outcome | None:
    """None unless that start solves the model."""
    started = time.perf_counter()
    formulation = _team(solve, model.formulation, evaluator.store.program)
    if formulation is None or options.time_limit == 0:
        return None
    try:
        team = GroundModel(evaluator, formulation)
    except ModelError:  # The objectives may need data that their derivatives do not.
        return None
    own = team.instance()
    columns = np.concatenate([_places(model.columns[name].places) for name in team.columns])
    lower, upper, start = instance.lower[columns], instance.upper[columns], instance.start[columns]
    optimum = team.solver.solve(Instance(own.inputs, lower, upper, start, 0 * own.multipliers), options)
    if optimum.status != "solved":
        return None
    start = instance.start.copy()
    start[columns] = optimum.levels
    for name, block in team.rows.items():
        start[model.system.partner[model.rows[name].places]] = optimum.multipliers[block.places]
    start = np.clip(start, instance.lower, instance.upper)
    outcome = model.solver.solve(replace(instance, start=start), options.after(time.perf_counter() - started))
    return replace(outcome, iterations=optimum.iterations + outcome.iterations) if outcome.status == "solved" else None


def _places(places: slice) -> Positions:
    return np.arange(places.start, places.stop)


def _team(solve: ir.Solve, conditions: ir.Formulation, program: ir.Program) -> ir.Formulation | None:
    """None unless every row comes from an optimiser."""
    constraints, variables = [], []
    for row in conditions.equations:
        if row.origin and row.origin.role == "constraint":
            constraints.append(replace(row, partner=None))
        elif row.origin and row.origin.role == "stationarity":
            variables.append(row.origin.symbol)
        else:
            return None
    if not variables or conditions.objective:
        return None
    objective = joint_objective(solve, conditions.name, program)
    return ir.Formulation(conditions.name, objective, tuple(constraints), tuple(variables), ())
