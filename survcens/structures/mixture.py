"""Several populations, where it is not known which one a unit is from.

See docs/methods/structures.md.

References
----------
Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations, pairwise, permutations

import numpy as np
from scipy import special

from ..families.base import (
    Family,
    Guess,
    LimitingFamily,
    Point,
    SolverHints,
    UpperBound,
    Values,
)
from ..families.limiting import limits_approached
from ..families.parameter import LOGIT, Parameter
from ..families.quantiles import solve_quantile
from ..families.regularity import Regularity
from ..numerics import Array, Real
from ..numerics.calculus import Condition
from ..numerics.jet import Jet, constants, log_sum, select
from ..numerics.log_time import time_of
from ..sample import Sample
from .base import Nesting, Structure, StructureHints, nesting

# A component has collapsed if the middle half of its lifetimes is this narrow beside that of the
# whole sample, or if it accounts for no more failures than it has parameters.
_NARROWEST = 0.015
# The cumulative hazards at the lower and the upper quartile.
_QUARTILES = (0.288, 1.386)
# Any sample has random clusters, so a component of under ten failures must be this wide.
_NARROWEST_CLUSTER = 0.045
_CUTS = (0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94)


class Mixture(Structure):
    """Every component but the last has a weight. The last has what remains."""

    def __init__(self, parts: Sequence[Family]) -> None:
        self.parts = parts
        self.name = f"mixture({', '.join(part.name for part in parts)})"
        self._inherit()

    def rebuilt(self, parts: Sequence[Family]) -> Mixture:
        return Mixture(parts)

    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        return replace(parameter.renamed(lambda name: f"c{index + 1}.{name}"), needs_prior=True)

    def _own_parameters(self) -> list[Parameter]:
        numbers = range(1, len(self.parts))
        return [Parameter(f"c{number}.weight", LOGIT, working_limit=20.0) for number in numbers]

    def _regularity(self) -> Regularity:
        return replace(super()._regularity(), smooth=False)

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        numbers = range(1, len(self.parts) + 1)
        return self._limiting_of_parts([f"the component c{number}" for number in numbers])

    @property
    def solver(self) -> SolverHints:
        return _Hints(self, attempts=60)

    @property
    def definition(self) -> str:
        components = "; ".join(dict.fromkeys(part.definition for part in self.parts))
        return f"a mixture of components with {components}"

    def _log_weights(self, point: Point) -> list[Jet]:
        logits = point[self.places[-1].stop :]
        listed = [-(-logit).softplus() for logit in logits]
        rest = -logits[0].softplus() if len(logits) == 1 else log_sum(listed).log_complement()
        # A sum past 1 must spoil the result, and not pass for a weight of 0.
        return [listed[0] + 0 * rest.value, *listed[1:], rest]

    def weighted_terms(self, method: str, x: Real, point: Point) -> list[Jet]:
        pairs = zip(self.each(point), self._log_weights(point), strict=True)
        return [getattr(part, method)(x, own) + log_weight for (part, own), log_weight in pairs]

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return log_sum(self.weighted_terms("log_pdf", x, point))

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return log_sum(self.weighted_terms("log_cdf", x, point))

    def log_sf(self, x: Real, point: Point) -> Jet:
        result = log_sum(self.weighted_terms("log_sf", x, point))
        early = result.value > -1e-4  # where a sum near 1 loses digits
        if np.any(early):
            return select(early, self.log_cdf(x, point).log_complement(), result)
        return result

    def weights(self, values: Values) -> list[Array]:
        return [np.exp(each.value) for each in self._log_weights(constants(values))]

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        times = [part.log_quantile(cum_hazard, own) for part, own in self.each(values)]
        low = reduce(np.minimum, times)
        high = reduce(np.maximum, times)
        never = cum_hazard >= -np.log(self.cure_fraction(values))
        low = np.where(never, 0.0, low)
        high = np.where(never, 0.0, high)
        start = np.where(np.isinf(high), low, (low + high) / 2)
        return np.where(never, np.inf, solve_quantile(self, cum_hazard, values, start, low, high))

    def tail_index(self, values: Values) -> Real:
        return reduce(np.minimum, [part.tail_index(own) for part, own in self.each(values)])

    def cure_fraction(self, values: Values) -> Real:
        pairs = zip(self.each(values), self.weights(values), strict=True)
        return sum(weight * part.cure_fraction(own) for (part, own), weight in pairs)

    def moment(self, order: float, values: Values, cum_hazard: Real = 0.0) -> Real:
        aged = np.any(cum_hazard)
        x = self.log_quantile(np.maximum(cum_hazard, 1e-300), values) if aged else 0.0
        total: Real = 0.0
        for (part, own), weight in zip(self.each(values), self.weights(values), strict=True):
            reached = -part.log_sf(x, constants(own)).value if aged else 0.0
            proportion = weight * np.exp(cum_hazard - reached)
            total = total + np.where(
                proportion > 1e-250, proportion * part.moment(order, own, reached), 0
            )
        return total

    def nests(self, other: Family) -> Nesting:
        fewer = other.parts if isinstance(other, Mixture) else [other]
        held = all(any(nesting(p, own) is Nesting.INSIDE for p in self.parts) for own in fewer)
        if len(fewer) != len(self.parts):
            return Nesting.ON_EDGE if held and len(fewer) < len(self.parts) else Nesting.APART
        found = {self._nests_parts(order) for order in permutations(fewer)}
        return next(each for each in Nesting if each in found)


class _Hints(StructureHints):
    family: Mixture

    def upper_bounds(self, sample: Sample, known: Sequence[Real | None]) -> dict[int, UpperBound]:
        return {}  # another component can explain a failure before this one's threshold

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        """Each start gives every component a stretch of the failures, in order of time."""
        rank = _ranks(sample)
        count = len(self.family.parts)
        cuts = _CUTS if count < 4 else np.linspace(0, 1, count + 2)[1:-1]
        orders = [slice(None)] if self._alike() else [slice(None), slice(None, None, -1)]
        splits = [
            [(rank > low) & (rank <= high) for low, high in pairwise([-1, *chosen, 2])]
            for chosen in combinations(cuts, count - 1)
        ]
        if count == 2:  # a narrow component inside a wide one
            windows = [(0.25, 0.75), *((low, low + 0.14) for low in np.arange(0.08, 0.85, 0.1))]
            windows += [(low, low + 0.06) for low in np.arange(0, 0.96, 0.04)]
            inside = [(rank > low) & (rank <= high) for low, high in windows]
            splits += [[each, ~each] for each in inside]
        else:  # a narrow component inside the stretches of the others
            for number, low in enumerate(np.arange(0, 0.96, 0.025)):
                narrow = (rank > low) & (rank <= low + 0.06)
                bend = (1, 1.7, 0.6)[number % 3]
                edges = pairwise(np.linspace(0, 1, count) ** bend)
                splits.append([narrow, *((rank > a) & (rank <= b) & ~narrow for a, b in edges)])
        return [self._start(sample, split[order], guess) for split in splits for order in orders]

    def _start(self, sample: Sample, members: list[Array], guess: Guess) -> Values:
        owned = [sample.reweighted(member, member) for member in members]
        units = np.array([np.maximum(each.units.sum(axis=0), 0.5) for each in owned])
        weights = special.logit(units / units.sum(axis=0))[:-1]
        found = [
            guess(part, own, False) for part, own in zip(self.family.parts, owned, strict=True)
        ]
        return [*(value for own in found for value in own), *weights]

    def _alike(self) -> bool:
        return len({part.name for part in self.family.parts}) == 1

    def _collapsed(self, values: Values, sample: Sample) -> list[Array]:
        """For each component, where it has shrunk onto a few of the failures."""
        terms = self.family.weighted_terms("log_pdf", sample.log_time, constants(values))
        total = log_sum(terms).value
        rank = _ranks(sample)
        time = time_of(sample.log_time)
        middle = (sample.failures > 0) & (np.abs(rank - 0.5) <= 0.3)
        first = np.where(middle, time, np.inf).min(0)
        last = np.where(middle, time, -np.inf).max(0)
        result = []
        for (part, own), term in zip(self.family.each(values), terms, strict=True):
            proportion = np.nan_to_num(np.exp(term.value - total))
            owned = (sample.failures * proportion).sum(axis=0)
            early, late = (time_of(part.log_quantile(cum_hazard, own)) for cum_hazard in _QUARTILES)
            # Widths are relative to the time, so that infant failures do not count as narrow.
            width = np.atleast_2d((late - early) / np.abs(late)).min(axis=0)
            least = (
                np.where(owned < 10, _NARROWEST_CLUSTER, _NARROWEST) * (last - first) / np.abs(last)
            )
            narrow = (width < least) & sample.failed.any(axis=0)
            result.append(narrow | ((owned < len(own) + 0.1) & (len(own) > 1) & (width < 0.5)))
        return result

    def spurious(self, values: Values, sample: Sample) -> Condition:
        return reduce(np.logical_or, self._collapsed(values, sample))

    def relabelled(self, values: Values) -> Values | None:
        """Components of one family, in the order of their medians."""
        own = [list(each) for _, each in self.family.each(values)]
        weights = self.family.weights(values)
        medians = [
            np.atleast_2d(part.log_quantile(np.log(2), each)).mean(axis=0)
            for part, each in self.family.each(values)
        ]
        for i, j in combinations(range(len(self.family.parts)), 2):
            if self.family.parts[i].name == self.family.parts[j].name:
                swap = medians[i] > medians[j]
                for table in (medians, weights):
                    table[i], table[j] = _swapped(swap, table[i], table[j])
                for k in range(len(own[i])):
                    own[i][k], own[j][k] = _swapped(swap, own[i][k], own[j][k])
        return [*(value for each in own for value in each), *map(special.logit, weights[:-1])]

    def disorder(self, point: Point) -> Jet:
        parts = self.family.parts
        medians = [part.log_quantile_jet(np.log(2), own) for part, own in self.family.each(point)]
        total = Jet(0.0)
        for i, j in combinations(range(len(parts)), 2):
            if parts[i].name == parts[j].name:
                gap = medians[i] - medians[j]
                total += select((gap.value > 0) & np.isfinite(gap.value), gap * gap, Jet(0.0))
        return total

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        simpler = (
            self.family.parts[0].name
            if len(self.family.parts) == 2
            else "a mixture of fewer components"
        )
        for number, collapsed in enumerate(self._collapsed(values, sample), 1):
            if np.any(collapsed):
                return (
                    f"the components cannot be told apart: from every start, c{number} collapses "
                    "onto a few failures, where the likelihood is unbounded",
                    f"Fit {simpler}.",
                )
        beyond = [
            part.log_cdf(sample.last_time, constants(own)) for part, own in self.family.each(values)
        ]
        if min(np.max(each.value) for each in beyond) < -7:
            return (
                "a component moves beyond the end of the test, and accounts for no failure",
                f"Fit cure({self.family.parts[0].name}), or {simpler}.",
            )
        if limits_approached(self.family, values, sample):
            return None  # the limiting family is the better explanation
        return (
            "the components cannot be told apart, or one of them has no weight",
            f"Fit {simpler}.",
        )


def _swapped(swap: Array, one: Real, other: Real) -> tuple[Array, Array]:
    return np.where(swap, other, one), np.where(swap, one, other)


def _ranks(sample: Sample) -> Array:
    """The proportion of the failures that come before each row, with half of its own."""
    x, failures = np.broadcast_arrays(sample.log_time, sample.failures)
    order = np.argsort(x, axis=0, kind="stable")
    ordered = np.take_along_axis(failures, order, 0)
    times = np.take_along_axis(x, order, 0)
    through = np.cumsum(ordered, axis=0)
    # Rows at one time get one rank, however they are split or ordered.
    new = np.diff(times, axis=0, prepend=-np.inf) > 0
    before = np.maximum.accumulate(np.where(new, through - ordered, 0), axis=0)
    last = np.diff(times, axis=0, append=np.inf) > 0
    after = np.minimum.accumulate(np.where(last, through, np.inf)[::-1], axis=0)[::-1]
    ranks = np.empty(x.shape)
    np.put_along_axis(ranks, order, (before + after) / (2 * through[-1]), axis=0)
    return ranks
