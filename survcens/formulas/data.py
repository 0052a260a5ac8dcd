"""Everything that a model knows of its data, from arrays or from a formula and a frame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import remedies
from ..arguments import counted, one_of, quoted
from ..conversion import as_array
from ..data.core import assumptions, columns, names, record
from ..data.core.aliases import Column, Table
from ..data.core.cause_sets import modes_among
from ..data.core.observations import Observations, Surv, with_right_truncation
from ..data.core.record import Record, RecordedTest
from ..data.core.status import DECODED
from ..data.core.stress_profile import Profiles
from ..data.files.merged import warn_of_merged_counts
from ..data.files.reader import NOTES
from ..data.roles import known as roles
from ..data.roles import readings
from ..data.roles.spare import with_roles_of_index
from ..errors import DataError, SchemeError, logged_in, warn
from ..numerics import Array
from . import lots, right_side
from .design import Design
from .language import Variables, column_for, gather, names_in, right_side_of, split_formula
from .profiles import assignment, exposed_sides
from .response import Extras, LeftSide, refuse_extras


@dataclass(eq=False)
class ModelData:
    """`groups` is each row's group under `record`; `dropped` counts rows without covariates.

    `notes` says which columns were used unasked, `reading` how the file was read, and `warnings`
    what the user was told. `arguments` spells the rest of the call, for a report. `assumptions`
    lists what was taken for granted, and `unused_columns` what the call left out.
    `frame` and `kept` let a column be named later, and `decoded` says which of its columns were
    read from words of status; they are not saved. So a saved model brings the `known_roles` of
    its unused columns, of which the user has `ignored` some.
    """

    rows: Observations
    design: Design
    response: str = "time"
    formula: str | None = None
    record: Record | None = None
    groups: Array | None = None
    dropped: int = 0
    notes: list[str] = field(default_factory=list)
    reading: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    frame: pd.DataFrame | None = None
    kept: Any = None
    decoded: Mapping[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    known_roles: dict[str, list[str]] | None = None

    def possible_roles(self) -> dict[str, list[str]]:
        """What each unused column could be. Only a summary needs this, so no fit waits for it."""
        if self.known_roles is not None:
            return self.known_roles
        doubted = {*self.unused_columns} - {*self.ignored}
        if self.frame is None or not doubted or self.tests:
            return {}
        frame = self.frame if self.kept is None else self.frame.iloc[self.kept]
        if len(frame) != len(self.rows):
            return {}
        return readings.possible_roles(frame, doubted, self.rows, self.assumptions)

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

    def take(self, rows: Array) -> ModelData:
        """Some of the rows as they were read, without the frame."""
        return replace(
            self,
            rows=self.rows.take(rows),
            design=self.design.take(rows),
            groups=None if self.groups is None else self.groups[rows],
            frame=None,
            kept=None,
        )

    def column(self, values: Any, argument: str) -> Array:
        """A value for each row: from a column's name, or values for the kept rows or for all."""
        if isinstance(values, str):
            if self.frame is None:
                raise DataError(
                    f"{argument} names a column, but the model has no frame. Give its values."
                )
            values = self.frame[names.find_column(self.frame, values, argument)].to_numpy()
        whole = self.kept is not None and np.ndim(values) and len(values) != len(self.rows)
        if (
            self.kept is not None
            and not isinstance(values, pd.Series)
            and (whole or (self.frame is not None and len(values) == len(self.frame)))
        ):
            given = len(self.rows) + self.dropped if self.frame is None else len(self.frame)
            values = np.asarray(columns.aligned(values, argument, range(given)))[self.kept]
        return columns.flat(values, argument, self.rows.labels)


def _rows_to_drop(gaps: Mapping[str, Array], rows: Observations, missing: str | None) -> Array:
    """The rows that lack a covariate, if the fit can do without them."""
    if missing is not None:
        one_of(missing, "missing", ("drop", "raise", "none"))
    dropped = np.zeros(len(rows), bool)
    for name, gap in gaps.items():
        if not gap.any():
            continue
        if missing in ("raise", "none"):
            columns.refuse(
                f"covariate {name!r}",
                gap,
                gap * np.nan,
                rows.labels,
                'Fill it in, or use missing="drop".',
            )
        if missing is None and (unknown := gap & (rows.right_censored > 0)).any():
            remedy = (
                "That row holds withdrawn units, and dropping survivors would bias the fit. Fill "
                'it in, or use missing="drop" if it is missing at random among all units.'
            )
            columns.refuse(f"covariate {name!r}", unknown, gap * np.nan, rows.labels, remedy)
        dropped |= gap
    if gaps and dropped.all():
        raise DataError("Every row has a missing covariate. Fill them in, or use fewer terms.")
    return dropped


def _weighted(rows: Observations, weights: Column | None) -> Observations:
    return rows if weights is None else replace(rows, weight=columns.weights(weights, rows.labels))


