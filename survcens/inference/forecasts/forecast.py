"""Predictive distributions for units that have not failed, from draws of the parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ...likelihood.usage import NoClaim
from ...numerics import Array, quiet
from ...numerics.chunks import Progress, spans
from ...numerics.jet import constants, softplus
from ...numerics.log_time import log_time_of, log_time_of_value, time_of
from ...numerics.roots import increasing_root
from ...parameters.layout import Layout
from ...sample import Usage
from ..bayes.diagnostics import unstable_means
from ..bayes.posterior import weighted_quantiles
from .risk_pools import FEWEST_POOLS, Pools, risk_pools

# Pooled survivors are checked under the draws that hold these quantiles of so many parameters.
_TRIAL_QUANTILES = (0.05, 0.95)
_TRIED_PARAMETERS = 3
# Lots whose risk in a period is below this are drawn as one binomial count, with the same mean and
# variance. Its third cumulant then errs by at most half this risk squared, times the mean.
_SMALL_RISK = 0.05
# The rows times the draws that are evaluated at once.
_CHUNK = 2**18
# The log of the largest ratio of two ages that floating-point numbers can hold, nearly.
_LOG_REACH = 700.0
# A mean is an integral over a probability, by the tanh-sinh rule, which copes with a long tail.
# If twice as many nodes disagree, as where a mixture's quantiles jump, each draw shifts its nodes
# by its own amount. The errors then cancel, among at least so many nodes in all.
_MEAN_NODES = 13
_MEAN_TOLERANCE = 1e-3
_SHIFTED_NODES = 50_000
_GOLDEN_RATIO = 0.618034


@dataclass(frozen=True)
class Survivors:
    """Groups of units that have not failed: their log ages, their number and their design.

    With `usage`, life is in usage and the ages are not. Only their failures can then be counted.
    """

    log_age: Array
    count: Array
    design: Array | None
    usage: Usage | None = None

    def take(self, rows: Array) -> Survivors:
        design = None if self.design is None else self.design[rows]
        return replace(self, log_age=self.log_age[rows], count=self.count[rows], design=design)

    def distinct(self) -> tuple[Array, Array]:
        """One row of each kind, and for every row the number of its kind."""
        covariates: list[Array] = [] if self.design is None else list(self.design.T)
        described = [self.log_age, self.count, *covariates]
        _, rows, copy_of = np.unique(described, axis=1, return_index=True, return_inverse=True)
        return rows, copy_of.ravel()

    def merged(self) -> Survivors:
        """The same units, with one row for all that share an age and a design."""
        covariates: list[Array] = [] if self.design is None else list(self.design.T)
        order = np.lexsort([self.log_age, *covariates]) if covariates else np.argsort(self.log_age)
        differs = np.zeros(len(order), bool)
        differs[:1] = True
        for column in (self.log_age, *covariates):
            differs[1:] |= column[order[1:]] != column[order[:-1]]
        count = np.bincount(np.cumsum(differs) - 1, self.count[order])
        return replace(self.take(order[differs]), count=count)


class Period(NamedTuple):
    """When a failure counts: from `start` to `end` after now, and by the age `last_age`."""

    start: float
    end: float
    last_age: float = np.inf


class Count(NamedTuple):
    """A number of failures: its means, some weighted `counts`, and the `most` that it can be."""

    mean: float
    at_estimate: float
    counts: Array
    weights: Array
    most: float = np.inf


@dataclass(frozen=True)
class Forecast:
    """The future of some survivors, under weighted draws `theta` (p, draws)."""

    layout: Layout
    theta: Array
    weights: Array
    # Whether survivors of like risk under a few draws have like risk under all.
    may_pool: bool = True

    def at(self, theta: Array) -> Forecast:
        return replace(self, theta=theta, weights=np.ones(1))

    def _probability(self, survivors: Survivors, log_time: Array) -> Array:
        """The probability, (rows, draws), that a survivor fails by an age."""
        family = self.layout.family
        point = constants(self.layout.values(self.theta, survivors.design))
        age = survivors.log_age[:, None]
        ends = _finite(age), np.maximum(log_time, age)
        if survivors.usage is None:
            now, then = (family.log_sf(each, point).value for each in ends)
        else:
            no_claim = NoClaim(family, survivors.usage, np.hstack(ends), survivors.design)
            now, then = no_claim(point).value.swapaxes(0, 1)
        to_come = np.nan_to_num(np.where(age > -np.inf, now, 0.0) - then, nan=np.inf)
        # Where survival has levelled off, as in a cure model, rounding can make this negative.
        probability = -np.expm1(-np.where(log_time > age, np.maximum(to_come, 0), 0.0))
        return np.broadcast_to(probability, (len(probability), len(self.weights)))

    @quiet
    def lifetimes(self, survivors: Survivors, order: int | None, probabilities: Array) -> Array:
        """Quantiles (rows, probabilities) of a survivor's life, or a row's `order`-th failure."""
        distinct, copy_of = survivors.distinct()
        each = survivors.take(np.repeat(distinct, len(probabilities)))
        wanted = np.tile(probabilities, len(distinct))
        quantiles = np.empty(len(wanted))
        with Progress(len(wanted), "predicting", None, "limit") as bar:
            for part in spans(len(wanted), len(self.weights), _CHUNK):
                quantiles[part] = self._quantiles(each.take(part), order, wanted[part])
                bar.advance(len(part))
        return quantiles.reshape(len(distinct), -1)[copy_of]

    @quiet
    def means(self, survivors: Survivors, order: int | None) -> Array:
        """The predictive means of those lifetimes; NaN where a few of the draws drive one."""
        distinct, copy_of = survivors.distinct()
        means = np.empty(len(distinct))
        with Progress(len(distinct), "predicting", None, "mean") as bar:
            for i in range(len(distinct)):
                means[i] = self._mean(survivors.take(distinct[[i]]), order)
                bar.advance(1)
        return means[copy_of]

    def _mean(self, row: Survivors, order: int | None) -> float:
        family = self.layout.family
        values = self.layout.values(self.theta, row.design)
        # One unit's life is the first failure among one. The k-th failure of n needs n - k + 1
        # units to last, so its tail is that many times as light.
        first, lasting = (1, 1.0) if order is None else (order, row.count[0] - order + 1)
        can_never_fail = np.any(family.cure_fraction(values))
        if can_never_fail or np.any(family.tail_index(values) * lasting <= 1):
            return np.inf
        by_rule = partial(Forecast._mean_by_draw, row=row, first=first, lasting=lasting)
        rough, fine = (by_rule(self.trials, nodes=n) for n in (_MEAN_NODES, 2 * _MEAN_NODES))
        if (np.abs(rough - fine) > _MEAN_TOLERANCE * np.abs(fine)).any():
            nodes = max(int(_SHIFTED_NODES * (self.weights @ self.weights)), _MEAN_NODES)
            shifts = (np.arange(len(self.weights)) * _GOLDEN_RATIO + 0.5) % 1 - 0.5
            parts = self.in_parts(nodes)
            by_draw = np.hstack([by_rule(own, nodes=nodes, shift=shifts[at]) for at, own in parts])
        else:
            by_draw = by_rule(self, nodes=_MEAN_NODES)
        varies = np.ptp(by_draw) != 0
        if varies and unstable_means(by_draw[None], self.weights)[0]:
            return np.nan
        return float(by_draw @ self.weights)

    def _mean_by_draw(
        self, row: Survivors, first: int, lasting: float, nodes: int, shift: Array | float = 0.0
    ) -> Array:
        family = self.layout.family
        values = self.layout.values(self.theta, row.design)
        steps = -3 + 6 * (np.arange(nodes)[:, None] + shift) / (nodes - 1)
        probabilities = special.expit(np.pi * np.sinh(steps))
        weights = np.cosh(steps) / np.cosh(np.pi / 2 * np.sinh(steps)) ** 2
        so_far = -family.log_sf(_finite(row.log_age), constants(values)).value
        to_come = -np.log(special.betaincinv(lasting, first, probabilities))
        times = time_of(family.log_quantile(so_far + to_come, values))
        # A shifted node may round to a probability of 1, where its weight is nothing.
        total = np.where(to_come > 0, weights * times, 0).sum(axis=0)
        return np.broadcast_to(total / weights.sum(axis=0), self.weights.shape)

    def _quantiles(self, survivors: Survivors, order: int | None, wanted: Array) -> Array:
        """One quantile for each row. The unknown is the log of the remaining life over the age."""

        def excess(log_remaining: Array, rows: Array) -> Array:
            own = survivors.take(rows)
            probability = self._probability(own, _later(own.log_age, log_remaining)[:, None])
            if order is not None:
                probability = special.betainc(order, own.count[:, None] - order + 1, probability)
            return probability @ self.weights - wanted[rows]

        log_remaining = increasing_root(excess, np.zeros(len(wanted)), 2.0, _LOG_REACH, 1e-9)
        return time_of(_later(survivors.log_age, log_remaining))

    def in_parts(self, rows: int) -> Iterator[tuple[Array, Forecast]]:
        """A few draws at a time. What a draw's rows share, such as a stress, is then done once."""
        for part in spans(len(self.weights), rows, _CHUNK):
            yield part, replace(self, theta=self.theta[:, part], weights=self.weights[part])

    def risk(
        self, survivors: Survivors, start: Array | float, end: Array | float, last_age: float
    ) -> Array:
        """The probability, (rows, draws), that a survivor fails between these times from now."""
        age = time_of(survivors.log_age)[:, None]
        risk = self._probability(survivors, log_time_of_value(np.minimum(age + end, last_age)))
        if np.any(start):
            before = self._probability(
                survivors, log_time_of_value(np.minimum(age + start, last_age))
            )
            risk = np.maximum(risk - np.where(start, before, 0.0), 0)
        return risk

    def risks_by(self, survivors: Survivors, waits: Array) -> Array:
        """The same by each of some `waits` from now, (rows or 1, waits): (rows, draws, waits)."""
        log_sf = self.layout.family.log_sf
        values = self.layout.values(self.theta, survivors.design)
        point = constants([np.asarray(each)[..., None] for each in values])
        age = survivors.log_age[:, None, None]
        so_far = np.where(age > -np.inf, log_sf(_finite(age), point).value, 0.0)
        reached = log_sf(log_time_of(time_of(age) + waits[:, None]), point).value
        risk = -np.expm1(np.fmin(np.where(np.isnan(reached), -np.inf, reached - so_far), 0))
        shape = len(age), len(self.weights), waits.shape[1]
        return np.broadcast_to(np.where(waits[:, None] > 0, risk, 0.0), shape)

    @cached_property
    def trials(self) -> Forecast:
        """A few draws that lie far apart."""
        tried = np.unique(np.linspace(0, len(self.theta) - 1, _TRIED_PARAMETERS).astype(int))
        draws = [int(np.argmax(self.weights))] if not len(self.theta) else []
        for values in self.theta[tried[: len(self.theta)]]:
            ends = weighted_quantiles(values[:, None], self.weights[:, None], _TRIAL_QUANTILES)
            draws += [int(np.argmin(np.abs(values - end))) for end in ends[:, 0]]
        return replace(self, theta=self.theta[:, draws], weights=np.ones(len(draws)))

    def pools(self, survivors: Survivors, period: Period) -> Pools:
        rows = len(survivors.count)
        each = Pools(np.arange(rows), survivors.count, np.ones(rows))
        if rows <= 2 * FEWEST_POOLS or len(self.weights) == 1 or not self.may_pool:
            return each
        risk = np.vstack(
            [
                self.trials.risk(survivors.take(part), *period)
                for part in spans(rows, len(self.trials.weights))
            ]
        )
        return risk_pools(survivors.count, survivors.log_age, risk) or each

    @quiet
    def failures(
        self, survivors: Survivors, period: Period, rng: np.random.Generator | None
    ) -> tuple[float, Array]:
        """The mean number that fail in a period and, with `rng`, a count under each draw."""
        mean = 0.0
        counts = np.zeros(len(self.weights))
        if not len(survivors.count):
            return mean, counts
        pools = self.pools(survivors, period)
        standing = survivors.take(pools.rows)
        for part, draws in self.in_parts(len(pools.rows)):
            risk = np.minimum(draws.risk(standing, *period) * pools.factor[:, None], 1)
            mean += float(pools.units @ risk @ draws.weights)
            if rng is not None:
                counts[part] = failures_among(pools.units[:, None], risk, rng).sum(axis=0)
        return mean, counts

    @quiet
    def failures_of_lots(
        self, lots: Survivors, periods: Sequence[Period], rng: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """The same in each of some equal periods, for a lot of like new units in each period.

        A lot's risk depends only on the periods since it started, so one table serves every lot.
        """
        starts, ends, last_ages = np.array(periods).T
        if lots.design is not None and (lots.design != lots.design[0]).any():
            return self._failures_of_unlike_lots(lots, periods, rng)
        # The units that have served so many periods (columns) when each period begins (rows).
        served = linalg.toeplitz(lots.count, np.zeros(len(periods)))
        means = np.zeros(len(periods))
        counts = np.zeros((len(periods), len(self.weights)))
        for part, draws in self.in_parts(len(periods)):
            risk = draws.risk(lots, starts[:, None], ends[:, None], last_ages[0])
            means += served @ (risk @ draws.weights)
            if rng is not None:
                counts[:, part] = _failures_by_service(served, risk, rng)
        return means, counts

    def _failures_of_unlike_lots(
        self, lots: Survivors, periods: Sequence[Period], rng: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """Each lot has a table of its own, as where each has a random effect."""
        means = np.zeros(len(periods))
        counts = np.zeros((len(periods), len(self.weights)))
        for first in np.flatnonzero(lots.count).tolist():
            _, ends, last_ages = np.array(periods[: len(periods) - first]).T
            lot = lots.take(np.array([first]))
            for part, draws in self.in_parts(len(ends)):
                risk = np.diff(draws.risk(lot, 0.0, ends[:, None], last_ages[0]), axis=0, prepend=0)
                means[first:] += lot.count * (risk @ draws.weights)
                if rng is not None:
                    counts[first:, part] += failures_among(lot.count, np.maximum(risk, 0), rng)
        return means, counts

    @quiet
    def total_of_lots(
        self, lots: Survivors, periods: Sequence[Period], rng: np.random.Generator
    ) -> Array:
        """Their count over all the periods, under each draw."""
        _, ends, last_ages = np.array(periods).T
        counts = np.zeros(len(self.weights))
        for part, draws in self.in_parts(len(periods)):
            risk = draws.risk(lots, 0.0, ends[::-1, None], last_ages[0])
            counts[part] = failures_among(lots.count[:, None], risk, rng).sum(axis=0)
        return counts


def _finite(log_age: Array) -> Array:
    """An age of 0 is taken as a tiny one, at which any family's formula holds."""
    return np.where(time_of(log_age) < 0, log_age, np.maximum(log_age, -_LOG_REACH))


def _later(log_age: Array, log_remaining: Array) -> Array:
    """The log time after a remaining life, which is in units of the age if that is positive."""
    age = time_of(log_age)
    signed = log_time_of_value(age + np.exp(log_remaining))
    return np.where(age > 0, log_age + softplus(log_remaining), signed)


def _failures_by_service(served: Array, risk: Array, rng: np.random.Generator) -> Array:
    """Counts, (periods, draws). A draw's risks add up to at most 1, so few of them are large."""
    large = risk > _SMALL_RISK
    small = np.where(large | (risk < 1e-100), 0, risk)
    mean, squares = served @ small, served @ small**2
    common_risk = np.where(mean > 0, squares / mean, 0)
    counts = failures_among(np.where(mean > 0, mean / common_risk, 0), common_risk, rng)
    for service in np.flatnonzero(large.any(axis=1)):
        draws = large[service]
        units = served[service:, service, None].astype(np.int64)
        counts[service:, draws] += rng.binomial(units, risk[service, draws])
    return counts


def failures_among(units: Array, probability: Array, rng: np.random.Generator) -> Array:
    """Binomial counts. A fraction of a unit, as weights give, fails that much less often."""
    whole, fraction = np.divmod(units, 1)
    failures = rng.binomial(whole.astype(np.int64), probability)
    if fraction.any():
        failures += rng.random(probability.shape) < fraction * probability
    return failures
