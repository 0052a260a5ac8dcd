"""Joining the estimate, intervals and posterior of `p` to those of the lifetimes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...likelihood.fit import BatchFit, Estimator
from ...likelihood.loglik import Likelihood
from ...likelihood.solver import FINE
from ...numerics import Array
from ...parameters.freezing import fixed_link
from ...parameters.layout import Layout
from ...parameters.predictor import Predictor
from ...sample import Sample
from ..bayes.joint_prior import JointPrior
from ..bayes.posterior import Posterior
from ..bayes.priors import Beta
from ..intervals import limits
from ..quantities.targets import Target, parameter_targets
from ..scheme_model import NO_PARAMETERS, SchemeModel
from ..simulation.simulators import DeclaredTests
from .intervals import NAMED, removal_limits
from .likelihood import (
    REMOVAL,
    JointFit,
    JointLayout,
    JointLikelihood,
    removal_estimate,
    removal_loglik,
    trials_of,
    with_removal_variance,
)
from .posterior import removal_draws, removal_mean, removal_nodes


def scheme_model_of(
    fixed: Mapping[str, float], *, random_removals: bool
) -> tuple[SchemeModel, dict[str, float]]:
    """The model of the scheme, and those of the `fixed` values that are the lifetimes'."""
    rest = dict(fixed)
    if not random_removals:
        return NO_PARAMETERS, rest
    known = fixed_link(REMOVAL, rest.pop(REMOVAL.name)) if REMOVAL.name in rest else None
    return RemovalModel(known), rest


@dataclass(frozen=True)
class RemovalModel(SchemeModel):
    """`known` is the value of `p`, if the user has fixed it."""

    known: float | None = None

    def layout(self, lifetimes: Layout) -> JointLayout:
        predictors = [*lifetimes.predictors, Predictor(REMOVAL.name, fixed=self.known)]
        return JointLayout(lifetimes.family, predictors, lifetimes.typical)

    def likelihood(self, lifetimes: Layout, sample: Sample) -> Likelihood:
        return JointLikelihood(self.layout(lifetimes), sample)

    def _probability(self, sample: Sample) -> Array:
        return removal_estimate(sample) if self.known is None else np.full(1, self.known)

    def join(self, lifetimes: BatchFit) -> BatchFit:
        sample = lifetimes.sample
        theta = lifetimes.theta
        reported_covariance = lifetimes.reported_covariance
        p = self._probability(sample)
        if self.known is None:
            p = np.clip(lifetimes.estimator.adjusted(lifetimes, removal_estimate), 0, 1)
            theta = np.vstack([theta, np.broadcast_to(p, lifetimes.size)])
            reported_covariance = (
                None
                if reported_covariance is None
                else with_removal_variance(reported_covariance, trials_of(sample))
            )
        loglik = lifetimes.loglik + removal_loglik(trials_of(sample), p)
        estimator = _JointEstimator(lifetimes.estimator, self)
        return JointFit(
            self.layout(lifetimes.layout), sample, theta, loglik, estimator, reported_covariance
        )

    def split(self, lifetimes: Layout, saved: BatchFit) -> tuple[BatchFit, BatchFit]:
        layout = self.layout(lifetimes)
        sample = saved.sample
        own = slice(lifetimes.size)
        loglik = saved.loglik - removal_loglik(trials_of(sample), layout.probability(saved.theta))
        reported_covariance = (
            None if saved.reported_covariance is None else saved.reported_covariance[own, own]
        )
        estimator = _JointEstimator(saved.estimator, self)
        return (
            BatchFit(
                lifetimes, sample, saved.theta[own], loglik, saved.estimator, reported_covariance
            ),
            JointFit(
                layout, sample, saved.theta, saved.loglik, estimator, saved.reported_covariance
            ),
        )

    def complete(self, experiment: DeclaredTests) -> DeclaredTests:
        return replace(experiment, removal_probability=self._probability)

    def target_limits(
        self,
        fit: BatchFit,
        joint: BatchFit,
        targets: Sequence[Target],
        request: limits.IntervalRequest,
    ) -> limits.Intervals:
        return limits.joined([self._limits(fit, joint, target, request) for target in targets])

    def _limits(
        self, fit: BatchFit, joint: BatchFit, target: Target, request: limits.IntervalRequest
    ) -> limits.Intervals:
        if target.block is not None and target.block.parameter == REMOVAL:
            if request.method != "wald":
                found = removal_limits(trials_of(fit.sample), request.alpha, request.method)
                return limits.Intervals([found], [NAMED.get(request.method, request.method)])
        elif target.entries_needed <= fit.layout.size:
            return limits.target_limits(fit, [target], request)
        return limits.target_limits(joint, [target], request)

    def parameter_limits(
        self, fit: BatchFit, joint: BatchFit, request: limits.IntervalRequest
    ) -> limits.Intervals:
        found = limits.parameter_limits(fit, request)
        # The F pivot, and the exact intervals of two groups, leave out parameters, and so p too.
        if self.known is not None or request.method == "pivot" or found.names != fit.layout.names:
            return found
        own = self._limits(fit, joint, parameter_targets(joint.layout)[-1], request)
        return limits.joined([found, replace(own, names=[REMOVAL.name])])

    def proper(self, prior: JointPrior, sample: Sample) -> Array:
        if self.known is not None or not isinstance(own := prior.parts[-1], Beta):
            return np.ones(1, bool)
        return np.asarray((trials_of(sample) + np.array([[own.a], [own.b]])).all(axis=0))

    def join_posterior(
        self, lifetimes: Posterior, prior: JointPrior, sample: Sample, rng: np.random.Generator
    ) -> Posterior:
        """Under independent priors, `p` is independent of the rest, and is drawn apart."""
        if len(lifetimes.theta) == len(prior.parts):  # p is known, or was drawn with the rest
            return lifetimes
        trials, own = trials_of(sample), prior.parts[-1]
        theta, weights = lifetimes.theta, lifetimes.weights
        if lifetimes.has_draws:
            p = removal_draws(trials, own, len(weights), rng)
            return replace(lifetimes, theta=np.concatenate([theta, p[None]]))
        # An approximation's points take the mean of p. More points, whose weights cancel for the
        # lifetimes, add the spread that an estimate under an asymmetric loss depends on.
        mean = removal_mean(trials, own)
        nodes, masses = removal_nodes(trials, own)
        nodes = nodes * mean / (masses * nodes).sum(axis=0)
        p = np.vstack([np.tile(mean, (len(weights) + 1, 1)), nodes])
        more = np.broadcast_to(np.vstack([[-1.0], masses]), (len(nodes) + 1, weights.shape[1]))
        theta = np.concatenate([theta, np.repeat(theta[:, :1], len(more), axis=1)], axis=1)
        joint = np.concatenate([theta, np.broadcast_to(p, theta.shape[1:])[None]])
        return replace(lifetimes, theta=joint, weights=np.vstack([weights, more]))


@dataclass(frozen=True)
class _JointEstimator(Estimator):
    """Refits the lifetimes of simulated samples, and joins `p` to each."""

    of_lifetimes: Estimator
    model: RemovalModel

    def fit(
        self, layout: Layout, sample: Sample, start: Array | None = None, tolerance: float = FINE
    ) -> tuple[BatchFit, Array]:
        assert isinstance(layout, JointLayout)
        start = None if start is None else start[: layout.lifetimes.size]
        fit, kept = self.of_lifetimes.fit(layout.lifetimes, sample, start, tolerance)
        return (self.model.join(fit) if kept.size else fit), kept
