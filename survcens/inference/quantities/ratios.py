"""The ratio of one feature of the lifetime under two sets of conditions, as a target.

See docs/methods/decisions.md.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...families.base import Family, Point
from ...families.parameter import LOG
from ...families.susceptible import LAST_LOG_TIME
from ...numerics import Array, quiet
from ...numerics.jet import Jet, as_jet, select
from ...parameters.layout import Layout
from ...structures.cycles import are_few, cycles_until, log_quantile_on_trend, trend_of
from .derived import both_inputs, two_points
from .predictions import NEW, Feature
from .targets import Target


@quiet
def ratio_target(
    feature: Feature,
    rows: tuple[Array, Array],
    at: Array,
    theta: Array,
    *,
    among_susceptible: bool = False,
) -> Target:
    """The feature at the first `rows` of the design over that at the second.

    `theta` is where it will be estimated, or near that. With `among_susceptible`, quantiles that
    neither population reaches are replaced by those of the units that can fail.
    """
    layout, family = feature.layout, feature.family
    is_life = feature.which == "quantile"
    trend = trend_of(family) if is_life else family
    inputs = both_inputs(layout, *rows)

    def points_of(inputs: Point) -> list[Point]:
        return [feature.own(point) for point in two_points(layout, inputs)]

    def logs(law: Family, at: Array, points: list[Point]) -> list[Jet]:
        if not is_life:
            return [feature.log_value(at, point) for point in points]
        levels = [as_jet(feature.cum_hazard_of_quantile(at, point)) for point in points]
        cured = [family.cure_fraction([each.value for each in point]) for point in points]
        if among_susceptible and np.any(unreached := np.minimum(cured[0], cured[1]) >= 1 - at[0]):
            failed = [family.log_cdf(LAST_LOG_TIME, point) + np.log(at[0]) for point in points]
            pairs = zip(failed, levels, strict=True)
            levels = [select(unreached, -each.log_complement(), level) for each, level in pairs]
        return list(map(partial(log_quantile_on_trend, law, trend), levels, points))

    def log_ratio(law: Family, at: Array, inputs: Point) -> Jet:
        top, bottom = logs(law, at, points_of(inputs))
        if not is_life:
            return top - bottom
        # Log times below -1000 stand for negative lifetimes, which have no ratio.
        return select((top > -1000) & (bottom > -1000), top - bottom, Jet(np.nan))

    target = Target(partial(log_ratio, family), inputs, at, LOG)
    if trend is family:
        return target

    def excess_of_trend(at: Array, inputs: Point) -> Jet:
        return log_ratio(trend, at, inputs) - at[-1]

    def cycles(at: Array, inputs: Point) -> Array:
        points = points_of(inputs)
        pairs = zip(logs(trend, at, points), points, strict=True)
        return np.hstack([cycles_until(trend, life.value, point) for life, point in pairs])

    refusal = _too_few(cycles(at, [Jet(each.at(theta)) for each in inputs]))
    return replace(
        target, equation=excess_of_trend, resolution=1e-4, refusal=refusal, cycles=cycles
    )


def acceleration_target(layout: Layout, test: Array, use: Array, theta: Array) -> Target:
    """The median at the rows `use` of the design over that at the rows `test`."""
    median, at = Feature(layout, "quantile"), np.array([[0.5], [NEW]])
    return ratio_target(median, (use, test), at, theta, among_susceptible=True)


def _too_few(cycles: Array) -> str | None:
    few = cycles[are_few(cycles)]
    if not few.size:
        return None
    return (
        f"The life lasts only {few.min():.2g} cycles of the stress, so the ratio of two lives "
        "ripples too much for an interval from the likelihood ratio. Use a bootstrap."
    )
