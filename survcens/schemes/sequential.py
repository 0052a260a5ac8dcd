"""Tests that act at failures: withdraw some units at each, and stop by a rule."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import counted, whole_number
from ..errors import SchemeError
from ..numerics import Array, quiet
from ..numerics.stacked import running_sum
from ..parameters.law import Law
from ..sample import Sample
from . import chain
from .averages import Occupancy
from .base import Scheme
from .history import Failures, History, one_group
from .removals import parse_removals
from .stopping import StoppingRule


class SequentialScheme(Scheme):
    """A scheme made of a stopping rule and the removals at each failure."""

    @property
    @abstractmethod
    def _rule(self) -> StoppingRule: ...

    @property
    def _plan(self) -> Sequence[int]:
        """The units withdrawn at each failure; empty if none are before the end."""
        return ()

    @property
    def fixed_times(self) -> tuple[float, ...]:
        return self._rule.clock

    @property
    def _most_failures(self) -> int:
        return self.units - sum(self._plan) if self._rule.min_time > 0 else self._rule.failures

    @property
    def certain_failures(self) -> int | None:
        return None if self._rule.clock else self._rule.failures

    def _planned(self, rows: int) -> Array:
        """The removals at each of the first failures, with none after the plan's end."""
        removals = np.zeros(rows)
        removals[: len(self._plan)] = self._plan[:rows]
        return removals

    # Completing the rows of a test that was run.

    def completed(self, failures: Failures) -> History:
        stop = self._check_stop(failures)
        withdrawn = self._removals_made(failures)
        survivors = self.units - len(withdrawn) - withdrawn.sum()
        time, failed = failures.time, np.ones(len(withdrawn))
        if survivors and time.size and stop == time[-1]:
            withdrawn[-1] += survivors
        elif survivors:
            time, failed = np.append(time, stop), np.append(failed, 0)
            withdrawn = np.append(withdrawn, survivors)
        self._check_recorded(failures, withdrawn[: len(failures.time)], survivors)
        return one_group(time, failed, withdrawn)

    def _removals_made(self, failures: Failures) -> Array:
        return self._planned(len(failures.time))

    def _check_stop(self, failures: Failures) -> float:
        """The time at which the test stopped, if these are just the failures that it saw."""
        given = len(failures.time)
        stop = self._rule.observed_stop(failures, repr(self))
        if given > (most := max(self._most_failures, self._rule.failures)):
            raise SchemeError(
                f"Row {failures.row[most]} is failure {most + 1}, but {self!r} has only {most} "
                "units that can fail. Correct the rows or the plan."
            )
        return stop

    def _check_recorded(self, failures: Failures, made: Array, survivors: float = 0) -> None:
        """Check a column of removals against those that the plan implies."""
        if failures.removed is None or not made.size:
            return
        recorded = failures.removed.sum(axis=1)
        wrong = recorded != made
        # Papers list the last removal with or without the units left at the end.
        wrong[-1] &= abs(recorded[-1] - made[-1]) != survivors
        wrong &= ~self._listed_as_planned(recorded)
        if wrong.any():
            at = np.flatnonzero(wrong)[0]
            raise SchemeError(
                f"Row {failures.row[at]} removes {recorded[at]:.0f} at failure {at + 1}, but "
                f"{self!r} removes {made[at]:.0f}. Correct the row or the scheme."
            )

    def _listed_as_planned(self, recorded: Array) -> Array:
        """Where a column of removals may show the plan, although the test ran on instead."""
        return np.zeros(len(recorded), bool)

    def ending(self, history: History) -> str:
        seen, stop = int(history.failed.sum()), float(history.time.max())
        if seen == self.units:
            return f"The test ran until every unit had failed, at time {stop:g}."
        last_failure = history.time[history.failed > 0].max(initial=-np.inf)
        return self._rule.explain(seen, stop, last_failure)

    # Running the test on given lifetimes.

    def run_on(
        self, life: Array, line: Array, rng: np.random.Generator, p: Array | None = None
    ) -> tuple[Array, Array]:
        units, size = life.shape
        everyone = np.arange(size)
        order = np.argsort(life, axis=0, kind="stable")
        ordered = np.take_along_axis(life, order, axis=0)
        # Units stand in a random queue, as their ranks in order of failure; withdrawals take
        # survivors from its front.
        rank = rng.permuted(np.broadcast_to(np.arange(units)[:, None], life.shape), axis=0)
        unit = np.take_along_axis(order, rank, axis=0)
        left = np.take_along_axis(ordered, rank, axis=0)
        group_at = line[unit]
        removed = np.zeros(life.shape, bool)
        plans = self._removal_plans(size, rng, p)
        for stage in range(len(plans) - 1):
            if not self.balanced and not plans[stage].any():
                continue
            failing = np.partition(np.where(removed, units, rank), stage, axis=0)[stage]
            time = ordered[failing, everyone]
            survivors = ~removed & (rank > failing)
            other_group = group_at != line[order[failing, everyone]]
            chosen = self._choose(survivors, plans[stage], time, other_group)
            left = np.where(chosen, time, left)
            removed |= chosen
        observed = np.sort(np.where(removed, units, rank), axis=0)[: self._most_failures]
        seen, stop = self._rule.apply(np.take_along_axis(ordered, observed, axis=0))
        last = np.where(seen > 0, observed[seen - 1, everyone], -1)
        exits, failed = np.empty(life.shape), np.empty(life.shape, bool)
        np.put_along_axis(exits, unit, np.minimum(left, stop), axis=0)
        np.put_along_axis(failed, unit, ~removed & (rank <= last), axis=0)
        return exits, failed

    def _removal_plans(self, size: int, rng: np.random.Generator, p: Array | None) -> Array:
        """The removals of each test, (failures, replicates or 1)."""
        return np.array(self._plan, dtype=float)[:, None]

    def _choose(self, survivors: Array, number: Array, time: Array, other_group: Array) -> Array:
        """Which survivors to withdraw at a failure."""
        return survivors & (np.cumsum(survivors, axis=0) <= number)

    # Simulating it from exponential spacings.

    @quiet
    def _rows(self, law: Law) -> int:
        rule = self._rule

        def most_by(time: float) -> int:
            # More failures than this come less than once in 1e18 tests.
            mean = self.units * -np.expm1(-law.cumulative_hazard(np.log(time)).max())
            return int(mean + 9 * np.sqrt(mean) + 30) if np.isfinite(mean) else self.units

        rows = rule.failures
        if rule.min_time > 0:
            rows = max(rows, most_by(rule.min_time))
        if rule.time_limit < np.inf and rows > 30:
            rows = min(rows, most_by(rule.time_limit))
        return min(max(rows, rule.min_failures), self._most_failures)

    def draw(self, law: Law, size: int, rng: np.random.Generator) -> Sample:
        rule = self._rule
        removals = self._planned(self._rows(law))[:, None]
        hazards = progressive_hazards(self.units, removals, size, rng)
        if rule.time_limit < np.inf:  # the times of failures that no test sees need not be found
            due = (hazards <= law.cumulative_hazard(np.log(rule.time_limit))).any(axis=1)
            hazards = hazards[: max(np.count_nonzero(due) + 1, rule.min_failures)]
        x = law.log_time(hazards)
        if not rule.clock:
            removals[-1] += self.units - len(x) - removals.sum()
            return Sample(x, np.ones(removals.shape), removals)
        return self._stopped(x, removals)

    def _stopped(self, x: Array, removals: Array) -> Sample:
        """Apply the stopping rule to the log times at which the failures would come."""
        seen, stop = self._rule.apply(x, logs=True)
        rows, size = min(max(int(seen.max()), 1), len(x)), x.shape[1]
        log_time, failed = np.empty((rows + 1, size)), np.zeros((rows + 1, size))
        np.minimum(x[:rows], stop, out=log_time[:-1])
        np.less(np.arange(rows)[:, None], seen, out=failed[:-1])
        withdrawn = np.zeros(failed.shape)
        if self._plan:
            np.multiply(failed[:-1], removals[:rows], out=withdrawn[:-1])
            withdrawn[-1] = self.units - seen - withdrawn.sum(axis=0)
        else:
            withdrawn[-1] = self.units - seen
        log_time[-1] = np.where(withdrawn[-1] > 0, stop, log_time[-2])
        return Sample(log_time, failed, withdrawn)

    # Its course on average.

    def _at_risk(self) -> Array:
        return chain.at_risk_before_failures(self.line_sizes[0], self._planned(self._most_failures))

    def fewest_at_risk(self) -> Array | None:
        rule = self._rule
        awaited = rule.failures if rule.time_limit == np.inf else rule.min_failures
        if not awaited:
            return None
        fewest = self.line_sizes[0] - (awaited - 1) - sum(self._plan[: awaited - 1])
        return np.full((1, len(self.line_sizes)), fewest)

    def _failure_probabilities(self) -> Array:
        """The probability of each failure count (columns) after each number of deaths (rows)."""
        n = self.line_sizes[0]
        return np.array([s[:, 0] for s in chain.failures_after_deaths(n, self._at_risk()[:, None])])

    def occupancy(self, law: Law) -> Occupancy | None:
        n, rule = self.line_sizes[0], self._rule
        if n > chain.MAX_CHAIN_UNITS:
            return None
        probabilities = self._failure_probabilities() if self._plan else None
        at_risk = self._at_risk()
        edges = [law.total_hazard(np.log(rule.min_time))[0] if rule.min_time else 0.0]
        edges.append(
            law.total_hazard(np.log(rule.time_limit))[0] if rule.time_limit < np.inf else np.inf
        )

        def short_of(awaited: int) -> tuple[Array, Array]:
            if probabilities is None:
                running = (np.arange(n) < awaited).astype(float)
                return running, running * np.arange(n, 0, -1)
            return probabilities[:, :awaited].sum(axis=1), probabilities[:, :awaited] @ at_risk[
                :awaited
            ]

        def occupancy(hazard: Array) -> tuple[Array, Array]:
            log_running, units = np.full(hazard.shape, -np.inf), np.zeros(hazard.shape)
            period = np.searchsorted(edges, hazard)
            for i, awaited in enumerate((n, rule.failures, rule.min_failures)):
                if awaited and (now := period == i).any():
                    log_running[now], units[now] = chain.mix(*short_of(awaited), hazard[now])
            return log_running, units

        return occupancy


