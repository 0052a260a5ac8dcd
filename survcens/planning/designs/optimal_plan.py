"""The best removals for a progressive or balanced joint test.

See docs/methods/planning.md.

References
----------
Ng, H. K. T., Chan, P. S. and Balakrishnan, N. (2004). Optimal progressive censoring plans for the
Weibull distribution. Technometrics 46, 470-481.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arguments import life_or_dist, whole_number
from ...errors import NoEstimateError, SchemeError, warn
from ...numerics import Array, quiet
from ...numerics.chunks import Progress, Seed
from ...parameters.distribution import Distribution, frozen_of
from ...parameters.freezing import Frozen
from ...schemes.balanced_joint import BalancedJoint
from ...schemes.progressive import Progressive
from ...schemes.removals import shorthand
from ..experiments.criteria import Goal
from ..search import beam_search, best_first, chosen_method
from .plan import Plan, efficient
from .removals import PlanMeans, all_plans, neighbouring_plans, one_step_plans
from .volume import VolumeSimulator

MAX_UNITS = 500
# Work is counted in steps of the chain, of which a plan takes n for each failure. Plans are
# enumerated unasked up to the first limits, and if asked up to the last.
_AUTOMATIC_WORK = 2e8
_AUTOMATIC_PLANS = 100_000
_SEARCH_WORK = 2e9
_MOST_WORK = 4e9
_MOST_PLANS = 1_000_000


@life_or_dist
def optimal_plan(
    dist: Distribution,
    n: int,
    failures: int,
    criterion: str = "D",
    *,
    max_duration: float | None = None,
    rng: Seed = 0,
    quantile: float = 0.1,
    costs: Mapping[str, float] | None = None,
    alpha: float = 0.1,
    nrep: int = 4000,
    method: str = "auto",
    progress: bool | None = None,
) -> Plan:
    """Choose when to withdraw the units that will not be run to failure.

    Parameters
    ----------
    dist : Distribution
        The planning values. One group plans a `Progressive` test, and two a `BalancedJoint`.
    n, failures : int
        The units in each group, and the failures to wait for.
    criterion : {"D", "A", "quantile", "volume", "cost"}
        What to make small: the determinant or the trace of the covariance of `dist`'s parameters;
        the variance of the log of a quantile; the expected volume of the exact region; or a cost.
    max_duration : float, optional
        The longest expected duration allowed.
    quantile : float
        The fraction failed, for ``"quantile"``.
    costs : dict
        For ``"cost"``: the price of a ``"unit"``, of a ``"failure"`` and of a unit of ``"time"``.
    alpha, nrep, rng
        For ``"volume"``, as in `expected_volume`. All plans share their random numbers.
    method : {"auto", "enumeration", "search"}
        By default, enumerate when the plans are few.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in a notebook.

    Returns
    -------
    Plan

    Notes
    -----
    This is optimal progressive censoring. With :math:`I` the expected Fisher information,
    D-optimality minimises the determinant of :math:`I^{-1}` and A-optimality its trace. The
    quantile criterion is c-optimality. The search among many plans is our own, and may miss the
    optimum.

    References
    ----------
    Ng, H. K. T., Chan, P. S. and Balakrishnan, N. (2004). Optimal progressive censoring plans for
    the Weibull distribution. Technometrics 46, 470-481.

    Examples
    --------
    >>> sc.optimal_plan(sc.Weibull.distribution(shape=2, scale=1), n=15, failures=5).scheme
    Progressive(removals='0, 10, 0*3')
    """
    frozen = frozen_of(dist)
    groups = frozen.law.lines
    goal = Goal.checked(criterion, quantile, costs, max_duration)
    n = whole_number(n, "n", most=MAX_UNITS, error=SchemeError)
    failures = whole_number(failures, "failures", error=SchemeError)
    if failures > n or groups > 2:
        raise SchemeError(
            f"A plan for n={n} units a group can reach at most {n} failures, in one or two groups; "
            f"this asks for {failures} in {groups}."
        )
    means = PlanMeans(frozen, n)
    _check_quickest(means, failures, goal.max_duration)
    simulator = VolumeSimulator(frozen.law, alpha, nrep, rng) if criterion == "volume" else None
    number = math.comb(n - 1, failures - 1)
    work = 10 * simulator.nrep * failures if simulator else n * failures
    automatic = min(_AUTOMATIC_PLANS, _AUTOMATIC_WORK / work)
    method = chosen_method(method, number, automatic, min(_MOST_PLANS, _MOST_WORK // work))
    total = number if method == "enumeration" else None
    with Progress(total, "planning", bool(simulator) and progress, "plan") as bar:
        score = _Scorer(frozen, means, goal, simulator, bar)
        if method == "enumeration":
            plans = all_plans(n - failures, failures)
            scores = score(plans)
        else:
            budget = 1500 if simulator else int(min(_SEARCH_WORK / work, _AUTOMATIC_PLANS))
            width = 3 if simulator else int(np.clip(budget // 2000, 2, 50))
            starts = one_step_plans(n - failures, failures, 8 * width)
            plans, scores = beam_search(score, starts, neighbouring_plans, width, budget)
    for caution in means.cautions:
        warn(caution)
    return _best(plans, scores, criterion, method, BalancedJoint if groups == 2 else Progressive)


def _check_quickest(means: PlanMeans, failures: int, longest: float) -> None:
    all_at_the_end = np.append(np.zeros(failures - 1, int), means.n - failures)
    durations, _ = means(all_at_the_end[:, None])
    if durations[0] > longest:
        raise SchemeError(
            f"No plan meets max_duration={longest:g}: the quickest, with all removals at the end, "
            f"takes {durations[0]:.6g} on average. Allow that long, add units, or wait for fewer "
            "failures."
        )


@dataclass
class _Scorer:
    """From removals (failures, plans) to rows: the criterion, excess, duration and error."""

    frozen: Frozen
    means: PlanMeans
    goal: Goal
    simulator: VolumeSimulator | None
    bar: Progress

    @quiet
    def __call__(self, plans: Array) -> Array:
        duration, information = self.means(plans)
        cost = self.goal.cost(self.means.n * self.frozen.law.lines, len(plans), duration)
        error = np.zeros(len(duration))
        if self.simulator:
            value, error = self._volumes(self.simulator, plans)
        elif self.goal.criterion == "cost":
            value = cost
        else:
            value = self.goal.imprecision(self.frozen, information)
        excess = self.goal.excesses(duration, cost).max(axis=0, initial=0)
        return np.array([np.nan_to_num(value, nan=np.inf, posinf=np.inf), excess, duration, error])

    def _volumes(self, simulator: VolumeSimulator, plans: Array) -> Array:
        found = []
        for plan in plans.T:
            volume = simulator(plan)
            found.append((volume, volume.mc_se))
            self.bar.advance(1)
        return np.transpose(found)


def _best(
    plans: Array,
    scores: Array,
    criterion: str,
    method: str,
    kind: type[Progressive | BalancedJoint],
) -> Plan:
    value, excess, duration, error = scores
    order = best_first(value, excess, duration)
    best = order[0]
    if not np.isfinite(value[best]) or (value[best] == 0 and criterion != "cost"):
        raise NoEstimateError(
            f"No plan has a {criterion} criterion that is finite and above 0 in floating point. "
            "Plan more failures, or give the distribution in a unit that puts its times near 1."
        )
    table = pd.DataFrame(
        {
            "removals": [shorthand(plan) for plan in plans.T.tolist()],
            "value": value,
            "mc_se": error,
            "duration": duration,
            "feasible": excess <= 0,
            "efficient": efficient(value, duration),
        }
    )
    if unranked := int((~np.isfinite(value)).sum()):
        warn(
            f"{unranked:,} of the {len(value):,} plans have no finite {criterion} criterion, and "
            "are ranked last. See the plan's table."
        )
    if error[best] > 0.1 * value[best]:
        warn(
            "The volume is too heavy-tailed here to rank plans firmly. Raise nrep, or use the "
            "criterion D."
        )
    ranked = table.iloc[order].reset_index(drop=True)
    return Plan(
        kind(plans[:, best].tolist()),
        float(value[best]),
        float(duration[best]),
        criterion,
        method,
        ranked,
    )
