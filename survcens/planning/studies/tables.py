"""The tables of a study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import one_of
from ...errors import DataError, warn
from ...inference.bayes.posterior import APPROXIMATIONS
from ...numerics import Array, quiet
from ...numerics.running import RunningMean, RunningMedian
from .settings import Methods, Setting
from .trials import Outcome

_ACCURACY = ["mean", "median", "bias", "mse", "bias_se", "n_valid", "mse_se"]
_COVERAGE = [
    "coverage",
    "length",
    "coverage_se",
    "n_valid",
    "length_se",
    "miss_lower",
    "miss_upper",
]
_LEFT_OUT = ["scheme", "method", "param", "samples", "reason"]


@dataclass(frozen=True, eq=False)
class Study:
    """What `study` returns.

    Attributes
    ----------
    estimates, intervals : DataFrame
        One row for each scheme, method and parameter, over the ``n_valid`` tests on which the
        method gave an answer. Columns that end in ``_se`` are Monte Carlo errors.
        ``miss_lower`` is how often the lower bound lay above the truth, and ``miss_upper`` how
        often the upper one lay below it.
    n_failed : Series
        For each scheme, the simulated tests that had no estimate.
    n_inner_failed : Series
        The same for the replicates inside bootstrap and calibrated intervals.
    nrep : int
    left_out : DataFrame
        Where a method gave no answer for other ``samples`` than those in `n_failed`: how many, and
        the ``reason``. Its figures are conditional on its giving one.

    Examples
    --------
    >>> life = sc.Weibull.distribution(shape=2, scale=1)
    >>> sc.study(life, sc.TypeII(20, 10), nrep=100, rng=1).n_failed.tolist()
    [0]
    """

    estimates: pd.DataFrame
    intervals: pd.DataFrame
    n_failed: pd.Series
    n_inner_failed: pd.Series
    nrep: int
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_LEFT_OUT))

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(vars(Study(**state)))  # type: ignore[arg-type]  # fills in newer fields

    @property
    def _footer(self) -> str:
        footer = f"{self.nrep:,} tests a scheme; {self.n_failed.sum():,} had no estimate."
        if len(self.left_out):
            footer += (
                f" A method gave no answer for up to {self.left_out['samples'].max():,} more, "
                "which its rows leave out: see left_out."
            )
        if (self.intervals["length"] == np.inf).any():
            footer += " A length is infinite if any one interval had no bound."
        return footer

    @property
    def _filled(self) -> list[pd.DataFrame]:
        return [table for table in (self.estimates, self.intervals) if len(table)]

    def __repr__(self) -> str:
        tables = [table.to_string(index=False, max_rows=60) for table in self._filled]
        return "\n\n".join([*tables, self._footer])

    def _repr_html_(self) -> str:
        tables = [table.to_html(index=False, max_rows=60) for table in self._filled]
        return f"{''.join(tables)}<p>{self._footer}</p>"

    def table(
        self, values: str | Sequence[str] | None = None, *, param: str | None = None
    ) -> pd.DataFrame:
        """Lay the study out as papers do, ready for ``to_latex(escape=True)``.

        Parameters
        ----------
        values : str or sequence of str, optional
            Columns of `estimates` or of `intervals`. By default the bias and MSE or, without
            estimators, the coverage and length.
        param : str, optional
            Show this parameter or target alone.

        Returns
        -------
        DataFrame
            A row for each scheme and parameter, and a column for each method and value.

        Examples
        --------
        >>> life = sc.Weibull.distribution(shape=2, scale=1)
        >>> found = sc.study(life, sc.TypeII(20, 10), ["mle", "amle"], nrep=100, rng=1)
        >>> found.table().columns[:2].tolist()
        [('mle', 'bias'), ('mle', 'mse')]
        """
        usual = ["bias", "mse"] if len(self.estimates) else ["coverage", "length"]
        wanted = [values] if isinstance(values, str) else list(values or usual)
        parts = []
        for value in wanted:
            one_of(value, "values", dict.fromkeys([*_ACCURACY, *_COVERAGE]))
            of_estimates = value in _ACCURACY and (len(self.estimates) or value not in _COVERAGE)
            source = self.estimates if of_estimates else self.intervals
            if source.empty:
                missing = "estimators" if of_estimates else "intervals"
                raise DataError(f"This study has no {value!r}. Run it with {missing}=.")
            parts.append(
                source.iloc[:, :3]
                .set_axis(["scheme", "method", "param"], axis=1)
                .assign(kind=value, number=source[value])
            )
        long = pd.concat(parts)
        if param is not None:
            long = long[long["param"] == one_of(param, "param", dict.fromkeys(long["param"]))]
        rows = pd.MultiIndex.from_frame(long[["scheme", "param"]].drop_duplicates())
        held = set(zip(long["method"], long["kind"], strict=True))
        columns = [(m, v) for m in dict.fromkeys(long["method"]) for v in wanted if (m, v) in held]
        wide = long.pivot_table(
            "number", ["scheme", "param"], ["method", "kind"], "first", sort=False, dropna=False
        )
        wide = wide.reindex(index=rows, columns=pd.MultiIndex.from_tuples(columns))
        return wide if param is None else wide.droplevel("param")


class _Accuracy:
    """Of one estimator, for one quantity."""

    def __init__(self, truth: float) -> None:
        self._truth = truth
        self._values = RunningMean()
        self._squared_errors = RunningMean()
        self._middle = RunningMedian()

    @quiet
    def add(self, estimates: Array) -> None:
        valid = estimates[~np.isnan(estimates)]
        self._values.add(valid)
        self._squared_errors.add((valid - self._truth) ** 2)
        self._middle.add(valid)

    @property
    def count(self) -> int:
        return self._values.count

    def row(self) -> tuple[float, ...]:
        """In the order of `_ACCURACY`."""
        values = self._values
        squared = self._squared_errors
        bias = values.mean - self._truth
        median = self._middle.median
        return values.mean, median, bias, squared.mean, values.error, values.count, squared.error


class _Coverage:
    """Of one interval method, for one quantity."""

    def __init__(self) -> None:
        self._means = [RunningMean() for _ in range(4)]

    def add(self, misses: Array) -> None:
        too_high, too_low, lengths = misses[:, ~np.isnan(misses[0])]
        parts = (1 - too_high - too_low, lengths, too_high, too_low)
        for mean, values in zip(self._means, parts, strict=True):
            mean.add(values)

    @property
    def count(self) -> int:
        return self._means[0].count

    def row(self) -> tuple[float, ...]:
        """In the order of `_COVERAGE`."""
        covered, length, too_high, too_low = self._means
        misses = (too_high.mean, too_low.mean)
        return covered.mean, length.mean, covered.error, covered.count, length.error, *misses


class Tally:
    """The outcomes of one setting, summed as they arrive so that none has to be kept."""

    def __init__(self, setting: Setting, outcomes: Iterable[Outcome]) -> None:
        self.estimates: dict[tuple[str, str], _Accuracy] = {}
        self.intervals: dict[tuple[str, str], _Coverage] = {}
        self.failed = 0
        self.inner_failed = 0
        self.unstable: Counter[tuple[str, str]] = Counter()
        for outcome in outcomes:
            for key, values in outcome.estimates.items():
                self.estimates.setdefault(key, _Accuracy(setting.true_values[key[1]])).add(values)
            for key, misses in outcome.misses.items():
                self.intervals.setdefault(key, _Coverage()).add(misses)
            self.failed += outcome.failed
            self.inner_failed += outcome.inner_failed
            self.unstable += outcome.unstable

    def left_out(self, methods: Methods, nrep: int) -> Iterator[tuple[str, str, int, str]]:
        """For each method and quantity that lost samples of its own: how many, and why."""
        for (label, name), accuracy in self.estimates.items():
            if (lost := nrep - self.failed - accuracy.count) > 0:
                yield label, name, lost, _why_no_estimate(methods.estimators[label].estimator)
        for (label, name), coverage in self.intervals.items():
            if (lost := nrep - self.failed - coverage.count) > 0:
                yield label, name, lost, "no interval was found, as when an estimate is infinite"


def _why_no_estimate(estimator: str) -> str:
    if estimator in APPROXIMATIONS:
        return (
            f"{APPROXIMATIONS[estimator]} gave no estimate, as happens near a bound of the prior, "
            'where "bayes" serves'
        )
    return "the estimate does not exist"


def tabulated(
    labels: Sequence[Any], settings: Sequence[Setting], tallies: Iterable[Tally], nrep: int
) -> Study:
    estimates = []
    intervals = []
    left_out = []
    failed = []
    inner_failed = []
    unstable: Counter[tuple[str, str]] = Counter()
    for label, setting, tally in zip(labels, settings, tallies, strict=True):
        for key in _in_order(tally.estimates, list(setting.methods.estimators)):
            estimates.append((label, *key, *tally.estimates[key].row()))
        for key in _in_order(tally.intervals, list(setting.methods.intervals)):
            intervals.append((label, *key, *tally.intervals[key].row()))
        left_out += [(label, *each) for each in tally.left_out(setting.methods, nrep)]
        failed.append(tally.failed)
        inner_failed.append(tally.inner_failed)
        unstable |= tally.unstable
    _warn_of_unstable_losses(unstable, nrep)
    index = pd.Index(labels, name="scheme", tupleize_cols=False)
    return Study(
        pd.DataFrame(estimates, columns=["scheme", "estimator", "param", *_ACCURACY]),
        pd.DataFrame(intervals, columns=["scheme", "interval", "param", *_COVERAGE]),
        pd.Series(failed, index),
        pd.Series(inner_failed, index),
        nrep,
        pd.DataFrame(left_out, columns=_LEFT_OUT),
    )


def _warn_of_unstable_losses(unstable: Counter[tuple[str, str]], nrep: int) -> None:
    listed = [
        f"{method} of {name!r} ({tests:,} of {nrep:,} tests)"
        for (method, name), tests in unstable.items()
        if tests > 0.01 * nrep
    ]
    if listed:
        warn(
            f"The expected loss is infinite, or a few draws drive it, for {', '.join(listed)}. "
            "Those rows depend on the number of draws. Use a c of the other sign, or nearer to 0."
        )


def _in_order(table: Iterable[tuple[str, str]], methods: Sequence[str]) -> list[tuple[str, str]]:
    return sorted(table, key=lambda key: methods.index(key[0]))
