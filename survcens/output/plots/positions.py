"""Plotting positions that allow for right-censored units."""

from dataclasses import replace

import numpy as np

from ...data.core.observations import Observations
from ...data.nonparametric.kaplan_meier import has_risk_sets, kaplan_meier
from ...data.nonparametric.turnbull import turnbull
from ...numerics import Array
from ...numerics.stacked import product_limit

# A row of more tied failures than this is drawn as one point.
_MOST_POINTS = 5000
# A plot cannot show more steps of Turnbull's estimate than this, so further times are merged.
_MOST_STEPS = 300


def weights_as_counts(rows: Observations) -> Observations:
    """The rows as the fit weighs them, with the lightest counting for at least one unit."""
    if rows.weight is None:
        return rows
    count = rows.count * rows.weight
    return replace(rows, count=count / count[count > 0].min(initial=1.0), weight=None)


def positions(rows: Observations, *, median: bool = False) -> tuple[Array, Array]:
    """Times, and the fraction failed by each.

    For exact times these are the Herd-Johnson positions, which are the expected fractions under
    progressive withdrawals, or else Bernard's `median` ranks. For intervals they are the
    nonparametric estimate at their ends.
    """
    if not has_risk_sets(rows):
        return turnbull(rows, _MOST_STEPS)
    table = kaplan_meier(rows).query("failures > 0")
    time = table.index.to_numpy()
    at_risk = table["at_risk"].to_numpy()
    failures = table["failures"].to_numpy()
    if rows.lower is not None:
        return time, 1 - table["survival"].to_numpy()
    if failures.dtype.kind == "i" and failures.sum() <= _MOST_POINTS:
        earlier = np.arange(failures.sum()) - np.repeat(np.cumsum(failures) - failures, failures)
        time = np.repeat(time, failures)
        at_risk = np.repeat(at_risk, failures) - earlier
        failures = np.ones(len(time))
    mean = 1 - product_limit(failures, at_risk + 1)
    units = rows.count.sum()
    return time, ((units + 1) * mean - 0.3) / (units + 0.4) if median else mean
