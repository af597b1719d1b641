"""Finding rows that leave a level to the last digits of a logarithm's argument, or of a divisor.

If a demand or a pipeline holds q at its capacity, then p = -log(1 - q / capacity) holds for any large p to within the
error in q. Such a row can say that q is at capacity, but it cannot also say what p is.
"""

from itertools import product

import numpy as np

from gmsl.solvers.determinacy import Determinacy, Terms, lost_share
from gmsl.solvers.functions import Functions, generic_numbers
from gmsl.solvers.graph import Floats, Mask
from gmsl.solvers.problem import Instance

# A larger error is probably that of a distant row. This one loses every argument that the default tolerance could hide.
MOST_ERROR = 1e-9
_STEPS = (1, 10, 100)


def rows_at_an_edge(functions: Functions, instance: Instance, levels: Floats, residual: float) -> Mask:
    """Of an MCP at a point whose scaled error is `residual`."""
    residual = min(residual, MOST_ERROR)
    is_inside = (levels > instance.lower) & (levels < instance.upper)
    shift = 10 * lost_share(residual) * is_inside * levels * generic_numbers(len(levels))
    if not _has_lost_argument(functions, instance, levels, shift):
        return np.zeros(functions.height, np.bool_)
    is_steep, rows = _steep_entries(functions, instance, levels, shift), functions.lifted_jacobian.pattern.rows
    is_edge = np.isin(np.arange(functions.height), rows[is_steep])
    is_edge[functions.paired_rows] &= is_inside[functions.paired_columns]
    if not is_edge.any():
        return is_edge
    determinacy = Determinacy(functions, instance, levels, residual, is_steep & np.isin(rows, np.flatnonzero(is_edge)))
    is_open = determinacy.decided_by(determinacy.terms.slopes > 0)
    return is_edge & functions.rows_with(is_open[: len(levels)])


def _has_lost_argument(functions: Functions, instance: Instance, levels: Floats, shift: Floats) -> bool:
    here = np.concatenate(functions.rows_and_guards(instance.inputs, levels, may_be_undefined=True)[1:])
    if not len(here):
        return False
    near = np.concatenate(functions.rows_and_guards(instance.inputs, levels - shift, may_be_undefined=True)[1:])
    return bool((np.abs(near - here) > np.abs(here))[here != 0].any())


def _steep_entries(functions: Functions, instance: Instance, levels: Floats, shift: Floats) -> Mask:
    """Slopes that fall about as fast as the distance grows. A root's fall more slowly, and its value is sure."""
    sizes = [
        Terms(functions, instance.inputs, levels + sign * steps * shift).sizes
        for sign, steps in product((-1, 1), _STEPS)
    ]
    near, middle, far = np.reshape(sizes, (2, len(_STEPS), -1)).swapaxes(0, 1)
    is_falling = (near - middle > np.maximum(5 * (middle - far), 0.01 * near)) & (middle > far)
    return np.asarray(is_falling.any(axis=0))
