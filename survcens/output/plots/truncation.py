"""Making right-truncated rows fit for a nonparametric estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.core.observations import Observations
from ...numerics import Array

# No unit on record stands for more units than this, which keeps the counts finite.
_MOST_UNITS = 1e9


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
