"""Location-scale families on the whole real line, for the lifetime itself and not its log."""

from typing import Any

import numpy as np

from ..numerics import Real
from ..numerics.jet import Operand
from ..numerics.log_time import log_time_of, time_of
from .base import Shape
from .location_scale import LocationScale
from .parameter import Point, Values


class RealLine(LocationScale):
    """z = (t - mu) / sigma follows `standard`. The distribution is not truncated at 0."""

    has_scale = False
    support = (-np.inf, np.inf)
    shapes = (Shape("sigma", sign=-1, has_time_unit=True),)

    @property
    def tail_rate(self) -> float:
        """A tail that is exponential in the time itself is lighter than any power."""
        return np.inf

    def position(self, x: Real) -> Any:
        return time_of(x)

    def log_time_at(self, position: Operand) -> Any:
        return log_time_of(position)

    def log_stretch(self, x: Real, point: Point | Values) -> Any:
        _, log_precision = point
        return log_precision
