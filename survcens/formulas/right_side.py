"""One right side: its matrix on the data, and its rows at new conditions."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from .._released import old_field_names
from ..arguments import quoted
from ..data.core import columns, names
from ..data.core.columns import Labels
from ..errors import DataError, warn
from ..numerics import Array
from .coding import Coding, terms_of
from .language import Variables, names_in
from .lots import refuse_other_random_terms
from .temperatures import warn_of_kelvin, warn_of_kelvin_in_use

# Life is seldom wanted at this many times the highest level that was tested.
_FAR_ABOVE = 5
_FILLS = re.compile(
    r"\b(fillna|nan_to_num|isna|isnull|notna|notnull|isnan|isfinite|combine_first)\b"
)


@old_field_names(lines="groups")
@dataclass(eq=False)
class RightSide:
    """`matrix` is None for an intercept alone, or once the data are removed.

    `groups` names the groups of `~ 0 + group`; it is empty for `~ 1`, and None for a regression.
    Under a stress with several `steps`, the matrix and the `offset` hold each step's rows in turn.
    `data` holds the columns that the `coding` was learnt from.
    """

    terms: list[str] = field(default_factory=lambda: ["Intercept"])
    groups: list[str] | None = field(default_factory=list)
    matrix: Array | None = None
    offset: Array | None = None
    has_offset: bool = False
    coding: Coding | None = None
    data: Mapping[str, pd.Series] = field(default_factory=dict)
    steps: int = 1

    @property
    def constant(self) -> bool:
        return self.groups == []

    @property
    def covariates(self) -> list[str]:
        return [] if self.coding is None else list(self.coding.kinds)

    @cached_property
    def unsteady(self) -> str | None:
        """A term whose value in a row depends on the other rows. It bars a prediction."""
        if self.coding is not None and self.data:
            self.coding.unsteady = self.coding.find_unsteady(
                self.data, self.coding.applied(self.data)
            )
        return None if self.coding is None else self.coding.unsteady

    def take(self, rows: Array) -> RightSide:
        """The same terms, coded as they are, on some of the rows."""

        def chosen(values: Array | None) -> Array | None:
            if values is None:
                return None
            return np.concatenate([step[rows] for step in np.split(values, self.steps)])

        _ = self.unsteady
        return replace(self, matrix=chosen(self.matrix), offset=chosen(self.offset), data={})

    @property
    def levels(self) -> list[str]:
        """Those of its categorical factors."""
        factors = [] if self.coding is None else self.coding.info.factor_infos.values()
        plain = [each for each in factors if each.factor.code in self.covariates]
        return [names.label_text(level) for each in plain for level in each.categories or ()]

    @property
    def coefficients(self) -> Mapping[str, float]:
        """Those that are known."""
        return {} if self.coding is None else self.coding.coefficients

    def with_coefficients(self, known: Mapping[str, float]) -> RightSide:
        """The side in which these terms have moved into the offset."""
        assert self.coding is not None and self.matrix is not None
        moved = np.isin(self.terms, list(known))
        offset = self.matrix[:, moved] @ [known[term] for term in self.terms if term in known]
        return replace(
            self,
            terms=[term for term in self.terms if term not in known],
            matrix=self.matrix[:, ~moved],
            offset=offset if self.offset is None else self.offset + offset,
            has_offset=True,
            coding=replace(self.coding, coefficients={**self.coefficients, **known}),
        )

    def split(self, term: str) -> tuple[RightSide, RightSide]:
        """The side without this term, and a side of that term alone."""
        assert self.coding is not None and self.matrix is not None
        moved = np.array(self.terms) == term
        _ = self.unsteady
        rest = replace(
            self,
            terms=[each for each in self.terms if each != term],
            matrix=self.matrix[:, ~moved],
            coding=replace(self.coding, left_out=[*self.coding.left_out, term]),
        )
        others = [each for each in self.coding.info.column_names if each != term]
        coding = replace(self.coding, coefficients={}, left_out=others)
        alone = replace(self, terms=[term], matrix=self.matrix[:, moved], coding=coding)
        return rest, replace(alone, offset=None, has_offset=False)

    def without_data(self) -> RightSide:
        _ = self.unsteady
        return replace(self, matrix=None, offset=None, data={})

    def rows_for(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """The matrix and the offset at new conditions."""
        if self.coding is None:
            return self._plain_rows(table)
        self._require_steady()
        if lacking := [n for n in self.covariates if names.matching_column(table, n) is None]:
            raise DataError(
                f"There is no column {quoted(lacking)} among the conditions. The formula needs a "
                f"value of each of {quoted(self.covariates)}."
            )
        data = {name: table[names.find_column(table, name, "exog")] for name in self.covariates}
        for name, values in data.items():
            if (missing := values.isna().to_numpy()).any() and not fills(self.coding.code, name):
                columns.refuse(f"covariate {name!r}", missing, values, table.index, "Give a value.")
        whole = _finite(
            self.coding.applied(data, table.columns), self.coding.column_names, table.index
        )
        if self.data:
            warn_of_kelvin_in_use(self.coding.code, self.data, data, self.coding.objects)
            for name, values in data.items():
                _warn_of_percentages(name, self.data[name], values)
        return _split_offset(whole, self.coding.column_names)[:2]

    @property
    def term_names(self) -> list[str]:
        """The names of the columns of `terms_at`."""
        return [*self.terms, "offset"] if self.coding is None else self.coding.column_names

    def terms_at(self, table: pd.DataFrame) -> Array:
        """The terms and the offsets at new conditions, which need not be finite."""
        if self.coding is None:
            return np.column_stack(self._plain_rows(table))
        self._require_steady()
        return self.coding.applied({name: table[name] for name in self.covariates})

    def _require_steady(self) -> None:
        if self.unsteady:
            raise DataError(
                f"The term {self.unsteady!r} depends on the whole column, so it would mean "
                "something else at new conditions. Fit again with center(x) or standardize(x), "
                "which are remembered, or with the numbers written out."
            )

    def _plain_rows(self, table: pd.DataFrame) -> tuple[Array, Array]:
        wanted = [*self.terms, *["offset"] * self.has_offset]
        if set(wanted) <= set(map(str, table.columns)):
            table = table.rename(columns=str)[wanted]
        if table.shape[1] != len(wanted):
            raise DataError(
                f"exog has {table.shape[1]} columns. Give one for each of {quoted(wanted)}."
            )
        whole = _finite(from_array(table, table.index).matrix, wanted, table.index)
        return whole[:, : len(self.terms)], whole[:, len(self.terms) :].sum(axis=1)


def fills(code: str, name: str) -> bool:
    """Whether each factor that uses a covariate deals with its missing values."""
    terms = terms_of(code) if _FILLS.search(code) else []
    using = [f.code for term in terms for f in term.factors if name in names_in(f.code)]
    return bool(using) and all(_FILLS.search(each) for each in using)


def _warn_of_percentages(name: str, fitted: pd.Series, new: pd.Series) -> None:
    """A file's 60% is read as 0.6, and it is natural to give the condition of use as 60."""
    if fitted.dtype.kind != "f" or not 0 <= fitted.min() < (largest := fitted.max()) <= 1:
        return
    least = columns.numbers(new, f"covariate {name!r}", new.index).min(initial=np.inf)
    if max(1, _FAR_ABOVE * largest) < least <= 100:
        warn(
            f"In these conditions {name!r} is {least:g}, which looks like a percentage: the fit "
            f"has fractions, up to {largest:g}. If it is, give {least / 100:g}."
        )


