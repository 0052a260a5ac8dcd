"""Predictions on a grid of conditions and times, derived values, and their intervals."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import remedies
from ...arguments import one_of, open_side, tail_pair
from ...choices import IntervalMethod, Loss, Side
from ...conversion import as_numbers
from ...data.core.aliases import Predicted
from ...errors import DataError, MethodError, held_in
from ...inference.lots import SeenLots
from ...inference.quantities.predictions import NEW, PREDICTIONS, PROBABILITIES, Feature
from ...inference.quantities.targets import Target
from ...numerics import Array, quiet
from ...numerics.chunks import printable_seed
from ...numerics.roots import increasing_root
from ...numerics.stacked import columns
from ...parameters.layout import Layout
from .fitted import ConditionRows

# The interval at an infinite time is found at this one, and that at time 0 at its reciprocal.
_LARGEST_TIME = 1e300


class LimitNotFoundError(MethodError):
    """Some limits could not be found. `table` has all the others, and NaN in their place."""

    def __init__(self, message: str, table: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.table = table


class Quantities:
    """Values that a fit gives, with the target of those that are `inside` their range."""

    # The lots that were tested, if the values are of those. A target then takes their effects too.
    seen: SeenLots | None = None

    def __init__(self, name: str, target: Target, index: pd.Index | None = None) -> None:
        self.name = name
        self._target = target
        self._index = pd.RangeIndex(target.size) if index is None else index
        self.range = (target.link.low, target.link.high)

    @property
    def index(self) -> pd.Index:
        return self._index

    @quiet
    def values(self, theta: Array) -> Array:
        return self._target.link.undo(self._target.value(theta)) + np.zeros(len(self.index))

    def inside(self, values: Array) -> Array:
        return np.ones(len(values), bool)

    def target(self, inside: Array) -> Target:
        return self._target

    def at_the_ends(self, values: Array) -> Array:
        """Intervals for the values that have no target."""
        return np.tile(values, (2, 1))

    def shaped(self, values: Array) -> Predicted:
        """One number for one quantity, and otherwise a table."""
        return values[0] if len(values) == 1 else pd.Series(values, self.index, name=self.name)


class Grid(Quantities):
    """A feature at each of some conditions and each value of `at`, flattened row by row."""

    def __init__(
        self,
        layout: Layout,
        conditions: ConditionRows,
        which: str,
        at: ArrayLike | None,
        given: ArrayLike | None = None,
        cause: str | None = None,
    ) -> None:
        self.name = one_of(which, "which", PREDICTIONS)
        self.feature = Feature.named(
            conditions.layout or layout, which, cause, aged=given is not None
        )
        points = _points(which, at, signed=self._is_signed)
        ages = np.array(NEW) if given is None else _ages(given)
        self.points = pd.Index(points, name="at") if points.ndim else None
        self.conditions = conditions.index
        rows = conditions.rows
        if ages.ndim and self.conditions is None:  # each age is a condition of its own
            self.conditions = pd.Index(ages, name="given")
            rows = None if rows is None else np.repeat(rows, len(ages), axis=0)
        size = 1 if self.conditions is None else len(self.conditions)
        if ages.ndim and len(ages) != size:
            raise DataError(
                f"given has {len(ages)} ages for {size} conditions. Give one, or one for each."
            )
        self.rows = None if rows is None else np.repeat(rows, points.size, axis=0)
        self.at = np.array(
            [np.tile(points, size), np.repeat(np.broadcast_to(ages, size), points.size)]
        )
        self.range = self.feature.range
        if which == "failure_rate" and not (self.at[0] > np.maximum(self.at[1], 0)).all():
            raise DataError(
                f"A failure rate is the average hazard from {remedies.GIVEN}, or from 0, to a "
                f"later age. Give a later one than {at!r}."
            )
        self.seen = conditions.seen
        self.lots = np.repeat(
            np.full(size, -1) if conditions.lots is None else conditions.lots, points.size
        )

    @property
    def index(self) -> pd.Index:
        if self.conditions is None or self.points is None:
            return next(
                (each for each in (self.points, self.conditions) if each is not None),
                pd.RangeIndex(1),
            )
        return pd.MultiIndex.from_product([self.conditions.to_flat_index(), self.points])

    def values(self, theta: Array) -> Array:
        coordinates = [np.ravel(each) for each in self.feature.layout.values(theta, self.rows)]
        values = self.feature.values(coordinates, self.at) + np.zeros(self.at.shape[1])
        if self.seen is not None:
            named = np.unique(self.lots[self.lots >= 0])
            for lot, feature in zip(
                named, self.seen.features(self.feature, theta, named), strict=True
            ):
                own = np.flatnonzero(self.lots == lot)
                values[own] = feature.values(
                    [columns(each, own) for each in coordinates], self.at[:, own]
                )
        if self.feature.aged and np.isnan(values).any():
            raise DataError(
                f"No unit survives to the age in {remedies.GIVEN}, under this fit. Give an earlier "
                "one."
            )
        return values

    def inside(self, values: Array) -> Array:
        """The points that are not at an end of the range, where nothing is uncertain."""
        argument, age = self.at
        family = self.feature.family
        hazard = self.name == "hazard"
        if self.name == "failure_rate":
            return np.isfinite(values) & ~self._before_threshold(values)
        if self.name == "mean":
            return np.ones(len(values), bool)
        if self.name == "quantile":
            at_threshold = (argument == 0) & np.isfinite(values) & self._has_threshold
            at_threshold &= (values > age) | (not self.feature.aged)
            return ((argument > 0) & (argument < 1)) | at_threshold
        if hazard:  # at age 0 it is 0 or infinite, unless the family gives it a value there
            begun = (argument >= age) & ((argument > 0) | ((values > 0) & (values < np.inf)))
        else:  # a family on the real line has failures before 0
            begun = argument > (age if family.support[0] < 0 else np.maximum(age, 0))
        if self._is_signed:
            begun = argument > -np.inf
        # With competing risks or a cure fraction, even the probability of ever failing is
        # uncertain.
        ended = (argument >= family.support[1]) & (hazard | (values == 0) | (values == 1))
        return begun & ~ended & ~self._before_threshold(values)

    @property
    def _is_signed(self) -> bool:
        """Whether `at` may be negative, as for a new unit of a family on the real line."""
        of_a_time = self.name in ("survival", "cdf", "hazard") and not self.feature.aged
        return of_a_time and self.feature.family.support[0] < 0 and not self._has_threshold

    @property
    def _has_threshold(self) -> bool:
        return not self.feature.family.regularity.fixed_support

    def _before_threshold(self, values: Array) -> Array:
        nothing_failed = values == (self.name == "survival")
        return nothing_failed & (self.at[0] < np.inf) & self._has_threshold

    def arguments(self, inside: Array) -> Array:
        at = np.minimum(self.at[:, inside], _LARGEST_TIME)
        if self.name != "quantile":
            at[0] = np.where(at[0] < 0, at[0], np.maximum(at[0], 1 / _LARGEST_TIME))
        return at

    def target(self, inside: Array) -> Target:
        rows = None if self.rows is None else self.rows[inside].T
        if self.seen is None:
            return self.feature.target(rows, self.arguments(inside))
        if (self.lots < 0).any():
            raise MethodError(
                "Some of these conditions name a lot that was tested, and others a new one. Their "
                "intervals are of different kinds, so ask for them separately."
            )
        return self.seen.target(self.feature, rows, self.arguments(inside), self.lots[inside])

    def at_the_ends(self, values: Array) -> Array:
        limits = np.tile(values, (2, 1))
        if self.name not in (*PROBABILITIES, "hazard", "failure_rate"):
            return limits
        argument, age = self.at
        early = self._before_threshold(values)
        # Before the fitted threshold the fit allows no failure, but a lower threshold would.
        unknown = early & (early.any() and not self.feature.start_is_known(self.rows))
        if self.name == "hazard":  # whether it starts and ends at 0 or infinity is uncertain too
            unknown = (unknown | ~early) & (argument >= age)
        else:
            unknown &= argument > age
        limits[:, unknown] = np.reshape(self.range, (2, 1))
        return limits

    def shaped(self, values: Array) -> Predicted:
        if self.conditions is None and self.points is None:
            return values[0]
        if self.conditions is None or self.points is None:
            return pd.Series(values, self.index, name=self.name)
        return pd.DataFrame(values.reshape(len(self.conditions), -1), self.conditions, self.points)


def _points(which: str, at: ArrayLike | None, *, signed: bool) -> Array:
    if which == "mean":
        if at is not None:
            raise DataError('The mean takes no at=. Say what to predict, as in which="survival".')
        return np.ones(())
    points = as_numbers(at, "at")
    top = {"quantile": 1, "failure_rate": _LARGEST_TIME}.get(which, np.inf)
    least = -np.inf if signed else 0
    if points.ndim > 1 or not points.size or not ((points >= least) & (points <= top)).all():
        wanted = "fractions failed, from 0 to 1 (0.1 for B10)" if top == 1 else "times of 0 or more"
        raise DataError(f"For which={which!r}, at must hold {wanted}, not {at!r}.")
    return points


def _ages(given: ArrayLike) -> Array:
    ages = as_numbers(given, "given")
    if ages.ndim > 1 or not ages.size or not ((ages >= 0) & (ages < np.inf)).all():
        raise DataError(f"given must hold finite ages of 0 or more, not {given!r}.")
    return ages


@quiet
def _earliest(
    grid: Grid, point: int, find: partial[tuple[Array, dict[str, Any]]]
) -> tuple[float, float]:
    """The lower limit of a quantile that the fit never reaches, and its Monte Carlo error.

    It is the time at which the upper limit of the fraction failed reaches the quantile's fraction.
    """
    failed = copy(grid)
    failed.name, failed.feature = "cdf", replace(grid.feature, which="cdf")
    target = failed.target(np.arange(grid.at.shape[1]) == point)
    fraction, age = grid.at[:, point]
    if (rng := find.keywords.get("rng")) is not None:  # every time must take the same samples
        find = partial(find, rng=printable_seed(rng))

    def upper_limit(log_wait: Array) -> tuple[Array, float]:
        at = np.array([max(age, 0) + np.exp(log_wait), [age]])
        limits, about = find(replace(target, at=at), side="upper")
        return limits[1], about.get("mc_se", [[0, 0]])[0][1]

    with held_in([]):
        log_wait = increasing_root(
            lambda x, _: upper_limit(x)[0] - fraction, np.zeros(1), 2.0, 100.0, resolution=1e-4
        )
    if not np.isfinite(log_wait[0]):
        return np.inf if log_wait[0] > 0 else np.nan, 0.0
    reached, error = upper_limit(log_wait)
    if error:
        error *= 0.1 / abs(reached - upper_limit(log_wait - 0.1)[0])[0]
    return max(age, 0) + np.exp(log_wait[0]), error * np.exp(log_wait[0])


@dataclass(frozen=True, repr=False)
class Prediction:
    """A quantity with its intervals: what `get_prediction`, `ratio` and their like return.

    Attributes
    ----------
    predicted : ndarray
        The estimates, in the order of the rows of `summary_frame`.

    Examples
    --------
    >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
    >>> res.get_prediction(which="quantile", at=0.1)
    <Prediction of the quantile: 0.91603>
    """

    predicted: Array
    _quantities: Quantities
    # From (target, twice a tail, method, side, options) to limits (2, points) and the method used.
    _limits: Callable[..., tuple[Array, dict[str, Any]]]
    _default_method: str
    # From (loss, c) to the Bayes estimates, if a posterior made the prediction.
    _under_loss: Callable[[str, float], Array] | None = None

    def __repr__(self) -> str:
        shown = ", ".join(f"{value:.5g}" for value in self.predicted[:6])
        more = f", ... ({len(self.predicted):,} values)" * (len(self.predicted) > 6)
        return f"<Prediction of the {self._quantities.name}: {shown}{more}>"

    def _repr_html_(self) -> str:
        table = pd.DataFrame({self._quantities.name: self.predicted}, self._quantities.index)
        return table.to_html(max_rows=20, float_format="{:.5g}".format)

    def estimate(self, loss: Loss = "squared", *, c: float = 1.0) -> Predicted:
        """The Bayes estimates under a loss, if a posterior made this prediction.

        Parameters
        ----------
        loss, c
            As for `BayesResults.estimate`.

        Returns
        -------
        float, Series or DataFrame
            In the shape that `LifetimeResults.predict` gives.

        Examples
        --------
        >>> post = sc.Exponential([1, 2, 7], form="rate").bayes(draws=100_000, rng=1)
        >>> float(post.get_prediction(which="hazard", at=1).estimate("entropy").round(2))
        0.2
        """
        if self._under_loss is None:
            raise MethodError(
                "An estimate under a loss needs a posterior distribution. Predict from the result "
                "of bayes(), or read the attribute predicted."
            )
        return self._quantities.shaped(self._under_loss(loss, c))

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: IntervalMethod | None = None,
        *,
        side: Side | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The estimates with their confidence intervals, or a posterior's credible intervals.

        Parameters
        ----------
        alpha : float
        method : str, optional
            A method of the ``conf_int`` of the result that made the prediction.
        side : {"lower", "upper"}, optional
            Put all of `alpha` beyond this limit. The other is then the end of the range.
        **options
            `rng`, `nrep` and `progress`, for ``method="best"``.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``; ``attrs["method"]`` names the method used.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> b10 = res.get_prediction(which="quantile", at=0.1)
        >>> b10.summary_frame(0.05, method="exact", side="lower").round(2)
           estimate  lower  upper
        0      0.92   0.13    inf
        """
        tails = tail_pair(alpha, side)
        own = self._quantities
        about: dict[str, Any] = {"method": method or self._default_method}
        limits = own.at_the_ends(self.predicted)
        inside = own.inside(self.predicted)
        find = partial(self._limits, tails=tails, method=about["method"], **options)
        errors = np.zeros((len(inside), 2))  # an end of the range is known without simulation
        if inside.any():
            limits[:, inside], about = self._limits(
                own.target(inside), tails, about["method"], side, **options
            )
            errors[inside] = about.get("mc_se", 0)
        if isinstance(own, Grid) and own.name == "quantile":
            for point in np.flatnonzero(np.isinf(self.predicted) & np.isnan(limits).any(axis=0)):
                limits[1, point], errors[point] = np.inf, 0
                if side != "upper":
                    limits[0, point], errors[point, 0] = _earliest(own, int(point), find)
        limits = np.clip(open_side(limits, side, *own.range), *own.range)
        table = pd.DataFrame(
            {"estimate": self.predicted, "lower": limits[0], "upper": limits[1]}, own.index
        )
        if "mc_se" in about:
            about["mc_se"] = errors.tolist()
        table.attrs = with_errors_on_side(about, side)
        if np.isnan(limits).any():
            raise LimitNotFoundError(
                self._why(np.isnan(limits[0]) | np.isnan(limits[1]), about["method"]), table
            )
        return table

    def _why(self, lost: Array, method: str) -> str:
        name = self._quantities.name
        if np.isinf(self.predicted[lost]).any():
            remedy = 'which="quantile", at=0.5' if name == "mean" else "a smaller fraction failed"
            return (
                f"The fitted {name}{' life' * (name == 'mean')} is infinite, so it has no "
                f"confidence interval. Use {remedy}."
            )
        if name == "derived value":
            return (
                f"The {method} interval could not be found. Make func give a finite number at all "
                "the parameters that the data allow, or use a bootstrap."
            )
        other = "" if method == "log" else f"{remedies.LOG_WALD} or "
        return (
            f"The {method} interval of the {name} could not be found at "
            f"{self._quantities.index[lost].tolist()[0]}. "
            f"Predict nearer to the data, or use {other}a bootstrap."
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        method: IntervalMethod | None = None,
        *,
        side: Side | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The intervals alone.

        Parameters
        ----------
        alpha, method, side, **options
            As for `summary_frame`.

        Returns
        -------
        DataFrame
            With the columns 0 and 1.

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).fit().get_prediction().conf_int().shape
        (1, 2)
        """
        table = self.summary_frame(alpha, method, side=side, **options)
        return table[["lower", "upper"]].set_axis([0, 1], axis=1)


def with_errors_on_side(about: dict[str, Any], side: str | None) -> dict[Any, Any]:
    """The open end of a one-sided interval has no Monte Carlo error."""
    if "mc_se" not in about:
        return about
    errors = np.reshape(about["mc_se"], (-1, 2)).T
    return about | {"mc_se": open_side(errors, side, 0.0, 0.0).T.tolist()}


def column_by_column(limits: Callable[[Target], Array], target: Target) -> Array:
    """Intervals for a target with many points, from a function that takes one at a time."""
    return np.hstack([limits(target.take(np.array([j]))) for j in range(target.size)])


def refuse_options(options: dict[str, Any], kind: str) -> None:
    if options:
        raise DataError(
            f"{next(iter(options))}= does not apply to {kind} intervals, whose draws are already "
            "made."
        )
