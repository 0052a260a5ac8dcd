"""The age of replacement with the least cost for each unit of time, as a target.

A unit is replaced at the age a, or on failure if that comes first. With M(a) the integral of S up
to a, that costs (planned S(a) + unplanned F(a)) / M(a) in the long run. See
docs/methods/decisions.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ...families.base import Family, Point, Values
from ...families.parameter import LOG
from ...numerics import Array, quiet
from ...numerics.differences import STEP, differenced
from ...numerics.jet import Jet, constants
from ...numerics.roots import increasing_root
from ...parameters.layout import Layout
from .targets import Target, coordinate_inputs

# Ages are first compared at these cumulative hazards. The candidates end at 20, which 2 units in a
# billion outlive, and the rest serve for the mean life that then remains.
_CUM_HAZARDS = np.exp(np.arange(-16, 3.85, 0.1))[:, None]
_CANDIDATES = slice(int((_CUM_HAZARDS < 20.5).sum()))
# Those costs are rough, so every dip within this factor of the lowest is then found exactly.
_ROUGH_COST = 1.15
# The tanh-sinh rule on (0, 1).
_STEPS = np.arange(-3, 3.01, 1 / 16)
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 16 * np.cosh(_STEPS) * _NODES * (1 - _NODES)
# At a root, the two sides of the optimum's equation agree to this in their logs.
_AT_A_ROOT = 1e-6


@dataclass(frozen=True)
class AgeReplacement:
    """The policy in one family. A planned replacement costs `share` times what a failure does."""

    family: Family
    share: float

    def time_in_service(self, x: Array, point: Point) -> Jet:
        """M at the log age `x`. The nodes start where units first can fail."""
        age = np.exp(x)
        start = np.clip(self.family.least_life(point).value, 0, age)
        axes = (-1,) + (1,) * max(np.ndim(each) for each in (x, *(p.value for p in point)))
        nodes = np.log(start + (age - start) * _NODES.reshape(axes))
        terms = self.family.log_sf(nodes, point).exp() * _WEIGHTS.reshape(axes)
        return terms.map(lambda each: each.sum(axis=0)) * (age - start) + start

    @quiet
    def cost(self, x: Array, values: Values) -> Array:
        """For each unit of time, if a failure costs 1."""
        point = constants(values)
        failed = np.exp(self.family.log_cdf(x, point).value)
        return (self.share + (1 - self.share) * failed) / self.time_in_service(x, point).value

    def excess(self, x: Array, point: Point) -> Jet:
        """It has the sign of the cost's slope, and so rises through 0 at the optimum."""
        failed = self.family.log_cdf(x, point).exp()
        gain = self.family.log_hazard(x, point) + self.time_in_service(x, point).log()
        return gain - (failed + self.share / (1 - self.share)).log()

    def _table(self, values: Values) -> tuple[Array, Array]:
        """The log ages at `_CUM_HAZARDS`, and the integral of S up to each from the one before."""
        x = self.family.log_quantile(_CUM_HAZARDS, values)
        mean_survival = np.diff(np.expm1(-_CUM_HAZARDS), axis=0, prepend=0) / -np.diff(
            _CUM_HAZARDS, axis=0, prepend=0
        )
        return x, np.diff(np.exp(x), axis=0, prepend=0) * mean_survival

    def _margin(self, pieces: Array, values: Values) -> Array:
        """Positive where some age costs less than running to failure does.

        An age does if the mean life that remains there is below 1 - share of a new unit's.
        """
        to_come = np.cumsum(pieces[::-1], axis=0)[::-1]
        remaining = (to_come[1:] * np.exp(_CUM_HAZARDS[:-1]))[_CANDIDATES].min(axis=0)
        margin = np.log((1 - self.share) * to_come[0] / remaining)
        return np.where(self.family.tail_index(values) > 1, margin, np.nan)

    def margin(self, values: Values) -> Array:
        return self._margin(self._table(values)[1], values)

    def log_age(self, values: Sequence[Array]) -> Array:
        """The best age, which is infinite if none pays. Each of `values` is one-dimensional."""
        x, pieces = self._table(values)
        failed = -np.expm1(-_CUM_HAZARDS)
        costs = (self.share + (1 - self.share) * failed) / np.cumsum(pieces, axis=0)
        pays = np.flatnonzero(self._margin(pieces, values) > 0)
        costs = costs[_CANDIDATES, pays]
        rival = np.zeros(costs.shape, bool)
        rival[1:-1] = (costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:])
        rival &= costs < _ROUGH_COST * costs.min(axis=0, initial=np.inf)
        rival[np.argmin(costs, axis=0), np.arange(pays.size)] = True
        row, column = np.nonzero(rival)
        problem = pays[column]
        own = [each[problem] for each in values]
        roots = self._root(x[row, problem], own)
        if problem.size > pays.size:
            order = np.argsort(self.cost(roots, own))
            best = order[np.unique(problem[order], return_index=True)[1]]
            problem, roots = problem[best], roots[best]
        found = np.full(x.shape[1], np.inf)
        found[problem] = roots
        return np.where(np.isfinite(found), found, np.inf)

    def _root(self, start: Array, values: Sequence[Array]) -> Array:
        def excess(x: Array, index: Array) -> Array:
            return self.excess(x, constants([each[index] for each in values])).value

        return increasing_root(excess, start, 0.01, 40.0)

    def log_age_jet(self, point: Point) -> Jet:
        x = _flatly(self.log_age, [each.value for each in point])

        def nearby(values: Values) -> Array:
            return _flatly(lambda flat: self._root(flat[0], flat[1:]), [x, *values])

        if not any(each.first for each in point):
            return Jet(x)
        moving = self._differenced(nearby, point)
        return Jet(x, moving.first, moving.second)

    def margin_jet(self, point: Point) -> Jet:
        return self._differenced(partial(_flatly, self.margin), point)

    def _differenced(self, function: Callable[[Values], Array], point: Point) -> Jet:
        weights = self.family.solver.step_weights([each.value for each in point])
        return differenced(function, point, lambda: [STEP / (8 * each) for each in weights])


def _flatly(function: Callable[[Sequence[Array]], Array], values: Values) -> Array:
    whole = np.broadcast_arrays(*values)
    return function([each.ravel() for each in whole]).reshape(whole[0].shape)


@quiet
def replacement_target(layout: Layout, rows: Array | None, share: float, theta: Array) -> Target:
    """`rows` is (columns, problems) of the working design, and `theta` the estimate."""
    policy = AgeReplacement(layout.family, share)
    inputs = coordinate_inputs(layout, rows)

    def log_age(_: Array, inputs: Point) -> Jet:
        return policy.log_age_jet(layout.tied(list(inputs)))

    def excess(at: Array, inputs: Point) -> Jet:
        return policy.excess(at[-1], layout.tied(list(inputs)))

    def margin(_: Array, inputs: Point) -> Jet:
        return policy.margin_jet(layout.tied(list(inputs)))

    estimate = [Jet(each.at(theta)) for each in inputs]
    none = np.zeros((0, 1))
    best = log_age(none, estimate).value
    refusal = None
    if (np.isfinite(best) & (np.abs(excess(best[None], estimate).value) > _AT_A_ROOT)).any():
        refusal = (
            "The best age is where the hazard jumps, so the likelihood ratio gives it no interval. "
            "Use a bootstrap."
        )
    pole = (Target(margin, inputs, none), 0.0)
    return Target(log_age, inputs, none, LOG, pole=pole, equation=excess, refusal=refusal)
