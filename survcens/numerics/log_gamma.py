"""The standardised log of a gamma variable, which is normal in the limit.

With q = shape^-1/2, w = log(G / shape) / q has a density and tails that are smooth in q, through 0
and on to the mirror image. Written in w and q they keep their digits however large the shape.
"""

import numpy as np
from scipy import special

from . import Array, Real
from .differences import STEP, chained, differenced
from .jet import Jet, log_complement, variable

_UNDERFLOW = 1e-280
# Below this q the saddlepoint formula is exact to 11 digits, and the incomplete gamma is not.
_NEARLY_NORMAL = 2e-3
# Below this log probability, the ratio of the density to the tail has too few digits.
_FAR_TAIL = -1e3
# Within this range of 0, `_excess` and its two derivatives are summed as these power series.
_SERIES_RANGE = 0.1
_SERIES = [
    np.polynomial.polynomial.polyder(2 / special.factorial(np.arange(2, 13)), order)
    for order in range(3)
]
# For q^2 below this, Stirling's remainder and its two derivatives are these power series in q.
_STIRLING_RANGE = 0.04
_STIRLING = [
    np.polynomial.polynomial.polyder(
        np.kron([1 / 12, -1 / 360, 1 / 1260, -1 / 1680], [0, 0, 1, 0]), order
    )
    for order in range(3)
]
# The lower tail is summed as a series below this log argument, if there are so many such points.
_SMALL_LOG_ARGUMENT = 0.1
_WORTH_A_SERIES = 100
# The power series of log Gamma(1 + a) / a.
_LOG_GAMMA_NEAR_ONE = [-np.euler_gamma, *((-1) ** k * special.zeta(k) / k for k in range(2, 11))]


def _power_series(x: Array, coefficients: Array) -> Array:
    powers = np.vander(np.ravel(x), len(coefficients), increasing=True)
    return (powers @ coefficients).reshape(np.shape(x))


def _excess(y: Array) -> Array:
    """2 (exp(y) - 1 - y) / y^2."""
    return _excess_and_derivatives(y, 0)[0]


def _excess_and_derivatives(y: Array, order: int) -> list[Array]:
    """`_excess` and its derivatives up to `order`, by their series where the formulas cancel."""
    y = np.asarray(y, float)
    grown = np.expm1(y)
    found = [np.asarray(2 * (grown - y) / (y * y))]
    if order:
        found.append(np.asarray(2 * (grown / y - found[0]) / y))
        found.append(np.asarray((2 * (grown + 1 - found[0]) / y - 4 * found[1]) / y))
    small = np.abs(y) < _SERIES_RANGE
    if small.any():
        powers = np.vander(y[small], len(_SERIES[0]), increasing=True)
        for values, coefficients in zip(found, _SERIES, strict=False):
            values[small] = powers[:, : len(coefficients)] @ coefficients
    return found


def _stirling_remainder(q: Jet) -> Jet:
    """What Stirling's formula leaves out of log Gamma(k), where k = 1 / q^2."""
    square = q.value * q.value
    shape = 1 / square
    small = square < _STIRLING_RANGE
    direct = special.gammaln(shape) + shape - (shape - 0.5) * np.log(shape) - np.log(2 * np.pi) / 2

    def series(order: int) -> Array:
        return _power_series(q.value, _STIRLING[order])

    def derivatives() -> tuple[Array, Array]:
        in_shape = special.digamma(shape) - np.log(shape) + square / 2
        twice_in_shape = special.zeta(2, shape) - square - square * square / 2
        slope = -2 * in_shape * shape / q.value
        curvature = (4 * twice_in_shape * shape + 6 * in_shape) * shape * shape
        return np.where(small, series(1), slope), np.where(small, series(2), curvature)

    return q.chain(np.where(small, series(0), direct), derivatives)


def log_pdf(w: Jet, q: Jet) -> Jet:
    """log f = -(exp(q w) - 1 - q w) / q^2 - log(2 pi) / 2, less Stirling's remainder."""
    constant = -_stirling_remainder(q) - np.log(2 * np.pi) / 2
    return w * w * -0.5 * _excess_of_jet(q * w) + constant


def _excess_of_jet(y: Jet) -> Jet:
    value, *derivatives = _excess_and_derivatives(y.value, 2 if y.first else 0)
    return y.chain(value, lambda: (derivatives[0], derivatives[1]))


def log_tail(w: Jet, q: Jet, *, upper: bool) -> Jet:
    """log P(W > w) or log P(W <= w).

    Its derivatives in w follow from the density. The incomplete gamma function has no closed
    derivative in the shape, so those in q alone are differences.
    """

    def value(at: list[Array]) -> Array:
        return _log_tail(*at) if upper else _log_tail(-at[0], -at[1])

    def steps() -> list[Real]:
        size = np.abs(q.value)
        unit, distance = np.maximum(size, 1), np.abs(w.value)
        # Far out, the tail changes with q w: exponentially on the steep side, and else as a power.
        gentle = np.minimum(unit, np.maximum(size, 1 / distance))
        in_q = np.where(q.value * w.value > 0, unit / (1 + distance * unit), gentle)
        return [STEP / unit, STEP * in_q]

    if not w.first:
        return differenced(value, [w, q], steps)
    own_q = variable(q.value, 1) if q.first else Jet(q.value)
    tail = differenced(value, [Jet(w.value), own_q], steps)
    if np.any(tail.value < _FAR_TAIL):
        return differenced(value, [w, q], steps)
    density = log_pdf(variable(w.value, 0), own_q)
    ratio = np.exp(density.value - tail.value)
    slope = -ratio if upper else ratio

    def times_slope(factor: Real) -> Array:
        return np.where(ratio > 0, slope * factor, 0.0)  # the factor may have overflowed

    slopes = {0: slope, **tail.first}
    curvatures = {(0, 0): times_slope(density.first[0] - slope), **tail.second}
    if q.first:
        curvatures[0, 1] = times_slope(density.first[1] - tail.first[1])
    return chained(tail.value, slopes, curvatures, [w, q])


