"""Confidence intervals for a binomial probability, such as that of a removal.

The likelihood is p^D (1 - p)^E, and `trials` holds D and E. The intervals are Clopper-Pearson,
Jeffreys, Wald on the logit scale, and likelihood-ratio. See docs/methods/exact.md.

References
----------
Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits illustrated in
the case of the binomial. Biometrika 26, 404-413.

Brown, L. D., Cai, T. T. and DasGupta, A. (2001). Interval estimation for a binomial proportion.
Statistical Science 16, 101-133.
"""

import numpy as np
from scipy import special

from ...numerics import Array, quiet
from ...numerics.roots import elementwise_root
from ..intervals.wald import normal_quantiles
from .likelihood import removal_loglik

# The interval that each of these methods gives, by its name in the literature.
NAMED = {"exact": "clopper-pearson", "best": "jeffreys"}


@quiet
def removal_limits(trials: Array, alpha: float, method: str) -> Array:
    removed, spared = trials
    z = normal_quantiles(alpha)
    if method in ("exact", "best"):
        # Clopper and Pearson's limits, or Jeffreys's, which trade their guarantee for length.
        extra = 1.0 if method == "exact" else 0.5
        lower = special.betaincinv(removed + 1 - extra, spared + extra, alpha / 2)
        upper = special.betaincinv(removed + extra, spared + 1 - extra, 1 - alpha / 2)
        return np.array([np.where(removed > 0, lower, 0.0), np.where(spared > 0, upper, 1.0)])
    inside = (removed > 0) & (spared > 0)
    logit = np.where(inside, np.log(removed / spared), 0.0)

    def excess(x: Array, critical: Array, maximum: Array, *counts: Array) -> Array:
        drop = removal_loglik(np.array(counts), special.expit(maximum))
        drop -= removal_loglik(np.array(counts), special.expit(x))
        return np.sign(x - maximum) * np.sqrt(np.maximum(2 * drop, 0)) - critical

    if method == "log":
        limits = logit + z * np.sqrt(1 / removed + 1 / spared)
    else:
        limits = elementwise_root(excess, logit, [z, logit, *np.where(inside, trials, 1.0)])
    # At an estimate of 0 or 1 there is no logit, and the profile limit has a closed form.
    edge = np.exp(-(z[0] ** 2) / 2 / (removed + spared))
    at_edge = np.where(removed > 0, [edge, np.ones_like(edge)], [np.zeros_like(edge), 1 - edge])
    return np.where(inside, special.expit(limits), at_edge)
