"""What is known of each row's lifetimes, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import DataError, MethodError
from ...numerics import Array, quiet
from ...numerics.log_time import log_time_of_value
from ...sample import Sample, Usage
from ...schemes.history import History
from . import columns, ends
from .cause_sets import suspects
from .columns import Labels
from .status import Status, one_is_survivor, read_causes, read_kinds, read_status


@dataclass(frozen=True, eq=False)
class Observations:
    """What `Surv` and `Interval` return, and a model takes as `endog`.

    Each row has `count` units that failed (`event` 1) or were right-censored at `time`.

    Where `lower` is below `time`, the failures came between the two. `entry` is the age at which
    observation began. `cause` names the mode of a failure, and is "" where none is known.
    `right_truncation` is the age by which a unit had to fail to be on record, and else infinite.

    Only forecasts read `in_service`, which marks the survivors that can still fail, and `warranty`,
    the age at which the units cease to be watched.

    With `usage`, the times are usage, and `age` is that to which a row is watched if it has no
    claim. A survivor's usage is not known, and its `time` is that of a unit with the median rate.

    Examples
    --------
    >>> sc.Surv([12, 30, 55], event=[1, 1, 0], count=[1, 1, 8]).right_censored.tolist()
    [0.0, 0.0, 8.0]
    """

    time: Array
    event: Array
    count: Array
    labels: Labels
    lower: Array | None = None
    entry: Array | None = None
    cause: Array | None = None
    weight: Array | None = None
    right_truncation: Array | None = None
    in_service: Array | None = None
    warranty: float | None = None
    age: Array | None = None
    usage: Usage | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def failed(self) -> Array:
        return self.count * self.event

    @property
    def right_censored(self) -> Array:
        return self.count - self.failed

    @property
    def weighted_count(self) -> Array:
        """The units that each row stands for."""
        return self.count if self.weight is None else self.count * self.weight

    @property
    def truncated(self) -> bool:
        """Whether any row is left- or right-truncated."""
        return self.entry is not None or self.right_truncation is not None

    @property
    def is_signed(self) -> bool:
        """Whether some values are no lifetimes, and so need a family on the whole real line."""
        least = self.time.min(initial=1.0)
        return bool(least < 0 or (least == 0 and self.failed[self.time == 0].any()))

    def require_lifetimes(self) -> None:
        if not self.is_signed:
            return
        if (negative := self.time < 0).any():
            remedy = (
                f"{columns.TIME_REMEDY} Values below 0 need a family on the real line, such as "
                "Normal, and must be exact or right-censored."
            )
            columns.refuse("time", negative, self.time, self.labels, remedy)
        remedy = (
            "A failure at time 0 has no lifetime to fit. Leave it out as dead on arrival, or "
            "give it as Interval(0, first inspection)."
        )
        instant = (self.time == 0) & (self.failed > 0)
        columns.refuse("failure time", instant, self.time, self.labels, remedy)

    @property
    def informative(self) -> Array:
        """The rows that add to the likelihood."""
        if self.is_signed:
            return self.weighted_count > 0
        return (self.weighted_count > 0) & (self.time > (0 if self.entry is None else self.entry))

    @property
    def by_age(self) -> Observations:
        """The rows with their times on the calendar, on which forecasts count."""
        return self if self.age is None else replace(self, time=self.age, age=None, usage=None)

    def require_known_times(self, what: str, instead: str) -> None:
        if self.usage is not None:
            raise MethodError(
                f"{what} needs the usage of every unit, and only the claims show theirs. {instead}"
            )

    def take(self, rows: Array) -> Observations:
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays, labels=pd.Index(self.labels)[rows])

    def history(self, line: Array) -> History:
        return History(self.time, line, self.failed, self.right_censored, self.lower, self.labels)

    @quiet
    def sample(
        self, design: Array | None, removal_trials: Array | None, modes: Sequence[str] = ()
    ) -> Sample:
        """The rows as the likelihood takes them, with any weights multiplied into the counts."""
        weight = 1.0 if self.weight is None else self.weight
        failures = (self.failed * weight)[:, None]
        failed = failures
        interval_censored = None
        width = None
        causes = None
        if self.lower is not None:
            interval_censored = failures * (self.lower < self.time)[:, None]
            failed = failures - interval_censored
            width = np.log1p((self.time - self.lower) / self.lower)[:, None]
            width[interval_censored == 0] = np.inf
        if modes:
            causes = np.array([failures * np.c_[self.cause == mode] for mode in modes])
        entry = None if self.entry is None else np.log(self.entry)[:, None]
        log_time = log_time_of_value(self.time)[:, None]
        right_censored = (self.right_censored * weight)[:, None]
        limit = None if self.right_truncation is None else np.log(self.right_truncation)[:, None]
        return Sample(
            log_time,
            failed,
            right_censored,
            design,
            interval_censored,
            width,
            entry,
            removal_trials,
            causes,
            limit,
            suspects(self.cause, modes) if modes and self.cause is not None else None,
            None if self.age is None else np.log(self.age)[:, None],
            self.usage,
        )


def labels_of(*values: Any) -> Labels:
    """The index of the first value that has one, or else positions."""
    if np.ndim(values[0]) == 0:
        raise DataError(
            f"The times must be a column of numbers, not {values[0]!r}. For a formula or a "
            "column's name, use from_formula."
        )
    size = len(values[0])
    if not size:
        raise DataError("There are no rows. Give at least one time.")
    indexed = (v for v in values if isinstance(v, pd.Series | pd.DataFrame) and len(v) == size)
    return next((value.index for value in indexed), range(size))


def Surv(
    time: ArrayLike,
    event: ArrayLike | None = None,
    count: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    cause: ArrayLike | None = None,
    right_truncation: ArrayLike | None = None,
) -> Observations:
    """Times of failure or right censoring, for the left side of a formula or as `endog`.

    Parameters
    ----------
    time : array_like
        Text such as "<12" marks a unit that failed before that time, and ">120" a survivor.
    event : array_like, optional
        1 (or True, or a word such as "failed") for a failure, 0 for a survivor. The word "left"
        marks a unit that was found failed at its time.
    count : array_like, optional
        The units in each row.
    entry : array_like, optional
        The age at which each row came under observation (left truncation).
    cause : array_like, optional
        The mode of each failure; an empty one is masked. Without `event`, an empty cause or a
        word such as "suspended" marks a survivor.
    right_truncation : array_like, optional
        The age by which each unit had to fail to be on record at all, as when only returned units
        are known. It is empty or infinite for a row that would be on record in any case.

    Returns
    -------
    Observations
        The checked rows.

    Examples
    --------
    >>> fans = sc.datasets.load("generator_fans")
    >>> sc.Weibull.from_formula("Surv(hours, status) ~ 1", fans).fit().nobs
    70
    """
    labels = labels_of(time, event, count, entry, cause, right_truncation)
    times, marks = ends.marked_times(time, labels)
    try:
        status = read_status(event, labels, censored=one_is_survivor(event))
    except DataError:
        _refuse_the_order_of_r(times, event, count)
        raise
    if marks is not None:
        status = _with_marks(status, marks, labels, given=event is not None)
    rows = Observations(times, status.event, columns.counts(count, labels), labels)
    if status.kind is not None:
        if (status.kind == "left").any():
            rows.require_lifetimes()
        rows = with_kinds(rows, status.kind)
    if cause is not None:
        has_status = event is not None or (marks is not None and not rows.event.all())
        causes, events = read_causes(cause, labels, rows.event if has_status else None)
        rows = replace(rows, event=events, cause=causes)
    return _checked(rows, entry, right_truncation)


def _with_marks(status: Status, marks: Array, labels: Labels, *, given: bool) -> Status:
    """The status, with the types of censoring that the times' own signs give."""
    kind = np.where(status.event > 0, "exact", "right") if status.kind is None else status.kind
    if given and (clash := (marks != "") & ((marks == "right") != (kind == "right"))).any():
        remedy = "But its time has < for a failure, or > for a survivor. Correct one of the two."
        columns.refuse("status", clash, status.event, labels, remedy)
    kind = np.where(marks == "", kind, marks)
    return Status((kind != "right").astype(float), kind)


