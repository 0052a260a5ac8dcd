"""What a plan is judged by: a criterion to make small, and bounds on its duration and cost."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arguments import one_of, positive_number, probability, quoted
from ...conversion import as_number
from ...errors import DataError, SchemeError
from ...inference.intervals.wald import warn_of_ripples
from ...inference.quantities.predictions import quantile_target
from ...numerics import Array, quiet
from ...numerics.stacked import diagonal, inverse, sandwich
from ...parameters.distribution import time_at_cum_hazard
from ...parameters.freezing import Frozen
from ...schemes.averages import carry_to_reported

CRITERIA = ("D", "A", "quantile", "volume", "cost")
PRICED = ("unit", "failure", "time", "inspection")
# The least eigenvalue of an information matrix with a unit diagonal that is more than rounding.
_LEAST_EIGENVALUE = 1e-11
# Far above this, `Goal.positive` only doubles a value.
_NEAR_ZERO = 1e-60

# From a scheme or an experiment to the number that should be small.
OwnCriterion = Callable[..., float]


@dataclass(frozen=True)
class Goal:
    """A criterion, with the `fraction` failed that it may be about, `prices`, and bounds.

    The criterion "own" is the user's `function` of a design.
    """

    criterion: str
    fraction: float
    prices: Mapping[str, float]
    max_duration: float
    max_cost: float
    function: OwnCriterion | None = None

    @classmethod
    def checked(
        cls,
        criterion: str | OwnCriterion,
        quantile: float,
        costs: Mapping[str, float] | None,
        max_duration: float | None,
        max_cost: float | None = None,
    ) -> Goal:
        return cls(
            "own" if callable(criterion) else one_of(criterion, "criterion", CRITERIA),
            probability(quantile, "quantile"),
            _prices(costs, wanted=criterion == "cost" or max_cost is not None),
            np.inf if max_duration is None else positive_number(max_duration, "max_duration"),
            np.inf if max_cost is None else positive_number(max_cost, "max_cost"),
            criterion if callable(criterion) else None,
        )

    def cost(self, duration: Array, **counts: float) -> Array:
        """`counts` are the numbers of what else has a price."""
        # Free time costs nothing even where the mean duration is infinite.
        of_time = self.prices["time"] * duration if self.prices["time"] else np.zeros_like(duration)
        return sum(self.prices[name] * number for name, number in counts.items()) + of_time

    @quiet
    def positive(self, value: Array | float) -> Array:
        """Values in the same order, for searches on their logs. A user's may be of either sign."""
        if self.function is None:
            return np.asarray(value)
        return np.exp(np.arcsinh(np.divide(value, _NEAR_ZERO))) * _NEAR_ZERO

    def excesses(self, duration: Array, cost: Array) -> Array:
        """By what proportion each bound that was given is exceeded, (bounds, plans)."""
        pairs = ((duration, self.max_duration), (cost, self.max_cost))
        rows = [(value - bound) / bound for value, bound in pairs if bound < np.inf]
        excesses = np.reshape(rows, (len(rows), len(duration)))
        return np.where(np.isnan(excesses), np.inf, excesses)  # what is unknown meets no bound

    @quiet
    def imprecision(self, frozen: Frozen, information: Array) -> Array:
        """The criterion D, A or quantile, from the working information, (p, p, plans).

        The design of `frozen` holds the conditions at which the quantile matters.
        """
        if self.criterion == "quantile":
            return log_quantile_variance(frozen, information, self.fraction)
        # The covariance of the parameters in which the user gave the planning values.
        to_reported = np.linalg.inv(carry_to_reported(frozen)[..., 0]).T
        if self.criterion == "D":  # as a product, which keeps its digits where terms are correlated
            value = np.linalg.det(to_reported) ** 2 * np.linalg.det(inverse(information).T)
        else:
            value = diagonal(sandwich(to_reported[..., None], inverse(information))).sum(axis=0)
        return np.nan_to_num(value, nan=np.inf, posinf=np.inf)


def _prices(costs: Mapping[str, float] | None, *, wanted: bool) -> dict[str, float]:
    free = dict.fromkeys(PRICED, 0.0)
    if costs is None and not wanted:
        return free
    if isinstance(costs, Mapping) and (unknown := [name for name in costs if name not in PRICED]):
        raise DataError(f"costs has a price for {quoted(unknown)}. Use {quoted(PRICED)}.")
    if not (
        wanted
        and isinstance(costs, Mapping)
        and costs
        and all(0 <= as_number(price) < np.inf for price in costs.values())
    ):
        raise DataError(
            'criterion="cost" goes with prices, as in costs={"unit": 50, "failure": 10, '
            '"time": 2}. So does a bound on the cost, and nothing else does.'
        )
    return free | {name: as_number(price) for name, price in costs.items()}


@quiet
def log_quantile_variance(frozen: Frozen, information: Array, fraction: float) -> Array:
    """The large-sample variance of the log of a quantile, averaged over the rows of the design."""
    require_quantile(frozen, fraction)
    layout, theta, design = frozen
    covariance = inverse(information)
    variances = []
    for row in [None] if design is None else design[:, :, None]:
        target = quantile_target(layout, row, fraction)
        warn_of_ripples(target, theta)
        error = target.standard_error(theta, covariance)
        variances.append((error if target.logged else error / target.value(theta)) ** 2)
    return np.nan_to_num(np.mean(variances, axis=0), nan=np.inf, posinf=np.inf)


def require_quantile(frozen: Frozen, fraction: float) -> None:
    """Refuse a quantile that has no logarithm at some row of the design."""
    law = frozen.law
    time = time_at_cum_hazard(law.family, np.full(1, -np.log1p(-fraction)), law.coordinates)
    if (bad := ~((time > 0) & (time < np.inf))).any():
        raise DataError(
            f"quantile={fraction:g} is at the time {time[bad][0]:g} under these planning values, "
            "so it has no relative precision. Choose a fraction that fails at a positive, finite "
            "time."
        )


def singular(reason: str) -> SchemeError:
    return SchemeError(
        f"The experiment's information is singular: {reason}. Add groups under other conditions, "
        "plan more failures, or use fewer parameters."
    )


@quiet
def require_regular(information: Array) -> None:
    """Refuse information, (p, p), that leaves some combination of the parameters unknown."""
    sizes = np.sqrt(np.diag(information))
    if not (sizes > 0).all():
        raise singular("some parameter would have no failure to be estimated from")
    scaled = information / sizes / sizes[:, None]
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < _LEAST_EIGENVALUE:
        raise singular("what it would observe cannot tell all of the parameters apart")


def checked_precision(precision: float) -> float:
    if not as_number(precision) > 1:
        raise DataError(
            f"precision is a factor above 1, such as 1.5 for bounds within 50%, not {precision!r}."
        )
    return as_number(precision)


def precision_factor(standard_error: float, alpha: float) -> float:
    """The ratio of a Wald interval's upper end to the estimate, from the error of its log."""
    with np.errstate(over="ignore"):
        return float(np.exp(-special.ndtri(alpha / 2) * standard_error))
