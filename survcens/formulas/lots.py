"""The term `(1 | lot)`, which gives each lot a random intercept."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from .. import remedies
from ..data.core import columns, names
from ..data.core.observations import Observations
from ..errors import DataError
from ..numerics import Array
from .coding import terms_of
from .language import names_in

_NAME = r"""[^\W\d]\w*|Q\(\s*(?:"[^"]*"|'[^']*')\s*\)"""
# It stands alone between plus signs, or before a term that is taken away.
_TERM = re.compile(rf"(?:^|\+)\s*\(\s*1\s*\|\s*({_NAME})\s*\)\s*(?=[-+]|$)")


@dataclass(frozen=True)
class LotColumn:
    """The `labels` of the lots, and the number of each row's, from 1; None without the rows."""

    name: str
    labels: list[str]
    numbers: Array | None = None

    def _names_in(self, table: pd.DataFrame) -> pd.Index:
        column = names.matching_column(table, self.name)
        return pd.Index([] if column is None else table[column].map(_label))

    def named_in(self, table: pd.DataFrame) -> Array:
        """The number of the lot that each row of some conditions names; 0 for a new lot."""
        if (named := self._names_in(table)).empty:
            return np.zeros(len(table), np.intp)
        return pd.Index(self.labels).get_indexer(named) + 1

    def unseen_in(self, table: pd.DataFrame) -> list[str]:
        return self._names_in(table).difference(self.labels).tolist()

    def take(self, rows: Array) -> LotColumn:
        assert self.numbers is not None
        held, lot = np.unique(self.numbers[rows], return_inverse=True)
        return LotColumn(self.name, [self.labels[number - 1] for number in held], lot + 1)


def _label(lot: object) -> str:
    """A day has one name, whether it is held as a date or as text."""
    return names.label_text(lot).removesuffix(" 00:00:00")


def _bars(code: str) -> list[str]:
    """The factors of the form a | b."""
    factors = [each.code for term in terms_of(code) for each in term.factors] if "|" in code else []
    roots = {factor: ast.parse(factor, mode="eval").body for factor in factors}
    return [
        factor
        for factor, root in roots.items()
        if isinstance(root, ast.BinOp) and isinstance(root.op, ast.BitOr)
    ]


@lru_cache(maxsize=256)
def without_lots(code: str) -> tuple[str, str | None]:
    """The rest of a right side, and the name of its lots if it has any."""
    if not (_bars(code) and (found := _TERM.findall(code))):
        return code, None
    if len(found) > 1:
        raise DataError(
            f"The formula has {len(found)} random terms, and a model takes one. Keep that with the "
            "most levels, and give the other as a fixed factor, as in C(rig) + (1 | lot)."
        )
    (name,) = names_in(found[0])
    rest = _TERM.sub("", code).strip().removeprefix("+").strip() or "1"
    if name in names_in(rest) and not _bars(rest):
        raise _both_fixed_and_random(name)
    return rest, name


def _both_fixed_and_random(name: str) -> DataError:
    return DataError(
        f"The fixed terms already tell each {name} from the others, which leaves nothing for "
        f"(1 | {name}) to explain. Keep one of the two."
    )


def refuse_other_random_terms(code: str, covariates: Mapping[str, pd.Series]) -> None:
    """A bar between two columns of true and false is a logical or. Any other is refused."""
    for factor in _bars(code):
        used = [covariates[name] for name in names_in(factor) if name in covariates]
        logical = all(each.isin([0, 1]).all() for each in used)
        if factor.startswith("1 |") or not logical:
            raise DataError(
                f"Cannot fit the bar in {code.strip()!r}. A model takes one random intercept, "
                "added to the main formula as (1 | lot), in brackets and with the name of a "
                "column: no random slope, and no nested lots. For a bitwise or, write I(a | b)."
            )


def lacking(values: pd.Series, rows: Observations, missing: str | None) -> Array:
    """The rows whose lot is not given. They are dropped only if the user asks for that."""
    codes, distinct = pd.factorize(values)
    gap = np.array([*(not str(each).strip() for each in distinct), True])[codes]
    if gap.any() and missing != "drop":
        remedy = 'Name the lot of every row, or use missing="drop".'
        columns.refuse(f"lot {values.name!r}", gap, gap * np.nan, rows.labels, remedy)
    return gap


def lots_of(values: pd.Series, name: str, rows: Observations, terms: Array | None) -> LotColumn:
    """The lots of complete rows, checked. `terms` is the matrix of the fixed terms."""
    values = columns.covariate(values, name) if values.dtype.kind == "f" else values
    codes, distinct = pd.factorize(values, sort=True)
    lot_of_label, labels = pd.factorize(np.array([_label(each) for each in distinct]))
    lots = LotColumn(name, [str(each) for each in labels], lot_of_label[codes] + 1)
    check_lots(lots, rows, terms)
    return lots


def check_lots(lots: LotColumn, rows: Observations, terms: Array | None) -> None:
    """That these rows can show how the lots differ."""
    assert lots.numbers is not None
    name, labels, lot = lots.name, lots.labels, lots.numbers - 1
    if rows.weight is not None:
        raise DataError(
            f"Weights would misstate how much is known of each {name}, and so the deviation "
            f"between them. For whole numbers of units, use {remedies.COUNT}."
        )
    units = np.bincount(lot, rows.count * rows.informative)
    if np.count_nonzero(units) < 2:
        raise DataError(
            f"The data hold a single {name}, which cannot show how one differs from another. Take "
            f"(1 | {name}) out of the formula, and read the results as those of this {name} alone."
        )
    if units.max() < 2:
        raise DataError(
            f"Every {name} holds a single unit, so its effect cannot be told from the scatter of "
            f"the units. Take (1 | {name}) out of the formula."
        )
    if terms is not None and len(labels) <= terms.shape[1]:
        member = np.eye(len(labels))[np.resize(lot, len(terms))]
        if np.allclose(terms @ np.linalg.lstsq(terms, member, rcond=None)[0], member, atol=1e-8):
            raise _both_fixed_and_random(name)
