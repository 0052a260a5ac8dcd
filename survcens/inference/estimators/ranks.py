"""Median-rank regression.

See docs/methods/estimators.md.

References
----------
Johnson, L. G. (1964). The Statistical Treatment of Fatigue Experiments. Elsevier.

Benard, A. and Bos-Levenbach, E. C. (1953). The plotting of observations on probability paper.
Statistica Neerlandica 7, 163-173.
"""

from __future__ import annotations

import numpy as np

from ...errors import MethodError
from ...families.location_scale import LocationScale
from ...likelihood.fit import Estimator
from ...likelihood.solver import Maximum
from ...numerics import Array, quiet
from ...numerics.stacked import eliminate, product_limit, weighted_gram
from ...parameters.layout import Layout
from ...sample import Sample, stack_rows
from .amle import known_steepness
from .shared import ordered_populations, with_loglik


class RankRegression(Estimator):
    """Least squares of log time on the linearised median rank: X on Y."""

    name = "rank-regression"
    title = "rank regression"

    def check(self, layout: Layout, sample: Sample) -> None:
        super().check(layout, sample)
        if not (isinstance(layout.family, LocationScale) and layout.common_shapes):
            raise MethodError(
                "Rank regression needs a family that is a straight line on its probability paper, "
                "such as Weibull or LogNormal, with a common shape, a free scale and no offset. "
                'Use estimator="spacings", or the MLE.'
            )
        truncated = sample.log_entry is not None or sample.log_truncation is not None
        if truncated or (sample.interval_censored is not None and not _only_first_unseen(sample)):
            raise MethodError(
                "Rank regression needs the failure times of units that were watched from age 0, "
                "without truncation. Use the MLE from fit()."
            )
        if sample.failed.sum(axis=0).max() > 10**7:
            raise MethodError("Rank regression takes at most 10,000,000 failures. Use the MLE.")

    @quiet
    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        family = layout.family
        assert isinstance(family, LocationScale)
        points = stack_rows(
            [_ranked(own) for own in ordered_populations(sample, "Rank regression")]
        )
        weight = points.failed
        x = family.position(points.log_time)
        z = family.standard.quantile(-np.log1p(-points.right_censored))
        design = np.ones((points.rows, 1)) if points.design is None else points.design
        right = np.stack([design.T @ (weight * x), design.T @ (weight * z)], axis=1)
        solved, pivots = eliminate(weighted_gram(design, weight + 0 * x, design), right)
        of_x, of_z = solved.swapaxes(0, 1)
        found = pivots.min(axis=0) > 1e-9
        if not layout.free_shapes:
            return with_loglik(layout, sample, of_x - of_z / known_steepness(layout), found)
        z_residual = z - design @ of_z
        spread = (weight * z_residual**2).sum(axis=0)
        sigma = self._sigma(weight, x - design @ of_x, z_residual)
        found &= (spread > 1e-12) & (sigma > 1e-9 * np.abs(x).max(axis=0))
        return with_loglik(layout, sample, np.vstack([of_x - sigma * of_z, -np.log(sigma)]), found)

    def _sigma(self, weight: Array, x: Array, z: Array) -> Array:
        """The slope of x against z, both of which are residuals from the covariates."""
        return (weight * x * z).sum(axis=0) / (weight * z**2).sum(axis=0)


class RankRegressionOfY(RankRegression):
    """Least squares of the linearised median rank on log time: Y on X."""

    name = "rank-regression-y"
    title = "rank regression (Y on X)"

    def _sigma(self, weight: Array, x: Array, z: Array) -> Array:
        return (weight * x**2).sum(axis=0) / (weight * x * z).sum(axis=0)


def _only_first_unseen(sample: Sample) -> bool:
    """Whether the failures in intervals precede every other exit, and so rank first."""
    assert sample.interval_censored is not None and sample.log_width is not None
    unseen = sample.interval_censored > 0
    first = np.where(sample.failed + sample.right_censored > 0, sample.log_time, np.inf).min(axis=0)
    return bool((~unseen | (np.isinf(sample.log_width) & (sample.log_time <= first))).all())


def median_ranks(at_risk: Array, failed: Array, units: Array) -> Array:
    """Benard's positions from Johnson's adjusted ranks, for single failures in order of time."""
    rank = (units + 1) * (1 - product_limit(failed, at_risk + 1))
    return (rank - 0.3) / (units + 0.4)


def _ranked(own: Sample) -> Sample:
    """A row for each failure, with its plotting position held in `right_censored`."""
    unseen = 0.0 if own.interval_censored is None else own.interval_censored.sum(axis=0)
    x, failed, right_censored = np.broadcast_arrays(own.log_time, own.failed, own.right_censored)
    copies = np.maximum(failed.max(axis=1), 1).astype(np.intp)
    row = np.repeat(np.arange(len(x)), copies)
    number = (np.arange(len(row)) - np.repeat(np.cumsum(copies) - copies, copies))[:, None]
    single = (number < failed[row]) * 1.0
    leaving = single + right_censored[row] * (number == copies[row, None] - 1)
    at_risk = np.cumsum(leaving[::-1], axis=0)[::-1]
    units = at_risk[:1] + unseen
    first = np.broadcast_to(unseen, units.shape)
    positions = median_ranks(np.vstack([units, at_risk]), np.vstack([first, single]), units)[1:]
    design = None if own.design is None else own.design[row]
    return Sample(x[row], single, np.where(single > 0, positions, 0.5), design)
