"""Finding the usual mistakes in a family's definition."""

from typing import NoReturn

import numpy as np

from ..errors import DataError
from ..numerics import Array, Real, quiet
from ..numerics.differences import slope
from ..numerics.jet import constants
from ..numerics.log_time import log_rate_of_time, time_of
from .base import Family, Values
from .probability import ProbabilityFamily
from .support import log_time_at, time_within

# Where the family is looked at: logs of time, or what stands for them on another support.
_POSITIONS = np.concatenate([[-600.0, -200, -60], np.linspace(-25, 25, 1001), [60.0, 200, 600]])


@quiet
def check(family: Family, values: Values) -> None:
    """Raise a `DataError` that explains the first mistake found at these working parameters."""

    def fail(problem: str) -> NoReturn:
        raise DataError(f"The family {family.name!r} is not usable: {problem}")

    def cum_hazard(x: Real, at: Values = values) -> Array:
        return -family.log_sf(x, constants(at)).value

    log_times = log_time_at(family.support, _POSITIONS)
    wide = [np.full(2, value) for value in values]
    try:
        table = cum_hazard(log_times[:, None], wide)
    except Exception as error:
        fail(
            f"on arrays it raised {type(error).__name__}: {error}. Take the time and each "
            "parameter by name, and use NumPy's functions (np.exp, np.where), not math or if."
        )
    if np.shape(table) != (len(log_times), 2):
        fail("it must return one value for each time and parameter value, by broadcasting.")
    cum_hazards, times = table[:, 0], time_of(log_times)
    if isinstance(family, ProbabilityFamily) and (problem := _mistake_in(family, values)):
        fail(problem)
    undefined = ~(cum_hazards > -1e-9) & (np.abs(_POSITIONS) <= 3)
    if undefined.any():
        fail(
            f"the cumulative hazard is negative or NaN at t = {times[undefined][0]:.3g}. It is "
            "-log S(t), so check its sign; or give start= values at which the family is valid; "
            "or support=, if the family is not for all positive times."
        )
    cum_hazards, x = cum_hazards[~np.isnan(cum_hazards)], log_times[~np.isnan(cum_hazards)]
    falls = np.diff(cum_hazards) < -1e-9 * (1 + cum_hazards[:-1])
    if family.support[1] < np.inf or family.rounded_tails or isinstance(family, ProbabilityFamily):
        # Far out, or beside a finite end, 1 - F(t) is mostly rounding error.
        falls &= np.diff(np.exp(-cum_hazards)) > 1e-12
    if falls.any():
        fail(
            f"the cumulative hazard falls near t = {time_of(x[1:][falls][0]):.3g}. Give -log S(t), "
            "not the survival function, the density or the hazard."
        )
    if cum_hazards[0] > 1e-3 and family.support[0] == 0:
        fail(
            f"the cumulative hazard starts at {cum_hazards[0]:.3g}. Subtract its value at t = 0, "
            "or give support=(-np.inf, np.inf)."
        )
    if cum_hazards[-1] < 5 and not family.cure_fraction(values):
        fail(
            f"the cumulative hazard levels off at {cum_hazards[-1]:.3g}, so some units never fail. "
            "Give -log S(t), not the distribution function."
        )
    middle = family.log_quantile(np.array([0.1, 0.4, 0.8, 1.5, 3.0]), values)
    middle = middle[np.isfinite(middle) & (np.abs(time_of(middle)) > 1e-300)]
    implied = (
        np.log(slope(cum_hazard, middle, 1e-5)) - log_rate_of_time(middle) - cum_hazard(middle)
    )
    if not np.allclose(family.log_pdf(middle, constants(values)).value, implied, atol=1e-4):
        fail("its density is not the derivative of its distribution function, or is not smooth.")
    names = [parameter.name for parameter in family.parameters]
    effects = np.array(
        [
            cum_hazard(middle, [v + 1e-5 * (i == j) for j, v in enumerate(values)])
            - cum_hazard(middle, [v - 1e-5 * (i == j) for j, v in enumerate(values)])
            for i in range(len(values))
        ]
    )
    sizes = np.linalg.norm(effects, axis=1)
    if not (sizes > 0).all():
        fail(f"the parameter {names[int(np.argmin(sizes))]!r} has no effect. Use it or drop it.")


def _mistake_in(family: ProbabilityFamily, values: Values) -> str | None:
    """What is wrong with a distribution or survival function, in its own terms."""
    times = time_within(family.support, log_time_at(family.support, _POSITIONS))
    given = family.function(times, **family.keywords(values))
    name, other = ("cdf", "survival") if family.rises else ("survival", "cdf")
    at = ", ".join(f"{key}={value:.3g}" for key, value in family.keywords(values).items())
    advice = "Check the formula, and give the ranges of its parameters as bounds="
    undefined = np.isnan(given) & (np.abs(_POSITIONS) <= 3)
    times, given = times[~np.isnan(given) | undefined], given[~np.isnan(given) | undefined]
    if (outside := ~((given > -1e-9) & (given < 1 + 1e-9))).any():
        where = np.flatnonzero(outside)
        first = where[np.argmin(np.abs(np.log(np.abs(times[where]))))]  # the nearest to t = 1
        return (
            f"with {at}, {name}= gives {given[first]:.6g} at t = {times[first]:.3g}, which is not "
            f"in [0, 1]. {advice}; or that of the times as support=."
        )
    cdf = given if family.rises else 1 - given
    if (np.diff(cdf) < -1e-9).any():
        way = "falls" if family.rises else "rises"
        remedy = f"Give this function as {other}=" if cdf[0] > cdf[-1] else advice
        return (
            f"with {at}, {name}= {way} near t = {times[1:][np.argmin(np.diff(cdf))]:.3g}. {remedy}."
        )
    if cdf[0] > 1e-3 or cdf[-1] < 1 - np.exp(-5):
        return (
            f"with {at}, {name}= goes only from {given[0]:.3g} to {given[-1]:.3g}. Check the "
            "formula; give support=(-np.inf, np.inf) for a family on the real line; or use sc.cure "
            "for units that never fail."
        )
    return None
