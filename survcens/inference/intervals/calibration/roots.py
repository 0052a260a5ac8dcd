"""The signed roots of simulated samples, and how nearly equal roots are treated."""

import numpy as np
from scipy import special

from ....likelihood.fit import BatchFit
from ....likelihood.solver import Maximum, maximise
from ....numerics import Array
from ...quantities.targets import Target
from ..restriction import EVALUATIONS, Restricted, signed_root, with_labels_kept
from .replicates import TOLERANCE

# Roots this close are ties. They pile up where a quantile falls at a time limit, as the root is
# then nearly a function of the number of failures.
TIE = 0.05


def allowance_for_ties(tail: float) -> float:
    """The probability within a tie of the critical value that does not count as a pile of ties.

    It is half as much again as a normal distribution has there.
    """
    z = special.ndtri(tail)
    return float(1.5 * TIE * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def simulated_signed_roots(refit: BatchFit, target: Target, value: Array, start: Array) -> Array:
    """The signed root of each fit at the target's `value`; NaN where that cannot be found."""
    restricted = Restricted(refit.likelihood, target, value)
    start = _within_bounds(refit, start)
    maximum = maximise(restricted, restricted.project(start), None, TOLERANCE, EVALUATIONS)
    return _signed_roots(refit, restricted, maximum, start, value - target.value(refit.theta))


def roots_for_ranking(
    refit: BatchFit, target: Target, value: Array, truth: Array, guess: Array, observed: Array
) -> Array:
    """The same roots, only well enough to tell which reach the `observed` size or tie with it.

    `truth` has the target's value, and `guess` may be nearer to each fit's constrained MLE.
    """
    restricted = Restricted(refit.likelihood, target, value)
    truth = _within_bounds(refit, truth)
    starts = [restricted.project(each) for each in (truth, _within_bounds(refit, guess))]
    at_truth, at_guess = refit.likelihood.values(np.stack(starts, axis=1))
    start = np.where(at_guess > at_truth, starts[1], starts[0])
    at_start = np.maximum(at_truth, at_guess)
    # A constrained maximum between these log-likelihoods makes a tie.
    band = refit.loglik - np.array([observed, observed - TIE]) ** 2 / 2
    band = np.where(observed > TIE, band, [[-np.inf], [np.inf]])
    short = at_start > band[1]
    maximum = maximise(restricted, start, short, TOLERANCE, EVALUATIONS, band)
    maximum = maximum._replace(value=np.where(short, at_start, maximum.value))
    return _signed_roots(refit, restricted, maximum, truth, value - target.value(refit.theta))


def _within_bounds(refit: BatchFit, start: Array) -> Array:
    start = np.broadcast_to(start, refit.theta.shape)
    if (bounds := refit.likelihood.bounds) is not None:
        start = np.where(start > bounds.high, refit.theta, start)
    return start


def _signed_roots(
    refit: BatchFit, restricted: Restricted, maximum: Maximum, start: Array, offset: Array
) -> Array:
    maximum = with_labels_kept(restricted, maximum, [start, refit.theta], TOLERANCE)
    root = signed_root(refit.loglik, maximum.value, offset)
    return np.where(np.isfinite(maximum.value), root, np.nan)
