"""Refinement of solves whose factors are wrong in a few pivots."""

import numpy as np
from pytest import approx
from scipy.sparse import csc_array, diags_array

from gmsl.solvers.mcp.refinement import Patience, Refinement

SIZE = 400


class RaisedPivots:
    """A diagonal matrix, and factors in which its `count` smallest entries are 1."""

    def __init__(self, count):
        self.diagonal = np.append(np.geomspace(1e-3, 0.5, count), np.ones(SIZE - count))
        self.refinement = Refinement(csc_array(diags_array(self.diagonal)), Patience(150, 1e-6))
        self.calls = 0

    def solve(self, seed):
        right, self.calls = np.random.default_rng(seed).normal(size=SIZE), 0
        solution, error = self.refinement.solve(self._rough, right, 1e-10)
        return solution * self.diagonal - right, error

    def _rough(self, right):
        self.calls += 1
        return right.copy()


def test_later_right_sides_reuse_the_slow_directions():
    matrix = RaisedPivots(10)
    assert matrix.solve(0)[0] == approx(0, abs=1e-9)
    assert matrix.calls > 10
    assert matrix.solve(1)[0] == approx(0, abs=1e-9)
    assert matrix.calls <= 2


def test_more_slow_directions_than_are_kept():
    matrix = RaisedPivots(200)
    for seed in range(3):
        residual, error = matrix.solve(seed)
        right = np.random.default_rng(seed).normal(size=SIZE)
        assert error == approx(np.abs(residual).max() / np.abs(right).max())
        assert error < 1e-3
