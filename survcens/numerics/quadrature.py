"""Integrals over a hidden standard normal variable, by adaptive quadrature that checks itself.

Each integral is the mean of exp(log_factor(z)). The integrand may be far narrower than the normal
density, so the nodes are centred on its mode and scaled by its curvature there. Ever finer rules
are then tried. One is good enough if it gives 0 for the integrals of the integrand's first two
derivatives, or if it agrees with the one before it.

The integrals form an array (groups, problems). Those of one problem share a rule.

References
----------
Liu, Q. and Pierce, D. A. (1994). A note on Gauss-Hermite quadrature. Biometrika 81, 624-629.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from . import Array, Real, quiet
from .jet import Jet, variable

# From z, (groups, nodes, some problems), and the numbers of those problems, to a jet of that shape.
LogFactor = Callable[[Jet, Array], Jet]

# The numbers of nodes that are tried. Gauss-Hermite rules suit an integrand that is nearly normal.
# One that ends at a cliff, or has a long tail, needs the trapezoidal rule on a stretched axis.
HERMITE_SIZES = (11, 19)
_TRAPEZOID_SIZES = (41, 81, 161, 401, 1201, 3601)
_SIZES = (*HERMITE_SIZES, *_TRAPEZOID_SIZES)
# The axis is evenly spaced within about so many widths of the mode.
_EVEN_WIDTHS = 3.0
# If the two finest rules differ by more than this, the log of the integral is given as NaN.
_WORST_ERROR = 1e-4
_ROUNDING = 1e-14
# A rule's error in those derivatives is at least this many times that in the integral itself.
_IN_DERIVATIVES = 10
# The search for a mode ends with a step of under this many widths.
_SHORT_STEP = 0.15
_MOST_STEPS = 100
_SHRINKING = 0.6
# That of the normal density alone is 1. Less would mean that the factor is not log-concave.
_LEAST_CURVATURE = 0.25
# Where the factor overflows at 0, the search starts from the best of these.
_PROBES = np.array([0.0, -3, 3, -30, 30, -300, 300, -3e3, 3e3, -3e4, 3e4])
_NEGLIGIBLE_WEIGHT = 1e-30
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Peaks(NamedTuple):
    """The `mode` of each integrand, and its `width`: the deviation of a normal curve like it."""

    mode: Array
    width: Array

    def take(self, problems: Array) -> Peaks:
        return Peaks(self.mode.take(problems, axis=1), self.width.take(problems, axis=1))


class Rule(NamedTuple):
    """The nodes that serve some `problems`, as (groups, nodes, problems).

    `log_weights` are those of the normal distribution. `conditional` weights include the factor,
    and add up to 1: they are the distribution of z given whatever the factor is a likelihood of.
    """

    problems: Array
    nodes: Array
    log_weights: Array
    conditional: Array
    log_integral: Array
    width: Array

    def part(self, chosen: Array) -> Rule:
        return Rule(*(each.compress(chosen, axis=-1) for each in self))

    @property
    def safe_nodes(self) -> Array:
        """The nodes, with the mode for any that is of no weight, where derivatives may overflow."""
        if (matter := self.conditional > _NEGLIGIBLE_WEIGHT).all():
            return self.nodes
        return np.where(matter, self.nodes, self.nodes[:, self.nodes.shape[1] // 2, None])


def _newton(log_factor: LogFactor, z: Array, problems: Array) -> tuple[Array, Array]:
    """The step towards each mode, which is NaN where the factor overflows, and the width at z."""
    z = z[:, None]
    jet = log_factor(variable(z, 0), problems)
    curvature = np.fmax(np.ones_like(z) - jet.second.get((0, 0), 0.0), _LEAST_CURVATURE)
    step = (jet.first.get(0, 0.0) - z) / curvature
    finite = np.isfinite(jet.value + step + curvature)
    return np.where(finite, step, np.nan)[:, 0], np.where(finite, curvature**-0.5, 1.0)[:, 0]


@quiet
def peaks_of(log_factor: LogFactor, groups: int, problems: int) -> Peaks:
    """By Newton's method. A step that does not shrink is doubled, or else halves a bracket."""
    found = Peaks(np.zeros((groups, problems)), np.ones((groups, problems)))
    index: Array = np.arange(problems)
    z, last_move = np.zeros((2, groups, problems))
    step, width = _newton(log_factor, z, index)
    if (lost := np.isnan(step)).any():
        probes = np.broadcast_to(_PROBES[:, None], (groups, len(_PROBES), problems))
        heights = np.nan_to_num(log_factor(Jet(probes), index).value - probes**2 / 2, nan=-np.inf)
        z = np.where(lost, _PROBES[heights.argmax(axis=1)], z)
        step, width = _newton(log_factor, z, index)
    low, high, last_step = np.multiply.outer([-np.inf, np.inf, np.inf], np.ones(z.shape))
    last_finite: Array = z
    for _ in range(_MOST_STEPS):
        short = np.abs(step) < _SHORT_STEP * width
        done = short | (np.isnan(step) & (last_move == 0))
        found.mode[:, index], found.width[:, index] = np.where(short, z + step, z), width
        going = ~done.all(axis=0)
        if not going.any():
            break
        # From an overflow, the way is back to the last point that had none.
        last_finite = np.where(np.isnan(step), last_finite, z)
        rising = np.where(np.isnan(step), last_finite > z, step > 0)
        low, high = np.where(rising, z, low), np.where(rising, high, z)
        sound = (np.abs(step) < _SHRINKING * last_step) & (low < z + step) & (z + step < high)
        doubled = np.sign(step) * np.maximum(np.abs(step), 2 * np.abs(last_move))
        instead = np.where(np.isfinite(low + high), (low + high) / 2 - z, doubled)
        last_move = np.where(done, 0.0, np.where(sound, step, instead))
        state = index, z + last_move, last_move, np.abs(step), last_finite, low, high
        index, z, last_move, last_step, last_finite, low, high = (
            state if going.all() else (each.compress(going, axis=-1) for each in state)
        )
        step, width = _newton(log_factor, z, index)
    return found


