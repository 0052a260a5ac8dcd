"""How a right side turns covariates into numbers, remembered without the data."""

from __future__ import annotations

import math
import re
from collections import OrderedDict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import guess_categorical

from ..arguments import quoted
from ..data.core import columns
from ..errors import DataError
from ..numerics import Array, quiet
from ..saving import State, column_state, index_from
from ..saving import code as saved_code
from .language import HELPERS, MATHEMATICS, Variables, calculated, explained, names_in

# The information matrix has a row and a column for each coefficient, and the design is held whole.
MAX_COEFFICIENTS = 1500
MAX_DESIGN_CELLS = 50_000_000
# Up to this many levels, the design is in proportion to the data, however many rows they have.
_FEW_LEVELS = 100
# A factor that is one column made categorical, such as C(lot) or C(Q("lot name"), Sum).
_CATEGORICAL = re.compile(r"C\((\w+|Q\(.*?\))[,)].*")


class _CheckedLater(patsy.NAAction):
    """Lets a NaN that a transform makes through, so that its row and term can be named."""

    def is_numerical_NA(self, arr: Array) -> Array:
        return np.zeros(len(arr), bool)


class _Factor(patsy.EvalFactor):
    """A factor that is calculated in floats, since integers overflow and wrap round unremarked."""

    def memorize_chunk(self, state: State, which_pass: int, data: Variables) -> None:
        calculated(partial(super().memorize_chunk, state, which_pass), data)

    def eval(self, memorize_state: State, data: Variables) -> Any:
        value_of = partial(super().eval, memorize_state)
        value = calculated(value_of, data)
        # The levels of C(lot) keep the names 1 and 2, and do not become 1.0 and 2.0.
        is_boolean = getattr(value, "dtype", None) == np.dtype(bool)
        return value_of(data) if guess_categorical(value) and not is_boolean else value


@lru_cache(maxsize=256)
def terms_of(code: str) -> list[patsy.Term]:
    """The terms of a right side."""
    terms = patsy.ModelDesc.from_formula(code).rhs_termlist
    return [
        patsy.Term([_Factor(each.code, each.origin) for each in term.factors]) for term in terms
    ]


def _check_terms(terms: list[tuple[patsy.EvalFactor, ...]], data: Mapping[str, pd.Series]) -> None:
    """Refuse what patsy would fail on, or run out of memory for."""
    levels = {factor.code: _levels(factor.code, data) for term in terms for factor in term}
    # The design has at least as many columns as its widest term has levels.
    widest = max(terms, key=lambda term: math.prod(levels[f.code] for f in term), default=())
    coefficients = math.prod(levels[factor.code] for factor in widest)
    rows = max(map(len, data.values()), default=0)
    if coefficients > _FEW_LEVELS and (
        coefficients > MAX_COEFFICIENTS or rows * coefficients > MAX_DESIGN_CELLS
    ):
        raise DataError(
            f"The term {':'.join(factor.code for factor in widest)} has {coefficients:,} levels in "
            f"{rows:,} rows. The limits are {MAX_COEFFICIENTS:,} levels, and "
            f"{MAX_DESIGN_CELLS:,} for levels times rows. Merge levels, or fit them separately; a "
            "serial number is no covariate."
        )


def _levels(code: str, data: Mapping[str, pd.Series]) -> int:
    """The levels of a factor that is a column as it stands or inside C(); otherwise 1."""
    wrapped = _CATEGORICAL.fullmatch(code)
    inner = wrapped[1] if wrapped else code
    if not re.fullmatch(r"\w+|Q\([^()]*\)", inner):
        return 1
    name = next((each for each in names_in(inner) if each in data), None)
    if name is None or (data[name].dtype.kind in "fiu" and not wrapped):
        return 1
    if data[name].dtype.kind == "m" and not wrapped:
        raise DataError(
            f"The covariate {name!r} holds durations. Give it as plain numbers, by dividing it by "
            'a unit such as pd.Timedelta("1D").'
        )
    return data[name].nunique()


