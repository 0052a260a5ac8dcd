"""Plots in the space of the parameters: a profile likelihood, and the exact region."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core.fitted import Fitted
from ...analysis.intervals.region import JointRegion
from ...arguments import probability
from ...inference.intervals.path import profile_curve
from ...inference.intervals.profile import profile_limits
from ...inference.intervals.wald import normal_quantiles
from ...inference.quantities.targets import parameter_targets
from .canvas import axes, finish, plain_log_ticks


def plot_profile(
    fitted: Fitted, ax: Axes, *, param: str | None = None, alpha: float = 0.05
) -> Axes:
    fitted.require_mle("A profile likelihood is drawn about")
    fitted.warn_if_clustered("A profile likelihood")
    fitted.problem.with_rows()
    fit = fitted.joint.compact
    param = fitted.parameter_named(param)
    target = parameter_targets(fit.layout)[fit.layout.names.index(param)]
    z = normal_quantiles(probability(alpha, "alpha"))
    centre = target.value(fit.theta)
    error = target.standard_error(fit.theta, fit.covariance)
    ends = profile_limits(fit, target, 1.4 * z)[:, 0]
    first, last = np.where(np.isfinite(ends), ends, centre + 3 * z[:, 0] * error)
    values = np.linspace(first, last, 81)
    cut = -(z[0, 0] ** 2) / 2
    ax.plot(target.link.undo(values), profile_curve(fit, target, values), label="profile")
    ax.axhline(cut, color="0.4", ls="--", lw=1, label=f"{100 * (1 - alpha):g}% cut-off")
    limits = profile_limits(fit, target, z)[:, 0]
    for limit in target.link.undo(limits[np.isfinite(limits)]):
        ax.plot(limit, cut, "o", color="C0", ms=4)
        ax.annotate(
            f"{limit:.4g}",
            (limit, cut),
            (0, 6),
            textcoords="offset points",
            ha="center",
            bbox={"fc": "white", "ec": "none", "pad": 1},
        )
    if target.link.name == "log" and np.ptp(values) > 2.5:
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, *np.exp(values[[0, -1]]))
    return finish(
        ax,
        param,
        "Log-likelihood, less its maximum",
        f"Profile likelihood of {param}",
        "lower center",
    )


def plot_exact_region(fitted: Fitted, ax: Axes, *, alpha: float = 0.05) -> Axes:
    return plot_region(JointRegion(fitted, alpha), ax)


def plot_region(region: JointRegion, ax: Axes | None) -> Axes:
    estimate, names = region.estimate, region.axis_names
    ax = axes(ax)
    low, high = region.shape_interval
    shapes = np.linspace(low, high, 200)
    least, most = region.rate_limits(shapes)
    ax.fill_between(
        shapes,
        least,
        most,
        alpha=0.3,
        edgecolor="C0",
        label=f"{100 * (1 - region.alpha):g}% region",
    )
    ax.plot(*estimate, "k+", ms=10, label="MLE")
    if most.max() > 30 * least.min():
        ax.set_yscale("log")
    return finish(ax, *names, "Exact confidence region")
