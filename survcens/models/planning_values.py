"""From a formula and named coefficients to a `Regression`, without any data."""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import patsy.builtins

from .. import remedies
from ..analysis.core.regression import Regression, in_own_terms
from ..arguments import positive_number, probability, quoted
from ..conversion import as_number
from ..data.core.columns import as_frame
from ..errors import DataError
from ..families.base import Family
from ..formulas import right_side
from ..formulas.design import Design, layout_of
from ..formulas.language import HELPERS, MATHEMATICS, names_in, right_side_of
from ..formulas.levels import Levels
from ..formulas.lots import LotColumn, without_lots
from ..formulas.right_side import RightSide
from ..numerics import Array, quiet
from ..numerics.roots import increasing_root
from ..parameters.freezing import linked_value
from ..parameters.layout import Layout, parameter_names

Through = tuple[Mapping[str, object], float, float]

# patsy learns a formula's terms from data. These stand in, and the first that every term can take
# is used: a logit needs a proportion, for example, and log(volts - 100) a large number.
_STAND_INS = (0.5, 50.0, 5000.0, -0.5)
_ONE_FACTOR = re.compile(r"(?:0\s*\+|-\s*1\s*\+)\s*([^+]+)|([^+]+?)\s*(?:-\s*1|\+\s*0)")


