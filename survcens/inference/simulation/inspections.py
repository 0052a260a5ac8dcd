"""Recording simulated failures in intervals like those of the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics import Array
from ...sample import Sample
from .windows import log_entries

# Log ages that differ by less than this are one inspection, apart from rounding.
_SAME_AGE = 1e-9
# Units that agree in these, and in their covariates, can share a row.
_AGES = ("log_time", "log_width", "log_entry", "log_truncation")


class Inspections:
    """How one sample's interval-censored failures were found. It is one of three ways:

    - `regular`: no inspection falls inside an interval, so all units follow one timetable.
    - `once`: each failure was found at the unit's only inspection (current-status data).
    - Neither: a simulated failure gets the length of one of the intervals, at a random phase.

    Some failures may have been timed as well. Where each stretch of a timetable has only one kind,
    as when a test is watched from its first inspection on, simulated failures follow suit.
    """

    def __init__(self, sample: Sample) -> None:
        assert sample.interval_censored is not None and sample.log_width is not None
        found = sample.interval_censored[:, 0] > 0
        upper = sample.log_time[found, 0]
        lower = upper - sample.log_width[found, 0]
        self._proportion_exact = sample.failed.sum() / sample.failures.sum()
        self._lengths = np.exp(upper) - np.exp(lower)
        self._length_cdf = (
            np.cumsum(sample.interval_censored[found, 0]) / sample.interval_censored.sum()
        )

        inspected = np.sort(np.append(lower, sample.log_time[sample.failed[:, 0] == 0, 0]))
        inspected = inspected[np.isfinite(inspected)]
        self._timetable = inspected[np.diff(inspected, prepend=-np.inf) > _SAME_AGE]
        before_upper = np.searchsorted(self._timetable, upper - _SAME_AGE)
        up_to_lower = np.searchsorted(self._timetable, lower + _SAME_AGE)
        self.regular = bool((before_upper == up_to_lower).all())

        self._timed = self._timed_stretches(sample, up_to_lower) if self.regular else None

        never_seen_working = bool((lower <= log_entries(sample)[found] + _SAME_AGE).all())
        all_in_intervals = not self._proportion_exact and sample.log_truncation is None
        self.once = never_seen_working and all_in_intervals and not self.regular

    def _timed_stretches(self, sample: Sample, found_in: Array) -> Array | None:
        """Whether each stretch times its failures, as the nearest that had any did."""
        timed_in = np.searchsorted(self._timetable, sample.log_time[sample.failed[:, 0] > 0, 0])
        if not timed_in.size or np.isin(timed_in, found_in).any():
            return None
        known = np.union1d(timed_in, found_in)
        stretches = np.arange(len(self._timetable) + 1)
        return np.interp(stretches, known, np.isin(known, timed_in)) >= 0.5

    def record(self, sample: Sample, log_end: Array, rng: np.random.Generator) -> Sample:
        """Put exact failures into intervals. `log_end` is where each row's window ends."""
        life = sample.log_time
        uniform = rng.random((len(life), 3, life.shape[1]))
        lower, upper = self._interval_around(life, log_end, uniform[:, 1], uniform[:, 2])
        if sample.log_entry is not None:
            lower = np.maximum(lower, sample.log_entry)
        upper = np.minimum(upper, log_end)
        timed = uniform[:, 0] < self._proportion_exact
        if self._timed is not None:
            timed = self._timed[np.searchsorted(self._timetable, life)]
        # A unit that outlives the timetable was last seen working at its end.
        unseen = (sample.failed > 0) & np.isinf(upper) & ~(timed & np.isfinite(life))
        in_interval = sample.failed * ~timed * ~unseen
        return replace(
            sample,
            log_time=np.select([in_interval > 0, unseen], [upper, lower], life),
            failed=sample.failed * ~unseen - in_interval,
            right_censored=sample.right_censored + unseen,
            interval_censored=in_interval,
            log_width=np.where(in_interval > 0, upper - lower, np.inf),
        )

    def tallied(self, sample: Sample) -> Sample:
        """Recorded samples as counts on rows that they all share, if those are far fewer."""
        if self._proportion_exact or not (self.regular or self.once):
            return sample
        shape = sample.rows, sample.size
        names = [name for name in _AGES if getattr(sample, name) is not None]
        ages = {name: np.broadcast_to(getattr(sample, name), shape) for name in names}
        condition = np.zeros((sample.rows, 1), np.intp)
        if sample.design is not None:
            condition[:, 0] = np.unique(sample.design, axis=0, return_inverse=True)[1].ravel()
        row, replicate = np.nonzero(np.broadcast_to(sample.units, shape))
        cell = condition[row, 0]
        for each in ages.values():
            values, place = np.unique(each[row, replicate], return_inverse=True)
            _, first, cell = np.unique(cell * len(values) + place, True, True)
        if not 0 < len(first) < sample.rows / 2:
            return sample

        def tally(counts: Array | None) -> Array:
            assert counts is not None
            weights = np.broadcast_to(counts, shape)[row, replicate]
            totals = np.bincount(cell * shape[1] + replicate, weights, len(first) * shape[1])
            return totals.reshape(len(first), -1)

        cells = {name: each[row[first], replicate[first], None] for name, each in ages.items()}
        return Sample(
            cells["log_time"],
            failed=np.zeros((len(first), 1)),
            right_censored=tally(sample.right_censored),
            interval_censored=tally(sample.interval_censored),
            design=None if sample.design is None else sample.design[row[first]],
            log_width=cells.get("log_width"),
            log_entry=cells.get("log_entry"),
            log_truncation=cells.get("log_truncation"),
        )

    def _interval_around(
        self, life: Array, log_end: Array, for_length: Array, phase: Array
    ) -> tuple[Array, Array]:
        """The log ages of the inspections before and after each failure, from uniform draws."""
        if self.once:
            return np.full(life.shape, -np.inf), log_end
        if self.regular:
            following = np.searchsorted(self._timetable, life)
            edges = np.concatenate([[-np.inf], self._timetable, [np.inf]])
            return edges[following], edges[following + 1]
        length = self._lengths[np.searchsorted(self._length_cdf[:-1], for_length)]
        lower = np.maximum(np.exp(life) - phase * length, 0)
        upper = np.exp(life) + (1 - phase) * length
        return np.log(lower), np.log(upper)