def _log_tail(w: Array, q: Array) -> Array:
    w, q = np.broadcast_arrays(w, q)
    result, near = np.empty(w.shape), np.abs(q) < _NEARLY_NORMAL
    if near.any():
        y = q[near] * w[near]
        root = w[near] * np.sqrt(_excess(y))
        ratio = np.log(special.exprel(y) / np.sqrt(_excess(y)))
        shift = np.where(np.abs(y) < 1e-4, q[near] * (1 / 3 - y / 36), ratio / root)
        result[near] = special.log_ndtr(-root - shift)
    w, q = w[~near], q[~near]
    smaller, lower = _log_gamma_tail(q * w - np.log(q * q), q**-2.0)
    result[~near] = np.where(lower == (q < 0), smaller, log_complement(smaller))
    return result


def _log_gamma_tail(y: Array, shape: Array) -> tuple[Array, Array]:
    """The log of one tail of a gamma variable beyond exp(y), and whether that is the lower."""
    # SciPy takes fifty times as long as usual for a small shape and a small argument.
    small = (shape < 1) & (y < _SMALL_LOG_ARGUMENT)
    if np.count_nonzero(small) < _WORTH_A_SERIES:
        return _log_smaller_tail(y, shape)
    log_tail, lower = np.empty(y.shape), small.copy()
    log_tail[small] = _log_lower_tail_by_series(y[small], shape[small])
    log_tail[~small], lower[~small] = _log_smaller_tail(y[~small], shape[~small])
    return log_tail, lower


def _log_lower_tail_by_series(y: Array, shape: Array) -> Array:
    """P = u^a (1 + a sum (-u)^n / (n! (a + n))) / Gamma(1 + a), with all the digits of 1 - P."""
    u, total = np.exp(y), np.zeros(y.shape)
    for n in range(18, 0, -1):
        total = (1 / (shape + n) + total) * u / -n
    near_one = shape * np.polynomial.polynomial.polyval(shape, _LOG_GAMMA_NEAR_ONE)
    log_gamma = np.where(shape < 0.02, near_one, special.gammaln(1 + shape))
    return shape * y - log_gamma + np.log1p(shape * total)


def _log_smaller_tail(y: Array, shape: Array) -> tuple[Array, Array]:
    u = np.exp(y)
    lower = y < np.where(shape > 1, np.log(shape), -0.7 / shape)
    upper = ~lower
    tail = np.empty(y.shape)
    tail[lower] = special.gammainc(shape[lower], u[lower])
    tail[upper] = special.gammaincc(shape[upper], u[upper])
    log_tail = np.log(tail)
    far = (tail < _UNDERFLOW) | (u < _UNDERFLOW)
    if far.any():
        a, x = shape[far], u[far]
        leading = a * y[far] - x - special.gammaln(a)
        below = leading + np.log(special.hyp1f1(1, a + 1, np.where(lower[far], x, 0)) / a)
        fraction = x + 81 - a
        for i in range(40, 0, -1):  # Legendre's continued fraction
            fraction = x + 2 * i - 1 - a - i * (i - a) / fraction
        above = np.where(x < _UNDERFLOW, log_complement(below), leading - np.log(fraction))
        log_tail[far] = np.where(lower[far], below, np.where(np.isinf(x), -np.inf, above))
    return log_tail, lower


def quantile(cum_hazard: Real, q: Real) -> Array:
    """The w at which the cumulative hazard reaches `cum_hazard`."""
    cum_hazard, q = np.broadcast_arrays(cum_hazard, q)
    z = -special.ndtri_exp(-cum_hazard)
    w = np.array(z - q * (z * z + 2) / 6 + q * q * z * (z * z + 5) / 36)  # Cornish and Fisher
    far = np.abs(q) > 1e-4
    cum_hazard, q = cum_hazard[far], q[far]
    shape, log_failed = q**-2.0, log_complement(-cum_hazard)
    log_below, log_above = np.where(q > 0, [log_failed, -cum_hazard], [-cum_hazard, log_failed])
    u, early = np.empty(q.shape), log_below < log_above
    u[early] = special.gammaincinv(shape[early], np.exp(log_below[early]))
    u[~early] = special.gammainccinv(shape[~early], np.exp(log_above[~early]))
    tiny = (log_below + special.gammaln(shape + 1)) / shape
    w[far] = np.where(u < _UNDERFLOW, tiny - np.log(shape), np.log(u / shape)) / q
    return w