def _finite(matrix: Any, terms: list[str], labels: Labels) -> Array:
    if not np.isfinite(matrix).all():
        bad = ~np.isfinite(matrix)
        j = int(np.argmax(bad.any(axis=0)))
        remedy = "Correct the row, or use a transform that is finite there."
        columns.refuse(f"term {terms[j]!r}", bad[:, j], matrix[:, j], labels, remedy)
    return matrix


def _split_offset(matrix: Array, terms: list[str]) -> tuple[Array, Array, list[str]]:
    """The columns to be estimated, the sum of the offsets, and the names of the first."""
    known = np.array([term.startswith("offset(") for term in terms])
    if not known.any():
        return matrix, np.zeros(1), terms
    return (
        matrix[:, ~known],
        matrix[:, known].sum(axis=1),
        [t for t in terms if not t.startswith("offset(")],
    )


def from_code(
    code: str,
    covariates: Mapping[str, pd.Series],
    objects: Variables,
    labels: Labels,
    known: Collection[Hashable],
    steps: pd.DataFrame | None = None,
) -> RightSide:
    """A formula's right side on complete rows. Errors list the `known` columns."""
    terms = [] if code == "1" else terms_of(code)
    if code == "1" or terms == [patsy.INTERCEPT]:
        return RightSide()
    if not terms:
        raise DataError(
            'The formula has no term on its right side. For one population, write "~ 1".'
        )
    check_offsets(code)
    refuse_other_random_terms(code, covariates)
    data = {name: prepared(values, name) for name, values in covariates.items()}
    changing = [] if steps is None else [name for name in names_in(code) if name in steps.columns]
    if steps is not None and changing:
        data, labels = _in_every_step(data, steps[changing], labels)
    warn_of_kelvin(code, data, objects)
    offsets = [term.name() for term in terms if term.name().startswith("offset(")]
    estimated = [term for term in terms if term.name() not in offsets]
    alone = estimated[0].name() if len(estimated) == 1 and len(estimated[0].factors) == 1 else None
    if alone in data and data[alone].dtype.kind in "iu":
        # Names such as 7913 come back from a CSV file as integers.
        code = " + ".join([f"0 + C({alone})", *offsets])
    coding, whole = Coding.learnt(code, data, objects, known)
    if len(whole) != len(labels):
        raise DataError(
            f"The right side has {len(whole)} rows, and the left {len(labels)}. Use columns of "
            "data."
        )
    side = _regression(coding, whole, labels, len(steps) if steps is not None and changing else 1)
    side.data, matrix = data, np.asarray(side.matrix)
    factor = next(iter(coding.info.factor_infos.values()))
    grouped = (
        alone and not offsets and factor.type == "categorical" and np.isin(matrix, (0, 1)).all()
    )
    if grouped and (matrix.sum(axis=1) == 1).all():
        side.groups = [names.label_text(level) for level in factor.categories]
    return side


