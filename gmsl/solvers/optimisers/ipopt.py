"""Ipopt and Bonmin, which CasADi bundles. They call back into our own functions and derivatives."""

import io
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, NamedTuple

import casadi
import numpy as np

from gmsl.solvers.functions import Functions
from gmsl.solvers.graph import Floats, Mask, Positions
from gmsl.solvers.optimisers.programme import Programme
from gmsl.solvers.watch import Watch

_COMMON = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_IPOPT = {
    "sb": "yes",
    "print_level": 0,
    "tol": 1e-9,
    "max_iter": 1000,
    "bound_relax_factor": 0.0,
    # MUMPS scales each matrix anew. With the first one's scales it may put off so many pivots that it runs dense.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 8,
}
_BONMIN = {
    **{f"{part}_log_level": 0 for part in ("bb", "nlp", "lp", "milp", "oa", "fp")},
    "sb": "yes",
    "print_level": 0,
    "allowable_fraction_gap": 1e-9,
    "cutoff_decr": 1e-9,
}
STYLES: dict[str, dict[str, Any]] = {
    "adaptive": {"mu_strategy": "adaptive"},
    "monotone": {},
    "near": {
        "mu_init": 1e-6,
        "bound_push": 1e-7,
        "bound_frac": 1e-7,
        "slack_bound_push": 1e-7,
        "slack_bound_frac": 1e-7,
    },
    # Bounds moved out a little give an interior to constraints that leave none, as in most LPs.
    "relaxed": {
        "bound_relax_factor": 1e-8,
        "honor_original_bounds": "yes",
        "nlp_scaling_method": "none",
        "max_iter": 500,
    },
}


class Stop(NamedTuple):
    """Where the solver stopped, and its own word for why."""

    status: str
    levels: Floats
    multipliers: Floats


class Scales(NamedTuple):
    rows: Floats
    columns: Floats
    objective: float

    @property
    def are_moderate(self) -> bool:
        parts = self.rows, self.columns, np.array([self.objective])
        return all(np.abs(np.log10(part)).sum() <= 3 * len(part) for part in parts)


class _Callback(casadi.Callback):  # type: ignore[misc]
    def __init__(self, name: str, inputs: list[Any], outputs: list[Any], work: Callable[..., list[Any]]) -> None:
        casadi.Callback.__init__(self)
        self._inputs, self._outputs, self._work = inputs, outputs, work
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_name_in(self, index: int) -> str:
        return ("x", "p", "lam_f", "lam_g", "lam_x", "lam_p")[index]

    def get_name_out(self, index: int) -> str:
        return ("f", "g")[index]

    def get_sparsity_in(self, index: int) -> Any:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> Any:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        values = self._work(*(np.frombuffer(argument or b"") for argument in arguments))
        for result, value in zip(results, values, strict=True):
            if result:
                np.frombuffer(result)[:] = value()
        return 0