@dataclass(frozen=True)
class RegressionCall:
    """The arguments of `Model.regression`. `steps` is the schedule of a step-stress model."""

    formula: str
    params: Mapping[str, float]
    through: Through | None
    formulas: Mapping[str, str]
    fixed: Mapping[str, float]
    levels: Mapping[str, Sequence[object]]
    namespace: Mapping[str, object]
    steps: pd.DataFrame | None

    def regression(self, family: Family) -> Regression:
        self._check_types()
        try:
            design, levels = self._design(family)
        except DataError as error:
            raise DataError(f"{error}{self._hint_at_levels(self.params)}") from None
        layout = self._layout(family, design)
        spelled = {_unspaced(name): name for name in layout.names}
        params = {spelled.get(_unspaced(name), name): each for name, each in self.params.items()}
        # A fit respaces the code in a term's name. Levels that differ only by spaces stay apart.
        is_plain = len(spelled) == len(layout.names) and len(params) == len(self.params)
        return (replace(self, params=params) if is_plain else self)._on(layout, design, levels)

    def _hint_at_levels(self, names: Iterable[str]) -> str:
        """Only under plain treatment coding do the coefficients' names show the levels."""
        if self.levels or not any("[" in name for name in names):
            return ""
        return " If the names do not show every level of a condition, list them in levels=."

    def _on(self, layout: Layout, design: Design, levels: Levels) -> Regression:
        self._check_names(layout)
        linked = np.zeros((layout.size, 1))
        for i, (name, link) in enumerate(zip(layout.names, layout.links, strict=True)):
            if name in self.params:
                value = self.params[name]
                number = as_number(value)
                linked[i] = linked_value(
                    f"params[{name!r}]", str(value) if np.isnan(number) else number, link
                )
        if self.through is not None:
            life = Regression(layout.family, design, self.fixed, linked, levels)
            linked = self._through(life, linked)
        return Regression(layout.family, design, self.fixed, linked, levels)

    def _check_types(self) -> None:
        for name in ("params", "formulas", "fixed", "levels"):
            given = getattr(self, name)
            if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
                raise DataError(f"{name} must be a dict whose keys are names, not {given!r}.")
        if not isinstance(self.formula, str):
            raise DataError(
                f'formula must be text such as "~ arrhenius(temp)", not {self.formula!r}.'
            )
        through = self.through
        if through is not None and not (
            isinstance(through, tuple | list)
            and len(through) == 3
            and isinstance(through[0], Mapping)
        ):
            raise DataError(
                "through must be the conditions, a time and the fraction failed by then, as in "
                f'({{"temp": 50}}, 183, 0.001), not {through!r}.'
            )

    # The formulas.

    def _design(self, family: Family) -> tuple[Design, Levels]:
        # The main formula has no parameter's name, and may come with the left side of a fit.
        main, lot = without_lots(right_side_of(self.formula.rpartition("~")[2], "the scale"))
        codes = {"": main}
        codes |= {name: right_side_of(text, name) for name, text in self.formulas.items()}
        conditions = self._conditions_in(" + ".join(codes.values()))
        if unknown := [name for name in self.levels if name not in conditions]:
            raise DataError(
                f"levels names {quoted(unknown)}, but the conditions are {quoted(conditions)}."
            )
        grouping = {
            name: used[0]
            for name, code in codes.items()
            if _ONE_FACTOR.fullmatch(code) and len(used := self._conditions_in(code)) == 1
        }
        named = Levels.named_in(list(self.params), conditions, grouping).by_condition
        levels = Levels({name: own for name, own in named.items() if name not in self.levels})
        categories = {**levels.by_condition, **self.levels}
        sides = {code: self._side(code, categories) for code in dict.fromkeys(codes.values())}
        others = {name: sides[code] for name, code in codes.items() if name}
        lots = None if lot is None else LotColumn(lot, [])
        design = Design(sides[main], others, {}, self.steps, lots=lots)
        return design.sharing(family).without_data(), levels

    def _conditions_in(self, code: str) -> list[str]:
        """The names that stand for values: not functions, modules, or words of the language."""
        scheduled = () if self.steps is None else self.steps.columns
        return [
            name
            for name in names_in(code)
            if not re.search(rf"\b{re.escape(name)}\s*[(.]", code)
            and not keyword.iskeyword(name)
            and name not in patsy.builtins.__all__
            and name not in scheduled
        ]

    def _side(self, code: str, categories: Mapping[str, Sequence[object]]) -> RightSide:
        conditions = self._conditions_in(code)
        objects = {
            name: self.namespace[name]
            for name in names_in(code)
            if name in self.namespace and name not in {*conditions, *HELPERS, *MATHEMATICS}
            if name not in patsy.builtins.__all__ and (self.steps is None or name not in self.steps)
        }
        rows = max([3, *map(len, categories.values())])
        errors = []
        for stand_in in _STAND_INS:
            data = {
                name: _in_turn(name, categories[name], rows)
                if name in categories
                else pd.Series(stand_in * np.linspace(1, 1.1, rows))
                for name in conditions
            }
            try:
                side = right_side.from_code(
                    code, data, objects, range(rows), conditions, self.steps
                )
            except DataError as error:
                errors.append(error)
                continue
            _refuse_terms_that_need_data(side)
            return side
        raise errors[0]

    # The parameters.

    def _layout(self, family: Family, design: Design) -> Layout:
        """That of the form, such as scale or rate, whose names the parameters have."""
        if family.failure_modes.required and not family.causes:
            own = [name for name in self.params if name not in parameter_names(family)]
            names = [name.partition("(")[0].partition("[")[0] for name in own]
            modes = {name.rpartition(".")[0] for name in names if "." in name}
            if len(modes) < 2:
                raise DataError(
                    "params must name two failure modes or more, as in 'wear.scale(Intercept)' "
                    "and 'wear.shape'."
                )
            family = family.failure_modes.named(sorted(modes))
        layouts = []
        errors = []
        for form in family.forms:
            try:
                layouts.append(
                    layout_of(family.in_form(form), in_own_terms(design), None, self.fixed)
                )
            except DataError as error:
                errors.append(error)
        if not layouts:
            raise errors[0]
        return min(layouts, key=lambda each: len(set(each.names) ^ set(self.params)))

    def _check_names(self, layout: Layout) -> None:
        missing = [name for name in layout.names if name not in self.params]
        unknown = [name for name in self.params if name not in layout.names]
        if twice := [name for name in unknown if name in self.fixed]:
            raise DataError(
                f"{quoted(twice)} has a planning value and is in {remedies.FIXED} too. Give it "
                f"only in {remedies.FIXED}, which serves for both."
            )
        if self.through is not None:
            intercepts = _intercepts(layout)
            left_out = [name for name in missing if name in intercepts]
            if not left_out and not missing and not unknown:
                raise DataError(
                    f"{remedies.THROUGH} sets one intercept, and {remedies.PARAMS} leaves none to "
                    f"set. Leave {quoted(intercepts[:1]) or remedies.THROUGH} out."
                )
            missing = [name for name in missing if name not in left_out[:1]]
        if missing or unknown:
            faults = [f"lacks {quoted(missing)}"] * bool(missing)
            faults += [f"has the unknown {quoted(unknown)}"] * bool(unknown)
            raise DataError(
                f"{remedies.PARAMS} does not match the formula's terms: it {' and '.join(faults)}. "
                f"Give a value for each of {quoted(layout.names)}; {remedies.THROUGH} may set the "
                f"intercept.{self._hint_at_levels(unknown)}"
            )

    @quiet
    def _through(self, life: Regression, linked: Array) -> Array:
        """The parameters, with the intercept at which the stated fraction fails in time."""
        assert self.through is not None
        conditions, time, fraction = self.through
        log_time = np.log(positive_number(time, "The time in through"))
        wanted = -np.log1p(-probability(fraction, "The fraction failed in through", usual=0.001))
        rows = life.rows_at(as_frame(conditions, "through"), "through")
        layout = life.layout
        is_intercept = np.array([[name not in self.params] for name in layout.names])

        def excess(intercept: Array) -> Array:
            theta = layout.from_link(np.where(is_intercept, intercept, linked))
            hazard = layout.law(theta, rows).cumulative_hazard(np.full(1, log_time))
            # Bounded, so that an overflow far from the root does no harm.
            return np.arctan(np.log(np.maximum(hazard, 0) / wanted)).ravel()

        # It may rise or fall, and the mean of a normal family may be of any size.
        unit = min(np.exp(log_time), 1.0)
        signs = np.array([1.0, -1.0])
        roots = increasing_root(
            lambda u, i: signs[i] * excess(unit * u), np.zeros(2), reach=2.0**64 / unit
        )
        if not np.isfinite(roots).any():
            raise DataError(
                f"{remedies.THROUGH} cannot be met: under the other planning values, no intercept "
                f"makes {fraction:g} of the units fail by {time:g}. Change the fraction or the "
                "time."
            )
        return np.where(is_intercept, unit * roots[np.isfinite(roots)][0], linked)


def _unspaced(name: str) -> str:
    return name.replace(" ", "")


def _in_turn(name: str, levels: Sequence[object], rows: int) -> pd.Series:
    """A categorical column that holds every level."""
    if isinstance(levels, str) or not len(levels) or len(set(levels)) < len(levels):
        raise DataError(f"levels[{name!r}] must list each level once, not {levels!r}.")
    return pd.Series(
        pd.Categorical.from_codes(np.arange(rows) % len(levels), pd.Index(list(levels)))
    )


def _refuse_terms_that_need_data(side: RightSide) -> None:
    infos = {} if side.coding is None else side.coding.info.factor_infos
    learnt = [factor.code for factor, info in infos.items() if info.state["transforms"]]
    if term := next(iter(learnt), side.unsteady):
        raise DataError(
            f"The formula's term {term!r} takes its meaning from data, and planning values have "
            "none. Write the numbers out, as in I(temp - 80), or use regression() of a fit."
        )


def _intercepts(layout: Layout) -> list[str]:
    """The names of the constants in the formulas for scales and rates."""
    return [
        name
        for block in layout.free
        if block.parameter.main
        for name in layout.names_in(block)
        if block.predictor.natural or name == "Intercept" or name.endswith("(Intercept)")
    ]
