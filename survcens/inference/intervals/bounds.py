"""The chi-squared (Weibayes) confidence bound on life, for a known shape.

See docs/methods/known-shape.md.

References
----------
Abernethy, R. B. (2006). The New Weibull Handbook, 5th edition.
"""

import numpy as np
from scipy import special

from ...likelihood.factory import likelihood_of
from ...numerics import Array, quiet
from ...numerics.jet import constants
from ...numerics.roots import increasing_root
from ...parameters.layout import Layout
from ...sample import Sample
from ...structures.base import innermost


@quiet
def entry_at_bound(
    layout: Layout, sample: Sample, alpha: float, *, longest: bool, stops_at_failure: bool
) -> Array:
    """The one free entry at which the units' total cumulative hazard is at its upper limit.

    Twice that total is chi-squared, on 2 r degrees of freedom if the test stops at its r-th
    failure, and on at most 2 r + 2 otherwise. The `longest` life is at its lower limit, on 2 r.
    """
    failures = sample.failures.sum()
    limit = special.gammainccinv(failures + (not (stops_at_failure and failures)), alpha)
    if longest:
        limit = special.gammaincinv(failures, alpha)
    likelihood = likelihood_of(layout, sample)

    def log_total(theta: Array) -> Array:
        if sample.usage is not None:  # there is no claim, and this is how unlikely that is
            return np.log(-likelihood.value(theta[None]))
        point = constants(layout.values(theta[None], sample.design))
        cum_hazard = -layout.family.log_sf(sample.log_time, point).value
        if sample.log_entry is not None:
            late = sample.log_entry > -np.inf
            cum_hazard += np.where(late, layout.family.log_sf(sample.log_entry, point).value, 0)
        return np.log((sample.units * cum_hazard).sum(axis=0))

    values = layout.values(np.zeros((1, 1)), sample.design)
    # The search starts where the plain family has a cumulative hazard of 1 at the last time.
    plain, (_, *shapes) = innermost(layout.family, values)
    eta = plain.locate(sample.last_time, 1.0, shapes)
    start = np.zeros((1, 1))
    if eta is not None:
        owned = zip(layout.owners, values, strict=True)
        located = [eta if block is layout.first else value for block, value in owned]
        start = layout.nearest(located, sample.design, 1)
    step = 0.25 / layout.step_weights(start)[0]
    direction = np.sign(log_total(start[0] + step / 100) - log_total(start[0]))
    return increasing_root(
        lambda theta, _: direction * (log_total(theta) - np.log(limit)), start[0], step, 1e4 * step
    )[None]
