"""Giving chosen nodes columns of their own, each with a row that ties it to the node."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gmsl.solvers.calculus.operators import Term
from gmsl.solvers.calculus.tape import Tape
from gmsl.solvers.calculus.traversal import rewrite
from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Unknowns, Vector, concatenate, filled, gather
from gmsl.solvers.problem import Instance, System
from gmsl.solvers.watch import Answer


class Lifting:
    """`split(node, column)` gives what stands for the node, and the new row.

    New rows and columns come last. Those that `is_paired` marks are pairs; the others are equalities.
    """

    def __init__(
        self,
        stated: Functions,
        chosen: list[Vector],
        split: Callable[[Vector, Term], tuple[Term, Term]],
        is_paired: Mask,
    ) -> None:
        self.stated, self.is_paired = stated, is_paired
        system = stated.system
        offsets = dict(zip(chosen, np.cumsum([stated.width, *(node.size for node in chosen)]), strict=False))
        unknowns = Unknowns(stated.width + len(is_paired))
        new_rows: dict[Vector, Vector] = {}

        def change(node: Vector, copy: Vector) -> Vector:
            if node not in offsets:
                return gather(unknowns, np.arange(node.size)) if node is system.unknowns else copy
            column = Term(gather(unknowns, offsets[node] + np.arange(node.size)))
            substitute, row = split(copy, column)
            new_rows[node] = row.node
            return substitute.node

        objective, rows = rewrite([stated.objective_node, system.rows], change)
        self.functions = Functions(
            System(
                unknowns,
                concatenate([rows, *(new_rows[node] for node in chosen)]),
                objective if system.objective else None,
                np.append(system.is_equality, ~is_paired),
                np.append(system.partner, np.where(is_paired, np.arange(stated.width, unknowns.size), -1)),
                np.append(system.is_integer, np.zeros(len(is_paired), np.bool_)),
            ),
            stated.width,
        )
        at_zero = [split(node, Term(filled(node.size, 0.0)))[1].node for node in chosen]
        self._new_rows = Tape([concatenate(at_zero)], [system.unknowns])

    def new_rows(self, instance: Instance) -> Floats:
        """At the start, each with its own column at 0."""
        return self._new_rows(instance.inputs, instance.start)[0]

    def extend(self, instance: Instance, lower: Floats, upper: Floats, start: Floats) -> Instance:
        """Takes the numbers of the new columns."""
        bounds = np.append(instance.lower, lower), np.append(instance.upper, upper)
        multipliers = np.append(instance.multipliers, np.zeros(len(start)))
        return Instance(instance.inputs, *bounds, np.append(instance.start, np.clip(start, lower, upper)), multipliers)

    def restrict(self, answer: Answer) -> Answer:
        width, height = self.stated.width, self.stated.height
        return replace(
            answer,
            levels=answer.levels[:width],
            multipliers=None if answer.multipliers is None else answer.multipliers[:height],
            reduced_costs=None if answer.reduced_costs is None else answer.reduced_costs[:width],
            culprit_rows=answer.culprit_rows[answer.culprit_rows < height],
            culprit_columns=answer.culprit_columns[answer.culprit_columns < width],
        )
