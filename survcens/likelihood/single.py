"""The commonest fit, in plain floats: one sample of one population, with a rate and a shape.

The batched solver spends most of such a fit on arrays of one. This has none of its safeguards, and
gives way to it as soon as one would be needed.
"""

from __future__ import annotations

import math

import numpy as np

from ..numerics import quiet
from ..numerics.jet import Jet
from ..parameters.layout import Layout
from ..sample import Sample
from .concentrated import Concentrated
from .factory import concentrated_of, concentrates
from .fit import BatchFit
from .solver import FINE

_MOST_STEPS = 12
# Where the likelihood is flatter than this in the log of the shape, it may have no maximum.
_LEAST_CURVATURE = 1e-2


def _applies(layout: Layout, sample: Sample) -> bool:
    family = layout.family
    one_shape = len(layout.shapes) == len(layout.free_shapes) == 1
    plain = layout.size == 2 and sample.design is None
    unimodal = not family.solver.multimodal and not family.relatives.limiting
    return one_shape and plain and unimodal and concentrates(layout, sample)


def _start(profile: Concentrated, sample: Sample) -> float:
    """The log shape that the mean and spread of the failures' log times suggest."""
    x = sample.log_time[:, 0]
    failed = sample.failed[:, 0]
    proportions = failed / profile.failures[0, 0]
    centre = proportions.dot(x)
    spread = math.sqrt(proportions.dot((x - centre) ** 2))
    _, log_shape = profile.family.starts(*np.array([[centre], [spread], profile.groups[0].top]))[0]
    return np.asarray(log_shape, float).item()


@quiet
def quick_fit(layout: Layout, sample: Sample) -> BatchFit | None:
    """The MLE with its covariance, or None if the solver must find it."""
    if not (_applies(layout, sample) and sample.failed.any()):
        return None
    profile = concentrated_of(layout, sample)
    log_shape = _start(profile, sample)
    curve = profile.curve()
    limit = profile.working_limits[0, 0] - 2
    if not abs(log_shape) < limit:
        return None
    floor = -math.inf
    gain = math.inf
    for _ in range(_MOST_STEPS):
        total, log_rate = curve(log_shape)
        # Newton's step is taken in the shape itself, in which the likelihood is concave.
        slope = total.first[0]
        curvature = total.first[0] - total.second[0, 0]
        if not (total.value >= floor and curvature > _LEAST_CURVATURE):
            return None
        if gain < FINE:
            return _at_maximum(profile, sample, log_shape, total, log_rate())
        step = slope / curvature
        if not (-0.8 < step < 2 and abs(log_shape) < limit):
            return None
        log_shape += math.log1p(step)
        floor = total.value - 1e-6
        gain = float(slope * step)
    return None


def _at_maximum(
    profile: Concentrated, sample: Sample, log_shape: float, total: Jet, log_rate: Jet
) -> BatchFit | None:
    """Given the shape, the log rate has the variance 1 / failures; and it moves with the shape."""
    form = profile.family.forms["rate"]
    factor = form.factor([log_shape])
    eta = log_rate.value / factor
    slope = log_rate.first[0] / factor - form.power * eta
    variance = -1 / total.second[0, 0]
    own = 1 / (profile.failures[0, 0] * factor**2) + slope**2 * variance
    if not math.isfinite(own):
        return None
    covariance = np.array([own, slope * variance, slope * variance, variance]).reshape(2, 2, 1)
    theta = np.array([[eta], [log_shape]])
    fit = BatchFit(profile.layout, sample, theta, total.value + profile.offset)
    vars(fit)["covariance"] = covariance
    return fit
