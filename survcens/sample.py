"""The arrays that families, schemes and methods pass around."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ._released import old_field_names
from .numerics import Array, Real, Selection
from .numerics.stacked import columns

# The rates of usage are taken to lie between the quantiles with these tails. Few lives end at a
# low usage, so the lower tail matters less.
_SLOWEST, _FASTEST = 1e-7, 1e-11


class Rates(Protocol):
    """The distribution, over the units, of the usage in one unit of time."""

    def logpdf(self, t: ArrayLike) -> Real: ...
    def sf(self, t: ArrayLike) -> Real: ...
    def isf(self, q: ArrayLike) -> Real: ...


@dataclass(frozen=True)
class Usage:
    """How fast units gather usage, such as miles, and the `limit` at which their watch ends."""

    rates: Rates
    limit: float

    @cached_property
    def log_landmarks(self) -> Array:
        """The logs of the least rate, of the three quartiles, and of the greatest."""
        rates = np.array(self.rates.isf([1 - _SLOWEST, 0.75, 0.5, 0.25, _FASTEST]))
        return np.log(np.maximum(rates, _SLOWEST * rates[2]))

    def typical(self, age: Array) -> Array:
        """The usage to which a unit with the median rate is watched by these ages."""
        return np.minimum(age * np.exp(self.log_landmarks[2]), self.limit)


@old_field_names(withdrawn="right_censored", bracketed="interval_censored")
@dataclass(frozen=True)
class Sample:
    """A batch of life tests. One test is a batch of one.

    Arrays are (rows, replicates), or (rows, 1) when all replicates share them: with the
    replicates contiguous, sums over a test's few rows run at full vector speed. Tests with fewer
    rows are padded with zero counts.

    Attributes
    ----------
    log_time : the log of each row's time.
    failed, right_censored : units that failed, and that left unfailed, at that time.
    design : (rows, columns), shared by the replicates; None if no parameter varies over rows.
    interval_censored : units that failed in an interval that ends at that time.
    log_width : log(upper / lower) of that interval; inf when it starts at 0.
    log_entry : the log of the age at which the row's units came under observation.
    removal_trials : (2, replicates); units withdrawn and spared by binomial removals.
    causes : (modes, rows, replicates); the failures that are known to be of each mode.
    log_truncation : the log age by which a row's units had to fail to be on record; else inf.
    suspects : (modes, rows, replicates); 1 for each mode that the other failures may be of. None if
        they may be of any.
    usage : if given, the times are usage, and only those of the failures are known. A survivor's
        `log_time` is then merely typical, and serves for starting values.
    log_age : with `usage`, the log age to which a row's units are watched; always (rows, 1).
    """

    log_time: Array
    failed: Array
    right_censored: Array
    design: Array | None = None
    interval_censored: Array | None = None
    log_width: Array | None = None
    log_entry: Array | None = None
    removal_trials: Array | None = None
    causes: Array | None = None
    log_truncation: Array | None = None
    suspects: Array | None = None
    log_age: Array | None = None
    usage: Usage | None = None

    @classmethod
    def without_rows(cls, removal_trials: Array | None) -> Sample:
        none = np.empty((0, 1))
        return cls(none, none, none, removal_trials=removal_trials)

    @property
    def rows(self) -> int:
        return len(self.log_time)

    @cached_property
    def size(self) -> int:
        """The number of replicates."""
        return max(array.shape[-1] for array in self._batched().values())

    @property
    def only_right_censored(self) -> bool:
        """Whether every unit was watched from time 0 until it failed or left, at a known time."""
        return (
            self.interval_censored is None
            and self.log_entry is None
            and self.log_truncation is None
            and self.usage is None
        )

    @cached_property
    def complete(self) -> bool:
        """Whether every unit was watched from time 0 to its failure, and none has covariates."""
        return self.only_right_censored and self.design is None and not self.right_censored.any()

    @property
    def truncated(self) -> Array:
        """Which rows are right-truncated."""
        if self.log_truncation is None:
            return np.zeros((self.rows, 1), bool)
        return self.log_truncation < np.inf

    @cached_property
    def failures(self) -> Array:
        """Units in each row known to have failed, exactly or in an interval."""
        return (
            self.failed if self.interval_censored is None else self.failed + self.interval_censored
        )

    @cached_property
    def units(self) -> Array:
        return self.failures + self.right_censored

    @cached_property
    def groups(self) -> list[Selection] | None:
        """The rows under each column, when the design only sorts rows into groups."""
        if self.design is None:
            return [slice(None)]
        head = self.design[:1]
        if np.count_nonzero(head) != 1 or np.count_nonzero(self.design) != self.rows:
            return None
        member = self.design == 1
        if not member.any(axis=1).all() or not member.any(axis=0).all():
            return None
        return [rows_where(column) for column in member.T]

    def _batched(self) -> dict[str, Array]:
        return {name: array for name in _BATCHED if (array := getattr(self, name)) is not None}

    def take(self, replicates: Array) -> Sample:
        if self.size == 1:
            return self
        picked: dict[str, Any] = {k: columns(a, replicates) for k, a in self._batched().items()}
        return replace(self, **picked)

    def pooled(self) -> Sample:
        """The same units, without their covariates."""
        return self if self.design is None else replace(self, design=None)

    def part(self, rows: Selection) -> Sample:
        """Some of the rows."""
        picked: dict[str, Any] = {
            name: array[..., rows, :]
            for name in (*_BATCHED, "design")
            if name != "removal_trials" and (array := getattr(self, name)) is not None
        }
        return replace(self, **picked)

    def reweighted(self, failing: Real, surviving: Real) -> Sample:
        """The sample with its failures and its withdrawals multiplied by weights."""
        return replace(
            self,
            failed=self.failed * failing,
            right_censored=self.right_censored * surviving,
            interval_censored=None
            if self.interval_censored is None
            else self.interval_censored * failing,
            causes=None if self.causes is None else self.causes * failing,
        )

    @cached_property
    def first_failure(self) -> Array:
        """The log time of each replicate's first failure."""
        return np.where(self.failures > 0, self.log_time, np.inf).min(axis=0)

    @cached_property
    def last_time(self) -> Array:
        """The log time at which each replicate's last unit left."""
        return np.where(self.units > 0, self.log_time, -np.inf).max(axis=0)


