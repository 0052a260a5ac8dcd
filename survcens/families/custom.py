"""Families that users define: by a cumulative hazard, or by a SciPy distribution."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..numerics import Array, Real, quiet
from ..numerics.calculus import Sloped, plain
from ..numerics.differences import STEP, differenced, slope
from ..numerics.jet import Jet, Operand, as_jet, constants, variables
from ..numerics.log_time import log_rate_of_time, log_time_of, time_of
from ..numerics.logged import Logged, Number, jet_of
from ..numerics.roots import elementwise_root
from .base import Family, Form, Point, Relatives, Shape, SolverHints, Values
from .custom_starts import CustomHints, starts_of
from .flaws import first_flaw
from .location_scale import LocationScale
from .parameter import IDENTITY, LOG, Link
from .quantiles import are_many_of_one, solve_quantile, tabled_quantiles
from .standard import Standard
from .support import POSITIVE, Support, log_time_at, time_within

# Where a formula is 0/0 at a parameter of 1, it is taken this far beside that. The distance and
# the rounding then cost about as many digits.
_BESIDE_ONE = 1e-8
# Far out, but with room for a scale and for two more steps before a time overflows.
_FAR_LOG_TIME = 400.0


class CustomFamily(Family):
    """A family known through its values, and differentiated numerically where it must be."""

    relatives = Relatives(known=False)
    # The parameters at whose value 1 the formula is 0/0.
    singular: Sequence[str] = ()

    def __init__(
        self, name: str, links: Mapping[str, Link], definition: str, support: Support = POSITIVE
    ) -> None:
        self.name = name
        self.support = support
        self.names = list(links)
        first, *others = self.names
        self.forms = {first: Form(first, definition, link=links[first])}
        self.shapes = tuple(
            Shape(each, working_limit=np.inf if links[each] is IDENTITY else 60.0, link=links[each])
            for each in others
        )

    @cached_property
    def links(self) -> list[Link]:
        return [parameter.link for parameter in self.parameters]

    @cached_property
    def origin(self) -> list[float]:
        """Coordinates at which it is a distribution. `custom_model` finds and sets them."""
        return [float(link.apply(1.0)) if link.low < 1 < link.high else 0.0 for link in self.links]

    @property
    def has_scale(self) -> bool:  # type: ignore[override]
        return self.scale_at == (0, 1)

    def position(self, x: Real) -> Real:
        return time_of(x) if self.support[0] < 0 else x

    def _parameter(self, name: str, link: Link, coordinate: Operand) -> Operand:
        value = link.undo(coordinate)
        if name in self.singular:
            return value + _BESIDE_ONE * (np.abs(plain(value) - 1) < _BESIDE_ONE / 2)
        return value

    def keywords(self, values: Values) -> dict[str, Operand]:
        return {
            name: self._parameter(name, link, value)
            for name, link, value in zip(self.names, self.links, values, strict=True)
        }

    def carried(self, point: Point) -> dict[str, Number]:
        """The keywords of a formula that takes jets."""
        return {
            name: Logged(coordinate)
            if link is LOG and name not in self.singular
            else Logged.holding(as_jet(self._parameter(name, link, coordinate)))
            for name, link, coordinate in zip(self.names, self.links, point, strict=True)
        }

    def carried_time(self, x: Real) -> Logged:
        if self.support == POSITIVE:
            return Logged(as_jet(x))
        return Logged.holding(as_jet(time_within(self.support, x)))

    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        """The log cumulative hazard."""
        raise NotImplementedError

    def log_density(self, x: Array, values: Values) -> Array:
        raise NotImplementedError

    def _jet(self, function: Callable[[Any, Values], Array], x: Real, point: Point) -> Jet:
        def steps() -> list[Array]:
            # Shrink each step where the hazard is sensitive to that coordinate.
            values = [plain(x), *(coordinate.value for coordinate in point)]
            here = self.log_cum_hazard(values[0], values[1:])
            result = []
            for i, (value, link) in enumerate(zip(values, [LOG, *self.links], strict=True)):
                if not (as_jet(x), *point)[i].first:
                    result.append(np.zeros(()))
                    continue
                unit = 1e-3 + np.abs(value) if link is IDENTITY else 1.0
                moved = [*values[:i], value + 1e-6 * unit, *values[i + 1 :]]
                sensitivity = np.abs(self.log_cum_hazard(moved[0], moved[1:]) - here) / (
                    1e-6 * unit
                )
                result.append(STEP / np.fmax(sensitivity, 1 / np.maximum(unit, 1)))
            return result

        return differenced(lambda at: function(at[0], at[1:]), [as_jet(x), *point], steps)

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self._jet(self.log_density, x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        return self._jet(self.log_cum_hazard, x, point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return -self.log_cumulative_hazard(x, point).exp()

    @quiet
    def tail_index(self, values: Values) -> Real:
        if self.support[1] < np.inf:
            return np.inf

        # A power tail has a cumulative hazard that grows linearly in log time.
        def slope_if_steady(x: Real, gap: float) -> Array:
            at = (-self.log_sf(x + i * gap, constants(values)).value for i in range(3))
            first, second = np.diff(np.broadcast_arrays(*at), axis=0)
            return np.where(second < 1.01 * first, np.round(second / gap, 9), np.inf)

        # It may still be bending where few units are left, or get there only beyond all numbers.
        near = slope_if_steady(self.log_quantile(30.0, values), 5.0)
        return np.minimum(near, slope_if_steady(np.array(_FAR_LOG_TIME), 50.0))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        # A user's formula may overflow or be flat, so only its values are trusted.
        def excess(position: Array, log_cum_hazard: Array, *at: Array) -> Array:
            return self.log_cum_hazard(log_time_at(self.support, position), at) - log_cum_hazard

        found = elementwise_root(excess, self._log_scale(values), [np.log(cum_hazard), *values])
        return log_time_at(self.support, found)

    def _log_scale(self, values: Values) -> Real:
        return 0.0 if self.scale_at is None else self.scale_at[1] * values[self.scale_at[0]]

    def locate(self, x: Real, cum_hazard: Real, shapes: Values) -> Array | None:
        if self.scale_at is None or self.scale_at[0] > 0:
            return None
        return self.scale_at[1] * (x - self.log_quantile(cum_hazard, [0.0, *shapes]))

    @property
    def solver(self) -> SolverHints:
        return CustomHints(self)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return starts_of(self, self.origin, centre, spread, top)


class HazardFamily(CustomFamily):
    """A family given by `cumulative_hazard(t, **parameters)`."""

    may_be_flawed = True

    def __init__(self, cumulative_hazard: Callable[..., Any], *args: Any) -> None:
        super().__init__(*args)
        self.cumulative_hazard = cumulative_hazard

    @cached_property
    @quiet
    def takes_jets(self) -> bool:
        """Whether the formula uses only functions that can carry exact derivatives."""
        x = log_time_at(self.support, np.array([-1.0, 0.5]))
        point = variables([np.full(2, value + 0.1) for value in self.origin])
        try:
            carried = self._with_slope(x, point)
        except Exception:  # whatever a user's code raises on jets, arrays are still to be tried
            return False
        expected = np.exp(HazardFamily.log_cum_hazard(self, x, [each.value for each in point]))
        return bool(np.allclose(plain(carried), expected, equal_nan=True))

    def _with_slope(self, x: Real, point: Point) -> Sloped:
        time = Sloped(self.carried_time(x), 1.0)
        return Sloped.of(self.cumulative_hazard(time, **self.carried(point)))

    def log_pdf(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_pdf(x, point)
        cum_hazard = self._with_slope(x, point)
        return jet_of(np.log(cum_hazard.slope) - cum_hazard.value)

    def log_sf(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_sf(x, point)
        return jet_of(-self.cumulative_hazard(self.carried_time(x), **self.carried(point)))

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_cumulative_hazard(x, point)
        return (-self.log_sf(x, point)).log()

    def log_hazards(self, x: Real, point: Point) -> tuple[Jet, Jet]:
        """The logs of the cumulative hazard and of the hazard, for about the cost of one."""
        if not self.takes_jets:
            return self.log_cumulative_hazard(x, point), self._jet(self._log_hazard, x, point)
        cum_hazard = self._with_slope(x, point)
        return jet_of(np.log(cum_hazard.value)), jet_of(np.log(cum_hazard.slope))

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self.log_hazards(x, point)[1]

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        log_cum_hazard, log_hazard = (each.value for each in self.log_hazards(x, constants(values)))
        return log_cum_hazard, np.exp(log_hazard + log_rate_of_time(x) - log_cum_hazard)

    @quiet
    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        """By the quickest way that applies. The next one mends whatever that misses."""
        if self.support != POSITIVE:
            return super().log_quantile(cum_hazard, values)
        if not are_many_of_one(cum_hazard, values):
            return self._by_newton(cum_hazard, values)
        flat = [np.asarray(each).item() for each in values]
        formula = partial(HazardFamily.log_cum_hazard, self, values=flat)
        found = tabled_quantiles(formula, np.log(cum_hazard), float(self._log_scale(flat)))
        found = found.reshape(np.broadcast_shapes(found.shape, *map(np.shape, values)))
        return _mended(found, self._by_newton, cum_hazard, values)

    def _by_newton(self, cum_hazard: Real, values: Values) -> Array:
        if not self.takes_jets:
            return super().log_quantile(cum_hazard, values)
        wanted = np.where((cum_hazard > 0) & (cum_hazard < np.inf), cum_hazard, 1.0)
        found = solve_quantile(self, wanted, values, self._log_scale(values))
        reached = np.abs(self.log_cum_hazard(found, values) - np.log(cum_hazard)) < 1e-9
        return _mended(np.where(reached, found, np.nan), super().log_quantile, cum_hazard, values)

    def survival(self, time: Array, values: Values) -> Array:
        """As the formula gives it, whether or not that is a probability."""
        named = self.keywords(values)
        survival = np.exp(-self.cumulative_hazard(time, **named))
        if np.isnan(survival).any():
            # The formula has overflowed, or has taken the log of a negative survival. In complex
            # numbers, if it takes them, only the first is still NaN.
            with suppress(Exception):
                again = np.exp(-self.cumulative_hazard(time + 0j, **named))
                is_negative = (again.real < 0) & (np.abs(again.imag) < -1e-9 * again.real)
                return np.where(np.isnan(survival) & is_negative, again.real, survival)
        return survival

    def first_flaw(self, span: Array, values: Values) -> Real:
        return first_flaw(self.support, self.survival, span, values)

    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        return np.log(self.cumulative_hazard(time_within(self.support, x), **self.keywords(values)))

    def log_density(self, x: Array, values: Values) -> Array:
        return self._log_hazard(x, values) - np.exp(self.log_cum_hazard(x, values))

    def _log_hazard(self, x: Array, values: Values) -> Array:
        cum_hazard = self.log_cum_hazard(x, values)
        rough = (self.log_cum_hazard(x + 1e-5, values) - cum_hazard) / 1e-5
        exact = slope(lambda at: self.log_cum_hazard(at, values), x, STEP / (2 + np.abs(rough)))
        return cum_hazard + np.log(exact) - log_rate_of_time(x)


def _mended(
    found: Array, log_quantile: Callable[[Real, Values], Array], cum_hazard: Real, values: Values
) -> Array:
    if (missed := np.isnan(found)).any():
        level, *own = (np.broadcast_to(each, found.shape)[missed] for each in (cum_hazard, *values))
        found[missed] = log_quantile(level, own)
    return found


class SciPyFamily(CustomFamily):
    """A family given by a continuous SciPy distribution."""

    def __init__(self, distribution: Any, *args: Any) -> None:
        super().__init__(*args)
        self.distribution = distribution
        # SciPy's default survival function is 1 - F.
        self.rounded_tails = () if self._is_own("_sf") or self._is_own("_logsf") else (1,)

    @property
    def scale_at(self) -> tuple[int, int] | None:  # type: ignore[override]
        return (0, 1) if self.support == POSITIVE else None

    @quiet
    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        if (log_sf := self._unchecked("_logsf", x, values)) is not None:
            return np.log(-log_sf)
        scipy, time, named = self.distribution, time_within(self.support, x), self.keywords(values)
        if self._is_own("_logsf"):
            return np.log(-scipy.logsf(time, **named))
        # SciPy's default logsf chooses its tail by the median, which it solves for at every point.
        failed = scipy.cdf(time, **named)
        early = failed < 0.5
        surviving = scipy.sf(np.where(early, np.nan, time), **named)
        return np.log(-np.where(early, np.log1p(-failed), np.log(surviving)))

    def _is_own(self, method: str) -> bool:
        from scipy import stats  # slow to import, and loaded already by whoever has such a family

        return getattr(type(self.distribution), method, None) is not getattr(
            stats.rv_continuous, method
        )

    @cached_property
    def _is_unrestricted(self) -> bool:
        """Whether any positive time and shapes are valid, so that SciPy need not check them."""
        positive = (self.distribution.a, self.distribution.b) == POSITIVE == self.support
        limits = any(map(self._is_own, ("_argcheck", "_get_support")))
        return positive and set(self.links) == {LOG} and not limits

    def _unchecked(self, method: str, x: Real, values: Values) -> Array | None:
        """SciPy's standard formula without its checks, which take longer; None if it needs them."""
        if not self._is_unrestricted or (method == "_logsf" and not self._is_own(method)):
            return None
        log_scale, *shapes = values
        arguments = np.broadcast_arrays(np.exp(x - log_scale), *map(np.exp, shapes))
        with suppress(Exception):  # it may take only flat arrays
            found = getattr(self.distribution, method)(*arguments)
            if np.shape(found) == arguments[0].shape and np.isfinite(np.sum(found)):
                return found
        return None

    @cached_property
    @quiet
    def _exact(self) -> set[str]:
        """Those of `_logpdf` and `_logsf`, SciPy's standard formulas, that can run on jets."""
        x = np.array([-1.0, 0.5])
        values = [np.full(2, value + 0.1) for value in self.origin]
        found = set()
        for method in filter(self._is_own, ("_logpdf", "_logsf") if self._is_unrestricted else ()):
            with suppress(Exception):
                public = getattr(self.distribution, method[1:])(np.exp(x), **self.keywords(values))
                if np.allclose(self._standard(method, x, variables(values)).value, public):
                    found.add(method)
        return found

    def _standard(self, method: str, x: Real, point: Point) -> Jet:
        log_scale, *shapes = point
        formula = getattr(self.distribution, method)
        found = jet_of(formula(Logged(as_jet(x) - log_scale), *map(Logged, shapes)))
        return found - log_scale if method == "_logpdf" else found

    def log_pdf(self, x: Real, point: Point) -> Jet:
        if "_logpdf" in self._exact:
            return self._standard("_logpdf", x, point)
        return super().log_pdf(x, point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        if "_logsf" in self._exact:
            return self._standard("_logsf", x, point)
        return super().log_sf(x, point)

    def log_density(self, x: Array, values: Values) -> Array:
        if (standard := self._unchecked("_logpdf", x, values)) is not None:
            return standard - values[0]
        return self.distribution.logpdf(time_within(self.support, x), **self.keywords(values))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return log_time_of(_scipy_quantile(self.distribution(**self.keywords(values)), cum_hazard))


def _scipy_quantile(frozen: Any, cum_hazard: Real) -> Array:
    """From the nearer tail. SciPy spends no search on a probability that is NaN."""
    early = cum_hazard < 1
    failed = np.where(early, -np.expm1(-cum_hazard), np.nan)
    surviving = np.where(early, np.nan, np.exp(-cum_hazard))
    return np.where(early, frozen.ppf(failed), frozen.isf(surviving))


class SciPyStandard(Standard):
    """A frozen SciPy distribution as the standard distribution of log lifetime."""

    @quiet
    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        self.centre = float(frozen.median())
        self.width = float(frozen.isf(0.25) - frozen.ppf(0.25)) / 1.5
        near, middle, far = -frozen.logsf(self.centre + self.width * np.array([20.0, 25.0, 30.0]))
        if far - middle < 1.01 * (middle - near):
            self.tail_rate = round((far - middle) / (5 * self.width), 6)

    def _jet(self, function: Callable[[Array], Array], z: Jet) -> Jet:
        return differenced(lambda at: function(at[0]), [z], lambda: [STEP * self.width])

    def log_pdf(self, z: Jet) -> Jet:
        return self._jet(self.frozen.logpdf, z)

    def log_sf(self, z: Jet) -> Jet:
        return self._jet(self.frozen.logsf, z)

    def log_cdf(self, z: Jet) -> Jet:
        return self._jet(self.frozen.logcdf, z)

    def quantile(self, cum_hazard: Real) -> Array:
        return _scipy_quantile(self.frozen, cum_hazard)


class CustomLocationScale(LocationScale):
    """A family in which shape * log(t / scale) follows a frozen SciPy distribution."""

    def __init__(self, name: str, frozen: Any) -> None:
        self.name = name
        self.standard = SciPyStandard(frozen)
        self.forms = {"scale": Form("scale", f"shape log(T/scale) ~ {frozen.dist.name}")}
