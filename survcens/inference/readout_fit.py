"""Goodness of fit for counts at inspections: Pearson's chi-squared and the deviance.

Of the units at risk at one inspection, a binomial number has failed by the next. The p-values come
from simulating those counts, and refitting. See docs/methods/goodness-of-fit.md.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arguments import MAX_SIMULATED_ROWS
from ..errors import MethodError
from ..likelihood.fit import BatchFit
from ..numerics import Array, quiet
from ..numerics.stacked import columns
from ..sample import Sample
from .goodness import fitted_cum_hazards
from .simulation.simulators import Simulator, with_simulated_causes
from .simulation.windows import log_entries

STATISTICS = ("pearson", "deviance")
# Log ages that differ by less than this are one inspection, apart from rounding.
_SAME_AGE = 1e-9
# A cell with fewer units than this says too little alone, and joins its neighbour. If that is so on
# average, all are pooled into about so many classes, which expect equal numbers of failures.
_FEWEST_IN_A_CELL = 5
_CLASSES = 10


@dataclass(frozen=True)
class Readouts(Simulator):
    """A sample as a table, with a row for each cell: some like units, between two inspections.

    A cell is the `step`-th of its units. It follows the row before it, unless its step is 0, when
    `starting` units enter. The proportion `leaving` of its survivors is not seen again.
    """

    table: Sample
    log_start: Array
    step: Array
    starting: Array
    leaving: Array
    description = "parametric, with the observed inspections and proportions withdrawn"

    @cached_property
    def _steps(self) -> list[Array]:
        return [np.flatnonzero(self.step == step) for step in range(self.step.max() + 1)]

    @quiet
    def risk(self, fit: BatchFit) -> Array:
        """The probability, (cells, fits), that a unit at risk in a cell fails in it."""
        fit = replace(fit, sample=self.table)
        start = self.log_start[:, None]
        before = np.where(start > -np.inf, fitted_cum_hazards(fit, start), 0.0)
        gained = fitted_cum_hazards(fit, self.table.log_time) - before
        return -np.expm1(-np.maximum(np.nan_to_num(gained, nan=np.inf), 0))

    def at_risk(self, sample: Sample) -> Array:
        units = sample.units.copy()
        for cells in reversed(self._steps[1:]):
            units[cells - 1] += units[cells]
        return units

    def rows(self, fit: BatchFit) -> int:
        return self.table.rows

    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        risk = columns(self.risk(fit), owner)
        failed, withdrawn, staying = np.zeros((3, self.table.rows, len(owner)), np.int64)
        for step, cells in enumerate(self._steps):
            units = staying[cells - 1] if step else self.starting[cells, None]
            failed[cells] = rng.binomial(units, risk[cells], failed[cells].shape)
            withdrawn[cells] = rng.binomial(units - failed[cells], self.leaving[cells, None])
            staying[cells] = units - failed[cells] - withdrawn[cells]
        counts = replace(self.table, interval_censored=1.0 * failed, right_censored=1.0 * withdrawn)
        return with_simulated_causes(fit, owner, counts, rng)


@quiet
def readouts_of(sample: Sample) -> Readouts | None:
    """One sample's counts; None unless they are all found at inspections that like units share."""
    if sample.log_width is None or sample.failed.any() or sample.log_truncation is not None:
        return None
    time, entry, failures = sample.log_time[:, 0], log_entries(sample), sample.failures[:, 0]
    found = failures > 0
    start = np.where(found, time - sample.log_width[:, 0], entry)
    once = bool((start <= entry + _SAME_AGE).all())
    ages = np.unique(np.concatenate([[-np.inf], entry, start, time]))
    ages = ages[np.append(True, np.diff(ages) > _SAME_AGE)]
    entry, start, time = (
        np.searchsorted(ages, x + _SAME_AGE, "right") - 1 for x in (entry, start, time)
    )

    # The units of a chain share their conditions, their entry and their inspections.
    covariates = [] if sample.design is None else list(sample.design.T)
    _, first, chain = np.unique(
        [entry, time * once, *covariates], axis=1, return_index=True, return_inverse=True
    )
    chain = chain.ravel()
    ends = [chain * len(ages) + each for each in (entry, start, time)]
    shared = not once and (time - start == 1)[found].all()
    if shared and len(first) * len(ages) <= MAX_SIMULATED_ROWS / 100:
        # A chain in which all have failed would have been inspected for as long as the others.
        latest = np.zeros((2, len(first)), np.intp)
        np.maximum.at(latest, (found.astype(np.intp), chain), time)
        last = np.where(latest[1] > latest[0], len(ages) - 1, latest[0])
        every = np.arange(len(ages))
        inspections = np.flatnonzero((every >= entry[first, None]) & (every <= last[:, None]))
    else:
        inspections = np.unique(ends)
    entered, began, ended = (np.searchsorted(inspections, each) for each in ends)
    if (ended - began != 1)[found].any():
        return None

    owner, age = np.divmod(inspections, len(ages))
    step = np.arange(len(owner)) - entered[first][owner] - 1
    cells = np.flatnonzero(step >= 0)

    def in_cells(counts: Array) -> Array:
        return np.bincount(ended, counts[:, 0], len(owner))[cells, None]

    rows = sample.part(first[owner[cells]])
    log_time, log_start = ages[age[cells], None], ages[age[cells - 1]]
    table = Sample(
        log_time,
        np.zeros(log_time.shape),
        in_cells(sample.right_censored),
        rows.design,
        in_cells(sample.failures),
        log_time - log_start[:, None],
        rows.log_entry,
        removal_trials=sample.removal_trials,
    )
    readouts = Readouts(table, log_start, step[cells], np.empty(0), np.empty(0))
    at_risk = readouts.at_risk(table)[:, 0]
    withdrawn, surviving = table.right_censored[:, 0], at_risk - table.failures[:, 0]
    if shared and at_risk.mean() < _FEWEST_IN_A_CELL:  # a lone unit shows no proportion
        withdrawn, surviving = (
            np.bincount(age[cells], x)[age[cells]] for x in (withdrawn, surviving)
        )
    is_last = np.append(step[cells][1:] == 0, True)
    leaving = np.where(is_last, 1.0, withdrawn / np.maximum(surviving, 1))
    return replace(readouts, starting=at_risk.round().astype(np.int64), leaving=leaving)


