"""Takes a product apart. Where its data factors are zero it vanishes, whatever the rest is: 0 * log(x) at x = 0."""

from collections.abc import Callable
from dataclasses import dataclass

from gmsl import ir
from gmsl.passes.terms import negated, product


@dataclass(frozen=True, slots=True)
class Factors:
    coefficient: ir.Expr  # The data factors. Each is kept whole, so 0 / 0 among them is still a fault.
    factors: list[ir.Expr]
    divisors: list[ir.Expr]


def factorise(expr: ir.Expr, is_data: Callable[[ir.Expr], bool]) -> Factors:
    data: list[ir.Expr] = []
    factors: list[ir.Expr] = []
    divisors: list[ir.Expr] = []
    is_negative = False
    pending = [expr]
    while pending:
        match part := pending.pop():
            case ir.Negate(operand):
                is_negative = not is_negative
                pending.append(operand)
            case _ if is_data(part):
                data.append(part)
            case ir.Binary("*", left, right):
                pending += right, left
            case ir.Binary("/", left, right):
                divisors.append(right)
                pending.append(left)
            case _:
                factors.append(part)
    coefficient = product(data)
    return Factors(negated(coefficient) if is_negative else coefficient, factors, divisors)
