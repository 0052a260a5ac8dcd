"""A test that demonstrates a reliability, in a family whose scale alone is unknown.

See docs/methods/planning.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ... import remedies
from ...arguments import (
    MAX_COUNT,
    counted,
    life_or_dist,
    positive_number,
    probability,
    whole_number,
)
from ...errors import DataError
from ...numerics import Array, Real, quiet
from ...parameters.distribution import Distribution, frozen_of
from ...schemes.conventional import TypeI
from .members import HasFamily, Members
from .risks import MAX_FAILURES, allowed_failures, too_close

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _pass_probability(failures: int | Array, n: float | Array, probability: float | Array) -> Array:
    """The binomial distribution function, for any number of units."""
    return np.asarray(special.betaincc(failures + 1, n - failures, probability))[()]


# If a good product fails this often, a shorter test tells it from a bad one with fewer failures.
_MOSTLY_FAILING = 0.9


@dataclass(frozen=True, repr=False)
class Demonstration:
    """What `demonstration` returns: run `n` units for `duration`, and allow `failures`.

    Attributes
    ----------
    n, failures : int
    duration, reliability, at, alpha : float
    shape, good_reliability : float or None
        The shape is None in another family than the Weibull.
    borderline : Distribution or None
        In such a family, the lifetimes that have just the required reliability.
    scheme : TypeI

    Examples
    --------
    >>> sc.demonstration(reliability=0.9, at=100, alpha=0.1, shape=2, duration=100).scheme
    TypeI(n=22, time_limit=100)
    """

    n: int
    duration: float
    failures: int
    reliability: float
    at: float
    alpha: float
    shape: float | None
    good_reliability: float | None = None
    borderline: Distribution | None = None
    _members: Members | None = field(default=None, compare=False)

    @property
    def scheme(self) -> TypeI:
        return TypeI(self.n, self.duration)

    @property
    def consumer_risk(self) -> float:
        """The probability that a product with just the required reliability passes."""
        return float(self.pass_probability(self.reliability))

    @property
    def producer_risk(self) -> float | None:
        """The probability that a product with the good reliability is rejected."""
        good = self.good_reliability
        return None if good is None else 1 - float(self.pass_probability(good))

    def __repr__(self) -> str:
        text = (
            f"Demonstration: run {counted(self.n, 'unit')} for {self.duration:.6g} with at most "
            f"{counted(self.failures, 'failure')}, to show a reliability of {self.reliability:g} "
            f"at {self.at:g} with {100 * (1 - self.alpha):g}% confidence"
        )
        if self.good_reliability is not None:
            text += (
                f"; one of {self.good_reliability:g} is rejected with probability "
                f"{self.producer_risk:.3g}"
            )
        return f"<{text}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p>"

    @quiet
    @life_or_dist
    def pass_probability(self, dist: Distribution | Any) -> Real:
        """The probability that a product passes.

        Parameters
        ----------
        dist : Distribution, float or array_like
            Its true lifetimes; or its true reliability at `at`, in the plan's family.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> plan = sc.demonstration(reliability=0.9, at=100, alpha=0.1, shape=2, n=10)
        >>> plan.pass_probability([0.9, 0.99]).round(2).tolist()
        [0.1, 0.8]
        """
        true = np.asarray(dist)
        if true.dtype.kind not in "fiu":
            frozen_of(dist)
            return _pass_probability(self.failures, self.n, dist.cdf(self.duration))
        if not ((true >= 0) & (true <= 1)).all():
            raise DataError(
                f"A reliability lies between 0 and 1, not {dist!r}. Or give a distribution."
            )
        return _pass_probability(self.failures, self.n, _failing(self, true, self.duration))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the operating characteristic: the probability of passing at each reliability.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.demonstration(reliability=0.9, at=100, shape=2, n=10).plot().get_ylabel()
        'Probability of passing'
        """
        from ...output.plots.plans import plot_operating_characteristic

        marked = {"at the requirement": self.reliability}
        if self.good_reliability is not None:
            marked["at the good reliability"] = self.good_reliability
        title = f"{self.n:,} units for {self.duration:.5g}, with at most {self.failures} failed"
        family = repr(self.borderline) if self.borderline else f"Weibull shape {self.shape:g}"
        labels = (family, f"True reliability at {self.at:g}", title)
        reliabilities = self.reliability ** np.linspace(1.4, 0, 200)
        return plot_operating_characteristic(
            self.pass_probability, reliabilities, marked, labels, ax
        )