def _refuse_the_order_of_r(first: Array, second: ArrayLike | None, third: ArrayLike | None) -> None:
    later = np.asarray(second)
    if third is not None and later.dtype.kind in "fiu" and (later >= first).all():
        raise DataError(
            "This looks like R's Surv(start, stop, status). Here the time of exit comes first: "
            "write Surv(stop, status, entry=start)."
        ) from None


def Interval(
    lower: ArrayLike,
    upper: ArrayLike,
    count: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    cause: ArrayLike | None = None,
    kind: ArrayLike | None = None,
    right_truncation: ArrayLike | None = None,
) -> Observations:
    """Lifetimes known to lie in intervals, for the left side of a formula or as `endog`.

    Parameters
    ----------
    lower, upper : array_like
        An empty or 0 `lower` is left-censored, an empty or infinite `upper` is right-censored,
        and equal ends are an exact failure. -1 is an open end too, as is an `upper` with a word
        such as "suspended".
    count, entry, cause, right_truncation : array_like, optional
        As for `Surv`.
    kind : array_like, optional
        "left", "right", "interval" or "exact" for each row, where the ends alone do not say; or
        a status as for `Surv`; or R's codes, which are 0 for right-censored, 1 for exact, 2 for
        left-censored and 3 for an interval.

    Returns
    -------
    Observations
        The checked rows.

    Examples
    --------
    >>> wheels = sc.datasets.load("turbine_wheels")
    >>> sc.Weibull.from_formula("Interval(lower, upper, count=count) ~ 1", wheels).fit().nobs
    432
    """
    labels = labels_of(lower, upper, count, entry, right_truncation)
    status = None if kind is None else read_kinds(kind, labels, censored=one_is_survivor(kind))
    start, end = _ends(lower, upper, status, labels)
    failed = np.isfinite(end)
    time = np.where(failed, end, start)
    rows = Observations(time, failed.astype(float), columns.counts(count, labels), labels)
    if (start < time).any():
        rows = replace(rows, lower=start)
    if status is not None:
        by_ends = np.where(start < time, "interval", "exact")
        by_status = np.where(status.event > 0, by_ends, "right")
        rows = with_kinds(rows, by_status if status.kind is None else status.kind)
    if cause is not None:
        rows = replace(rows, cause=read_causes(cause, labels, rows.event)[0])
    rows.require_lifetimes()
    return _checked(rows, entry, right_truncation)


