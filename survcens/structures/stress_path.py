"""The exposure that a stress profile gives by any time, and the time that gives any exposure.

The log scale is linear in the formula's terms. So at any time it is a weighted mean of the log
scales at a few *reference stresses*, with weights that do not depend on the parameters:

    log scale(t) = eta_0 + sum_k w_k(t) d_k,  where d_k = eta_k - eta_0 is a *contrast*.

A unit's *equivalent age*, at the first reference stress, is the integral of exp(-sum_k w_k d_k).
Time is cut into panels on which each weight is a polynomial, and each panel is integrated by the
Gauss-Legendre rule. Whole panels are summed once for all units that share a profile and its
contrasts, and one cycle serves every cycle.

See docs/methods/structures.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..numerics import Array, quiet
from ..numerics.roots import newton_root

# A failure this near, relatively, to the start of a step belongs to the step before.
_ROUNDING = 1e-13
# Beyond this log time the equivalent age is in proportion to the time, which would overflow.
_LAST_LOG_TIME = 400.0
# Only a rest under a logarithm has a larger weight than the first, or a larger log rate than the
# second. The latter means that life falls as the stress does, and a rest still uses none.
_WEIGHT_OF_REST = 1e4
_FASTEST = 200.0
# Contrasts that agree to this many decimals differ only by rounding.
_DECIMALS = 11
# The panels, or the times, that are integrated in one piece. It bounds the memory.
_BLOCK = 2**14


@cache
def gauss_rule(nodes: int) -> tuple[Array, Array]:
    """The Gauss-Legendre nodes and weights on (0, 1)."""
    roots, weights = np.polynomial.legendre.leggauss(nodes)
    return (1 + roots) / 2, weights / 2


@cache
def node_powers(nodes: int) -> Array:
    """The matrix that takes a polynomial's coefficients, on its left, to its values at nodes."""
    return np.vander(gauss_rule(nodes)[0], increasing=True).T


class Position(NamedTuple):
    """Where some times fall: after whole `cycles`, in a `panel`, and `elapsed` into it."""

    cycles: Array
    panel: Array
    elapsed: Array


class _Cases(NamedTuple):
    """Distinct pairs of a `profile` and `contrasts`, the latter as (contrasts, cases)."""

    profile: Array
    contrasts: Array