@quiet
def demonstration(
    *,
    reliability: float,
    at: float,
    alpha: float = 0.05,
    shape: float | None = None,
    failures: int | None = None,
    n: int | None = None,
    duration: float | None = None,
    good_reliability: float | None = None,
    producer_risk: float | None = None,
    family: HasFamily | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Demonstration:
    r"""Find the units, or the duration, that show a reliability.

    Parameters
    ----------
    reliability, at : float
        The proportion of units that must outlive the age `at`.
    alpha : float
        The greatest probability that a product which falls short passes.
    shape : float, optional
        The known Weibull shape. It is not needed if the test runs for exactly `at`.
    failures : int, optional
        The most failures with which the test is passed; by default none.
    n, duration : optional
        Give one, and the least value of the other is found. With neither, the duration is `at`.
    good_reliability, producer_risk : float, optional
        Instead of `failures`: a higher reliability, and the greatest probability that a product
        which has it is rejected. The smallest test that keeps both risks is found.
    family, fixed : optional
        Instead of `shape`: a family or a structure, and the values of all its parameters but one
        scale, rate or location, as in ``family=sc.LogNormal, fixed={"sigma": 0.5}``.

    Returns
    -------
    Demonstration

    Notes
    -----
    This is a binomial reliability demonstration test. With the Weibull shape :math:`k`, a product
    that has exactly the reliability :math:`R` at age :math:`t` fails within the duration :math:`d`
    with probability :math:`q = 1 - R^{(d/t)^k}`. In another family, :math:`q` is the distribution
    function at :math:`d` of the member that has that reliability. If :math:`r` failures are
    allowed, the plan must satisfy

    .. math:: \sum_{j=0}^{r} \binom{n}{j} q^j (1 - q)^{n-j} \le \alpha.

    With a producer's risk, the least :math:`r` is taken for which the same sum, at the good
    reliability, is at least one minus that risk.

    References
    ----------
    Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

    Examples
    --------
    >>> sc.demonstration(reliability=0.96, at=1000, alpha=0.1, shape=2, failures=2, duration=1500).n
    59
    """
    reliability = probability(reliability, "reliability", usual=0.95)
    at = positive_number(at, "at")
    alpha = probability(alpha, "alpha")
    allowed = allowed_failures(failures, good_reliability, producer_risk, remedies.GOOD_RELIABILITY)
    if n is not None and duration is not None:
        raise DataError(f"Give n= or {remedies.DURATION}, not both: the other one is the answer.")
    if n is None:
        duration = at if duration is None else positive_number(duration, "duration")
    plan = Demonstration(0, at, allowed, reliability, at, alpha, 1.0)
    if family is not None or fixed is not None:
        if shape is not None:
            raise DataError(
                "shape= is the Weibull's. With family=, give every known parameter in fixed=."
            )
        members = Members.of(family, fixed, at)
        plan = replace(plan, shape=None, borderline=members.having(reliability), _members=members)
    elif shape is not None:
        plan = replace(plan, shape=positive_number(shape, "shape"))
    elif duration != at:
        raise DataError(
            f"A test that does not run for exactly {remedies.AT} needs the Weibull shape, as in "
            f"{remedies.SHAPE(2)}, or another family with its known parameters."
        )
    if n is not None:
        n = whole_number(n, "n", least=allowed + 1)
    if good_reliability is not None:
        good = probability(good_reliability, "good_reliability", usual=0.99)
        if good <= reliability:
            raise DataError(
                f"{remedies.GOOD_RELIABILITY(good)} must be above the required reliability of "
                f"{reliability:g}, or no test can pass the one and reject the other. Raise it."
            )
        if plan._members is not None:
            plan._members.having(good)  # refuses a reliability that none has
        plan = replace(plan, good_reliability=good)
    risk = None if producer_risk is None else probability(producer_risk, "producer_risk")
    if n is not None:
        plan = replace(plan, n=n)
        return _shortest(plan) if risk is None else _shortest_with_two_risks(plan, risk)
    assert duration is not None
    plan = replace(plan, duration=duration)
    if risk is not None:
        return _smallest_with_two_risks(plan, risk)
    return replace(plan, n=int(_fewest_units(plan, np.array([allowed]))[0]))


def _durations(plan: Demonstration, failures: Array) -> Array:
    """The least for each number of failures allowed."""
    failing = special.betainccinv(failures + 1, plan.n - failures, plan.alpha)
    if plan.shape is not None:
        return plan.at * (np.log1p(-failing) / np.log(plan.reliability)) ** (1 / plan.shape)
    assert plan.borderline is not None
    return np.asarray(plan.borderline.ppf(failing))


def _shortest(plan: Demonstration) -> Demonstration:
    """The plan with the least duration for its units and failures."""
    duration = float(_durations(plan, np.array([plan.failures]))[0])
    if not 0 < duration < math.inf:
        assumed = repr(plan.borderline) if plan.borderline else f"shape={plan.shape:g}"
        raise DataError(f"With {assumed}, no duration that can be written serves. Check the shape.")
    return replace(plan, duration=duration)


def _shortest_with_two_risks(plan: Demonstration, risk: float) -> Demonstration:
    failures = np.arange(min(plan.n - 1, MAX_FAILURES) + 1)
    assert plan.good_reliability is not None
    # The risks are the same at every Weibull shape, and at 1 no duration overflows.
    tame = plan if plan.shape is None else replace(plan, shape=1.0)
    failing = _failing(tame, plan.good_reliability, _durations(tame, failures))
    risks = np.nan_to_num(1 - _pass_probability(failures, plan.n, failing), nan=1.0)
    if not (risks <= risk).any():
        raise DataError(
            f"No test of {counted(plan.n, 'unit')} keeps both risks: the least producer's risk is "
            f"{risks.min():.3g}. Raise {remedies.UNITS} or {remedies.PRODUCER_RISK}."
        )
    return _shortest(replace(plan, failures=int(np.argmax(risks <= risk))))


def _smallest_with_two_risks(plan: Demonstration, risk: float) -> Demonstration:
    """Whole units make the producer's risk uneven in the failures, so each number is tried."""
    assert plan.good_reliability is not None
    failing = _failing(plan, plan.good_reliability, plan.duration)
    start = 0
    while start <= MAX_FAILURES:
        failures = np.arange(start, min(2 * start + 16, MAX_FAILURES + 1))
        units = _fewest_units(plan, failures)
        kept = np.flatnonzero(1 - _pass_probability(failures, units, failing) <= risk)
        if kept.size:
            return replace(plan, n=int(units[kept[0]]), failures=int(failures[kept[0]]))
        start += len(failures)
    if failing > _MOSTLY_FAILING:
        raise DataError(
            f"No test that allows up to {MAX_FAILURES:,} failures keeps both risks, because "
            f"{failing:.1%} of even a good product's units would fail in so long a test. Shorten "
            f"{remedies.DURATION}."
        )
    raise too_close(remedies.GOOD_RELIABILITY(plan.good_reliability))


@quiet
def _failing(plan: Demonstration, reliability: Array | float, duration: Array | float) -> Array:
    """The probability that a unit fails in the test. In logs, a steep shape cannot overflow."""
    if plan.shape is not None:
        log_stretch = plan.shape * (np.log(duration) - np.log(plan.at))
        return -np.expm1(-np.exp(np.log(-np.log(reliability)) + log_stretch))
    assert plan._members is not None
    failing = plan._members.failing(np.atleast_1d(reliability), duration)
    # No member has a reliability of 0 or 1, but all tend to these limits.
    failing = np.where(np.isin(reliability, (0, 1)), 1 - reliability, failing)
    return failing.reshape(np.broadcast(reliability, duration).shape)


def _fewest_units(plan: Demonstration, failures: Array) -> Array:
    """For each number of failures allowed, by bisection."""
    failing = _failing(plan, plan.reliability, plan.duration)

    def shows(n: Array) -> Array:
        # The margin lets a duration that was found for n units give that n back.
        return _pass_probability(failures, n, failing) <= plan.alpha * (1 + 1e-10)

    too_few = failures
    enough = np.full(len(failures), MAX_COUNT)
    if not shows(enough).all():
        raise DataError(
            f"No number of units shows that in so short a test. Lengthen {remedies.DURATION}."
        )
    while (enough - too_few > 1).any():
        middle = (too_few + enough + 1) // 2
        is_enough = shows(middle)
        too_few = np.where(is_enough, too_few, middle)
        enough = np.where(is_enough, middle, enough)
    return enough
