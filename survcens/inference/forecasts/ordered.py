"""The time of the k-th failure among running units that differ in age or in their conditions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics import Array, quiet
from ...numerics.chunks import Progress
from ...numerics.roots import increasing_root
from ..bayes.diagnostics import unstable_means
from ..bayes.posterior import weighted_quantiles
from .forecast import Forecast, Period, Survivors, failures_among

# Each halves the range of a simulated wait, which ends up known to about one part in 5,000.
_HALVINGS = 15
# With few rows each draw is used several times, until the rows times the draws are so many.
_WORK = 200_000


@quiet
def wait_for_failure(
    forecast: Forecast, survivors: Survivors, order: int, levels: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """Quantiles and the mean of the further time until `order` of the survivors have failed."""
    likeliest = forecast.at(forecast.theta[:, [np.argmax(forecast.weights)]])

    def risk_by(units: Survivors, wait: Array) -> Array:
        return likeliest.risks_by(units, np.reshape(wait, (1, -1)))[:, 0]

    def excess(log_wait: Array, _: Array) -> Array:
        return survivors.count @ risk_by(survivors, np.exp(log_wait)) - (order - 0.5)

    start = survivors.log_age.max(keepdims=True).clip(-700)
    log_usual = increasing_root(excess, start, 1.0, 700.0, 1e-3)
    usual = float(np.exp(np.where(np.isfinite(log_usual), log_usual, start))[0])

    pools = forecast.pools(survivors, Period(0.0, usual))
    standing = replace(survivors.take(pools.rows), count=pools.units)
    # A pool's factor is moved from its risk to its hazard, so that all its units can still fail.
    risk = risk_by(standing, np.array(usual))[:, 0]
    power = np.log1p(-pools.factor * risk) / np.log1p(-risk)
    power = np.where(np.isfinite(power), power, 1)[:, None]

    copies = max(_WORK // (len(pools.rows) * len(forecast.weights)), 1)
    weights = np.tile(forecast.weights, copies) / copies
    draws = replace(forecast, theta=np.tile(forecast.theta, copies), weights=weights)
    waits = np.empty(len(weights))
    with Progress(len(waits), "predicting", None, "draw") as bar:
        for part, own in draws.in_parts(len(pools.rows)):
            waits[part] = _simulated(own, standing, power, order, usual, rng)
            bar.advance(len(part))
    limits = weighted_quantiles(waits[:, None], weights[:, None], levels)[:, 0]
    if np.isinf(waits).any():  # the units may never fail, or a few draws are beyond the search
        values = forecast.layout.values(forecast.theta, standing.design)
        return limits, np.inf if np.any(forecast.layout.family.cure_fraction(values)) else np.nan
    return limits, np.nan if unstable_means(waits[None], weights)[0] else float(waits @ weights)


def _simulated(
    draws: Forecast,
    survivors: Survivors,
    power: Array,
    order: int,
    usual: float,
    rng: np.random.Generator,
) -> Array:
    """One wait under each draw, by bisection, at a cost that is free of the number of units.

    The failures between two times are shared binomially between the two halves.
    """

    def wait_at(position: Array) -> Array:
        return usual * (position / (1 - position)) ** 3

    size = len(draws.weights)
    position = np.full(size, 0.5)
    wanted = np.full(size, float(order))
    between = survivors.count[:, None] + np.zeros(size)
    low, high = np.zeros(between.shape), np.ones(between.shape)
    reached = np.zeros(size, bool)
    for halving in range(_HALVINGS):
        middle = -np.expm1(power * np.log1p(-draws.risk(survivors, 0.0, wait_at(position), np.inf)))
        share = np.clip(np.nan_to_num((middle - low) / (high - low)), 0, 1)
        early = failures_among(between, share, rng)
        enough = early.sum(axis=0) >= wanted
        reached |= enough
        between = np.where(enough, early, np.maximum(between - early, 0))
        wanted -= ~enough * early.sum(axis=0)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        position += np.where(enough, -1, 1) * 0.5 ** (halving + 2)
    return np.where(reached, wait_at(position), np.inf)
