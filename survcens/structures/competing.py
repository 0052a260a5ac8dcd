"""Competing risks: independent failure modes, of which the first ends a unit's life.

See docs/methods/structures.md.

References
----------
Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ..arguments import quoted
from ..errors import DataError
from ..families.base import (
    IMPOSSIBLE,
    FailureModes,
    Family,
    Guess,
    LimitingFamily,
    Point,
    SolverHints,
    Values,
)
from ..families.parameter import Parameter
from ..families.quantiles import solve_quantile
from ..numerics import Array, Real
from ..numerics.jet import Jet, log_sum, log_sum_of_nodes, select
from ..sample import Sample
from .base import Nesting, Structure, StructureHints

MOST_MODES = 100
# A gain below this fraction of a cumulative hazard is lost to rounding.
_LEAST_GAIN = 1e-15


class Competing(Structure):
    """Without `causes`, its one part serves for each mode that the data turn out to have."""

    def __init__(
        self,
        parts: Sequence[Family],
        causes: Sequence[str],
        shared: Collection[str],
        *,
        listed: bool,
    ) -> None:
        self.parts = parts
        self.causes = tuple(causes)
        self.shared = shared
        self.listed = listed
        self._inherit()
        self.support = (self.support[0], min(part.support[1] for part in parts))
        modes = [f"{cause}={part.name}" for cause, part in zip(causes, parts, strict=False)]
        listing = modes if listed else [parts[0].name]
        self.name = f"competing({', '.join([*listing, *(f'shared={name}' for name in shared)])})"

    def rebuilt(self, parts: Sequence[Family]) -> Competing:
        return Competing(parts, self.causes, self.shared, listed=self.listed)

    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        mode = self.causes[index] if self.causes else "mode"
        return parameter.renamed(lambda name: name if name in self.shared else f"{mode}.{name}")

    def in_form(self, name: str | None) -> Competing:
        """A mode keeps a form that has what it shares, as one scale is not one rate."""
        self.form(name)
        twin = self.rebuilt([self._sharing(part, name) for part in self.parts])
        twin.form_name = name
        return twin

    def _sharing(self, part: Family, wanted: str | None) -> Family:
        options = [part.in_form(name) for name in (wanted, *part.forms) if name in part.forms]
        return max(options, key=lambda one: sum(p.name in self.shared for p in one.parameters))

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        return self._limiting_of_parts([f"the mode {cause!r}" for cause in self.causes or ["any"]])

    def nests(self, other: Family) -> Nesting:
        if not isinstance(other, Competing) or set(other.causes) != set(self.causes):
            return Nesting.APART
        by_cause = dict(zip(other.causes, other.parts, strict=True))
        return self._nests_parts([by_cause[cause] for cause in self.causes])

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    @property
    def failure_modes(self) -> FailureModes:
        return _Modes(self)

    @property
    def definition(self) -> str:
        modes = "; ".join(dict.fromkeys(part.definition for part in self.parts))
        return f"the first of independent modes, each with {modes}"

    def log_sf(self, x: Real, point: Point) -> Jet:
        return reduce(Jet.__add__, [part.log_sf(x, own) for part, own in self.each(point)])

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return log_sum([part.log_hazard(x, own) for part, own in self.each(point)])

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.log_hazard(x, point) + self.log_sf(x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        return log_sum([part.log_cumulative_hazard(x, own) for part, own in self.each(point)])

    def log_cdf(self, x: Real, point: Point) -> Jet:
        log_cum_hazard = self.log_cumulative_hazard(x, point)
        return select(log_cum_hazard < -36, log_cum_hazard, self.log_sf(x, point).log_complement())

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        if not self.regularity.fixed_support:  # a mode may not have begun
            return super().log_cum_hazard_and_slope(x, values)
        modes = [part.log_cum_hazard_and_slope(x, own) for part, own in self.each(values)]
        top = reduce(np.maximum, [log_cum_hazard for log_cum_hazard, _ in modes])
        parts = [np.exp(log_cum_hazard - top) for log_cum_hazard, _ in modes]
        total = reduce(np.add, parts)
        slopes = [part * slope for part, (_, slope) in zip(parts, modes, strict=True)]
        return top + np.log(total), reduce(np.add, slopes) / total

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        def first_to_reach(reached: Real) -> Array:
            times = [part.log_quantile(reached, own) for part, own in self.each(values)]
            return reduce(np.minimum, times)

        low = first_to_reach(cum_hazard / len(self.parts))
        high = first_to_reach(cum_hazard)
        never = cum_hazard >= -np.log(self.cure_fraction(values))
        start = np.where(never, 0.0, np.where(np.isinf(high), low, high))
        found = solve_quantile(self, cum_hazard, values, start, *np.where(never, 0.0, [low, high]))
        return np.where(never, np.inf, found)

    def tail_index(self, values: Values) -> Real:
        return sum(part.tail_index(own) for part, own in self.each(values))

    def cure_fraction(self, values: Values) -> Real:
        return reduce(np.multiply, [part.cure_fraction(own) for part, own in self.each(values)])


class _Modes(FailureModes):
    family: Competing
    required = True
    factorises = True

    def named(self, causes: Sequence[str]) -> Family:
        if self.family.listed:
            return self.family
        if len(causes) > MOST_MODES:
            raise DataError(
                f"There are {len(causes):,} causes, past the limit of {MOST_MODES}. Check that the "
                "column holds modes, and merge the rare ones."
            )
        parts = [self.family.parts[0]] * len(causes)
        modes = Competing(parts, causes, self.family.shared, listed=False)
        modes.form_name = self.family.form_name
        return modes

    def log_pdf(self, mode: int, x: Real, point: Point) -> Jet:
        return self.family.parts[mode].log_hazard(
            x, point[self.family.places[mode]]
        ) + self.family.log_sf(x, point)

    def log_incidence_over(self, mode: int, edges: Array, point: Point) -> Jet:
        # Each cell's failures go to the modes in proportion to the cumulative hazard they gain.
        cum_hazards = [-part.log_sf(edges, own) for part, own in self.family.each(point)]
        total = reduce(Jet.__add__, cum_hazards)

        def rows(jet: Jet, chosen: slice) -> Jet:
            return jet.map(lambda part: np.broadcast_to(part, total.value.shape)[chosen])

        before = rows(total, slice(-1))
        gained = rows(total, slice(1, None)) - before
        own = rows(cum_hazards[mode], slice(1, None)) - rows(cum_hazards[mode], slice(-1))
        terms = np.log(own / gained) + (-gained).log_complement() - before
        empty = ~(own.value > _LEAST_GAIN * before.value)
        return log_sum_of_nodes(select(empty, Jet(IMPOSSIBLE), terms))

    def alone(self, mode: int) -> tuple[Family, list[int]]:
        return self.family.parts[mode], list(
            range(len(self.family.parameters))[self.family.places[mode]]
        )


class _Hints(StructureHints):
    family: Competing

    def _seen_by(self, number: int, sample: Sample) -> Sample:
        """The failures of other modes, and masked ones, are this mode's survivors."""
        assert sample.causes is not None
        proportion = sample.causes[number] / np.maximum(sample.failures, 1e-300)
        return _with_proportion_failing(sample, proportion)

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        assert sample.causes is not None
        known = sample.causes.sum(axis=1, keepdims=True)
        masked = sample.failures - sample.causes.sum(axis=0)
        # A masked failure is shared out as the known ones are.
        owned = sample.causes + masked * known / np.maximum(known.sum(axis=0), 1e-300)
        proportions = owned / np.maximum(sample.failures, 1e-300)
        apart = [
            guess(part, _with_proportion_failing(sample, proportion), True)
            for part, proportion in zip(self.family.parts, proportions, strict=True)
        ]
        points: list[Values] = [[value for own in apart for value in own]]
        if self.family.shared:
            alike = [guess(part, replace(sample, causes=None), True) for part in self.family.parts]
            points.append([value for own in alike for value in own])
        return points

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        assert sample.causes is not None
        failures = sample.causes.sum(axis=(1, 2))
        if unseen := [
            cause for cause, n in zip(self.family.causes, failures, strict=True) if not n
        ]:
            return (
                f"no failure is known to be of the mode {quoted(unseen)}, so its life has no bound",
                "Leave that mode out of the model.",
            )
        for number, (part, own) in enumerate(self.family.each(values)):
            if found := part.solver.why_no_estimate(own, self._seen_by(number, sample)):
                return f"in the mode {self.family.causes[number]!r}, {found[0]}", found[1]
        if failures.min() == 1 and not self.family.shared:
            return (
                f"the mode {self.family.causes[int(np.argmin(failures))]!r} has a single "
                "failure, which cannot fix its spread",
                'Merge it with another mode, or give the modes one shape with shared=["shape"].',
            )
        return None


def _with_proportion_failing(sample: Sample, proportion: Array) -> Sample:
    own = replace(sample, causes=None).reweighted(proportion, 1.0)
    return replace(own, right_censored=sample.right_censored + sample.failures * (1 - proportion))
