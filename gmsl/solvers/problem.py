"""What the engine hands to the solvers and what it gets back. Nothing here knows a modeller's names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from gmsl.solvers.graph import Floats, Input, Mask, Positions, Unknowns, Vector

Status: TypeAlias = Literal["solved", "infeasible", "unbounded", "failed"]
ProblemClass: TypeAlias = Literal["lp", "qp", "nlp", "mip", "minlp", "mcp", "mpec"]


@dataclass(frozen=True, eq=False)
class System:
    """The structure of a problem, which is built once.

    With an objective: minimise it subject to F = 0 or F >= 0 on unpaired rows, and to the pairs. Without one, an MCP,
    whose unpaired rows are equalities that determine the unpaired columns.
    A pair asks for F >= 0 at its column's lower bound, F = 0 between the bounds and F <= 0 at the upper.
    """

    unknowns: Unknowns
    rows: Vector  # F.
    objective: Vector | None  # Of size 1.
    is_equality: Mask  # By row; it means nothing for a pair.
    partner: Positions  # By row: its column, or -1. No column has two rows.
    is_integer: Mask  # By column.


@dataclass(frozen=True, eq=False)
class Instance:
    """The numbers of one solve. A column with equal bounds is fixed, and drops the row that is paired with it."""

    inputs: Mapping[Input, Floats]  # Never changed once it has been used.
    lower: Floats
    upper: Floats
    start: Floats  # Within the bounds, but the functions may be undefined there.
    multipliers: Floats  # By row, from an earlier solve, or zeros.


@dataclass(frozen=True, slots=True)
class Options:
    tolerance: float = 1e-8  # On scaled rows.
    time_limit: float | None = None  # In seconds.
    use_nlp_solver: bool = False  # `solve m using nlp;`
    progress: Callable[[int, float], None] | None = None  # Takes the iteration and the residual, or NaN for none.

    def after(self, seconds: float) -> "Options":
        """For a further attempt within the same time limit."""
        return self if self.time_limit is None else replace(self, time_limit=max(self.time_limit - seconds, 0.0))


@dataclass(frozen=True, eq=False)
class Incidence:
    """Which rows and columns meet, not counting coefficients that are zero or cancel for the data at hand."""

    row_has_column: Mask
    row_has_free_column: Mask  # One that is not fixed.
    column_is_used: Mask  # By the objective, or by a row that a fixed partner has not dropped.
    nonzeros: int


def _no_positions() -> Positions:
    return np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`solved` only after the problem's own conditions were evaluated at `levels` and found to hold."""

    status: Status
    problem_class: ProblemClass
    levels: Floats
    row_values: Floats  # F at `levels`, for every row, dropped ones too.
    multipliers: Floats  # By unpaired row, for L = objective - sum(multiplier * F); 0 for pairs and in an MCP.
    reduced_costs: Floats  # By column, dL/dx; zeros in an MCP.
    objective: float | None
    residual: float  # The largest scaled violation.
    iterations: int
    is_local: bool = False  # The method promises only a local optimum.
    reason: str = ""  # Why it is not solved, as a clause: "the time limit was reached".
    # If infeasible, the rows and bounds in conflict; if unbounded, the columns that run away; if failed, the worst
    # rows and the columns whose bound blocks an unpaired equality, worst first.
    culprit_rows: Positions = field(default_factory=_no_positions)
    culprit_columns: Positions = field(default_factory=_no_positions)
