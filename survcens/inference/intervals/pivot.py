"""The exact F interval for the shape, and the exact joint confidence region built on it.

For S(t) = exp(-rate G(t; shape)) and a progressive sample of k failures from n units, let A be the
sum of G over all units. Two pivots are then independent:

    (A - n G(t_1)) / ((k - 1) n G(t_1))   is F(2k - 2, 2)
    2 rate A                              is chi-squared(2k)

See docs/methods/exact.md.

References
----------
Wu, S.-J. (2002). Estimations of the parameters of the Weibull distribution with progressively
censored data. Journal of the Japan Statistical Society 32, 155-163.

Mondal, S. and Kundu, D. Inference on Weibull parameters under a balanced two sample Type-II
progressive censoring scheme.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ... import remedies
from ...errors import MethodError, SchemeError, SurvcensError
from ...families.base import Family, Proportional
from ...likelihood.factory import concentrated_of
from ...likelihood.fit import BatchFit
from ...numerics import Array, quiet
from ...numerics.jet import constants
from ...numerics.roots import increasing_root
from ...numerics.stacked import columns
from ...parameters.layout import constant_layout
from ...sample import Sample
from ..simulation.simulators import DeclaredTests

# A limit that is further than this from the estimate of the log shape is taken as infinite.
_LOG_SHAPE_REACH = 40.0


def clock_obstacle(experiment: DeclaredTests | None, what: str) -> SurvcensError | None:
    if experiment is None:
        return SchemeError(
            f"{what} need the test's scheme, and these data have no record of one. Declare it with "
            f"{remedies.DECLARE}, or use {remedies.PROFILE} or {remedies.BEST}."
        )
    if not experiment.failure_driven:
        scheme = next(arm.scheme for arm in experiment.arms if arm.scheme.depends_on_time)
        return SchemeError(
            f"{what} need a test that acts only at failures, but {scheme!r} also acts at a fixed "
            f"time. Use {remedies.BEST}, which calibrates the likelihood ratio, or "
            f"{remedies.PROFILE}."
        )
    return None


def two_balanced_groups(fit: BatchFit, experiment: DeclaredTests | None) -> bool:
    """Whether this is one test of two groups that pool into a progressive sample."""
    return (
        experiment is not None
        and len(experiment.arms) == 1
        and experiment.arms[0].scheme.balanced
        and experiment.arms[0].unit_group is None
        and isinstance(fit.family, Proportional)
        and fit.layout.common_shapes
        and len(fit.sample.groups or ()) == fit.layout.first.predictor.size == 2
    )


def require_pivot(fit: BatchFit, experiment: DeclaredTests | None) -> None:
    what = "The F pivot and its region"
    if not has_pivot(fit.family):
        raise MethodError(
            f"{what} need a family with S = exp(-rate G(t; shape)), such as Weibull or Chen, "
            f"whose G steepens steadily with its one shape, and {fit.family.name} is not one. Use "
            f"{remedies.BEST} or {remedies.PROFILE}."
        )
    if obstacle := clock_obstacle(experiment, what):
        raise obstacle
    if not (fit.layout.common_shapes and fit.layout.free_shapes and fit.sample.only_right_censored):
        raise MethodError(
            f"{what} need one estimated shape for all units, a free rate without an offset, and "
            f"the time of every failure. Use {remedies.BEST} or {remedies.PROFILE}."
        )
    assert experiment is not None
    one = len(experiment.arms) == 1 and fit.sample.design is None
    if not one and not two_balanced_groups(fit, experiment):
        raise MethodError(
            f"{what} are for a single test of one population or of two balanced groups. Use "
            f"{remedies.BEST} or {remedies.PROFILE}."
        )
    if (fit.sample.failed.sum(axis=0) < 2).any():
        raise SchemeError(f"{what} need two failures or more. Use {remedies.PROFILE}.")


def has_pivot(family: Family) -> bool:
    return isinstance(family, Proportional) and len(family.shapes) == 1 and family.shape_effect != 0


class Pivot:
    """The pivots of a batch of progressive samples, with `groups` balanced groups pooled."""

    def __init__(self, family: Family, sample: Sample, groups: int) -> None:
        assert isinstance(family, Proportional)
        self.family = family
        self.groups = groups
        self.size = sample.size
        self.profile = concentrated_of(constant_layout(family), sample.pooled())
        self.failures = sample.failed.sum(axis=0)
        self.log_units = np.log(sample.units.sum(axis=0))
        self.first = np.where(sample.failed > 0, sample.log_time, np.inf).min(axis=0)

    @quiet
    def shape_limits(self, alpha: float, start: Array) -> Array:
        """The log shapes between which the pivot is within its F(2k - 2, 2) quantiles."""
        limits = []
        effect = self.family.shape_effect
        for probability in (alpha / 2, 1 - alpha / 2)[::effect]:
            # That F has the distribution function (r / (1 + r))^(k - 1), with r = (k - 1) F.
            wanted = -np.log(-np.expm1(np.log(probability) / (self.failures - 1)))

            def excess(log_shape: Array, index: Array, wanted: Array = wanted) -> Array:
                exposure = self.profile.take(index).log_exposure(log_shape[None])[0]
                first = self.family.baseline(self.first[index], constants([log_shape]))[0].value
                spread = np.nan_to_num(exposure - first, nan=np.inf) - columns(
                    self.log_units, index
                )
                return effect * np.log(np.maximum(spread, 1e-300) / columns(wanted, index))

            origin = np.broadcast_to(start, self.size)
            limits.append(increasing_root(excess, origin, 0.6, _LOG_SHAPE_REACH, 1e-10))
        return np.array(limits)

    @quiet
    def total_rate_limits(self, alpha: float, log_shape: Array) -> Array:
        """The log of the limits on the sum of the rates, given the shape."""
        probabilities = np.array([[alpha / 2], [1 - alpha / 2]])
        log_gamma = np.log(special.gammaincinv(self.failures.max(), probabilities) * self.groups)
        return log_gamma - self.profile.log_exposure(log_shape[None])

    @quiet
    def volume(self, alpha: float, shape_limits: Array, nodes: int) -> Array:
        """The region's volume in (shape, rates), where `alpha` is that of each of its two parts."""
        low, high = np.exp(shape_limits)
        total = np.zeros(self.size)
        for node, weight in zip(*np.polynomial.legendre.leggauss(nodes), strict=True):
            log_shape = np.log((high + low + node * (high - low)) / 2)
            least, most = np.exp(self.groups * self.total_rate_limits(alpha, log_shape))
            total += weight * np.nan_to_num(most - least, nan=np.inf, posinf=np.inf)
        return np.where(high > low, total * (high - low) / 2 / special.factorial(self.groups), 0.0)


def alpha_of_each_part(alpha: float) -> float:
    """Two independent statements at this level hold together at level 1 - alpha."""
    return float(-np.expm1(np.log1p(-alpha) / 2))


@quiet
def rate_ratio_limits(fit: BatchFit, alpha: float) -> Array:
    """Clopper-Pearson limits on rate 1 / rate 2: each failure's group is a Bernoulli draw."""
    assert fit.sample.design is not None
    first, second = fit.sample.design.T @ fit.sample.failed
    lower = special.betaincinv(first, second + 1, alpha / 2)
    upper = special.betaincinv(first + 1, second, 1 - alpha / 2)
    return np.array([lower / (1 - lower), upper / (1 - upper)])
