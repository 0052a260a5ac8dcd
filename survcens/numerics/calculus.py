"""NumPy's notation on numbers that carry derivatives: the rules, and the operators."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from . import Array, Real, quiet

# The rules run on arrays and on jets. NumPy's types cannot follow a jet through its functions.
Rule = Callable[[Any, Any], Any]
Condition = Array | np.bool_ | bool

_ROOT_PI = np.sqrt(np.pi)


def _normal_density(x: Any) -> Any:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


# For y = f(x): the slope from (x, y), and the curvature from (x, slope).
RULES: dict[np.ufunc, tuple[Rule, Rule]] = {
    np.exp: (lambda x, y: y, lambda x, slope: slope),
    np.expm1: (lambda x, y: np.exp(x), lambda x, slope: slope),
    np.log: (lambda x, y: 1 / x, lambda x, slope: -slope * slope),
    np.log1p: (lambda x, y: 1 / (1 + x), lambda x, slope: -slope * slope),
    np.log2: (lambda x, y: 1 / (x * np.log(2)), lambda x, slope: -slope / x),
    np.log10: (lambda x, y: 1 / (x * np.log(10)), lambda x, slope: -slope / x),
    np.sqrt: (lambda x, y: 0.5 / y, lambda x, slope: -0.5 * slope / x),
    np.square: (lambda x, y: 2 * x, lambda x, slope: 2.0),
    np.reciprocal: (lambda x, y: -y * y, lambda x, slope: -2 * slope / x),
    np.sin: (lambda x, y: np.cos(x), lambda x, slope: -np.sin(x)),
    np.cos: (lambda x, y: -np.sin(x), lambda x, slope: -np.cos(x)),
    np.sinh: (lambda x, y: np.cosh(x), lambda x, slope: np.sinh(x)),
    np.cosh: (lambda x, y: np.sinh(x), lambda x, slope: np.cosh(x)),
    np.tanh: (lambda x, y: np.cosh(x) ** -2, lambda x, slope: -2 * slope * np.tanh(x)),
    np.arctan: (lambda x, y: 1 / (1 + x * x), lambda x, slope: -2 * x * slope * slope),
    np.arcsinh: (lambda x, y: (1 + x * x) ** -0.5, lambda x, slope: -x * slope**3),
    special.expit: (lambda x, y: y * special.expit(-x), lambda x, slope: -slope * np.tanh(x / 2)),
    special.gammaln: (lambda x, y: special.digamma(x), lambda x, slope: special.zeta(2, x)),
    special.ndtr: (lambda x, y: _normal_density(x), lambda x, slope: -x * slope),
    special.erf: (lambda x, y: 2 / _ROOT_PI * np.exp(-x * x), lambda x, slope: -2 * x * slope),
    special.erfc: (lambda x, y: -2 / _ROOT_PI * np.exp(-x * x), lambda x, slope: -2 * x * slope),
}


def _gamma_density(shape: Real, x: Real) -> Real:
    return np.exp((shape - 1) * np.log(x) - x - special.gammaln(shape))


def _beta_density(a: Real, b: Real, x: Real) -> Real:
    log_beta = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
    return np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - log_beta)


# The slopes of the incomplete functions, in their last argument.
INCOMPLETE: dict[np.ufunc, Callable[..., Real]] = {
    special.gammainc: _gamma_density,
    special.gammaincc: lambda shape, x: -_gamma_density(shape, x),
    special.betainc: _beta_density,
}


def plain(number: Differentiable | Real) -> Any:
    """A value without its derivatives."""
    while isinstance(number, Differentiable):
        number = number.value
    return number


@quiet
def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Differentiable):
        log_base = np.log(base)
        zero = plain(log_base) == -np.inf
        if not np.any(zero):
            return np.exp(exponent * log_base)
        return np.where(zero, 0.0, _power(np.where(zero, 1.0, base), exponent))
    return base.raised(exponent)


def _logaddexp(left: Any, right: Any) -> Any:
    first = plain(left) > plain(right)
    larger = np.where(first, left, right)
    smaller = np.where(first, right, left)
    return larger + np.log1p(np.exp(smaller - larger))


_COMPOSED: dict[np.ufunc, Callable[..., Any]] = {
    np.negative: lambda x: -x,
    np.positive: lambda x: x,
    np.absolute: lambda x: x * np.sign(plain(x)),
    np.power: _power,
    np.logaddexp: _logaddexp,
    special.xlogy: lambda x, y: x * np.log(y),
    special.xlog1py: lambda x, y: x * np.log1p(y),
    np.true_divide: lambda x, y: x * (np.reciprocal(y) if isinstance(y, Differentiable) else 1 / y),
    # At a tie the slope is that on the left, where a hazard with a step has its value.
    np.minimum: lambda x, y: np.where(_left_wins(x, y, np.less), x, y),
    np.maximum: lambda x, y: np.where(_left_wins(x, y, np.greater), x, y),
}
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


def _left_wins(left: Differentiable | Real, right: Differentiable | Real, beats: np.ufunc) -> Array:
    moves = _rank(left) > _rank(right)
    tie = (plain(left) == plain(right)) & (moves == (beats is np.less))
    return beats(plain(left), plain(right)) | tie


def _rank(number: Differentiable | Real) -> int:
    return getattr(number, "rank", 0)


class Differentiable:
    """What jets and slopes share. One of a higher `rank` treats the other as a constant."""

    __slots__ = ()
    rank: int
    value: Any

    def through(self, function: np.ufunc) -> Self:
        """Apply one of the functions in `RULES`."""
        raise NotImplementedError

    def raised(self, exponent: Real) -> Self:
        raise NotImplementedError

    def incomplete(self, function: np.ufunc, *inputs: Differentiable | Real) -> Self:
        """Apply one of the functions in `INCOMPLETE` to inputs, of which this has the top rank."""
        raise TypeError("This function cannot carry derivatives.")

    @staticmethod
    def chosen(condition: Condition, chosen: Any, otherwise: Any) -> Any:
        raise NotImplementedError

    def __neg__(self) -> Self:
        raise NotImplementedError

    def __mul__(self, other: Real) -> Self:
        raise NotImplementedError

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if function in RULES:
            return self.through(function)
        if function in (np.add, np.subtract, np.multiply):
            left, right = inputs
            name = {np.add: "add", np.subtract: "sub", np.multiply: "mul"}[function]
            if _rank(left) >= _rank(right):
                return getattr(left, f"__{name}__")(right)
            return getattr(right, f"__r{name}__")(left)
        if function in INCOMPLETE:
            return max(inputs, key=_rank).incomplete(function, *inputs)
        if function in _COMPARISONS:
            return function(*map(plain, inputs))
        return _COMPOSED[function](*inputs) if function in _COMPOSED else NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            return max(args[1:], key=_rank).chosen(*args)
        if function is np.clip and len(args) == 3 and not options:
            number, low, high = args
            number = number if low is None else np.maximum(number, low)
            return number if high is None else np.minimum(number, high)
        return NotImplemented

    def __array__(self, *_: object, **__: object) -> NDArray[np.object_]:
        raise TypeError("This function cannot carry derivatives.")

    def __bool__(self) -> bool:
        raise TypeError("A number with derivatives is neither true nor false.")

    def __truediv__(self, other: Differentiable | Real) -> Self:
        return _COMPOSED[np.true_divide](self, other)

    def __rtruediv__(self, other: Real) -> Self:
        return self.through(np.reciprocal) * other

    def __pow__(self, other: Differentiable | Real) -> Self:
        return _power(self, other)

    def __rpow__(self, other: Real) -> Self:
        return _power(other, self)

    def __abs__(self) -> Self:
        return _COMPOSED[np.absolute](self)

    def __pos__(self) -> Self:
        return self

    def __lt__(self, other: Differentiable | Real) -> Array:
        return plain(self) < plain(other)

    def __le__(self, other: Differentiable | Real) -> Array:
        return plain(self) <= plain(other)

    def __gt__(self, other: Differentiable | Real) -> Array:
        return plain(self) > plain(other)

    def __ge__(self, other: Differentiable | Real) -> Array:
        return plain(self) >= plain(other)

    def __eq__(self, other: Any) -> Any:
        return plain(self) == plain(other)

    def __ne__(self, other: Any) -> Any:
        return plain(self) != plain(other)

    __hash__ = object.__hash__


class Sloped(Differentiable):
    """A value with its slope in one variable. Both may be jets in other variables.

    A cumulative hazard that is run on one gives its hazard, with exact derivatives.
    """

    __slots__ = ("slope", "value")
    rank = 3

    def __init__(self, value: Any, slope: Any) -> None:
        self.value = value
        self.slope = slope

    @staticmethod
    def of(number: Differentiable | Real) -> Sloped:
        return number if isinstance(number, Sloped) else Sloped(number, 0.0)

    def through(self, function: np.ufunc) -> Sloped:
        value = function(self.value)
        return Sloped(value, RULES[function][0](self.value, value) * self.slope)

    def incomplete(self, function: np.ufunc, *inputs: Differentiable | Real) -> Sloped:
        *shapes, _ = inputs
        if any(isinstance(each, Sloped) for each in shapes):
            raise TypeError("A shape that depends on the time cannot carry its slope.")
        at = [*shapes, self.value]
        return Sloped(function(*at), INCOMPLETE[function](*at) * self.slope)

    def raised(self, exponent: Real) -> Sloped:
        slope = exponent * self.value ** (exponent - 1.0) * self.slope
        flat = plain(self.slope) == 0
        return Sloped(self.value**exponent, np.where(flat, 0.0, slope) if np.any(flat) else slope)

    @staticmethod
    def chosen(
        condition: Condition, chosen: Differentiable | Real, otherwise: Differentiable | Real
    ) -> Sloped:
        one = Sloped.of(chosen)
        other = Sloped.of(otherwise)
        return Sloped(
            np.where(condition, one.value, other.value), np.where(condition, one.slope, other.slope)
        )

    def __add__(self, other: Differentiable | Real) -> Sloped:
        other = Sloped.of(other)
        return Sloped(self.value + other.value, self.slope + other.slope)

    __radd__ = __add__

    def __neg__(self) -> Sloped:
        return Sloped(-self.value, -self.slope)

    def __sub__(self, other: Differentiable | Real) -> Sloped:
        return self + -other

    def __rsub__(self, other: Differentiable | Real) -> Sloped:
        return -self + other

    def __mul__(self, other: Differentiable | Real) -> Sloped:
        if not isinstance(other, Sloped):
            return Sloped(self.value * other, self.slope * other)
        return Sloped(self.value * other.value, self.slope * other.value + self.value * other.slope)

    __rmul__ = __mul__
