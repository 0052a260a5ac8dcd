"""Putting planning values and a design together: which lifetimes each group has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.core.regression import Conditions as Conditions
from ...analysis.core.regression import Regression, Working, stresses_seen
from ...arguments import counted, quoted
from ...conversion import as_plain
from ...data.core.names import label_text
from ...data.core.stress_profile import StressProfile
from ...errors import DataError, NoEstimateError, SchemeError
from ...formulas.design import in_lots
from ...numerics import Array, quiet
from ...numerics.chunks import Seed
from ...parameters.distribution import Distribution
from ...parameters.freezing import Frozen
from ...schemes.base import Scheme
from .criteria import log_quantile_variance, require_regular, singular
from .groups import Groups

Life = Regression | Distribution


@dataclass(frozen=True)
class Setup:
    """Groups under the planning values `life`.

    `working` is a regression on the groups' working design. `collinear` says why the groups cannot
    tell its terms apart, if they cannot.
    """

    life: Life
    groups: Groups
    working: Working | None = None
    collinear: str | None = None

    def at(self, listed: Sequence[object], argument: str) -> Frozen:
        """The lifetimes under other conditions, such as those of use, with the groups' `theta`."""
        checked = [checked_conditions(each, argument) for each in listed]
        if self.working is not None:
            return self.working.at(checked, argument)
        assert isinstance(self.life, Distribution)
        layout, theta, design = self.life.frozen
        chosen = [_groups_of(self.life, [each], argument, by_position=False)[0] for each in checked]
        return Frozen(layout, theta, None if design is None else design[chosen])

    def in_use(self, use: Conditions | None) -> Frozen:
        """The lifetimes whose quantile matters. A distribution needs no `use`: all of its own."""
        if use is None and isinstance(self.life, Distribution):
            return self.life.frozen
        return self.at([{} if use is None else use], "use")

    @quiet
    def standard_error(self, use: Conditions | None, fraction: float, rng: Seed) -> float:
        """That of the log of the quantile in use, from the expected information."""
        in_use = self.in_use(use)
        self.require_estimable()
        information, _ = self.groups.information(rng)
        require_regular(information)
        return float(np.sqrt(log_quantile_variance(in_use, information[..., None], fraction)[0]))

    def require_estimable(self) -> None:
        if self.collinear is not None:
            raise singular(self.collinear)


def checked_life(life: object, argument: str = "life") -> Life:
    if not isinstance(life, Regression | Distribution):
        raise DataError(
            f"{argument} must be planning values, not {type(life).__name__}: a survcens "
            "distribution or regression. Make them with sc.Weibull.distribution(shape=2, scale=1) "
            "or sc.Weibull.regression(...), or with those methods of a fit."
        )
    return life


def checked_conditions(conditions: object, argument: str) -> Conditions:
    if isinstance(conditions, StressProfile):
        return conditions
    return constant_conditions(conditions, argument)


def constant_conditions(conditions: object, argument: str) -> dict[str, object]:
    if isinstance(conditions, pd.DataFrame) and len(conditions) == 1:
        conditions = conditions.to_dict("records")[0]
    if isinstance(conditions, pd.Series):
        conditions = conditions.to_dict()
    conditions = as_plain(conditions)
    if not isinstance(conditions, Mapping) or not all(
        isinstance(name, str) and pd.api.types.is_scalar(value) and not pd.isna(value)
        for name, value in conditions.items()
    ):
        raise DataError(
            f'{argument} must be a dict with one value for each condition, such as {{"temp": 50}}, '
            f"not {conditions!r}."
        )
    return dict(conditions)


def of_scheme(life: Life, scheme: Scheme) -> Setup:
    """One test, under planning values that need no conditions."""
    life = checked_life(life, "dist")
    if isinstance(life, Regression):
        if life.required_conditions:
            raise DataError(
                f"These planning values depend on {quoted(life.required_conditions)}, and a scheme "
                "alone has no conditions. Use sc.Experiment([(conditions, scheme), ...])."
            )
        return of_groups(life, [scheme], [{}] * len(scheme.line_sizes), [])
    scheme.checked_law(life)
    return Setup(life, Groups([scheme], life.frozen, life.lines))


