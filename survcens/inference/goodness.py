"""Goodness of fit: the Kolmogorov-Smirnov, Anderson-Darling and Cramer-von Mises tests.

Each is a distance between the fitted distribution function and the Kaplan-Meier estimate. The
p-values come from refitting bootstrap samples. See docs/methods/goodness-of-fit.md.

References
----------
Stephens, M. A. (1974). EDF statistics for goodness of fit and some comparisons. Journal of the
American Statistical Association 69, 730-737.

Pettitt, A. N. and Stephens, M. A. (1976). Biometrika 63, doi:10.1093/biomet/63.2.291.
"""

from collections.abc import Callable

import numpy as np

from ..likelihood.fit import BatchFit
from ..numerics import Array, quiet
from ..numerics.jet import constants, log_complement
from ..numerics.stacked import product_limit
from .simulation.simulators import Replicates

STATISTICS = ("ks", "ad", "cvm")


@quiet
def fitted_cum_hazards(fit: BatchFit, log_time: Array) -> Array:
    """The fitted cumulative hazard of each row at these times."""
    point = constants(fit.layout.values(fit.theta, fit.sample.design))
    return -fit.family.log_sf(log_time, point).value


@quiet
def distances(fit: BatchFit) -> Array:
    """The three statistics, taken over the range that the test observed.

    For a complete sample they are the textbook ones, and under Type-II censoring those of
    Pettitt and Stephens. If the first failures were not seen, the range starts after them.
    """
    sample = fit.sample
    unseen = (
        np.zeros((1, 1), bool) if sample.interval_censored is None else sample.interval_censored > 0
    )
    unordered = fitted_cum_hazards(fit, sample.log_time)
    parts = np.broadcast_arrays(unordered, sample.failures, sample.units, unseen)
    order = np.lexsort((-parts[1] / np.maximum(parts[2], 1) - parts[3], parts[0]), axis=0)
    cum_hazard, failed, units, unseen = (np.take_along_axis(part, order, axis=0) for part in parts)
    at_risk = np.cumsum(units[::-1], axis=0)[::-1]
    after = 1 - product_limit(failed, np.maximum(at_risk, 1))
    # Padding after the last unit adds no range.
    cum_hazard = np.minimum(cum_hazard, np.where(units > 0, cum_hazard, 0).max(axis=0))
    first = np.where(unseen, cum_hazard, 0).max(axis=0)
    in_range = (cum_hazard >= first) & ~unseen
    cum_hazard = np.clip(np.maximum(cum_hazard, first), 1e-300, 1e300)
    fitted = -np.expm1(-cum_hazard)
    log_fitted = log_complement(-cum_hazard)

    def previous(values: Array) -> Array:
        return np.concatenate([np.zeros((1, values.shape[1])), values[:-1]])

    before = previous(after)
    start = previous(fitted)
    ks = (np.maximum(np.abs(after - fitted), np.abs(before - fitted)) * in_range).max(axis=0)
    cvm = (((fitted - before) ** 3 - (start - before) ** 3) * in_range).sum(axis=0) / 3
    ad = before**2 * (log_fitted - previous(log_fitted)) - (fitted - start)
    ad = ((ad + (1 - before) ** 2 * (cum_hazard - previous(cum_hazard))) * in_range).sum(axis=0)
    # Where the last unit failed, the estimate is 1 from there on.
    exhausted = after[-1] == 1
    left = 1 - fitted[-1]
    cvm += exhausted * left**3 / 3
    ad += exhausted * (-log_fitted[-1] - left)
    return np.array([ks, at_risk[0] * ad, at_risk[0] * cvm])


def goodness_of_fit(
    replicates: Replicates,
    statistics: Callable[[BatchFit], Array] = distances,
    observed: Array | None = None,
) -> tuple[Array, Array, Array]:
    """The statistics, their p-values among refitted replicates, and the replicates that failed."""
    observed = statistics(replicates.fit) if observed is None else observed
    simulated = replicates.collect(lambda refit, _: statistics(refit), len(observed))
    valid = (~np.isnan(simulated[0])).sum(axis=-1)
    as_large = (simulated >= observed[..., None] * (1 - 1e-9)).sum(axis=-1)
    return observed, (1 + as_large) / (1 + valid), replicates.nrep - valid