def _check_not_a_status(exog: Any) -> None:
    """In other libraries the second argument is the status. Here it is the design."""
    if exog is None or (np.ndim(exog) != 1 and np.shape(exog)[1:] != (1,)):
        return
    known = isinstance(exog, pd.Series | pd.DataFrame)
    column = pd.DataFrame(exog if known else as_array(exog)).iloc[:, :1]
    finding = roles.judge(column, column.columns[0])
    message = (
        "The second argument is the covariates, and this looks like a status, so every row would "
        f"count as a failure. Give it as {remedies.EVENT}."
    )
    if (
        finding
        and finding.role in roles.STATUS_ROLES
        and finding.survivor is not None
        and finding.survivor.any()
    ):
        raise DataError(message)
    if set(column.iloc[:, 0].unique()) == {0, 1}:
        warn(message + " If it is a covariate, give event=1.")


def from_arrays(
    endog: Any, exog: Any, extras: Extras, weights: Column | None, missing: str | None
) -> ModelData:
    warnings: list[str] = []
    with logged_in(warnings):
        if isinstance(endog, Observations):
            refuse_extras(extras)
        elif extras["event"] is None and extras["cause"] is None:
            _check_not_a_status(exog)
        rows = _weighted(
            endog if isinstance(endog, Observations) else Surv(endog, **extras), weights
        )
    side = right_side.from_array(exog, rows.labels)
    data = ModelData(
        rows, Design(side), str(getattr(endog, "name", None) or "time"), warnings=warnings
    )
    given = [name for name, values in extras.items() if values is not None]
    data.assumptions = assumptions.taken_by_default(rows, given)
    if side.matrix is None:
        return data
    dropped = _rows_to_drop(
        dict(zip(side.terms, np.isnan(side.matrix).T, strict=True)), rows, missing
    )
    if dropped.any():
        side.matrix = side.matrix[~dropped]
        return replace(data, rows=rows.take(~dropped), dropped=int(dropped.sum()), kept=~dropped)
    return data


def _chosen(frame: pd.DataFrame, subset: Any) -> Array:
    """The positions of the rows that `subset` picks, as `frame.loc` would."""
    try:
        return np.atleast_1d(pd.Series(np.arange(len(frame)), frame.index).loc[subset])
    except (KeyError, IndexError, ValueError, TypeError, pd.errors.IndexingError) as error:
        raise DataError(f"subset must be a mask or labels of the data's rows: {error}") from None


class Needs(NamedTuple):
    """What a model takes beyond the times: the failures' causes, and how its stress changes."""

    causes: bool = False
    steps: pd.DataFrame | None = None
    profiles: Profiles | None = None

    @property
    def stresses(self) -> list[str]:
        """The names in a formula that the model supplies, and the frame need not."""
        if self.profiles is not None:
            return self.profiles.stresses
        return [] if self.steps is None else list(self.steps.columns)


def from_formula(
    formula: str,
    frame: Table,
    namespace: Variables,
    extras: Extras,
    formulas: Mapping[str, str] | None,
    subset: Column | None,
    missing: str | None,
    needs: Needs,
) -> ModelData:
    """Read a model's data. `extras` are the arguments event=, count=, entry=, cause=, weights=."""
    if not isinstance(formula, str):
        raise DataError(f'formula must be text such as "hours ~ 1", not {type(formula).__name__}.')
    frame = with_roles_of_index(columns.as_frame(frame, "data"))
    if formulas is not None and not isinstance(formulas, Mapping):
        raise DataError('formulas must be a dict, such as {"shape": "~ 0 + design"}.')
    warnings: list[str] = []
    codes = [formula, *(formulas or {}).values()]
    with logged_in(warnings), names.advising_quotes(codes, frame.columns):
        data = _read(formula, frame, namespace, extras, formulas, subset, missing, needs)
    data.warnings = warnings
    given = {**extras, "formulas": formulas, "subset": subset, "missing": missing}
    data.arguments = [
        f"{name}={value!r}" if isinstance(value, str | dict) else f"{name}=..."
        for name, value in given.items()
        if value is not None
    ]
    return data


def _given_columns(
    frame: pd.DataFrame, extras: Extras
) -> tuple[dict[str, pd.Series], list[Hashable]]:
    """The values of each extra argument, and the names of the columns that they come from."""
    given = {}
    used = []
    for name, value in extras.items():
        if isinstance(value, str):
            used.append(names.find_column(frame, value, name))
            given[name] = frame[used[-1]]
        elif value is not None:
            aligned = columns.aligned(value, name, frame.index)
            given[name] = pd.Series(
                as_array(aligned), frame.index, name=getattr(value, "name", None)
            )
            used.append(getattr(value, "name", None))
    return given, used


