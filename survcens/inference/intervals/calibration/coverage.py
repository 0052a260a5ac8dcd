"""Whether calibrated limits would miss the true value, without finding them.

An interval covers the truth unless the test rejects it, so a study of coverage needs no search:
only tests simulated at the truth. Most fits are plainly inside after a few of those.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ....likelihood.fit import BatchFit
from ....numerics import Array, quiet
from ....numerics.stacked import columns
from ...quantities.targets import Target
from ...simulation.simulators import Replicates, quantiles
from ..path import Outcome, ProfilePath
from .replicates import TOLERANCE
from .roots import TIE, allowance_for_ties, simulated_signed_roots

# The replicates come in stages that double in size, from this.
_FIRST_STAGE = 20
# A fit drops out once a root at the edge of a tail would see so many beyond it this seldom.
_PLAINLY_INSIDE = 1e-3


@quiet
def rejections(
    replicates: Replicates, target: Target, value: Array, alpha: float
) -> tuple[Array, Array]:
    """Whether each fit's lower and upper limit, on the link, miss `value`.

    It also returns the number of each fit's replicates that had no estimate.
    """
    fit = replicates.fit
    tail = alpha / 2
    path = ProfilePath(fit, target, np.arange(fit.size))
    observed = path.root(value + np.zeros(fit.size), np.arange(fit.size))
    constrained = replace(fit, theta=path.last)
    undecided = np.arange(fit.size)
    roots = np.empty((fit.size, 0))
    failed = np.zeros(fit.size, int)
    while undecided.size and (done := roots.shape[1]) < replicates.nrep:
        stage = replace(
            replicates,
            fit=constrained.take(undecided),
            nrep=min(max(done, _FIRST_STAGE), replicates.nrep - done),
            seed=replicates.seed + done,
        )
        more = _roots(stage, target, path.last_value[undecided])
        failed[undecided] += np.isnan(more).sum(axis=1)
        roots = np.hstack([roots, more])
        doubtful = ~_plainly_inside(observed[undecided], roots, tail)
        undecided = undecided[doubtful]
        roots = roots[doubtful]
    missed = np.zeros((2, fit.size))
    if undecided.size:
        missed[0, undecided] = -observed[undecided] > _critical_values(-roots, tail)
        missed[1, undecided] = observed[undecided] > _critical_values(roots, tail)
    return np.where(path.outcome == Outcome.LOST, np.nan, missed), failed


def _roots(replicates: Replicates, target: Target, value: Array) -> Array:
    """The signed roots, (fits, nrep), of tests simulated where the target has `value`."""

    def roots(refit: BatchFit, owner: Array) -> Array:
        start = columns(replicates.fit.theta, owner)
        return simulated_signed_roots(refit, target.take(owner), columns(value, owner), start)[None]

    return replicates.collect(roots, 1, tolerance=TOLERANCE)[0]


def _critical_values(roots: Array, tail: float) -> Array:
    """The upper quantile, moved past any pile of ties in which it falls."""
    probabilities = np.array([[1 - tail], [1 - tail - allowance_for_ties(tail)]])
    plain, inner = quantiles(roots, probabilities)
    valid = (~np.isnan(roots)).sum(axis=1)
    too_few_to_reject = (valid + 1) * tail < 1 - 1e-9
    return np.where(too_few_to_reject, np.inf, np.maximum(plain, inner + TIE))


def _plainly_inside(observed: Array, roots: Array, tail: float) -> Array:
    above = (roots >= observed[:, None]).sum(axis=1)
    below = (roots <= observed[:, None]).sum(axis=1)
    valid = (~np.isnan(roots)).sum(axis=1)
    return special.bdtrc(np.minimum(above, below) - 1, valid, tail) < _PLAINLY_INSIDE
