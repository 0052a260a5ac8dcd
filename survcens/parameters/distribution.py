"""The frozen distribution that users hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import whole_number
from ..conversion import as_numbers
from ..errors import DataError
from ..families.base import IMPOSSIBLE, Family, Point, Values
from ..families.flaws import warn_of_rounding
from ..numerics import Array, Real, quiet
from ..numerics.chunks import Seed, generator
from ..numerics.jet import Jet, constants
from ..numerics.log_time import log_time_of, time_of
from .freezing import Frozen, frozen_at
from .law import Law


class Distribution:
    """A lifetime distribution with fixed parameters and SciPy's method names.

    Make one with ``Model.distribution(...)`` or ``results.distribution()``. With several
    groups, the methods broadcast their argument against the groups, as SciPy's do.

    Attributes
    ----------
    params : dict
        The parameters, under the names that they were given in.
    lines : list of str
        The names of the groups; empty for a single one.

    Examples
    --------
    >>> life = sc.Weibull.distribution(shape=2, scale=100)
    >>> print(round(life.sf(50), 4), round(life.hazard(50), 4))
    0.7788 0.01
    """

    def __init__(self, frozen: Frozen, lines: Sequence[str] = ()) -> None:
        self.frozen = frozen
        self.lines = list(lines)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_eta" in state:  # pickled when only the first parameter could differ between groups
            family = state["_family"]
            form = next(name for name, each in family.forms.items() if each == state["_form"])
            values = [np.reshape(each, (-1, 1)) for each in (state["_eta"], *state["_shapes"])]
            lines = state["lines"]
            state = {"frozen": frozen_at(family.in_form(form), values, lines), "lines": lines}
        vars(self).update(state)

    @property
    def params(self) -> dict[str, float]:
        layout, theta, _ = self.frozen
        reported = layout.report(theta)[:, 0].tolist()
        return dict(zip(layout.names, reported, strict=True)) | layout.fixed

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"{self._family.name}({listed})"

    @property
    def _family(self) -> Family:
        return self.frozen.layout.family

    @property
    def _values(self) -> Values:
        shape = (len(self.lines),) if self.lines else ()
        return [np.resize(each, shape) for each in self.frozen.law.coordinates]

    def _at(self, function: Callable[[Real, Point], Jet], t: ArrayLike, *ends: Real | None) -> Real:
        return at_times(self._family, function, as_numbers(t, "t"), self._values, *ends)[()]

    def logpdf(self, t: ArrayLike) -> Real:
        """The log density at the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).logpdf(1)), 3)
        -1.193
        """
        return self._at(self._family.log_pdf, t, None, -np.inf)

    @quiet
    def logsf(self, t: ArrayLike) -> Real:
        """The log of the probability of outliving the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).logsf(1)), 3)
        -0.5
        """
        return self._at(
            self._family.log_sf, t, 0.0, np.log(self._family.cure_fraction(self._values))
        )

    @quiet
    def logcdf(self, t: ArrayLike) -> Real:
        """The log of the probability of failing by the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).logcdf(1)), 3)
        -0.933
        """
        susceptible = np.log1p(-self._family.cure_fraction(self._values))
        return self._at(self._family.log_cdf, t, -np.inf, susceptible + 0.0)

    @quiet
    def pdf(self, t: ArrayLike) -> Real:
        """The density at the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).pdf(1)), 3)
        0.303
        """
        return np.exp(self.logpdf(t))

    @quiet
    def sf(self, t: ArrayLike) -> Real:
        """The probability of outliving the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).sf(1)), 3)
        0.607
        """
        return np.exp(self.logsf(t))

    @quiet
    def cdf(self, t: ArrayLike) -> Real:
        """The probability of failing by the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).cdf(1)), 3)
        0.393
        """
        return np.exp(self.logcdf(t))

    @quiet
    def hazard(self, t: ArrayLike) -> Real:
        """The failure rate at the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).hazard(1)), 3)
        0.5
        """
        return np.exp(self._at(self._family.log_hazard, t, None, None))

    def cumulative_hazard(self, t: ArrayLike) -> Real:
        """The integral of the hazard up to the times `t`.

        Parameters
        ----------
        t : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).cumulative_hazard(1)), 3)
        0.5
        """
        return 0.0 - self.logsf(t)

    @quiet
    def ppf(self, q: ArrayLike) -> Real:
        """The time by which a fraction `q` has failed.

        Parameters
        ----------
        q : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).ppf(0.1)), 3)
        0.211
        """
        return time_at_cum_hazard(self._family, -np.log1p(-as_numbers(q, "q")), self._values)[()]

    @quiet
    def isf(self, q: ArrayLike) -> Real:
        """The time that a fraction `q` outlives.

        Parameters
        ----------
        q : array_like

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).isf(0.1)), 3)
        4.605
        """
        return time_at_cum_hazard(self._family, -np.log(as_numbers(q, "q")), self._values)[()]

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
    ) -> Real:
        """Draw random lifetimes.

        Parameters
        ----------
        size : int or tuple, optional
            With several groups, its last axis must be of their number, or 1.
        random_state, rng : int or Generator, optional
            SciPy's name and ours for the seed.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sc.Weibull.distribution(shape=2, scale=[1, 5]).rvs((4, 2), rng=1).shape
        (4, 2)
        """
        if random_state is not None and rng is not None:
            raise DataError("Give rng= or random_state=, not both: they mean the same.")
        groups = np.shape(self._values[0])
        listed: Any = () if size is None else size if np.ndim(size) else (size,)
        lengths = tuple(whole_number(each, "size", least=0) for each in listed)
        try:
            shape = np.broadcast_shapes(lengths, groups)
        except ValueError:
            raise DataError(
                f"size={size!r} must end in an axis for the {len(self.lines)} groups."
            ) from None
        cum_hazards = generator(random_state if rng is None else rng).standard_exponential(shape)
        return time_at_cum_hazard(self._family, np.asarray(cum_hazards), self._values)[()]

    @quiet
    def moment(self, order: float) -> Real:
        """The mean of the lifetime to the power `order`; inf where it diverges.

        Parameters
        ----------
        order : float

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).moment(2)), 3)
        8.0
        """
        orders: Any = as_numbers(order, "order")[()]  # a float, unless it gives one for each group
        return moment_of(self._family, orders, self._values)[()]

    def mean(self) -> Real:
        """The mean life."""
        return self.moment(1)

    @quiet
    def var(self) -> Real:
        """The variance of the lifetime."""
        second = self.moment(2)
        return np.where(np.isinf(second), np.inf, second - self.mean() ** 2)[()]

    def std(self) -> Real:
        """The standard deviation of the lifetime."""
        return np.sqrt(self.var())

    def median(self) -> Real:
        """The median life."""
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Real, Real]:
        """The central range that holds the proportion `confidence` of the lifetimes.

        Parameters
        ----------
        confidence : float

        Returns
        -------
        tuple

        Examples
        --------
        >>> round(float(sc.Exponential.distribution(scale=2).interval(0.9)[1]), 3)
        5.991
        """
        tail = (1 - as_numbers(confidence, "confidence")) / 2
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[Real, Real]:
        """The range of possible lifetimes."""
        return self.ppf(0), self._family.support[1]


def moment_of(family: Family, order: float, values: Values) -> Array:
    if family.support[0] < 0:
        return np.asarray(family.moment(order, values))
    return np.asarray(np.exp(family.log_moment(order, values)))


@quiet
def at_times(
    family: Family,
    function: Callable[[Real, Point], Jet],
    time: Array,
    values: Values,
    at_start: Real | None,
    at_end: Real | None,
) -> Array:
    """One of a family's log functions, given its values at the ends of the support.

    An end that is None is found as a limit, and the function is -inf before the start.
    """
    point, (first, last) = constants(values), family.support
    value = function(log_time_of(time), point).value
    if family.rounded_tails:
        cum_hazard = -family.log_sf(log_time_of(time), point).value
        side = -1 if function == family.log_cdf else 1
        warn_of_rounding(family, np.where((time > first) & (time < last), cum_hazard, 1.0), [side])
    late = (time >= last) | (np.isnan(value) & (time > 0))
    if np.any(late):
        end = _limit_at_end(family, function, values) if at_end is None else at_end
        value = np.where(late, end, value)
    if first == 0 and at_start is None and np.any(time == 0):
        near, nearer = (function(x, point).value for x in (-600.0, -700.0))
        value = np.where(
            time == 0,
            np.nan_to_num(_limit(near, nearer), nan=-np.inf, posinf=np.inf, neginf=-np.inf),
            value,
        )
    early = (time < first) | ((time == first) & (at_start is not None or first < 0))
    value = np.where(early, -np.inf if at_start is None else at_start, value)
    return np.where(
        value < IMPOSSIBLE / 1e3, np.where(value > IMPOSSIBLE * 1e3, -np.inf, value), value
    )


def _limit(near: Array, nearer: Array, tolerance: float = 1e-6) -> Array:
    """A limit is finite only if the function has stopped changing."""
    return np.where(np.abs(nearer - near) < tolerance, nearer, np.sign(nearer - near) * np.inf)


def _limit_at_end(
    family: Family, log_hazard: Callable[[Real, Point], Jet], values: Values
) -> Array:
    """The log hazard far out, but where rounding has not yet swamped it."""
    near, nearer = (
        log_hazard(np.minimum(family.log_quantile(cum_hazard, values), x), constants(values)).value
        for cum_hazard, x in ((1e7, 500.0), (1e9, 600.0))
    )
    if family.support[1] < np.inf:
        return np.asarray(np.inf)
    return np.where(np.isnan(nearer - near), _by_tail(family, values), _limit(near, nearer, 1e-5))


def _by_tail(family: Family, values: Values) -> Array:
    return np.where(np.isfinite(family.tail_index(values)), -np.inf, np.inf)


@quiet
def time_at_cum_hazard(family: Family, cum_hazard: Array, values: Values) -> Array:
    """The time at which the cumulative hazard reaches `cum_hazard`, from 0 to infinity."""
    inside = (cum_hazard > 0) & (cum_hazard < np.inf)
    wanted = np.where(inside, cum_hazard, 1.0)
    if family.rounded_tails:
        warn_of_rounding(family, wanted)
    time = time_of(family.log_quantile(wanted, values))
    first = family.least_life(constants(values)).value
    return np.select(
        [inside, cum_hazard == 0, cum_hazard > 0], [time, first, family.support[1]], np.nan
    )


def frozen_of(dist: Distribution) -> Frozen:
    if not isinstance(dist, Distribution):
        raise DataError(
            f"dist must be a survcens distribution, not {type(dist).__name__}. Make one with "
            "sc.Weibull.distribution(shape=2, scale=1) or results.distribution()."
        )
    return dist.frozen


def law_of(dist: Distribution) -> Law:
    return frozen_of(dist).law
