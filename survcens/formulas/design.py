"""All of a model's right sides, laid side by side in the working design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..arguments import quoted
from ..conversion import as_number, as_numbers
from ..data.core.aliases import Exog
from ..data.core.columns import as_frame, is_table
from ..data.core.stress_profile import (
    Profiles,
    StressProfile,
    profile_of_steps,
    profiles_in,
    table_of_profiles,
)
from ..errors import DataError
from ..families.base import Family
from ..likelihood.conditioning import condition
from ..numerics import Array
from ..parameters.freezing import fixed_link
from ..parameters.layout import Layout, constant_layout, parameter_names
from ..parameters.predictor import Predictor
from ..structures.lots import with_lots
from ..structures.stress_path import StressPath
from .lots import LotColumn
from .right_side import RightSide

_Value = TypeVar("_Value")


@dataclass(eq=False)
class Design:
    """The `main` right side, and `others` by the name that the user gave. Some may be one object.

    `covariates` holds the data's columns that any of them uses, and `steps` a changing stress.
    Under stress `profiles`, `steps` holds the reference stresses of their `path`, and the side
    `assignment` says which profile each row has. `lots` are those of a term `(1 | lot)`.
    """

    main: RightSide = field(default_factory=RightSide)
    others: dict[str, RightSide] = field(default_factory=dict)
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)
    steps: pd.DataFrame | None = None
    profiles: Profiles | None = None
    path: StressPath | None = None
    assignment: RightSide | None = None
    lots: LotColumn | None = None

    @property
    def lot_name(self) -> str | None:
        return None if self.lots is None else self.lots.name

    @property
    def sides(self) -> list[RightSide]:
        """The distinct right sides that are more than an intercept."""
        return [side for side in self.all_sides if not side.constant]

    @property
    def all_sides(self) -> list[RightSide]:
        listed = [self.main, *self.others.values(), self.assignment]
        return [side for side in dict.fromkeys(listed) if side is not None]

    def with_coefficients(self, fixed: Mapping[str, float]) -> Design:
        """The design in which each coefficient that `fixed` names is known."""

        def changed(side: RightSide, parameter: str | None) -> RightSide:
            if side.coding is None or side.groups is not None:
                return side
            names = {_coefficient_name(parameter, term): term for term in side.terms}
            known = {names[key]: _finite(key, fixed[key]) for key in fixed if key in names}
            return side.with_coefficients(known) if known else side

        main = changed(self.main, None)
        others = {name: changed(side, name) for name, side in self.others.items()}
        same = main is self.main and others == self.others
        return self if same else replace(self, main=main, others=others)

    def sharing(self, family: Family) -> Design:
        """The design in which each term that the family's modes share is a side of its own."""
        main, others = self.main, dict(self.others)
        for term in dict.fromkeys(each.name for each in family.parameters if each.is_term):
            if term in others:
                continue
            terms = main.terms if main.coding is not None and main.groups is None else []
            if term not in terms:
                names = [
                    each.name.rpartition(".")[2] for each in family.parameters if not each.is_term
                ]
                raise DataError(
                    f"shared names {term!r}, which is neither a parameter nor a term of the "
                    f"formula. Use one of {quoted(dict.fromkeys([*names, *terms]))}."
                )
            main, others[term] = main.split(term)
        return self if main is self.main else replace(self, main=main, others=others)

    @property
    def coefficients(self) -> dict[str, float]:
        """Those that are known, by their names in `fixed`."""
        return {
            _coefficient_name(parameter, term): value
            for parameter, side in [(None, self.main), *self.others.items()]
            for term, value in side.coefficients.items()
        }

    def profile_numbers(self, table: pd.DataFrame) -> Array:
        """The position of the test's profile that each row of some conditions follows."""
        assert self.profiles is not None
        profiles = self.profiles
        used = {name for side in self.sides for name in side.covariates} & set(profiles.stresses)
        if len(profiles.named) == 1 or used <= set(table.columns):  # then any profile will do
            return np.zeros(len(table))
        if profiles.by not in table:
            raise DataError(
                f"exog must give the stresses {quoted(sorted(used))}, or name one of the test's "
                f"profiles as {profiles.by!r}; or it may be a StressProfile."
            )
        return profiles.numbers_of(table[profiles.by]).astype(float)

    @property
    def table(self) -> pd.DataFrame:
        """Each row's covariates, whether they came by name or as an array, and its profile."""
        if self.main.coding is None and self.main.matrix is not None:
            return pd.DataFrame(self.main.matrix, columns=self.main.terms)
        table = {name: values.array for name, values in self.covariates.items()}
        if self.profiles and self.profiles.by and (numbers := self.row_profiles) is not None:
            named = pd.Categorical.from_codes(numbers, pd.Index(list(self.profiles.named)))
            table.setdefault(self.profiles.by, named)
        return pd.DataFrame(table)

    @property
    def row_profiles(self) -> Array | None:
        """The position of each row's profile; None without profiles, or without rows."""
        if self.assignment is None or self.assignment.offset is None:
            return None
        return self.assignment.offset.astype(np.intp)

    @property
    def history(self) -> Profiles | None:
        """The stress during the test, if it changes, whether it came as profiles or as steps."""
        if self.profiles is not None or self.steps is None:
            return self.profiles
        return Profiles({"": profile_of_steps(self.steps)})

    def as_cycles(self, table: pd.DataFrame) -> list[object]:
        """Each row of some conditions as a profile, or as a dict of constants."""
        if cycles := profiles_in(table):
            return list(cycles.values())
        rows: list[dict[Any, Any]] = table.to_dict("records")
        history = self.history
        if history is None or set(history.stresses) & set(table.columns):
            return list(rows)
        numbers = np.zeros(len(table)) if self.profiles is None else self.profile_numbers(table)
        profiles = list(history.named.values())
        followed = [profiles[int(number)] for number in numbers]
        return [
            StressProfile({**dict(each.table), **row}, each.repeat)
            for each, row in zip(followed, rows, strict=True)
        ]

    def without_data(self) -> Design:
        bare = self._with({side: side.without_data() for side in self.all_sides}, {})
        return replace(bare, lots=self.lots and replace(self.lots, numbers=None))

    def take(self, rows: Array) -> Design:
        covariates = {name: values.iloc[rows] for name, values in self.covariates.items()}
        taken = self._with({side: side.take(rows) for side in self.all_sides}, covariates)
        return taken if self.lots is None else replace(taken, lots=self.lots.take(rows))

    def _with(
        self, sides: Mapping[RightSide, RightSide], covariates: Mapping[str, pd.Series]
    ) -> Design:
        return replace(
            self,
            main=sides[self.main],
            others={name: sides[side] for name, side in self.others.items()},
            covariates=covariates,
            assignment=self.assignment and sides[self.assignment],
        )

    def as_table(self, exog: Exog) -> pd.DataFrame:
        """Conditions, however they were given."""
        if cycles := profiles_in(exog):
            return table_of_profiles(cycles)
        known = [name for side in self.sides for name in side.covariates]
        if is_table(exog) or isinstance(exog, Mapping):
            return as_frame(exog, "exog")
        if isinstance(exog, pd.Series) and known:
            return exog.to_frame() if exog.name in known else pd.DataFrame([exog.to_dict()])
        if known:
            raise DataError(
                f"exog must be a DataFrame or a dict with {quoted(dict.fromkeys(known))}. Give "
                "ages as at=."
            )
        exog = as_numbers(exog, "exog")
        if not self.sides and not (exog == 1).all():
            raise DataError(
                "This model has no covariates, and its first argument is for those. Give ages as "
                'in predict(which="survival", at=[100, 200]).'
            )
        if np.ndim(exog) < 2 and len(self.main.terms) + self.main.has_offset > 1:
            exog = np.reshape(exog, (1, -1))
        return pd.DataFrame(exog if np.ndim(exog) else [exog])


