"""The members of a family that differ only in one scale, rate or location."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ... import remedies
from ...arguments import quoted
from ...errors import DataError, MethodError
from ...families.base import Family, Values
from ...numerics import Array, Real
from ...numerics.jet import constants
from ...numerics.roots import elementwise_root
from ...parameters.distribution import Distribution
from ...parameters.freezing import freeze, frozen_at


class HasFamily(Protocol):
    """A model class, such as `Weibull`."""

    @property
    def family(self) -> Family: ...


@dataclass(frozen=True)
class Members:
    """They share all `values` but that at `unknown`, which the reliability `at` an age sets."""

    family: Family
    values: Sequence[float]
    unknown: int
    at: float

    @classmethod
    def of(cls, model: HasFamily | None, fixed: Mapping[str, float] | None, at: float) -> Members:
        family = getattr(model, "family", None)
        if not isinstance(family, Family) or not isinstance(fixed or {}, Mapping):
            raise DataError(
                "Give a family with a dict of its known parameters, as in family=sc.LogNormal, "
                'fixed={"sigma": 0.5}.'
            )
        known = dict(fixed or {})
        name = _left_out(family, set(known))
        law = Distribution(*freeze(family, {name: 1.0, **known})).frozen.law
        places = [i for i, each in enumerate(law.family.parameters) if each.name == name]
        if law.lines > 1 or len(places) > 1:
            raise MethodError(
                f"A demonstration needs one group, in which {name!r} is not shared. Use another "
                f"family, or run the test for exactly {remedies.AT}, which needs none."
            )
        return cls(law.family, [each.item() for each in law.coordinates], places[0], at)

    def _with(self, coordinate: Real) -> Values:
        return [*self.values[: self.unknown], coordinate, *self.values[self.unknown + 1 :]]

    def _log_sf(self, time: Real, coordinate: Real) -> Array:
        return self.family.log_sf(np.log(time), constants(self._with(coordinate))).value

    def _located(self, reliability: Array) -> Array:
        """The unknown coordinate; NaN where no member has the reliability."""
        wanted = np.log(reliability)
        found = (
            None if self.unknown else self.family.locate(np.log(self.at), -wanted, self.values[1:])
        )
        if found is None:
            surviving = np.exp(self._log_sf(self.at, np.linspace(-30, 30, 61)))
            sign = np.sign(np.nansum(np.diff(surviving)))
            found = elementwise_root(
                lambda each, level: sign * (self._log_sf(self.at, each) - level), 0.0, [wanted]
            )
        return np.where(np.isfinite(found), found, np.nan)

    def having(self, reliability: float) -> Distribution:
        located = self._located(np.array([reliability]))
        if np.isnan(located).any():
            raise DataError(
                f"With those known parameters, no {self.family.name} has a reliability of "
                f"{reliability:g} at the age {self.at:g}. Check them."
            )
        values = [np.atleast_2d(each) for each in self._with(located)]
        return Distribution(frozen_at(self.family, values, []))

    def failing(self, reliability: Array, duration: Real) -> Array:
        """The probability that the member with each reliability fails within the duration."""
        located = self._located(reliability)
        return np.where(np.isnan(located), np.nan, -np.expm1(self._log_sf(duration, located)))


def _left_out(family: Family, known: set[str]) -> str:
    """The one parameter that is not known. Life must move one way with it at every age."""
    for form in family.forms:
        parameters = family.in_form(form).parameters
        scale = family.scale_at and parameters[family.scale_at[0]]
        for each in parameters:
            others = {other.name for other in parameters} - {each.name}
            if others == known and (each.main or each is scale):
                return each.name
    first, *rest = dict.fromkeys(each.name for each in family.parameters)
    raise DataError(
        f"A demonstration needs every parameter of {family.name} to be known but {first!r}. Give "
        f"{quoted(rest) or 'no parameter'}, and no other."
    )
