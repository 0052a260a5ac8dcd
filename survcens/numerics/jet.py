"""Arrays that carry their exact first and second derivatives through a formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from scipy import special

from . import Array, Real
from .calculus import RULES, Condition, Differentiable

_Key = TypeVar("_Key")

_ONE = 1.0
# A term of a sum counts as nothing if its log is this far below that of the greatest.
_NEGLIGIBLE_LOG = -700


def _times(left: Real, right: Real) -> Real:
    if left is _ONE:
        return right
    return left if right is _ONE else left * right


def _add_into(terms: dict[_Key, Real], key: _Key, term: Real) -> None:
    terms[key] = terms[key] + term if key in terms else term


class Jet(Differentiable):
    """A value with its gradient and the upper triangle of its Hessian.

    `first[i]` and `second[i, j]` (i <= j) broadcast against `value`; absent entries are zero.
    A jet without entries is a constant and costs no more than its value. Jets take NumPy's
    operators and its common functions, so a formula is written as it would be for arrays.
    """

    __slots__ = ("first", "second", "value")
    rank = 1

    def __init__(
        self,
        value: Real,
        first: dict[int, Real] | None = None,
        second: dict[tuple[int, int], Real] | None = None,
    ) -> None:
        self.value = value
        self.first = first or {}
        self.second = second or {}

    def map(self, linear: Callable[[Any], Real]) -> Jet:
        """Apply a linear function to every part, once for parts that are the same array."""
        value = linear(self.value)
        first = {}
        second = {}
        done = {id(self.value): value}
        for i, part in self.first.items():
            if id(part) not in done:
                done[id(part)] = linear(part)
            first[i] = done[id(part)]
        for key, part in self.second.items():
            second[key] = done[id(part)] if id(part) in done else linear(part)
        return Jet(value, first, second)

    def chain(self, value: Real, derivatives: Callable[[], tuple[Real, Real]]) -> Jet:
        """Compose with a function, given its value and, on demand, its two derivatives."""
        if not self.first:
            return Jet(value)
        slope, curvature = derivatives()
        first = {}
        second = {}
        sloped = {}
        for i, part in self.first.items():
            first[i] = sloped[id(part)] = _times(slope, part)
            curved = first[i] if curvature is slope else _times(curvature, part)
            for j, other in self.first.items():
                if i <= j:
                    second[i, j] = _times(curved, other)
        for key, part in self.second.items():
            _add_into(second, key, sloped[id(part)] if id(part) in sloped else slope * part)
        return Jet(value, first, second)

    def __add__(self, other: Operand) -> Jet:
        if not isinstance(other, Jet):
            if isinstance(other, Differentiable):
                return NotImplemented
            return Jet(self.value + other, self.first, self.second)
        first = dict(self.first)
        second = dict(self.second)
        for i, part in other.first.items():
            _add_into(first, i, part)
        for key, part in other.second.items():
            _add_into(second, key, part)
        return Jet(self.value + other.value, first, second)

    __radd__ = __add__

    def __neg__(self) -> Jet:
        return self.map(np.negative)

    def __sub__(self, other: Operand) -> Jet:
        if isinstance(other, Differentiable):
            return self + -other
        return Jet(self.value - other, self.first, self.second)

    def __rsub__(self, other: Real) -> Jet:
        first = {i: -part for i, part in self.first.items()}
        return Jet(other - self.value, first, {key: -part for key, part in self.second.items()})

    def __mul__(self, other: Operand) -> Jet:
        if not isinstance(other, Jet):
            if isinstance(other, Differentiable):
                return NotImplemented
            return self.map(lambda part: _times(part, other))
        if not other.first:
            return self * other.value
        if not self.first:
            return other * self.value
        product = self * other.value
        right = Jet(_ONE, other.first, other.second) * self.value
        for i, part in right.first.items():
            _add_into(product.first, i, part)
        for key, part in right.second.items():
            _add_into(product.second, key, part)
        for i, part in self.first.items():
            for j, factor in other.first.items():
                cross = _times(part, factor)
                _add_into(product.second, (min(i, j), max(i, j)), 2 * cross if i == j else cross)
        return product

    __rmul__ = __mul__

    def through(self, function: np.ufunc) -> Jet:
        value = function(self.value)

        def derivatives() -> tuple[Array, Array]:
            slope_of, curvature_of = RULES[function]
            slope = slope_of(self.value, value)
            return slope, curvature_of(self.value, slope)

        return self.chain(value, derivatives)

    def raised(self, exponent: Real) -> Jet:
        x = self.value

        def derivatives() -> tuple[Array, Array]:
            slope = exponent * x ** (exponent - 1.0)
            curvature = exponent * (exponent - 1.0) * x ** (exponent - 2.0)
            # At 0 these may be infinite, and then multiply a derivative of 0.
            return np.where(np.isinf(slope), 0, slope), np.nan_to_num(curvature, posinf=0, neginf=0)

        return self.chain(x ** (1.0 * exponent), derivatives)

    @staticmethod
    def chosen(condition: Condition, chosen: Operand, otherwise: Operand) -> Jet:
        return select(condition, as_jet(chosen), as_jet(otherwise))

    def exp(self) -> Jet:
        return self.through(np.exp)

    def log(self) -> Jet:
        return self.through(np.log)

    def log_gamma(self) -> Jet:
        return self.through(special.gammaln)

    def softplus(self) -> Jet:
        """log(1 + exp(x))."""
        x = self.value
        odds = np.exp(-np.abs(x))

        def derivatives() -> tuple[Array, Array]:
            larger = 1 / (1 + odds)  # `special.expit` takes five times as long
            return np.exp(np.minimum(x, 0)) * larger, odds * larger * larger

        return self.chain(np.maximum(x, 0) + np.log1p(odds), derivatives)

    def log_complement(self) -> Jet:
        """log(1 - exp(x)), for x < 0."""

        def derivatives() -> tuple[Array, Array]:
            odds = 1 / np.expm1(-self.value)
            return -odds, -odds * (1 + odds)

        return self.chain(log_complement(self.value), derivatives)


# What a formula takes: numbers, with or without their derivatives.
Operand = Jet | Real


def softplus(x: Real) -> Array:
    """log(1 + exp(x)); `numpy.logaddexp` takes five times as long."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_complement(x: Real) -> Array:
    """log(1 - exp(x)) with full relative precision at both ends."""
    rest = -np.expm1(x)
    # The second term restores what rounding took from `rest`; a branch would cost twice as much.
    return np.log(rest) + (1 - rest - np.exp(x))


