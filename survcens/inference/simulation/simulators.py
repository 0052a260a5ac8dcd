"""Ways to draw new samples like the one that was observed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import MethodError, warn
from ...likelihood.fit import BatchFit
from ...likelihood.solver import ROUGH
from ...numerics import Array
from ...numerics.chunks import CHUNK_ELEMENTS, Progress, spans, stream
from ...numerics.stacked import columns
from ...parameters.law import Law
from ...sample import Sample, stack_rows
from ...schemes.base import Scheme
from ...schemes.causes import with_causes, with_sets_of_causes
from ..lots import in_new_lots


class Simulator(ABC):
    description: str

    @abstractmethod
    def rows(self, fit: BatchFit) -> int:
        """The rows in a replicate, which set the size of a chunk."""

    @abstractmethod
    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        """One replicate of the fit at each entry of `owner`."""


def with_simulated_causes(
    fit: BatchFit, owner: Array, sample: Sample, rng: np.random.Generator
) -> Sample:
    """Give failures their modes, and mask the same proportion of them as the data do."""
    seen = fit.sample
    if seen.causes is None:
        return sample
    known, failures = np.broadcast_arrays(seen.causes.sum(axis=0), seen.failures)
    in_intervals = (
        np.zeros((seen.rows, 1), bool)
        if seen.interval_censored is None
        else seen.interval_censored > 0
    )
    exact, interval_censored = (
        (known * rows).sum() / max((failures * rows).sum(), 1)
        for rows in (~in_intervals, in_intervals)
    )
    values = fit.layout.values(columns(fit.theta, owner), sample.design)
    sample = replace(sample, suspects=None)
    # A row has one set of suspects, so where it holds several failures, a set becomes all modes.
    if seen.suspects is not None and sample.failures.max() <= 1:
        return with_sets_of_causes(with_causes(fit.family, values, sample, rng), seen, rng)
    return with_causes(fit.family, values, sample, rng, (exact, interval_censored))


@dataclass(frozen=True)
class Arm:
    """One test in an experiment.

    `design` has a row of the working design for each group (None for an intercept alone). If
    covariates vary within a group, it has one for each unit, and `unit_group` gives their groups.
    `observed` holds the test's rows in the order of its plan, and `labels` names its groups.
    """

    scheme: Scheme
    design: Array | None
    observed: Sample | None = None
    unit_group: Array | None = None
    labels: Sequence[str] = ()

    def draw(self, law: Law, size: int, rng: np.random.Generator) -> Sample:
        if self.unit_group is not None:
            kinds = np.arange(len(self.unit_group))
            sample = self.scheme.draw_units(law, kinds, self.unit_group, size, rng)
            return replace(sample, design=self.design)
        if self.design is None:
            law = replace(law, lines=len(self.scheme.line_sizes))
        return self.with_covariates(self.scheme.draw(law, size, rng))

    def with_covariates(self, sample: Sample) -> Sample:
        """Turn a design that marks groups into the working design."""
        if self.design is None:
            return sample if sample.design is None else sample.pooled()
        groups = np.ones((sample.rows, 1)) if sample.design is None else sample.design
        return replace(sample, design=groups @ self.design)


@dataclass(frozen=True)
class DeclaredTests(Simulator):
    """The declared tests, run again on lifetimes from the fit.

    `removal_probability` estimates, from the observed tests, the `p` of schemes that have one.
    """

    arms: Sequence[Arm]
    removal_probability: Callable[[Sample], Array] | None = None
    description = "parametric, simulating the declared scheme"

    @property
    def failure_driven(self) -> bool:
        """Whether no step depends on the clock, so that a change of scale changes nothing."""
        return not any(arm.scheme.depends_on_time for arm in self.arms)

    def _law(self, arm: Arm, fit: BatchFit, owner: Array) -> Law:
        law = fit.law(arm.design, owner)
        if self.removal_probability is None or law.removal_probability is not None:
            return law
        return replace(
            law, removal_probability=columns(self.removal_probability(fit.sample), owner)
        )

    def rows(self, fit: BatchFit) -> int:
        everyone = np.arange(fit.size)
        return sum(
            arm.scheme.checked_rows(self._law(arm, fit, everyone))
            if arm.unit_group is None
            else len(arm.unit_group)
            for arm in self.arms
        )

    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        fit, owner = in_new_lots(fit, owner, rng)
        sample = stack_rows(
            [arm.draw(self._law(arm, fit, owner), len(owner), rng) for arm in self.arms]
        )
        return with_simulated_causes(fit, owner, sample, rng)


class Resampling(Simulator):
    """Units drawn with replacement, as new counts on the same rows."""

    description = "resampling units, as no scheme is declared to simulate"

    def rows(self, fit: BatchFit) -> int:
        return fit.sample.rows

    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        sample = fit.sample
        kinds = [
            a
            for a in (sample.failed, sample.right_censored, sample.interval_censored)
            if a is not None
        ]
        counts = np.concatenate(kinds)[:, 0]
        held = np.flatnonzero(counts)
        drawn = np.zeros((len(counts), len(owner)))
        drawn[held] = rng.multinomial(int(counts.sum()), counts[held] / counts.sum(), len(owner)).T
        failed, right_censored, *interval_censored = np.split(drawn, len(kinds))
        causes = None
        if sample.causes is not None:  # each row of one sample is of a single mode
            causes = (sample.causes > 0) * (failed + sum(interval_censored))
        return replace(
            sample,
            causes=causes,
            failed=failed,
            right_censored=right_censored,
            interval_censored=interval_censored[0] if interval_censored else None,
        )


@dataclass(frozen=True)
class Replicates:
    """`nrep` refitted replicates of each fit in a batch. Going through them again repeats them.

    `rows` sets the size of a chunk. Given, it keeps the random numbers when the fits change.
    """

    fit: BatchFit
    simulator: Simulator
    nrep: int
    seed: int
    progress: bool | None = False
    rows: int | None = None

    def samples(self, active: Array | None = None) -> Iterator[tuple[Sample, Array]]:
        """Chunks of simulated samples, with their places; only those of the `active` fits."""
        total = self.fit.size * self.nrep
        # With more parameters a few replicates take many steps, and larger chunks share that cost.
        budget = CHUNK_ELEMENTS * (4 if len(self.fit.family.parameters) > 2 else 1)
        chunks = spans(total, self.rows or self.simulator.rows(self.fit), budget)
        with Progress(total, "simulating", self.progress) as bar:
            for number, places in enumerate(chunks):
                owner = places // self.nrep
                wanted = np.ones(len(owner), bool) if active is None else active[owner]
                if wanted.any():
                    sample = self.simulator.draw(self.fit, owner, stream(self.seed, number))
                    yield (
                        (sample if wanted.all() else sample.take(np.flatnonzero(wanted))),
                        places[wanted],
                    )
                bar.advance(len(places))

    def collect(
        self,
        statistic: Callable[[BatchFit, Array], Array],
        width: int,
        active: Array | None = None,
        tolerance: float = ROUGH,
    ) -> Array:
        """`statistic(refits, owners)` as (width, fits, nrep), with NaN for no estimate."""
        fit = self.fit
        values = np.full((width, self.fit.size * self.nrep), np.nan)
        with np.errstate(all="ignore"):
            for sample, places in self.samples(active):
                start = columns(fit.theta, places // self.nrep)
                refit, kept = fit.estimator.fit(fit.layout, sample, start, tolerance)
                if kept.size:
                    values[:, places[kept]] = statistic(refit, places[kept] // self.nrep)
        return values.reshape(width, fit.size, self.nrep)


def report_failures(failed: int, nrep: int, purpose: str) -> None:
    if nrep - failed < 2:
        raise MethodError(
            f"Only {nrep - failed} of {nrep} replicates for {purpose} had an estimate. Raise nrep, "
            "or use profile limits."
        )
    if failed > 0.01 * nrep:
        warn(
            f"{failed} of {nrep} replicates for {purpose} ({failed / nrep:.1%}) had no estimate "
            "and were left out, so the result is conditional on an estimate existing."
        )


def quantiles(values: Array, probabilities: Array) -> Array:
    """Quantiles along the last axis, ignoring NaN. `probabilities` is (limits, ...).

    The rank (count + 1) * p gives a pivot its exact level at any number of replicates.
    """
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(values)).sum(axis=-1)
    rank = np.clip((count + 1) * np.nan_to_num(probabilities) - 1, 0, np.maximum(count - 1, 0))
    below, above = (
        np.take_along_axis(ordered[None], side(rank).astype(np.intp)[..., None], axis=-1)[..., 0]
        for side in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):  # between two infinities
        blended = np.where(below == above, below, below + (rank % 1) * (above - below))
    return np.where(np.isnan(probabilities), np.nan, blended)
