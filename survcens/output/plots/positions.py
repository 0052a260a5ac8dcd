"""Plotting positions that allow for censoring, weights and truncation."""

from collections.abc import Callable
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
# No unit on record stands for more units than this, which keeps the counts finite.
_MOST_UNITS = 1e9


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


def with_unseen_units(rows: Observations, cdf: Callable[[Array], Array]) -> Observations:
    """The rows, and the units that right truncation kept off the record, as survivors.

    If a unit is on record with the probability p, it stands for (1 - p) / p others that outlived
    its limit. The data alone cannot tell how many those are, so p is taken from the fitted `cdf`.
    This is one step of Turnbull's self-consistency algorithm, started at the fit.
    """
    if rows.right_truncation is None:
        return rows
    truncated = np.flatnonzero(rows.right_truncation < np.inf)
    if not truncated.size:
        return rows
    truncated = truncated[np.argsort(rows.right_truncation[truncated], kind="stable")]
    limit = rows.right_truncation[truncated]
    by_limit = cdf(limit)
    by_entry = 0.0 if rows.entry is None else cdf(rows.entry[truncated])
    odds = (1 - by_limit) / np.maximum(by_limit - by_entry, 1 / _MOST_UNITS)
    # Rounding the running total gives whole numbers of units, and loses none.
    unseen = np.diff(np.cumsum(rows.count[truncated] * odds).round(), prepend=0)
    both = rows.take(np.append(np.arange(len(rows)), truncated))
    return replace(
        both,
        time=np.append(rows.time, limit),
        event=np.append(rows.event, np.zeros(len(limit))),
        count=np.append(rows.count, unseen),
        lower=None if rows.lower is None else np.append(rows.lower, limit),
    )
