"""A model's right side: its matrix, and how to make rows of it for new conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..arguments import is_number, quoted
from ..errors import DataError
from ..formulas.language import HELPERS, MATHEMATICS, explained
from ..frames import columns, names
from ..frames.columns import Labels
from ..numerics import Array, quiet


class _CheckedLater(patsy.NAAction):
    """Lets a NaN that a transform makes through, so that its row and term can be named."""

    def is_numerical_NA(self, arr: Array) -> Array:
        return np.zeros(len(arr), bool)


@dataclass(eq=False)
class Design:
    """`matrix` is None for an intercept alone.

    `lines` names the groups of `~ 0 + group`; it is empty for `~ 1`, and None for a regression.
    `code`, `covariates` and `objects` rebuild the patsy design, which cannot be saved itself.
    """

    matrix: Array | None = None
    terms: list[str] = field(default_factory=lambda: ["Intercept"])
    lines: list[str] | None = field(default_factory=list)
    code: str | None = None
    covariates: dict[str, Any] = field(default_factory=dict)
    objects: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def info(self) -> patsy.DesignInfo:
        return self._build(self.covariates).design_info

    @quiet
    def _build(self, known: Any) -> patsy.DesignMatrix:
        scope = patsy.EvalEnvironment([self.objects, HELPERS, MATHEMATICS])
        try:
            return patsy.dmatrix(self.code, self.covariates, scope, _CheckedLater("raise"))
        except patsy.PatsyError as error:
            raise explained(error, str(self.code), known) from None

    @quiet
    def rows_for(self, exog: Any) -> tuple[Array, pd.Index]:
        """The design at new conditions, with their labels."""
        if isinstance(exog, Mapping | pd.Series) and not (
            self.code is None and isinstance(exog, pd.Series)
        ):
            exog = _as_frame(exog, self.covariates)
        if self.lines == []:
            labels = (
                exog.index
                if isinstance(exog, pd.DataFrame)
                else pd.RangeIndex(len(np.atleast_1d(exog)))
            )
            return np.ones((len(labels), 1)), labels
        if self.code is None:
            return self._plain_rows(exog)
        if not isinstance(exog, pd.DataFrame):
            raise DataError(f"exog must be a DataFrame or a dict with {quoted(self.covariates)}.")
        data = {name: exog[names.find_column(exog, name, "exog")] for name in self.covariates}
        for name, values in data.items():
            if (missing := values.isna().to_numpy()).any():
                columns.refuse(f"covariate {name!r}", missing, values, exog.index, "Give a value.")
        try:
            prepared = {name: _for_patsy(values, name, False) for name, values in data.items()}
            (matrix,) = patsy.build_design_matrices([self.info], prepared, _CheckedLater("raise"))
        except patsy.PatsyError as error:
            raise explained(error, self.code, exog.columns) from None
        return _finite(np.asarray(matrix), self.terms, exog.index), exog.index

    def _plain_rows(self, exog: Any) -> tuple[Array, pd.Index]:
        if isinstance(exog, pd.DataFrame) and set(self.terms) <= set(map(str, exog.columns)):
            exog = exog.rename(columns=str)[self.terms]
        if np.ndim(exog) < 2 and len(self.terms) > 1:
            exog = np.reshape(exog, (1, -1))
        table = pd.DataFrame(exog if np.ndim(exog) else [exog])
        if table.shape[1] != len(self.terms):
            raise DataError(
                f"exog has {table.shape[1]} columns. Give one for each of {quoted(self.terms)}."
            )
        return _finite(from_array(table, table.index).matrix, self.terms, table.index), table.index


def _as_frame(exog: Any, covariates: Mapping[str, Any]) -> pd.DataFrame:
    if isinstance(exog, pd.Series):
        return exog.to_frame() if exog.name in covariates else pd.DataFrame([exog.to_dict()])
    try:
        return pd.DataFrame(exog, index=None if any(map(np.ndim, exog.values())) else [0])
    except ValueError as error:
        raise DataError(f"exog is not a table: {error}.") from None


def _finite(matrix: Any, terms: list[str], labels: Labels) -> Array:
    if not np.isfinite(matrix).all():
        bad = ~np.isfinite(matrix)
        j = int(np.argmax(bad.any(axis=0)))
        remedy = "Correct the row, or use a transform that is finite there."
        columns.refuse(f"term {terms[j]!r}", bad[:, j], matrix[:, j], labels, remedy)
    return matrix


def _for_patsy(values: pd.Series, name: str, fitting: bool = True) -> pd.Series:
    """A column in a type that patsy reads rightly."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return (
            values.cat.remove_unused_categories()
            if fitting
            else values.astype(values.cat.categories.dtype)
        )
    if not isinstance(values.dtype, np.dtype):
        values = values.astype(
            getattr(values.dtype, "numpy_dtype", object) if values.dtype.kind in "iufb" else object
        )
    if values.dtype == object and (values := values.infer_objects()).dtype.kind not in "iufb":
        values = values.astype(object)
        if len({is_number(value) for value in values.unique()}) > 1:
            text = ~values.map(is_number).to_numpy(bool)
            columns.refuse(
                f"covariate {name!r}",
                text,
                values,
                values.index,
                "The other rows hold numbers; give one.",
            )
    return values


def from_code(
    code: str,
    covariates: Mapping[str, pd.Series],
    objects: dict[str, Any],
    labels: Labels,
    known: Any,
) -> Design:
    """The design of a formula's right side, on complete rows; errors list the `known` columns."""
    if code == "1":
        return Design()
    data = {name: _for_patsy(values, name) for name, values in covariates.items()}
    terms = patsy.ModelDesc.from_formula(code).rhs_termlist
    if not terms:
        raise DataError(
            'The formula has no term on its right side. For one population, write "~ 1".'
        )
    if terms == [patsy.INTERCEPT]:
        return Design()
    alone = terms[0].factors[0].code if len(terms) == len(terms[0].factors) == 1 else None
    if alone in data and data[alone].dtype.kind in "iu":
        code = f"0 + C({alone})"  # names such as 7913 come back from a CSV file as integers
    design = Design(None, [], None, code, data, objects)
    matrix = design._build(known)
    design.info, design.terms = matrix.design_info, matrix.design_info.column_names
    if len(matrix) != len(labels):
        raise DataError(
            f"The right side has {len(matrix)} rows, and the left {len(labels)}. Use columns of "
            "data."
        )
    design.matrix = _finite(np.asarray(matrix), design.terms, labels)
    factor = next(iter(design.info.factor_infos.values()))
    if (
        alone
        and factor.type == "categorical"
        and np.isin(matrix, (0, 1)).all()
        and (matrix.sum(axis=1) == 1).all()
    ):
        design.lines = [names.label_text(level) for level in factor.categories]
    return design


def from_array(exog: Any, labels: Labels) -> Design:
    """A design given as numbers. No constant is added, and missing values stay in as NaN."""
    if exog is None:
        return Design()
    exog = columns.aligned(exog, "exog", labels)
    if isinstance(exog, pd.Series | pd.DataFrame):
        table = pd.DataFrame(exog)
        terms, parts = (
            list(map(str, table.columns)),
            [table.iloc[:, j].to_numpy() for j in range(table.shape[1])],
        )
    else:
        terms, parts = [], list(np.reshape(exog, (len(labels), -1)).T)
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
    _finite(np.where(np.isnan(matrix), 0, matrix), terms, labels)
    return Design(matrix, terms, None)
