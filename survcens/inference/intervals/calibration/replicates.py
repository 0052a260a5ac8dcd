"""Simulated samples that are fitted once, and then serve many confidence limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ....likelihood.fit import BatchFit
from ....numerics import Array
from ....numerics.chunks import root_seed, stream
from ....sample import Sample
from ...simulation.simulators import Replicates, Simulator

# Replicates only have to be ranked against the observed root, so their fits need few digits.
TOLERANCE = 1e-3
# Beyond this many rows in all, a set keeps only its estimates, and simulates its tests again.
_MOST_KEPT_ROWS = 4_000_000


class Chunk(NamedTuple):
    """Simulated samples, with their `places` in the set and the fit that each was drawn from.

    `drawn` holds them at the parameters that they were drawn from, with their log-likelihoods
    there. `refit` has the MLEs of those that are `kept`, which are those that have one.
    """

    drawn: BatchFit
    places: Array
    owner: Array
    refit: BatchFit
    kept: Array


class ReplicateSet:
    """`replicates.nrep` tests for each of a batch of fits, with their MLEs."""

    def __init__(self, replicates: Replicates, active: Array | None = None) -> None:
        self.replicates = replicates
        self.size = replicates.nrep
        self._active = active
        rows = replicates.rows or 1
        self._keeps_rows = rows * replicates.fit.size * self.size <= _MOST_KEPT_ROWS
        self._chunks: list[Chunk] = []
        self._complete = False

    def __iter__(self) -> Iterator[Chunk]:
        if self._complete and self._keeps_rows:
            yield from self._chunks
            return
        for number, (sample, places) in enumerate(self.replicates.samples(self._active)):
            if number < len(self._chunks):
                yield _with_rows(self._chunks[number], sample)
                continue
            chunk = self._fitted(sample, places)
            kept = chunk if self._keeps_rows else _with_rows(chunk, Sample.without_rows(None))
            self._chunks.append(kept)
            yield chunk
        self._complete = True

    def _fitted(self, sample: Sample, places: Array) -> Chunk:
        fit = self.replicates.fit
        owner = places // self.size
        truth = fit.theta[:, owner]
        refit, kept = fit.estimator.fit(fit.layout, sample, truth, TOLERANCE)
        drawn = replace(fit, sample=sample, theta=truth, reported_covariance=None)
        return Chunk(
            replace(drawn, loglik=drawn.likelihood.value(truth)), places, owner, refit, kept
        )


def _with_rows(chunk: Chunk, sample: Sample) -> Chunk:
    drawn = replace(chunk.drawn, sample=sample)
    return chunk._replace(drawn=drawn, refit=replace(chunk.refit, sample=sample.take(chunk.kept)))


class SharedReplicates:
    """The tests that are simulated at the MLE of a batch of fits. A result keeps them.

    They come in numbered sets, each with a seed of its own. A limit takes as many sets as its
    precision needs, so it does not depend on which other limits were asked for before it.
    """

    def __init__(self, fit: BatchFit, simulator: Simulator, seed: int) -> None:
        self.fit = fit
        self.simulator = simulator
        self.seed = seed
        # Chunks of one size draw the same random numbers wherever the tests are simulated.
        self.rows = simulator.rows(fit)
        self._sets: dict[tuple[int, int], ReplicateSet] = {}

    def at_estimate(self, number: int, size: int) -> ReplicateSet:
        if (number, size) not in self._sets:
            self._sets[number, size] = ReplicateSet(self._replicates(self.fit, size, 0, number))
        return self._sets[number, size]

    def at(self, theta: Array, number: int, size: int, active: Array) -> ReplicateSet:
        """Tests simulated at other parameters, always from the same random numbers."""
        fit = replace(self.fit, theta=theta)
        return ReplicateSet(self._replicates(fit, size, 1, number), active)

    def _replicates(self, fit: BatchFit, size: int, *key: int) -> Replicates:
        seed = root_seed(stream(self.seed, *key))
        return Replicates(fit, self.simulator, size, seed, rows=self.rows)