class CountDistances:
    """Compares the counts of the `readouts`, or simulated ones, with those that a fit expects."""

    def __init__(self, readouts: Readouts, fit: BatchFit) -> None:
        self.readouts = readouts
        at_risk = readouts.at_risk(readouts.table)[:, 0]
        on_table = replace(fit, sample=readouts.table)
        reached = fitted_cum_hazards(on_table, readouts.table.log_time)[:, 0]
        self.order = np.argsort(reached, kind="stable")
        self.starts = np.union1d(0, np.flatnonzero(at_risk[self.order] >= _FEWEST_IN_A_CELL))
        if len(at_risk) > 2 * _CLASSES and at_risk.mean() < _FEWEST_IN_A_CELL:
            expected = np.cumsum((at_risk * readouts.risk(fit)[:, 0])[self.order])
            classes = np.minimum(expected / expected[-1] * _CLASSES, _CLASSES - 1).astype(np.intp)
            self.starts = np.flatnonzero(np.diff(classes, prepend=-1))
        elif len(self.starts) <= fit.layout.size + 1:  # joining would leave too little to test
            self.starts = np.arange(len(at_risk))
        if (cells := min(int(np.count_nonzero(at_risk)), len(self.starts))) <= fit.layout.size:
            raise MethodError(
                f"The model has {fit.layout.size} parameters for {cells} counts, so nothing is "
                "left to test its fit. More inspections or conditions are needed, or fixed=."
            )

    @quiet
    def __call__(self, fit: BatchFit) -> Array:
        at_risk, risk = self.readouts.at_risk(fit.sample), self.readouts.risk(fit)
        by_cell = at_risk, fit.sample.failures, at_risk * risk, at_risk * risk * (1 - risk)
        units, failed, expected, variance = (
            np.add.reduceat(each[self.order], self.starts) for each in by_cell
        )
        pearson = (failed - expected) ** 2 / np.maximum(variance, 1e-12)
        lasting = np.maximum(units - expected, 1e-300)
        deviance = special.rel_entr(failed, expected) + special.rel_entr(units - failed, lasting)
        return np.array([pearson.sum(axis=0), 2 * deviance.sum(axis=0)])
