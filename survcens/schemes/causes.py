"""Giving simulated failures their modes. A scheme draws only the times."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..families.base import Family, Values
from ..likelihood.intervals import log_incidence
from ..numerics import Array, quiet
from ..numerics.jet import constants
from ..sample import Sample

_EM_STEPS = 50


@quiet
def with_sets_of_causes(sample: Sample, seen: Sample, rng: np.random.Generator) -> Sample:
    """Hide the causes of single failures in the sets that were `seen`, and as often."""
    assert sample.causes is not None and seen.causes is not None and seen.suspects is not None
    hidden = seen.failures - seen.causes.sum(axis=0)
    suspects, hidden = np.broadcast_arrays(seen.suspects, hidden)
    sets, which = np.unique(suspects[:, hidden[0] > 0], axis=1, return_inverse=True)
    reports = np.bincount(which.ravel(), hidden[0][hidden[0] > 0], sets.shape[1])
    known = seen.causes.sum(axis=(1, 2))
    # A set is as likely to be reported whichever of its modes struck. EM finds how many each did.
    failures = known + 1.0
    for _ in range(_EM_STEPS):
        chances = sets * reports / (failures @ sets)
        failures = known + failures * chances.sum(axis=1)
    passed = np.cumsum(chances, axis=1)[sample.causes.argmax(axis=0)]
    drawn = (rng.random(passed.shape[:2])[..., None] >= passed).sum(axis=-1)
    is_known = drawn == sets.shape[1]
    every = np.column_stack([sets, np.ones(len(sets))])
    return replace(sample, causes=sample.causes * is_known, suspects=every[:, drawn])


@quiet
def with_causes(
    family: Family,
    values: Values,
    sample: Sample,
    rng: np.random.Generator,
    found: tuple[float, float] = (1.0, 1.0),
) -> Sample:
    """`found` holds the probabilities of a known cause, for exact and interval-censored rows."""
    if not family.causes:
        return sample
    point, modes, x = constants(values), range(len(family.causes)), sample.log_time
    if family.failure_modes.factorises:  # the modes share the system's survival, which cancels
        alone = map(family.failure_modes.alone, modes)
        logs = [part.log_hazard(x, [point[i] for i in own]) for part, own in alone]
    else:
        logs = [family.failure_modes.log_pdf(j, x, point) for j in modes]
    log_probabilities = np.array(np.broadcast_arrays(*(each.value for each in logs)))
    known: Array | float = found[0]
    if sample.interval_censored is not None:
        inside = [log_incidence(family, j, x, sample.log_width, point).value for j in modes]
        log_probabilities = np.where(
            sample.interval_censored > 0, np.broadcast_arrays(*inside), log_probabilities
        )
        known = np.where(sample.interval_censored > 0, found[1], found[0])
    probabilities = (
        np.nan_to_num(special.softmax(log_probabilities, axis=0), nan=1 / len(modes)) * known
    )
    shape = (sample.rows, max(sample.size, probabilities.shape[-1]))
    if sample.failures.max() <= 1:
        below = rng.random(shape) < np.cumsum(probabilities, axis=0)
        return replace(sample, causes=np.diff(below * sample.failures, axis=0, prepend=0.0))
    left, causes = np.broadcast_to(sample.failures, shape).astype(np.int64), []
    for probability, earlier in zip(
        probabilities, np.cumsum(probabilities, axis=0) - probabilities, strict=True
    ):
        causes.append(
            rng.binomial(left, np.clip(np.nan_to_num(probability / (1 - earlier) + 1e-12), 0, 1))
        )
        left = left - causes[-1]
    return replace(sample, causes=np.array(causes, dtype=float))