def from_coding(
    coding: Coding, data: Mapping[str, pd.Series], labels: Labels, steps: int
) -> RightSide:
    """A regression whose coding is known. `data` has each row once for each of `steps` stresses."""
    return _regression(coding, coding.applied(data), list(labels) * steps, steps)


def _regression(coding: Coding, whole: Array, labels: Labels, steps: int) -> RightSide:
    listed = coding.column_names
    matrix, offset, own = _split_offset(_finite(whole, listed, labels), listed)
    has_offset = len(own) < len(listed)
    return RightSide(
        own, None, matrix, offset if has_offset else None, has_offset, coding, {}, steps
    )


def check_offsets(code: str) -> None:
    terms = terms_of(code)
    if any(
        len(t.factors) > 1 and any(f.code.startswith("offset(") for f in t.factors) for t in terms
    ):
        raise DataError(
            "An offset has no coefficient, so it cannot be in an interaction. Add it with +."
        )


def prepared(values: pd.Series, name: str) -> pd.Series:
    """A covariate as patsy should see it, without the levels that no row has."""
    values = columns.covariate(values, name)
    categorical = isinstance(values.dtype, pd.CategoricalDtype)
    return values.cat.remove_unused_categories() if categorical else values


def _in_every_step(
    data: Mapping[str, pd.Series], steps: pd.DataFrame, labels: Labels
) -> tuple[dict[str, pd.Series], Labels]:
    """Each row once for each step, with that step's stresses."""
    row, step = (
        np.tile(np.arange(len(labels)), len(steps)),
        np.repeat(np.arange(len(steps)), len(labels)),
    )
    own = {name: values.iloc[row] for name, values in data.items()}
    own |= {name: columns.covariate(steps[name], name).iloc[step] for name in steps.columns}
    return {name: values.reset_index(drop=True) for name, values in own.items()}, _StepLabels(
        labels, len(steps)
    )


class _StepLabels(Sequence[str]):
    """What to call the rows of `_in_every_step` in a message."""

    def __init__(self, labels: Labels, steps: int) -> None:
        self.labels = labels
        self.steps = steps

    def __len__(self) -> int:
        return len(self.labels) * self.steps

    def __getitem__(self, place: Any) -> Any:
        step, row = divmod(place, len(self.labels))
        return f"{self.labels[row]}, in step {step + 1},"


def from_array(exog: ArrayLike, labels: Labels) -> RightSide:
    """A design given as numbers. No constant is added, and missing values stay in as NaN."""
    if exog is None:
        return RightSide()
    if columns.is_table(exog) and not isinstance(exog, pd.DataFrame):
        table = columns.as_frame(exog, "exog")  # which has no index, and so goes by position
        exog = table.set_axis(pd.Index(labels)) if len(table) == len(labels) else table.to_numpy()
    exog = columns.aligned(exog, "exog", labels)
    if isinstance(exog, pd.Series | pd.DataFrame):
        table = pd.DataFrame(exog)
        terms = list(map(str, table.columns))
        parts = [table.iloc[:, j].to_numpy() for j in range(table.shape[1])]
    else:
        terms, parts = [], list(np.asarray(exog).reshape(len(labels), -1).T)
    if not parts:
        raise DataError("exog has no columns. For one population, leave it out.")
    floats = [
        columns.numbers(p * 1.0 if p.dtype == bool else p, "covariate", labels) for p in parts
    ]
    matrix = np.column_stack(floats)
    if not terms:
        constant = (matrix == 1).all(axis=0)
        terms = [
            "const" if flag else f"x{j}"
            for flag, j in zip(constant, np.cumsum(~constant), strict=True)
        ]
    if np.isinf(matrix).any():
        _finite(np.where(np.isnan(matrix), 0, matrix), terms, labels)
    return RightSide(terms, None, matrix)
