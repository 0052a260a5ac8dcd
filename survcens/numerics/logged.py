"""Jets that remember their logarithms, on which users' formulas run.

A printed formula is mostly products, powers and exponentials. Holding exp(u) as u turns these into
sums, which are several times cheaper on jets and cannot underflow. It also keeps the digits of
1 - exp(u). Any other operation works the value out.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from . import Array, Real
from .calculus import Condition, Differentiable, Sloped
from .incomplete import log_upper_beta, log_upper_gamma
from .jet import Jet, Operand, as_jet, select


class Logged(Differentiable):
    """`constant + factor * exp(exponent)`; or, if `factor` is 0, the jet `exponent` itself."""

    rank = 2

    def __init__(self, exponent: Jet, factor: float = 1.0, constant: float = 0.0) -> None:
        self.exponent = exponent
        self.factor = factor
        self.constant = constant

    @staticmethod
    def holding(jet: Jet) -> Logged:
        return Logged(jet, 0.0)

    def _worked_out(self, exponent: Jet) -> Jet:
        if not self.factor:
            return exponent
        if self.constant == -self.factor:
            return exponent.through(np.expm1) * self.factor
        term = np.exp(exponent.value) if self.factor == 1 else self.factor * np.exp(exponent.value)
        return exponent.chain(term + self.constant if self.constant else term, lambda: (term, term))

    @cached_property
    def jet(self) -> Jet:
        return self._worked_out(self.exponent)

    @cached_property
    def value(self) -> Array:
        return self._worked_out(Jet(self.exponent.value)).value

    @cached_property
    def _as_product(self) -> Logged | None:
        """The same number without a constant, if it can be written so."""
        if not (self.factor and self.constant):
            return self if self.factor else None
        if self.constant == self.factor:
            return Logged(self.exponent.softplus(), self.constant)
        if self.constant == -self.factor and not np.any(self.exponent.value > 0):
            return Logged(self.exponent.log_complement(), self.constant)
        return None

    def through(self, function: np.ufunc) -> Logged:
        if function in (np.exp, np.expm1):
            return Logged(self.jet, 1.0, -1.0 if function is np.expm1 else 0.0)
        if function in _POWERS:
            return self.raised(_POWERS[function])
        if function in (np.log, np.log1p) and self.factor:
            whole = (self if function is np.log else self._plus_one)._as_product
            if whole is not None and whole.factor > 0:
                log = whole.exponent
                return Logged.holding(log if whole.factor == 1 else log + np.log(whole.factor))
        return Logged.holding(self.jet.through(function))

    def incomplete(self, function: np.ufunc, *inputs: Number) -> Logged:  # type: ignore[override]
        logs = [jet_of(np.log(each)) for each in inputs]
        if function is special.betainc:
            log_upper = log_upper_beta(logs[0], logs[1], logs[2] - jet_of(np.log1p(-inputs[2])))
        else:
            log_upper = log_upper_gamma(*logs)
        return Logged(log_upper) if function is special.gammaincc else 1 - Logged(log_upper)

    @cached_property
    def _plus_one(self) -> Logged:
        """Kept, since log1p and its slope both need its log."""
        return Logged(self.exponent, self.factor, self.constant + 1)

    def raised(self, exponent: Real) -> Logged:
        whole = self._as_product if isinstance(exponent, int | float) and exponent else None
        if whole is None or (whole.factor < 0 and exponent % 1):
            is_reciprocal = isinstance(exponent, int | float) and exponent == -1
            found = self.jet.through(np.reciprocal) if is_reciprocal else self.jet.raised(exponent)
            return Logged.holding(found)
        return Logged(whole.exponent * exponent, np.float64(whole.factor) ** float(exponent))

    @staticmethod
    def chosen(condition: Condition, chosen: Number, otherwise: Number) -> Logged:
        return Logged.holding(select(condition, jet_of(chosen), jet_of(otherwise)))

    def __add__(self, other: Number) -> Logged:
        if isinstance(other, Sloped):
            return NotImplemented
        if self.factor and isinstance(other, int | float):
            return (
                self._plus_one
                if other == 1
                else Logged(self.exponent, self.factor, self.constant + other)
            )
        return Logged.holding(self.jet + jet_of(other))

    __radd__ = __add__

    def __neg__(self) -> Logged:
        return self * -1.0

    def __sub__(self, other: Number) -> Logged:
        return self + -other

    def __rsub__(self, other: Operand) -> Logged:
        return -self + other

    def __mul__(self, other: Number) -> Logged:
        if isinstance(other, Sloped):
            return NotImplemented
        if isinstance(other, int | float) and other == 1:
            return self
        if self.factor and isinstance(other, int | float) and other:
            return Logged(self.exponent, self.factor * other, self.constant * other)
        if self.is_product and isinstance(other, Logged) and other.is_product:
            return Logged(self.exponent + other.exponent, self.factor * other.factor)
        return Logged.holding(self.jet * jet_of(other))

    __rmul__ = __mul__

    @property
    def is_product(self) -> bool:
        return bool(self.factor and not self.constant)


Number = Logged | Operand

_POWERS: dict[np.ufunc, float] = {np.reciprocal: -1.0, np.sqrt: 0.5, np.square: 2.0}


def jet_of(number: Number) -> Jet:
    return number.jet if isinstance(number, Logged) else as_jet(number)
