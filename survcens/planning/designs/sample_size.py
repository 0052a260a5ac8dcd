"""The smallest test that is precise enough.

See docs/methods/planning.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import pandas as pd

from ...arguments import life_or_dist, positive_number, probability
from ...conversion import as_number
from ...errors import DataError, SchemeError
from ...parameters.distribution import Distribution
from ...schemes.balanced_joint import BalancedJoint
from ...schemes.base import Scheme
from ...schemes.chain import MAX_CHAIN_UNITS
from ...schemes.conventional import Complete, TypeI, TypeII
from ...schemes.hybrid import HybridI
from ..experiments.criteria import checked_precision, log_quantile_variance, precision_factor
from ..experiments.experiment import Experiment, setup_of
from ..experiments.setup import Conditions, Life, checked_life
from ..search import least_integer
from .plan import Plan, efficient


@life_or_dist
def smallest_test(
    dist: Life,
    precision: float,
    *,
    quantile: float = 0.1,
    alpha: float = 0.05,
    fraction_failed: float = 1.0,
    time_limit: float | None = None,
    scheme: Callable[[int], Scheme | Experiment] | None = None,
    use: Conditions | None = None,
) -> Plan:
    r"""Find the fewest units that pin a quantile down to within a factor.

    Parameters
    ----------
    dist : Distribution or Regression
        The planning values.
    precision : float
        The factor, above 1: the interval's ends are the estimate divided and multiplied by it.
    quantile : float
        The fraction failed; 0.1 for B10 life.
    alpha : float
        The significance level of the confidence interval.
    fraction_failed, time_limit : float, optional
        Stop the test once this proportion of the units has failed, or at this time.
    scheme : callable, optional
        Instead of those two, a function from a number of units to a scheme or an `Experiment`.
    use : dict, optional
        The conditions at which the quantile of a regression matters.

    Returns
    -------
    Plan
        Its ``value`` is the factor reached, from the expected information. That is a large-sample
        figure: with few failures, check it with `study`.

    Notes
    -----
    The precision factor is :math:`\exp(z_{1-\alpha/2} s)`, where :math:`s` is the large-sample
    standard error of the log of the quantile, from the expected Fisher information.

    References
    ----------
    Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

    Examples
    --------
    >>> sc.smallest_test(sc.Exponential.distribution(scale=1), 2, fraction_failed=0.5).scheme
    TypeII(n=15, failures=8)
    """
    life = checked_life(dist, "dist")
    fraction = probability(quantile, "quantile")
    alpha = probability(alpha, "alpha")
    precision = checked_precision(precision)
    groups = life.frozen.law.lines if isinstance(life, Distribution) else 1
    make = cache(scheme or _ordinary(groups, fraction_failed, time_limit))
    factors: dict[int, float] = {}

    def reaches(n: int) -> bool:
        try:
            design = make(n)
        except SchemeError:
            return False  # too few units for the user's scheme
        setup = setup_of(life, design)
        setup.require_estimable()
        in_use = setup.in_use(use)
        information, _ = setup.groups.information(0)
        variance = log_quantile_variance(in_use, information[..., None], fraction)[0]
        factors[n] = precision_factor(math.sqrt(variance), alpha)
        return factors[n] <= precision

    parameters = life.frozen.layout.size if isinstance(life, Distribution) else life.layout.size
    enough = least_integer(reaches, parameters, MAX_CHAIN_UNITS)
    if enough is None:
        make(MAX_CHAIN_UNITS)
        raise SchemeError(
            f"precision={precision:g} is out of reach: the limit of {MAX_CHAIN_UNITS:,} units "
            f"gives a factor of {factors[MAX_CHAIN_UNITS]:.4g}. Ask for that, or run the test "
            "longer."
        )
    sizes = sorted(factors)
    table = pd.DataFrame({"n": sizes, "value": [factors[n] for n in sizes]})
    table["duration"] = [float(setup_of(life, make(n)).groups.expected_duration(0)) for n in sizes]
    table["feasible"] = table["value"] <= precision
    table["efficient"] = efficient(table["value"].to_numpy(), table["duration"].to_numpy())
    duration = float(table["duration"][sizes.index(enough)])
    return Plan(
        make(enough), factors[enough], duration, "precision", "bisection", table, {"n": enough}
    )


def _ordinary(
    groups: int, fraction_failed: float, time_limit: float | None
) -> Callable[[int], Scheme]:
    if not 0 < (fraction := as_number(fraction_failed)) <= 1:
        raise DataError(f"fraction_failed must be above 0 and at most 1, not {fraction_failed!r}.")
    limit = None if time_limit is None else positive_number(time_limit, "time_limit")
    if groups > 1 and limit:
        raise SchemeError("A balanced joint test has no time limit. Use fraction_failed.")

    def make(n: int) -> Scheme:
        failures = max(math.ceil(fraction * n - 1e-9), 1)
        if groups > 1:
            return BalancedJoint([0] * (failures - 1) + [n - failures])
        if limit:
            return TypeI(n, limit) if failures == n else HybridI(n, failures, limit)
        return Complete(n) if failures == n else TypeII(n, failures)

    return make
