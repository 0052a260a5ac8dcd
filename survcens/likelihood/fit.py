"""Fits, and the estimators that make them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import MethodError
from ..families.base import Family
from ..numerics import Array, quiet
from ..numerics.stacked import columns, inverse, sandwich
from ..parameters.law import Law
from ..parameters.layout import Layout
from ..sample import Sample
from .compression import compressed
from .existence import is_on_a_plateau, may_narrow
from .factory import likelihood_of
from .loglik import Likelihood
from .maximum import maximum_likelihood
from .solver import FINE, SAME_MAXIMUM, Maximum, without_entries


class Estimator:
    """From a batch of samples to a batch of estimates. This one is maximum likelihood."""

    name = "mle"
    title = "MLE"

    def check(self, layout: Layout, sample: Sample) -> None:
        """Raise a `MethodError` if the estimator does not apply."""
        if self.name != Estimator.name and not layout.independent_rows:
            raise MethodError(
                f"The {self.title} estimate takes the units for independent, and those of one lot "
                "are not. Use the MLE from fit()."
            )

    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        """The estimates, with the log-likelihood at each. `start` is known to be near."""
        maximum = maximum_likelihood(layout, sample, start, tolerance=tolerance)
        if not (at := np.flatnonzero(maximum.found & may_narrow(layout, sample))).size:
            return maximum
        own = maximum.take(at)
        fit = BatchFit(layout, sample.take(at), own.theta, own.value)
        found = maximum.found.copy()
        alike = max(tolerance, SAME_MAXIMUM)
        found[at] = ~is_on_a_plateau(fit.likelihood, own, fit.covariance, alike)
        return maximum._replace(found=found)

    def adjusted(self, fit: BatchFit, statistic: Callable[[Sample], Array]) -> Array:
        """What this estimator makes of an MLE that is a plain `statistic` of each sample."""
        return statistic(fit.sample)

    def fit(
        self, layout: Layout, sample: Sample, start: Array | None = None, tolerance: float = FINE
    ) -> tuple[BatchFit, Array]:
        """The fits that exist, and their places in the batch."""
        maximum = self.estimate(layout, sample, start, tolerance)
        fit = BatchFit(layout, sample, maximum.theta, maximum.value, self)
        kept = np.flatnonzero(maximum.found)
        return (fit if kept.size == fit.size else fit.take(kept)), kept


MLE = Estimator()


@dataclass
class Explored:
    """What is known of a likelihood far from its maximum. Points are (p, points, fits).

    `starts` are those of a search for the MLE, and `theta` other likely points, with their
    `loglik`. No limiting family that they leave out has a signed root under `screened`.
    """

    starts: Array | None = None
    theta: Array | None = None
    loglik: Array | None = None
    screened: float = 0.0


@dataclass(frozen=True)
class BatchFit:
    """Samples that all have an estimate, with those estimates. Every method starts from one.

    `reported_covariance` stands in for the inverse information in Wald intervals, as a robust
    covariance does.
    """

    layout: Layout
    sample: Sample
    theta: Array
    loglik: Array
    estimator: Estimator = MLE
    reported_covariance: Array | None = None

    @property
    def family(self) -> Family:
        return self.layout.family

    @property
    def size(self) -> int:
        return self.theta.shape[1]

    @cached_property
    def likelihood(self) -> Likelihood:
        return likelihood_of(self.layout, self.sample)

    @cached_property
    def explored(self) -> Explored:
        return Explored()

    @cached_property
    @quiet
    def covariance(self) -> Array:
        """The inverse observed information of the working parameters."""
        _, gradient, hessian = self.likelihood.evaluate(self.theta)
        if (bounds := self.likelihood.bounds) is None:
            return inverse(-hessian)
        # At a bound the likelihood falls off exponentially, at the rate of its slope. A
        # probability of 0 or 1 keeps the information that its own term gives.
        own = np.where(np.isfinite(bounds.low), -np.einsum("iib->ib", hessian), gradient**2)
        return inverse(without_entries(-hessian, bounds.holding(self.theta, gradient), own))

    @property
    def wald_covariance(self) -> Array:
        return self.covariance if self.reported_covariance is None else self.reported_covariance

    @cached_property
    def link_covariance(self) -> Array:
        return sandwich(self.layout.link_jacobian(self.theta), self.wald_covariance)

    def take(self, replicates: Array) -> BatchFit:
        theta = self.theta[:, replicates]
        loglik = self.loglik[replicates]
        sample = self.sample.take(replicates)
        return replace(self, sample=sample, theta=theta, loglik=loglik, reported_covariance=None)

    def law(self, design: Array | None, replicates: Array) -> Law:
        """The fitted lifetimes at some rows of the working design, for some replicates."""
        return self.layout.law(columns(self.theta, replicates), design)

    @cached_property
    def compact(self) -> BatchFit:
        """The same fit with its right-censored rows compressed, for repeated evaluation."""
        sample = compressed(self.likelihood, self.theta, lambda: self.covariance)
        if sample is self.sample:
            return self
        fit = replace(
            self, sample=sample, loglik=likelihood_of(self.layout, sample).value(self.theta)
        )
        vars(fit).update(covariance=self.covariance, compact=fit)
        return fit
