"""Rows as gains less losses, against terms that were sorted by hand."""

import numpy as np
from pytest import approx

from gmsl.solvers.calculus.operators import Term
from gmsl.solvers.calculus.sides import two_sides
from gmsl.solvers.calculus.tape import Tape
from gmsl.solvers.graph import Unknowns, accumulate, concatenate, gather


def test_each_term_goes_to_the_side_of_its_sign():
    unknowns = Unknowns(3)
    a, b, c = (Term(gather(unknowns, np.array([column]))) for column in range(3))
    rows = [
        (a - b) * (c - 1),
        -(a - 4) / c,
        a * -3 + (b - 9).call("exp") - (a / 8).call("log"),
        Term(accumulate(unknowns, np.zeros(3, np.intp), 1)),
    ]
    sides = two_sides(concatenate([row.node for row in rows]))
    gains, losses = Tape([side.node for side in sides], [unknowns])({}, np.array([2.0, 5.0, -4.0]))
    assert gains == approx([25, 0.5, np.exp(-4) + np.log(4), 7])
    assert losses == approx([10, 1, 6, 4])
