"""Everything that a model knows of its data, from arrays or from a formula and a frame."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import counted, one_of
from ..errors import DataError, SchemeError
from ..formulas.language import column_for, gather, names_in, split_formula
from ..formulas.response import LeftSide, refuse_extras
from ..frames import columns, names, record
from ..frames.observations import Observations, Surv
from ..frames.record import RecordedTest
from ..numerics import Array
from . import design as designs
from .design import Design


@dataclass(eq=False)
class ModelData:
    """`groups` is each row's group under `record`; `dropped` counts rows without covariates."""

    rows: Observations
    design: Design
    response: str = "time"
    formula: str | None = None
    record: Mapping[str, Any] | None = None
    groups: Array | None = None
    dropped: int = 0

    @cached_property
    def _audit(self) -> list[RecordedTest] | SchemeError:
        if self.record is None or not self.record.get("tests"):
            return []
        if self.dropped:
            return record.stale(
                f"{counted(self.dropped, 'row')} with missing covariates had to be dropped."
            )
        try:
            return record.audit(self.record, self.rows, self.groups)
        except SchemeError as error:
            return error

    @property
    def tests(self) -> list[RecordedTest]:
        """The declared tests; none if there is no record, or if it is stale."""
        return [] if isinstance(self._audit, SchemeError) else self._audit

    @property
    def stale(self) -> str | None:
        return str(self._audit) if isinstance(self._audit, SchemeError) else None


def _rows_to_drop(gaps: Mapping[str, Array], rows: Observations, missing: str | None) -> Array:
    """The rows that lack a covariate, if the fit can do without them."""
    if missing is not None:
        one_of(missing, "missing", ("drop", "raise", "none"))
    dropped = np.zeros(len(rows), bool)
    for name, gap in gaps.items():
        if missing in ("raise", "none") and gap.any():
            columns.refuse(
                f"covariate {name!r}",
                gap,
                gap * np.nan,
                rows.labels,
                'Fill it in, or use missing="drop".',
            )
        if missing is None and (unknown := gap & (rows.withdrawn > 0)).any():
            remedy = (
                "That row holds withdrawn units, and dropping survivors would bias the fit. Fill "
                'it in, or use missing="drop" if it is missing at random among all units.'
            )
            columns.refuse(f"covariate {name!r}", unknown, gap * np.nan, rows.labels, remedy)
        dropped |= gap
    if dropped.all():
        raise DataError("Every row has a missing covariate. Fill them in, or use fewer terms.")
    return dropped


def from_arrays(endog: Any, exog: Any, extras: Mapping[str, Any], missing: str | None) -> ModelData:
    if isinstance(endog, Observations):
        refuse_extras(extras)
    rows = endog if isinstance(endog, Observations) else Surv(endog, **extras)
    design = designs.from_array(exog, rows.labels)
    data = ModelData(rows, design, str(getattr(endog, "name", None) or "time"))
    if design.matrix is None:
        return data
    dropped = _rows_to_drop(
        dict(zip(design.terms, np.isnan(design.matrix).T, strict=True)), rows, missing
    )
    if dropped.any():
        design.matrix = design.matrix[~dropped]
        return replace(data, rows=rows.take(~dropped), dropped=int(dropped.sum()))
    return data


def _chosen(frame: pd.DataFrame, subset: Any) -> Array:
    """The positions of the rows that `subset` picks, as `frame.loc` would."""
    try:
        return np.atleast_1d(pd.Series(np.arange(len(frame)), frame.index).loc[subset])
    except (KeyError, IndexError, ValueError, TypeError, pd.errors.IndexingError) as error:
        raise DataError(f"subset must be a mask or labels of the data's rows: {error}") from None


def from_formula(
    formula: str,
    frame: Any,
    subset: Any,
    namespace: Mapping[str, Any],
    extras: Mapping[str, Any],
    missing: str | None,
) -> ModelData:
    if not isinstance(formula, str):
        raise DataError(f'formula must be text such as "hours ~ 1", not {type(formula).__name__}.')
    if not isinstance(frame, pd.DataFrame):
        if not isinstance(frame, Mapping):
            raise DataError(f"data must be a DataFrame, not {type(frame).__name__}.")
        frame = pd.DataFrame(frame)
    left, right = split_formula(formula)
    found, attrs = record.read(frame), frame.attrs
    frame = pd.DataFrame(frame, copy=False)  # without attrs, which pandas copies for every column
    responses, functions = gather(left, frame, namespace)
    covariates, objects = gather(right, frame, namespace)
    given = {
        name: frame[names.find_column(frame, value, name)]
        if isinstance(value, str)
        else pd.Series(np.asarray(columns.aligned(value, name, frame.index)), frame.index)
        for name, value in extras.items()
        if value is not None
    }
    if subset is not None:
        places = _chosen(frame, subset)
        frame = frame.iloc[places]
        responses, covariates, given = (
            {name: values.iloc[places] for name, values in part.items()}
            for part in (responses, covariates, given)
        )
    used = [column_for(frame, name, namespace) for name in names_in(formula)]
    used += [value for value in extras.values() if isinstance(value, str)]
    rows = LeftSide(left, frame, functions | responses, given, used, attrs).read(
        [], with_causes=False
    )
    groups = None if found is None else record.group_names(frame, found)
    dropped = _rows_to_drop({k: v.isna().to_numpy() for k, v in covariates.items()}, rows, missing)
    if dropped.any():
        rows, groups = rows.take(~dropped), None if groups is None else groups[~dropped]
        covariates = {name: values[~dropped] for name, values in covariates.items()}
    copies = {name: values.copy() for name, values in covariates.items()}
    design = designs.from_code(right, copies, objects, rows.labels, frame.columns)
    return ModelData(rows, design, left, formula, deepcopy(found), groups, int(dropped.sum()))
