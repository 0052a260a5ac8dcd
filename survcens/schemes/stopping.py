"""The one stopping rule of which every hybrid scheme is a case."""

from dataclasses import dataclass

import numpy as np

from ..arguments import counted, is_number, whole_number
from ..conversion import as_plain
from ..errors import SchemeError
from ..numerics import Array
from .history import Failures


@dataclass(frozen=True)
class StoppingRule:
    """When a test stops: at max(X[min_failures], min(max(X[failures], min_time), time_limit)).

    X[j] is the time of the j-th failure, and X[0] is 0. Type-I, Type-II and every hybrid scheme
    stop by a case of this rule. A `CustomScheme` returns one from its method ``stopping_rule``.

    Parameters
    ----------
    failures : int
        The failure at which the test is planned to stop.
    time_limit : float, optional
        The test stops at this time if that failure has not yet come.
    min_failures : int, optional
        The test runs past the time limit until it has this many failures.
    min_time : float, optional
        The test runs past the planned failure until this time.

    Examples
    --------
    >>> sc.StoppingRule(failures=10, time_limit=500).time_limit
    500
    """

    failures: int
    time_limit: float = np.inf
    min_failures: int = 0
    min_time: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, as_plain(value))

    def check(self, units: int) -> None:
        """Raise a `SchemeError` unless a test of so many units can follow this rule."""
        whole_number(self.failures, "failures", error=SchemeError)
        whole_number(self.min_failures, "min_failures", least=0, error=SchemeError)
        if not self.min_failures <= self.failures <= units:
            raise SchemeError(
                f"{self!r} needs min_failures <= failures <= {units}, the number of units."
            )
        early, late = self.min_time, self.time_limit
        are_numbers = is_number(early) and is_number(late)
        if not (are_numbers and 0 <= early <= late and late > 0 and early < np.inf):
            raise SchemeError(f"{self!r} needs a positive time_limit, and min_time <= time_limit.")

    @property
    def clock(self) -> tuple[float, ...]:
        """The fixed times at which the test may stop."""
        return tuple(time for time in (self.min_time, self.time_limit) if 0 < time < np.inf)

    def apply(self, times: Array, *, logs: bool = False) -> tuple[Array, Array]:
        """The failures seen and the stopping time, from sorted failure times down the rows.

        Failures beyond the last row are taken never to come.
        """
        min_time, limit = self.min_time, self.time_limit
        if logs:
            min_time, limit = np.log(min_time) if min_time else -np.inf, np.log(limit)

        def time_of(failure: int) -> Array:
            return times[failure - 1] if failure <= len(times) else np.full(times.shape[1:], np.inf)

        seen: Array = np.full(times.shape[1:], self.failures)
        stop = time_of(self.failures)
        if self.min_time > 0:
            seen = np.maximum(seen, np.count_nonzero(times <= min_time, axis=0))
            stop = np.maximum(stop, min_time)
        if self.time_limit < np.inf:
            seen = np.minimum(seen, np.count_nonzero(times <= limit, axis=0))
            stop = np.minimum(stop, limit)
        if self.min_failures:
            seen = np.maximum(seen, self.min_failures)
            stop = np.maximum(stop, time_of(self.min_failures))
        return seen, stop

    def continues(self, number: int, time: Array) -> Array:
        """Whether a test is still running just after its failure of this number, at this time."""
        needs_more = (number < self.failures) | ((time <= self.min_time) & (self.min_time > 0))
        in_time = (number < self.min_failures) | (time <= self.time_limit)
        return needs_more & in_time & (time < np.inf)

    def observed_stop(self, failures: Failures, plan: str, *, units_left: bool = True) -> float:
        """The time at which a test stopped, or a `SchemeError` if it did not see these failures.

        A test without `units_left` may end before the rule would have stopped it.
        """
        given = len(failures.time)
        seen, stop = self.apply(failures.time)
        if seen < given:
            problem = (
                f"is failure {seen + 1}, but {plan} stops at failure {seen}"
                if seen >= self.failures and stop == failures.time[seen - 1]
                else f"is after the time limit of {plan}"
            )
            raise SchemeError(
                f"The failure in row {failures.row[seen]}, at time {failures.time[seen]:g}, "
                f"{problem}. Correct the row or the scheme; to apply a scheme to complete "
                "lifetimes, use cens.censor."
            )
        if seen > given and units_left:
            raise SchemeError(
                f"{plan} cannot stop before failure {seen}, but the rows hold "
                f"{counted(given, 'failure')}. Add the missing failures, or correct the scheme."
            )
        return float(stop)

    def explain(self, seen: int, stop: float, last_failure: float) -> str:
        """Why a test stopped when it did, as a sentence."""
        if stop == last_failure and seen == self.failures:
            early = f", before the time limit of {self.time_limit:g}" * (
                stop < self.time_limit < np.inf
            )
            late = f", after the least time of {self.min_time:g}" * (0 < self.min_time < stop)
            return f"The test stopped at failure {seen}, as planned, at time {stop:g}{early}{late}."
        if stop > self.time_limit:
            return (
                f"The test ran past the time limit of {self.time_limit:g} to reach the least "
                f"number of failures, and stopped at failure {seen}, at time {stop:g}."
            )
        if seen >= self.failures:
            return (
                f"Failure {self.failures} came early, so the test ran on to the time limit of "
                f"{stop:g}, and saw {seen} failures."
            )
        return f"The test stopped at the time limit of {stop:g}, with {seen} of its units failed."
