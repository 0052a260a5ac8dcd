"""The prior behind a forecast: Jeffreys' prior under the censoring that the data had.

With I the expected information and m the expected number of failures, the density is

    sqrt(det(I / m)) / sqrt(det(I_scale / m))^w,

where I_scale is the block of I for the scales, and w is the proportion of units that failed. With
few units failed, this is Jeffreys' rule for the information in one failure, and is flat in log m.
With all failed, it is the prior d(mu) d(sigma) / sigma, which gives exact limits in a
location-scale family.

I is the information in the numbers of failures between some fixed ages. That needs only the
survival function, and it vanishes where a family runs to a limiting distribution, which keeps the
posterior proper there. docs/methods/forecasts.md has the derivation.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...families.base import Point
from ...likelihood.fit import BatchFit
from ...numerics import Array, Real, quiet
from ...numerics.chunks import spans
from ...numerics.jet import Jet, constants
from ...numerics.stacked import diagonal, eliminate, weighted_gram
from ...parameters.layout import Layout
from ...sample import Sample
from ..simulation.windows import CensoringDistribution, Windows, log_entries
from .joint_prior import JointPrior

# The observed ages are cut into so many bins for each parameter of the family.
_BINS_PER_PARAMETER = 6
# A regression is represented by so many rows of covariates, or by two for each coefficient.
_CONDITIONS = 16
# The window of a unit that failed ends, in equal parts, at these quantiles of the censoring ages.
_CENSORING_QUANTILES = np.array([1, 3, 5]) / 6
# Bins end where the fitted cumulative hazard reaches this, as hardly a unit is left by then.
_LAST_CUMULATIVE_HAZARD = 12.0
# A cumulative hazard is capped at this, so that its exponential is finite.
_HUGE_CUMULATIVE_HAZARD = 300.0
# This proportion of the observed information is added, in case no chosen row bears on a term.
_RIDGE = 1e-12


@dataclass(frozen=True)
class AgeBins:
    """Bins of age under some conditions, and the units that are observed through each.

    Attributes
    ----------
    log_edges : (conditions, bins); the log age at which each bin ends. The first begins at 0.
    log_middles : (conditions, bins); the fitted median of the failures in each bin.
    observed : (conditions, bins, bins); [c, k, j] counts the units that enter as bin j begins,
        and that are observed through bin k unless they fail first.
    design : (conditions, columns), or None.
    """

    log_edges: Array
    log_middles: Array
    observed: Array
    design: Array | None


@dataclass(frozen=True, kw_only=True)
class JeffreysPrior(JointPrior):
    """A prior on the working parameters, for the censoring of one sample."""

    age_bins: AgeBins
    proportion_failed: float
    ridge: Array

    @quiet
    def log_density(self, theta: Array) -> Array:
        flat = theta.reshape(len(theta), -1)
        density = np.empty(flat.shape[1])
        scales = self.layout.is_main
        for chunk in spans(len(density), self.age_bins.log_edges.size):
            information, failures = expected_information(self.layout, self.age_bins, flat[:, chunk])
            per_failure = information / failures
            diagonal(per_failure)[:] += self.ridge[:, None]
            of_all = _log_determinant(per_failure)
            of_scales = _log_determinant(per_failure[scales][:, scales])
            density[chunk] = (of_all - self.proportion_failed * of_scales) / 2
        return np.where(np.isfinite(density), density, -np.inf).reshape(theta.shape[1:])


def _log_determinant(matrices: Array) -> Array:
    pivots = eliminate(matrices, matrices[:, :0])[1]
    return np.log(pivots).sum(axis=0)


@quiet
def jeffreys_prior(fit: BatchFit) -> JeffreysPrior:
    """The prior for one sample. Its MLE serves only to place the bins."""
    sample = fit.sample
    return JeffreysPrior(
        fit.layout,
        [None] * fit.layout.size,
        age_bins=age_bins_of(fit),
        proportion_failed=float(sample.failures.sum() / sample.units.sum()),
        ridge=_RIDGE / diagonal(fit.covariance)[:, 0] / sample.failures.sum(),
    )


# The expected information.


def expected_information(layout: Layout, age_bins: AgeBins, theta: Array) -> tuple[Array, Array]:
    """The information, (p, p, points), and the expected number of failures, at many points."""
    conditions, bins = age_bins.log_edges.shape
    shape = (conditions, bins, theta.shape[1])
    design = None if age_bins.design is None else np.repeat(age_bins.design, bins, axis=0)
    point = layout.point(theta, design)

    def by_bin(values: Real) -> Array:
        return np.broadcast_to(values, (conditions * bins, shape[2])).reshape(shape)

    def increments(values: Real) -> Array:
        return np.diff(by_bin(values), axis=1, prepend=0)

    log_survival = layout.family.log_sf(age_bins.log_edges.reshape(-1, 1), point)
    at_end = np.fmin(-by_bin(log_survival.value), _HUGE_CUMULATIVE_HAZARD)
    in_bin = np.diff(at_end, axis=1, prepend=0)
    at_start = at_end - in_bin
    at_risk = np.exp(-at_start) * (age_bins.observed @ np.exp(at_start))
    failures = at_risk * -np.expm1(-in_bin)

    # Those at risk fail in a bin with the probability 1 - exp(-d), for a cumulative hazard d.
    # Each then has the information d' d'^T / (exp(d) - 1).
    slopes = {slot: increments(slope) for slot, slope in log_survival.first.items()}
    weight = np.where(in_bin > 0, at_risk / np.expm1(in_bin), 0)
    information = _summed_outer_products(layout, age_bins.design, weight, slopes)
    # The cause of each failure is multinomial, and adds its own information.
    for log_probability in _causes(layout, age_bins, point):
        slopes = {slot: by_bin(slope) for slot, slope in log_probability.first.items()}
        weight = failures * np.exp(by_bin(log_probability.value))
        information += _summed_outer_products(layout, age_bins.design, weight, slopes)
    return information, failures.sum(axis=(0, 1))


def _causes(layout: Layout, age_bins: AgeBins, point: Point) -> Iterator[Jet]:
    """For each cause, the log probability that a failure in the middle of a bin is due to it."""
    family = layout.family
    if family.causes:
        ages = age_bins.log_middles.reshape(-1, 1)
        of_any = family.log_pdf(ages, point)
        for cause in range(len(family.causes)):
            yield family.failure_modes.log_pdf(cause, ages, point) - of_any


def _summed_outer_products(
    layout: Layout, design: Array | None, weight: Array, slopes: dict[int, Array]
) -> Array:
    """The sum over bins of weight * gradient * gradient^T, from slopes in the linear predictors."""
    total = np.zeros((layout.size, layout.size, weight.shape[2]))
    ones = np.ones((len(weight), 1))
    terms = [
        ones if design is None or slot.columns is None else design[:, slot.columns]
        for slot in layout.slots
    ]
    for i, one in slopes.items():
        for j, other in slopes.items():
            product = weight * one * other
            # An empty bin far in a tail may have an infinite slope, and holds no information.
            by_condition = np.where(np.isfinite(product), product, 0).sum(axis=1)
            block = weighted_gram(terms[i], by_condition, terms[j])
            total[layout.slots[i].place, layout.slots[j].place] += block
    return total


# The bins, and the units in them.


@quiet
def age_bins_of(fit: BatchFit) -> AgeBins:
    # A right-truncated unit was sure to fail, so it says nothing of how many failures to expect.
    sample = fit.sample.part(~fit.sample.truncated[:, 0])
    rows, windows = _windows(sample)
    design = None if sample.design is None else sample.design[rows]
    point = constants(fit.layout.values(fit.theta, design))

    def fitted_cdf(log_age: Array) -> Array:
        cumulative_hazard = -fit.family.log_sf(log_age[:, None], point).value[:, 0]
        capped = np.fmin(cumulative_hazard, _LAST_CUMULATIVE_HAZARD)
        return np.where(log_age > -np.inf, -np.expm1(-capped), 0)

    first = fitted_cdf(windows.log_entry)
    last = fitted_cdf(windows.log_end)
    expected_failures = windows.count * (last - first) / (1 - first)
    most = max(_CONDITIONS, 2 * fit.layout.size)
    bins = _BINS_PER_PARAMETER * len(fit.family.parameters)
    # Bins narrow towards both ends, where the failures fall if the shape is far from its estimate.
    fractions = np.sin(np.linspace(0, np.pi / 2, bins + 1)) ** 2

    leading, probabilities, observed = [], [], []
    for own, weight in _representatives(design, expected_failures, most):
        earliest = first[own].min()
        edges = earliest + (last[own].max() - earliest) * fractions
        if earliest > 0:  # the first bin then holds the ages at which no unit was observed
            edges[:2] = 0, earliest
        leading.append(own[0])
        probabilities.append(edges)
        observed.append(_observed(edges, weight * windows.count[own], first[own], last[own]))

    chosen = None if design is None else design[leading]
    values = fit.layout.values(fit.theta, chosen)
    cdf = np.array(probabilities)
    log_edges = fit.family.log_quantile(-np.log1p(-cdf[:, 1:]), values)
    log_middles = fit.family.log_quantile(-np.log1p(-(cdf[:, 1:] + cdf[:, :-1]) / 2), values)
    # Where a cure model's distribution function has levelled off, its quantile is infinite.
    oldest = windows.log_end.max()
    return AgeBins(
        np.fmin(log_edges, oldest), np.fmin(log_middles, oldest), np.array(observed), chosen
    )


def _windows(sample: Sample) -> tuple[Array, Windows]:
    """The windows of observation, and the row of the sample that each belongs to."""
    survivors = np.flatnonzero(sample.right_censored)
    failed = np.flatnonzero(sample.failures)
    parts = len(_CENSORING_QUANTILES)
    ends = CensoringDistribution(sample).quantile_after(failed, _CENSORING_QUANTILES[None])
    rows = np.append(survivors, np.repeat(failed, parts))
    return rows, Windows(
        np.append(
            sample.right_censored[survivors], np.repeat(sample.failures[failed] / parts, parts)
        ),
        log_entries(sample)[rows],
        np.minimum(np.append(sample.log_time[survivors], ends), sample.last_time),
    )


def _representatives(
    design: Array | None, expected_failures: Array, most: int
) -> list[tuple[Array, float]]:
    """The windows under each distinct row of the design, with a weight.

    Of more than `most` such rows, a systematic sample is taken, with probabilities in proportion
    to their expected failures, and the weights undo those probabilities.
    """
    if design is None:
        return [(np.arange(len(expected_failures)), 1.0)]
    condition = np.unique(design, axis=0, return_inverse=True)[1].ravel()
    size = np.bincount(condition, expected_failures)
    weights = (size > 0).astype(float)
    if len(size) > most:
        step = size.sum() / most
        picks = np.searchsorted(np.cumsum(size), step * (np.arange(most) + 0.5))
        times_picked = np.bincount(picks, minlength=len(size))
        weights = np.where(times_picked > 0, times_picked * step / size, 0)
    return [(np.flatnonzero(condition == each), weights[each]) for each in np.flatnonzero(weights)]


def _observed(edges: Array, count: Array, first: Array, last: Array) -> Array:
    """`AgeBins.observed` for one condition. All ages are values of the fitted distribution."""
    bins = len(edges) - 1
    overlap = np.minimum(last[:, None], edges[1:]) - np.maximum(first[:, None], edges[:-1])
    covered = np.nan_to_num(np.maximum(overlap, 0) / np.diff(edges))
    entry_bin = np.clip(np.searchsorted(edges, first, "right") - 1, 0, bins - 1)
    return (covered * count[:, None]).T @ np.eye(bins)[entry_bin]
