"""The approximate maximum likelihood estimator (AMLE) of a log-location-scale family.

The score of each row in z = (log t - mu) / sigma is replaced by its tangent a - b z at the expected
order statistic. The likelihood equations then give mu as a linear function of sigma, and sigma as
the positive root of a quadratic. See docs/methods/amle.md.

References
----------
Balakrishnan, N. and Varadan, J. (1991). Approximate MLEs for the location and scale parameters of
the extreme value distribution with censoring. IEEE Transactions on Reliability 40, 146-151.

Mondal, S. and Kundu, D. Inference on Weibull parameters under a balanced two sample Type-II
progressive censoring scheme.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import remedies
from ...errors import MethodError, SchemeError
from ...families.base import Proportional
from ...families.location_scale import LocationScale
from ...likelihood.factory import concentrated_of
from ...likelihood.fit import BatchFit
from ...numerics import Array, Real, Selection, quiet
from ...numerics.jet import variables
from ...numerics.stacked import diagonal, eliminate, inverse, product_limit, sandwich, weighted_gram
from ...parameters.layout import Layout
from ...sample import Sample, stack_rows
from ..simulation.simulators import DeclaredTests


def require_amle(layout: Layout, experiment: DeclaredTests | None) -> DeclaredTests:
    family = layout.family
    if not isinstance(family, LocationScale):
        raise MethodError(
            f"The AMLE linearises a log-location-scale family, and {family.name} is not one. Use "
            "the MLE from fit(), or bayes()."
        )
    if experiment is None:
        raise SchemeError(
            "The AMLE needs the test's scheme, and these data have no record of one. Declare it "
            f"with {remedies.DECLARE}, or use the MLE from fit()."
        )
    if not layout.common_shapes:
        raise MethodError(
            "The AMLE needs a common shape, a free scale and no offset. Use the MLE from fit()."
        )
    if any(arm.scheme.inspected or arm.unit_group is not None for arm in experiment.arms):
        raise MethodError(
            "The AMLE expands about the expected order statistics of like units, so it needs exact "
            "failure times and covariates that are constant in each group. Use the MLE from fit()."
        )
    return experiment


def _in_time_order(sample: Sample, rows: Selection) -> Sample:
    """One group's rows, with any failures that were not seen ahead of the first that was."""
    counts = [sample.failed, sample.right_censored]
    if sample.interval_censored is not None:
        counts.append(sample.interval_censored)
    parts = np.broadcast_arrays(*(each[rows] for each in (sample.log_time, *counts)))
    if len(counts) > 2 or (np.diff(parts[0], axis=0) < 0).any():
        order = np.lexsort((-parts[1], *(-unseen for unseen in parts[3:]), parts[0]), axis=0)
        parts = tuple(np.take_along_axis(part, order, axis=0) for part in parts)
    log_time, failed, right_censored, *unseen = parts
    return Sample(log_time, failed, right_censored, interval_censored=unseen[0] if unseen else None)


def _at_risk(sample: Sample) -> Array:
    return np.cumsum(sample.units[::-1], axis=0)[::-1]


def _expected_cum_hazards(sample: Sample) -> Array:
    """-log of the expected survival at each row; between two failures, of the mean of theirs."""
    at_risk = np.maximum(_at_risk(sample), 1)
    survival = product_limit(sample.failures, at_risk + 1)
    last_failure = np.maximum.accumulate(np.where(sample.failures > 0, sample.log_time, -np.inf))
    between = sample.log_time > last_failure
    if sample.interval_censored is not None:  # such a row stands at the time of the next failure
        survival = np.where(sample.interval_censored > 0, np.roll(survival, -1, axis=0), survival)
    return -np.log(survival * np.where(between, 1 - 0.5 / (at_risk + 1), 1))


