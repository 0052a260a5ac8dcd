"""The scheme's own factor in the likelihood. Most schemes' factors have no parameter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..likelihood.factory import likelihood_of
from ..likelihood.fit import BatchFit
from ..likelihood.loglik import Likelihood
from ..numerics import Array
from ..parameters.layout import Layout
from ..sample import Sample
from .bayes.joint_prior import JointPrior
from .bayes.posterior import Posterior
from .intervals import limits
from .quantities.targets import Target
from .simulation.simulators import DeclaredTests


class SchemeModel:
    """Joins a scheme's parameters to those of the lifetimes. This one has none to join.

    The *joint* layout, fit and prior are those that results report.
    """

    def layout(self, lifetimes: Layout) -> Layout:
        return lifetimes

    def likelihood(self, lifetimes: Layout, sample: Sample) -> Likelihood:
        return likelihood_of(lifetimes, sample)

    def join(self, lifetimes: BatchFit) -> BatchFit:
        return lifetimes

    def split(self, lifetimes: Layout, saved: BatchFit) -> tuple[BatchFit, BatchFit]:
        """The fit of the lifetimes and the joint fit, from the values of the joint one."""
        return saved, saved

    def complete(self, experiment: DeclaredTests) -> DeclaredTests:
        """The tests, made ready to be simulated at the estimates."""
        return experiment

    def target_limits(
        self,
        fit: BatchFit,
        joint: BatchFit,
        targets: Sequence[Target],
        request: limits.IntervalRequest,
    ) -> limits.Intervals:
        return limits.target_limits(fit, targets, request)

    def parameter_limits(
        self, fit: BatchFit, joint: BatchFit, request: limits.IntervalRequest
    ) -> limits.Intervals:
        return limits.parameter_limits(fit, request)

    def proper(self, prior: JointPrior, sample: Sample) -> Array:
        """The samples in which the posterior of the scheme's parameters is proper."""
        return np.ones(1, bool)

    def join_posterior(
        self, lifetimes: Posterior, prior: JointPrior, sample: Sample, rng: np.random.Generator
    ) -> Posterior:
        return lifetimes


NO_PARAMETERS = SchemeModel()
