"""Choosing among the exact intervals, for `method="exact"` where no conditional one exists."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .... import remedies
from ....errors import MethodError, SchemeError
from ....likelihood.fit import BatchFit
from ....numerics import Array, quiet
from ...quantities.targets import Target
from ...simulation.simulators import DeclaredTests
from ..calibration.replicates import SharedReplicates
from . import one_scale
from .threshold import has_constant_hazard_after_threshold, threshold_limits


class ExactLimits(NamedTuple):
    """For each target, limits (2, problems) on its link, and their Monte Carlo errors there.

    Of the `replicates` simulated for a limit, if any, at most `failed` had no estimate.
    `beside_estimate` marks the fits whose interval for a scale leaves out its own estimate.
    """

    limits: list[Array]
    errors: list[Array]
    description: str
    replicates: int = 0
    failed: Array = np.zeros(1, int)
    beside_estimate: Array = np.zeros(1, bool)


def has_other_exact_limits(fit: BatchFit, experiment: DeclaredTests | None) -> bool:
    return one_scale.has_free_scales_only(fit, experiment) or has_constant_hazard_after_threshold(
        fit, experiment
    )


def no_pivot() -> MethodError:
    return MethodError(
        "No pivot exists for this quantity, so it has no exact confidence interval. Those are for "
        f"the parameters, quantiles and survival of one population. Use {remedies.BEST}."
    )


@quiet
def other_exact_limits(
    fit: BatchFit,
    targets: Sequence[Target],
    alpha: float,
    experiment: DeclaredTests,
    nrep: int | None,
    shared: Callable[[], SharedReplicates],
    side: str | None,
) -> ExactLimits:
    if not one_scale.has_free_scales_only(fit, experiment):
        if not all(target.pivotal for target in targets):
            raise no_pivot()
        if (fit.sample.failed.sum(axis=0) < 2).any():
            raise SchemeError(
                f"An exact interval needs two failures or more. Use {remedies.PROFILE}."
            )
        limits = [threshold_limits(fit, target, alpha) for target in targets]
        errors = [np.zeros(each.shape) for each in limits]
        return ExactLimits(
            limits, errors, "exact, from the pivots of the two-parameter exponential"
        )

    entries = [one_scale.entry_of(fit, target) for target in targets]
    if any(each is None for each in entries):
        raise no_pivot()
    description = "exact, by pivoting the distribution of the MLE"
    # Which limits of each entry are needed. A quantity may rise or fall with its entry.
    wanted = np.zeros((2, fit.layout.size), bool)
    for target in targets:
        slope = target.gradient(fit.theta[:, :1])
        sides = target.sides(side)
        wanted |= sides & (slope >= 0).any(axis=1) | sides[::-1] & (slope < 0).any(axis=1)
    if rule := one_scale.rule_with_known_distribution(fit, experiment):
        nrep = 0
        found = {0: one_scale.computed_limits(fit, rule, alpha)}
    else:
        nrep = nrep or one_scale.REPLICATES
        description += ", which was simulated"
        description += " with the other groups' scales at their MLEs" * (fit.layout.size > 1)
        needed = np.unique(np.concatenate([each for each in entries if each is not None]))
        found = {
            int(i): one_scale.simulated_limits(shared(), i, alpha, nrep, wanted[:, i])
            for i in needed
        }
    carried = [_carried(fit, *each, found) for each in zip(targets, entries, strict=True)]
    failed = np.max([each.failed for each in found.values()], axis=0)
    beside = [
        (np.array([[1], [-1]]) * (each.limits - fit.theta[entry]) > 0)[wanted[:, entry]].any(axis=0)
        for entry, each in found.items()
    ]
    limits, errors = [each[0] for each in carried], [each[1] for each in carried]
    return ExactLimits(limits, errors, description, nrep, failed, np.any(beside, axis=0))


def _carried(
    fit: BatchFit, target: Target, entries: Array | None, found: dict[int, one_scale.EntryLimits]
) -> tuple[Array, Array]:
    """A target's limits and their errors, with each of its problems taken from its own entry."""
    assert entries is not None
    limits, errors = np.zeros((2, 2, max(fit.size, target.size)))
    for entry in np.unique(entries):
        columns = np.flatnonzero(entries == entry)
        own = target.take(columns)
        places = columns if target.size > 1 else slice(None)
        limits[:, places] = one_scale.carried(fit, own, entry, found[entry].limits)
        if found[entry].errors.any():
            moved = one_scale.carried(fit, own, entry, found[entry].limits + found[entry].errors)
            errors[:, places] = np.nan_to_num(np.abs(moved - limits[:, places]), nan=0.0)
    return limits, errors