def _solve(layout: Layout, sample: Sample, cum_hazards: Array) -> Array:
    """Solve the equations with the score in z replaced by its tangents, a - b z."""
    family = layout.family
    assert isinstance(family, LocationScale)
    (z,) = variables([family.standard.quantile(cum_hazards)])
    term = (
        family.standard.log_pdf(z) * sample.failed
        + family.standard.log_sf(z) * sample.right_censored
    )
    if sample.interval_censored is not None:
        term = term + family.standard.log_cdf(z) * sample.interval_censored
    b = -np.asarray(term.second[0, 0])
    a = term.first[0] + b * z.value
    x = family.position(sample.log_time)
    design = np.ones((sample.rows, 1)) if sample.design is None else sample.design
    right = np.stack([design.T @ (b * x), design.T @ a], axis=1)
    centre, shift = eliminate(weighted_gram(design, b, design), right)[0].swapaxes(0, 1)
    if not layout.free_shapes:
        return centre - shift / known_steepness(layout)
    residual = x - design @ centre
    failures = sample.failed.sum(axis=0)
    linear = -(a * residual).sum(axis=0)
    square = (b * residual**2).sum(axis=0)
    sigma = (linear + np.sqrt(linear**2 + 4 * failures * square)) / (2 * failures)
    return np.concatenate([centre - shift * sigma, -np.log(sigma)[None]])


def known_steepness(layout: Layout) -> Real:
    """That of a location-scale family whose shape is not estimated."""
    return layout.family.steepness([b.known for b in layout.shapes if b.known is not None])


@quiet
def amle(fit: BatchFit, experiment: DeclaredTests, tests: Sequence[Sample]) -> Array:
    """The working parameters, from each arm's rows with a design that marks its groups."""
    family = fit.family
    arms = experiment.arms
    assert isinstance(family, LocationScale)
    if (
        len(arms) == 1
        and arms[0].scheme.balanced
        and isinstance(family, Proportional)
        and fit.sample.groups
    ):
        return _pooled_groups(fit, tests[0])
    groups = []
    cum_hazards = []
    for arm, test in zip(arms, tests, strict=True):
        for index, rows in enumerate(test.groups or []):
            group = _in_time_order(test, rows)
            cum_hazards.append(_expected_cum_hazards(group))
            row = None if arm.design is None else np.tile(arm.design[index], (group.rows, 1))
            groups.append(replace(group, design=row))
    return _solve(fit.layout, stack_rows(groups), np.concatenate(cum_hazards))


def _pooled_groups(fit: BatchFit, test: Sample) -> Array:
    """Mondal and Kundu: the shape from the pooled failures, then each rate given the shape."""
    family = fit.family
    assert isinstance(family, LocationScale) and test.groups is not None
    rows = test.groups[0]
    pooled = Sample(test.log_time[rows], np.ones(test.units[rows].shape), test.units[rows] - 1)
    shapes = _solve(fit.layout, pooled, np.cumsum(1 / _at_risk(pooled), axis=0))[1:]
    profile = concentrated_of(fit.layout, fit.sample)
    return profile.with_rates(shapes, np.log(profile.failures) - profile.log_exposure(shapes))


@quiet
def amle_covariance(fit: BatchFit, theta: Array) -> Array:
    """The inverse observed information at the AMLE, on the link scale.

    Away from the maximum the information depends on the parameters that it is taken in. It is
    taken in the reported ones, as the papers do, unless that is nearly singular; then in those
    that make the likelihood concave.
    """
    layout = fit.layout
    _, gradient, hessian = fit.likelihood.evaluate(theta)
    reported = inverse(-layout.relative_derivatives(theta, gradient, hessian)[1])
    if (k := fit.likelihood.stretch) is not None:
        hessian[: k + 1, k] -= gradient[: k + 1]
        hessian[k, :k] -= gradient[:k]
    concave = sandwich(layout.link_jacobian(theta), inverse(-hessian))
    usable = (np.abs(np.log(diagonal(reported) / diagonal(concave))) < np.log(4)).all(axis=0)
    return np.where(usable, reported, concave)


@quiet
def amle_fit(fit: BatchFit, experiment: DeclaredTests, tests: Sequence[Sample]) -> BatchFit:
    """The AMLE, with the covariance from which its Wald limits come."""
    theta = amle(fit, experiment, tests)
    carry = fit.layout.working_jacobian(theta).swapaxes(0, 1)
    return replace(
        fit, theta=theta, reported_covariance=sandwich(carry, amle_covariance(fit, theta))
    )
