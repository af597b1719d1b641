"""Restoring the digits that rough factors lose, by conjugate residuals: a few bad pivots cost only a few more steps.

The same directions are slow for every right side, so those found for one serve the later ones too.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csc_array

from gmsl.solvers.graph import Floats

Solve: TypeAlias = Callable[[Floats], Floats]

_MOST_KEPT = 80


class Patience(NamedTuple):
    steps: int
    least_gain: float  # The share of the squared residual that a step must remove, or it counts as a stall.


class _Guess(NamedTuple):
    solution: Floats
    residual: Floats
    square: float
    error: float


def dot(first: Floats, second: Floats) -> float:
    """Not by BLAS, whose threads cost more than they save on one product, and then spin through the factorisation."""
    return float(np.einsum("i,i", first, second))


class Refinement:
    """For one matrix, which maps the steps that are kept to orthonormal images."""

    def __init__(self, matrix: "csc_array[np.float64]", patience: Patience) -> None:
        self._matrix, self._patience = matrix, patience
        self._steps = self._images = np.empty((0, matrix.shape[0]))
        self._kept = 0

    def solve(self, rough: Solve, right: Floats, accuracy: float) -> tuple[Floats, float]:
        """The solution and its relative residual."""
        best, size, stalls = self._guess(right, rough(right)), max(float(np.abs(right).max()), 1e-300), 0
        if best.error > accuracy * size and self._kept:
            trial = self._guess(right, best.solution + self._known_step(best.residual))
            best = trial if trial.square < best.square else best
        for _ in range(self._patience.steps):
            if not best.error > accuracy * size or stalls > 1:
                break
            step = rough(best.residual)
            step = step - self._known_step(self._image(step))
            image = self._image(step)
            norm = np.sqrt(dot(image, image))
            step, image = step / norm, image / norm
            trial = self._guess(right, best.solution + dot(image, best.residual) * step)
            if not trial.square < best.square:
                break
            self._keep(step, image)
            stalls = 0 if trial.square < (1 - self._patience.least_gain) * best.square else stalls + 1
            best = trial
        return best.solution, best.error / size

    def _image(self, step: Floats) -> Floats:
        return np.asarray(self._matrix @ step)

    def _guess(self, right: Floats, solution: Floats) -> _Guess:
        residual = right - self._image(solution)
        return _Guess(solution, residual, dot(residual, residual), float(np.abs(residual).max()))

    def _known_step(self, image: Floats) -> Floats:
        """The mix of the kept steps whose image is nearest to this one."""
        weights = np.einsum("ij,j", self._images[: self._kept], image)
        return np.asarray(np.einsum("i,ij", weights, self._steps[: self._kept]))

    def _keep(self, step: Floats, image: Floats) -> None:
        if self._kept == len(self._steps):  # The first, or no room is left. Untouched rows take no memory.
            self._steps, self._images = np.empty((2, _MOST_KEPT, len(step)))
            self._kept = 0
        self._steps[self._kept], self._images[self._kept] = step, image
        self._kept += 1
