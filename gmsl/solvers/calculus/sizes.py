"""The size of each row's terms: what a residual is small against.

For a sum it is the sum of its terms' sizes, so it follows the row's units and ignores cancellation. Roots, negative
powers and denominators count by value alone, since their slopes grow without bound and would excuse any residual.
"""

from gmsl.solvers.calculus.operators import Term, is_square
from gmsl.solvers.calculus.traversal import children, in_order, varying_nodes
from gmsl.solvers.graph import Accumulate, Apply, Concatenate, Gather, Unknowns, Vector, apply

_WORST_LOGARITHM = 1e10  # log(1 - q / capacity) loses digits as q nears capacity; allow for ten of them.
_LEAST_POSITIVE = 1e-290  # The size of a term that cannot be 0, even where floating point makes it so.
UNDERFLOWN = 1e-250  # A size below this, but not 0, comes from such terms alone.


def term_sizes(output: Vector, unknown_sizes: Vector) -> Vector:
    order = in_order([output])
    varying = varying_nodes(order)
    sizes: dict[Vector, Vector] = {}
    exponential: set[Vector] = set()
    for node in order:
        parts = tuple(sizes[child] for child in children(node))
        if (_is(node, "exp") and node in varying) or not exponential.isdisjoint(children(node)):
            exponential.add(node)
        if isinstance(node, Unknowns):
            sizes[node] = unknown_sizes
        elif isinstance(node, Gather):
            sizes[node] = Gather(node.size, parts[0], node.positions)
        elif isinstance(node, Accumulate):
            sizes[node] = Accumulate(node.size, parts[0], node.targets)
        elif isinstance(node, Concatenate):
            sizes[node] = Concatenate(node.size, parts)
        elif isinstance(node, Apply) and (node in varying or node.operator in ("+", "-", "*", "neg")):
            size = _size(node, parts, varying)
            if _is(node, "*", "chain") and exponential.issuperset(node.arguments):
                size = _still_underflown(_still_underflown(size, Term(parts[0])), Term(parts[1]))
            sizes[node] = size.node
        else:
            sizes[node] = apply("abs", node)
    return sizes[output]


def _is(node: Vector, *operators: str) -> bool:
    return isinstance(node, Apply) and node.operator in operators


def _still_underflown(size: Term, factor_size: Term) -> Term:
    """A factor that was rounded to 0 leaves a product of 0, however vast the other, as in a logistic curve's slope."""
    is_lost = (-factor_size + 1e10 * _LEAST_POSITIVE).call("sign").call("max", 0.0)
    return size.call("min", factor_size / is_lost)


def _size(node: Apply, sizes: tuple[Vector, ...], varying: set[Vector]) -> Term:
    value, first, last = Term(node), Term(node.arguments[0]), Term(node.arguments[-1])
    first_size, last_size = Term(sizes[0]), Term(sizes[-1])
    match node.operator:
        case "+" | "-":
            return first_size + last_size
        case "neg" | "abs":
            return first_size
        case "*" | "chain" if node not in varying:
            return first_size * last_size
        case "*" | "chain" if first.node not in varying:
            return abs(first).call("chain", last_size)
        case "*" | "chain" if last.node not in varying:
            return abs(last).call("chain", first_size)
        case "*" | "chain":
            return abs(first).call("chain", last_size).call("max", first_size.call("chain", abs(last)))
        case "/" if last.node in varying:  # The divisor may overflow.
            return (first_size / abs(last)).call("max", first_size.call("sign") * _LEAST_POSITIVE)
        case "/":
            return first_size / abs(last)
        case "^" if is_square(node):
            return abs(first) * first_size
        case "^":
            is_convex = ((last - 1).call("sign") + 1).call("sign")
            size = abs(value).call("max", is_convex.call("chain", abs(first) ** (last - 1) * first_size))
            return size.call("max", last.call("sign") * -_LEAST_POSITIVE)
        case "exp":
            return value.call("max", _LEAST_POSITIVE)
        case "log" | "log10":
            return abs(value) + (first_size / first).call("min", _WORST_LOGARITHM)
        case "sin" | "cos" | "tan":
            return abs(value) + first_size.call("min", 1.0)
        case "min" | "max":
            is_first = (abs(value - last) - abs(value - first)).call("sign") * 0.5 + 0.5
            return is_first.call("chain", first_size) + (-is_first + 1).call("chain", last_size)
    return abs(value)
