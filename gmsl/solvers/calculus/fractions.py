"""Restating c - q / a as (c a - q) / a where something divides by it or takes its logarithm.

The slope of Golombek's cost holds (a - q) / (1 - q / a). As q nears a, the two differences round differently, which
leaves noise in the value and far more in its slope. Restated, they are the same number and cancel.
"""

from collections.abc import Sequence

from gmsl.solvers.calculus.operators import Term
from gmsl.solvers.calculus.traversal import children, in_order, rewrite, varying_nodes
from gmsl.solvers.graph import Apply, Constant, Vector

_VAST = 1e150


def over_common_denominators(outputs: Sequence[Vector]) -> list[Vector]:
    delicate = {children(node)[-1] for node in in_order(outputs) if _operator(node) in ("/", "log", "log10")}
    return rewrite(outputs, lambda node, copy: _restated(copy) if node in delicate else copy)


def _restated(node: Vector) -> Vector:
    parts = children(node)
    if _operator(node) == "+":
        constant, negated = parts if isinstance(parts[0], Constant) else parts[::-1]
        parts = (constant, *children(negated)) if _operator(negated) == "neg" else ()
    elif _operator(node) != "-":
        return node
    if not parts or not isinstance(parts[0], Constant) or _operator(parts[1]) != "/":
        return node
    numerator, denominator = map(Term, children(parts[1]))
    if not varying_nodes(in_order([denominator.node])):  # Data may be infinite.
        denominator = denominator.call("min", _VAST)
    return ((Term(parts[0]) * denominator - numerator) / denominator).node


def _operator(node: Vector) -> str:
    return node.operator if isinstance(node, Apply) else ""
