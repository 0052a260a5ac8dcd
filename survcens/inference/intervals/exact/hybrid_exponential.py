"""The distribution of the MLE of an exponential mean, in a test with one fixed time.

Time is measured in units of that fixed time, so `rate` is the cumulative hazard there. Given d
failures by then among n units, the total time on test is n - d, plus a sum of d exponentials that
are truncated at 1, plus a gamma variable if the test runs on for j more failures. The MLE is that
total over d + j.

The published form of this distribution is an alternating sum of shifted gammas, which loses every
digit beyond a few dozen failures. It is used here only for the few terms in which it is stable.
The others invert the characteristic function.

References
----------
Balakrishnan, N., Cramer, E. and Iliopoulos, G. (2014). On the method of pivoting the CDF for exact
confidence intervals with illustration for exponential mean under life-test with time constraints.
arXiv:1402.2094.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ....errors import warn
from ....numerics import Array, quiet
from ....schemes.stopping import StoppingRule

# What each term of the sum over d may err by.
_TOLERANCE = 1e-11
# A binomial count, or a sum of lifetimes, has no mass that matters beyond this many standard
# deviations and, where it is skewed, this many of its tail's own scale.
_DEVIATIONS = 8.0
_TAIL_SCALES = 25.0
# The alternating sum is used up to this many failures, if it magnifies rounding less than this.
_MOST_ALTERNATING = 8
_MOST_MAGNIFICATION = 1e4
# The Fourier series is summed in blocks that double in length, from the first to the last of these.
_FIRST_BLOCK = 12
_LAST_BLOCK = 2**13
# Among more units than this, rounding in the total time on test hides when the failures came.
# That moves a limit by as much as one failure would, which matters if they are fewer than this.
_MOST_UNITS = 10**12
_MANY_FAILURES = 1000


class _Totals(NamedTuple):
    """Sums of `d` truncated and `j` whole exponentials, each to be compared with its `x`."""

    d: Array
    j: Array
    rate: Array
    x: Array
    weight: Array

    def take(self, chosen: Array) -> _Totals:
        return _Totals(*(each[chosen] for each in self))


@quiet
def probability_above(rule: StoppingRule, units: int, rate: Array, mle: Array) -> Array:
    """P(MLE > `mle`), given that it exists, for each of a batch of rates."""
    if units > _MOST_UNITS and (units / mle < _MANY_FAILURES).any():
        warn(
            f"Among more than {_MOST_UNITS:.0e} units, rounding hides when the failures came, so "
            "each exact limit may be off by as much as one failure more or less would move it."
        )
    owner, d, weight = _likely_counts(units, rate)

    def part(chosen: Array, final: Array) -> Array:
        """Over the `chosen` counts, for tests that end with `final` failures."""
        own = owner[chosen]
        x = mle[own] * final[chosen] - (units - d[chosen])
        totals = _Totals(d[chosen], (final - d)[chosen], rate[own], x, weight[chosen])
        return np.bincount(own, totals.weight * _survival(totals), len(rate))

    if rule.min_time > 0:  # the test runs to that time, and on to its planned failure
        return part(d >= 0, np.maximum(d, rule.failures))
    final = np.maximum(d, rule.min_failures)
    # When the last unit fails, the total time on test is as if the test had run to its limit.
    reaches_limit = (d < rule.failures) | (rule.failures == units)
    above = part(reaches_limit & (final > 0), final)
    stops_early = np.bincount(owner, ~reaches_limit, len(rate)) > 0
    if stops_early.any():
        # Those are the tests of a Type-II plan, less the ones that would have passed the limit.
        whole = special.gammaincc(rule.failures, rate * mle * rule.failures)
        late = part(reaches_limit & stops_early[owner], np.full(len(d), rule.failures))
        above = above + np.where(stops_early, whole - late, 0.0)
    return above if rule.min_failures else above / -np.expm1(-units * rate)


def _likely_counts(units: int, rate: Array) -> tuple[Array, Array, Array]:
    """The failures by the fixed time that are not negligible: whose, how many, how probable."""
    from scipy.stats import binom  # slow to import, and a fit has no use for it

    p = -np.expm1(-rate)
    reach = _DEVIATIONS * np.sqrt(units * p * (1 - p)) + _DEVIATIONS
    first = np.floor(np.maximum(units * p - reach, 0))
    counts = first[:, None] + np.arange(min(int(2 * reach.max()) + 2, units + 1))
    weights = np.asarray(binom.pmf(counts, units, p[:, None]))
    owner, place = np.nonzero(weights > _TOLERANCE * np.minimum(units * p, 1)[:, None])
    return owner, counts[owner, place], weights[owner, place]


def _survival(totals: _Totals) -> Array:
    """P(total > x)."""
    d, j, rate, x, weight = totals
    mean = d * (1 / rate - 1 / np.expm1(rate)) + j / rate
    # A truncated exponential varies less than both a uniform and a whole exponential.
    deviation = np.sqrt(d * np.minimum(1 / 12, rate**-2.0) + j / rate**2)
    least = np.maximum(mean - _DEVIATIONS * deviation, 0)
    most = mean + _DEVIATIONS * deviation + _TAIL_SCALES / rate
    most = np.where(
        j > 0, most, np.minimum(np.minimum(most, d), mean + _DEVIATIONS * np.sqrt(d) / 2)
    )
    result = np.where(x <= least, 1.0, 0.0)
    inside = (x > least) & (x < most)
    magnification = weight * (2 / -np.expm1(-rate)) ** d
    stable = (d <= _MOST_ALTERNATING) & ((j == 0) | (magnification < _MOST_MAGNIFICATION))
    result[inside & stable] = _by_alternating_sum(totals.take(inside & stable))
    rest = inside & ~stable
    result[rest] = _by_fourier_series(totals.take(rest), np.maximum(most - x, x - least)[rest])
    return result


def _by_alternating_sum(totals: _Totals) -> Array:
    """Inclusion and exclusion, over the number k of lifetimes that would have passed the limit."""
    d, j, rate, x, _ = totals
    k = np.arange(_MOST_ALTERNATING + 1)[:, None]
    gamma = special.gammainc(d + j, rate * np.maximum(x - k, 0))
    terms = (-1.0) ** k * special.comb(d, k) * np.exp(-rate * k) * gamma
    return 1 - terms.sum(axis=0) / (-np.expm1(-rate)) ** d


def _by_fourier_series(totals: _Totals, period: Array) -> Array:
    """The Gil-Pelaez inversion by the midpoint rule, which is exact within `period` of x."""
    result = np.full(len(period), 0.5)
    going = np.arange(len(period))
    done = 0
    while going.size and done <= _LAST_BLOCK:
        d, j, rate, x, weight = totals.take(going)
        k = np.arange(done, max(2 * done, _FIRST_BLOCK))[:, None] + 0.5
        t = k * 2 * np.pi / period[going]
        # A whole exponential has the characteristic function 1 / (1 - i t / rate). Truncation
        # multiplies that by (1 - exp(i t - rate)) / (1 - exp(-rate)).
        log_whole = -np.log1p((t / rate) ** 2) / 2
        real = 1 - np.exp(-rate) * np.cos(t)
        imaginary = -np.exp(-rate) * np.sin(t)
        log_truncated = log_whole + np.log((real**2 + imaginary**2) / np.expm1(-rate) ** 2) / 2
        angle = (d + j) * np.arctan(t / rate) + d * np.arctan(imaginary / real) - t * x
        modulus = np.exp(j * log_whole + d * log_truncated)
        result[going] += (modulus * np.sin(angle) / (np.pi * k)).sum(axis=0)
        done += len(k)
        # No later term has a larger modulus than this. That of a truncated exponential falls up to
        # t = pi, and from there on it stays under its envelope.
        envelope = 1 / np.hypot(1, np.maximum(t[-1], np.pi) / rate) / np.tanh(rate / 2)
        truncated = np.minimum(np.maximum(np.exp(log_truncated[-1]), envelope), 1)
        going = going[weight * truncated**d * np.exp(j * log_whole[-1]) > _TOLERANCE]
    return result
