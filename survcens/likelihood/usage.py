"""The likelihood of lives in usage, such as miles, which only the units with a claim show.

A claim adds the density at its usage. A unit of age a without a claim adds the mean, over its rate
u, of S(min(u a, limit)).

That mean is an integral over the log of the usage reached, by Gauss-Legendre panels of one width.
One panel ends at the limit, where the integrand has a kink. All ages use the same panels, so S is
evaluated at a few dozen nodes, and each age only weighs them differently.

See docs/methods/usage.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..errors import warn
from ..families.base import Family, Point
from ..numerics import Array, Real, quiet
from ..numerics.jet import Jet, constants
from ..sample import Sample, Usage, stack_rows
from .loglik import Likelihood
from .terms import BLOCK_ROWS, Term, likelihood_terms

_NODES = 8
_PLACES, _WEIGHTS = special.roots_sh_legendre(_NODES)
# The panels are halved, at most so often, until one more halving changes no log probability by
# more than the aim, in proportion to the largest. A fit that ends above the last number warns.
_MOST_HALVINGS = 4
_AIM = 1e-7
_WORST_ERROR = 1e-4
# The first panels are this many standard deviations of the log rate wide, within two bounds.
_DEVIATIONS_IN_A_PANEL = 2.0
_WIDEST_PANEL = 1.0
_MOST_FIRST_PANELS = 48
# The nodes times the problems that are evaluated at once.
_MOST_ELEMENTS = 2**18
# A matrix of weights is dense if at least this proportion of it is filled.
_DENSE = 0.2
# The weights of more rows than this would fill the memory, and are not kept.
_MOST_KEPT_ROWS = 50_000
# Survivors whose log ages differ by less than this are merged. Whole days up to 2,000 stay apart.
_SAME_LOG_AGE = 5e-4
_MOST_MERGED_CONDITIONS = 1000
_LOG_REACH = 300.0


class _Rule(NamedTuple):
    """Nodes of log usage, a row that has the covariates of each, and (ages, nodes) weights."""

    nodes: Array
    rows: Array
    weights: Array | sparse.csr_array


def numbered_conditions(design: Array | None, rows: int) -> tuple[Array, Array]:
    """One row with each distinct design, and for every row the number of its own."""
    if design is None:
        return np.zeros(1, np.intp), np.zeros(rows, np.intp)
    # Sorting one number is far quicker than sorting rows, and nearly always tells them apart.
    key = (design * np.sqrt(np.arange(2.0, design.shape[1] + 2))).sum(axis=1)
    _, first, number = np.unique(key, return_index=True, return_inverse=True)
    if (design != design[first[number]]).any():
        _, first, number = np.unique(design, axis=0, return_index=True, return_inverse=True)
    return first, number.ravel()


class NoClaim:
    """The log probability that units of these ages have had no claim, as a function of a point.

    `log_age` is (rows,) or (rows, ages), and the result has one more axis, for the problems.
    """

    def __init__(
        self,
        family: Family,
        usage: Usage,
        log_age: Array,
        design: Array | None,
        *,
        keeps_rules: bool = True,
    ) -> None:
        self._family = family
        self._usage = usage
        self._leading, condition = numbered_conditions(design, len(log_age))
        log_age = np.clip(log_age, -_LOG_REACH, _LOG_REACH)
        kinds, kind = np.unique((condition + 1j * log_age.T).T, return_inverse=True)
        self._kind = kind.reshape(log_age.shape)
        self._condition, self._log_age = kinds.real[:, None], kinds.imag[:, None]
        self._keeps_rules = keeps_rules
        self._rules: dict[int, _Rule] = {}

    def __call__(self, point: Point) -> Jet:
        return self.with_error(point)[0].map(lambda part: part[self._kind])

    @quiet
    def with_error(self, point: Point) -> tuple[Jet, float]:
        """A row for each distinct age and design, and the largest relative error among them."""
        found = self._refined(point, 0)
        if not self._keeps_rules:
            self._rules.clear()
        return found

    def _refined(self, point: Point, halvings: int) -> tuple[Jet, float]:
        problems = np.arange(max(np.shape(np.atleast_1d(each.value))[-1] for each in point))
        rule, finer = self._rule(halvings), self._rule(halvings + 1)
        if len(problems) > 1 and len(problems) * len(finer.nodes) > _MOST_ELEMENTS:
            halves = np.array_split(problems, 2)
            jets, errors = zip(
                *(self._refined(_of_problems(point, each), halvings) for each in halves),
                strict=True,
            )
            return _joined(zip(halves, jets, strict=True), len(problems)), max(errors)
        jet = self._by_rule(rule, point)
        check = self._by_rule(finer, constants([each.value for each in point])).value
        error = np.nan_to_num(np.abs(jet.value - check).max(axis=0) / np.abs(check).max(axis=0))
        rough = problems[error > _AIM]
        if not rough.size or halvings == _MOST_HALVINGS:
            return jet, float(error.max())
        better, left = self._refined(_of_problems(point, rough), halvings + 1)
        return _joined([(problems, jet), (rough, better)], len(problems)), left

    def _by_rule(self, rule: _Rule, point: Point) -> Jet:
        def at_nodes(part: Real) -> Real:
            return part[rule.rows] if isinstance(part, np.ndarray) and _by_row(part) else part

        log_sf = self._family.log_sf(rule.nodes, [each.map(at_nodes) for each in point])

        def mean(part: Real) -> Array:
            # Where no unit survives, a derivative is zero times infinity.
            known = np.where(log_sf.value > -_LOG_REACH, part, 0.0)
            return np.asarray(rule.weights @ known)

        claimed = np.asarray(rule.weights @ -np.expm1(log_sf.value))
        if not log_sf.first and claimed.max() < 0.5:
            return Jet(np.log1p(-claimed))
        jet = log_sf.exp().map(mean).log()
        return Jet(np.where(claimed < 0.5, np.log1p(-claimed), jet.value), jet.first, jet.second)

    def _rule(self, halvings: int) -> _Rule:
        if halvings not in self._rules:
            self._rules[halvings] = self._new_rule(halvings)
        return self._rules[halvings]

    def _new_rule(self, halvings: int) -> _Rule:
        rates = self._usage.rates
        least, lower, _, upper, most = self._usage.log_landmarks
        deviation = (upper - lower) / 1.35
        width = min(_DEVIATIONS_IN_A_PANEL * deviation, _WIDEST_PANEL)
        width = max(width, (most - least) / _MOST_FIRST_PANELS) / 2**halvings

        # Panels are numbered from the limit. Number 0 stands for all who have reached it.
        log_limit = np.log(self._usage.limit)
        origin, last = (log_limit, 0) if log_limit < np.inf else (0.0, np.inf)
        first = np.minimum(np.floor((self._log_age + least - origin) / width), last)
        edges = first + np.arange(np.ceil((most - least) / width) + 2)
        beyond = np.where(edges > last, 0, rates.sf(np.exp(origin + width * edges - self._log_age)))
        beyond[:, 0], beyond[:, -1] = 1, 0  # the outer panels take the tails
        mass = -np.diff(beyond)
        age, place = np.nonzero(mass > 0)
        panels, column = np.unique(
            self._condition[age, 0] + 1j * edges[age, place], return_inverse=True
        )
        nodes = np.minimum(origin + width * (panels.imag[:, None] + _PLACES), log_limit)

        # Each panel keeps its exact probability, which matters where the rates' density jumps.
        log_rate = nodes[column] - self._log_age[age]
        log_density = np.fmax(rates.logpdf(np.exp(log_rate)) + log_rate, -1e30)
        weights = _WEIGHTS * np.exp(log_density - log_density.max(axis=1, keepdims=True))
        weights *= (mass[age, place] / weights.sum(axis=1))[:, None]
        columns = _NODES * column[:, None] + np.arange(_NODES)
        starts = _NODES * np.searchsorted(age, np.arange(len(mass) + 1))
        matrix = sparse.csr_array(
            (weights.ravel(), columns.ravel(), starts), (len(mass), nodes.size)
        )
        return _Rule(
            nodes.reshape(-1, 1),
            np.repeat(self._leading[panels.real.astype(np.intp)], _NODES),
            matrix.toarray() if weights.size > _DENSE * len(mass) * nodes.size else matrix,
        )


def _by_row(part: Array) -> bool:
    return part.ndim == 2 and len(part) > 1


def _of_problems(point: Point, problems: Array) -> Point:
    def chosen(part: Real) -> Real:
        varies = isinstance(part, np.ndarray) and part.ndim and part.shape[-1] > 1
        return np.take(part, problems, axis=-1) if varies else part

    return [each.map(chosen) for each in point]


def _joined(parts: Iterable[tuple[Array, Jet]], size: int) -> Jet:
    """One jet from those of some problems each. A later part overwrites an earlier one."""
    places, jets = zip(*parts, strict=True)

    def whole(pieces: Iterable[Real]) -> Array:
        result = np.empty((len(jets[0].value), size))
        for problems, piece in zip(places, pieces, strict=True):
            result[:, problems] = piece
        return result

    return Jet(
        whole(jet.value for jet in jets),
        {i: whole(jet.first.get(i, 0.0) for jet in jets) for each in jets for i in each.first},
        {i: whole(jet.second.get(i, 0.0) for jet in jets) for each in jets for i in each.second},
    )


class UsageLikelihood(Likelihood):
    """Units of one age and design share their integral."""

    @cached_property
    def terms(self) -> list[Term]:
        return list(_terms(self.layout.family, _with_survivors_merged(self.sample)))

    def by_row(self, theta: Array) -> tuple[Array, Array]:
        unmerged = copy(self)
        unmerged.terms = list(_terms(self.layout.family, self.sample))
        return Likelihood.by_row(unmerged, theta)

    def warn_if_rough(self, theta: Array) -> None:
        errors = [
            term.function.with_error(constants(self.layout.values(theta, term.design)))[1]
            for term in self.terms
            if isinstance(term.function, NoClaim)
        ]
        if (error := max(errors, default=0.0)) > _WORST_ERROR:
            warn(
                f"The probability of a claim is known only to {error:.2%} of itself, as the fitted "
                "lives or the rates of usage are too uneven to integrate. The estimates and their "
                "limits are as rough. Try a smoother family for either."
            )


def _terms(family: Family, sample: Sample) -> Iterator[Term]:
    usage, log_age = sample.usage, sample.log_age
    assert usage is not None and log_age is not None
    claims = replace(sample, right_censored=np.zeros((sample.rows, 1)), usage=None)
    yield from likelihood_terms(family, claims)
    survivors = np.flatnonzero(sample.right_censored.any(axis=1))
    few = len(survivors) <= _MOST_KEPT_ROWS
    for start in range(0, len(survivors), BLOCK_ROWS):
        rows = survivors[start : start + BLOCK_ROWS]
        design = None if sample.design is None else sample.design[rows]
        no_claim = NoClaim(family, usage, log_age[rows, 0], design, keeps_rules=few)
        yield Term(no_claim, None, rows, [], sample.right_censored[rows], design)


def _with_survivors_merged(sample: Sample) -> Sample:
    """The same units, with a row at the mean log age of all survivors that are alike."""
    if sample.size > 1 or sample.rows < BLOCK_ROWS:
        return sample
    assert sample.log_age is not None
    leading, condition = numbered_conditions(sample.design, sample.rows)
    if len(leading) > _MOST_MERGED_CONDITIONS:
        return sample
    log_age, count = sample.log_age[:, 0], sample.right_censored[:, 0]
    place = ((log_age.max() - log_age) / _SAME_LOG_AGE).astype(np.intp)
    kind = place * len(leading) + condition
    units = np.bincount(kind, count)
    held = np.flatnonzero(units)
    mean_age = (np.bincount(kind, count * log_age)[held] / units[held])[:, None]
    design = None if sample.design is None else sample.design[leading[held % len(leading)]]
    survivors = survivors_of(sample, mean_age, units[held, None], design)
    return stack_rows([sample.part(np.flatnonzero(sample.failed)), survivors])


def survivors_of(like: Sample, log_age: Array, count: Array, design: Array | None) -> Sample:
    """Rows of units without a claim, under the usage and with the failure modes of a sample."""
    assert like.usage is not None
    none = np.zeros(log_age.shape)
    return Sample(
        np.log(like.usage.typical(np.exp(log_age))),
        none,
        count,
        design,
        causes=None if like.causes is None else np.zeros((len(like.causes), *none.shape)),
        log_age=log_age,
        usage=like.usage,
    )
