"""The samples of many parts as one batch, in which each is simulated under its own censoring."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...likelihood.fit import BatchFit
from ...numerics import Array
from ...sample import Sample, rows_where, stack_rows
from .fleet import FleetSimulator
from .simulators import Simulator

_COUNTS = ("failed", "right_censored", "interval_censored")
# A chunk is drawn a part at a time, and so has to be larger than usual to repay the calls.
_LARGER_CHUNKS = 3


def side_by_side(samples: Sequence[Sample]) -> Sample:
    """Samples of one kind, without covariates or causes, as a batch.

    A short one is padded with copies of its last row, which hold no unit.
    """
    shape = max(each.rows for each in samples), sum(each.size for each in samples)
    names = [each.name for each in fields(Sample) if getattr(samples[0], each.name) is not None]
    batch: dict[str, Any] = {name: np.zeros(shape) for name in names}
    start = 0
    for sample in samples:
        own = slice(start, start := start + sample.size)
        for name, whole in batch.items():
            whole[: sample.rows, own] = values = getattr(sample, name)
            if name not in _COUNTS:
                whole[sample.rows :, own] = values[-1]
    return Sample(**batch)


@dataclass(frozen=True)
class EachPart(Simulator):
    """For a batch of fits, with the simulator of each."""

    simulators: Sequence[Simulator]
    description = FleetSimulator.description

    def _alone(self, fit: BatchFit, number: int) -> BatchFit:
        return replace(fit, theta=fit.theta[:, [number]])

    def rows(self, fit: BatchFit) -> int:
        most = max(each.rows(self._alone(fit, i)) for i, each in enumerate(self.simulators))
        return -(-most // _LARGER_CHUNKS)

    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        # The owners come in order.
        numbers, sizes = np.unique(owner, return_counts=True)
        drawn = [
            self.simulators[i].draw(self._alone(fit, i), np.zeros(size, np.intp), stream)
            for i, size, stream in zip(numbers, sizes, rng.spawn(len(sizes)), strict=True)
        ]
        # Where the rows of failures line up across the parts, each term is summed over few rows.
        failing = [each.failed.any(axis=1) for each in drawn]
        if not all(rows.any() and not rows.all() for rows in failing):
            return side_by_side(drawn)
        blocks = [
            [each.part(rows_where(rows == kind)) for each, rows in zip(drawn, failing, strict=True)]
            for kind in (True, False)
        ]
        return stack_rows([side_by_side(block) for block in blocks])
