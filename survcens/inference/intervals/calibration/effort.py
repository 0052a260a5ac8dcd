"""How many tests are simulated for one confidence limit, and where."""

from __future__ import annotations

import numpy as np

from ....numerics import Array
from .p_value import Hypothesis, PValue, Replicated, p_value, replicated
from .replicates import SharedReplicates

# Tests are added until the critical value's Monte Carlo error is below this,
AIM = 0.04
# or until the cap on work is reached. An error that is then above this draws a warning.
ACCEPTABLE_ERROR = 0.05
# The cap is this much work for one limit, in rows times squared parameters, over all its tests.
# Work is counted and not timed, so that a seed gives the same interval on every machine.
_MOST_WORK = 6e6
# A test costs about so many times as much if its fit integrates, or has several starts or limits.
_COST_OF_SEARCHING = 8
# However cheap or costly its tests are, a limit's cap is between these numbers of them.
_CAPS = (1_500, 12_000)
# Where a limiting family is reached by a sequence of fits, a test without an MLE costs about this
# many times as much as one that has one. The cap falls with their proportion, but not below this.
_COST_OF_NO_ESTIMATE = 12
_LOWEST_CAP = 512
# The first sets: at the MLE, where 320 usually give an error of 0.035, and at the limit.
_FIRST_AT_ESTIMATE = 320
_FIRST_AT_LIMIT = 64
FIRST_REPLICATES = _FIRST_AT_ESTIMATE + _FIRST_AT_LIMIT
# Later sets at the MLE grow by this factor. Those at the limit, which start small, double.
_GROWTH = 1.5
# A test at the limit must be simulated and fitted for that limit alone, and so costs more.
_COST_AT_LIMIT = 2.5
# While the search is still moving, an error of this fraction of its next step will do.
_FRACTION_OF_STEP = 1 / 3


class Effort:
    """The sizes of the sets of tests that one limit uses. With `nrep` they never grow."""

    def __init__(self, shared: SharedReplicates, nrep: int | None) -> None:
        self.shared = shared
        self.fixed = nrep is not None
        self.cap = self._full_cap = most_replicates(shared)
        limiting = shared.fit.family.relatives.limiting
        self._failures_are_costly = any(len(each.approach) > 1 for each in limiting)
        # The tests at the limit are fitted again in every round. This counts them all.
        self.fitted_at_limit = 0
        self.capped = False
        # Where the support moves with a parameter, tests at the MLE miss a part of it.
        fixed_support = shared.fit.family.regularity.fixed_support
        self.at_estimate = [_FIRST_AT_ESTIMATE]
        self.at_limit = [_FIRST_AT_LIMIT if fixed_support else _FIRST_AT_ESTIMATE]
        if nrep is not None:
            self.at_limit = [max(nrep * self.at_limit[0] // self.replicates, 1)]
            self.at_estimate = [nrep - self.at_limit[0]]

    @property
    def replicates(self) -> int:
        return sum(self.at_estimate) + sum(self.at_limit)

    @property
    def can_grow(self) -> bool:
        return not (self.fixed or self.capped)

    @property
    def exhausted(self) -> bool:
        """Whether the rounds so far have left no room for another."""
        return not self.fixed and self.fitted_at_limit >= self.cap

    def p_value(self, null: Hypothesis, tail: float, wanted_root: float) -> PValue:
        """The p-value, as precisely as its distance from `wanted_root` calls for."""
        at_estimate: list[Replicated] = []
        at_limit: list[Replicated] = []
        mle = self.shared.fit.theta
        while True:
            for number in range(len(at_estimate), len(self.at_estimate)):
                tests = self.shared.at_estimate(number, self.at_estimate[number])
                at_estimate.append(replicated(tests, null, mle, at_limit=False))
            for number in range(len(at_limit), len(self.at_limit)):
                tests = self.shared.at(null.theta, number, self.at_limit[number], null.active)
                at_limit.append(replicated(tests, null, mle, at_limit=True))
                self.fitted_at_limit += tests.size
            found = p_value(null, at_estimate, at_limit, tail)
            if self._failures_are_costly:
                self._lower_cap(found.probability_of_no_estimate[null.active].mean())
            step = np.abs(found.modified_root - wanted_root)
            enough = (found.error <= np.maximum(AIM, _FRACTION_OF_STEP * step)) | ~null.active
            if enough.all() or not self.can_grow:
                return found
            if not self._grow(found.variances[:, ~enough].sum(axis=1)):
                return found

    def _lower_cap(self, no_estimate: float) -> None:
        cost = 1 + (_COST_OF_NO_ESTIMATE - 1) * np.nan_to_num(no_estimate)
        self.cap = min(self._full_cap, max(int(self._full_cap / cost), _LOWEST_CAP))

    def _grow(self, variances: Array) -> bool:
        """Add a set where a test lowers the variance most for its cost, if there is room."""
        gain_at_estimate = variances[0] / sum(self.at_estimate)
        gain_at_limit = variances[1] / sum(self.at_limit) / _COST_AT_LIMIT
        # The sizes at the MLE depend on nothing but their number, so all limits share those sets.
        next_at_estimate = int(_FIRST_AT_ESTIMATE * _GROWTH ** (len(self.at_estimate) - 1))
        room = 0 if self.exhausted else self.cap - self.replicates
        if gain_at_estimate >= gain_at_limit and next_at_estimate <= room:
            self.at_estimate.append(next_at_estimate)
        elif gain_at_estimate < gain_at_limit and self.at_limit[-1] <= room:
            self.at_limit.append(min(2 * self.at_limit[-1], room))
        else:
            self.capped = True
        return not self.capped


def most_replicates(shared: SharedReplicates) -> int:
    """The cap on the tests for one limit, which is lower for a costly model."""
    family = shared.fit.family
    cost = shared.rows * shared.fit.layout.size**2
    if family.solver.multimodal or family.relatives.limiting or not family.independent_units:
        cost *= _COST_OF_SEARCHING
    return int(np.clip(_MOST_WORK / max(cost, 1), *_CAPS))
