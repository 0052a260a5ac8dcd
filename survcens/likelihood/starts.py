"""Starting values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..families.base import Family, Guess, Values
from ..families.location_scale import LocationScale
from ..numerics import Array
from ..numerics.stacked import weighted_gram, weighted_sum
from ..parameters.layout import Layout
from ..sample import Sample


def least_squares(design: Array, weight: Array, response: Array) -> Array:
    gram = weighted_gram(design, weight, design).T + 1e-9 * np.eye(design.shape[1])
    return np.linalg.solve(gram, (design.T @ (weight * response)).T[..., None])[..., 0].T


def _weights(sample: Sample) -> Array:
    """Many right-censored units say little about the spread, so together they count as a few."""
    failures = sample.failures.sum(axis=0)
    survivors = sample.right_censored.sum(axis=0)
    discount = np.minimum(1, (1 + failures / 2) / np.maximum(survivors, 1e-300))
    return sample.failures + sample.right_censored * discount


def _positions(family: Family, sample: Sample) -> Array:
    x = sample.log_time
    if sample.log_width is not None and sample.interval_censored is not None:
        x = x - np.where(sample.interval_censored > 0, np.minimum(sample.log_width / 2, 2.0), 0)
    return np.asarray(family.position(x))


def _moments(x: Array, weight: Array) -> tuple[Array, Array, Array]:
    """The centre, spread and largest value."""
    total = weight.sum(axis=0)
    centre = weighted_sum(weight, x) / total
    deviation = np.where(weight > 0, x - centre, 0.0)
    spread = np.sqrt(weighted_sum(weight, deviation * deviation) / total)
    # No row may start so far out that its exponential dominates.
    spread = np.maximum(spread, np.abs(deviation).max(axis=0) / 8)
    distinct = spread > 1e-12 * np.abs(centre)
    return (
        centre,
        np.where(distinct, spread, np.maximum(np.abs(centre) / 8, 1)),
        centre + deviation.max(axis=0),
    )


def moment_starts(family: Family, sample: Sample) -> list[Values]:
    """The starts of one population."""
    return family.starts(*_moments(_positions(family, sample), _weights(sample)))


def _trend(layout: Layout, sample: Any) -> Any:
    """How the log times move with the first parameter's terms and offset; 0 if they do not."""
    family = layout.family
    block = layout.first
    if block.predictor.constant or not (family.has_scale or isinstance(family, LocationScale)):
        return 0.0
    _, columns, offset = layout.sources[0]
    known = (
        0.0
        if offset is None or block.partner
        else sample.design[:, offset, None] / block.parameter.sign
    )
    if columns is None:
        return known
    design = sample.design[:, columns]
    weight = _weights(sample)
    trend = known + design @ least_squares(design, weight, _positions(family, sample) - known)
    return trend - weighted_sum(weight, trend) / weight.sum(axis=0)


def starting_points(layout: Layout, sample: Sample, guess: Guess) -> list[Array]:
    """Candidates, from a pooled sample from which any trend in the log times was taken."""
    family = layout.family
    trend = _trend(layout, sample)
    pooled = sample.pooled()
    if np.ndim(trend) and not isinstance(family, LocationScale):
        entry = None if sample.log_entry is None else sample.log_entry - trend
        limit = None if sample.log_truncation is None else sample.log_truncation - trend
        pooled = replace(
            pooled, log_time=sample.log_time - trend, log_entry=entry, log_truncation=limit
        )
    candidates = family.solver.starts_on(pooled, guess)
    if candidates is None:
        moments = _moments(_positions(family, sample) - trend, _weights(sample))
        candidates = family.starts(*moments)
        if not layout.common_shapes or layout.fixed:
            candidates += _around_what_is_fixed(layout, candidates[0], moments, family.starts)
        if sample.design is not None and not np.ndim(trend):
            candidates = [guess(family, pooled, True), *candidates]
    coordinates = zip(layout.sources, family.parameters, strict=True)
    if known := [own.offset_in(sample.design) for own, each in coordinates if each.from_data]:
        candidates += family.solver.starts_given(known, pooled, guess)
    if np.ndim(trend):
        mains = [parameter.main for parameter in family.parameters]
        candidates = [
            [value + trend if main else value for value, main in zip(values, mains, strict=True)]
            for values in candidates
        ]
    return [layout.nearest(values, sample.design, sample.size) for values in candidates]


def _around_what_is_fixed(
    layout: Layout,
    values: Values,
    moments: tuple[Array, Array, Array],
    starts: Callable[[Array, Array, Array], list[Values]],
) -> list[Values]:
    """More candidates, since a value that the user fixed may be far from what the data suggest."""
    centre, spread, top = moments
    shapes = [
        value if block.predictor.fixed is None else block.known + 0 * centre
        for block, value in zip(layout.shapes, values[1:], strict=True)
    ]
    family = layout.family
    found = []
    for position, cum_hazard in ((top, 1.0), (centre, 0.5), (centre - 3 * spread, 0.3)):
        x = family.log_time_at(position) if isinstance(family, LocationScale) else position
        if (eta := family.locate(x, cum_hazard, shapes)) is not None:
            found.append([eta, *shapes])
    return found + [each for wider in (6, 100) for each in starts(centre, wider * spread, top)]
