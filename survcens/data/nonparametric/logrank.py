"""The log-rank test that several groups have the same lifetime distribution.

See docs/methods/nonparametric.md.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from ...errors import DataError, MethodError
from ...numerics.chunks import Progress, spans
from ..core.observations import Observations
from .kaplan_meier import at_risk_counter, has_risk_sets

# Eigenvalues of the covariance below this proportion of the total variance are rounding errors.
_NEGLIGIBLE = 1e-10
# The time grows as the failure times, times the square of the groups.
MOST_GROUPS = 200
# The groups times the failure times whose numbers at risk are held at once.
_CHUNK = 2**19


def logrank(groups: Mapping[Hashable, Observations], pooled: Observations) -> pd.Series:
    """`pooled` holds the rows of all the `groups`."""
    _check(groups, pooled)
    failed = pooled.failed > 0
    times, place = np.unique(pooled.time[failed], return_inverse=True)
    all_failures = np.bincount(place, pooled.failed[failed])
    spread = np.empty(len(times))
    expected = np.zeros(len(groups))
    covariance = np.zeros((len(groups), len(groups)))
    counters = [at_risk_counter(rows) for rows in groups.values()]
    with Progress(len(times), "ranking", None, "time") as bar:
        for part in spans(len(times), len(groups), _CHUNK):
            own_times = times[part]
            exposed = np.array([count(own_times) for count in counters])
            units, failures = exposed.sum(axis=0), all_failures[part]
            proportion = exposed / np.maximum(units, 1)
            # Given the failures at one time, their split among the groups is hypergeometric.
            expected += proportion @ failures
            spread[part] = failures * (units - failures) / np.maximum(units - 1, 1)
            weighted = proportion * spread[part]
            covariance += np.diag(weighted.sum(axis=1)) - weighted @ proportion.T
            bar.advance(len(part))
    variances, directions = np.linalg.eigh(covariance)
    informative = variances > _NEGLIGIBLE * max(spread.sum(), 1)
    if not informative.any():
        raise MethodError(
            "The log-rank test has nothing to compare: no failure came while units of two groups "
            "were at risk and one of them survived it. Compare the groups under a fitted family."
        )
    observed = np.array([rows.failed.sum() for rows in groups.values()], float)
    excess = (observed - expected) @ directions[:, informative]
    statistic = float((excess**2 / variances[informative]).sum())
    df = int(informative.sum())
    test = pd.Series({"statistic": statistic, "df": df, "pvalue": special.chdtrc(df, statistic)})
    test.attrs = {
        "observed": dict(zip(groups, observed.tolist(), strict=True)),
        "expected": dict(zip(groups, expected.tolist(), strict=True)),
    }
    return test


def _check(groups: Mapping[Hashable, Observations], pooled: Observations) -> None:
    if not 2 <= len(groups) <= MOST_GROUPS:
        raise DataError(
            f"The log-rank test compares from 2 to {MOST_GROUPS} groups, and there are "
            f"{len(groups):,}. Name a column that sorts the units into groups."
        )
    if not has_risk_sets(pooled) or pooled.right_truncation is not None:
        raise MethodError(
            "The log-rank test needs the order of the failures and the units at risk at each, "
            "which overlapping intervals and right truncation hide. Fit a family with and without "
            "the groups, and use lr_test or wald_test_terms."
        )
