"""Several tests side by side, each under its own conditions.

See docs/methods/planning.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...analysis.core.regression import condition_names
from ...arguments import counted, life_or_dist, probability, quoted
from ...data.core import assumptions, record
from ...data.core.stress_profile import StressProfile
from ...errors import DataError, SchemeError
from ...numerics.chunks import Seed, generator
from ...schemes.averages import Expectation, carry_to_reported, information_table
from ...schemes.base import Scheme
from . import setup
from .conditions import ConditionColumns, described, spelled
from .setup import Conditions, Life, Setup, checked_conditions

# The columns of a simulated frame and of `table`, which a condition would overwrite.
_RESERVED = (
    *("time", "event", "count", "cause", "lower", "upper", "scheme", "units"),
    *("probability_of_failure", "expected_failures", "risk_of_no_failure", "expected_duration"),
)
_EXAMPLE = 'as in sc.Experiment([({"temp": 80}, sc.TypeI(40, 1000)), ...])'

# One set of conditions, or one for each group of a joint scheme.
GroupConditions = Conditions | Sequence[Conditions]


@dataclass(frozen=True, init=False, repr=False)
class Experiment:
    """Groups of units that are tested side by side, each with its own conditions and scheme.

    An accelerated test, a partially accelerated test, a test in blocks and the two samples of a
    stress-strength problem are all experiments.

    Parameters
    ----------
    groups : list of (conditions, scheme)
        The conditions are a dict, such as ``{"temp": 80}``, or a `StressProfile`. A joint scheme
        takes a list of them, with one for each of its groups.

    Notes
    -----
    Each method takes planning values, `life`. These are usually a regression, from
    ``Model.regression`` or ``results.regression()``. A distribution with several groups, such as
    ``Weibull.distribution(shape=2, scale=[1, 3])``, serves for separate samples. Its groups are
    matched by a condition that names them, or else by position.

    Under a profile, lifetimes follow the model of cumulative exposure, as in `varying_stress`.
    The groups are independent, so the expected Fisher information is the sum of theirs.

    References
    ----------
    Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

    Examples
    --------
    >>> groups = [({"temp": 80}, sc.TypeI(40, 1000)), ({"temp": 120}, sc.TypeII(20, 15))]
    >>> sc.Experiment(groups).units
    60
    """

    groups: tuple[tuple[GroupConditions, Scheme], ...]

    def __init__(self, groups: Iterable[tuple[GroupConditions, Scheme]]) -> None:
        listed = list(groups) if isinstance(groups, Iterable) else []
        if not listed:
            raise SchemeError(f"groups must list at least one group, {_EXAMPLE}.")
        checked = tuple(_checked_group(group, f"groups[{i}]") for i, group in enumerate(listed))
        object.__setattr__(self, "groups", checked)
        names = [set(condition_names(conditions)) for conditions in self.conditions]
        if uneven := set.union(*names) - set.intersection(*names):
            raise DataError(
                f"Only some of the groups give the condition {quoted(sorted(uneven))}. Give every "
                "group the same conditions, each at its own value."
            )
        if taken := [name for name in _RESERVED if name in names[0]]:
            raise DataError(
                f"groups has a condition called {quoted(taken)}, which an experiment's tables use "
                "for a column of their own. Rename it, here and in the formula."
            )

    def __reduce__(self) -> tuple[type[Experiment], tuple[object]]:
        return Experiment, (self.groups,)

    def __hash__(self) -> int:
        return hash(tuple(self.schemes))

    def __repr__(self) -> str:
        return f"Experiment({list(self.groups)!r})"

    @property
    def summary(self) -> str:
        """The conditions and the scheme of each test, in one line."""
        return "; ".join(
            f"{spelled(conditions)}: {scheme!r}".removeprefix(": ")
            for conditions, scheme in self.groups
        )

    @property
    def schemes(self) -> list[Scheme]:
        """The scheme of each test."""
        return [scheme for _, scheme in self.groups]

    @property
    def units(self) -> int:
        """All units put on test."""
        return sum(scheme.units for scheme in self.schemes)

    @property
    def conditions(self) -> list[Conditions]:
        """The conditions of every group, including each group of a joint scheme."""
        return [
            each
            for conditions, _ in self.groups
            for each in (conditions if isinstance(conditions, Sequence) else [conditions])
        ]

    @cached_property
    def _columns(self) -> ConditionColumns:
        return ConditionColumns(self.conditions)

    @property
    def profiles(self) -> dict[str, StressProfile]:
        """The stresses that change, for each value of ``group`` in a simulated frame."""
        return self._columns.profiles

    def under(self, life: Life) -> Setup:
        """The groups with their lifetimes, in the form that studies and searches work on."""
        return setup.of_groups(life, self.schemes, self.conditions, self._columns.labels)

    @life_or_dist
    def simulate(self, life: Life, *, rng: Seed = None) -> pd.DataFrame:
        """Run the experiment once on random lifetimes.

        Parameters
        ----------
        life : Regression or Distribution
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            A censored frame, as from `Scheme.simulate`, with a column for each condition and with
            every scheme declared. If no one condition tells the groups apart, ``group`` does. A
            stress that changes has no column: fit the frame with ``varying_stress(family,
            experiment.profiles, by="group")``.

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 5, "x": -1})
        >>> test = sc.Experiment([({"x": 1}, sc.TypeII(9, 6)), ({"x": 2}, sc.TypeII(9, 6))])
        >>> sc.Exponential.from_formula("time ~ x", test.simulate(life, rng=1)).fit().nobs
        18
        """
        stream = generator(rng)
        groups = self.under(life).groups.in_new_lots(1, stream)
        conditions, column = self._columns.in_frame(groups.labels)
        frames = []
        tests = []
        first = 0
        for group in groups:
            frame = group.scheme.simulate(group.distribution, rng=stream)
            tests.append(frame.attrs[record.KEY]["tests"][0] | {"labels": list(group.labels)})
            within = frame.pop("group").cat.codes.to_numpy() if "group" in frame else 0
            own = conditions.iloc[first + within + np.zeros(len(frame), np.intp)]
            frame.attrs = {}
            frames.append(frame.join(own.set_axis(frame.index)))
            first += len(group.labels)
        whole = pd.concat(frames, ignore_index=True)
        if "lower" in whole:  # groups whose times are exact have no intervals of their own
            whole["lower"] = whole["lower"].fillna(whole["time"])
            whole["upper"] = whole["upper"].fillna(whole["time"].where(whole["event"] > 0, np.inf))
        assumptions.mark_used(whole, [column])
        cause = "cause" if "cause" in whole else None
        return record.write(whole, "time", column, tests, len(tests) > 1, cause)

    @life_or_dist
    def information(self, life: Life, *, rng: Seed = 0) -> pd.DataFrame:
        """The expected Fisher information, in the parameters of `life`.

        Parameters
        ----------
        life : Regression or Distribution
        rng : int or Generator
            Used only by a scheme that has to be simulated.

        Returns
        -------
        DataFrame
            Its ``attrs["mc_se"]`` holds the Monte Carlo error of each entry, or zeros.

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 5, "x": -1})
        >>> test = sc.Experiment([({"x": 1}, sc.TypeII(9, 6)), ({"x": 2}, sc.TypeII(9, 6))])
        >>> test.information(life).round(3)
                   Intercept     x
        Intercept       12.0  18.0
        x               18.0  30.0
        """
        groups = self.under(life).groups
        matrix, error = groups.information(rng, carry_to_reported(groups.frozen))
        return information_table(groups.frozen, matrix, error, groups.expected_trials())

    @life_or_dist
    def expected_failures(self, life: Life, *, rng: Seed = 0) -> Expectation:
        """The expected number of failures in all groups together.

        Parameters
        ----------
        life, rng
            As for `information`.

        Returns
        -------
        float
            With its Monte Carlo error as ``mc_se``.

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 5, "x": -1})
        >>> test = sc.Experiment([({"x": 1}, sc.TypeI(9, 30)), ({"x": 2}, sc.TypeI(9, 30))])
        >>> round(test.expected_failures(life), 1)
        10.8
        """
        return self.under(life).groups.expected_failures(rng)

    @life_or_dist
    def expected_duration(self, life: Life, *, rng: Seed = 0) -> Expectation:
        """The expected time until the last group ends, if all start together.

        Parameters
        ----------
        life, rng
            As for `information`.

        Returns
        -------
        float
            Infinite if the mean diverges. Its ``mc_se`` is the Monte Carlo error, or 0.

        Examples
        --------
        >>> test = sc.Experiment([({}, sc.Complete(1)), ({}, sc.Complete(1))])
        >>> round(test.expected_duration(sc.Exponential.distribution(scale=1)), 6)
        1.5
        """
        return self.under(life).groups.expected_duration(rng)

    @life_or_dist
    def table(self, life: Life, *, rng: Seed = 0) -> pd.DataFrame:
        """What to expect of each test.

        Parameters
        ----------
        life, rng
            As for `information`.

        Returns
        -------
        DataFrame
            A row for each test: its conditions, ``scheme``, ``units``, ``probability_of_failure``
            (that a unit is seen to fail), ``expected_failures``, ``risk_of_no_failure`` and
            ``expected_duration``.

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 5, "x": -1})
        >>> test = sc.Experiment([({"x": 1}, sc.TypeI(9, 30)), ({"x": 2}, sc.TypeI(9, 30))])
        >>> test.table(life)["expected_failures"].round(1).tolist()
        [3.8, 7.0]
        """
        rows = []
        pairs = zip(self.groups, self.under(life).groups.seeded(rng), strict=True)
        for (conditions, scheme), (group, seed) in pairs:
            duration = scheme.expected_duration(group.distribution, rng=seed)
            rows.append(
                {
                    **described(conditions),
                    "scheme": repr(scheme),
                    **group.expectations(seed),
                    "expected_duration": float(duration),
                }
            )
        return pd.DataFrame(rows)

    @life_or_dist
    def standard_error(
        self, life: Life, *, quantile: float = 0.1, use: Conditions | None = None, rng: Seed = 0
    ) -> float:
        r"""The large-sample standard error of the log of a quantile in use.

        Parameters
        ----------
        life, rng
            As for `information`.
        quantile : float
            The fraction failed; 0.1 for B10 life.
        use : dict or StressProfile
            The conditions of use. A distribution needs none, and the variances of its groups are
            then averaged.

        Returns
        -------
        float

        Notes
        -----
        By the delta method, this is :math:`\sqrt{g^T I^{-1} g}`, where :math:`I` is the expected
        information and :math:`g` the gradient of the log quantile in the parameters.

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 5, "x": -1})
        >>> test = sc.Experiment([({"x": 1}, sc.TypeII(9, 6)), ({"x": 2}, sc.TypeII(9, 6))])
        >>> round(test.standard_error(life, use={"x": 0}), 3)
        0.913
        """
        fraction = probability(quantile, "quantile", usual=0.1)
        return self.under(life).standard_error(use, fraction, rng)


SchemeOrExperiment = Scheme | Experiment


def setup_of(life: Life, design: SchemeOrExperiment) -> Setup:
    """Any design under planning values."""
    return design.under(life) if isinstance(design, Experiment) else setup.of_scheme(life, design)


def _checked_group(group: object, argument: str) -> tuple[GroupConditions, Scheme]:
    if not (isinstance(group, tuple | list) and len(group) == 2 and isinstance(group[1], Scheme)):
        raise SchemeError(f"{argument} must be conditions and a scheme, {_EXAMPLE}, not {group!r}.")
    conditions, scheme = group
    number = len(scheme.line_sizes)
    if number == 1:
        return checked_conditions(conditions, f"The conditions of {argument}"), scheme
    if not isinstance(conditions, tuple | list) or len(conditions) != number:
        raise SchemeError(
            f"The scheme of {argument} tests {counted(number, 'group')} jointly. Give a list of "
            "conditions, with a dict for each."
        )
    return [
        checked_conditions(each, f"The conditions of {argument}") for each in conditions
    ], scheme
