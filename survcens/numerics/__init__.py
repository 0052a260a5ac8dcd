"""Numerical tools that know nothing of life tests."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# One number, or an array of them that broadcasts against the others in a formula.
Real = Array | float
# Some rows or replicates: their places, a mask, or a slice, which spares a copy.
Selection = Array | slice

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def quiet(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Silence floating-point warnings in code that checks its own results for inf and NaN."""

    @wraps(function)
    def silenced(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return silenced
