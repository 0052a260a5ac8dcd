"""Turnbull's nonparametric estimate from intervals, with late entry.

The usual self-consistency iteration can crawl for millions of steps. In the steps of the
cumulative hazard the log-likelihood is concave, so a bounded quasi-Newton method finds its
maximum, and the gradient proves it. Most steps are 0 there, so Newton's method finishes on
the rest.

See docs/methods/nonparametric.md.

References
----------
Turnbull, B. W. (1976). The empirical distribution function with arbitrarily grouped, censored and
truncated data. Journal of the Royal Statistical Society B 38, 290-295.
"""

import numpy as np
from scipy import linalg, optimize

from ...errors import warn
from ...numerics import Array, quiet
from ..core.observations import Observations

# At a maximum, the failures that a step explains equal those it predicts, to this relative error.
_TOLERANCE = 1e-4
# The search is restarted, with new scaling, at most this often.
_ROUNDS = 30
# The least cumulative hazard of an interval whose logarithm is taken.
_TINY = 1e-12
# So many self-consistency iterations give the starting values.
_FIRST_ITERATIONS = 20
# Newton's method takes over when no more steps than this are in play, for so many iterations.
_MOST_IN_PLAY = 1500
_NEWTON_ITERATIONS = 20


class _Steps:
    """The log-likelihood of the steps of the cumulative hazard at the times `ends`."""

    def __init__(self, rows: Observations, ends: Array) -> None:
        assert rows.lower is not None
        failed = rows.failed > 0
        entry = np.zeros(len(rows)) if rows.entry is None else rows.entry
        first = np.searchsorted(ends, np.where(failed, rows.lower, rows.time), "right")
        last = np.searchsorted(ends, rows.time)
        first = np.where(failed, np.minimum(first, last), first)
        self.size = len(ends)
        self.outlived = self._spread(np.searchsorted(ends, entry, "right"), first, rows.count)
        # A step that no unit is known to outlive is infinite, and explains any failure around it.
        self.infinite = self.outlived < 0.5
        before = np.append(0, np.cumsum(self.infinite))
        failed &= before[np.minimum(last + 1, self.size)] == before[first]
        self.first = first[failed]
        self.past = last[failed] + 1
        self.count = rows.count[failed]

    def _spread(self, first: Array, past: Array, amounts: Array) -> Array:
        """For each step, the sum of the amounts whose range holds it."""
        changes = np.bincount(first, amounts, self.size + 1)
        return np.cumsum(changes - np.bincount(past, amounts, self.size + 1))[:-1]

    def _gaps(self, steps: Array) -> Array:
        hazard = np.append(0, np.cumsum(steps))
        return hazard[self.past] - hazard[self.first]

    def loss(self, steps: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient. Below `_TINY` it is extended linearly."""
        gaps = self._gaps(steps)
        held = np.maximum(gaps, _TINY)
        slope = 1 / np.expm1(held)
        terms = np.log(-np.expm1(-held)) + slope * (gaps - held)
        explained = self._spread(self.first, self.past, self.count * slope)
        return float(self.outlived @ steps - self.count @ terms), self.outlived - explained

    def widths(self, steps: Array) -> Array:
        """The change in each step that the log-likelihood notices."""
        slope = 1 / np.expm1(np.maximum(self._gaps(steps), _TINY))
        curvature = self._spread(self.first, self.past, self.count * slope * (1 + slope))
        return np.maximum(curvature, 1.0) ** -0.5

    def curvature(self, steps: Array, chosen: Array) -> Array:
        """The Hessian of the loss in some of the steps, which are `chosen` in their order."""
        slope = 1 / np.expm1(np.maximum(self._gaps(steps), _TINY))
        size = len(chosen) + 1
        ranges = np.searchsorted(chosen, self.first) * size + np.searchsorted(chosen, self.past)
        table = np.bincount(ranges, self.count * slope * (1 + slope), size**2).reshape(size, size)
        # Two steps share the intervals that begin by the earlier and end after the later.
        shared = np.triu(table.cumsum(axis=0)[:-1, :0:-1].cumsum(axis=1)[:, ::-1])
        return shared + np.triu(shared, 1).T

    def shortfall(self, steps: Array) -> float:
        """The largest breach of the conditions for a maximum."""
        relative = self.loss(steps)[1] / np.maximum(self.outlived, 1)
        return float(np.where(steps > 0, np.abs(relative), -relative).max())


@quiet
def turnbull(rows: Observations, most_steps: int | None = None) -> tuple[Array, Array]:
    """The times at which the estimate may step, and the fraction failed by each.

    With `most_steps`, neighbouring times are merged, which is near enough for a plot.
    """
    rows = rows.take(rows.count > 0)
    ends = _step_times(rows)
    if most_steps is not None and len(ends) > most_steps:
        ends = ends[np.linspace(0, len(ends) - 1, most_steps).round().astype(int)]
    problem = _Steps(rows, ends)
    steps = np.where(problem.infinite, 0.0, rows.failed.sum() / rows.count.sum() / len(ends))
    for _ in range(_FIRST_ITERATIONS):
        steps *= 1 - problem.loss(steps)[1] / np.maximum(problem.outlived, 1)
    for _ in range(_ROUNDS):
        if problem.shortfall(steps) < _TOLERANCE:
            break
        steps = _after_newton(problem, _improved(problem, steps))
    else:
        warn(
            "Turnbull's estimate has not converged, so its values are rough. No fit of a family "
            "depends on them."
        )
    return ends, -np.expm1(-np.cumsum(np.where(problem.infinite, np.inf, steps)))


def _step_times(rows: Observations) -> Array:
    """The times at which failures were found, and the entries that came inside their intervals.

    A step just before an entry explains such a failure at no cost to the unit that enters.
    """
    assert rows.lower is not None
    failed = rows.failed > 0
    if rows.entry is None:
        return np.unique(rows.time[failed])
    entries = np.unique(rows.entry)
    begun = np.searchsorted(np.sort(rows.lower[failed]), entries)
    ended = np.searchsorted(np.sort(rows.time[failed]), entries)
    return np.union1d(rows.time[failed], entries[begun > ended])


def interval_starts(rows: Observations, times: Array) -> Array:
    """For each time, the latest earlier age at which any unit was last seen working."""
    failed = rows.failed > 0
    lower = rows.time if rows.lower is None else rows.lower
    starts = np.sort(np.where(failed, lower, rows.time)[rows.count > 0])
    latest = np.append(0, starts)[np.searchsorted(starts, times)]
    return np.where(np.isin(times, rows.time[failed & (lower == rows.time)]), times, latest)


def _improved(problem: _Steps, steps: Array) -> Array:
    widths = problem.widths(steps)

    def loss(scaled: Array) -> tuple[float, Array]:
        value, gradient = problem.loss(scaled * widths)
        return value, gradient * widths

    bounds = optimize.Bounds(0, np.inf)
    found = optimize.minimize(
        loss,
        steps / widths,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxiter": 300, "ftol": 0.0, "gtol": 1e-8, "maxls": 60},
    )
    return found.x * widths


def _after_newton(problem: _Steps, steps: Array) -> Array:
    """Newton's method on the positive steps, and on the most promising of each gap between them."""
    for _ in range(_NEWTON_ITERATIONS):
        if problem.shortfall(steps) < _TOLERANCE:
            break
        value, gradient = problem.loss(steps)
        rising = np.flatnonzero((gradient < 0) & ~problem.infinite)
        rising = rising[np.argsort(gradient[rising])]
        best = np.unique(np.cumsum(steps > 0)[rising], return_index=True)[1]
        chosen = np.union1d(np.flatnonzero(steps > 0), rising[best])
        if not 0 < len(chosen) <= _MOST_IN_PLAY:
            break
        hessian = problem.curvature(steps, chosen)
        # Two steps may lie in the very same intervals, which makes the Hessian singular.
        hessian += np.diag(1e-8 * hessian.diagonal() + _TINY)
        try:
            root = linalg.cholesky(hessian)
            aim = root @ steps[chosen] - linalg.solve_triangular(root, gradient[chosen], "T")
            reached = optimize.nnls(root, aim)[0]
        except (linalg.LinAlgError, RuntimeError):  # the quasi-Newton search goes on instead
            break
        move = np.zeros_like(steps)
        move[chosen] = reached - steps[chosen]
        trials = (steps + move / 2**halvings for halvings in range(10))
        if (lower := next((s for s in trials if problem.loss(s)[0] < value), None)) is None:
            break
        steps = lower
    return steps
