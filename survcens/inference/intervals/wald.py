"""Wald confidence intervals: the estimate plus or minus z standard errors.

The standard error comes from the observed information, by the delta method. See
docs/methods/wald.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
"""

import numpy as np
from scipy import special

from ...errors import MethodError, warn
from ...families.parameter import DEVIATION
from ...numerics import Array, quiet
from ...numerics.jet import Jet
from ...structures.cycles import are_few
from ..quantities.targets import Target

# A slope is compared with the secants over these numbers of standard errors. A smooth function
# agrees with the first to within the proportion `_ROUGHNESS`, and is not `_FLAT` beside the second.
_NEAR, _FAR = 0.02, 2.0
_ROUGHNESS = 0.2
_FLAT = 0.02
# However fine its steps, a staircase does not change at all over so few standard errors.
_TINY = 1e-6

UNDEFINED = (
    "This quantity has no value at some parameters that the data allow, and its interval leaves "
    "those out. Make the function give a number there, such as the end of its range."
)


def normal_quantiles(alpha: float) -> Array:
    """The lower and upper critical values, as a column. Each tail has alpha / 2."""
    return np.array([[1.0], [-1.0]]) * special.ndtri(alpha / 2)


@quiet
def wald_limits(
    target: Target, theta: Array, covariance: Array, alpha: float, plain: bool
) -> Array:
    """Limits that are symmetric on the target's unbounded scale or, if `plain`, on its own."""
    warn_of_ripples(target, theta)
    centre = target.value(theta)
    margins = normal_quantiles(alpha) * target.standard_error(theta, covariance)
    if not plain and target.link is DEVIATION:
        # On the log scale. Within a standard error of 0, that scale is shifted so as to reach 0.
        shifted = np.maximum(centre, target.standard_error(theta, covariance))
        return np.maximum(centre + shifted * np.expm1(margins / shifted), 0)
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


@quiet
def warn_of_ripples(target: Target, theta: Array) -> None:
    if target.cycles is None:
        return
    if are_few(target.cycles(target.at, [Jet(each.at(theta)) for each in target.inputs])).any():
        warn(
            "This life lasts only a few cycles of the stress, so it is not a smooth function of "
            "the parameters, and its large-sample error and Wald interval are unreliable. Use a "
            "bootstrap or, for a quantile, profile limits. Check a plan with study."
        )


@quiet
def require_slope(target: Target, theta: Array, covariance: Array) -> None:
    """Refuse a quantity whose slope at one estimate does not describe its change nearby."""
    error = target.standard_error(theta, covariance)
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance[..., 0]))
    axes = directions * np.sqrt(np.maximum(variances, 0))
    near = target.value(theta + _NEAR * axes) - target.value(theta - _NEAR * axes)
    far = np.abs(target.value(theta + _FAR * np.hstack([axes, -axes])) - target.value(theta))
    if np.isnan(far).any():
        warn(UNDEFINED)
    secant = np.linalg.norm(near) / (2 * _NEAR)
    change = far[np.isfinite(far)].max(initial=0)
    rough = np.abs(secant - error) > _ROUGHNESS * np.maximum(secant, error)
    rough |= (target.value(theta + _TINY * axes) == target.value(theta)).all()
    # A function that is constant changes only by rounding.
    if change > 1e-9 * np.abs(target.value(theta)) and (rough or error < _FLAT * change):
        raise MethodError(
            "This function moves in steps, as a search on a grid does, or is flat at the "
            "estimates, as a probability that rounds to 0 or 1 is, so its slope gives no "
            "interval. Make it smooth, as by scipy.optimize or by taking its log, or use the "
            "get_derived of bootstrap() or bayes()."
        )
