"""The `cens` accessor of a DataFrame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .arguments import counted
from .choices import TimeUnit
from .data.core import assumptions, names, record
from .data.core.observations import Observations
from .data.declare.censoring import censor
from .data.declare.declaration import NamedColumns, declare
from .data.field.dates import from_dates
from .data.nonparametric.lifetimes import rows_of
from .data.nonparametric.logrank import logrank
from .data.nonparametric.tables import Groups, for_each_group, kaplan_meier_table, turnbull_table
from .errors import DataError, SchemeError
from .numerics.chunks import Seed
from .parameters.distribution import Distribution
from .schemes.base import Scheme

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Text(str):
    """Text that a prompt or a notebook shows as it would print."""

    __repr__ = str.__str__


class CensoredData:
    """What ``df.cens`` gives: declaring, censoring and describing a life test.

    A censored frame accounts for every unit, in a time column, ``event`` (1 failed, 0
    right-censored) and ``count``. No method changes the frame that it is called on.

    Examples
    --------
    >>> test = pd.DataFrame({"hours": [3, 8, 20]}).cens.declare(sc.TypeII(10, 3), time="hours")
    >>> test.cens.scheme
    TypeII(n=10, failures=3)
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _refuse_as_column(self, *_: Any) -> Any:
        raise DataError(
            "df.cens is survcens' accessor, and not a column. For a column of that name, write "
            'df["cens"].'
        )

    # Without these, `df.cens == 0` would quietly be False.
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __array__ = _refuse_as_column
    __hash__ = object.__hash__

    def declare(
        self,
        scheme: Scheme | Mapping[Any, Scheme] | None = None,
        time: Hashable = None,
        *,
        event: Hashable = None,
        censored: Hashable = None,
        count: Hashable = None,
        removed: Hashable | Sequence[Hashable] = None,
        at_risk: Hashable = None,
        tested: Hashable = None,
        group: Hashable = None,
        cause: Hashable = None,
        ignore: Hashable | Sequence[Hashable] = None,
    ) -> pd.DataFrame:
        """Make the censored frame of a test that was run.

        The rows may be the failures alone, the failures with a column of removals, or all units.

        Parameters
        ----------
        scheme : Scheme or dict, optional
            A dict gives each group its own. With `removed`, the default is `Progressive`.
        time : str
            The column of times.
        event, censored : str, optional
            The column in which 1 marks a failure, or else the one in which 1 marks a survivor.
        count : str, optional
            The column of units in each row.
        removed : str or pair of str, optional
            The units withdrawn at each failure; for `JointProgressive`, a column for each group.
        at_risk : str, optional
            The units on test just before each readout, at which `count` of them were found failed.
        tested : str, optional
            The units that were inspected at each age and at no other, as one-shot devices are.
            `count` of them were found failed.
        group : str, optional
            The group, under a joint scheme. Under any other, each group ran its own test.
        cause : str, optional
            The column of failure modes, as for `Surv`.
        ignore : str or list of str, optional
            Columns that are no status, count or earlier time, whatever their values suggest. They
            stay in the frame, and a formula may use them.

        Returns
        -------
        DataFrame
            With ``event`` and ``count``. Added rows of withdrawn units have no covariates.

        Notes
        -----
        Columns that are called ``event``, ``count`` or ``removed`` need not be named. A column
        called ``event`` or ``count`` that says something else is kept, as ``given_event`` or
        ``given_count``.

        Examples
        --------
        >>> paper = pd.DataFrame({"t": [1.0, 4.0], "removed": [2, 1]})
        >>> paper.cens.declare(time="t")[["t", "event", "count"]]
             t  event  count
        0  1.0      1      1
        2  1.0      0      2
        1  4.0      1      1
        3  4.0      0      1
        """
        named = NamedColumns(time, event, censored, count, removed, at_risk, tested, group, cause)
        return declare(assumptions.ignoring(self._frame, ignore), named, scheme)

    def censor(
        self,
        scheme: Scheme | Mapping[Any, Scheme],
        time: Hashable = None,
        *,
        group: Hashable = None,
        cause: Hashable = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Run a scheme on complete lifetimes.

        Parameters
        ----------
        scheme, time, group, cause
            As for `declare`. A unit that is withdrawn loses its cause.
        rng : int or Generator, optional
            Chooses the units to withdraw.

        Returns
        -------
        DataFrame
            One row a unit, in order of time, with its index and covariates.

        Examples
        --------
        >>> test = sc.datasets.load("flood").cens.censor(sc.TypeI(20, 0.4), time="level")
        >>> int(test["event"].sum())
        9
        """
        return censor(self._frame, scheme, time, group, cause, rng)

    def from_dates(
        self,
        start: Hashable,
        end: Hashable,
        as_of: Any = None,
        unit: TimeUnit = "days",
        *,
        dayfirst: bool | None = None,
        event: Hashable = None,
        censored: Hashable = None,
        count: Hashable = None,
        cause: Hashable = None,
        entry: object = None,
        late: Literal["raise", "censor"] = "raise",
        warranty: float | timedelta | None = None,
        usage: Hashable = None,
        usage_rate: Distribution | str | None = None,
        usage_limit: float | None = None,
        ignore: Hashable | Sequence[Hashable] = None,
    ) -> pd.DataFrame:
        """Make a censored frame of ages from the dates of units in the field.

        Parameters
        ----------
        start, end : str
            The columns of the dates of entering service and of failing. An empty end is a survivor.
        as_of : date or str
            The date up to which failures are known, or a column of such dates.
        unit : {"days", "seconds", "minutes", "hours", "weeks", "months", "years"}
            A year is 365.25 days, and a month is a twelfth of that.
        dayfirst : bool, optional
            Whether 03/04/2025 is in April. It is needed only if no date settles that.
        event, censored : str, optional
            As for `declare`, if some units have an end without having failed.
        count, cause : str, optional
            As for `declare`.
        entry : date or str, optional
            The date on which records began, or a column of such dates. Units that started before
            it are left-truncated at the age that they had reached.
        late : {"raise", "censor"}
            What to do with dates after `as_of`. With "censor", a unit that ended later is a
            survivor at `as_of`, and one that started later is left out, as a back-test needs.
        warranty : float or timedelta, optional
            The age, in `unit`, up to which failures are recorded. Older units are right-censored
            at that age, and forecasts count failures only up to it.
        usage : str, optional
            The column of the usage, such as miles, at each claim. It is not read for other units.
            The formula ``miles ~ 1`` then fits life in usage, and forecasts in `unit`.
        usage_rate : Distribution or str, optional
            The distribution, over all units, of the usage in one `unit` of time. It is taken as
            known, and as independent of life. Text is as in ``"lognormal(mu=3.5, sigma=0.5)"``.
        usage_limit : float, optional
            The usage up to which failures are recorded, and forecasts count them.
        ignore : str or list of str, optional
            As for `declare`.

        Returns
        -------
        DataFrame
            The frame with ``age``, ``event`` and ``count``. With `entry` it has the ages at
            ``entry``, and with a status it has ``in_service``. The formula ``age ~ 1`` uses both.
            ``age_over_warranty`` and ``entry_over_age`` keep these true in another unit of time.
            With `usage`, four more columns record it.

        Examples
        --------
        >>> sold, back = ["2024-01-01", "1 Dec 2024"], ["2024-03-01", None]
        >>> fleet = pd.DataFrame({"sold": sold, "back": back})
        >>> fleet.cens.from_dates("sold", "back", as_of="2025-01-01")[["age", "event"]]
            age  event
        0  60.0      1
        1  31.0      0
        """
        given = NamedColumns(event=event, censored=censored, count=count, cause=cause)
        frame = assumptions.ignoring(self._frame, ignore)
        return from_dates(
            frame,
            start,
            end,
            as_of,
            unit,
            dayfirst,
            given,
            entry=entry,
            late=late,
            warranty=warranty,
            usage=usage,
            usage_rate=usage_rate,
            usage_limit=usage_limit,
        )

    def _tests(self) -> list[record.RecordedTest]:
        found = record.read(self._frame)
        if found is None or not found.get("tests"):
            return []
        if found.get("time") not in self._frame.columns:
            raise record.stale(f"The time column {found.get('time')!r} is gone.")
        rows = rows_of(self._frame, NamedColumns())
        return record.audit(found, rows, record.group_names(self._frame, found))

    def _groups(
        self, named: NamedColumns, ignore: Hashable | Sequence[Hashable], argument: str = "group"
    ) -> tuple[Groups, Observations]:
        """The rows of each group, under the key None if there are no groups; and all the rows."""
        frame, group = self._frame, named.group
        rows = rows_of(assumptions.ignoring(frame, ignore), named)
        if group is None and (group := record.column(frame, "group")) not in frame.columns:
            return {None: rows}, rows
        codes, labels = pd.factorize(frame[names.find_column(frame, group, argument)], True, False)
        return {
            label: rows.take(np.flatnonzero(codes == i)) for i, label in enumerate(labels)
        }, rows

    @property
    def scheme(self) -> Scheme | dict[Any, Scheme] | None:
        """The declared scheme (a dict, if groups have their own), or None if there is no record.

        Raises `SchemeError` if the rows no longer match it.
        """
        tests = self._tests()
        if not tests:
            return None
        found = self._frame.attrs[record.KEY]
        if not found["by_group"] and all(test.scheme == tests[0].scheme for test in tests):
            return tests[0].scheme
        labels = {names.label_text(label): label for label in self._frame[found["group"]].tolist()}
        return {labels[test.labels[0]]: test.scheme for test in tests}

    def describe(self, *, time: Hashable = None) -> str:
        """Say in words what was tested and how the test ended.

        Parameters
        ----------
        time : str, optional
            The time column, for a frame that has lost its record.

        Examples
        --------
        >>> sc.datasets.load("flood").cens.censor(sc.HybridI(20, 18, 0.5)).cens.describe()
        20 units: 17 failed and 3 were right-censored.
        HybridI(n=20, failures=18, time_limit=0.5)
        The test stopped at the time limit of 0.5, with 17 of its units failed.
        """
        rows = rows_of(self._frame, NamedColumns(time))
        survivors = rows.right_censored.sum()
        censored = f"{survivors:,.0f} {'was' if survivors == 1 else 'were'}"
        lines = [
            f"{counted(rows.count.sum(), 'unit')}: {rows.failed.sum():,.0f} failed and "
            f"{censored} right-censored."
        ]
        try:
            tests = self._tests()
        except SchemeError as error:
            return _Text("\n".join([*lines, str(error)]))
        for title, test in zip(record.describe_schemes(tests), tests, strict=True):
            lines += [title, test.scheme.ending(test.history)]
        return _Text("\n".join(lines if tests else [*lines, "No scheme is declared."]))

    def kaplan_meier(
        self,
        *,
        time: Hashable = None,
        group: Hashable = None,
        entry: Hashable = None,
        alpha: float | None = None,
        event: Hashable = None,
        censored: Hashable = None,
        count: Hashable = None,
        ignore: Hashable | Sequence[Hashable] = None,
    ) -> pd.DataFrame:
        r"""The Kaplan-Meier estimate of survival, for each group if there are groups.

        Parameters
        ----------
        time, group : str, optional
            By default, the columns that were declared.
        entry : str, optional
            The column of ages at which units came under observation. `from_dates` supplies it.
        alpha : float, optional
            Add pointwise confidence limits at this significance level, as ``lower`` and ``upper``.
        event, censored, count, ignore : str, optional
            As for `declare`. By default, the columns ``event`` and ``count`` apply.

        Returns
        -------
        DataFrame
            ``at_risk``, ``failures``, ``withdrawn`` and ``survival``, indexed by (group and) time.

        Notes
        -----
        If :math:`d_j` of the :math:`n_j` units at risk fail at time :math:`t_j`, the product-limit
        estimate is :math:`\hat S(t) = \prod_{t_j \le t} (1 - d_j / n_j)`. The limits use
        Greenwood's variance, on the scale of :math:`\log(-\log S)`.

        References
        ----------
        Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations.
        Journal of the American Statistical Association 53, 457-481.

        Examples
        --------
        >>> sc.datasets.load("insulating_fluid").cens.kaplan_meier().round(3).head(3)
              at_risk  failures  withdrawn  survival
        time
        0.19       19         1          0     0.947
        0.78       18         1          0     0.895
        0.96       17         1          3     0.842
        """
        named = NamedColumns(time, event, censored, count, group=group, entry=entry)
        groups, _ = self._groups(named, ignore)
        return for_each_group(partial(kaplan_meier_table, alpha=alpha), groups)

    def turnbull(
        self,
        *,
        time: Hashable = None,
        group: Hashable = None,
        entry: Hashable = None,
        event: Hashable = None,
        censored: Hashable = None,
        count: Hashable = None,
        ignore: Hashable | Sequence[Hashable] = None,
    ) -> pd.DataFrame:
        """Turnbull's estimate of survival, for failures that are known only within intervals.

        The intervals are in the columns ``lower`` and ``upper``, with ``count`` if there is one.

        Parameters
        ----------
        time, group, entry, event, censored, count, ignore : str, optional
            As for `kaplan_meier`.

        Returns
        -------
        DataFrame
            Indexed by (group and) time. ``probability`` is that of failing between ``after`` and
            the time, and ``survival`` is that of outliving the time.

        Notes
        -----
        This is the nonparametric maximum likelihood estimate. It does not say where between
        ``after`` and the time its probability lies. For exact times it is Kaplan-Meier's.

        References
        ----------
        Turnbull, B. W. (1976). The empirical distribution function with arbitrarily grouped,
        censored and truncated data. Journal of the Royal Statistical Society B 38, 290-295.

        Examples
        --------
        >>> seen = pd.DataFrame({"lower": [0, 1, 2, 3], "upper": [2, 3, 4, None]})
        >>> seen.cens.turnbull()["survival"].round(3).tolist()
        [0.5, 0.5, 0.0]
        """
        named = NamedColumns(time, event, censored, count, group=group, entry=entry)
        return for_each_group(turnbull_table, self._groups(named, ignore)[0])

    def logrank(
        self,
        by: Hashable = None,
        *,
        time: Hashable = None,
        entry: Hashable = None,
        event: Hashable = None,
        censored: Hashable = None,
        count: Hashable = None,
        ignore: Hashable | Sequence[Hashable] = None,
    ) -> pd.Series:
        """The log-rank test that all groups have the same lifetime distribution.

        Parameters
        ----------
        by : str, optional
            The column of groups; by default, the one that was declared.
        time, entry, event, censored, count, ignore : str, optional
            As for `kaplan_meier`.

        Returns
        -------
        Series
            ``statistic``, ``df`` and ``pvalue``. ``attrs["observed"]`` and ``attrs["expected"]``
            have each group's failures.

        Notes
        -----
        At each failure time, a group is expected to have its proportion of the units at risk as its
        proportion of the failures. The statistic is the quadratic form of the observed less the
        expected failures in their hypergeometric covariance, and is chi-squared in large samples.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

        Examples
        --------
        >>> test = pd.DataFrame({"time": [1, 2, 4, 3, 5, 6], "design": list("aaabbb")})
        >>> test.cens.logrank(by="design").round(2).to_dict()
        {'statistic': 2.56, 'df': 1.0, 'pvalue': 0.11}
        """
        named = NamedColumns(time, event, censored, count, group=by, entry=entry)
        groups, rows = self._groups(named, ignore, "by")
        for label, own in groups.items():
            if label is not None and pd.isna(label):
                raise DataError(
                    f"The group in row {own.labels[0]} is missing. Name the group of every row, or "
                    "leave out the rows that have none."
                )
        return logrank(groups, rows)

    def plot(
        self,
        kind: Literal["timeline", "survival", "ranked"] = "timeline",
        ax: Axes | None = None,
        *,
        time: Hashable = None,
        group: Hashable = None,
        entry: Hashable = None,
        alpha: float | None = None,
        event: Hashable = None,
        censored: Hashable = None,
        count: Hashable = None,
        ignore: Hashable | Sequence[Hashable] = None,
    ) -> Axes:
        """Draw the test.

        Parameters
        ----------
        kind : {"timeline", "survival", "ranked"}
            The units on test, with the failures and withdrawals; or the Kaplan-Meier estimate,
            which is Turnbull's where intervals overlap. Of the table from ``fit_each``, "ranked"
            draws the intervals of the worst parts.
        ax : Axes, optional
        time, group, entry, alpha, event, censored, count, ignore : optional
            As for `kaplan_meier`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.datasets.load("insulating_fluid").cens.plot().get_ylabel()
        'Units on test'
        """
        from .output.plots.data import plot_data
        from .output.plots.ranked import plot_ranked

        if kind == "ranked":
            return plot_ranked(self._frame, ax)
        label = time or record.column(self._frame, "time", "time")
        named = NamedColumns(time, event, censored, count, group=group, entry=entry)
        return plot_data(self._groups(named, ignore)[0], kind, str(label), ax, alpha)