def _ends(
    lower: ArrayLike, upper: ArrayLike, status: Status | None, labels: Labels
) -> tuple[Array, Array]:
    """The ends of intervals as numbers. An open one is 0 if lower, and NaN or infinite if upper."""
    survivor = np.zeros(len(labels), bool) if status is None else status.event == 0
    start = ends.lower_ends(lower, labels)
    end = ends.upper_ends(upper, labels, survivor, lower)
    if (empty := np.isnan(start) & np.isnan(end)).any():
        columns.refuse("interval", empty, start, labels, "Give at least one end, or drop the row.")
    start = columns.times(np.where(np.isnan(start), 0, start), labels, "lower end")
    one_time = survivor
    if status is not None and status.coded:
        one_time = status.kind != "interval"
        if (two := one_time & ~survivor & (start > 0) & (start < end) & (end < np.inf)).any():
            remedy = "In R's codes that has one time, but the row has two. An interval's code is 3."
            columns.refuse("type of censoring", two, np.asarray(status.kind), labels, remedy)
    # Where one time is enough, programs fill the place of the second with 0 or the like.
    end = np.where(one_time & (start > 0) & (end < start), np.nan, end)
    if (reversed_ := end < start).any():
        first = np.argmax(reversed_)
        remedy = f"That is below its lower end, {start[first]:g}. "
        remedy += "Exchange the two; or, if it" if end[first] > 0 else "If it"
        remedy += " marks a survivor, leave the cell empty."
        columns.refuse("upper end of the interval", reversed_, end, labels, remedy)
    return start, end


