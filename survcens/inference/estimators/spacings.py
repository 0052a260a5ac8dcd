"""The maximum product of spacings.

See docs/methods/estimators.md.

References
----------
Cheng, R. C. H. and Amin, N. A. K. (1983). Estimating parameters in continuous univariate
distributions with a shifted origin. Journal of the Royal Statistical Society B 45, 394-403.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import MethodError
from ...likelihood.fit import Estimator
from ...likelihood.maximum import maximum_likelihood
from ...likelihood.solver import Maximum
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from ...sample import Sample, stack_rows
from .shared import ordered_populations, with_loglik


class Spacings(Estimator):
    """The maximum product of spacings.

    A spacing is the probability of an interval, so this is the MLE of a sample in which a failure
    lies between the one before and itself, with one more unit that outlives the last.
    """

    name = "spacings"
    title = "spacings"

    def check(self, layout: Layout, sample: Sample) -> None:
        super().check(layout, sample)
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
            part
            for own in ordered_populations(sample, "The spacings estimator")
            for part in _spaced(own)
        ]
        return stack_rows(parts)

    @quiet
    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        maximum = maximum_likelihood(layout, self.spaced(sample), start, tolerance=tolerance)
        return with_loglik(layout, sample, maximum.theta, maximum.found)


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
