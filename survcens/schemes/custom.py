"""The public base of a user's own scheme, which is a rule for the removals at each failure.

The one rule serves two purposes. It is run on random lifetimes to simulate tests, and it is run on
observed failures to check that data follow the scheme.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import remedies
from ..arguments import counted, whole_number
from ..errors import SchemeError
from ..numerics import Array
from .base import Scheme
from .failure import Failure, split_at_random, units_to_remove
from .history import Failures, History, rows_by_group
from .removals import parse_removals
from .stopping import StoppingRule

# What a scheme's field may hold, so that a frame's record of the scheme can store it as JSON.
Plain = int | float | str | None | tuple["Plain", ...]

# A pilot run learns how the rule behaves. It tries lifetimes from 1e-12 to 1e12, which covers any
# unit of time, in as many tests as this much work allows: units times failures times tests.
_PILOT_DECADES = 12
_PILOT_WORK = 2_000_000
_PILOT_TESTS = (25, 500)


@dataclass
class _Run:
    """What happened in a batch of tests. Units are down the rows, and tests across the columns."""

    exit_time: Array
    failed: Array
    time_was_used: bool = False
    # For each failure in turn, the units at risk just before it, (groups, tests).
    at_risk: list[Array] = field(default_factory=list)


class CustomScheme(Scheme):
    """The base of your own censoring scheme, for one group or several.

    Write a frozen dataclass with an ``n``, which is the number of units or a tuple with the number
    in each group. Define `remove` and `stopping_rule`. The scheme can then be simulated, declared
    on a frame, and used in the bootstrap, ``"best"`` intervals, planning and simulation studies.

    Fields may hold numbers, text and lists of them. A field that is named ``removals`` also takes
    the papers' shorthand, such as ``"7, 0*13, 3"``.

    Examples
    --------
    In this joint adaptive scheme, removals pause once the test has run for too long.

    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class JointAdaptive(sc.CustomScheme):
    ...     n: tuple
    ...     removals: tuple
    ...     pause: float
    ...     def remove(self, failure):
    ...         return self.removals[failure.number - 1] * (failure.time <= self.pause)
    ...     def stopping_rule(self):
    ...         return sc.StoppingRule(failures=len(self.removals))
    >>> life = sc.Weibull.distribution(shape=2, scale=[1, 1.5])
    >>> test = JointAdaptive((12, 12), "1*12", pause=0.5).simulate(life, rng=1)
    >>> int(test.query("event == 1")["count"].sum())
    12
    """

    # What a user writes.

    @abstractmethod
    def remove(self, failure: Failure) -> ArrayLike | Sequence[ArrayLike]:
        """Say how many survivors to remove at a failure. They are chosen at random.

        Parameters
        ----------
        failure : Failure
            The state of a batch of tests. The answer must depend only on this and on the fields.

        Returns
        -------
        int, array or tuple
            A number, or an array with one for each test, to remove from the pooled survivors. Or
            a tuple with one of those for each group. If fewer units survive, all are removed.
        """

    @abstractmethod
    def stopping_rule(self) -> StoppingRule:
        """Say when the test stops. It also ends if no unit is left.

        Returns
        -------
        StoppingRule
            All survivors are withdrawn when it stops the test.
        """

    # Checking the definition.

    def __new__(cls, *args: object, **kwargs: object) -> CustomScheme:
        options = getattr(cls, "__dataclass_params__", None)
        if not getattr(options, "frozen", False):
            raise SchemeError(f"Put @dataclass(frozen=True) above the class {cls.__name__}.")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, value in self._fields().items():
            is_shorthand = name == "removals" and isinstance(value, str)
            self._set(name, parse_removals(str(value)) if is_shorthand else _plain(value, name))
        self._rule  # noqa: B018  (it checks n and the stopping rule)

    def _fields(self) -> dict[str, object]:
        own = fields(self)  # type: ignore[arg-type]
        return {each.name: getattr(self, each.name) for each in own if each.init}

    def arguments(self) -> dict[str, object]:
        return {name: _as_lists(_plain(value, name)) for name, value in self._fields().items()}

    @cached_property
    def line_sizes(self) -> tuple[int, ...]:
        n = getattr(self, "n", None)
        sizes = list(n) if isinstance(n, list | tuple | np.ndarray) else [n]
        if n is None or not sizes:
            raise SchemeError(
                f"{type(self).__name__} needs n, a field or a property that gives the number of "
                "units, or a tuple with the number in each group."
            )
        return tuple(whole_number(size, "n", error=SchemeError) for size in sizes)

    @cached_property
    def _rule(self) -> StoppingRule:
        rule = self.stopping_rule()
        if not isinstance(rule, StoppingRule):
            raise SchemeError(
                f"stopping_rule gave {rule!r}. Return a rule such as sc.StoppingRule(failures=10)."
            )
        rule.check(self.units)
        return rule

    # Running the rule on lifetimes.

    @property
    def _most_failures(self) -> int:
        return self.units if self._rule.min_time > 0 else self._rule.failures

    def run_on(
        self, life: Array, line: Array, rng: np.random.Generator, p: Array | None = None
    ) -> tuple[Array, Array]:
        run = self._run_tests(life, line, rng)
        if run.time_was_used and not self.depends_on_time:
            raise SchemeError(
                f"{self!r} looks at the failure time only in rare cases, so exact intervals would "
                "be offered wrongly. Add the line depends_on_time = True to its class."
            )
        return run.exit_time, run.failed

    def _run_tests(self, life: Array, group: Array, rng: np.random.Generator) -> _Run:
        units, tests = life.shape
        every_test = np.arange(tests)
        sizes = np.array(self.line_sizes)
        # The units of each group stand in a random queue, and removals are taken from its front.
        unit = np.argsort(group[:, None] + rng.random(life.shape), axis=0)
        queues = [slice(end - size, end) for size, end in zip(sizes, sizes.cumsum(), strict=True)]
        group_at = np.repeat(np.arange(len(sizes)), sizes)
        # Ranks decide which unit fails next, so that tied lifetimes fail in the order of the rows.
        rank = np.argsort(np.argsort(life, axis=0, kind="stable"), axis=0).astype(np.int32)
        rank = np.take_along_axis(rank, unit, axis=0)
        life = np.take_along_axis(life, unit, axis=0)

        run = _Run(np.empty(life.shape), np.empty(life.shape, bool))
        on_test = np.ones(life.shape, bool)
        exit_time = life.copy()
        failure_number = np.zeros(life.shape, np.int64)
        at_risk = np.repeat(sizes[:, None], tests, axis=1)
        failed = np.zeros_like(at_risk)
        times = np.full((self._most_failures, tests), np.inf)
        for number in range(1, self._most_failures + 1):
            run.at_risk.append(at_risk)
            failing = np.where(on_test, rank, units).argmin(axis=0)
            any_left = on_test[failing, every_test]
            time = times[number - 1] = np.where(any_left, life[failing, every_test], np.inf)
            on_test[failing, every_test] = False
            failure_number[failing[any_left], every_test[any_left]] = number
            just_failed = any_left & (group_at[failing] == np.arange(len(sizes))[:, None])
            at_risk = at_risk - just_failed
            failed = failed + just_failed

            # Only the tests that go on are shown to the rule.
            going = np.flatnonzero(self._goes_on(number, time, at_risk))
            if not going.size:
                break
            failure = Failure(
                times[:number, going],
                group_at[failing[going]],
                at_risk[:, going],
                failed[:, going],
                rng,
            )
            wanted = self._wanted(failure, at_risk[:, going])
            run.time_was_used |= failure.time_was_used
            if len(wanted) < len(sizes):
                wanted = split_at_random(wanted[0], at_risk[:, going], rng)
            removed = np.zeros_like(at_risk)
            removed[:, going] = wanted
            at_risk = at_risk - removed
            for queue, count in zip(queues, removed, strict=True):
                if count.any():
                    place = np.cumsum(on_test[queue], axis=0, dtype=np.int32)
                    chosen = on_test[queue] & (place <= count)
                    np.copyto(exit_time[queue], time, where=chosen)
                    on_test[queue] &= ~chosen

        seen, stop = self._rule.apply(times)
        np.put_along_axis(run.exit_time, unit, np.minimum(exit_time, stop), axis=0)
        np.put_along_axis(run.failed, unit, (failure_number > 0) & (failure_number <= seen), axis=0)
        return run

    def _goes_on(self, number: int, time: Array, at_risk: Array) -> Array:
        """Whether each test continues after its failure of this number, at this time."""
        return self._rule.continues(number, time) & at_risk.any(axis=0)

    def _wanted(self, failure: Failure, at_risk: Array) -> Array:
        number, name = failure.number, type(self).__name__
        try:
            wanted = self.remove(failure)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise SchemeError(
                f"At failure {number}, the method remove of {name} raised {error!r}. It needs an "
                "answer for every failure that the test can pass. It is given many tests at once, "
                "so write a condition on them with np.where, and not with if."
            ) from error
        return units_to_remove(wanted, at_risk, number, name)

    # What the methods need to know about the rule.

    @cached_property
    def _pilot(self) -> _Run:
        rng = np.random.default_rng(0)
        tests = int(np.clip(_PILOT_WORK // (self.units * self._most_failures), *_PILOT_TESTS))
        groups = len(self.line_sizes)
        group = np.repeat(np.arange(groups), self.line_sizes)
        # Groups differ in scale too, so that each is sometimes the last to be left.
        scale = 10 ** (
            np.linspace(-1, 1, tests) * _PILOT_DECADES + rng.normal(size=(groups, tests))
        )
        life = scale[group] * rng.standard_exponential((self.units, tests))
        with np.errstate(all="ignore"):  # these times may be extreme for the user's formula
            return self._run_tests(life, group, rng)

    @property
    def fixed_times(self) -> tuple[float, ...]:
        return self._rule.clock

    @property
    def depends_on_time(self) -> bool:
        return bool(self.fixed_times) or self._pilot.time_was_used

    def fewest_at_risk(self) -> Array | None:
        rule = self._rule
        awaited = rule.failures if rule.time_limit == np.inf else rule.min_failures
        if not awaited:
            return None
        cases = np.unique(np.hstack(self._pilot.at_risk[:awaited]).T, axis=0)
        return cases[cases.any(axis=1)]

    def ending(self, history: History) -> str:
        seen = int(history.failed.sum())
        last_failure = history.time[history.failed > 0].max(initial=-np.inf)
        stop = float(history.time.max())
        if stop < self._rule.apply(history.failures().time)[1]:
            return f"The test ran until no unit was left, at time {stop:g}."
        return self._rule.explain(seen, stop, last_failure)

    # Running the rule on the failures of a real test.

    def _removals_seen(self, history: History, failures: Failures) -> Array:
        groups = range(len(self.line_sizes))
        return np.column_stack([history.withdrawn_at(failures.time, group) for group in groups])

    def completed(self, failures: Failures) -> History:
        at_risk = np.array(self.line_sizes)[:, None]
        failed = np.zeros_like(at_risk)
        removed = np.zeros((len(failures.time), len(at_risk)), np.int64)
        rng = np.random.default_rng(0)  # what the rule draws from it is never used
        for index, (time, group) in enumerate(zip(failures.time, failures.line, strict=True)):
            if not at_risk[group, 0]:
                raise SchemeError(
                    f"Row {failures.row[index]} is failure {index + 1}, but {self!r} has no unit "
                    "left in its group by then. Correct the rows or the scheme."
                )
            at_risk[group] -= 1
            failed[group] += 1
            if self._goes_on(index + 1, np.array([time]), at_risk)[0]:
                times = failures.time[: index + 1, None]
                failure = Failure(times, np.array([group]), at_risk, failed, rng)
                removed[index] = self._removed_at(failure, at_risk, failures, removed)
                at_risk -= removed[index, :, None]

        survivors = at_risk[:, 0]
        stop = self._rule.observed_stop(failures, repr(self), units_left=bool(survivors.any()))
        self._check_recorded(failures, removed, survivors)
        return rows_by_group(failures, removed, stop, survivors)

    def _removed_at(
        self, failure: Failure, at_risk: Array, failures: Failures, earlier: Array
    ) -> Array:
        """The units removed from each group at an observed failure.

        The rule decides, except for what it leaves to chance: that is read from the data.
        """
        index = failure.number - 1
        survivors = at_risk[:, 0]
        wanted = self._wanted(failure, at_risk)[:, 0]
        if not failure.rng_was_used:
            if len(wanted) == len(survivors):
                return wanted
            if wanted[0] in (0, survivors.sum()):
                return survivors if wanted[0] else 0 * survivors
        if failures.removed is None or failures.removed.shape[1] != len(survivors):
            raise SchemeError(
                f"{self!r} leaves its removals to chance, so the failure times do not fix them. "
                f"Give {remedies.REMOVED}, with a column for each group, or list the withdrawn "
                "units as rows."
            )
        recorded = failures.removed[index].astype(np.int64)
        if not failure.rng_was_used:
            # The data do not say at which of several tied failures a unit left: follow the rule.
            tied = failures.time == failures.time[index]
            pool = np.maximum(failures.removed[tied].sum(axis=0) - earlier[tied].sum(axis=0), 0)
            recorded = np.diff(np.minimum(pool.cumsum(), wanted[0]), prepend=0).astype(np.int64)
            if recorded.sum() < wanted[0]:
                raise self._mismatch(failures, index, recorded.sum(), wanted[0])
        if (recorded > survivors).any():
            raise SchemeError(
                f"Row {failures.row[index]} removes more units than survive failure {index + 1} "
                f"under {self!r}. Correct the removals or n."
            )
        return recorded

    def _check_recorded(self, failures: Failures, removed: Array, survivors: Array) -> None:
        """Check the recorded removals against the rule's, with tied failures taken together."""
        if failures.removed is None or not len(removed):
            return
        recorded = failures.removed
        if recorded.shape[1] != len(survivors):
            recorded = recorded.sum(axis=1, keepdims=True)
            removed = removed.sum(axis=1, keepdims=True)
            survivors = survivors.sum(keepdims=True)
        _, first = np.unique(failures.time, return_index=True)
        recorded = np.add.reduceat(recorded, first)
        removed = np.add.reduceat(removed, first)
        wrong = (recorded != removed).any(axis=1)
        # Papers list the last removal with or without the units that are left at the end.
        wrong[-1] &= (recorded[-1] != removed[-1] + survivors).any()
        if wrong.any():
            at = np.argmax(wrong)
            raise self._mismatch(failures, first[at], recorded[at], removed[at])

    def _mismatch(self, failures: Failures, index: int, given: Array, due: Array) -> SchemeError:
        def listed(units: Array) -> str:
            return " and ".join(counted(each, "unit") for each in np.ravel(units))

        return SchemeError(
            f"At failure {index + 1}, in row {failures.row[index]}, the data remove "
            f"{listed(given)}, but {self!r} removes {listed(due)}. Correct the rows or the scheme."
        )


def _plain(value: object, name: str) -> Plain:
    """A field's value with lists as tuples, so that equal schemes compare and hash as equal."""
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays, and pandas' series
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(_plain(item, name) for item in value)
    if isinstance(value, int | float | str | None):
        return value
    raise SchemeError(
        f"{name} must be a number, text or a list of them, so that a frame can record the scheme, "
        f"and not {value!r}. Put anything else in a method."
    )


def _as_lists(value: Plain) -> object:
    return [_as_lists(item) for item in value] if isinstance(value, tuple) else value
