"""The Kaplan-Meier estimate, and Aalen and Johansen's for competing risks.

See docs/methods/nonparametric.md.

References
----------
Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations. Journal
of the American Statistical Association 53, 457-481.

Aalen, O. O. and Johansen, S. (1978). An empirical transition matrix for non-homogeneous Markov
chains based on censored observations. Scandinavian Journal of Statistics 5, 141-150.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from ...numerics import Array, quiet
from ...numerics.stacked import product_limit
from ..core.observations import Observations


def has_risk_sets(rows: Observations) -> bool:
    """Whether no unit enters or leaves inside another's interval, so that Kaplan-Meier applies."""
    if rows.lower is None:
        return True
    held = rows.count > 0
    changes = np.union1d(rows.time[held], [] if rows.entry is None else rows.entry[held])
    failed = rows.failed > 0
    before_end = np.searchsorted(changes, rows.time[failed])
    up_to_start = np.searchsorted(changes, rows.lower[failed], "right")
    return bool((before_end <= up_to_start).all())


def at_risk_counter(rows: Observations) -> Callable[[Array], Array]:
    """A count of the units that entered before each of some times, and did not leave before it."""
    staying = _not_before(rows.time, rows.count)
    if rows.entry is None:
        return staying
    waiting = _not_before(rows.entry, rows.count)
    return lambda times: staying(times) - waiting(times)


def _not_before(ages: Array, count: Array) -> Callable[[Array], Array]:
    order = np.argsort(ages)
    in_order = ages[order]
    remaining = np.append(np.cumsum(count[order][::-1])[::-1], 0)
    return lambda times: remaining[np.searchsorted(in_order, times)]


def kaplan_meier(rows: Observations) -> pd.DataFrame:
    """The table at each distinct time. Failures come before censoring at the same time."""
    held = rows.count > 0
    times, place = np.unique(rows.time[held], return_inverse=True)
    failures, censored = (
        np.bincount(place, part[held]) for part in (rows.failed, rows.right_censored)
    )
    exposed = at_risk_counter(rows)(times)
    counts = {"at_risk": exposed, "failures": failures, "withdrawn": censored}
    table = pd.DataFrame(counts, index=pd.Index(times, name="time"))
    if (rows.count % 1 == 0).all():  # weights may have made them fractional
        table = table.astype(np.int64)
    table["survival"] = product_limit(failures, np.maximum(exposed, 1))
    return table


@quiet
def with_limits(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Add pointwise confidence limits, from Greenwood's variance on the log-log scale."""
    exposed, failures, survival = table[["at_risk", "failures", "survival"]].to_numpy(float).T
    variance_of_log = np.cumsum(
        np.where(failures > 0, failures / (exposed * (exposed - failures)), 0)
    )
    error = np.sqrt(variance_of_log) / -np.log(survival)
    factor = np.exp(special.ndtri(1 - alpha / 2) * error)
    lower = survival**factor
    upper = survival ** (1 / factor)
    # That scale has no room for 1 or 0. Before the first failure the limit is the exact binomial
    # one for the fewest units at risk so far. Once all have failed, the last upper limit stands.
    fewest = np.minimum.accumulate(np.where(exposed > 0, exposed, np.inf))
    none_failed = np.where(np.isfinite(fewest), (alpha / 2) ** (1 / fewest), 0.0)
    lower = np.where(survival == 1, none_failed, lower)
    upper = np.where(survival == 1, 1.0, upper)
    if (ended := survival == 0).any():
        lower[ended] = 0.0
        upper[ended] = np.append(1.0, upper)[ended.argmax()]
    return table.assign(lower=lower, upper=upper)


def aalen_johansen(rows: Observations, modes: Sequence[str]) -> pd.DataFrame:
    """The cumulative incidence of each mode. Masked failures are divided as known ones are."""
    table = kaplan_meier(rows)
    held = rows.count > 0
    place = np.searchsorted(table.index, rows.time[held])
    known = np.array(
        [np.bincount(place, (rows.failed * (rows.cause == mode))[held]) for mode in modes]
    ).T
    masked = table["failures"].to_numpy() - known.sum(axis=1)
    failures = known + masked[:, None] * known.sum(axis=0) / max(known.sum(), 1)
    weight = table["survival"].shift(fill_value=1.0) / table["at_risk"].clip(lower=1)
    return pd.DataFrame(failures, table.index, list(modes)).mul(weight, axis=0).cumsum()
