"""Wald limits."""

import numpy as np
from scipy import special

from ..numerics import Array, quiet
from .targets import Target


def normal_quantiles(alpha: float) -> Array:
    """The lower and upper critical values, as a column. Each tail has alpha / 2."""
    return np.array([[1.0], [-1.0]]) * special.ndtri(alpha / 2)


@quiet
def wald_limits(
    target: Target, theta: Array, covariance: Array, alpha: float, plain: bool
) -> Array:
    """Limits that are symmetric on the target's unbounded scale or, if `plain`, on its own."""
    centre = target.value(theta)
    margins = normal_quantiles(alpha) * target.standard_error(theta, covariance)
    if not plain:
        return target.reported(centre + margins)
    if target.logged:
        step = 1e-5
        margins = (
            margins
            * np.abs(target.link.undo(centre + step) - target.link.undo(centre - step))
            / (2 * step)
        )
    return target.link.undo(centre) + margins