@cache
def _standard_rule(size: int) -> tuple[Array, Array]:
    """Nodes, and the logs of their weights in an integral over the whole line, as columns."""
    if size in HERMITE_SIZES:
        nodes, weights = special.roots_hermitenorm(size)
        return nodes[:, None], (np.log(weights) + nodes**2 / 2)[:, None]
    # A finer rule also reaches farther: from 25 widths, to over 1,000.
    reach = _EVEN_WIDTHS * np.arcsinh(size / 5)
    even, spacing = np.linspace(-reach, reach, size, retstep=True)
    even = even[:, None] / _EVEN_WIDTHS
    return _EVEN_WIDTHS * np.sinh(even), np.log(spacing * np.cosh(even))


@quiet
def rule_of_size(
    log_factor: LogFactor, peaks: Peaks, problems: Array, size: int
) -> tuple[Rule, Real]:
    """The rule, and its error in the derivatives: infinite unless it is a Gauss-Hermite one."""
    mode, width = peaks.take(problems)
    standard, log_spacing = _standard_rule(size)
    nodes = mode[:, None] + width[:, None] * standard
    log_weights = (np.log(width) - _LOG_ROOT_TWO_PI)[:, None] + log_spacing - nodes**2 / 2
    jet = log_factor(variable(nodes, 0) if size in HERMITE_SIZES else Jet(nodes), problems)
    terms = jet.value + log_weights
    terms = np.where(terms < np.inf, terms, -np.inf)  # far from the mode, a hazard may overflow
    top = terms.max(axis=1)
    conditional = np.exp(terms - np.where(top > -np.inf, top, 0.0)[:, None])
    total = conditional.sum(axis=1)
    conditional /= total[:, None]
    rule = Rule(problems, nodes, log_weights, conditional, top + np.log(total), width)
    if size not in HERMITE_SIZES:
        return rule, np.inf
    slope = jet.first.get(0, 0.0) - nodes
    bend = slope * slope + (jet.second.get((0, 0), 0.0) - 1)
    first, second = (np.abs(np.einsum("gnb,gnb->gb", conditional, a)) for a in (slope, bend))
    return rule, np.maximum(first, second)


@quiet
def checked_rules(
    log_factor: LogFactor, peaks: Peaks, aim: float, *, cheap: bool = False
) -> list[Rule]:
    """For each problem, the first rule that passes either check on each of its integrals.

    Two rules must agree to `aim` times the squared width. A narrow integrand needs the more digits,
    as the second derivatives of its integral are small differences of large terms. Where nodes are
    `cheap`, the smallest rule is not worth a try.
    """
    rules: list[Rule] = []
    problems: Array = np.arange(peaks.mode.shape[1])
    coarser: Real = np.nan
    for size in _SIZES[1:] if cheap else _SIZES:
        rule, error = rule_of_size(log_factor, peaks, problems, size)
        value = rule.log_integral
        gap = np.where(value == coarser, 0.0, np.abs(value - coarser) - _ROUNDING * np.abs(value))
        passed = ((error <= _IN_DERIVATIVES * aim) | (gap <= aim * rule.width**2)).all(axis=0)
        if size == _SIZES[-1]:
            return [
                *rules,
                rule._replace(log_integral=np.where(gap <= _WORST_ERROR, value, np.nan)),
            ]
        if passed.all():
            break
        if passed.any():
            rules.append(rule.part(passed))
        problems, coarser = problems[~passed], value[:, ~passed]
    return [*rules, rule]


@quiet
def conditional_quantiles(rule: Rule, scores: Array) -> Array:
    """The z, (groups, points, problems), whose conditional probabilities have these normal scores.

    The rule must be a trapezoidal one. Against its normal score, z is nearly a straight line.
    """
    weights = rule.conditional
    # The trapezoidal rule up to each node, with its first correction.
    below = np.cumsum(weights, axis=1) - weights / 2 - np.gradient(weights, axis=1) / 12
    known = np.maximum.accumulate(special.ndtri(np.clip(below, 1e-12, 1 - 1e-12)), axis=1)
    after = np.clip((known[:, None] < scores[:, :, None]).sum(axis=2), 1, weights.shape[1] - 1)
    (start, end), (first, last) = (
        [np.take_along_axis(each, at, axis=1) for at in (after - 1, after)]
        for each in (known, rule.nodes)
    )
    return first + (last - first) * np.clip(np.nan_to_num((scores - start) / (end - start)), 0, 1)
