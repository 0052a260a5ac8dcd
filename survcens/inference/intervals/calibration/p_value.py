"""The bootstrap p-value of one value of a target, by multiple importance sampling.

The p-value is P(simulated root >= observed root | an MLE exists), under the constrained MLE. The
scheme's factor in the likelihood is free of the parameters, so a test simulated at the MLE stands
for one simulated at the constrained MLE, with the ratio of its two likelihoods as its weight. The
roots of such tests centre on the observed root, which is where they are needed.

Some tests are simulated at the constrained MLE too. They bound the weights, and they show what the
others miss: tests without an MLE, and lifetimes that a threshold at the MLE rules out. With n0 and
n1 tests from the two sources, and their likelihoods L0 and L1, each has the weight
L1 / (n0 L0 + n1 L1), which is the balance heuristic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ....numerics import Array
from ....numerics.stacked import columns
from ...quantities.targets import Target
from .replicates import Chunk, ReplicateSet
from .roots import TIE, allowance_for_ties, roots_for_ranking

# A p-value is kept this far from 0 and 1, so that its normal quantile is finite.
_EDGE = 1e-12
# The error of a modified root with every replicate on one side: it says only which way to move.
_ERROR_WITHOUT_A_HIT = 0.3


@dataclass(frozen=True)
class Hypothesis:
    """That `target` has `value`, in each of a batch of fits that are `active`.

    `theta` is the constrained MLE. `side` is +1 for an upper limit and -1 for a lower one, and
    `observed` is the signed root times `side`, so that it grows away from the estimate.
    """

    target: Target
    value: Array
    theta: Array
    observed: Array
    side: int
    active: Array


class Replicated(NamedTuple):
    """For each fit and replicate: L0 / L1, and the root times the side (NaN without an MLE)."""

    ratio: Array
    root: Array


class PValue(NamedTuple):
    """A p-value as the `modified_root`: the normal quantile with that much above it.

    `variances` holds what the tests at the MLE, and those at the limit, add to its variance.
    """

    modified_root: Array
    variances: Array
    failed: Array
    probability_of_no_estimate: Array

    @property
    def error(self) -> Array:
        return np.sqrt(self.variances.sum(axis=0))


def replicated(tests: ReplicateSet, null: Hypothesis, mle: Array, *, at_limit: bool) -> Replicated:
    """A set's part in the p-value. It was drawn `at_limit`, or else at `mle`."""
    ratio = np.ones(len(null.value) * tests.size)
    root = np.zeros(ratio.shape)
    for chunk in tests:
        other = chunk.drawn.likelihood.value((mle if at_limit else null.theta)[:, chunk.owner])
        under_null = chunk.drawn.loglik if at_limit else other
        log_ratio = (other if at_limit else chunk.drawn.loglik) - under_null
        # A test that never ends has no likelihood, and counts as equally likely under both.
        ratio[chunk.places] = np.exp(np.where(np.isnan(log_ratio), 0.0, log_ratio))
        root[chunk.places] = _roots(chunk, null, mle, under_null)
    return Replicated(ratio.reshape(-1, tests.size), root.reshape(-1, tests.size))


def _roots(chunk: Chunk, null: Hypothesis, mle: Array, under_null: Array) -> Array:
    """The roots that may reach the observed one; any other is given as minus infinity."""
    roots = np.full(len(chunk.places), np.nan)
    roots[chunk.kept] = -np.inf
    owner = chunk.owner[chunk.kept]
    if not owner.size:
        return roots
    refit = chunk.refit
    under_null = under_null[chunk.kept]
    threshold = null.observed[owner] - TIE
    # A replicate's constrained maximum is at least its likelihood at the constrained MLE of the
    # data, which bounds its root. That spares most of them a constrained fit.
    greatest = np.sqrt(2 * np.maximum(refit.loglik - under_null, 0))
    offset = null.value[owner] - null.target.take(owner).value(refit.theta)
    beyond = null.side * offset > 0
    may_reach = (np.where(beyond, greatest, 0.0) >= threshold) & (under_null > -np.inf)
    wanted = np.flatnonzero(may_reach & null.active[owner])
    if wanted.size:
        owner = owner[wanted]
        refit = refit.take(wanted)
        # A replicate's profile runs nearly parallel to that of the data.
        heading = (null.theta - mle) / (null.value - null.target.value(mle))
        found = roots_for_ranking(
            refit,
            null.target.take(owner),
            null.value[owner],
            columns(null.theta, owner),
            refit.theta + columns(heading, owner) * offset[wanted],
            null.observed[owner],
        )
        roots[chunk.kept[wanted]] = null.side * found
    return roots


def p_value(
    null: Hypothesis, at_estimate: list[Replicated], at_limit: list[Replicated], tail: float
) -> PValue:
    """`tail` is the level that the p-value will be compared with."""
    ratio, root = (np.hstack(each) for each in zip(*at_estimate, *at_limit, strict=True))
    n0 = sum(each.root.shape[1] for each in at_estimate)
    n1 = root.shape[1] - n0
    weight = 1 / (n0 * ratio + n1)
    failed = np.isnan(root)
    # The weights' sum is noisy, so it divides only the probability of no estimate, which is small.
    total = weight.sum(axis=1, keepdims=True)
    no_estimate = (weight * failed).sum(axis=1, keepdims=True) / total
    conditional = weight / np.maximum(1 - no_estimate, _EDGE)

    observed = null.observed[:, None]
    strict = conditional * (root >= observed)
    with_ties = conditional * (root >= observed - TIE)
    allowance = allowance_for_ties(tail)
    tied = with_ties.sum(axis=1, keepdims=True) - allowance > strict.sum(axis=1, keepdims=True)
    terms = np.where(tied, with_ties, strict)
    gross = terms.sum(axis=1, keepdims=True)
    p = np.clip(gross - tied * allowance, _EDGE, 1 - _EDGE)[:, 0]
    modified_root = -special.ndtri(p)

    # The delta method, through the estimate of `no_estimate` and then the normal quantile.
    influence = terms + gross * conditional * (failed - no_estimate) / total
    variances = np.array([n0 * influence[:, :n0].var(axis=1), n1 * influence[:, n0:].var(axis=1)])
    density = np.exp(-(modified_root**2) / 2) / np.sqrt(2 * np.pi)
    at_an_edge = (p <= _EDGE) | (p >= 1 - _EDGE)
    variances = np.where(at_an_edge, _ERROR_WITHOUT_A_HIT**2 / 2, variances / density**2)
    # Near an edge the delta method fails. A root's error cannot exceed its own spread, which is 1.
    variances /= np.maximum(variances.sum(axis=0), 1)
    return PValue(modified_root, variances, failed.sum(axis=1), no_estimate[:, 0])