class WithoutRemovals(SequentialScheme):
    """A scheme that is its stopping rule alone."""

    @property
    def rule_without_removals(self) -> StoppingRule:
        return self._rule


class PlannedRemovals(SequentialScheme):
    """A scheme with the fields `removals`, one for each failure, and `n`, which they imply."""

    removals: Any
    n: Any

    def __post_init__(self) -> None:
        self._set("removals", parse_removals(self.removals))
        implied = whole_number(self.failures + sum(self.removals), "n", error=SchemeError)
        if self.n is not None and whole_number(self.n, "n", error=SchemeError) != implied:
            raise SchemeError(
                f"The plan does not add up: {counted(self.failures, 'failure')} and "
                f"{sum(self.removals)} removed make {implied}, not n={self.n}. List one removal "
                "for each failure, the last included."
            )
        self._set("n", implied)

    def _check_min_failures(self) -> None:
        least = whole_number(self.min_failures, "min_failures", error=SchemeError)  # type: ignore[attr-defined]
        self._set("min_failures", least)
        if least > self.failures:
            raise SchemeError(
                f"min_failures={least} is more than the {self.failures} planned failures. Lower "
                "it, or list more removals."
            )

    @property
    def failures(self) -> int:
        """The number of planned failures."""
        return len(self.removals)

    @property
    def _plan(self) -> Sequence[int]:
        return self.removals

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures)


class RunningOn(PlannedRemovals):
    """A scheme that may run past its last planned failure, withdrawing no more until it stops."""

    @property
    def _plan(self) -> Sequence[int]:
        return (*self.removals[:-1], 0)

    def _listed_as_planned(self, recorded: Array) -> Array:
        return (np.arange(1, len(recorded) + 1) == self.failures) & (recorded == self.removals[-1])


def spacings(rows: int, size: int, rng: np.random.Generator) -> Array:
    """Minus standard exponentials: logs of uniforms are quicker than NumPy's own."""
    uniform = rng.random((rows, size))
    uniform += 2.0**-55
    return np.log(uniform, out=uniform)


def progressive_hazards(n: int, removals: Array, size: int, rng: np.random.Generator) -> Array:
    """The cumulative hazards at the failures of progressive tests."""
    gaps = spacings(len(removals), size, rng)
    leaving = removals + 1.0
    gaps /= running_sum(leaving.copy()) - leaving - n
    return running_sum(gaps)
