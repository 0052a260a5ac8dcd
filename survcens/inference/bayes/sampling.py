"""Choosing how to get a posterior."""

from dataclasses import replace

import numpy as np

from ...errors import MethodError
from ...likelihood.fit import Fit
from ...likelihood.loglik import Likelihood
from ...numerics import Array
from ...sample import Sample
from .density import Density
from .gibbs import gibbs, gibbs_obstacle
from .importance import importance
from .joint_prior import JointPrior
from .lindley import lindley
from .posterior import Posterior, removal_draws, removal_mean

METHODS = ("auto", "gibbs", "importance", "lindley")


def sampled(
    sample: Sample,
    prior: JointPrior,
    start: Array,
    method: str,
    draws: int,
    rng: np.random.Generator,
) -> Posterior:
    """Draws from the posterior, whose mode is sought from `start`. That need be no estimate."""
    own = prior.lifetimes
    obstacle, start = gibbs_obstacle(sample, own), start[: own.layout.size]
    if obstacle and method == "gibbs":
        raise obstacle
    if obstacle or method == "importance":
        found = importance(Density(Likelihood(own.layout, sample), own), start, draws, rng)
    else:
        found = gibbs(sample, own, start, draws, rng)
    if len(own.parts) == len(prior.parts):
        return found
    assert sample.removal_trials is not None
    return _with_removals(found, removal_draws(sample.removal_trials, prior.parts[-1], draws, rng))


def approximated(fit: Fit, prior: JointPrior) -> Posterior:
    """Lindley's approximation, about the MLE."""
    if (walls := fit.lifetimes.likelihood.walls) is not None and walls.closed.any():
        raise MethodError(
            "Lindley's approximation needs a smooth peak, and this estimate is on a bound. Use "
            'method="auto".'
        )
    own = prior.lifetimes
    found = lindley(fit.lifetimes, own)
    if len(own.parts) == len(prior.parts):
        return found
    assert fit.sample.removal_trials is not None
    return _with_removals(found, removal_mean(fit.sample.removal_trials, prior.parts[-1]))


def _with_removals(found: Posterior, chance: Array) -> Posterior:
    """The chance of removal is independent of the rest, and is drawn apart."""
    last = np.broadcast_to(chance, found.weights.shape)[None]
    return replace(found, theta=np.concatenate([found.theta, last]))
