"""Sandwich errors, which hold when the family is wrong or when units come in clusters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import one_of, quoted
from ...data.core import columns
from ...errors import DataError, MethodError, warn
from ...likelihood.fit import MLE, BatchFit
from ...numerics import Array, quiet
from .problem import Problem

# With fewer clusters than this, of equal size, a 95% bound misses clearly more often than 5%.
_FEW_CLUSTERS = 40


class Sandwich(NamedTuple):
    """A fit's `cov_type`; and the `column` and the number of its `clusters`, if it has any.

    Their `effective` number is less if a few of them hold most units, or all the failures.
    """

    cov_type: str
    column: object = None
    clusters: int | None = None
    effective: float | None = None

    @property
    def cautions(self) -> list[str]:
        if 0 < (self.clusters or 0) < _FEW_CLUSTERS:
            few = f"{self.clusters} clusters"
        elif self.effective is not None and self.effective < _FEW_CLUSTERS / 2:
            few = f"about {self.effective:.0f} of the {self.clusters:,} clusters to bear on the fit"
        else:
            return []
        return [
            f"With only {few}, clustered errors are too small, and intervals cover less often "
            "than stated: with six, a 95% bound misses about 20% of the time. Read them as rough, "
            f"or model the clusters with {remedies.LOTS} and use {remedies.BEST}."
        ]


def unit_scores(fit: BatchFit, problem: Problem) -> tuple[Array, Array]:
    """The score of each row that bears on the fit, in the working parameters, and its units."""
    return fit.likelihood.by_row(fit.theta)[1], problem.data.rows.count[problem.used]


@quiet
def with_sandwich(
    fit: BatchFit, problem: Problem, cov_type: str, options: Mapping[str, Any] | None
) -> tuple[BatchFit, Sandwich | None]:
    kind = one_of(
        cov_type.lower() if isinstance(cov_type, str) else cov_type,
        "cov_type",
        ("nonrobust", "hc0", "cluster"),
    )
    options = dict(options or {})
    if unknown := set(options) - ({"groups", "use_correction"} if kind == "cluster" else set()):
        raise DataError(
            f"cov_kwds has {quoted(sorted(unknown))}, which cov_type={cov_type!r} does not take."
        )
    if kind == "nonrobust":
        return fit, None
    problem.require_independent("A sandwich error", "The usual errors allow for that: use those.")
    if fit.estimator is not MLE:
        raise MethodError("Sandwich errors are those of the MLE. Use bootstrap().")
    scores, units = unit_scores(fit, problem)
    if kind == "hc0":
        meat, sandwich = (scores / units[:, None]).T @ scores, Sandwich(cov_type)
    else:
        meat, sandwich = _clustered(scores, problem, cov_type, options)
    for caution in sandwich.cautions:
        warn(caution)
    bread = fit.covariance[..., 0]
    return replace(fit, reported_covariance=(bread @ meat @ bread)[..., None]), sandwich


def _clustered(
    scores: Array, problem: Problem, cov_type: str, options: Mapping[str, Any]
) -> tuple[Array, Sandwich]:
    if "groups" not in options:
        raise DataError(
            'cov_type="cluster" needs cov_kwds={"groups": ...}, a column or its values.'
        )
    rows, given = problem.data.rows, options["groups"]
    groups = problem.data.column(given, "groups")
    if (missing := pd.isna(groups)).any():
        columns.refuse("cluster", missing, groups, rows.labels, "Name the cluster of every row.")
    cluster, names = pd.factorize(groups[problem.used])
    if len(names) < 2:
        raise DataError(
            "groups holds a single cluster, from which no error can be found. Give two or more."
        )
    totals = np.array([np.bincount(cluster, column) for column in scores.T])
    units = rows.count.sum()
    p = scores.shape[1]
    # statsmodels' correction for few clusters.
    correction = len(names) / (len(names) - 1) * (units - 1) / max(units - p, 1)
    meat = totals @ totals.T * (correction if options.get("use_correction", True) else 1)

    sizes = np.bincount(cluster, rows.count[problem.used])
    with_failures = len(np.unique(cluster[rows.event[problem.used] > 0]))
    effective = float(min(sizes.sum() ** 2 / (sizes**2).sum(), with_failures))
    # Only a column's name is kept: the values are data, which remove_data must not leave.
    column = given if isinstance(given, str) else getattr(given, "name", None)
    return meat, Sandwich(cov_type, column, len(names), effective)
