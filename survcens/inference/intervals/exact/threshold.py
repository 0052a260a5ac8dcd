"""Exact intervals for the two-parameter exponential, in a test that acts only at failures.

With n units, r failures, the first at t1, and the total time on test T beyond t1, the pivots

    E = n (t1 - threshold) / scale    and    G = T / scale

are independent: a standard exponential, and a gamma with shape r - 1. Solving them for the
parameters gives a distribution whose quantiles are exact limits for the parameters, and for any
quantile or survival probability. See Lawless (2003), in docs/methods/bibliography.md.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ....likelihood.fit import BatchFit
from ....numerics import Array, quiet
from ....numerics.jet import constants
from ....numerics.log_time import time_of
from ....numerics.roots import increasing_root
from ...quantities.targets import Target
from ...simulation.simulators import DeclaredTests

# The trapezoid rule on (0, 1), in nodes whose logit is a sinh, so that they crowd at both ends.
_STEPS = np.arange(-3.9, 3.95, 0.1)[:, None]
_FRACTIONS = special.expit(np.sinh(_STEPS))
_WEIGHTS = 0.1 * np.cosh(_STEPS) * _FRACTIONS * (1 - _FRACTIONS)
# The logs of E and of G are searched between their quantiles with these tails.
_TAIL = 1e-12
_BISECTIONS = 34


@quiet
def has_constant_hazard_after_threshold(fit: BatchFit, experiment: DeclaredTests | None) -> bool:
    """Whether the model is the two-parameter exponential, in a test that has its pivots."""
    bounds = fit.likelihood.bounds
    if experiment is None or not experiment.failure_driven or bounds is None:
        return False
    one_sample = len(experiment.arms) == 1 and fit.sample.design is None
    if not (
        one_sample and fit.sample.only_right_censored and bounds.closed[:, 0].tolist() == [0, 1]
    ):
        return False
    values = fit.layout.values(fit.theta[:, :1], None)
    x = fit.family.log_quantile(np.array([[0.01], [1.0], [5.0]]), values)
    return bool(np.ptp(fit.family.log_hazard(x, constants(values)).value) < 1e-6)


@quiet
def threshold_limits(fit: BatchFit, target: Target, alpha: float) -> Array:
    """Limits (2, problems) on the target's link."""
    size = max(fit.size, target.size)
    problems = np.tile(np.arange(size), 2)
    pivots = _Pivots(fit.take(problems % fit.size), target.take(problems))
    wanted = np.repeat([alpha / 2, 1 - alpha / 2], size)
    # The target at the pivots' quartiles gives the search its start and the size of its step.
    quartiles = np.array([[0.25, 0.25, 0.75, 0.75], [0.25, 0.75, 0.25, 0.75]])[..., None]
    typical = pivots.value(quartiles[0], quartiles[1], np.arange(2 * size))
    typical = np.where(np.isfinite(typical), typical, 0.0)
    step = np.where(np.ptp(typical, axis=0) > 0, np.ptp(typical, axis=0), 1.0)

    def excess(value: Array, index: Array) -> Array:
        return pivots.probability_below(value, index) - wanted[index]

    limits = increasing_root(excess, typical.mean(axis=0), step, 1e8 * step, 1e-7 * alpha)
    return limits.reshape(2, -1)


class _Pivots:
    """The target of each problem, as a function of the probabilities of its two pivots."""

    def __init__(self, fit: BatchFit, target: Target) -> None:
        self.target = target
        sample = fit.sample
        size = fit.size
        self.first = np.broadcast_to(time_of(sample.first_failure), size)
        self.units = np.broadcast_to(sample.units.sum(axis=0), size)
        self.failures = np.broadcast_to(sample.failed.sum(axis=0), size)
        self.log_scale = fit.theta[0]  # the MLE, which is T / r

    def value(self, of_g: Array, of_e: Array, index: Array) -> Array:
        failures = self.failures[index]
        return self._at(special.gammaincinv(failures - 1, of_g), -np.log1p(-of_e), index)

    def _at(self, g: Array, e: Array, index: Array) -> Array:
        log_scale = self.log_scale[index] + np.log(self.failures[index] / g)
        threshold = self.first[index] - np.exp(log_scale) * e / self.units[index]
        return self.target.take(index).value(np.array(np.broadcast_arrays(log_scale, threshold)))

    def probability_below(self, value: Array, index: Array) -> Array:
        """Integrate over E, with the range of G in which the target is below `value` solved for.

        Given E, a quantile is linear in the scale, and so is monotone in G, as is all else here.
        """
        shape = self.failures[index] - 1

        def is_below(log_g: Array, e: Array) -> Array:
            return self._at(np.exp(log_g), e, index) <= value

        # Where G has little effect, the integrand is nearly a step in E. Two panels meet there.
        ends = np.log([_TAIL, -np.log(_TAIL)])[:, None] + 0 * shape
        log_step, _ = _change(lambda log_e: is_below(np.log(shape), np.exp(log_e)), *ends)
        before = -np.expm1(-np.exp(log_step))
        e = np.vstack([-np.log1p(-before * _FRACTIONS), np.exp(log_step) - np.log(_FRACTIONS)])
        weights = np.vstack([before * _WEIGHTS, (1 - before) * _WEIGHTS])
        low, high = (np.log(special.gammaincinv(shape, p)) + 0 * e for p in (_TAIL, 1 - _TAIL))
        log_g, below_at_low = _change(lambda log_g: is_below(log_g, e), low, high)
        up_to_change = special.gammainc(shape, np.exp(log_g))
        return (weights * np.where(below_at_low, up_to_change, 1 - up_to_change)).sum(axis=0)


def _change(holds: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Where a condition changes, or `high` if it does not; and whether it holds at `low`."""
    at_low = holds(low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        as_at_low = holds(middle) == at_low
        low = np.where(as_at_low, middle, low)
        high = np.where(as_at_low, high, middle)
    return low, at_low