@dataclass(eq=False)
class Coding:
    """`kinds` has an empty column of each covariate's type, and `objects` the code's other names.

    `unsteady` names a factor whose value in a row depends on the other rows, if there is one.
    A column that is among the known `coefficients` is multiplied by its own, and is an offset.
    One that is `left_out` belongs to another side.
    """

    code: str
    kinds: dict[str, pd.Series]
    objects: Variables
    info: patsy.DesignInfo
    unsteady: str | None = None
    coefficients: Mapping[str, float] = field(default_factory=dict)
    left_out: Sequence[str] = ()

    @property
    def column_names(self) -> list[str]:
        return [
            f"offset({self.coefficients[name]:g} * {name})" if name in self.coefficients else name
            for name in self.info.column_names
            if name not in self.left_out
        ]

    @classmethod
    @quiet
    def learnt(
        cls,
        code: str,
        data: Mapping[str, pd.Series],
        objects: Variables,
        known: Collection[Hashable],
    ) -> tuple[Coding, Array]:
        """The coding of these columns, and their matrix. Errors list the `known` columns."""
        scope = patsy.EvalEnvironment([objects, HELPERS, MATHEMATICS])
        factors = [term.factors for term in terms_of(code)]
        _check_terms(factors, data)
        numeric = {name for name, values in data.items() if values.dtype.kind in "fiu"}
        plain = bool(data) and all(
            len(each) < 2 and {f.code for f in each} <= numeric for each in factors
        )
        try:
            seen = {name: values.iloc[:1] for name, values in data.items()} if plain else data
            matrix = patsy.dmatrix(
                patsy.ModelDesc([], terms_of(code)), seen, scope, _CheckedLater("raise")
            )
        except patsy.PatsyError as error:
            raise explained(error, code, known) from None
        coding = cls(
            code,
            {name: values.iloc[:0].copy() for name, values in data.items()},
            objects,
            matrix.design_info,
        )
        if plain:  # a sum of numeric columns, which patsy would copy several times
            matrix = np.ones((len(next(iter(data.values()))), matrix.shape[1]), order="F")
            for j, term in enumerate(coding.info.terms):
                matrix[:, j] = data[term.factors[0].code] if term.factors else 1.0
        return coding, np.asarray(matrix)

    @quiet
    def applied(self, data: Mapping[str, pd.Series], known: Collection[Hashable] = ()) -> Array:
        """The matrix of new rows."""
        prepared = {name: self._as_fitted(name, data[name]) for name in self.kinds}
        try:
            matrix = np.asarray(
                patsy.build_design_matrices([self.info], prepared, _CheckedLater("raise"))[0]
            )
        except patsy.PatsyError as error:
            raise explained(error, self.code, known) from None
        for name, coefficient in self.coefficients.items():
            matrix[:, self.info.column_name_indexes[name]] *= coefficient
        return (
            matrix[:, ~np.isin(self.info.column_names, self.left_out)] if self.left_out else matrix
        )

    def _as_fitted(self, name: str, values: pd.Series) -> pd.Series:
        """A new column, with the categories and the order of the one that was fitted."""
        kind = self.kinds[name].dtype
        if kind.kind in "fiu" and values.dtype.kind not in "fiub":
            numbers = columns.numbers(values, f"covariate {name!r}", values.index)
            if any(isinstance(cell, str) for cell in values):
                values = pd.Series(numbers, values.index, name=values.name)
        if not isinstance(kind, pd.CategoricalDtype):
            categorical = isinstance(values.dtype, pd.CategoricalDtype)
            return columns.covariate(values.astype(object) if categorical else values, name)
        codes = kind.categories.get_indexer(pd.Index(values.astype(object)))
        if (unknown := (codes < 0) & values.notna().to_numpy()).any():
            remedy = f"Use one of its levels, {quoted(kind.categories)}."
            columns.refuse(f"covariate {name!r}", unknown, values.astype(str), values.index, remedy)
        return pd.Series(pd.Categorical.from_codes(codes, dtype=kind), values.index)

    def find_unsteady(self, data: Mapping[str, pd.Series], matrix: Array) -> str | None:
        """Code a few extreme rows each on its own, and see whether they come out as they did."""
        composed = [f.code for f in self.info.factor_infos if f.code not in self.kinds]
        if not composed or not data:
            return None
        probes = {
            0,
            len(matrix) // 2,
            len(matrix) - 1,
            *matrix.argmin(axis=0)[:8],
            *matrix.argmax(axis=0)[:8],
        }
        for values in data.values():
            probes.add(int(np.argmax(values.isna().to_numpy())))
        for row in sorted(probes):
            try:
                alone = self.applied({name: values.iloc[[row]] for name, values in data.items()})
            except DataError:
                return composed[0]
            if alone.shape != (1, matrix.shape[1]):
                return composed[0]
            differs = ~np.isclose(alone[0], matrix[row], rtol=1e-9, atol=1e-12)
            if differs.any():
                return self.column_names[int(np.argmax(differs))]
        return None

    def state(self) -> State:
        """patsy cannot pickle a design, so its parts are kept one by one."""
        factors = {
            factor.code: {
                "type": info.type,
                "columns": info.num_columns,
                "categories": None
                if info.categories is None
                else column_state(pd.Index(list(info.categories), tupleize_cols=False)),
                "transforms": _transforms_state(info.state["transforms"]),
            }
            for factor, info in self.info.factor_infos.items()
        }
        terms = [
            (
                [factor.code for factor in term.factors],
                [
                    (
                        [factor.code for factor in part.factors],
                        {
                            f.code: (c.matrix, c.column_suffixes)
                            for f, c in part.contrast_matrices.items()
                        },
                        part.num_columns,
                    )
                    for part in parts
                ],
            )
            for term, parts in self.info.term_codings.items()
        ]
        return {
            "code": self.code,
            "kinds": {name: column_state(column) for name, column in self.kinds.items()},
            "objects": saved_code.dumps(self.objects),
            "unsteady": self.unsteady,
            "coefficients": dict(self.coefficients),
            "left_out": list(self.left_out),
            "names": list(self.info.column_names),
            "factors": factors,
            "terms": terms,
        }

    @classmethod
    def restored(cls, state: State) -> Coding:
        objects = saved_code.loads(state["objects"])
        scope = patsy.EvalEnvironment([objects, HELPERS, MATHEMATICS])
        factors = {code: _Factor(code) for code in state["factors"]}
        infos = {}
        for code, saved in state["factors"].items():
            memory: State = {}
            factors[code].memorize_passes_needed(memory, scope)
            memory["transforms"] = _restored_transforms(saved["transforms"])
            levels = (
                None
                if saved["categories"] is None
                else tuple(index_from(saved["categories"]).tolist())
            )
            infos[factors[code]] = patsy.FactorInfo(
                factors[code], saved["type"], memory, saved["columns"], levels
            )
        codings = OrderedDict(
            (
                patsy.Term([factors[code] for code in codes]),
                [
                    patsy.SubtermInfo(
                        [factors[code] for code in own],
                        {
                            factors[code]: patsy.ContrastMatrix(*each)
                            for code, each in contrasts.items()
                        },
                        width,
                    )
                    for own, contrasts, width in parts
                ],
            )
            for codes, parts in state["terms"]
        )
        kinds = {name: pd.Series(index_from(each)) for name, each in state["kinds"].items()}
        return cls(
            state["code"],
            kinds,
            objects,
            patsy.DesignInfo(state["names"], infos, codings),
            state["unsteady"],
            state.get("coefficients", {}),
            state.get("left_out", ()),
        )


def _transforms_state(transforms: Mapping[str, Any]) -> bytes:
    """What center() and its like have learnt. They refuse to be pickled whole."""
    learnt = {
        name: (type(each), {key: _portable(value) for key, value in vars(each).items()})
        for name, each in transforms.items()
    }
    return saved_code.dumps(learnt)


def _portable(value: Any) -> Any:
    """patsy sums in long doubles, which differ between processors."""
    extended = isinstance(value, np.ndarray) and value.dtype == np.longdouble
    return value.astype(float) if extended else value


def _restored_transforms(state: bytes) -> dict[str, Any]:
    transforms = {}
    for name, (cls, learnt) in saved_code.loads(state).items():
        transforms[name] = object.__new__(cls)
        vars(transforms[name]).update(learnt)
    return transforms
