"""The failures in positions whose units are replaced by new ones: a delayed renewal process.

Time is cut into equal cells, and the renewal equation is solved on them by Fourier transform. That
gives the mean and the variance of each count at any parameters. See docs/methods/forecasts.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...errors import warn
from ...numerics import Array, quiet
from ...numerics.chunks import spans
from .forecast import Count, Forecast, Survivors, failures_among
from .risk_pools import pools_of_size

# The first numbers of cells and of pools. Each is refined until that no longer matters.
_FEWEST_CELLS, _MOST_CELLS = 16, 4096
_FEWEST_POOLS, _MOST_POOLS = 16, 1024
# The draws are put in order by so many pools, where the lots' effects make the rows differ.
_POOLS_THAT_RANK_LOTS = 64
# A refinement matters if it moves a mean at the estimate by this proportion,
_MEAN_TOLERANCE = 3e-4
# or, under other draws, a mean or a standard deviation by this much of a count's spread.
_SPREAD_TOLERANCE = 0.02
# The moments are found under so many of the draws: fewer, if the positions times the cells times
# the draws would pass the limit on work. Counts are then simulated from them.
_DRAWS = (200, 1000)
_MOST_WORK = 2e7
_COUNTS = 40_000
# Where there are more rows than this, the ages within each narrow band are taken at their mean.
_MANY_ROWS = 1000
_BAND = 0.01
# The sequences are damped to this at the end of a transform, so that nothing wraps around.
_DAMPING = 1e-10
# Gauss's nodes for a mean over a cell. In the first, a distribution function may be steep, so its
# nodes are graded towards 0.
_IN_A_CELL = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_IN_FIRST_CELL, _FIRST_WEIGHTS = ((_NODES + 1) / 2) ** 4, _WEIGHTS * (_NODES + 1) ** 3 / 4


@dataclass(frozen=True)
class Positions:
    """The `units` that now fill some positions, and the `delay` before each row enters service.

    A replacement has its position's design, but for the `lot_of_spares` in a model with lots.
    """

    units: Survivors
    delay: Array
    lot_of_spares: int | None = None

    @property
    def replacements(self) -> Survivors:
        design, rows = self.units.design, len(self.delay)
        if design is not None and self.lot_of_spares is not None:
            design = np.column_stack([design[:, :-1], np.full(rows, self.lot_of_spares)])
        return Survivors(np.full(rows, -np.inf), np.zeros(rows), design)

    def take(self, rows: Array, count: Array | None = None) -> Positions:
        units = self.units.take(rows)
        units = units if count is None else replace(units, count=count)
        return replace(self, units=units, delay=self.delay[rows])


@dataclass(frozen=True)
class Horizon:
    """So many `periods` of one `length`, each of `cells`.

    A position's failures count until its present unit would have reached `last_age`.
    """

    length: float
    periods: int
    last_age: float
    cells: int = 1

    @property
    def size(self) -> int:
        return self.periods * self.cells

    @property
    def width(self) -> float:
        return self.length / self.cells

    def refined(self) -> Horizon:
        return replace(self, cells=2 * self.cells)


def _life_in_cells(draws: Forecast, new: Survivors, horizon: Horizon) -> Array:
    """The probability, (rows, draws, cells), that a new unit fails so many cells after it starts.

    It starts anywhere in its cell, so the mean life is kept however coarse the cells are.
    """
    later = (np.arange(1, horizon.size)[:, None] + _IN_A_CELL).ravel()
    failed = draws.risks_by(new, np.append(_IN_FIRST_CELL, later)[None] * horizon.width)
    first, rest = np.split(failed, [len(_IN_FIRST_CELL)], axis=-1)
    means = [(first @ _FIRST_WEIGHTS)[..., None], (rest[..., ::2] + rest[..., 1::2]) / 2]
    return np.diff(np.concatenate(means, axis=-1), prepend=0)


@quiet
def _by_position(draws: Forecast, positions: Positions, horizon: Horizon) -> Array:
    """The mean and variance of one position's count, (2, rows, draws, periods and their total)."""
    units, size = positions.units, horizon.size
    cell = np.arange(size)
    length = fft.next_fast_len(2 * size, real=True)
    damping = _DAMPING ** (cell / length)

    def in_cells(transform: Array) -> Array:
        return np.maximum(fft.irfft(transform, length)[..., :size] / damping, 0)

    in_service = np.maximum((cell + 1) * horizon.width - positions.delay[:, None], 0)
    first = np.diff(draws.risks_by(units, in_service), prepend=0)
    new = positions.replacements
    kinds, kind_of = new.distinct()
    life = fft.rfft(_life_in_cells(draws, new.take(kinds), horizon) * damping, length)
    renewals = life / (1 - life)
    failures = first + in_cells(fft.rfft(first * damping, length) * renewals[kind_of])
    # The further failures that one brings within 0, 1, 2 ... cells, counting its own cell.
    further = np.insert(in_cells(renewals).cumsum(axis=-1), 0, 0, axis=-1)[kind_of]

    cover = (horizon.last_age - np.exp(units.log_age) + positions.delay)[:, None] / horizon.width
    failures *= np.clip(cover - cell, 0, 1)[:, None]

    def pairs(end: Array | int) -> Array:
        """The ordered pairs of failures before the cell `end`, by the cell of the earlier one."""
        left = np.maximum(np.minimum(end, cover) - cell, 0)[:, None]
        below = np.minimum(left.astype(np.intp), size - 1)
        low, high = (np.take_along_axis(further, below + step, axis=-1) for step in (0, 1))
        return 2 * failures * (low + (left - below) * (high - low))

    def by_period(each: Array, in_all: Array) -> Array:
        sums = each.reshape(*each.shape[:2], horizon.periods, -1).sum(axis=-1)
        return np.concatenate([sums, in_all.sum(axis=-1, keepdims=True)], axis=-1)

    mean = by_period(failures, failures)
    paired = by_period(pairs((cell // horizon.cells + 1) * horizon.cells), pairs(size))
    return np.array([mean, np.maximum(paired + mean - mean**2, 0)])


def _moments(draws: Forecast, positions: Positions, horizon: Horizon) -> Array:
    """The same for all the positions together, (2, draws, periods and their total)."""
    count = positions.units.count
    moments = np.zeros((2, len(draws.weights), horizon.periods + 1))
    for rows in spans(len(count), horizon.size):
        for part, own in draws.in_parts(4 * len(rows) * horizon.size):
            moments[:, part] += np.einsum(
                "r,mrdp->mdp", count[rows], _by_position(own, positions.take(rows), horizon)
            )
    return moments


def _in_bands(units: Survivors) -> Survivors:
    """A fleet with nearly the same ages, and far fewer rows."""
    if len(units.count) <= _MANY_ROWS:
        return units
    banded = replace(units, log_age=np.round(units.log_age / _BAND), count=0 * units.count)
    rows, band = banded.distinct()
    count = np.bincount(band, units.count)
    log_age = np.bincount(band, units.count * units.log_age) / count
    return replace(units.take(rows), log_age=log_age, count=count)


def _pooled(positions: Positions, spares: Array, size: int) -> Positions:
    """About `size` rows that stand for all, given each one's `spares`. Shipments stay apart."""
    units = positions.units
    present, later = np.flatnonzero(positions.delay == 0), np.flatnonzero(positions.delay)
    if len(present) <= size:
        return positions
    pools = pools_of_size(units.count[present], units.log_age[present], spares[present], size)
    count = np.append(pools.units * pools.factor, units.count[later])
    return positions.take(np.append(present[pools.rows], later), count)


@quiet
def _corrected(moments: Array, rough: Array, precise: Array) -> Array:
    """Moments by a rough rule, scaled so as to be right at the estimate."""
    return moments * np.where(rough > 1e-9, precise / rough, 1)


def _agree(rough: Array, fine: Array) -> bool:
    """Whether two rules give the same forecast. The estimate comes first, and then the trials."""
    mean, variance = _corrected(rough, rough[:, :1], fine[:, :1])
    spread = np.sqrt(fine[1] + fine[0].var(axis=0) + 0.01)
    errors = np.abs([mean - fine[0], np.sqrt(variance) - np.sqrt(fine[1])])
    return bool((errors <= _SPREAD_TOLERANCE * spread).all())


def _representative(
    forecast: Forecast, positions: Positions, horizon: Horizon, size: int
) -> Forecast:
    """So many draws of equal weight, spread evenly from the mildest to the most severe."""
    if len(forecast.weights) <= size:
        return forecast
    order = np.argsort(_moments(forecast, positions, horizon)[0, :, -1])
    ranks = np.searchsorted(np.cumsum(forecast.weights[order]), (np.arange(size) + 0.5) / size)
    chosen = order[np.minimum(ranks, len(order) - 1)]
    return replace(forecast, theta=forecast.theta[:, chosen], weights=np.full(size, 1 / size))


@quiet
def _counts(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Counts with these moments: negative binomial, binomial or, if nearly certain, normal."""
    mean = np.minimum(mean, 1e14)
    dispersion = np.where(mean > 1e-12, variance / mean, 1)
    excess = np.maximum(dispersion - 1, 1e-6)
    counts = rng.poisson(rng.gamma(mean / excess, excess)).astype(float)
    binomial = (dispersion >= 0.5) & (dispersion < 1 - 1e-3)
    risk = 1 - dispersion[binomial]
    counts[binomial] = failures_among(mean[binomial] / risk, risk, rng)
    regular = dispersion < 0.5
    # Rounding at random keeps the mean, and itself adds a variance of about 1/6.
    spread = np.sqrt(np.maximum(variance[regular] - 1 / 6, 0))
    counts[regular] = np.floor(rng.normal(mean[regular], spread) + rng.random(len(spread)))
    return np.maximum(counts, 0)


def spares(
    forecast: Forecast,
    at_estimate: Forecast,
    positions: Positions,
    horizon: Horizon,
    rng: np.random.Generator,
) -> Iterator[Count]:
    """The failures in each period, and then in them all.

    `at_estimate` has the estimates alone or, under random lots, with several values of the effects.
    """
    if not positions.delay.size:
        yield from [Count(0.0, 0.0, np.zeros(1), np.ones(1), 0.0)] * (horizon.periods + 1)
        return
    central = forecast.at(at_estimate.theta[:, [np.argmax(at_estimate.weights)]])
    tried = np.hstack([central.theta, forecast.trials.theta])
    trials = replace(forecast, theta=tried, weights=np.ones(tried.shape[1]))
    coarse = replace(horizon, cells=-(-_FEWEST_CELLS // horizon.periods))
    each = np.concatenate(
        [
            _by_position(central, positions.take(rows), coarse)[0, :, 0, -1]
            for rows in spans(len(positions.delay), coarse.size)
        ]
    )

    pools = _FEWEST_POOLS
    few = _pooled(positions, each, pools) if forecast.may_pool else positions
    fine, precise = _fine_enough(trials, few, coarse)
    while coarse.cells < fine.cells and not _agree(_moments(trials, few, coarse), precise):
        coarse = coarse.refined()
    while few is not positions and pools < _MOST_POOLS:
        more = _pooled(positions, each, 4 * pools)
        if _agree(_moments(trials, few, coarse), _moments(trials, more, coarse)):
            break
        few, pools = more, 4 * pools

    size = int(np.clip(_MOST_WORK / (len(few.delay) * coarse.size), *_DRAWS))
    typical = replace(horizon, length=horizon.length * horizon.periods, periods=1, cells=4)
    ranking = _pooled(positions, each, 4 if forecast.may_pool else _POOLS_THAT_RANK_LOTS)
    draws = _representative(forecast, ranking, typical, size)
    rough, precise = _moments(central, few, coarse), _moments(central, positions, fine)
    moments = _corrected(_moments(draws, few, coarse), rough, precise)
    plain = at_estimate.weights @ _corrected(_moments(at_estimate, few, coarse), rough, precise)[0]
    copies = _COUNTS // len(draws.weights)
    weights = np.tile(draws.weights, copies) / copies
    for mean, variance, plugged_in in zip(*moments.swapaxes(1, 2), plain, strict=True):
        counts = _counts(np.tile(mean, copies), np.tile(variance, copies), rng)
        yield Count(mean @ draws.weights, plugged_in, counts, weights)


@quiet
def _fine_enough(trials: Forecast, positions: Positions, horizon: Horizon) -> tuple[Horizon, Array]:
    """Cells so fine that halving them changes nothing that matters, with the moments on them."""
    moments = _moments(trials, positions, horizon)
    while True:
        horizon, rough = horizon.refined(), moments
        moments = _moments(trials, positions, horizon)
        mean, deviation = moments[0, 0], np.sqrt(moments[1, 0])
        error = np.abs(rough[0, 0] - mean) / (mean + mean[:-1].mean() + 1e-9)
        spread_error = np.abs(np.sqrt(rough[1, 0]) - deviation) / (deviation + 0.1)
        right = error.max() <= _MEAN_TOLERANCE and spread_error.max() <= _SPREAD_TOLERANCE
        if right and _agree(rough, moments):
            return horizon, moments
        if horizon.size >= _MOST_CELLS:
            warn(
                "The horizon is so long beside the lives that the spares are approximate: the "
                f"means may err by {error.max():.1%}, and the widths of the intervals by "
                f"{spread_error.max():.0%}. Forecast a shorter time."
            )
            return horizon, moments


def positions_of(
    survivors: Survivors, shipments: Survivors | None, length: float, lot_of_spares: int | None
) -> Positions:
    """The units in service, and those that are shipped at the start of each period."""
    units = _in_bands(survivors)
    delay = np.zeros(len(units.count))
    if shipments is None:
        return Positions(units, delay, lot_of_spares)
    sent = np.flatnonzero(shipments.count)
    new = shipments.take(sent)
    designs = [each.design for each in (units, new) if each.design is not None]
    joined = Survivors(
        np.append(units.log_age, new.log_age),
        np.append(units.count, new.count),
        np.vstack(designs) if designs else None,
    )
    return Positions(joined, np.append(delay, sent * length), lot_of_spares)