def as_jet(number: Operand) -> Jet:
    return number if isinstance(number, Jet) else Jet(number)


def variable(value: Real, index: int) -> Jet:
    return Jet(value, {index: _ONE})


def variables(values: Sequence[Real]) -> list[Jet]:
    return [Jet(value, {i: _ONE}) for i, value in enumerate(values)]


def constants(values: Sequence[Real]) -> list[Jet]:
    return [Jet(value) for value in values]


def select(condition: Condition, chosen: Jet, otherwise: Jet) -> Jet:
    """`numpy.where` for jets."""

    def merge(left: dict[_Key, Real], right: dict[_Key, Real]) -> dict[_Key, Real]:
        return {k: np.where(condition, left.get(k, 0.0), right.get(k, 0.0)) for k in left | right}

    return Jet(
        np.where(condition, chosen.value, otherwise.value),
        merge(chosen.first, otherwise.first),
        merge(chosen.second, otherwise.second),
    )


def log_sum(terms: Sequence[Jet]) -> Jet:
    """log(sum(exp(term)))."""
    top = reduce(np.maximum, [term.value for term in terms])
    top = np.where(np.isfinite(top), top, 0.0)
    if len(terms) == 2:
        return _log_sum_of_two(terms, top)
    return reduce(Jet.__add__, [_exp_or_zero(term - top) for term in terms]).log() + top


def _log_sum_of_two(terms: Sequence[Jet], top: Array) -> Jet:
    """The same in half as many passes over the arrays.

    If the terms are the proportions p and q of the sum, its derivatives are their weighted means.
    The Hessian gains p q d d', where d is the difference between their gradients.
    """
    relative = []
    derivatives = []
    for term in terms:
        own = Jet(np.exp(term.value - top), term.first, term.second)
        matters = own.value > np.exp(_NEGLIGIBLE_LOG)
        own = own if np.all(matters) else select(matters, own, Jet(0.0))
        relative.append(own.value)
        derivatives.append(Jet(0.0, own.first, own.second))
    total = relative[0] + relative[1]
    value = np.log(total) + top
    one, other = derivatives
    if not (one.first or other.first):
        return Jet(value)
    p = relative[0] / total
    q = relative[1] / total
    mean = one * p + other * q
    difference = (Jet(0.0, one.first) - Jet(0.0, other.first)).first
    product = p * q
    for i, part in difference.items():
        weighted = product * part
        for j, factor in difference.items():
            if i <= j:
                _add_into(mean.second, (i, j), weighted * factor)
    return Jet(value, mean.first, mean.second)


def log_sum_of_nodes(terms: Jet) -> Jet:
    """The same down the first axis of one jet, as for a rule of quadrature."""
    shape = np.shape(terms.value)
    top = np.fmax.reduce(terms.value, axis=0)
    top = np.where(np.isfinite(top), top, 0.0)
    relative = _exp_or_zero(terms - top)
    return relative.map(lambda part: np.broadcast_to(part, shape).sum(axis=0)).log() + top


def _exp_or_zero(term: Jet) -> Jet:
    """exp(term), without the overflowed derivatives of a term that is nothing."""
    matters = term.value > _NEGLIGIBLE_LOG
    return term.exp() if np.all(matters) else select(matters, term.exp(), Jet(0.0))
