"""What every scheme provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import numpy as np

from ..arguments import MAX_SIMULATED_ROWS, counted, life_or_dist, positive_number, whole_number
from ..errors import SchemeError
from ..numerics import Array
from ..numerics.chunks import Seed
from ..numerics.log_time import log_time_of, time_of
from ..parameters.distribution import Distribution, law_of
from ..parameters.law import Law
from ..sample import Sample
from . import averages
from .averages import Expectation, Occupancy
from .history import Failures, History, check_units, check_withdrawals
from .registry import register
from .released import give_both_names
from .removals import shorthand
from .stopping import StoppingRule

if TYPE_CHECKING:
    import pandas as pd


class Scheme(ABC):
    """The plan of a life test: a frozen, validated, comparable value.

    Every scheme counts a failure exactly at a time limit as a failure. It takes tied failures
    one at a time, in the order of their rows, and before any withdrawal at that time.

    To write a scheme of your own, subclass `CustomScheme`.

    Examples
    --------
    >>> plan = sc.Progressive("2, 0*3, 5")
    >>> isinstance(plan, sc.Scheme), plan.n, plan.failures
    (True, 12, 5)
    """

    # Capability: both groups always have the same number of units at risk.
    balanced: ClassVar[bool] = False
    # Capability: failures are only counted at inspections.
    inspected: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        register(cls)
        give_both_names(cls)

    # What users call.

    @life_or_dist
    def simulate(self, dist: Distribution, *, rng: Seed = None) -> pd.DataFrame:
        """Run the test once on random lifetimes.

        Parameters
        ----------
        dist : Distribution
            The lifetimes, with a value for each group of a joint scheme.
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            A censored frame with the columns ``time``, ``event`` and ``count``; also ``group``
            for a joint test, ``cause`` for competing risks, and ``lower`` and ``upper`` for
            interval-censored failures.

        Examples
        --------
        >>> life = sc.Weibull.distribution(shape=2, scale=1)
        >>> int(sc.TypeII(10, 4).simulate(life, rng=1)["count"].sum())
        10
        """
        from .simulation import simulate  # only here does a scheme need pandas

        return simulate(self, dist, rng)

    @life_or_dist
    def expected_duration(self, dist: Distribution, *, rng: Seed = 0) -> Expectation:
        """The expected time until the last unit leaves the test.

        Parameters
        ----------
        dist : Distribution
        rng : int or Generator
            Used only by a scheme that has to be simulated.

        Returns
        -------
        float
            Infinite if the mean diverges. Its ``mc_se`` is the Monte Carlo error, or 0.

        Examples
        --------
        >>> round(sc.Complete(2).expected_duration(sc.Exponential.distribution(scale=1)), 6)
        1.5
        """
        return averages.expected_duration(self, dist, rng)

    @life_or_dist
    def duration_ratio(self, dist: Distribution, *, rng: Seed = 0) -> Expectation:
        """`expected_duration`, as a proportion of that of the same units all run to failure.

        Parameters
        ----------
        dist, rng
            As for `expected_duration`.

        Returns
        -------
        float
            With its Monte Carlo error as ``mc_se``.

        Examples
        --------
        >>> round(sc.TypeII(2, 1).duration_ratio(sc.Exponential.distribution(scale=1)), 4)
        0.3333
        """
        return averages.duration_ratio(self, dist, rng)

    @overload
    def expected_failures(
        self, dist: Distribution, *, by_group: Literal[False] = False, rng: Seed = 0
    ) -> Expectation: ...

    @overload
    def expected_failures(
        self, dist: Distribution, *, by_group: Literal[True], rng: Seed = 0
    ) -> pd.Series: ...

    @life_or_dist
    def expected_failures(
        self, dist: Distribution, *, by_group: bool = False, rng: Seed = 0
    ) -> Expectation | pd.Series:
        """The expected number of failures.

        Parameters
        ----------
        dist, rng
            As for `expected_duration`.
        by_group : bool
            Whether to give the number in each group of a joint test.

        Returns
        -------
        float or Series
            With its Monte Carlo error as ``mc_se``; by group, as ``attrs["mc_se"]``.

        Examples
        --------
        >>> round(sc.TypeI(10, 1.0).expected_failures(sc.Exponential.distribution(scale=1)), 3)
        6.321
        """
        if by_group:
            return averages.failures_by_group(self, dist, rng)
        return averages.expected_failures(self, dist, rng)

    @life_or_dist
    def information(self, dist: Distribution, *, rng: Seed = 0) -> pd.DataFrame:
        """The expected Fisher information, in the parameters that `dist` was given in.

        Parameters
        ----------
        dist, rng
            As for `expected_duration`.

        Returns
        -------
        DataFrame
            Its ``attrs["mc_se"]`` holds the Monte Carlo error of each entry, or zeros.

        Examples
        --------
        >>> sc.TypeII(10, 4).information(sc.Exponential.distribution(rate=2)).round(6)
              rate
        rate   1.0
        """
        return averages.information(self, dist, rng)

    # What a scheme implements.

    @property
    def line_sizes(self) -> tuple[int, ...]:
        """The units put on test in each group."""
        return (self.n,)  # type: ignore[attr-defined]

    @property
    def units(self) -> int:
        """All units put on test."""
        return sum(self.line_sizes)

    @property
    def unseen_failures(self) -> int:
        """Capability: the number of first failures whose times are not seen."""
        return 0

    @property
    @abstractmethod
    def fixed_times(self) -> tuple[float, ...]:
        """The fixed times at which the test acts, such as its time limit."""

    @property
    def depends_on_time(self) -> bool:
        """Whether any step of the test depends on the time. If none does, pivots are exact."""
        return bool(self.fixed_times)

    @abstractmethod
    def completed(self, failures: Failures) -> History:
        """Add the withdrawn units to the failures, or raise a `SchemeError`."""

    @abstractmethod
    def run_on(
        self, life: Array, line: Array, rng: np.random.Generator, p: Array | None = None
    ) -> tuple[Array, Array]:
        """Run tests on lifetimes (units, replicates); return when each unit left, and if failed."""

    @abstractmethod
    def ending(self, history: History) -> str:
        """Why the test stopped when it did, as a sentence."""

    @abstractmethod
    def fewest_at_risk(self) -> Array | None:
        """The fewest units in each group that the test can wait on without a time limit.

        An array (cases, groups), or None if the test always ends by a fixed time.
        """

    @property
    def certain_failures(self) -> int | None:
        """Capability: the number of failures, if every run of the test has the same."""
        return None

    @property
    def rule_without_removals(self) -> StoppingRule | None:
        """Capability: the stopping rule of a test of one group that removes no unit early."""
        return None

    def occupancy(self, law: Law) -> Occupancy | None:
        """Capability: the course of the test on average, without simulation."""
        return None

    def _expected_counts(self, law: Law) -> Sample | None:
        """Capability: the mean count in each row, for a test whose rows are at fixed times."""
        return None

    def _removals_seen(self, history: History, failures: Failures) -> Array | None:
        """The removals beside each failure, for a scheme whose plan does not fix them."""
        return None

    def removal_trials(self, history: History) -> Array | None:
        """Capability: the units withdrawn and spared by removals with an unknown probability."""
        return None

    def expected_trials(self) -> tuple[float, float] | None:
        """That probability as planned, and the expected number of trials."""
        return None

    def trials_expected_under(self, law: Law) -> float:
        """The expected number of trials, for a scheme in which it depends on the lifetimes."""
        return (self.expected_trials() or (0.0, 0.0))[1]

    def _rows(self, law: Law) -> int:
        """The rows that `draw` needs for a test."""
        return self.units

    def draw(self, law: Law, size: int, rng: np.random.Generator) -> Sample:
        """Simulate tests. For several groups, the design marks the group of each row."""
        groups = len(self.line_sizes)
        group = np.repeat(np.arange(groups), self.line_sizes)
        sample = self.draw_units(law, group, group, size, rng)
        return replace(sample, design=np.eye(groups)[group] if groups > 1 else None)

    # What methods call.

    def draw_units(
        self, law: Law, kind: Array, line: Array, size: int, rng: np.random.Generator
    ) -> Sample:
        """Simulate tests unit by unit, where unit i follows group `kind[i]` of `law`."""
        hazards = rng.standard_exponential((len(line), size))
        life = time_of(law.family.log_quantile(hazards, law.values(kind)))
        left, failed = self.run_on(life, line, rng, law.removal_probability)
        return self._unit_sample(left, failed)

    def _unit_sample(self, left: Array, failed: Array) -> Sample:
        return Sample(log_time_of(left), failed.astype(float), (~failed).astype(float))

    def with_fixed_times(self, time: Array) -> Array:
        """Simulated times, with the test's fixed times made exact: exp(log(t)) need not be t."""
        for fixed in self.fixed_times:
            time = np.where(
                np.abs(time / fixed - 1) < 1e-14 * (1 + abs(np.log(fixed))), fixed, time
            )
        return time

    def checked_law(self, dist: Distribution) -> Law:
        """The law of `dist`, checked against the scheme's groups."""
        law, groups = law_of(dist), len(self.line_sizes)
        if law.lines == groups:
            return law
        remedy = (
            "Give a value for each, as in rate=[0.5, 1]."
            if groups > 1
            else "Give one, or use a joint scheme."
        )
        raise SchemeError(
            f"{type(self).__name__} tests {counted(groups, 'group')}, but the distribution has "
            f"{law.lines}. {remedy}"
        )

    def checked_rows(self, law: Law) -> int:
        rows = self._rows(law)
        if rows > MAX_SIMULATED_ROWS:
            raise SchemeError(
                f"Simulating {self!r} takes {rows:,} rows a test, past the limit of "
                f"{MAX_SIMULATED_ROWS:,}. At this size, Wald and profile intervals hold their "
                "level."
            )
        return rows

    def _check_units(self, history: History) -> None:
        check_units(history, self.line_sizes, repr(self))

    def audit(self, history: History, removed: Array | None = None) -> History:
        """Check that the rows are a run of this test, and return them in the plan's order."""
        self._check_units(history)
        has_intervals = bool(self.inspected or self.unseen_failures)
        lower = history.lower
        if (
            lower is not None
            and not has_intervals
            and not history.failed[lower < history.time].any()
        ):
            history = replace(history, lower=None)  # the intervals are another group's
        if (history.lower is not None) != has_intervals:
            raise SchemeError(f"{self!r} and the rows differ on whether failure times are exact.")
        expected = self._expected_history(history, removed)
        check_withdrawals(history, expected, len(self.line_sizes), repr(self))
        return expected

    def _expected_history(self, history: History, removed: Array | None) -> History:
        failures = history.failures()
        if removed is None or len(removed) != len(failures.time):
            removed = self._removals_seen(history, failures)
        return self.completed(Failures(failures.time, failures.line, failures.row, removed))

    def arguments(self) -> dict[str, Any]:
        """The arguments that rebuild this scheme, in plain JSON types."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}  # type: ignore[arg-type]
        return {
            k: list(v) if isinstance(v, tuple) else v for k, v in values.items() if v is not None
        }

    def __repr__(self) -> str:
        shown = {k: shorthand(v) if k == "removals" else v for k, v in self.arguments().items()}
        listed = ", ".join(f"{k}={v!r}".removesuffix(".0") for k, v in shown.items())
        return f"{type(self).__name__}({listed})"

    # What a scheme's own checks call.

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_counts(self, *names: str) -> None:
        """Normalise whole-number fields, each of which may not exceed the one before."""
        for i, name in enumerate(names):
            self._set(name, whole_number(getattr(self, name), name, error=SchemeError))
            if i and (value := getattr(self, name)) > (bound := getattr(self, names[i - 1])):
                what = " units on test" if names[i - 1] == "n" else ""
                raise SchemeError(
                    f"{name}={value} is more than the {names[i - 1]}={bound}{what}. Lower {name}."
                )

    def _check_times(self, *names: str) -> None:
        """Normalise time fields, each of which may not come before the one before."""
        for i, name in enumerate(names):
            self._set(name, positive_number(getattr(self, name), name, SchemeError))
            if i and getattr(self, name) < getattr(self, names[i - 1]):
                raise SchemeError(f"{name} comes before {names[i - 1]}. Exchange them.")


give_both_names(Scheme)
