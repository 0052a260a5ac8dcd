"""The parametric bootstrap of a warranty on age and usage.

Each unit keeps the age to which it is watched, and gets a new rate and a new life in usage. It has
a claim if that life ends within both limits.

Only the claims are drawn. The units are first sorted at random into bands of rate. Those of a band
whose life ends within the usage of its highest rate are candidates, and a candidate has a claim if
its own rate gets it that far.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arguments import MAX_SIMULATED_ROWS
from ...errors import MethodError
from ...likelihood.compression import panel_of
from ...likelihood.fit import BatchFit
from ...likelihood.usage import numbered_conditions, survivors_of
from ...numerics import Array, quiet
from ...numerics.jet import constants
from ...numerics.log_time import time_of
from ...numerics.stacked import columns
from ...sample import Sample, stack_rows
from .simulators import Simulator, with_simulated_causes

# Units that share their covariates are pooled into at most so many ages.
_AGES = 32
# The proportion of units whose rate is above each edge of a band.
_FASTER = np.array([1, 0.5, 0.15, 0.02, 1e-3, 0])
# Rows allowed for the claims of a replicate beyond twice those observed, when sizing a chunk.
_SPARE_ROWS = 12


class UsageSimulator(Simulator):
    """New claims for the units of one sample."""

    description = "parametric, with new rates of usage for units of the observed ages"

    def __init__(self, sample: Sample) -> None:
        assert sample.usage is not None and sample.log_age is not None
        self._sample = sample
        self._usage = sample.usage
        self._leading, condition = numbered_conditions(sample.design, sample.rows)
        log_age, units = sample.log_age[:, 0], sample.units[:, 0]
        kinds, pool = np.unique(condition * _AGES + panel_of(log_age, _AGES), return_inverse=True)
        self._condition = kinds // _AGES
        self._count = np.bincount(pool, units)[:, None]
        self._age = np.bincount(pool, units * np.exp(log_age))[:, None] / self._count
        self._rows = len(kinds) + 2 * int(sample.failures.sum()) + _SPARE_ROWS
        if self._rows > MAX_SIMULATED_ROWS:
            raise MethodError(
                f"At most {MAX_SIMULATED_ROWS:,} rows can be simulated. Use profile limits."
            )

    def rows(self, fit: BatchFit) -> int:
        return self._rows

    @quiet
    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        size = len(owner)
        pool, replicate, log_usage = self._claims(fit, owner, rng)
        lost = np.bincount(pool * size + replicate, minlength=len(self._count) * size)
        survivors = survivors_of(
            self._sample,
            np.log(self._age),
            self._count - lost.reshape(-1, size),
            self._design(self._condition),
        )
        claims = self._as_rows(self._condition[pool], replicate, log_usage, size)
        sample = stack_rows([claims, replace(survivors, causes=None)])
        return with_simulated_causes(fit, owner, sample, rng)

    def _design(self, conditions: Array) -> Array | None:
        design = self._sample.design
        return None if design is None else design[self._leading[conditions]]

    def _claims(
        self, fit: BatchFit, owner: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """The pool, the replicate and the log usage of every claim."""
        usage, family = self._usage, fit.family
        shape = len(self._count), len(owner)
        values = fit.layout.values(columns(fit.theta, owner), self._design(self._condition))
        highest = np.append(usage.rates.isf(_FASTER[1:-1]), np.exp(usage.log_landmarks[-1]))
        within_reach = np.empty((*shape, len(highest)))
        for band, rate in enumerate(highest):
            reach = np.log(np.minimum(rate * self._age, usage.limit))
            within_reach[..., band] = -np.expm1(family.log_sf(reach, constants(values)).value)
        for_bands, for_candidates, for_lives = rng.spawn(3)
        in_band = for_bands.multinomial(self._count.astype(np.int64), -np.diff(_FASTER), shape)
        candidates = for_candidates.binomial(in_band, np.nan_to_num(within_reach).clip(0, 1))

        cell = np.repeat(np.arange(candidates.size), candidates.ravel())
        pool, replicate, bands = np.unravel_index(cell, candidates.shape)
        for_life, for_rate = for_lives.random((2, len(cell)))
        own = [np.broadcast_to(each, shape)[pool, replicate] for each in values]
        log_usage = family.log_quantile(-np.log1p(-for_life * within_reach.ravel()[cell]), own)
        faster = _FASTER[bands] + for_rate * np.diff(_FASTER)[bands]
        claimed = faster < usage.rates.sf(time_of(log_usage) / self._age[pool, 0])
        return pool[claimed], replicate[claimed], log_usage[claimed]

    def _as_rows(self, condition: Array, replicate: Array, log_usage: Array, size: int) -> Sample:
        """Each condition gets as many rows as it has claims in any replicate."""
        cell = condition * size + replicate
        order = np.argsort(cell, kind="stable")
        claims = np.bincount(cell, minlength=len(self._leading) * size)
        rank = np.arange(len(cell)) - (np.cumsum(claims) - claims)[cell[order]]
        rows = claims.reshape(-1, size).max(axis=1)
        place = (np.cumsum(rows) - rows)[condition[order]] + rank, replicate[order]
        oldest = np.full((rows.sum(), 1), self._age.max())
        log_time = np.log(self._usage.typical(oldest)) + np.zeros(size)
        failed = np.zeros(log_time.shape)
        log_time[place], failed[place] = log_usage[order], 1
        return Sample(
            log_time,
            failed,
            np.zeros(oldest.shape),
            self._design(np.repeat(np.arange(len(rows)), rows)),
            log_age=np.log(oldest),
            usage=self._usage,
        )