class Nlp:
    """One choice of live rows and free columns, for any data."""

    def __init__(self, functions: Functions, is_live: Mask, is_free: Mask) -> None:
        self._functions = functions
        self._rows, self._columns = np.flatnonzero(is_live), np.flatnonzero(is_free)
        jacobian, hessian = functions.jacobian.pattern, functions.hessian.pattern
        self._jacobian, jacobian_pattern = _part(jacobian.rows, jacobian.columns, is_live, is_free, False)
        self._hessian, hessian_pattern = _part(hessian.rows, hessian.columns, is_free, is_free, True)
        x, none, one, rows = (casadi.Sparsity.dense(size) for size in (len(self._columns), 0, 1, len(self._rows)))
        self._oracle = _Callback("nlp", [x, none], [one, rows], lambda x, _: [self._objective(x), self._values(x)])
        self._derivatives = {
            "grad_f": _Callback("grad_f", [x, none], [one, x], lambda x, _: [self._objective(x), self._gradient(x)]),
            "jac_g": _Callback(
                "jac_g", [x, none], [rows, jacobian_pattern], lambda x, _: [self._values(x), self._slopes(x)]
            ),
            "hess_lag": _Callback("hess_lag", [x, none, one, rows], [hessian_pattern], self._curvatures),
        }
        self._monitor = _Callback("monitor", [x, one, rows, x, rows, none], [one], self._iteration)
        self._solvers: dict[str, Any] = {}

    def solve(self, programme: Programme, watch: Watch, style: str, scales: Scales | None = None) -> Stop:
        """`style` is one of STYLES, or "bonmin"."""
        instance, rows, columns = programme.instance, self._rows, self._columns
        self._programme, self._watch = programme, watch
        self._scales = scales = scales or Scales(np.ones(self._functions.height), np.ones(self._functions.width), 1.0)
        start, lower, upper = (
            (values / scales.columns)[columns] for values in (instance.start, instance.lower, instance.upper)
        )
        with watch.foreign_code(), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            solver = self._solver(style, watch)
            try:
                found = solver(
                    x0=start, lbx=lower, ubx=upper, lbg=programme.row_lower[rows], ubg=programme.row_upper[rows]
                )
            except RuntimeError:
                return Stop("Error", instance.start, instance.multipliers)
        multipliers = np.zeros(self._functions.height)
        multipliers[rows] = -found["lam_g"].full().ravel() * scales.objective / scales.rows[rows]
        levels = self._levels(found["x"].full().ravel())
        levels = np.clip(np.where(np.isfinite(levels), levels, instance.start), instance.lower, instance.upper)
        return Stop(solver.stats()["return_status"], levels, multipliers)

    def _solver(self, style: str, watch: Watch) -> Any:
        options = {**_COMMON, **self._derivatives, "iteration_callback": self._monitor}
        if style == "bonmin":
            settings = {**_BONMIN, "time_limit": min(max(watch.seconds_left, 1e-3), 1e10)}
            options |= {"bonmin": settings, "discrete": self._functions.system.is_integer[self._columns].tolist()}
            options |= {"pass_nonlinear_variables": False, "pass_nonlinear_constraints": False}
            return casadi.nlpsol("minlp", "bonmin", self._oracle, options)
        if style not in self._solvers:
            self._solvers[style] = casadi.nlpsol(
                "nlp", "ipopt", self._oracle, options | {"ipopt": _IPOPT | STYLES[style]}
            )
        return self._solvers[style]

    def _levels(self, x: Floats) -> Floats:
        levels = self._programme.instance.start.copy()
        levels[self._columns] = x * self._scales.columns[self._columns]
        return levels

    def _at(self, tape: Callable[..., Any], x: Floats, *weights: Floats) -> Any:
        return tape(self._programme.instance.inputs, self._levels(x), *weights)

    def _objective(self, x: Floats) -> Callable[[], Floats]:
        return lambda: self._at(self._functions.objective, x)[0] / self._scales.objective

    def _values(self, x: Floats) -> Callable[[], Floats]:
        return lambda: (self._at(self._functions.rows, x)[0] / self._scales.rows)[self._rows]

    def _gradient(self, x: Floats) -> Callable[[], Floats]:
        factors = self._scales.columns / self._scales.objective
        return lambda: (self._at(self._functions.gradient, x)[0] * factors)[self._columns]

    def _slopes(self, x: Floats) -> Callable[[], Floats]:
        jacobian, scales = self._functions.jacobian, self._scales
        factors = scales.columns[jacobian.pattern.columns] / scales.rows[jacobian.pattern.rows]
        return lambda: (self._at(jacobian.values, x) * factors)[self._jacobian]

    def _curvatures(self, x: Floats, _: Floats, weight: Floats, row_weights: Floats) -> list[Callable[[], Floats]]:
        hessian, scales = self._functions.hessian, self._scales
        weights = np.zeros(self._functions.height)
        weights[self._rows] = row_weights / scales.rows[self._rows]
        values = self._at(hessian.values, x, weight / scales.objective, weights)
        return [
            lambda: (values * scales.columns[hessian.pattern.rows] * scales.columns[hessian.pattern.columns])[
                self._hessian
            ]
        ]

    def _iteration(self, _x: Floats, _objective: Floats, values: Floats, *_: Floats) -> list[Callable[[], float]]:
        if len(values) == len(self._rows):
            excess = np.maximum(
                self._programme.row_lower[self._rows] - values, values - self._programme.row_upper[self._rows]
            )
            try:
                self._watch.count(float(excess.max(initial=0.0)))
            except BaseException as error:
                self._watch.postpone(error)
        return [lambda: float(self._watch.must_stop)]


def _part(
    rows: Positions, columns: Positions, has_row: Mask, has_column: Mask, is_upper: bool
) -> tuple[Positions, Any]:
    """The entries in the chosen rows and columns, column by column, and their pattern."""
    entries = np.flatnonzero(has_row[rows] & has_column[columns] & ((rows <= columns) | (not is_upper)))
    entries = entries[np.argsort(columns[entries], kind="stable")]
    height, width = int(has_row.sum()), int(has_column.sum())
    starts = np.searchsorted((np.cumsum(has_column) - 1)[columns[entries]], np.arange(width + 1))
    return entries, casadi.Sparsity(height, width, starts.tolist(), (np.cumsum(has_row) - 1)[rows[entries]].tolist())
