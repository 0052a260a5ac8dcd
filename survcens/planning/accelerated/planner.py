"""Planning a constant-stress accelerated life test.

See docs/methods/planning.md.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy import special

from ... import remedies
from ...analysis.core.regression import Regression
from ...arguments import life_or_dist, one_of, positive_number, probability, whole_number
from ...choices import PlanKind
from ...conversion import as_number, as_plain
from ...errors import DataError, SchemeError, warn
from ..experiments.criteria import checked_precision
from ..search import least_integer
from .allocation import KINDS, Allocation
from .result import AcceleratedPlan
from .stress_region import StressRegion

MAX_UNITS = 10_000_000
_USUAL_MIDDLE_SHARE = 0.2
# A plan of this size shows the variance for each unit, from which the size needed is guessed.
_TRIAL_UNITS = 100_000


@life_or_dist
def accelerated_plan(
    life: Regression,
    n: int | None = None,
    *,
    time_limit: float,
    use: Mapping[str, object],
    highest: Mapping[str, object],
    precision: float | None = None,
    quantile: float = 0.1,
    kind: PlanKind = "compromise",
    middle_share: float | None = None,
    min_failures: float = 0,
    alpha: float = 0.05,
) -> AcceleratedPlan:
    r"""Choose the stresses of an accelerated life test, and the units at each.

    Parameters
    ----------
    life : Regression
        The planning values, from ``Model.regression`` or ``results.regression()``.
    n : int, optional
        The units in all.
    time_limit : float
        When the test stops, at every level.
    use, highest : dict
        The conditions of use, and the highest level of each stress at which the model still
        holds. They differ in one stress or two.
    precision : float, optional
        Instead of `n`, find the fewest units whose confidence interval for the quantile runs from
        the estimate divided by this factor to the estimate multiplied by it.
    quantile : float
        The fraction failed whose life in use is wanted; 0.1 for B10 life.
    kind : {"compromise", "optimum", "4:2:1"}
        An optimum plan has two levels, and so cannot test the life-stress relation. The other two
        add a middle level. A 4:2:1 plan divides the units in that ratio, the most at the lowest.
    middle_share : float, optional
        The proportion of the units at the middle level of a compromise plan; by default 0.2.
    min_failures : float
        The fewest failures that each group may be expected to have.
    alpha : float
        The significance level of the confidence interval.

    Returns
    -------
    AcceleratedPlan

    Warns
    -----
    SurvcensWarning
        If a group expects fewer than 5 failures, or the family has a threshold, since the plan
        rests on large-sample theory.

    Notes
    -----
    The plan minimises the large-sample variance :math:`g^T I^{-1} g` of the log quantile in use,
    over the lowest level and its units. The middle level is halfway to the highest on the scale of
    the formula's term. With two stresses, each level but the highest is split into two points of
    equal life at the edges of the region, which keeps that variance and separates their effects.

    For other schemes, or stress that varies, use `optimal_design`.

    References
    ----------
    Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

    Examples
    --------
    >>> bond = sc.Weibull.regression(
    ...     "~ arrhenius(temp)",
    ...     {"arrhenius(temp)": 0.726, "shape": 1.667},
    ...     through=({"temp": 50}, 183, 0.001),
    ... )
    >>> plan = sc.accelerated_plan(
    ...     bond, 300, time_limit=183, use={"temp": 50}, highest={"temp": 120}, kind="optimum"
    ... )
    >>> plan.table[["temp", "units"]].round()
        temp  units
    0   95.0    212
    1  120.0     88
    """
    if not isinstance(life, Regression):
        raise DataError(
            f"life must be a regression on the stress, not {type(life).__name__}. Make one with "
            'sc.Weibull.regression("~ arrhenius(temp)", ...) or results.regression().'
        )
    if (n is None) == (precision is None):
        raise DataError(
            f"Give {remedies.UNITS} or {remedies.PRECISION}, and not both: the other is the answer."
        )
    if one_of(kind, "kind", KINDS) != "compromise" and middle_share is not None:
        raise DataError(
            f"{remedies.MIDDLE_SHARE} belongs to a compromise plan, and this is {kind!r}. Leave it "
            "out."
        )
    min_failures = as_plain(min_failures)
    if not 0 <= as_number(min_failures) < math.inf:
        raise DataError(f"min_failures must be a number of at least 0, not {min_failures!r}.")
    fraction = probability(quantile, "quantile", usual=0.1)
    alpha = probability(alpha, "alpha")
    share = _USUAL_MIDDLE_SHARE if middle_share is None else middle_share
    allocation = Allocation(
        StressRegion(life, use, highest, fraction),
        kind,
        positive_number(time_limit, "time_limit"),
        fraction,
        probability(share, "middle_share", usual=_USUAL_MIDDLE_SHARE),
        float(min_failures),
    )
    if precision is None:
        n = whole_number(n, "n", least=allocation.fewest_units, most=MAX_UNITS)
        plan = _best(allocation, n, alpha) or _refuse(allocation, n)
    else:
        plan = _smallest(allocation, checked_precision(precision), alpha)
    for caution in plan.cautions:
        warn(caution)
    return plan


def _best(allocation: Allocation, n: int, alpha: float) -> AcceleratedPlan | None:
    choice = allocation.best(n)
    return None if choice is None else AcceleratedPlan(allocation, n, choice, alpha)


def _refuse(allocation: Allocation, n: int) -> AcceleratedPlan:
    """Say why no plan of `n` units has a variance."""
    if allocation.min_failures:
        raise SchemeError(
            f"No {allocation.kind} plan of {n:,} units expects {allocation.min_failures:g} "
            f"failures in every group. Add units, raise {remedies.TIME_LIMIT}, or lower "
            f"{remedies.MIN_FAILURES}."
        )
    raise SchemeError(
        f"The information of every {allocation.kind} plan is singular: too few of its levels would "
        f"have failures to estimate the parameters. Raise {remedies.TIME_LIMIT} or "
        f"{remedies.HIGHEST}, or use a formula with fewer terms."
    )


def _smallest(allocation: Allocation, precision: float, alpha: float) -> AcceleratedPlan:
    @cache
    def best(n: int) -> AcceleratedPlan | None:
        return _best(allocation, n, alpha)

    def reaches(n: int) -> bool:
        plan = best(n)
        return plan is not None and plan.precision <= precision

    trial = best(_TRIAL_UNITS) or best(MAX_UNITS) or _refuse(allocation, MAX_UNITS)
    wanted = np.log(precision) / -special.ndtri(alpha / 2)
    guess = math.ceil(min(trial.n * (trial.standard_error / wanted) ** 2, MAX_UNITS))
    n = least_integer(reaches, allocation.fewest_units, MAX_UNITS, guess)
    plan = best(MAX_UNITS if n is None else n)
    assert plan is not None
    if n is None:
        raise SchemeError(
            f"{remedies.PRECISION(precision)} is out of reach: the limit of {MAX_UNITS:,} units "
            f"gives a factor of {plan.precision:.6g}. Ask for that, or raise {remedies.TIME_LIMIT}."
        )
    return plan
