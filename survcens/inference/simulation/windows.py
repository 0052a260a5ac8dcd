"""The ages between which each unit of a fleet is observed, as far as the rows show them.

A survivor's window ends at its present age. That of a unit which failed was cut short by the
failure, so its end is inferred from the Kaplan-Meier estimate of the censoring distribution.
Each level of an experiment may be stopped at its own time, so each has its own estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...likelihood.compression import panel_of, rows_by_condition
from ...numerics import Array
from ...numerics.stacked import product_limit
from ...sample import Sample

# Windows that begin late are pooled by the quarter of the window's last age in which they begin.
_ENTRY_CLASSES = 4
# A level of the covariates with fewer units than this does not show its own pattern of censoring.
_FEWEST_AT_LEVEL = 3


@dataclass(frozen=True)
class Windows:
    """Groups of `count` units, each observed from one log age to another."""

    count: Array
    log_entry: Array
    log_end: Array

    def take(self, rows: Array) -> Windows:
        return Windows(self.count[rows], self.log_entry[rows], self.log_end[rows])

    def pooled(self, panels: int) -> Windows:
        """Equal windows as one group and, if many remain, similar ones too, at their mean ages."""
        late = self.log_entry > -np.inf
        if late.any():
            pairs = np.column_stack([self.log_entry, self.log_end])
            group = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
        else:
            group = np.unique(self.log_end, return_inverse=True)[1]
        if group.max() >= 2 * panels:
            group = np.unique(self._similar(panels), return_inverse=True)[1]
        count = np.bincount(group, self.count)
        oldest = self.log_end.max()  # ages are taken relative to it, so that none overflows

        def log_mean(log_age: Array) -> Array:
            total = np.bincount(group, self.count * np.exp(log_age - oldest))
            return np.log(total / count) + oldest

        return Windows(count, log_mean(self.log_entry), log_mean(self.log_end))

    def _similar(self, panels: int) -> Array:
        """A number that windows share if they begin and end at about the same ages."""
        panel = panel_of(self.log_end, panels)
        late = self.log_entry > -np.inf
        if not late.any():
            return panel
        unobserved = np.exp(self.log_entry - self.log_end)
        quarter = np.minimum(unobserved * _ENTRY_CLASSES, _ENTRY_CLASSES - 1).astype(np.intp)
        entry_class = np.where(late, 1 + quarter, 0)
        # The classes of entry multiply the groups, so neighbouring panels are joined to make up.
        wide_panel = panel // 2
        return wide_panel * (_ENTRY_CLASSES + 1) + entry_class


def log_entries(sample: Sample) -> Array:
    """The log age at which each row of one sample came under observation."""
    return np.full(sample.rows, -np.inf) if sample.log_entry is None else sample.log_entry[:, 0]


class CensoringDistribution:
    """The ages at which one sample's units are right-censored, at each level of its covariates.

    A level without a survivor, and a covariate that forms no levels, take the whole sample's.
    """

    def __init__(self, sample: Sample) -> None:
        self._overall = _KaplanMeier(sample)
        levels = rows_by_condition(sample.design, np.arange(sample.rows)) or []
        self._levels = [
            (rows, _KaplanMeier(sample.part(rows)))
            for rows in levels
            if len(rows) < sample.rows
            and sample.right_censored[rows].any()
            and sample.units[rows].sum() >= _FEWEST_AT_LEVEL
        ]

    def quantile_after(self, rows: Array, probability: Array) -> Array:
        """The log age at which units that failed in these rows would have been censored.

        `probability` has a row for each of `rows`. The age is infinite beyond the estimate's range.
        """
        ages = self._overall.quantile_after(rows, probability)
        probability = np.broadcast_to(probability, ages.shape)
        for members, estimate in self._levels:
            own = np.isin(rows, members)
            places = np.searchsorted(members, rows[own])
            ages[own] = estimate.quantile_after(places, probability[own])
        return ages


class _KaplanMeier:
    """The estimate of one distribution of censoring, from all the rows of a sample."""

    def __init__(self, sample: Sample) -> None:
        # A right-truncated unit is on record because it failed, so it could not be censored.
        units = (sample.units * ~sample.truncated)[:, 0]
        ages, age_of_row = np.unique(sample.log_time[:, 0], return_inverse=True)
        censored = np.bincount(age_of_row, sample.right_censored[:, 0])
        leaving = np.bincount(age_of_row, units)
        first_age_seen = np.searchsorted(ages, log_entries(sample), "right")
        entered = np.cumsum(np.bincount(first_age_seen, units, len(ages) + 1))[:-1]
        # At a tied age the failures come first, so they are not at risk of being censored.
        at_risk = entered - np.cumsum(leaving) + censored
        self._survival = product_limit(censored, np.maximum(at_risk, censored))
        self._ages = np.append(ages, np.inf)
        self._survival_before_row = np.append(1, self._survival)[age_of_row]

    def quantile_after(self, rows: Array, probability: Array) -> Array:
        before = self._survival_before_row[rows].reshape(-1, *[1] * (probability.ndim - 1))
        return self._ages[np.searchsorted(-self._survival, -before * (1 - probability), "right")]
