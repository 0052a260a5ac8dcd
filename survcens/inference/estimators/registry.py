"""Maximum product of spacings, median-rank regression and bootstrap bias correction.

Each estimator takes a batch of samples, so the bootstrap and simulation studies can use any of
them. See docs/methods/estimators.md.

References
----------
Cheng, R. C. H. and Amin, N. A. K. (1983). Estimating parameters in continuous univariate
distributions with a shifted origin. Journal of the Royal Statistical Society B 45, 394-403.

Johnson, L. G. (1964). The Statistical Treatment of Fatigue Experiments. Elsevier.

Benard, A. and Bos-Levenbach, E. C. (1953). The plotting of observations on probability paper.
Statistica Neerlandica 7, 163-173.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import MethodError
from ...families.location_scale import LocationScale
from ...likelihood.compression import rows_by_condition
from ...likelihood.factory import likelihood_of
from ...likelihood.fit import MLE, Estimator, Fit
from ...likelihood.maximum import maximum_likelihood
from ...likelihood.solver import Maximum
from ...numerics import Array, quiet
from ...numerics.stacked import eliminate, product_limit, weighted_gram
from ...parameters.layout import Layout
from ...sample import Sample, stack_rows
from ..simulation.simulators import Replicates, Simulator
from .amle import known_steepness

ESTIMATORS = ("mle", "spacings", "rank-regression", "rank-regression-y", "bias-corrected")


def _populations(sample: Sample, name: str) -> Iterator[Sample]:
    """The rows of each set of covariates, with each replicate's in order of time.

    Failures precede censoring at the same time.
    """
    conditions = rows_by_condition(sample.design, np.arange(sample.rows))
    if conditions is None or (
        len(conditions) > 1 and len(conditions) > sample.units.sum(axis=0).max() / 2
    ):
        raise MethodError(
            f"{name} ranks the units that share their covariates, and here few do. Use the MLE "
            "from fit()."
        )
    for rows in conditions:
        own = sample.part(rows)
        x, failures = np.broadcast_arrays(own.log_time, own.failures)
        steps = np.diff(x, axis=0)
        if (steps < 0).any() or ((steps == 0) & (failures[:-1] == 0) & (failures[1:] > 0)).any():
            order = np.lexsort((failures == 0, x), axis=0)
            names = (
                "log_time",
                "failed",
                "right_censored",
                "interval_censored",
                "log_width",
                "causes",
            )
            ordered: dict[str, Any] = {
                name: np.take_along_axis(
                    array + np.zeros(x.shape), order[(None,) * (array.ndim - 2)], axis=-2
                )
                for name in names
                if (array := getattr(own, name)) is not None
            }
            own = replace(own, **ordered)
        yield own


def _with_loglik(layout: Layout, sample: Sample, theta: Array, found: Array) -> Maximum:
    found = found & np.isfinite(theta).all(axis=0)
    return Maximum(theta, likelihood_of(layout, sample).value(theta), found, found)


class Spacings(Estimator):
    """The maximum product of spacings.

    A spacing is the probability of an interval, so this is the MLE of a sample in which a failure
    lies between the one before and itself, with one more unit that outlives the last.
    """

    name = "spacings"
    title = "spacings"

    def check(self, layout: Layout, sample: Sample) -> None:
        truncated = sample.log_entry is not None or sample.log_truncation is not None
        finite = (
            sample.interval_censored is not None
            and sample.log_width is not None
            and ((sample.interval_censored > 0) & np.isfinite(sample.log_width)).any()
        )
        if truncated or finite or not sample.failed.any():
            raise MethodError(
                "Spacings need the failure times of units that were watched from age 0, without "
                "truncation. Use the MLE from fit()."
            )

    @quiet
    def spaced(self, sample: Sample) -> Sample:
        parts = [
            part for own in _populations(sample, "The spacings estimator") for part in _spaced(own)
        ]
        return stack_rows(parts)

    @quiet
    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        maximum = maximum_likelihood(layout, self.spaced(sample), start, tolerance=tolerance)
        return _with_loglik(layout, sample, maximum.theta, maximum.found)


def _spaced(own: Sample) -> Iterator[Sample]:
    x, failed = np.broadcast_arrays(own.log_time, own.failed)
    latest = np.maximum.accumulate(np.where(failed > 0, x, -np.inf), axis=0)
    previous = np.vstack([np.full((1, x.shape[1]), -np.inf), latest[:-1]])
    # Of several failures at one time, the first has the spacing and the others the density.
    first = np.minimum(failed, 1) * (x > previous + 1e-14)
    width = np.where((first > 0) & (previous > -1000), x - previous, np.inf)
    proportion = first / np.maximum(own.failures, 1e-300)
    causes = own.causes
    yield replace(
        own, failed=failed - first, causes=None if causes is None else causes * (1 - proportion)
    )
    none = np.zeros((len(x), 1))
    yield Sample(
        x,
        none,
        none,
        own.design,
        first,
        width,
        causes=None if causes is None else causes * proportion,
    )
    any_failure = np.isfinite(latest[-1:])
    design = None if own.design is None else own.design[:1]
    yield Sample(np.where(any_failure, latest[-1:], x[-1:]), none[:1], any_failure * 1.0, design)


class RankRegression(Estimator):
    """Least squares of log time on the linearised median rank: X on Y."""

    name = "rank-regression"
    title = "rank regression"

    def check(self, layout: Layout, sample: Sample) -> None:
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
        points = stack_rows([_ranked(own) for own in _populations(sample, "Rank regression")])
        weight = points.failed
        x = family.position(points.log_time)
        z = family.standard.quantile(-np.log1p(-points.right_censored))
        design = np.ones((points.rows, 1)) if points.design is None else points.design
        right = np.stack([design.T @ (weight * x), design.T @ (weight * z)], axis=1)
        solved, pivots = eliminate(weighted_gram(design, weight + 0 * x, design), right)
        of_x, of_z = solved.swapaxes(0, 1)
        found = pivots.min(axis=0) > 1e-9
        if not layout.free_shapes:
            return _with_loglik(layout, sample, of_x - of_z / known_steepness(layout), found)
        z_residual = z - design @ of_z
        spread = (weight * z_residual**2).sum(axis=0)
        sigma = self._sigma(weight, x - design @ of_x, z_residual)
        found &= (spread > 1e-12) & (sigma > 1e-9 * np.abs(x).max(axis=0))
        return _with_loglik(layout, sample, np.vstack([of_x - sigma * of_z, -np.log(sigma)]), found)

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


def median_ranks(at_risk: Array, failed: Array, units: Any) -> Array:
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


@dataclass(frozen=True)
class BiasCorrected(Estimator):
    """The MLE less its bias on each parameter's link, as the parametric bootstrap estimates it.

    A single fit takes `nrep` replicates. Each of a batch takes `inner`, as the noise averages out.
    """

    simulator: Simulator
    nrep: int
    inner: int
    seed: int

    name = "bias-corrected"
    title = "bias-corrected MLE"

    @quiet
    def corrected(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> tuple[Maximum, Array]:
        """The estimates, and for each the replicates that had none."""
        fit, kept = MLE.fit(layout, sample, start, tolerance)
        nrep = self.nrep if sample.size == 1 else self.inner
        theta = np.full((layout.size, sample.size), np.nan)
        failed = np.zeros(sample.size, int)
        if kept.size:
            replicates = Replicates(fit, self.simulator, nrep, self.seed)
            linked = replicates.collect(lambda refit, _: layout.link(refit.theta), layout.size)
            valid = (~np.isnan(linked[0])).sum(axis=-1)
            corrected = layout.from_link(
                2 * layout.link(fit.theta) - np.nansum(linked, axis=-1) / valid
            )
            bounds = fit.likelihood.bounds
            theta[:, kept] = corrected if bounds is None else bounds.clip(corrected)
            failed[kept] = nrep - valid
        return _with_loglik(layout, sample, theta, np.ones(sample.size, bool)), failed

    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        return self.corrected(layout, sample, start, tolerance)[0]

    @quiet
    def adjusted(self, fit: Fit, statistic: Callable[[Sample], Array]) -> Array:
        nrep = self.nrep if fit.size == 1 else self.inner
        samples = Replicates(fit, self.simulator, nrep, self.seed).samples()
        simulated = np.concatenate([statistic(sample) for sample, _ in samples])
        return 2 * statistic(fit.sample) - simulated.reshape(fit.size, nrep).mean(axis=1)


SPACINGS = Spacings()
RANK_REGRESSION = RankRegression()
PLAIN: dict[str, Estimator] = {
    each.name: each for each in (MLE, SPACINGS, RANK_REGRESSION, RankRegressionOfY())
}
