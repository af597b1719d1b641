"""Each row as gains less losses, two sums of terms that are never negative."""

from gmsl.solvers.calculus.operators import Term
from gmsl.solvers.calculus.traversal import children, in_order, varying_nodes
from gmsl.solvers.graph import Accumulate, Apply, Concatenate, Gather, Vector

Sides = tuple[Term, Term]


def two_sides(output: Vector) -> Sides:
    order = in_order([output])
    varying = varying_nodes(order)
    sides: dict[Vector, Sides] = {}
    for node in order:
        parts = [sides[child] for child in children(node)]
        sides[node] = _split(node, parts) if node in varying and parts else _by_sign(Term(node))
    return sides[output]


def _by_sign(value: Term) -> Sides:
    return value.call("max", 0.0), (-value).call("max", 0.0)


def _split(node: Vector, parts: list[Sides]) -> Sides:
    if not isinstance(node, Apply):
        return _moved(node, [gain for gain, _ in parts]), _moved(node, [loss for _, loss in parts])
    (gain, loss), (other_gain, other_loss) = parts[0], parts[-1]
    match node.operator:
        case "+":
            return gain + other_gain, loss + other_loss
        case "-":
            return gain + other_loss, loss + other_gain
        case "neg":
            return loss, gain
        case "/":
            other_gain, other_loss = _by_sign(1 / Term(node.arguments[1]))
        case "*" | "chain":
            pass
        case _:
            return _by_sign(Term(node))
    return (
        gain.call("chain", other_gain) + loss.call("chain", other_loss),
        gain.call("chain", other_loss) + loss.call("chain", other_gain),
    )


def _moved(node: Vector, parts: list[Term]) -> Term:
    if isinstance(node, Gather):
        return Term(Gather(node.size, parts[0].node, node.positions))
    if isinstance(node, Accumulate):
        return Term(Accumulate(node.size, parts[0].node, node.targets))
    return Term(Concatenate(node.size, tuple(part.node for part in parts)))
