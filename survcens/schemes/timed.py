"""Tests that withdraw units at fixed times."""

from collections.abc import Iterable, Sized
from typing import Any

import numpy as np

from .. import remedies
from ..arguments import MAX_REMOVALS, positive_number
from ..conversion import as_number
from ..errors import SchemeError
from ..numerics import Array
from ..parameters.law import Law
from .base import Scheme
from .history import Failures, History
from .removals import parse_removals

# The chain of the number on test takes time as the square of the units.
_MAX_CHAIN_UNITS = 1000


class TimedScheme(Scheme):
    """A scheme with the fields `n`, `times`, and `removals` or `fractions`."""

    n: int
    times: Any
    removals: Any
    fractions: Any

    def __post_init__(self) -> None:
        self._check_counts("n")
        self._set("times", self._listed("times"))
        self._set("times", tuple(positive_number(t, "times", SchemeError) for t in self.times))
        if not self.times or (np.diff(self.times) <= 0).any():
            raise SchemeError("times must list at least one time, in increasing order.")
        if self.fractions is None:
            given = [0] * len(self.times) if self.removals is None else self.removals
            self._set("removals", self._before_last(parse_removals(given, may_be_empty=True)))
            if sum(self.removals) > self.n:
                raise SchemeError(
                    f"The plan does not add up: it removes {sum(self.removals)} of n={self.n} "
                    "units."
                )
        elif self.removals is not None:
            raise SchemeError("Give removals or fractions, not both.")
        else:
            fractions = tuple(map(as_number, self._listed("fractions")))
            if not all(0 <= f <= 1 for f in fractions):
                raise SchemeError(f"fractions must lie from 0 to 1, not {self.fractions!r}.")
            self._set("fractions", self._before_last(fractions))

    def _listed(self, name: str) -> tuple[Any, ...]:
        values = getattr(self, name)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise SchemeError(f"{name} must be a list of numbers, not {values!r}.")
        if isinstance(values, Sized) and len(values) > MAX_REMOVALS:
            raise SchemeError(f"{name} has more entries than the limit of {MAX_REMOVALS:,}.")
        return tuple(values)

    def _before_last(self, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(self.times) - len(entries) not in (0, 1):
            raise SchemeError(
                f"There are {len(self.times)} times but {len(entries)} removals. Give one for each "
                "time; that for the last is optional, as all survivors leave then."
            )
        return entries[: len(self.times) - 1]

    @property
    def fixed_times(self) -> tuple[float, ...]:
        return self.times

    def _withdrawals(self, stage: int, survivors: Array) -> Array:
        if stage == len(self.times) - 1:
            return survivors
        if self.fractions is not None:
            return np.floor(self.fractions[stage] * survivors + 1e-9)
        return np.minimum(self.removals[stage], survivors)

    def _random_withdrawals(
        self, stage: int, survivors: Array, rng: np.random.Generator, p: Array | None
    ) -> Array:
        """The withdrawals in simulated samples. Only a scheme with random removals draws them."""
        return self._withdrawals(stage, survivors)

    def _withdrawn_after(self, failed: Array) -> Array:
        """The withdrawals at each time, given the failures in the period before it."""
        withdrawn, on_test = np.zeros(len(self.times)), self.n
        for stage, time in enumerate(self.times):
            if failed[stage] > on_test:
                raise SchemeError(
                    f"{failed[stage]:.0f} units fail in the period up to time {time:g}, but "
                    f"{self!r} has only {on_test:.0f} on test then. Correct the rows or the plan."
                )
            withdrawn[stage] = self._withdrawals(stage, on_test - failed[stage])
            on_test -= failed[stage] + withdrawn[stage]
        return withdrawn

    def _hazard_gaps(self, law: Law) -> Array:
        """The cumulative hazard that each period adds."""
        hazards = np.ravel(law.cumulative_hazard(np.log(self.times)))
        return np.nan_to_num(np.diff(hazards, prepend=0.0), nan=np.inf)

    def _entering(self, law: Law) -> Array | None:
        """The distribution of the number on test (columns) as each period begins, and after."""
        from scipy.stats import binom

        if self.n > _MAX_CHAIN_UNITS:
            return None
        number = np.arange(self.n + 1)
        entering = [(number == self.n).astype(float)]
        for stage, gap in enumerate(self._hazard_gaps(law)):
            surviving = entering[-1] @ binom.pmf(number, number[:, None], np.exp(-min(gap, 500)))
            kept = (number - self._withdrawals(stage, number)).astype(int)
            entering.append(np.bincount(kept, surviving, minlength=self.n + 1))
        return np.array(entering)

    def _periods(self, failures: Failures) -> Array:
        if failures.removed is not None:
            raise SchemeError(
                f"{self!r} withdraws at its own times, so leave out {remedies.REMOVED}."
            )
        period = np.searchsorted(self.times, failures.time)
        if (late := period == len(self.times)).any():
            at = np.argmax(late)
            raise SchemeError(
                f"The failure in row {failures.row[at]}, at time {failures.time[at]:g}, is after "
                f"the last time of {self!r}. Correct the row or the scheme."
            )
        return period

    def run_on(
        self, life: Array, line: Array, rng: np.random.Generator, p: Array | None = None
    ) -> tuple[Array, Array]:
        queue = rng.permuted(np.broadcast_to(np.arange(len(life))[:, None], life.shape), axis=0)
        left = np.take_along_axis(life, queue, axis=0)
        removed = np.zeros(life.shape, bool)
        for stage, time in enumerate(self.times):
            survivors = ~removed & (left > time)
            number = self._random_withdrawals(stage, survivors.sum(axis=0), rng, p)
            chosen = survivors & (np.cumsum(survivors, axis=0) <= number)
            left[chosen] = time
            removed |= chosen
        exits, failed = np.empty(life.shape), np.empty(life.shape, bool)
        np.put_along_axis(exits, queue, left, axis=0)
        np.put_along_axis(failed, queue, ~removed, axis=0)
        return exits, failed

    def ending(self, history: History) -> str:
        end = history.time[history.failed + history.withdrawn > 0].max()
        if end < self.times[-1]:
            return (
                f"No unit was left at time {end:g}, before the planned end at {self.times[-1]:g}."
            )
        return f"The test stopped at its last planned time, {end:g}."

    def fewest_at_risk(self) -> None:
        return None
