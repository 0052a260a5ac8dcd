"""Plots of posterior draws."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from ...arguments import probability
from ...inference.bayes.posterior import credible_limits, weighted_quantiles
from ...numerics import Array
from .canvas import finish

_BINS = 400


def plot_trace(param: str, values: Array, chains: int | None, ax: Axes) -> Axes:
    for number, chain in enumerate(np.array_split(values, chains or 1), 1):
        ax.plot(chain, lw=0.4, alpha=0.7, label=f"chain {number}" if chains else None)
    title = f"Trace of {param}" if chains else f"Draws of {param}, before weighting"
    return finish(ax, "Draw", param, title, "upper right")


def plot_density(
    param: str, values: Array, weights: Array, ess: float, mle: float | None, alpha: float, ax: Axes
) -> Axes:
    lower, upper = credible_limits(
        values[:, None], weights[:, None], probability(alpha, "alpha"), "hpd"
    )[:, 0]
    low, first, third, high = weighted_quantiles(
        values[:, None], weights[:, None], [0.0005, 0.25, 0.75, 0.9995]
    )[:, 0]
    low = max(low, 2 * lower - upper)
    high = min(high, 1.5 * upper - 0.5 * lower)
    mass, edges = np.histogram(values, _BINS, (low, high), weights=weights)
    width = edges[1] - edges[0]
    middles = (edges[1:] + edges[:-1]) / 2
    density = gaussian_filter1d(mass, (third - first) * ess**-0.2 / width, mode="reflect") / width
    ax.plot(middles, density, label="posterior")
    inside = (middles >= lower) & (middles <= upper)
    ax.fill_between(
        middles,
        density,
        where=inside.tolist(),
        alpha=0.25,
        lw=0,
        label=f"{100 * (1 - alpha):g}% HPD interval",
    )
    if mle is not None:
        ax.axvline(mle, color="0.3", ls="--", lw=1, label="MLE")
    ax.set_ylim(0, None)
    return finish(ax, param, "Density", f"Posterior of {param}")