@dataclass(frozen=True)
class SeparateSamples(Sample):
    """Batches of one size, each of which has a model of its own. It has no rows besides theirs."""

    samples: Sequence[Sample] = ()

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> SeparateSamples:
        none = np.empty((0, 1))
        return cls(none, none, none, samples=samples)

    @property
    def rows(self) -> int:
        return sum(each.rows for each in self.samples)

    @cached_property
    def size(self) -> int:
        return max(each.size for each in self.samples)

    @cached_property
    def failures(self) -> Array:
        """Those of each sample in all."""
        return np.array(np.broadcast_arrays(*(each.failures.sum(axis=0) for each in self.samples)))

    def take(self, replicates: Array) -> Sample:
        return self.of([each.take(replicates) for each in self.samples])


_BATCHED = [field.name for field in fields(Sample) if field.name not in ("design", "usage")]


def rows_where(mask: Array, offset: int = 0) -> Selection:
    """An index for the true rows: a slice when they are adjacent, which spares a copy."""
    index = mask.nonzero()[0] + offset
    if index.size and index[-1] - index[0] + 1 == index.size:
        return slice(index[0], index[-1] + 1)
    return index


def stack_rows(samples: Sequence[Sample]) -> Sample:
    """Join tests that ran side by side into one sample."""
    if len(samples) == 1:
        return samples[0]

    def joined(name: str, absent: float = 0.0) -> Any:
        parts = [getattr(sample, name) for sample in samples]
        if all(part is None for part in parts):
            return None
        *modes, _, width = max(
            (part.shape for part in parts if part is not None), key=lambda shape: shape[-1]
        )
        return np.concatenate(
            [
                np.broadcast_to(absent if part is None else part, (*modes, sample.rows, width))
                for sample, part in zip(samples, parts, strict=True)
            ],
            axis=-2,
        )

    trials = [sample.removal_trials for sample in samples if sample.removal_trials is not None]
    return Sample(
        **{
            k: joined(k)
            for k in ("log_time", "failed", "right_censored", "design", "interval_censored")
        },
        log_age=joined("log_age"),
        usage=samples[0].usage,
        log_width=joined("log_width", np.inf),
        log_entry=joined("log_entry", -np.inf),
        causes=joined("causes"),
        suspects=joined("suspects", 1.0),
        log_truncation=joined("log_truncation", np.inf),
        removal_trials=np.sum(trials, axis=0) if trials else None,
    )
