"""Replacing many right-censored rows by a few weighted ones.

Survivors enter the likelihood through a sum of one smooth function over their ages. Gauss's rule
for that sum, on panels of age, gives a few ages with weights that stand for all of them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..families.regularity import Regularity
from ..numerics import Array, quiet
from ..numerics.stacked import cholesky
from ..sample import Sample, stack_rows
from .factory import likelihood_of
from .loglik import Likelihood
from .usage import survivors_of

# The most that compression may change the log-likelihood, at the estimate and four standard
# errors from it along each axis. A sample that cannot meet this stays as it is.
TOLERANCE = 1e-5
# Each panel has so many nodes. The numbers of panels are tried in turn.
_NODES = 3
_PANELS = (8, 24, 72)
# With fewer right-censored rows, or more distinct rows of covariates, there is little to gain.
_FEWEST_ROWS = 150
_MOST_CONDITIONS = 50
# Under a threshold, the short panels reach this multiple of the age at the first failure.
_PAST_FIRST_FAILURE = 1.5


def rows_by_condition(design: Array | None, rows: Array) -> list[Array] | None:
    """The `rows` that share each row of the design; None if there are too many such."""
    if design is None:
        return [rows]
    key = design[rows] @ np.sqrt(np.arange(2.0, design.shape[1] + 2))
    distinct, first, place = np.unique(key, return_index=True, return_inverse=True)
    if len(distinct) > _MOST_CONDITIONS or (design[rows] != design[rows[first[place]]]).any():
        return None
    return [rows[place == number] for number in range(len(distinct))]


@quiet
def compressed(likelihood: Likelihood, theta: Array, covariance: Callable[[], Array]) -> Sample:
    """One sample with fewer rows and, near `theta`, the same likelihood; else the sample itself."""
    layout, sample = likelihood.layout, likelihood.sample
    survivors = np.flatnonzero(sample.failures[:, 0] == 0) if sample.size == 1 else np.empty(0, int)
    if len(survivors) < max(_FEWEST_ROWS, sample.rows / 2) or not layout.independent_rows:
        return sample
    conditions = rows_by_condition(sample.design, survivors)
    axes = 4 * cholesky(covariance())
    points = theta[:, None] + np.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
    exact = likelihood.values(points)[:, 0]
    plausible = exact > exact[0] - 100
    others = sample.part(sample.failures[:, 0] > 0)
    for panels in _PANELS if conditions else ():
        cuts = _kinks(layout.family.regularity, sample, panels)
        parts = [_summed(sample, rows, panels, cuts) for rows in conditions or ()]
        short = replace(stack_rows([others, *parts]), removal_trials=sample.removal_trials)
        if short.rows > sample.rows / 2:
            break
        error = likelihood_of(layout, short).values(points)[:, 0] - exact
        if plausible[0] and np.abs(error[plausible]).max() < TOLERANCE:
            return short
    return sample


def _kinks(regularity: Regularity, sample: Sample, panels: int) -> Array:
    """Log ages that no panel may span, as the survival function is not smooth there."""
    cuts = np.array(regularity.breaks)
    if not regularity.fixed_support:
        # A threshold may lie anywhere before the first failure, so short panels cover that range.
        fractions = np.arange(1, panels + 1) / panels * _PAST_FIRST_FAILURE
        cuts = np.append(cuts, sample.first_failure + np.log(fractions))
    return np.sort(cuts)


def _summed(sample: Any, rows: Array, panels: int, cuts: Array) -> Sample:
    """Rows that stand for these survivors, who share their covariates."""
    counts = sample.right_censored[rows, 0]
    ages = sample.log_time if sample.usage is None else sample.log_age
    x, weight = _gauss_rule(ages[rows, 0], counts, panels, cuts)
    entry = None
    if sample.log_entry is not None:
        ages = sample.log_entry[rows, 0]
        late = ages > -np.inf
        starts, entering = _gauss_rule(ages[late], counts[late], panels, cuts)
        starts = np.append(-np.inf, starts)
        entering = np.append(counts[~late].sum(), entering)
        # Exits and entries add to the likelihood apart, so any pairing of them will do.
        ends = np.unique(np.concatenate([[0], np.cumsum(weight), np.cumsum(entering)]))
        middles = (ends[1:] + ends[:-1]) / 2
        x = x[np.searchsorted(np.cumsum(weight)[:-1], middles)]
        entry = starts[np.searchsorted(np.cumsum(entering)[:-1], middles)][:, None]
        weight = np.diff(ends)
    design = None if sample.design is None else np.tile(sample.design[rows[0]], (len(x), 1))
    if sample.usage is not None:
        return survivors_of(sample, x[:, None], weight[:, None], design)
    return Sample(x[:, None], np.zeros((len(x), 1)), weight[:, None], design, log_entry=entry)


def panel_of(x: Array, panels: int) -> Array:
    """Panels of log age. They narrow towards the oldest units, which weigh most in a steep fit."""
    below = x.max() - x
    graded = np.log1p(below / 0.05)
    return np.minimum(graded / max(graded.max(), 1e-300) * panels, panels - 1).astype(np.intp)


def _gauss_rule(x: Array, weight: Array, panels: int, cuts: Array) -> tuple[Array, Array]:
    """Nodes and weights with the same low moments as the weighted `x`, in each panel."""
    if not x.size:
        return x, weight
    # The one number falls with age and the other rises, so their difference tells panels apart.
    panel = np.unique(panel_of(x, panels) - np.searchsorted(cuts, x), return_inverse=True)[1]
    total = np.bincount(panel, weight)
    centre = np.bincount(panel, weight * x) / total
    offset = x - centre[panel]
    # The three-term recurrence of each panel's orthonormal polynomials (Stieltjes).
    jacobi = np.zeros((len(total), _NODES, _NODES))
    previous = np.zeros(len(x))
    current: Array = total[panel] ** -0.5
    link = np.zeros(len(total))
    for k in range(_NODES):
        jacobi[:, k, k] = middle = np.bincount(panel, weight * offset * current**2)
        if k + 1 < _NODES:
            following = (offset - middle[panel]) * current - link[panel] * previous
            link = np.sqrt(np.bincount(panel, weight * following**2))
            link[link < 1e-9] = 0  # the panel has no more distinct ages
            jacobi[:, k, k + 1] = jacobi[:, k + 1, k] = link
            previous = current
            current = following / np.where(link > 0, link, np.inf)[panel]
    nodes, vectors = np.linalg.eigh(jacobi)
    weights = total[:, None] * vectors[:, 0] ** 2
    kept = weights > 1e-12 * total[:, None]
    return (nodes + centre[:, None])[kept], weights[kept]