def _coefficient_name(parameter: str | None, term: str) -> str:
    return term if parameter is None else f"{parameter}({term})"


def _finite(name: str, value: float) -> float:
    if not np.isfinite(number := as_number(value)):
        raise DataError(f"The fixed coefficient {name!r} must be a finite number, not {value!r}.")
    return number


class Placed(NamedTuple):
    """Where a right side stands in the working design, and the `basis` that conditions it."""

    columns: tuple[slice, ...]
    offsets: tuple[int, ...]
    basis: Array


def _is_ones(side: RightSide, basis: Array, varies: bool) -> bool:
    """Whether the side is a constant under another name, and so needs no column."""
    return basis.shape == (1, 1) and basis[0, 0] == 1 and not varies and side.steps == 1


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The place of each right side among the `width` columns of the working design."""

    design: Design
    placed: Mapping[RightSide, Placed]
    width: int

    @classmethod
    def of(cls, design: Design, bases: Sequence[Array], varying: Sequence[bool]) -> Arrangement:
        placed = {}
        width = 0
        for side, basis, varies in zip(design.sides, bases, varying, strict=True):
            k = 0 if _is_ones(side, basis, varies) else len(side.terms)
            columns = tuple(
                slice(width + i * k, width + (i + 1) * k) for i in range(side.steps if k else 0)
            )
            width += k * side.steps
            offsets = tuple(range(width, width + side.steps * side.has_offset))
            width += len(offsets)
            placed[side] = Placed(columns, offsets, basis)
        return cls(design, placed, width)

    def working(self, parts: Iterable[tuple[Any, Any]], rows: int) -> Array | None:
        """From each side's conditioned matrix and offset, with the rows of one step or of all."""
        if not self.width:
            return None
        parts = list(parts)
        (matrix, _), *others = parts
        if (
            not others
            and matrix.shape == (rows, self.width)
            and not self.design.sides[0].has_offset
        ):
            return matrix  # as it is, which spares a copy
        design = np.empty((rows, self.width), order="F")
        for place, (matrix, offset) in zip(self.placed.values(), parts, strict=True):
            for step, columns in enumerate(place.columns):
                design[:, columns] = matrix[step * rows :][:rows] if len(matrix) > rows else matrix
            for step, column in enumerate(place.offsets):
                design[:, column] = offset[step * rows :][:rows] if len(offset) > rows else offset
        return design

    def at(self, table: pd.DataFrame) -> Array | None:
        """The working design at new conditions. A stress that is given is constant."""
        if profiles_in(table):
            raise DataError(
                'These conditions must be constant, such as {"temp": 50}, and not a stress profile.'
            )
        parts = []
        for side, place in self.placed.items():
            if side is self.design.assignment:
                parts.append((np.empty((len(table), 0)), self.design.profile_numbers(table)))
                continue
            steps = self.design.steps
            changing = (
                []
                if steps is None
                else [name for name in side.covariates if name in steps and name not in table]
            )
            own = table
            if steps is not None and changing:  # the stress of the test
                if len(changing) < len([name for name in side.covariates if name in steps]):
                    raise DataError(
                        f"exog gives some of the stresses, but not {quoted(changing)}. Give all."
                    )
                by = self.design.profiles and self.design.profiles.by
                if len(table.columns) and not set(table.columns) & {*side.covariates, by}:
                    raise DataError(
                        f"exog must give {quoted(side.covariates)}, not {quoted(table.columns)}."
                    )
                levels = steps[changing].to_dict("records")
                own = pd.concat([table.assign(**{n: each[n] for n in changing}) for each in levels])
            matrix, offset = side.rows_for(own)
            if side.terms and not place.columns and (matrix != 1).any():
                raise DataError(
                    f"The term {side.terms[0]!r} was 1 in every row of the fit. Give 1."
                )
            parts.append((matrix @ place.basis, offset))
        return self.working(parts, len(table))