def with_kinds(rows: Observations, kind: Array) -> Observations:
    """The rows under their types of censoring, which overrule what their ends suggest."""
    lower = rows.time if rows.lower is None else rows.lower
    if (endless := (kind == "interval") & (lower >= rows.time)).any():
        remedy = "An interval needs two different ends. Give them as Interval(lower, upper)."
        columns.refuse("type of censoring", endless, kind, rows.labels, remedy)
    # A survivor was last seen at its lower end, unless it has only an upper one.
    time = np.where((kind == "right") & (lower > 0), lower, rows.time)
    lower = np.select([kind == "left", kind == "right"], [0.0, time], lower)
    event = (kind != "right").astype(float)
    return replace(rows, time=time, event=event, lower=lower if (lower < time).any() else None)


def _checked(
    rows: Observations, entry: ArrayLike | None, right_truncation: ArrayLike | None
) -> Observations:
    if entry is not None or right_truncation is not None or rows.lower is not None:
        rows.require_lifetimes()
    rows = with_entry(rows, entry)
    return rows if right_truncation is None else with_right_truncation(rows, right_truncation)


def with_right_truncation(rows: Observations, ages: ArrayLike) -> Observations:
    """The rows, as on record only because they failed by these ages."""
    limit = columns.numbers(ages, "right_truncation", rows.labels)
    limit = np.where(np.isnan(limit) | (rows.count == 0), np.inf, limit)
    if np.isposinf(limit).all():
        return rows
    rows.require_known_times("Right truncation", "Leave it out, and give every unit that was sold.")
    if (survivor := (limit < np.inf) & (rows.event == 0)).any():
        remedy = (
            "That row is a survivor, but a right-truncated unit is on record because it failed. "
            "Leave the cell empty or, if the unit failed by then, give it as an Interval."
        )
        columns.refuse("right_truncation", survivor, limit, rows.labels, remedy)
    if (early := limit < rows.time).any():
        remedy = (
            "That is before the failure, which could then not be on record. Give it as an age, in "
            "the unit of the times."
        )
        columns.refuse("right_truncation", early, limit, rows.labels, remedy)
    return replace(rows, right_truncation=limit)


def with_entry(rows: Observations, entry: ArrayLike | None) -> Observations:
    """The rows, as observed only from these ages on."""
    if entry is None or not (ages := columns.times(entry, rows.labels, "entry")).any():
        return rows
    lower = None if rows.lower is None else np.where(rows.lower > 0, rows.lower, ages)
    late = (ages > (rows.time if lower is None else lower)) | (
        (ages >= rows.time) & (rows.event > 0)
    )
    if late.any():
        remedy = "A unit must enter before it is last seen working. Correct the entry or the exit."
        columns.refuse("entry", late, ages, rows.labels, remedy)
    return replace(rows, lower=lower, entry=ages)


def frame_observations(
    frame: pd.DataFrame,
    time: ArrayLike,
    event: ArrayLike | None,
    count: ArrayLike | None,
    entry: ArrayLike | None = None,
    cause: ArrayLike | None = None,
) -> Observations:
    """The rows of a censored frame; as intervals if it has them, ending at its failures' times."""
    rows = Surv(time, event, count, entry, cause=cause)
    if event is None or "lower" not in frame.columns or "upper" not in frame.columns:
        return rows
    upper = pd.to_numeric(frame["upper"], errors="coerce").to_numpy(float, na_value=np.nan)
    if (np.isfinite(upper) != (rows.event > 0)).any():
        return rows
    intervals = Interval(frame["lower"], upper, count, entry, cause=cause)
    if not np.allclose(intervals.time, rows.time, rtol=1e-9, atol=0):
        raise DataError(
            "The frame's lower and upper columns hold intervals that do not end at its times. "
            "Write Interval(lower, upper, count=count), or Surv(time, event, count=count)."
        )
    return intervals
