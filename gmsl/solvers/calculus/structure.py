"""What a graph's shape says without any levels: polynomial degrees, generic values and domains."""

import numpy as np
from numpy.typing import NDArray

from gmsl.ir.functions import FUNCTIONS
from gmsl.solvers.calculus.operators import Term, is_square
from gmsl.solvers.calculus.traversal import children, in_order, rewrite, varying_nodes
from gmsl.solvers.graph import Accumulate, Apply, Gather, Mask, Unknowns, Vector, apply, concatenate

NONLINEAR = 3  # The degree of anything that is not quadratic.
_ARITHMETIC = ("+", "-", "neg", "*", "chain")


def degrees(output: Vector, is_free: Mask) -> NDArray[np.int8]:
    """Each entry's degree in the free columns."""
    known: dict[Vector, NDArray[np.int8]] = {}
    for node in in_order([output]):
        parts = [known[child] for child in children(node)]
        if isinstance(node, Unknowns):
            known[node] = is_free.astype(np.int8)
        elif not any(part.any() for part in parts):
            known[node] = np.zeros(node.size, np.int8)
        elif isinstance(node, Gather):
            known[node] = parts[0][node.positions]
        elif isinstance(node, Accumulate):
            known[node] = np.zeros(node.size, np.int8)
            np.maximum.at(known[node], node.targets, parts[0])
        elif isinstance(node, Apply):
            known[node] = np.minimum(_degree(node, parts[0], parts[-1]), NONLINEAR)
        else:
            known[node] = np.concatenate(parts)
    return known[output]


def _degree(node: Apply, first: NDArray[np.int8], last: NDArray[np.int8]) -> NDArray[np.int8]:
    if node.operator in ("+", "-", "neg"):
        return np.maximum(first, last)
    if node.operator in ("*", "chain"):
        return first + last
    if node.operator == "/":
        return first + NONLINEAR * last
    return 2 * first if is_square(node) else NONLINEAR * (first + last)


def generic(output: Vector) -> Vector:
    """The graph with every function of unknowns made positive and finite, so only data make a value 0."""
    varying = varying_nodes(in_order([output]))

    def change(node: Vector, copy: Vector) -> Vector:
        if node not in varying or not isinstance(copy, Apply) or copy.operator in _ARITHMETIC:
            return copy
        if copy.operator == "/" and children(node)[1] not in varying:
            return copy
        if copy.operator == "/":
            return apply("*", copy.arguments[0], apply("generic", copy.arguments[1]))
        if copy.operator == "sign":  # The slopes of min and max are 1/2 plus or minus half of this.
            return (Term(apply("generic", *copy.arguments)) * 0.3).node
        return apply("generic", *copy.arguments)

    return rewrite([output], change)[0]


def guards(output: Vector) -> Vector:
    """Arguments of logarithms, roots and fractional powers, which must stay positive; 1 where an exponent is whole."""
    order = in_order([output])
    varying = varying_nodes(order)
    found: dict[tuple[Vector, ...], Vector] = {}
    for node in order:
        if not isinstance(node, Apply) or node.arguments[0] not in varying or is_square(node):
            continue
        base, exponent = Term(node.arguments[0]), Term(node.arguments[-1])
        if node.operator == "^" and exponent.node not in varying:
            is_fraction = abs(exponent - exponent.call("floor")).call("sign")
            found[node.arguments] = (is_fraction.call("chain", base) + (-is_fraction + 1)).node
        elif node.operator == "^" or (node.operator in FUNCTIONS and FUNCTIONS[node.operator].needs_positive):
            found[node.arguments[:1]] = base.node
    return concatenate(list(found.values()))


def denominators(output: Vector) -> Vector:
    """Divisors that vary, and bases of negative powers (0 for other powers). Crossing 0, one passes through a pole."""
    order = in_order([output])
    varying = varying_nodes(order)
    found: dict[tuple[Vector, ...], Vector] = {}
    for node in order:
        if not isinstance(node, Apply) or is_square(node):
            continue
        first, last = Term(node.arguments[0]), Term(node.arguments[-1])
        if node.operator == "/" and last.node in varying:
            found[(last.node,)] = last.node
        elif node.operator == "^" and first.node in varying and last.node not in varying:
            found[node.arguments] = (-last).call("max", 0.0).call("chain", first).node
    return concatenate(list(found.values()))