def arranged(
    design: Design, rows: int, used: Any, bases: Sequence[Array] | None
) -> tuple[Arrangement, Array | None]:
    """Condition each right side on the `used` rows, unless `bases` says how it was done before."""
    found = []
    parts = []
    for number, side in enumerate(design.sides):
        assert side.matrix is not None
        conditioned = None
        basis = np.empty((0, 0)) if bases is None else bases[number]
        if bases is None and side.terms:
            own = used if isinstance(used, slice) else np.tile(used, side.steps)
            conditioned, basis = condition(side.matrix[own], side.terms)
        if conditioned is None or len(conditioned) < len(side.matrix):
            conditioned = side.matrix @ basis
            if np.allclose(conditioned, conditioned > 0.5, rtol=0, atol=1e-9):
                conditioned = (conditioned > 0.5) * 1.0
        found.append(basis)
        parts.append((conditioned, side.offset))
    arrangement = Arrangement.of(design, found, [bool((matrix != 1).any()) for matrix, _ in parts])
    working = arrangement.working(parts, rows)
    return arrangement, working if design.lots is None else in_lots(working, design.lots.numbers)


def in_lots(working: Array | None, numbers: Array | None) -> Array:
    """A working design with the number of each row's lot as its last column."""
    assert numbers is not None
    return np.column_stack([np.empty((len(numbers), 0)) if working is None else working, numbers])


