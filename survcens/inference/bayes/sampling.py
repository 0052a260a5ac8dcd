"""Choosing how to get a posterior."""

import numpy as np

from ... import remedies
from ...errors import MethodError
from ...likelihood.fit import BatchFit
from ...likelihood.loglik import Likelihood
from ...numerics import Array
from .density import Density
from .gibbs import gibbs, gibbs_obstacle
from .importance import importance
from .joint_prior import JointPrior
from .lindley import lindley
from .posterior import APPROXIMATIONS, Posterior

METHODS = ("auto", "gibbs", "importance", *APPROXIMATIONS)


def sampled(
    likelihood: Likelihood,
    prior: JointPrior,
    start: Array,
    method: str,
    draws: int,
    rng: np.random.Generator,
) -> Posterior:
    """Draws from the posterior, whose mode is sought from `start`. That need be no estimate."""
    obstacle = gibbs_obstacle(likelihood.sample, prior)
    if obstacle and method == "gibbs":
        raise obstacle
    if obstacle or method == "importance":
        return importance(Density(likelihood, prior), start, draws, rng)
    return gibbs(likelihood.sample, prior, start, draws, rng)


def approximated(fit: BatchFit, prior: JointPrior) -> Posterior:
    """Lindley's approximation, about the MLE."""
    bounds = fit.likelihood.bounds
    if fit.likelihood.even is not None or (bounds is not None and bounds.closed.any()):
        raise MethodError(
            "Lindley's approximation needs a smooth maximum, and this estimate may lie on a "
            f"bound. Use {remedies.SAMPLING}."
        )
    return lindley(fit, prior)
