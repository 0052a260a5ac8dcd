"""The tables of a study."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from ...arguments import one_of
from ...errors import DataError
from ...inference.bayes.resolving import with_prior

ACCURACY = ["mean", "median", "bias", "mse", "bias_se", "n_valid", "mse_se"]
COVERAGE = [
    "coverage",
    "length",
    "coverage_se",
    "n_valid",
    "length_se",
    "miss_lower",
    "miss_upper",
]
STATISTICS = ["mean", "mean_se", "n_valid"]
# What `Study.table` calls the columns of the statistics, since the estimates have a mean too.
_OF_STATISTICS = {"statistic": "mean", "statistic_se": "mean_se"}


@dataclass(frozen=True, eq=False)
class Study:
    """What `study` returns.

    Attributes
    ----------
    estimates, intervals : DataFrame
        One row for each scheme, method and parameter, over the ``n_valid`` samples on which the
        method gave an answer. Columns that end in ``_se`` are Monte Carlo errors.
        ``miss_lower`` is how often the lower bound lay above the truth, and ``miss_upper`` how
        often the upper one lay below it.
    n_failed : Series
        For each scheme, the samples that had no estimate.
    n_inner_failed : Series
        The same for the replicates inside bootstrap and calibrated intervals.
    nrep : int
    left_out : DataFrame
        Where a method gave no answer for some ``samples``: how many, and the ``reason``. For our
        methods these are beside those in `n_failed`.
        A method's figures are conditional on an answer.
    statistics : DataFrame
        The ``mean`` of each of the user's statistics, with ``mean_se`` and ``n_valid``.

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
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    statistics: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(vars(Study(**state)))  # type: ignore[arg-type]  # fills in newer fields

    @property
    def _footer(self) -> str:
        footer = f"{self.nrep:,} samples a scheme; {self.n_failed.sum():,} had no estimate."
        if len(self.left_out):
            worst = self.left_out.iloc[int(self.left_out["samples"].argmax())]
            footer += (
                f" See left_out: {worst['method']} gave no answer for {worst['samples']:,} "
                f"samples of a scheme; {worst['reason']}."
            )
        if (self.intervals["length"] == np.inf).any():
            footer += " A length is infinite if any one interval had no bound."
        return footer

    @property
    def _filled(self) -> list[pd.DataFrame]:
        return [table for table in (self.estimates, self.intervals, self.statistics) if len(table)]

    def __repr__(self) -> str:
        tables = [table.to_string(index=False, max_rows=60) for table in self._filled]
        return "\n\n".join([*tables, self._footer])

    def _repr_html_(self) -> str:
        tables = [table.to_html(index=False, max_rows=60) for table in self._filled]
        return f"{''.join(tables)}<p>{escape(self._footer)}</p>"

    def table(
        self, values: str | Sequence[str] | None = None, *, param: str | None = None
    ) -> pd.DataFrame:
        """Lay the study out as papers do, ready for ``to_latex(escape=True)``.

        Parameters
        ----------
        values : str or sequence of str, optional
            Columns of `estimates` or of `intervals`; or ``"statistic"`` and ``"statistic_se"``. By
            default the bias and MSE or, without estimators, the coverage and length.
        param : str, optional
            Show this parameter or target alone.

        Returns
        -------
        DataFrame
            A row for each scheme and parameter, and a column for each method, prior and value.
            In its LaTeX, labels that are tuples get a column for each part.

        Examples
        --------
        >>> life = sc.Weibull.distribution(shape=2, scale=1)
        >>> found = sc.study(life, sc.TypeII(20, 10), ["mle", "amle"], nrep=100, rng=1)
        >>> found.table().columns[:2].tolist()
        [('mle', 'bias'), ('mle', 'mse')]
        """
        usual = ["coverage", "length"] if len(self.intervals) else ["statistic"]
        usual = ["bias", "mse"] if len(self.estimates) or not self._filled else usual
        wanted = [values] if isinstance(values, str) else list(values or usual)
        long = pd.concat(map(self._long, wanted))
        keys = [name for name in ("life", "scheme", "param") if name in long]
        if param is not None:
            names = dict.fromkeys(filter(None, long["param"]))
            long = long[long["param"].isin([one_of(param, "param", names), ""])]
        if param is not None or not long["param"].any():
            keys.remove("param")
        cells: dict[tuple[str, str], dict[tuple[Hashable, ...], float]] = {}
        rows = list(zip(*(long[name] for name in keys), strict=True))
        for row, method, kind, number in zip(
            rows, long["method"], long["kind"], long["number"], strict=True
        ):
            cells.setdefault((method, kind), {}).setdefault(row, number)
        rows = list(dict.fromkeys(rows))
        columns = [(m, v) for m in dict.fromkeys(long["method"]) for v in wanted if (m, v) in cells]
        body = [[cells[column].get(row, np.nan) for column in columns] for row in rows]
        wide = pd.DataFrame(body, columns=pd.MultiIndex.from_tuples(columns))
        wide.index = pd.DataFrame(rows, columns=keys).set_index(keys).index
        return wide if _by_parts(wide.index) is wide.index else KeyedTable(wide)

    def _long(self, value: str) -> pd.DataFrame:
        """One column of one table, with the labels of its rows."""
        one_of(value, "values", dict.fromkeys([*ACCURACY, *COVERAGE, *_OF_STATISTICS]))
        if value in _OF_STATISTICS:
            source, method = self.statistics, "statistic"
        elif value in ACCURACY and (len(self.estimates) or value not in COVERAGE):
            source, method = self.estimates, "estimator"
        else:
            source, method = self.intervals, "interval"
        if source.empty:
            raise DataError(f"This study has no {value!r}. Run it with {method}s=.")
        priors = source.get("prior", [""] * len(source))
        return source.filter(["life", "scheme"]).assign(
            param=source.get("param", ""),
            method=list(map(with_prior, source[method], priors)),
            kind=value,
            number=source[_OF_STATISTICS.get(value, value)],
        )


class KeyedTable(pd.DataFrame):
    """A table whose rows go by the user's tuples, which only its LaTeX takes apart."""

    @property
    def _constructor(self) -> type[KeyedTable]:
        return KeyedTable

    def to_latex(self, *args: object, **options: object) -> str | None:  # type: ignore[override]
        apart = pd.DataFrame(self).set_axis(_by_parts(self.index))
        return apart.to_latex(*args, **options)  # type: ignore[call-overload]


def _by_parts(index: pd.Index) -> pd.Index:
    """A level for each part of a label, where all are tuples of one length."""
    levels: list[list[Hashable]] = []
    names: list[Hashable] = []
    for name, column in index.to_frame().items():
        labels = column.tolist()
        if all(isinstance(each, tuple) and len(each) == len(labels[0]) > 0 for each in labels):
            levels += map(list, zip(*labels, strict=True))
            names += getattr(labels[0], "_fields", [None] * len(labels[0]))
        else:
            levels.append(labels)
            names.append(name)
    return index if names == index.names else pd.MultiIndex.from_arrays(levels, names=names)