def _matching(key: str, parameters: Sequence[str], argument: str) -> list[str]:
    """The parameters that a key names: one, or that of every part, as "shape" does."""
    found = [name for name in parameters if key in (name, name.rpartition(".")[2])]
    if not found:
        coefficient = (argument == "fixed") * (
            " To fix a coefficient of a fit, give its term exactly as the summary names it; or use "
            "offset() in the formula."
        )
        raise DataError(
            f"{argument} names {key!r}, but the parameters are {quoted(parameters)}.{coefficient}"
        )
    return [key] if key in found else found


def _by_parameter(
    given: Mapping[str, _Value], parameters: Sequence[str], argument: str
) -> dict[str, _Value]:
    broad_first = sorted(given, key=lambda key: key in parameters)
    return {
        name: given[key] for key in broad_first for name in _matching(key, parameters, argument)
    }


def layout_of(
    family: Family,
    arrangement: Arrangement,
    typical: Array | None,
    fixed: Mapping[str, float],
) -> Layout:
    design = arrangement.design
    family = with_lots(family, design.lot_name)
    if design.lots is not None and f"sd({design.lot_name})" in design.others:
        raise DataError("The lots have one deviation, which takes no formula. Leave that out.")
    if not (design.sides or design.others or fixed):
        return constant_layout(family)
    listed = parameter_names(family)
    parameters = {parameter.name: parameter for parameter in family.parameters}
    reported = [name for name in listed if not parameters[name].from_data]
    sides = _by_parameter(design.others, reported, "formulas")
    coefficients = design.coefficients
    of_parameters = {name: value for name, value in fixed.items() if name not in coefficients}
    known = _by_parameter(of_parameters, reported, "fixed")
    if design.assignment is not None:
        sides |= {name: design.assignment for name in listed if name not in reported}
    mains = [name for name, each in parameters.items() if each.main]
    if not design.main.constant and set(mains) <= sides.keys() | known.keys():
        raise DataError(
            f"The right side of the formula is for {quoted(mains)}, which formulas= or fixed= also "
            "gives. Keep one of the two."
        )
    predictors = []
    for name in listed:
        side = sides.get(name, design.main if parameters[name].main else None)
        if name in known and name in sides:
            raise DataError(f"{name!r} is both fixed and given a formula. Keep one of the two.")
        if name in known:
            predictors.append(Predictor(name, fixed=fixed_link(parameters[name], known[name])))
        elif side is None or side.constant:
            predictors.append(Predictor(name))
        elif side.steps > 1 and parameters[name].step is None:
            raise DataError(
                f"{name!r} cannot change with the stress under cumulative exposure. Take the "
                "stress out of its formula."
            )
        else:
            columns, offsets, basis = arrangement.placed[side]
            predictors.append(Predictor(name, columns, offsets, side.terms, side.groups, basis))
    return Layout(family, predictors, typical, tuple(coefficients.items()))