def of_groups(
    life: Life, schemes: Sequence[Scheme], conditions: Sequence[Conditions], labels: Sequence[str]
) -> Setup:
    """Several tests. Each of their groups has an entry in `conditions` and in `labels`."""
    argument = "The experiment"
    life = checked_life(life)
    if isinstance(life, Distribution):
        layout, theta, design = life.frozen
        chosen = _groups_of(life, conditions, argument, by_position=True)
        untested = [name for i, name in enumerate(life.lines) if i not in chosen]
        frozen = Frozen(layout, theta, None if design is None else design[chosen])
        if design is None and any(len(scheme.line_sizes) > 1 for scheme in schemes):
            raise SchemeError(
                "A joint scheme tests several groups, but the distribution has one. Give a value "
                "for each, as in rate=[0.5, 1]."
            )
        if life.lines and not any(conditions):
            labels = [life.lines[i] for i in chosen]
        reason = f"no units are tested of the group {quoted(untested)}" if untested else None
        return Setup(life, Groups(schemes, frozen, labels), collinear=reason)
    table = stresses_seen(conditions)
    rows = life.rows_at(table, argument)
    try:
        working = life.conditioned_on(rows)
        reason = None
    except NoEstimateError:
        working = life.unconditioned()
        distinct = counted(len(table.drop_duplicates()), "set")
        reason = f"its {distinct} of conditions cannot tell all of the formula's terms apart"
    changes = any(isinstance(each, StressProfile) for each in conditions)
    frozen = working.at(conditions, argument) if changes else working.at_rows(rows)
    if (lot := life.lot_name) is not None:
        numbers = _lots_of(conditions, lot)
        frozen = frozen._replace(design=in_lots(frozen.design, numbers))
        reason = reason or (f"all its units are from one {lot}" if numbers.max() == 1 else None)
    return Setup(life, Groups(schemes, frozen, labels), working, reason)


def _lots_of(conditions: Sequence[Conditions], lot: str) -> Array:
    """The number of each group's lot, from 1."""
    named = [each[lot] for each in conditions if isinstance(each, Mapping) and lot in each]
    if len(named) < len(conditions):
        raise DataError(
            f"These planning values have lots, so each group must name its own, as in "
            f'sc.Experiment([({{{lot!r}: "A"}}, scheme), ({{{lot!r}: "B"}}, scheme), ...]).'
        )
    return pd.factorize(np.array([label_text(each) for each in named]))[0] + 1


def _groups_of(
    dist: Distribution, listed: Sequence[Conditions], argument: str, *, by_position: bool
) -> list[int]:
    """Which of a distribution's groups is meant: by its name, or else by its position."""
    if any(isinstance(each, StressProfile) for each in listed):
        raise DataError(
            f"{argument} gives a stress profile, but {dist!r} does not say how a stress acts. Use "
            "planning values from Model.regression."
        )
    table = stresses_seen(listed)
    if len(dist.lines) < 2 and not len(table.columns):
        return [0] * len(table)
    if len(table.columns) == 1:
        named = [label_text(value) for value in table.iloc[:, 0]]
        if set(named) <= set(dist.lines):
            return [dist.lines.index(name) for name in named]
    if len(dist.lines) < 2:
        raise DataError(
            f"{argument} gives the condition {quoted(table.columns)}, but {dist!r} depends on "
            "none. Use planning values from Model.regression, or leave the conditions out."
        )
    # Names that are the distribution's own must not be matched in some other order.
    some_named = any(label_text(value) in dist.lines for value in table.to_numpy().ravel())
    if by_position and len(table) == len(dist.lines) and not some_named:
        return list(range(len(table)))
    raise DataError(
        f"{argument} does not say which of the groups {quoted(dist.lines)} is meant. Name one, as "
        f'in {{"group": "{dist.lines[0]}"}}.'
    )
