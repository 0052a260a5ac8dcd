"""Any history of stress, by the model of cumulative exposure.

A unit uses up its life at the rate 1 / scale, where the scale is that of its present stress.
Steps that all units share have a closed form, which is in `step_stress`.

See docs/methods/structures.md.

References
----------
Nelson, W. B. (1980). Accelerated life testing: step-stress models and data analysis. IEEE
Transactions on Reliability 29, 103-108.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..families.base import Family, Guess, Point, SolverHints, Values
from ..families.parameter import IDENTITY, Parameter
from ..families.regularity import Regularity
from ..numerics import Array, Real
from ..numerics.calculus import plain
from ..numerics.jet import Jet, as_jet, select
from ..sample import Sample
from .base import Nesting, Structure, nesting
from .exposure import Exposure, ExposureHints
from .moments import LATE
from .stress_path import StressPath

# The coordinate that holds the position of a row's profile among all of them.
_PROFILE = Parameter("profile", IDENTITY, from_data=True)
# A rule of quadrature over time breaks at no more than this many changes of the stress for each
# of its quantiles, so that a finer rule follows more cycles.
_EDGES_PER_QUANTILE = 12
# A search that ends with log scales this far apart was following the effect of the stress away.
_RUN_AWAY = 30.0


class VaryingStress(Exposure):
    """Its coordinates are the log scale at each reference stress, the shapes, and the profile."""

    title = "varying_stress"

    def __init__(self, inner: Family, path: StressPath) -> None:
        super().__init__(inner, path.references)
        self.path = path

    def rebuilt(self, parts: Sequence[Family]) -> VaryingStress:
        return type(self)(parts[0], self.path)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        # Under ramps the likelihood can level off as the effect of the stress grows and the shape
        # falls, and a flat prior on that effect would then leave the posterior improper.
        return tuple(
            replace(each, needs_prior=True) if each.main and self.path.has_ramps else each
            for each in super().parameters
        )

    def _own_parameters(self) -> list[Parameter]:
        return [_PROFILE]

    def _regularity(self) -> Regularity:
        return replace(super()._regularity(), smooth=False, unlisted_breaks=True)

    @property
    def solver(self) -> SolverHints:
        return VaryingStressHints(self)

    @cached_property
    def _last_profile(self) -> int:
        return len(self.path.names) - 1

    def _profile(self, point: Point | Values) -> Array:
        # A typical row is a mean of rows, so its number may lie between two.
        return np.clip(np.rint(plain(point[-1])), 0, self._last_profile).astype(np.intp)

    def _contrasts(self, point: Point | Values) -> list[Any]:
        return [eta - point[0] for eta in point[1 : self.steps]]

    def _log_rate(self, x: Real, profile: Array, contrasts: list[Jet], part: float = 1.0) -> Jet:
        """The log of the equivalent age gained in unit time."""
        log_rate = -self._effect(x, profile, contrasts, part)
        reversed_rest = self.path.is_reversed_rest(log_rate.value)
        return select(reversed_rest, -log_rate, log_rate) if reversed_rest.any() else log_rate

    def _effect(self, x: Real, profile: Array, contrasts: list[Jet], part: float = 1.0) -> Jet:
        """What the stress at `x` adds to the eta of the first reference stress.

        If `x` carries derivatives, the stress is taken at this `part` of its displacement.
        """
        position = self.path.position(plain(x), profile)
        fraction = self.path.fraction(position)
        weights = list(self.path.weights_at(position.panel, fraction))
        if as_jet(x).first:
            move = displacement(as_jet(x).exp()) * (part / self.path.length[position.panel])
            slopes, bends = (self.path.weights_at(position.panel, fraction, n) for n in (1, 2))
            weights = [
                move * (move * (bend / 2) + slope) + weight
                for weight, slope, bend in zip(weights, slopes, bends, strict=True)
            ]
        return sum((d * w for d, w in zip(contrasts, weights, strict=True)), Jet(0.0))

    def _log_age(self, x: Real, profile: Array, contrasts: list[Jet]) -> Jet:
        """The log of the age at the first reference stress that is equivalent to `x`."""
        derivatives = any(each.first for each in contrasts)
        values = [each.value for each in contrasts]
        value, *slopes = self.path.log_age(plain(x), profile, values, derivatives=derivatives)
        log_age = Jet(value)
        if derivatives:  # its Taylor series, which is exact for jets
            moves = [displacement(each) for each in contrasts]
            for move, slope in zip(moves, slopes, strict=False):
                log_age = log_age + move * slope
            for (i, j), bend in zip(self.path.pairs, slopes[len(moves) :], strict=True):
                log_age = log_age + moves[i] * moves[j] * (bend / 2 if i == j else bend)
        if as_jet(x).first:  # the midpoint rule is exact to second order too
            relative_rate = np.exp(self._log_rate(x, profile, contrasts, 0.5) - log_age)
            log_age = log_age + np.log1p(displacement(as_jet(x).exp()) * relative_rate)
        return log_age

    def _equivalent(self, x: Real, point: Point) -> tuple[Any, list[Jet]]:
        log_age = self._log_age(x, self._profile(point), self._contrasts(point))
        # Only age / scale matters, so the scale can carry the derivatives of both.
        eta, *shapes = self.in_step(0, point)
        return log_age.value, [eta - displacement(log_age), *shapes]

    def _per_unit_time(self, method: str, x: Real, point: Point) -> Jet:
        """The inner family's log density or log hazard, converted from equivalent age to time."""
        log_age, own = self._equivalent(x, point)
        log_rate = self._log_rate(x, self._profile(point), self._contrasts(point))
        return getattr(self.inner, method)(log_age, own) + (log_rate + (own[0] - point[0]))

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self._per_unit_time("log_pdf", x, point)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self._per_unit_time("log_hazard", x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        return self.inner.log_cumulative_hazard(*self._equivalent(x, point))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        log_age = self.inner.log_quantile(cum_hazard, self.in_step(0, values))
        return self.path.log_time(log_age, self._profile(values), self._contrasts(values))

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        quantiles = self.log_quantile(cum_hazards, values)
        reached = np.where(cum_hazards <= LATE, quantiles, quantiles[:1])
        until = np.exp(np.minimum(np.fmax.reduce(reached, axis=0), 700))
        most = _EDGES_PER_QUANTILE * len(quantiles)
        edges = self.path.edges(self._profile(values), until, most)
        return np.concatenate([quantiles, np.log(edges)])

    def nests(self, other: Family) -> Nesting:
        if isinstance(other, VaryingStress):
            alike = other.inner.stress_sets_hazard == self.inner.stress_sets_hazard
            return super().nests(other) if alike else Nesting.APART
        return Nesting.APART if other.regularity.breaks else nesting(self.inner, other)


def displacement(number: Jet) -> Jet:
    """The number less its value, which leaves its derivatives."""
    return Jet(0.0, number.first, number.second)


class VaryingStressHints(ExposureHints):
    family: VaryingStress

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        """The start is a stress that has no effect."""
        first, *shapes = guess(self.family.inner, sample, True)
        return [[*[first] * self.family.steps, *shapes, 0 * first]]

    def starts_given(self, known: Values, sample: Sample, guess: Guess) -> list[Values]:
        """The effect of the stress that makes the equivalent ages alike under all the profiles.

        A unit that lives longer has met other stresses, so its own mean stress is no fair
        covariate. Its profile's mean stress up to a common time serves as an instrument for it.
        """
        path = self.family.path
        profile = self.family._profile(known)
        if sample.size > 1 or path.references < 2 or not np.ptp(profile):
            return []
        x = sample.log_time
        no_effect = [np.zeros((1, 1))] * (path.references - 1)
        contrasts = slice(1, path.references)
        every = np.arange(len(path.names))[:, None]
        common = path.log_age(np.median(x), every, no_effect, derivatives=True)[contrasts]
        instruments = common[:, profile[:, 0], 0]
        units = sample.units[:, 0]
        instruments = units * (instruments - (instruments @ units / units.sum())[:, None])
        slopes = path.log_age(x, profile, no_effect, derivatives=True)[contrasts, :, 0]
        if not np.isfinite(slopes).all():
            return []
        effects = np.linalg.lstsq(instruments @ slopes.T, -instruments @ x, rcond=1e-8)[0]
        log_age = path.log_age(x, profile, list(effects[:, None]), derivatives=False)[0]
        if not np.isfinite(log_age).all():
            return []
        aged = replace(sample, log_time=log_age, log_entry=None, log_truncation=None)
        first, *shapes = guess(self.family.inner, aged, True)
        return [[first, *(first + each for each in effects), *shapes, 0 * first]]

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        contrasts = self.family._contrasts(values)
        if max((np.abs(each).max() for each in contrasts), default=0) < _RUN_AWAY:
            return None
        return (
            "the effect of the stress has no bound, as when units fail at the same stress however "
            "fast it rises, or only under the highest",
            "Add units under another profile, fix the shape with fixed=, or give the stress's "
            "known coefficient in an offset().",
        )


def at_constant_stress(family: Family) -> tuple[Family, list[int]]:
    """The family without its exposure, and the coordinates that this takes."""
    everything = list(range(len(family.parameters)))
    if isinstance(family, Exposure):
        return family.inner, family.in_step(0, everything)
    if not isinstance(family, Structure):
        return family, everything
    parts = []
    coordinates = []
    for part, own in family.each(everything):
        steady, places = at_constant_stress(part)
        parts.append(steady)
        coordinates += [own[place] for place in places]
    rebuilt = family.rebuilt(parts)
    rebuilt.form_name = family.form_name
    # Of a parameter that it adds under each stress, the first is kept.
    return rebuilt, [*coordinates, *everything[family.places[-1].stop :]][: len(rebuilt.parameters)]


def parts_under_profiles(
    family: Family, coordinates: Sequence[int]
) -> Iterator[tuple[VaryingStress, Sequence[int]]]:
    """The parts of a family that follow stress profiles, each with its share of `coordinates`."""
    if isinstance(family, VaryingStress):
        yield family, coordinates
    elif isinstance(family, Structure):
        for part, own in family.each(coordinates):
            yield from parts_under_profiles(part, own)
