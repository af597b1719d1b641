"""One `solve` statement: grounds or rebinds the model, solves it, and stores the solution."""

import time
from dataclasses import dataclass, replace

import numpy as np

from gmsl import ir
from gmsl.diagnostics import Diagnostic, ModelError
from gmsl.engine import explain
from gmsl.engine.assemble import GroundModel
from gmsl.engine.closure import false_equilibrium, flawed_data
from gmsl.engine.evaluate import Evaluator
from gmsl.engine.frames import Frame
from gmsl.engine.goals import Goals
from gmsl.engine.ground import Block
from gmsl.engine.tables import Table, Tuples
from gmsl.engine.team import solve_from_team_optimum
from gmsl.engine.wellposed import dropped, examine, violations
from gmsl.passes.blocks import Economy
from gmsl.results.record import SolveRecord
from gmsl.solvers.graph import Floats
from gmsl.solvers.problem import Instance, Options, Outcome

_STATUS_CODES = {"solved": 1, "infeasible": 2, "unbounded": 3, "failed": 4}


@dataclass(frozen=True)
class Solved:
    record: SolveRecord
    failure: Diagnostic | None
    remarks: list[Diagnostic]
    dropped_rows: dict[str, Table]


class Solving:
    def __init__(self, evaluator: Evaluator, economy: Economy, options: Options) -> None:
        self._economy = economy
        self._evaluator = evaluator
        self._store = evaluator.store
        self._options = options
        self._models: dict[str, GroundModel] = {}
        self._goals: dict[str, Goals] = {}
        self._solutions: dict[str, tuple[GroundModel, Outcome]] = {}
        self._neighbours: dict[str, tuple[GroundModel, Outcome]] = {}
        self.groundings = 0

    def restart(self, warm: bool) -> None:
        """With `warm`, each model's first solve in the next run starts from its first solution in this one."""
        self._neighbours, self._solutions = (self._neighbours | self._solutions if warm else {}), {}

    def model(self, solve: ir.Solve) -> GroundModel:
        assert isinstance(solve.model, ir.ModelName)
        name = solve.model.name
        # It is put back only once it is up to date, so a fault in the data leaves no half-bound model behind.
        model = self._models.pop(name, None)
        if model is None or not model.refresh():
            formulation = replace(ir.formulation(self._store.program, name), name=solve.title or name)
            model = GroundModel(self._evaluator, formulation)
            self.groundings += 1
        self._models[name] = model
        return model

    def check_data(self, solve: ir.Solve) -> None:
        if self._economy.flaws and isinstance(solve.model, ir.ModelName):
            solved = ir.formulation(self._store.program, solve.model.name).variables
            if faults := flawed_data(self._economy, solved, self._evaluator):
                raise ModelError(*faults)

    def evaluate(self, solve: ir.Solve) -> None:
        model = self.model(solve)
        instance = model.instance()
        rows = model.solver.row_values(instance, instance.start)
        self._store_pair_marginals(model, rows, instance.start, np.zeros(len(instance.start)), None)
        self._note("residual", violations(model, instance, instance.start, rows).max(initial=0.0))

    def solve(self, solve: ir.Solve) -> Solved:
        started = time.perf_counter()
        self.check_data(solve)
        model = self.model(solve)
        examined = examine(model, self._evaluator, self._options.tolerance)
        if examined.faults:
            raise ModelError(*examined.faults)
        instance = examined.instance
        outcome = self._outcome(solve, model, instance, replace(self._options, use_nlp_solver=solve.using == "nlp"))
        if solve.objective and outcome.status == "infeasible":
            outcome = explain.as_optimiser(model, outcome)
        refusal = None
        if outcome.status == "solved":
            refusal = false_equilibrium(self._economy, model, instance, outcome, self._options.tolerance)
            outcome = replace(outcome, status="failed") if refusal else outcome
        self._note("status", _STATUS_CODES[outcome.status])
        self._note("residual", violations(model, instance, outcome.levels, outcome.row_values).max(initial=0.0))
        self._evaluator.memo.is_on = True
        is_solved = outcome.status == "solved"
        if is_solved:
            self._store_solution(model, outcome)
        objective = self._objective(solve, model, outcome) if is_solved else None
        seconds = time.perf_counter() - started
        size = model.system.unknowns.size
        record = SolveRecord(
            solve.title,
            outcome.problem_class,
            outcome.status,
            objective,
            size,
            outcome.iterations,
            seconds,
            outcome.residual,
        )
        if not is_solved:
            return Solved(record, refusal or explain.failure(model, solve.title, solve.span, instance, outcome), [], {})
        remarks = explain.unequal_at_bounds(model, instance, outcome)
        if outcome.problem_class in ("mpec", "minlp"):
            message = f"The optimum of '{solve.title}' is local: another starting point may lead to a better one."
            remarks.append(Diagnostic(message, severity="note"))
        return Solved(record, None, remarks, _dropped_rows(model, instance, outcome))

    def _outcome(self, solve: ir.Solve, model: GroundModel, instance: Instance, options: Options) -> Outcome:
        name, started = model.formulation.name, time.perf_counter()
        is_first = name not in self._solutions
        if name not in self._goals or self._goals[name].conditions is not model:
            self._goals[name] = Goals(solve, model, self._evaluator)
        goals, outcome = self._goals[name], None
        instance = goals.within_domain(instance)
        if is_first and name in self._neighbours and self._neighbours[name][0] is model:
            neighbour = self._neighbours[name][1]
            # A variable that nothing determines keeps its own level, as it would in a run of its own.
            moves = model.solver.incidence(instance).column_is_used
            start = np.where(moves, np.clip(neighbour.levels, instance.lower, instance.upper), instance.start)
            outcome = model.solver.solve(replace(instance, start=start, multipliers=neighbour.multipliers), options)
        if outcome is None or outcome.status != "solved":
            outcome = model.solver.solve(instance, options.after(time.perf_counter() - started))
        outcome = goals.judged(outcome)
        if outcome.status == "failed":
            later = options.after(time.perf_counter() - started)
            if second := solve_from_team_optimum(solve, model, instance, self._evaluator, later):
                outcome = replace(second, iterations=outcome.iterations + second.iterations)
        if is_first and outcome.status == "solved":
            self._solutions[name] = model, outcome
        return outcome

    def _objective(self, solve: ir.Solve, model: GroundModel, outcome: Outcome) -> float | None:
        objective = model.formulation.objective
        if objective and outcome.objective is not None:
            return (-outcome.objective if objective.sense == "maximize" else outcome.objective) + 0.0
        return self._evaluator.scalar(ir.Ref(solve.objective), Frame()) if solve.objective else None

    def _note(self, quantity: str, value: float) -> None:
        self._store.put("", quantity, Table(Tuples((), np.zeros(1, np.intp)), np.array([value], float)))

    def _write(self, name: str, attribute: str, block: Block, values: Floats) -> None:
        old = self._store.get(name, attribute)
        if old is None or old.tuples is block.tuples:
            self._store.put(name, attribute, Table(block.tuples, values[block.places]))
        else:
            self._store.update(name, attribute, block.tuples.keys, values[block.places])

    def _store_solution(self, model: GroundModel, outcome: Outcome) -> None:
        objective = model.formulation.objective
        for name, block in model.columns.items():
            self._write(name, "l", block, outcome.levels)
        for equation in model.formulation.equations:
            if equation.dual and not equation.partner:
                self._write(equation.dual, "l", model.rows[equation.name], outcome.multipliers)
        reduced_costs = -outcome.reduced_costs if objective and objective.sense == "maximize" else outcome.reduced_costs
        marginals = outcome.multipliers * model.marginal_signs
        self._store_pair_marginals(model, outcome.row_values, outcome.levels, reduced_costs, marginals)

    def _store_pair_marginals(
        self, model: GroundModel, rows: Floats, levels: Floats, by_column: Floats, by_row: Floats | None
    ) -> None:
        """A pair's marginal is its partner's level, and the partner's is the row's value."""
        paired = model.system.partner >= 0
        columns = model.system.partner[paired]
        by_column = by_column.copy()
        by_column[columns] = rows[paired]
        for name, block in model.columns.items():
            self._write(name, "m", block, by_column)
        if by_row is not None:
            by_row[paired] = levels[columns]
            for name, block in model.rows.items():
                self._write(name, "m", block, by_row)


def _dropped_rows(model: GroundModel, instance: Instance, outcome: Outcome) -> dict[str, Table]:
    is_dropped = dropped(model, instance)
    tables = {}
    for equation in model.formulation.equations if is_dropped.any() else ():
        block = model.rows[equation.name]
        is_derived = equation.origin is not None and equation.origin.role == "stationarity"
        if is_dropped[block.places].any() and not is_derived:
            tables[equation.name] = Table(block.tuples, outcome.row_values[block.places]).keeping(
                is_dropped[block.places]
            )
    return tables
