"""What the schemes with binomial removals share."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..conversion import as_number
from ..errors import SchemeError
from ..numerics import Array, quiet
from ..sample import Sample
from .sequential import SequentialScheme, spacings
from .stopping import StoppingRule


def checked_probability(p: float | None) -> float | None:
    if p is None:
        return None
    if not 0 <= as_number(p) <= 1:
        raise SchemeError(f"p must be a probability from 0 to 1, not {p!r}.")
    return as_number(p)


def required_probability(p: float | None, plan: str) -> float:
    if p is None:
        raise SchemeError(
            f"{plan} needs a removal probability to be run. Give p=, a number from 0 to 1."
        )
    return p


class RandomRemovals(SequentialScheme):
    """At each failure but the last, each unit that can be spared is removed with probability p."""

    failures: int
    p: float | None

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures)

    def _probability(self, estimated: Array | None = None) -> Any:
        if estimated is not None:
            return estimated
        if self.units == self.failures or self.failures == 1:
            return 0.0  # no removal is ever random
        return required_probability(self.p, repr(self))

    def _trials(self, removals: Array) -> Array:
        # A unit removed at failure i was spared i times; the last failure is no trial.
        spared = np.arange(self.failures, dtype=float) @ removals
        return np.array([self.units - self.failures - removals[-1], spared])

    def expected_trials(self) -> tuple[float, float]:
        p = self._probability()
        return p, (self.units - self.failures) * np.sum((1 - p) ** np.arange(self.failures - 1))

    @quiet
    def _removal_plans(self, size: int, rng: np.random.Generator, p: Array | None) -> Array:
        probability, spare = np.broadcast_to(self._probability(p), size), self.units - self.failures
        if spare <= 4 * self.failures:
            # Each spare unit leaves at a geometric stage, which is quicker to draw while few.
            wait = spacings(spare, size, rng) / -np.abs(np.log1p(-probability))
            place = np.fmin(wait, self.failures - 1).astype(np.intp) * size + np.arange(size)
            counts = np.bincount(place.ravel(), minlength=self.failures * size)
            return counts.reshape(self.failures, size).astype(float)
        removals, left = np.zeros((self.failures, size)), np.full(size, spare)
        for stage in range(self.failures - 1):
            if not left.any():
                break
            removals[stage] = removed = rng.binomial(left, probability)
            left -= removed
        removals[-1] = left
        return removals

    def _unit_sample(self, left: Array, failed: Array) -> Sample:
        sample = super()._unit_sample(left, failed)
        times = np.sort(np.where(failed, left, np.inf), axis=0)[: self.failures]
        removals = np.array([((left == time) & ~failed).sum(axis=0) for time in times], dtype=float)
        return replace(sample, removal_trials=self._trials(removals))
