"""Says what a solver's outcome means, in the modeller's own names."""

from dataclasses import replace

import numpy as np

from gmsl.diagnostics import Diagnostic, Span
from gmsl.engine.assemble import GroundModel
from gmsl.engine.wellposed import dropped, listed, violations
from gmsl.solvers.problem import Instance, Outcome
from gmsl.solvers.watch import AT_AN_EDGE, BEYOND_A_DOMAIN, NOT_STATIONARY, ONLY_IN_THE_LIMIT, TIME_IS_UP

_MOST_ROWS = 10
_UNEQUAL = 1e-6  # A smaller gap in an equality is taken for rounding.


def failure(model: GroundModel, title: str, span: Span | None, instance: Instance, outcome: Outcome) -> Diagnostic:
    rows, columns = outcome.culprit_rows, outcome.culprit_columns
    reason = f": {outcome.reason}" if outcome.reason else ""
    span = (
        model.equation_at(rows[0]).span if len(rows) else model.variable_at(columns[0]).span if len(columns) else span
    )

    def with_bounds(column: int) -> str:
        lower, upper, name = instance.lower[column], instance.upper[column], model.column_name(column)
        if lower == upper:
            return f"{name} = {lower:g}"
        return f"{f'{lower:g} <= ' if np.isfinite(lower) else ''}{name}{f' <= {upper:g}' if np.isfinite(upper) else ''}"

    def with_level(column: int) -> str:
        return f"{model.column_name(column)} = {outcome.levels[column]:.6g}"

    lines = []
    if outcome.status == "infeasible":
        head, hint = f"Model '{title}' is infeasible{reason}.", "Loosen one of these rows or bounds, or check its data."
        lines += [f"Rows in conflict: {listed(rows, model.row_name, 2 * _MOST_ROWS)}"] if len(rows) else []
        lines += [f"Bounds in conflict: {listed(columns, with_bounds, _MOST_ROWS)}"] if len(columns) else []
    elif outcome.status == "unbounded":
        head, hint = f"Model '{title}' is unbounded{reason}.", "A bound or a constraint is missing, or a sign is wrong."
        lines += [f"Without limit: {listed(columns, model.column_name, _MOST_ROWS)}"] if len(columns) else []
    elif outcome.reason == ONLY_IN_THE_LIMIT:
        head = f"The solve of model '{title}' failed{reason}."
        hint = "A function nears what is asked of it, but never gets there. Check its data, or add a bound."
        lines += [f"Without limit: {listed(columns, model.column_name, _MOST_ROWS)}"]
    elif outcome.reason == BEYOND_A_DOMAIN:
        head = f"The solve of model '{title}' failed{reason}."
        hint = "Add bounds that keep each logarithm's argument positive, and check that the constraints allow that."
        lines += [f"In a negative argument: {listed(columns, with_level, _MOST_ROWS)}"]
    elif outcome.reason == AT_AN_EDGE:
        head = f"The solve of model '{title}' failed{reason}."
        hint = "Other rows hold a level there, as a demand that equals a capacity does. Leave a little slack."
        lines += [f"Rows at that edge: {listed(rows, model.row_name, _MOST_ROWS)}"] if len(rows) else []
        lines += [f"Levels at that edge: {listed(columns, with_level, _MOST_ROWS)}"] if len(columns) else []
    elif outcome.reason == NOT_STATIONARY and len(columns):
        head = f"The solve of model '{title}' failed{reason}."
        hint = "The objective may improve without end in these variables. Add bounds, or start at about the right size."
        lines += [f"Could still improve: {listed(columns, with_level, _MOST_ROWS)}"]
    else:
        head = f"The solve of model '{title}' failed{reason}."
        hint = "Check these rows' signs, data and bounds. 'gmsl check' shows the residuals at the starting point."
        if outcome.problem_class not in ("lp", "mip"):
            hint += " Starting levels of about the right size may help."
        if outcome.reason == TIME_IS_UP:
            hint = "Allow more with --time-limit. These rows need not be at fault."
        if not len(rows):
            errors = violations(model, instance, outcome.levels, outcome.row_values)
            rows = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors)]
        lines += ["Worst rows:"] if len(rows) else []
        lines += [f"  {_row_state(model, outcome, int(row))}" for row in rows[:_MOST_ROWS]]
        lines += [f"Held back by a bound: {listed(columns, with_bounds, _MOST_ROWS)}"] if len(columns) else []
    return Diagnostic("\n  ".join([head, *lines]), span, hint)


def as_optimiser(model: GroundModel, outcome: Outcome) -> Outcome:
    """If only first-order conditions conflict, no multipliers exist, so the optimiser has no optimum."""
    origins = [model.equation_at(row).origin for row in outcome.culprit_rows[:100]]
    if not origins or not all(origin and origin.role == "stationarity" for origin in origins):
        return outcome
    columns = model.system.partner[outcome.culprit_rows]
    return replace(
        outcome, status="unbounded", reason="no multipliers meet its first-order conditions", culprit_columns=columns
    )


def _row_state(model: GroundModel, outcome: Outcome, row: int) -> str:
    value, column = outcome.row_values[row], model.system.partner[row]
    state = f"is off by {value:.6g}" if np.isfinite(value) else "is undefined"
    partner = f", with {model.column_name(column)} = {outcome.levels[column]:.6g}" if column >= 0 else ""
    return f"{model.row_name(row)} {state}{partner}"


def unequal_at_bounds(model: GroundModel, instance: Instance, outcome: Outcome) -> list[Diagnostic]:
    """A warning for each paired `==` that its partner's bound leaves unequal (language rule 4.3)."""
    partner = model.system.partner
    at_bound = np.append(
        np.minimum(outcome.levels - instance.lower, instance.upper - outcome.levels) <= _UNEQUAL, False
    )
    unequal = model.system.is_equality & at_bound[partner] & (np.abs(outcome.row_values) > _UNEQUAL)
    unequal &= ~dropped(model, instance)
    warnings = []
    for equation in model.formulation.equations if unequal.any() else ():
        block = model.rows[equation.name]
        if len(rows := block.start + np.flatnonzero(unequal[block.places])) and equation.partner:
            warnings.append(
                Diagnostic(
                    f"{listed(rows, model.row_name, 3)} is written with == but does not hold as an equality,"
                    f" because its partner '{equation.partner.name}' is at a bound.",
                    equation.span,
                    "If that is meant, write the row as an inequality or without a relation.",
                    "warning",
                )
            )
    return warnings