def _read(
    formula: str,
    data: pd.DataFrame,
    namespace: Variables,
    extras: Extras,
    formulas: Mapping[str, str] | None,
    subset: Column | None,
    missing: str | None,
    needs: Needs,
) -> ModelData:
    left, right = split_formula(formula)
    right, lot_name = lots.without_lots(right)
    others = {name: right_side_of(text, name) for name, text in (formulas or {}).items()}
    attrs = data.attrs
    found = record.read(data)
    # Without its attrs, which pandas would copy for every column.
    frame = whole = pd.DataFrame(data, copy=False)
    responses, functions = gather(left, frame, namespace)
    codes = list(dict.fromkeys([right, *others.values()]))
    covariates, objects = gather(" + ".join(codes), frame, namespace, needs.stresses)
    given, used = _given_columns(frame, extras)
    kept = None if subset is None else _chosen(frame, subset)
    if kept is not None:
        frame = frame.iloc[kept]
        responses, covariates, given = (
            {name: values.iloc[kept] for name, values in part.items()}
            for part in (responses, covariates, given)
        )
    used += [column_for(frame, name, namespace) for name in (*responses, *covariates)]
    by = None
    if needs.profiles is not None and needs.profiles.by is not None:
        by = names.find_column(frame, needs.profiles.by, "by")
        used.append(by)
    lot = None if lot_name is None else frame[names.find_column(frame, lot_name, "(1 | ...)")]
    used += [] if lot is None else [lot.name]
    notes: list[str] = []
    weights = given.pop("weights", None)
    truncation = given.pop("right_truncation", None)
    side = LeftSide(left, frame, functions | responses, given, used, attrs)
    rows = _weighted(side.read(notes, with_causes=needs.causes), weights)
    warn_of_merged_counts(frame, rows.count, attrs)
    if truncation is not None:
        rows = with_right_truncation(rows, truncation)
    groups = None if found is None else record.group_names(frame, found)
    gaps = {
        name: values.isna().to_numpy()
        for name, values in covariates.items()
        if not all(right_side.fills(code, name) for code in codes if name in names_in(code))
    }
    if lot is not None:
        gaps[str(lot_name)] = lots.lacking(lot, rows, missing)
    dropped = _rows_to_drop(gaps, rows, missing)
    if dropped.any():
        rows = rows.take(~dropped)
        groups = None if groups is None else groups[~dropped]
        covariates = {name: values[~dropped] for name, values in covariates.items()}
        kept = np.flatnonzero(~dropped) if kept is None else kept[~dropped]
    covariates = {name: values.copy() for name, values in covariates.items()}
    known = [*frame.columns, *needs.stresses] if right != "1" or others else []
    named = None
    if by is not None:
        named = whole[by] if kept is None else whole[by].iloc[kept]
    design = _design(right, others, covariates, objects, rows.labels, known, needs, named)
    if lot is not None:
        design.lots = lots.lots_of(lot[~dropped], str(lot_name), rows, design.main.matrix)
    reading = list(attrs.get(NOTES, ()))
    if "age" in responses or rows.usage is not None:
        reading += assumptions.unit_of_ages(attrs, rows.by_age.time.max(initial=0))
    # A stress that the model supplies hides a column of the same name.
    from_frame = [name for name in used if name not in needs.stresses]
    # The rows are a copy already. Any other column may be named later, when the user's has changed.
    has_others = not {*responses, "event", "count"}.issuperset(listed := whole.columns.tolist())
    return ModelData(
        rows,
        design,
        left,
        formula,
        record.copied(found),
        groups,
        int(dropped.sum()),
        notes,
        reading,
        assumptions=side.assumptions,
        unused_columns=assumptions.unused_columns(listed, from_frame, attrs),
        frame=whole.copy() if has_others else whole,
        decoded=attrs.get(DECODED, {}),
        ignored=assumptions.noted(attrs, "ignored"),
        kept=kept,
    )


def _design(
    right: str,
    others: Mapping[str, str],
    covariates: Mapping[str, pd.Series],
    objects: Variables,
    labels: columns.Labels,
    known: list[Hashable],
    needs: Needs,
    named: pd.Series | None,
) -> Design:
    """From the code of the main right side and of the `others`. `named` has each row's profile."""
    codes = list(dict.fromkeys([right, *others.values()]))
    sides: dict[str, right_side.RightSide] = {}
    design = Design(covariates=covariates, steps=needs.steps, profiles=needs.profiles)
    if (profiles := needs.profiles) is not None:
        numbers = np.zeros(len(labels)) if named is None else profiles.numbers_of(named)
        design.assignment = assignment(numbers)
        sides, design.steps, design.path = exposed_sides(
            codes, covariates, objects, labels, known, profiles
        )
    for code in codes:
        if code not in sides:
            own = _used_by(code, covariates)
            sides[code] = right_side.from_code(
                code, own, _used_by(code, objects), labels, known, needs.steps
            )
    design.main = sides[right]
    design.others = {name: sides[code] for name, code in others.items()}
    return design


def _used_by(code: str, values: Variables) -> Variables:
    return {name: values[name] for name in names_in(code) if name in values}


def causes_in(rows: Observations, named: Sequence[str] = ()) -> list[str]:
    """The modes that failures are known to have. A set of modes is none; see `modes_among`."""
    if rows.cause is None:
        raise DataError(
            "Competing risks need the cause of each failure. Give it as in Surv(time, event, "
            "cause=mode)."
        )
    found = modes_among(sorted(set(rows.cause[rows.failed > 0]) - {""}), named)
    spellings: dict[str, str] = {}
    for cause in found:
        if (other := spellings.setdefault(cause.lower(), cause)) != cause:
            raise DataError(
                f"The causes {quoted([other, cause])} differ only in case. Spell them alike."
            )
    return found
