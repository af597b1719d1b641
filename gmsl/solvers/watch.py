"""The clock, the count of iterations and Ctrl-C, for one solve."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from gmsl.solvers.graph import Floats, Positions
from gmsl.solvers.problem import Options, Status

TIME_IS_UP = "the time limit was reached"
NOT_STATIONARY = "the conditions for an optimum could not be met"
ONLY_IN_THE_LIMIT = "its conditions were met only in the limit, as some levels grow without end"
BEYOND_A_DOMAIN = "its first-order conditions were met only where an objective is undefined"
AT_AN_EDGE = "its conditions were met only where a logarithm's argument or a divisor is 0"


@dataclass(frozen=True, eq=False)
class Answer:
    """What a method found. `solved` means that the verifier passed it."""

    status: Status
    levels: Floats
    residual: float = np.inf
    reason: str = ""
    multipliers: Floats | None = None
    reduced_costs: Floats | None = None
    is_local: bool = False
    culprit_rows: Positions = field(default_factory=lambda: np.zeros(0, np.intp))
    culprit_columns: Positions = field(default_factory=lambda: np.zeros(0, np.intp))


class Watch:
    def __init__(self, options: Options) -> None:
        self.tolerance = options.tolerance
        self.iterations = 0
        self._progress = options.progress
        self._deadline = np.inf if options.time_limit is None else time.monotonic() + options.time_limit
        self._next_report = -np.inf
        self._pending: BaseException | None = None

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def must_stop(self) -> bool:
        return self._pending is not None or time.monotonic() >= self._deadline

    @property
    def is_interrupted(self) -> bool:
        return self._pending is not None

    def within(self, seconds: float) -> "Watch":
        """A watch for a side task that is worth no more than this."""
        return Watch(Options(self.tolerance, min(seconds, self.seconds_left)))

    def report(self, iterations: int) -> None:
        """From inside a solver that counts for itself and knows no residual."""
        if self._progress is None or self._pending or time.monotonic() < self._next_report:
            return
        self._next_report = time.monotonic() + 0.1
        try:
            self._progress(self.iterations + iterations, np.nan)
        except BaseException as error:
            self.postpone(error)

    def count(self, residual: float, iterations: int = 1) -> None:
        self.iterations += iterations
        if self._progress:
            self._progress(self.iterations, residual)

    def postpone(self, error: BaseException) -> None:
        """Keeps an exception that must not unwind through a solver's own code."""
        self._pending = self._pending or error

    @contextmanager
    def foreign_code(self) -> Iterator[None]:
        """Within it Ctrl-C only sets `must_stop`, for the solver's callbacks to see. It is raised at the end."""
        is_main = threading.current_thread() is threading.main_thread()
        takes_signal = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if takes_signal:
            signal.signal(signal.SIGINT, lambda *_: self.postpone(KeyboardInterrupt()))
        try:
            yield
        finally:
            if takes_signal:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._pending:
            raise self._pending
