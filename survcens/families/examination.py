"""What trying a user's formula shows: where it is valid, and whether it has a scale or a rate."""

import numpy as np

from ..errors import DataError
from ..numerics import Array, quiet
from ..numerics.jet import constants
from .base import Family, Values
from .checker import check
from .custom import CustomFamily, HazardFamily
from .custom_rate import CustomRateFamily
from .parameter import LOG
from .probability import ProbabilityFamily
from .support import POSITIVE, log_time_at

# A property is tested at the times of these cumulative hazards, and at these changes of a log.
_CUM_HAZARDS = np.array([0.02, 0.1, 0.3, 0.7, 1.5, 3.0])[:, None]
_SHIFTS = np.array([-1.3, 0.4])
_TOLERANCE = 1e-7


def _beside(origin: Values, side: float) -> list[float]:
    """A point at which no two parameters are alike, and none is a round number."""
    return [float(value) + side * (0.23 + 0.11 * i) for i, value in enumerate(origin)]


def find_origin(family: CustomFamily, start: list[float] | None) -> None:
    """Check the family at `start`, or else find a point at which it passes.

    Parameters that are all 1 are tried first, but many formulas are 0/0 or degenerate there.
    """
    ones = family.origin
    errors = []
    for point in [start] if start else [ones, _beside(ones, 1), _beside(ones, -1)]:
        family.origin = point
        try:
            check(family, point)
        except DataError as error:
            errors.append(error)
        else:
            family.singular = _singular_at_one(family)
            return
    raise errors[1] if len(errors) > 1 and _is_undefined(family, ones) else errors[0]


@quiet
def _is_undefined(family: CustomFamily, values: Values) -> bool:
    try:
        x = log_time_at(family.support, np.array([-1.0, 0.0, 0.5]))
        return not np.isfinite(family.log_cum_hazard(x, values)).any()
    except Exception:  # the check has said what it raises
        return False


def _singular_at_one(family: CustomFamily) -> list[str]:
    def at(place: int, value: float) -> Values:
        linked = family.links[place].apply(value)
        return [linked if i == place else each for i, each in enumerate(family.origin)]

    return [
        name
        for i, (name, link) in enumerate(zip(family.names, family.links, strict=True))
        if link.low <= 1 <= link.high and _is_undefined(family, at(i, 1.0))
    ]


def named_scales(family: CustomFamily) -> list[tuple[int, int]]:
    """The parameters whose names say that they may be a time scale (+1) or its reciprocal (-1)."""
    return [
        (family.names.index(name), sign)
        for name, sign in (("scale", 1), ("rate", -1))
        if name in family.names and family.links[family.names.index(name)] is LOG
    ]


@quiet
def with_capabilities(family: HazardFamily) -> Family:
    """The family, knowing its scale if it has one; and as a proportional one if it is that."""
    if family.support == POSITIVE:
        scales = (each for each in named_scales(family) if _holds(family, each[0], each[1], 0))
        family.scale_at = next(scales, None)
    if isinstance(family, ProbabilityFamily):
        family.find_rounded_tails()
    # G is found at a rate of 1, where a plain probability might have rounded to 0 or 1.
    leads = (0, -1) in named_scales(family) and not family.rounded_tails
    if leads and family.support[0] == 0 and _holds(family, 0, 0, 1):
        return CustomRateFamily(family, _shape_effect(family))
    return family


def _holds(family: HazardFamily, place: int, time_power: int, hazard_power: int) -> bool:
    """Whether a factor c in a parameter, with c^time_power in the time, multiplies the cumulative
    hazard by c^hazard_power.
    """
    gaps = []
    for values in (family.origin, _beside(family.origin, 1), _beside(family.origin, -1)):
        x = family.log_quantile(_CUM_HAZARDS, values)
        moved = [value + _SHIFTS * (i == place) for i, value in enumerate(values)]
        after = family.log_cum_hazard(x + time_power * _SHIFTS, moved)
        gaps.append(np.abs(after - family.log_cum_hazard(x, values) - hazard_power * _SHIFTS))
    # Away from the origin the formula may be undefined.
    return bool((gaps[0] < _TOLERANCE).all() and not (np.array(gaps) > _TOLERANCE).any())


def _shape_effect(family: HazardFamily) -> int:
    """See `Proportional.shape_effect`."""
    if family.links[1:] != [LOG]:
        return 0
    rated = CustomRateFamily(family, 0)
    x = log_time_at(family.support, np.linspace(-4, 4, 17))[:, None]
    shapes: Array = family.origin[1] + np.linspace(-2, 2, 9)
    log_baseline = rated.baseline(x, constants([shapes]))[0].value
    changes = np.diff(np.diff(log_baseline, axis=0), axis=1)
    changes = changes[np.isfinite(changes)]
    return int((changes > 1e-6).any()) - int((changes < -1e-6).any())
