"""Profile-likelihood bounds where the likelihood has a supremum but no maximum.

A group without a failure fits ever better as its life grows. A bound is where the profile falls
z^2 / 2 below the value that the likelihood approaches. See docs/methods/decisions.md.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...likelihood.fit import BatchFit
from ...likelihood.maximum import guess
from ...likelihood.solver import Maximum, Objective, maximise
from ...likelihood.starts import starting_points
from ...numerics import Array, quiet
from ...numerics.roots import increasing_root
from ...parameters.layout import Layout
from ...sample import Sample
from ..quantities.targets import Target
from .restriction import Restricted, signed_root

# A bound is sought up to so many first steps from its start. On a log scale a step is this long.
_REACH = 64
_STEP = 0.5
_TOLERANCE = 1e-6


class Supremum:
    """That of one sample. `theta` is a point at which the log-likelihood has all but reached it."""

    @quiet
    def __init__(self, layout: Layout, sample: Sample) -> None:
        # As if every survivor had failed where it left, which gives the right size of time.
        pretended = replace(
            sample, failed=sample.failed + sample.right_censored, right_censored=0 * sample.failed
        )
        self.starts = np.hstack(starting_points(layout, pretended, guess))
        self.likelihood = BatchFit(
            layout, sample, self.starts[:, :1], np.full(1, np.nan)
        ).likelihood
        everyone = self.likelihood.take(np.zeros(self.starts.shape[1], np.intp))
        top = self._highest(everyone, self.starts)
        self.theta, self.loglik = top.theta, top.value
        self.is_finite = bool(top.settled[0] and not self.likelihood.diverged(top.theta)[0])

    def _highest(self, objective: Objective, starts: Array) -> Maximum:
        found = maximise(objective, starts)
        layout, sample = self.likelihood.layout, self.likelihood.sample
        spurious = layout.family.solver.spurious(layout.values(found.theta, sample.design), sample)
        return found.take(np.argmax(np.where(spurious, -np.inf, found.value), keepdims=True))

    @quiet
    def limit(self, target: Target, critical: float) -> float:
        """Where one target's signed root is `critical`, on its link; NaN if the search fails."""
        estimate = target.value(self.theta)
        tried: list[tuple[Maximum, Array]] = []

        def excess(value: Array, _: Array) -> Array:
            starts = np.hstack([self.starts, *(last.theta for last, _ in tried[-1:])])
            alike = np.zeros(starts.shape[1], np.intp)
            restricted = Restricted(self.likelihood.take(alike), target.take(alike), value[alike])
            found = self._highest(restricted, restricted.project(starts))
            tried.append((found, signed_root(self.loglik, found.value, value - estimate)))
            return tried[-1][1] - critical

        start = target.value(self.starts[:, :1])
        step = _STEP if target.logged else np.maximum(np.abs(start), np.abs(estimate - start)) / 8
        limit = increasing_root(excess, start, step, _REACH * step, _TOLERANCE)[0]
        last, root = tried[-1]
        is_on_profile = last.settled[0] and abs(root[0] - critical) < 1e3 * _TOLERANCE
        return float(limit) if np.isinf(limit) or is_on_profile else np.nan
