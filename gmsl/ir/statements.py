"""Statements, which run in order."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from gmsl.ir.declarations import Declaration, ModelExpr, Range
from gmsl.ir.expressions import Domain, Expr, Node, Ref, Selection


@dataclass(frozen=True, slots=True)
class Action(Node):
    comment: str = field(default="", kw_only=True, compare=False)  # Printed above the statement.


@dataclass(frozen=True, slots=True)
class Assign(Action):
    """`domain` binds the target's indices that no loop has bound. A variable's target always has an attribute."""

    target: Ref
    domain: Domain
    value: Expr


@dataclass(frozen=True, slots=True)
class Unfix(Action):
    target: Ref
    domain: Domain


@dataclass(frozen=True, slots=True)
class Solve(Action):
    """`solve m;` stops the run if it fails and `try solve m;` does not.

    `evaluate m;` moves no level: it sets `residual()` and, for each pair, the partner's `.m`.
    """

    model: ModelExpr
    using: Literal["mcp", "nlp"] | None = None
    mode: Literal["solve", "try", "evaluate"] = "solve"
    # Set by the passes, for results: the model as the modeller wrote it, and its one objective if it has one.
    title: str = field(default="", compare=False)
    objective: str | None = field(default=None, compare=False)
    goals: tuple[tuple[str, str], ...] = field(default=(), compare=False)  # Each optimiser's objective and its sense.


@dataclass(frozen=True, slots=True)
class Assert(Action):
    condition: Expr
    message: str = ""


@dataclass(frozen=True, slots=True)
class Display(Action):
    """`display "text", a, b;` where either part may be missing."""

    selections: tuple[Selection, ...]
    text: str = ""


@dataclass(frozen=True, slots=True)
class Column(Node):
    name: str
    value: Expr


@dataclass(frozen=True, slots=True)
class Report(Action):
    name: str
    domain: Domain
    columns: tuple[Column, ...]
    description: str = ""


@dataclass(frozen=True, slots=True)
class For(Action):
    """`for domain { }`, or with `until`, `repeat i in set { } until c;`. The domain is evaluated once, on entry."""

    domain: Domain
    body: tuple[Statement, ...]
    until: Expr | None = None


@dataclass(frozen=True, slots=True)
class Repeat(Action):
    """`repeat n in 1..50 { } until c;`. Without `until` it is also what `for n in 1..50 { }` means."""

    counter: str
    range: Range
    body: tuple[Statement, ...]
    until: Expr | None = None


@dataclass(frozen=True, slots=True)
class While(Action):
    condition: Expr
    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class If(Action):
    condition: Expr
    body: tuple[Statement, ...]
    otherwise: tuple[Statement, ...] = ()


@dataclass(frozen=True, slots=True)
class Run(Action):
    scenario: str


@dataclass(frozen=True, slots=True)
class Seed(Action):
    value: Expr


Statement: TypeAlias = Assign | Unfix | Solve | Assert | Display | Report | For | Repeat | While | If | Run | Seed


@dataclass(frozen=True, slots=True)
class Scenario(Declaration):
    body: tuple[Statement, ...]
