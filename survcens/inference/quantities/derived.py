"""Targets that are derived from a fit: a user's function, and stress against strength."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...errors import DataError, warn
from ...families.base import Family, Point
from ...families.parameter import IDENTITY, LOG, LOGIT, Link
from ...families.susceptible import LAST_LOG_TIME, susceptible_quantile
from ...numerics import Array, quiet
from ...numerics.differences import STEP, differenced
from ...numerics.jet import Jet, as_jet, log_sum, log_sum_of_nodes, select, softplus
from ...numerics.log_time import time_of
from ...parameters.layout import Layout
from .named import NamedParameters, OfParameters
from .targets import Input, Target, coordinate_inputs, entry_input, parameter_targets
from .vectorised import Vectorised

_NO_ARGUMENTS = np.zeros((0, 1))
# The trapezoid rule for a uniform u, in nodes whose logit is a sinh: dense in the middle, and
# reaching to 1e-32 at both ends.
_STEPS = np.arange(-5, 5.01, 0.0625)
_LOGITS = np.sinh(_STEPS)
_LOG_WEIGHTS = np.log(np.cosh(_STEPS) / 16) - softplus(_LOGITS) - softplus(-_LOGITS)
# Beside a cure fraction, rounding hides the last 1e-11 of the failures.
_LAST_LOGIT = 25.0
_ROUGH_PROBABILITY = 0.003
# Beyond these logits a probability has too few digits left to be solved for: beside 1, and where
# it underflows.
_LOGIT_BESIDE_ONE = 20.0
_LOGIT_OF_UNDERFLOW = -690.0


class _UsersFunction:
    """A function of the named parameters, run on jets, on arrays or on one point at a time."""

    def __init__(self, function: OfParameters, layout: Layout, theta: Array) -> None:
        if not callable(function):
            raise DataError(
                "func must be a function of the parameters, such as lambda p: 1 / p['shape']."
            )
        self.function = function
        self.layout = layout
        self.parameters = dict(zip(layout.names, parameter_targets(layout), strict=True))
        self.reported = dict(zip(layout.names, layout.report(theta)[:, 0].tolist(), strict=True))
        self.estimate = self._one(list(self.reported.values()))
        if not np.isfinite(self.estimate):
            raise DataError(
                f"func gives {self.estimate} at the estimates. It must give a finite number."
            )
        # Differences are taken in the working entries, since the terms may be nearly collinear.
        self.inputs = [entry_input(place) for place in range(len(theta))]
        self.inputs += [each for target in self.parameters.values() for each in target.inputs]
        self.units = 1 / layout.step_weights(theta)
        self.on_arrays = Vectorised(self._call, self._or_nan)
        draws = np.random.default_rng(0).standard_normal((len(theta), 400))
        reach = np.geomspace(0.01, 10, 400) * self.units
        self.around = self.on_arrays(layout.report(theta + np.clip(draws, -2, 2) * reach))

    def _call(self, reported: Any) -> Any:
        values = self.layout.fixed | dict(zip(self.layout.names, reported, strict=True))
        return self.function(NamedParameters(values, "func"))

    def _one(self, reported: Any) -> float:
        value = self._call(reported)
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiu":
            raise DataError(
                f"func must give one number, not {value!r}. Call once for each quantity."
            )
        return float(np.ravel(value)[0])

    def _or_nan(self, *reported: float) -> float:
        try:
            return self._one(reported)
        except (ArithmeticError, ValueError):  # far from the estimate, such as math.log(0)
            return np.nan

    def __call__(self, _: Array, inputs: Point) -> Jet:
        """The function on its link."""
        entries, taken = inputs[: len(self.units)], iter(inputs[len(self.units) :])
        reported = [
            target.link.undo(target.function(target.at, [next(taken) for _ in target.inputs]))
            for target in self.parameters.values()
        ]
        if (found := self.on_arrays.on_jets(reported)) is not None:
            return self._linked(found)
        return differenced(self._at_entries, entries, lambda: list(STEP * self.units[:, 0]))

    def _at_entries(self, entries: list[Array]) -> Array:
        theta = np.array(np.broadcast_arrays(*entries))
        values = self.on_arrays(self.layout.report(theta.reshape(len(theta), -1)))
        return self._linked(Jet(values)).value.reshape(theta.shape[1:])

    def _linked(self, found: Jet) -> Jet:
        if self.link is IDENTITY:
            return found
        # The curvature of a log has the square of the value, which may be out of range.
        size = np.where((found.value > 0) & np.isfinite(found.value), found.value, 1.0)
        log = np.log(found / size) + np.log(size)
        return as_jet(log - np.log1p(-found) if self.link is LOGIT else log)

    @cached_property
    def link(self) -> Link:
        """The log or the logit if the function keeps within their range, however far it goes."""
        if self.estimate <= 0 or np.any(self.around < 0):
            return IDENTITY
        return LOG if self.estimate >= 1 or np.any(self.around > 1) else LOGIT

    @property
    def resolved(self) -> tuple[float, float]:
        if self.link is not LOGIT:
            return -np.inf, np.inf
        # What was computed as 1 - p has no more digits beside 0 than beside 1.
        complement = np.array_equal(1 - (1 - self.around), self.around, equal_nan=True)
        return -_LOGIT_BESIDE_ONE if complement else _LOGIT_OF_UNDERFLOW, _LOGIT_BESIDE_ONE


@quiet
def function_target(function: OfParameters, layout: Layout, theta: Array) -> Target:
    own = _UsersFunction(function, layout, theta)
    return Target(
        own,
        own.inputs,
        _NO_ARGUMENTS,
        own.link,
        depends_on_labels=True,
        known_to_be_smooth=False,
        resolved=own.resolved,
    )


def two_points(layout: Layout, inputs: Point) -> tuple[Point, Point]:
    half = len(inputs) // 2
    return layout.tied(list(inputs[:half])), layout.tied(list(inputs[half:]))


def both_inputs(layout: Layout, first: Array, second: Array) -> list[Input]:
    return [*coordinate_inputs(layout, first), *coordinate_inputs(layout, second)]


def stress_strength_target(layout: Layout, strength: Array, stress: Array) -> Target:
    """P(strength > stress), for independent draws at two rows of the design.

    Two units that never fail are tied, and neither exceeds the other.
    """
    family = layout.family

    def logit(_: Array, inputs: Point) -> Jet:
        strong, stressed = two_points(layout, inputs)
        # The nodes follow the narrower distribution, so that the other is smooth between them.
        by_stress = _spread(family, stressed) <= _spread(family, strong)
        pairs = list(zip(strong, stressed, strict=True))
        narrow = [select(by_stress, b, a) for a, b in pairs]
        wide = [select(by_stress, a, b) for a, b in pairs]
        with_cures = np.any(family.cure_fraction([each.value for each in narrow]))
        x, log_weights = (_susceptible_nodes if with_cures else _nodes)(family, narrow)
        terms = family.log_sf(x, wide) + log_weights
        _warn_if_rough(terms.value)
        narrow_first = log_sum_of_nodes(terms)
        wide_first = log_sum_of_nodes(family.log_cdf(x, wide) + log_weights)
        tied = Jet(-np.inf)
        if with_cures:
            cured = family.log_sf(LAST_LOG_TIME, narrow)
            wide_first = log_sum([wide_first, cured + family.log_cdf(LAST_LOG_TIME, wide)])
            tied = cured + family.log_sf(LAST_LOG_TIME, wide)
        wins = select(by_stress, narrow_first, wide_first)
        losses = select(by_stress, wide_first, narrow_first)
        return wins - log_sum([losses, tied])

    return Target(logit, both_inputs(layout, strength, stress), _NO_ARGUMENTS, LOGIT)


def _warn_if_rough(log_terms: Array) -> None:
    """Every other node must give the same sum. In a mean over many points, the errors cancel."""
    if log_terms.size == len(log_terms):
        terms = np.exp(log_terms)
        if abs(terms[::2].sum() - terms[1::2].sum()) > _ROUGH_PROBABILITY:
            warn(
                "These distributions have gaps or jumps that the integral follows only roughly, so "
                "this probability may be off by up to 0.01."
            )


def _down_the_first_axis(nodes: Array, point: Point) -> Array:
    return nodes.reshape((-1,) + (1,) * max(np.ndim(each.value) for each in point))


def _nodes(family: Family, point: Point) -> tuple[Any, Array]:
    """Log times and log weights for a mean over the lifetime. The times move with the point."""
    cum_hazards = _down_the_first_axis(softplus(_LOGITS), point)
    return family.log_quantile_jet(cum_hazards, point), _down_the_first_axis(_LOG_WEIGHTS, point)


def _susceptible_nodes(family: Family, point: Point) -> tuple[Any, Array]:
    """The same over the finite lifetimes alone. The times are held still, and the weights move."""
    values = [each.value for each in point]
    kept = np.abs(_LOGITS) < _LAST_LOGIT
    proportions = _down_the_first_axis(special.expit(_LOGITS[kept]), point)
    x = susceptible_quantile(family, proportions, values)
    log_pdf = family.log_pdf(x, point)
    log_weights = _down_the_first_axis(_LOG_WEIGHTS[kept], point)
    return x, log_pdf - log_pdf.value + log_weights + np.log1p(-family.cure_fraction(values))


def _spread(family: Family, point: Point) -> Array:
    """The distance between the quartiles."""
    values = [each.value for each in point]
    early, late = (susceptible_quantile(family, each, values) for each in (0.25, 0.75))
    return late - early if family.support[0] == 0 else time_of(late) - time_of(early)
