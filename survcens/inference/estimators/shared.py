"""What the estimators other than the MLE have in common."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import MethodError
from ...likelihood.compression import rows_by_condition
from ...likelihood.factory import likelihood_of
from ...likelihood.solver import Maximum
from ...numerics import Array
from ...parameters.layout import Layout
from ...sample import Sample


def ordered_populations(sample: Sample, name: str) -> Iterator[Sample]:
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


def with_loglik(layout: Layout, sample: Sample, theta: Array, found: Array) -> Maximum:
    found = found & np.isfinite(theta).all(axis=0)
    return Maximum(theta, likelihood_of(layout, sample).value(theta), found, found)
