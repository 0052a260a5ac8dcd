"""Checks of scalar arguments, and the size limits."""

import math
from collections.abc import Callable, Collection, Hashable
from functools import wraps
from inspect import signature
from numbers import Integral
from typing import ParamSpec, TypeVar

from .conversion import Floats, as_number
from .conversion import is_number as is_number
from .errors import DataError, SurvcensError

MAX_COUNT = 10**15  # whole numbers stay exact as floats
MAX_REMOVALS = 100_000  # entries in a list of removals
MAX_SIMULATED_ROWS = 10_000_000  # rows in one simulated sample
MAX_REPLAYED_ROWS = MAX_SIMULATED_ROWS  # its released name, which users' own schemes may import
MAX_REPLICATES = 10_000_000  # replicates or posterior draws in one call

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def whole_number(
    value: float | None,
    name: str,
    least: int = 1,
    most: int = MAX_COUNT,
    error: type[SurvcensError] = DataError,
) -> int:
    number = value if type(value) is int else as_number(value)  # a float would round a large one
    if not least <= number < math.inf or number != int(number):
        raise error(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if number > most:
        raise error(f"{name}={int(number):,} is past the limit of {most:,}. Use a smaller value.")
    return int(value if isinstance(value, Integral) else number)


def positive_number(value: float, name: str, error: type[SurvcensError] = DataError) -> float:
    if not 0 < (number := as_number(value)) < math.inf:
        raise error(f"{name} must be a positive, finite number, not {value!r}.")
    return number


def probability(value: float | None, name: str, usual: float = 0.05) -> float:
    if not 0 < (number := as_number(value)) < 1:
        raise DataError(f"{name} must lie between 0 and 1, such as {usual}, not {value!r}.")
    return number


def tail_pair(alpha: float, side: str | None) -> float:
    """Twice the probability in one tail: `alpha` itself for two sides, and double that for one."""
    if side is not None:
        one_of(side, "side", ("lower", "upper", "both"))
    return probability(alpha, "alpha") * (2 if side in ("lower", "upper") else 1)


def open_side(
    limits: Floats, side: str | None, low: Floats | float, high: Floats | float
) -> Floats:
    """Limits (2, ...) with the end that was not asked for moved to that of the range."""
    if side not in ("lower", "upper"):
        return limits
    opened = limits.astype(float)
    opened[int(side == "lower")] = high if side == "lower" else low
    return opened


def replicate_count(value: int, name: str = "nrep") -> int:
    return whole_number(value, name, least=2, most=MAX_REPLICATES)


def require_tails(nrep: int, alpha: float, name: str = "nrep") -> None:
    """Refuse a simulation too small to have a replicate beyond each limit."""
    if (nrep + 1) * alpha / 2 < 1 - 1e-9:
        raise DataError(
            f"{name}={nrep} replicates cannot place limits at alpha={alpha:g}. Use "
            f"{name}={math.ceil(20 / alpha)} or more."
        )


def one_of(value: Hashable, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name}={value!r} is not known. Use one of {quoted(choices)}.")
    return value


def life_or_dist(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a function take its planning values as `life` and as `dist`, whichever it calls them."""
    own, other = ("life", "dist") if "life" in signature(function).parameters else ("dist", "life")

    @wraps(function)
    def either(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        if other in options:
            if own in options:
                raise DataError("life= and dist= are two names for one argument. Give only one.")
            options[own] = options.pop(other)
        return function(*arguments, **options)

    return either


def described(answer: object) -> str:
    """What a user's function returned, on one line of an error."""
    if shape := getattr(answer, "shape", ()):
        return f"an array or a table of shape {shape}"
    return f"{answer!r:.200}"


def quoted(items: Collection[Hashable], most: int = 20) -> str:
    """List items in a message."""
    shown = ", ".join(repr(str(item)) for item in list(items)[:most])
    return shown + (", ..." if len(items) > most else "")


def counted(number: float, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"
