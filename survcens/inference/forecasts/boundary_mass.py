"""The part of a forecast that belongs to a limiting distribution.

A limiting distribution is an edge of the parameter space. A posterior is cut off there, so with few
failures it leans away from that edge, and its limits miss too often on one side. A confidence
distribution instead leaves a mass on the edge: the probability there of a likelihood ratio as large
as the observed one, given that the MLE exists. See docs/methods/forecasts.md.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from ...errors import warn
from ...likelihood.fit import BatchFit
from ...likelihood.solver import MOST_EVALUATIONS
from ...numerics import quiet
from ..bayes.posterior import Posterior
from ..intervals.landmarks import Way, walk, ways_to_limits
from .forecast import Forecast

# A parameter is moved by these amounts in turn, on its link. The last stands for its limit.
_MOVES = (0.5, 1.0, 2.0, 3.0, 4.0)
# A smaller mass is not worth sampling.
_NEGLIGIBLE = 0.005
# Beyond this signed root, nearly every sample from a plausible truth would have an estimate.
_RULED_OUT = 3.5
# With fewer failures than this for each parameter, such a root is more often chance than evidence.
_FEW_FAILURES = 10


@quiet
def with_boundary_mass(
    forecast: Forecast, fit: BatchFit, posterior_of: Callable[[BatchFit], Posterior | None]
) -> Forecast:
    """Add draws at each limiting distribution. `posterior_of` samples a model held there."""
    thetas = []
    weights = []
    plausible = []
    for way in ways_to_limits(fit):
        if (near := _fit_near(fit.compact, way)) is None:
            continue
        value, held = near
        root = np.sqrt(2 * np.maximum(fit.loglik[0] - held.loglik[0], 0))
        # At the limit, half of all samples have an MLE.
        if root < _RULED_OUT or fit.sample.failures.sum() < _FEW_FAILURES * fit.layout.size:
            plausible.append(way.limit.name)
        mass = 2 * special.ndtr(-root)
        if mass > _NEGLIGIBLE and (found := posterior_of(held)) is not None:
            kept = found.weights[:, 0] > 0
            linked = held.layout.link(found.theta[:, kept, 0])
            thetas.append(fit.layout.from_link(np.insert(linked, way.entry, value, axis=0)))
            weights.append(mass * found.weights[kept, 0])
    if plausible:
        warn(
            f"The data do not rule out a limiting distribution of {fit.family.name} "
            f"({plausible[0]}). Near one, a 5% prediction limit can miss 7 to 12% of the time. "
            "Compare the forecast of a simpler family, such as Weibull or LogNormal."
        )
    if not weights:
        return forecast
    on_boundary = np.concatenate(weights)
    inside = max(1 - on_boundary.sum(), 0.0) * forecast.weights
    total = inside.sum() + on_boundary.sum()
    return replace(
        forecast,
        theta=np.hstack([forecast.theta, *thetas]),
        weights=np.concatenate([inside, on_boundary]) / total,
    )


def _fit_near(fit: BatchFit, way: Way) -> tuple[float, BatchFit] | None:
    """A link far along the way, and the fit of the other parameters there."""
    layout = fit.layout
    if layout.size == 1:
        return None
    for maximum in walk(fit, [way], _MOVES, 1e-6, MOST_EVALUATIONS):
        if not maximum.found[0]:
            return None
    linked = layout.link(maximum.theta)
    value = linked[way.entry, 0]
    predictors = [
        replace(each, fixed=value) if each.name == way.limit.parameter else each
        for each in layout.predictors
    ]
    held = replace(layout, predictors=predictors)
    others = held.from_link(np.delete(linked, way.entry, axis=0))
    return value, BatchFit(held, fit.sample, others, maximum.value)
