"""Signs that the records of a fleet leave out some ages, some dates or all its survivors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from ...numerics import Array

# A Poisson count with this mean is 0 about once in 1,000.
SURELY_SOME = 7.0
_VERY_RARELY = 0.001
# Returns that are accepted after a warranty has ended come at less than this part of the old rate.
GOODWILL = 0.1
# So many of the oldest failures are tried as the last within a warranty.
_OLDEST = 20
# When the age doubles, a hazard may well fall to this part: a Weibull's does so at a shape of 0.5.
_FALL = 0.7


class FleetAges(NamedTuple):
    """Each row's age, whether it failed, its units, and its age at entry."""

    age: Array
    failed: Array
    units: Array
    entry: Array

    def exposure(self, lower: float, upper: float) -> float:
        """The time for which units were watched between two ages."""
        watched = np.clip(self.age, lower, upper) - np.clip(self.entry, lower, upper)
        return float(self.units @ watched)


def age_at_which_failures_stop(fleet: FleetAges) -> float | None:
    """The age after which failures drop at once to a trickle, although units go on ageing.

    The failures from half that age up to it are compared with those from there to twice the age.
    """
    ages = fleet.age[fleet.failed]
    units = fleet.units[fleet.failed]
    least, found = _VERY_RARELY, None
    for age in np.unique(ages)[-_OLDEST:]:
        before = int(units[(ages > age / 2) & (ages <= age)].sum()) - 1  # one chose the age
        after = int(units[ages > age].sum())
        if before < 1 or after > before:
            continue
        odds = _FALL * fleet.exposure(age, 2 * age) / fleet.exposure(age / 2, age)
        probability = bdtr(after, before + after, odds / (1 + odds))
        if after <= GOODWILL * odds * before and probability < least:
            least, found = float(probability), float(age)
    return found


def failures_expected_by(fleet: FleetAges, ages: Array) -> float:
    """The failures to expect before each row reaches its own one of these ages (Nelson-Aalen)."""
    order = np.argsort(fleet.age)
    ordered = fleet.age[order]
    at_risk = np.cumsum(fleet.units[order][::-1])[::-1][np.searchsorted(ordered, ordered)]
    # A row counts as one failure, because units that are written down together may fail together.
    hazard = np.append(0, np.cumsum(fleet.failed[order] / np.maximum(at_risk, 1)))
    return float(fleet.units @ hazard[np.searchsorted(ordered, ages)])


def survivors_expected(lives: Array, windows: Array) -> float:
    """How many units would outlast their windows, if these lives were a fair sample."""
    return float((1 - np.searchsorted(np.sort(lives), windows, "right") / len(lives)).sum())
