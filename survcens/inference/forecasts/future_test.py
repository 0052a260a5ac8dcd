"""Two-sample prediction: the failure times of a test that has yet to be run.

Each simulated sample takes its parameters from the draws that carry their uncertainty, so the
failure times follow the predictive distribution. See docs/methods/forecasts.md.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import SchemeError
from ...numerics import Array, quiet
from ...numerics.chunks import Progress, spans
from ...numerics.log_time import time_of
from ...parameters.law import Law
from ...sample import Sample
from ...schemes.base import Scheme
from .forecast import Forecast

# So many tests put the Monte Carlo error of a 2.5% limit near a hundredth of the interval's width.
_TESTS = 100_000
# A large test is simulated less often, to keep within this many rows, but at least so many times.
_MOST_ROWS = 5_000_000
_FEWEST_TESTS = 2_000
_MOST_FAILURES = 10_000


@quiet
def future_failure_times(
    forecast: Forecast, scheme: Scheme, design: Array | None, rng: np.random.Generator
) -> Array:
    """The ordered failure times, (failures, tests); infinite where a test ends before one.

    `design` has a row for each of the scheme's groups, or is None for one population.
    """
    groups = len(scheme.line_sizes)

    def law_at(draws: Array) -> Law:
        return replace(forecast.layout.law(forecast.theta[:, draws], design), lines=groups)

    rows = scheme.checked_rows(law_at(np.argmax(forecast.weights, keepdims=True)))
    tests = int(np.clip(_MOST_ROWS // rows, _FEWEST_TESTS, _TESTS))
    # Systematic resampling gives every test the same weight, and adds next to no noise.
    even = (np.arange(tests) + 0.5) / tests * forecast.weights.sum()
    draws = np.searchsorted(np.cumsum(forecast.weights), even)
    parts = []
    with Progress(tests, "predicting", None) as bar:
        for part in spans(tests, rows):
            parts.append(_failure_times(scheme.draw(law_at(draws[part]), len(part), rng), scheme))
            bar.advance(len(part))
    most = max(scheme.unseen_failures + 1, *map(len, parts))
    padded = [np.pad(p, [(0, most - len(p)), (0, 0)], constant_values=np.inf) for p in parts]
    return np.hstack(padded)


def _failure_times(sample: Sample, scheme: Scheme) -> Array:
    """A failure that is only counted has the time of the inspection that finds it."""
    time, failures = np.broadcast_arrays(time_of(sample.log_time), sample.failures)
    time = scheme.with_fixed_times(time)
    order = np.argsort(time, axis=0)
    time = np.take_along_axis(time, order, axis=0)
    counts = np.take_along_axis(failures, order, axis=0).astype(np.intp)
    totals = counts.sum(axis=0)
    if totals.max() > _MOST_FAILURES:
        raise SchemeError(
            f"{scheme!r} can see more than {_MOST_FAILURES:,} failures, which is too many to list. "
            'Use get_prediction(which="quantile"), which so large a test follows closely.'
        )
    by_test = np.full((len(totals), totals.max()), np.inf)
    by_test[np.arange(totals.max()) < totals[:, None]] = np.repeat(time.T, counts.T.ravel())
    return by_test.T
