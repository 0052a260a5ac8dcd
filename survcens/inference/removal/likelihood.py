"""The joint likelihood of the lifetimes and of `p`, which is the last entry of its vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ...families.parameter import PROBABILITY, Parameter
from ...likelihood.factory import likelihood_of
from ...likelihood.fit import BatchFit
from ...likelihood.loglik import Likelihood
from ...likelihood.solver import Bounds
from ...numerics import Array, quiet
from ...numerics.jet import Jet, as_jet, variable
from ...parameters.law import Law
from ...parameters.layout import Layout
from ...sample import Sample

REMOVAL = Parameter("p", PROBABILITY)


def trials_of(sample: Sample) -> Array:
    """The units that were removed, D, and spared, E."""
    assert sample.removal_trials is not None
    return sample.removal_trials


def removal_loglik(trials: Array, p: Array) -> Array:
    return special.xlogy(trials[0], p) + special.xlog1py(trials[1], -p)


@quiet
def removal_estimate(sample: Sample) -> Array:
    removed, spared = trials_of(sample)
    return removed / (removed + spared)


@quiet
def with_removal_variance(covariance: Array, trials: Array) -> Array:
    """The covariance, (p, p, ...), of the lifetimes' estimates, with that of `p` added."""
    removed, spared = trials
    p = removed / (removed + spared)
    information = np.where(removed > 0, removed / p**2, 0)
    information = information + np.where(spared > 0, spared / (1 - p) ** 2, 0)
    joint = np.pad(covariance, [(0, 1), (0, 1), *[(0, 0)] * (covariance.ndim - 2)])
    joint[-1, -1] = 1 / information
    return joint


class JointLayout(Layout):
    @property
    def parameters(self) -> Sequence[Parameter]:
        return [*self.family.parameters, REMOVAL]

    @cached_property
    def lifetimes(self) -> Layout:
        return Layout(self.family, self.predictors[:-1], self.typical)

    def probability(self, theta: Array) -> Array:
        return np.atleast_1d(self.block_of(REMOVAL.name).constant_value(theta))

    def law(self, theta: Array, design: Array | None) -> Law:
        return replace(super().law(theta, design), removal_probability=self.probability(theta))


class JointLikelihood(Likelihood):
    layout: JointLayout

    def __init__(self, layout: JointLayout, sample: Sample) -> None:
        super().__init__(layout, sample)
        bounds = self.bounds or Bounds.none(layout.size, sample.size)
        own = layout.block_of(REMOVAL.name).place
        bounds.low[own] = 0.0
        bounds.high[own] = 1.0
        bounds.closed[own] = True
        self.bounds = bounds
        self.even = self._of_lifetimes.even

    @cached_property
    def _of_lifetimes(self) -> Likelihood:
        return likelihood_of(self.layout.lifetimes, self.sample)

    def take(self, problems: Array) -> Likelihood:
        return (
            self
            if self.sample.size == 1
            else JointLikelihood(self.layout, self.sample.take(problems))
        )

    def _of_removals(self, theta: Array) -> Jet:
        p = variable(self.layout.probability(theta), 0)
        removed, spared = trials_of(self.sample)
        of_removed = np.where(removed > 0, np.log(p) * removed, 0.0)
        return as_jet(of_removed + np.where(spared > 0, np.log1p(-p) * spared, 0.0))

    @quiet
    def value(self, theta: Array) -> Array:
        size = self.layout.lifetimes.size
        return self._of_lifetimes.value(theta[:size]) + self._of_removals(theta).value

    @quiet
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        size = self.layout.lifetimes.size
        value, gradient, hessian = self._of_lifetimes.evaluate(theta[:size])
        own = self._of_removals(theta)
        if len(theta) > size:
            gradient = np.pad(gradient, [(0, 1), (0, 0)])
            hessian = np.pad(hessian, [(0, 1), (0, 1), (0, 0)])
            gradient[-1], hessian[-1, -1] = own.first[0], own.second[0, 0]
        return value + own.value, gradient, hessian

    @quiet
    def by_row(self, theta: Array) -> tuple[Array, Array]:
        size = self.layout.lifetimes.size
        value, gradient = self._of_lifetimes.by_row(theta[:size])
        own = self._of_removals(theta)
        # The failures share this term equally, so that the rows add up to the whole.
        share = self.sample.failures[:, 0] / self.sample.failures.sum()
        if len(theta) > size:
            gradient = np.column_stack([gradient, share * own.first[0]])
        return value + share * own.value, gradient


class JointFit(BatchFit):
    layout: JointLayout

    @cached_property
    def likelihood(self) -> Likelihood:
        return JointLikelihood(self.layout, self.sample)

    @property
    def compact(self) -> BatchFit:
        return self