@dataclass(frozen=True, eq=False)
class StressPath:
    """The weights of the contrasts along some profiles.

    Profile i has the panels from `first[i]` up to `first[i + 1]`. If its `period` is infinite, its
    last panel is constant and never ends. `weights` is (contrasts, panels, nodes): the coefficients
    of each polynomial in the fraction of the panel's `length` that has elapsed.
    """

    names: Sequence[str]
    first: Array
    period: Array
    start: Array
    length: Array
    weights: Array

    @classmethod
    def constant(cls) -> StressPath:
        """One stress that holds for ever."""
        forever = np.full(1, np.inf)
        return cls([""], np.arange(2), forever, np.zeros(1), np.ones(1), np.empty((0, 1, 1)))

    @property
    def references(self) -> int:
        """The number of reference stresses."""
        return len(self.weights) + 1

    @property
    def has_ramps(self) -> bool:
        return self._nodes > 1

    @property
    def _nodes(self) -> int:
        return self.weights.shape[2]

    @cached_property
    def _panels(self) -> Array:
        return np.diff(self.first)

    @cached_property
    def is_steady(self) -> Array:
        """Whether each profile keeps one stress for ever."""
        return (self._panels == 1) & (self.period == np.inf)

    @cached_property
    def _has_rests(self) -> bool:
        return bool(np.abs(self.weights[..., 0]).max(initial=0) > _WEIGHT_OF_REST)

    def is_reversed_rest(self, log_rate: Array) -> Array:
        return np.asarray((log_rate > _FASTEST) & self._has_rests)

    @cached_property
    def _at_nodes(self) -> Array:
        return self.weights @ node_powers(self._nodes)

    def position(self, x: Array, profile: Array) -> Position:
        time = np.exp(np.minimum(x, _LAST_LOG_TIME))
        period = self.period[profile]
        cycles = np.maximum(np.ceil(time * (1 - _ROUNDING) / period) - 1, 0)
        within = np.clip(time - cycles * np.where(period < np.inf, period, 0), 0, period)
        sought = within - _ROUNDING * time
        panel = _last_below(self.start, self.first[profile], self._panels[profile], sought)
        return Position(cycles, panel, within - self.start[panel])

    def fraction(self, position: Position) -> Array:
        return np.minimum(position.elapsed / self.length[position.panel], 1)

    @quiet
    def edges(self, profile: Array, until: Array, most: int) -> Array:
        """The first times, at most `most` of them, at which a panel begins, as (edges, ...).

        Those after `until`, and those that a profile lacks, are `until` itself. So are all, if
        there are more than `most` cycles: each is then too short to matter.
        """
        profile, until = np.broadcast_arrays(profile, until)
        panels = self._panels[profile]
        period = self.period[profile]
        whole = np.floor(until / period)
        followed = whole <= most
        wanted = np.max(panels * (1 + whole), where=followed, initial=1)
        number = np.arange(1, int(min(wanted, most + 1))).reshape(-1, *[1] * profile.ndim)
        cycles, panel = np.divmod(number, panels)
        times = self.start[self.first[profile] + panel] + np.where(cycles, cycles * period, 0)
        return np.where(followed, np.minimum(times, until), until)

    # From times to ages.

    @quiet
    def log_age(
        self, x: Array, profile: Array, contrasts: Sequence[Array], *, derivatives: bool
    ) -> Array:
        """The log equivalent age at the log times `x`, as the first row of the result.

        With `derivatives`, its gradient in the contrasts follows, and then the upper triangle of
        its Hessian. They are minus the mean and the covariance of the weights over the exposure.
        """

        def of_cases(cases: _Cases) -> Callable[[Array, Array], Array]:
            sums, offsets = self._running_sums(cases, derivatives)

            def at(case: Array, x: Array) -> Array:
                profile = cases.profile[case]
                position = self.position(x, profile)
                weights = self._up_to(position.panel, self.fraction(position))
                total = position.elapsed * self._means(
                    weights, cases.contrasts[:, case], derivatives
                )
                total += sums.take(offsets[case] + position.panel - self.first[profile], axis=1)
                if position.cycles.any():
                    total += position.cycles * sums.take(offsets[case + 1] - 1, axis=1)
                # During a first rest the age underflows, and its log must stay finite.
                age = np.maximum(total[0], np.finfo(float).tiny)
                total[1:] /= age
                total[0] = np.log(np.where(position.elapsed > 0, age, total[0]))
                total[0] += np.maximum(x - _LAST_LOG_TIME, 0)
                return total

            return at

        found = self._by_case(of_cases, x, profile, contrasts, self._moments(derivatives))
        if derivatives:
            for row, (i, j) in enumerate(self.pairs, self.references):
                found[row] -= found[1 + i] * found[1 + j]
            found[1 : self.references] *= -1
        return found

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The entries of the Hessian, in the order that `log_age` gives them."""
        return list(combinations_with_replacement(range(len(self.weights)), 2))

    def _moments(self, derivatives: bool) -> int:
        return self.references + len(self.pairs) if derivatives else 1

    def _up_to(self, panel: Array, fraction: Array) -> Array:
        """The weights at the Gauss nodes of the first `fraction` of each panel."""
        powers = np.vander(fraction, self._nodes, increasing=True)
        return (self.weights.take(panel, axis=1) * powers) @ node_powers(self._nodes)

    def _means(self, weights: Array, contrasts: Array, derivatives: bool) -> Array:
        """The mean rate of ageing, and that of the rate times each weight and each pair of them."""
        rule = gauss_rule(self._nodes)[1]
        log_rate = np.einsum("knj,kn->nj", weights, -contrasts)
        if self._has_rests and (reversed_rest := self.is_reversed_rest(log_rate)).any():
            log_rate = np.where(reversed_rest, -np.inf, log_rate)
            if contrasts.shape[1] and (contrasts == contrasts[:, :1]).all():
                warn(
                    "At some of the parameter values in use, life falls as the stress does, so the "
                    "formula says nothing sensible of a rest at 0. A rest is taken to use no life. "
                    "If it does use some, give it a positive stress."
                )
        rate = np.exp(log_rate)
        if not derivatives:
            return (rate @ rule)[None]
        once = weights * rate
        twice = [(once[i] * weights[j]) @ rule for i, j in self.pairs]
        return np.array([rate @ rule, *(once @ rule), *twice])

    def _running_sums(self, cases: _Cases, derivatives: bool) -> tuple[Array, Array]:
        """For each case, the integrals up to the start of each panel and to the end of the last.

        They stand one case after another, and the second result says where each case begins.
        """
        counts = self._panels[cases.profile]
        offsets = np.append(0, np.cumsum(counts + 1))
        sums = np.zeros((self._moments(derivatives), offsets[-1]))
        for count in np.unique(counts):
            own = np.flatnonzero(counts == count)
            panel = (self.first[cases.profile[own], None] + np.arange(count)).ravel()
            contrasts = np.repeat(cases.contrasts[:, own], count, axis=1)
            means = self._means(self._at_nodes.take(panel, axis=1), contrasts, derivatives)
            parts = (means * self.length[panel]).reshape(len(sums), len(own), count)
            sums[:, offsets[own, None] + np.arange(1, count + 1)] = np.cumsum(parts, axis=2)
        return sums, offsets

    # From ages to times.

    @quiet
    def log_time(self, log_age: Array, profile: Array, contrasts: Sequence[Array]) -> Array:
        """The inverse of `log_age`."""

        def of_cases(cases: _Cases) -> Callable[[Array, Array], Array]:
            (sums,), offsets = self._running_sums(cases, derivatives=False)

            def at(case: Array, log_age: Array) -> Array:
                profile = cases.profile[case]
                repeats = self.period[profile] < np.inf
                age = np.exp(np.minimum(log_age, _LAST_LOG_TIME))
                per_cycle = sums[offsets[case + 1] - 1]
                cycles = np.where(repeats, np.floor(age / per_cycle), 0)
                age = np.where(repeats, np.clip(age - cycles * per_cycle, 0, per_cycle), age)
                place = _last_below(sums, offsets[case], self._panels[profile], age)
                panel = place - offsets[case] + self.first[profile]
                elapsed = self._elapsed(panel, cases.contrasts[:, case], age - sums[place])
                time = np.where(repeats, cycles * self.period[profile], 0) + self.start[panel]
                return np.log(time + elapsed) + np.maximum(log_age - _LAST_LOG_TIME, 0)

            return at

        return self._by_case(of_cases, log_age, profile, contrasts, 1)[0]

    @cached_property
    def is_constant(self) -> Array:
        return np.logical_not(self.weights[:, :, 1:].any(axis=(0, 2)))

    def _elapsed(self, panel: Array, contrasts: Array, age: Array) -> Array:
        """The time from the start of each panel in which a unit gains this equivalent age."""
        rate = self._means(self._at_nodes.take(panel, axis=1), contrasts, False)[0]
        elapsed = np.where(age == 0, 0.0, age / rate)
        ramps = np.flatnonzero(~self.is_constant[panel] & (elapsed > 0) & (elapsed < np.inf))
        if not ramps.size:
            return elapsed

        def excess(log_fraction: Array, own: Array) -> tuple[Array, Array]:
            fraction = np.exp(log_fraction)
            mean = self._means(self._up_to(panel[own], fraction), contrasts[:, own], False)[0]
            gained = fraction * self.length[panel[own]] * mean
            weights = self.weights_at(panel[own], fraction)
            rate = np.exp(-(weights * contrasts[:, own]).sum(axis=0))
            return np.log(gained / age[own]), rate / mean

        length = self.length[panel[ramps]]
        start = np.minimum(np.log(elapsed[ramps] / length), 0)
        elapsed[ramps] = length * np.exp(newton_root(excess, start, [ramps], high=1e-9))
        return elapsed

    def weights_at(self, panel: Array, fraction: Array, derivative: int = 0) -> Array:
        """The weights, or a derivative of them in the fraction, as (contrasts, ...)."""
        coefficients = self.weights
        if derivative:
            coefficients = np.polynomial.polynomial.polyder(coefficients, derivative, axis=2)
        terms = coefficients.shape[2]
        powers = np.vander(np.ravel(fraction), terms, increasing=True)
        found = np.einsum("knj,nj->kn", coefficients.take(np.ravel(panel), axis=1), powers)
        return found.reshape(len(found), *np.shape(panel))

    # Sharing the work between units.

    def _by_case(
        self,
        of_cases: Callable[[_Cases], Callable[[Array, Array], Array]],
        argument: Array,
        profile: Array,
        contrasts: Sequence[Array],
        width: int,
    ) -> Array:
        """Evaluate `of_cases(cases)(case, argument)` on all elements, in blocks."""
        cases, case = _distinct_cases(profile, contrasts)
        shape = np.broadcast_shapes(np.shape(argument), case.shape)
        case = np.broadcast_to(case, shape).ravel()
        argument = np.broadcast_to(argument, shape).ravel()
        found = np.empty((width, case.size))
        for low, high, elements in self._blocks(cases, case):
            at = of_cases(_Cases(cases.profile[low:high], cases.contrasts[:, low:high]))
            for begin in range(0, len(elements), _BLOCK):
                own = elements[begin : begin + _BLOCK]
                found[:, own] = at(case[own] - low, argument[own])
        return found.reshape(width, *shape)

    def _blocks(self, cases: _Cases, case: Array) -> Iterator[tuple[int, int, Array]]:
        """Ranges of cases that have a block of panels between them, each with its elements."""
        block = np.cumsum(self._panels[cases.profile]) // _BLOCK
        bounds = np.append(np.flatnonzero(np.diff(block, prepend=-1)), len(block))
        if len(bounds) == 2:
            yield 0, len(block), np.arange(case.size)
            return
        order = np.argsort(case, kind="stable")
        cuts = np.searchsorted(case[order], bounds)
        for i in range(len(bounds) - 1):
            yield bounds[i], bounds[i + 1], order[cuts[i] : cuts[i + 1]]


def _distinct_cases(profile: Array, contrasts: Sequence[Array]) -> tuple[_Cases, Array]:
    """The distinct cases, and that of each element. Rows are compared, and replicates are not."""
    stacked = np.array(np.broadcast_arrays(profile, *contrasts), dtype=float)
    shape = stacked.shape[1:]
    replicates = shape[-1] if len(shape) > 1 else 1
    stacked = stacked.reshape(len(stacked), stacked[0].size // max(replicates, 1), replicates)
    # Square roots of different numbers mix the entries into a key that seldom collides.
    key = np.sqrt(np.arange(2.0, len(stacked) + 2)) @ stacked.sum(axis=2).round(_DECIMALS)
    _, first, row = np.unique(key, return_index=True, return_inverse=True)
    apart = (np.abs(stacked - stacked[:, first[row]]) > 10.0**-_DECIMALS).any(axis=(0, 2))
    apart = np.flatnonzero(apart | ~np.isfinite(key))
    row[apart] = len(first) + np.arange(len(apart))
    distinct = stacked[:, np.append(first, apart)].reshape(len(stacked), -1)
    case = row[:, None] * replicates + np.arange(replicates)
    return _Cases(distinct[0].astype(np.intp), distinct[1:]), case.reshape(shape)


def _last_below(table: Array, first: Array, count: Array, sought: Array) -> Array:
    """By bisection, the last of `count` sorted entries from `first` that is below `sought`.

    It is the first if none is.
    """
    found = first + np.zeros(np.shape(sought), np.intp)
    last = first + count - 1
    for power in reversed(range(int(np.max(count, initial=1) - 1).bit_length())):
        trial = np.minimum(found + 2**power, last)
        found = np.where(table[trial] < sought, trial, found)
    return found
