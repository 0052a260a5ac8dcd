"""The stresses between those of use and the highest, and what a unit tested there would teach."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from ... import remedies
from ...analysis.core.regression import Regression, Working
from ...arguments import is_number, quoted
from ...errors import DataError, NoEstimateError, SchemeError, warn
from ...numerics import Array, quiet
from ...numerics.jet import constants
from ...numerics.stacked import diagonal
from ...parameters.freezing import Frozen
from ...schemes.quadrature import log_hazards, slopes_of
from ..experiments.criteria import require_quantile
from ..experiments.setup import constant_conditions

# The stresses at which a term is tabulated, to find the stress that lies some way along it.
_TABULATED = 1025
# The steps of a trapezoidal rule in the logit of a failure's rank, which are tried in turn.
_STEPS = (0.8, 0.4, 0.2, 0.1, 0.05)
# Its error about squares as the step is halved, so this is enough agreement with twice the step.
_AGREEMENT = 5e-3


class StressRegion:
    """A *position* is 0 for the stress of use and 1 for the highest, on the formula's term.

    `stresses` names the one or two conditions that differ, and `effects` gives the proportion of
    the whole change in log life that is due to each.
    """

    def __init__(
        self,
        life: Regression,
        use: Mapping[str, object],
        highest: Mapping[str, object],
        fraction: float,
    ) -> None:
        self.life = life
        self._fraction = fraction
        self.use = constant_conditions(use, "use")
        life.check_names(list(self.use), "use")
        self.highest = self.use | constant_conditions(highest, "highest")
        life.check_names(list(self.highest), "highest")
        self.stresses = [
            name
            for name, value in self.highest.items()
            if is_number(value) != is_number(self.use.get(name)) or value != self.use.get(name)
        ]
        self._check_stresses()
        self._terms = {}
        shortening = []
        for name in self.stresses:
            low, high = np.array([self.use[name], self.highest[name]], dtype=float)
            spacing = np.geomspace if min(low, high) > 0 else np.linspace
            values = spacing(low, high, _TABULATED)
            rows = self._rows({name: values}, "use or highest")
            self._terms[name] = (_positions(rows), values)
            shortening.append(self._shortening(name, rows[[0, -1]], fraction))
        self.effects = np.array(shortening) / sum(shortening)
        self._working = self._conditioned()
        self.in_use = self._working.at([self.use], "use")

    def __reduce__(self) -> tuple[object, ...]:
        return StressRegion, (self.life, self.use, self.highest, self._fraction)

    def _check_stresses(self) -> None:
        if not 1 <= len(self.stresses) <= 2:
            raise DataError(
                f"{remedies.HIGHEST} must differ from {remedies.USE} in one stress or two, not in "
                f"{len(self.stresses)}. For more, build the groups for sc.optimal_design."
            )
        for name in self.stresses:
            ends = (self.use.get(name), self.highest[name])
            if not all(is_number(end) for end in ends) or not np.isfinite(np.array(ends)).all():
                raise DataError(
                    f"The stress {name!r} needs a finite number in both {remedies.USE} and "
                    f"{remedies.HIGHEST}, not {quoted(ends)}."
                )

    def _rows(self, stresses: Mapping[str, Array], argument: str = "The plan") -> Array:
        rows = self.life.rows_at(pd.DataFrame({**self.use, **stresses}), argument)
        assert rows is not None
        return rows

    @quiet
    def _shortening(self, name: str, ends: Array, fraction: float) -> float:
        """By how much the highest level of one stress lowers the log of the quantile."""
        layout = self.life.layout
        require_quantile(Frozen(layout, self.life.theta, ends[:1]), fraction)
        values = layout.values(self.life.theta, ends)
        log_life = layout.family.log_quantile(np.full((2, 1), -np.log1p(-fraction)), values)
        shortening = float(log_life[0, 0] - log_life[1, 0])
        if not shortening > 0:
            raise DataError(
                f"Life is no shorter at {remedies.HIGHEST} ({name} = {self.highest[name]:g}) than "
                f"at {remedies.USE} ({name} = {self.use[name]:g}), so the use level is beyond the "
                "highest. Exchange the two, or check the sign of the coefficient."
            )
        return shortening

    def _conditioned(self) -> Working:
        """The model on a design that is well conditioned all over the region."""
        axes = np.meshgrid(*[np.linspace(0, 1, 5)] * len(self.stresses))
        rows = self._rows(self.stresses_at(np.column_stack([each.ravel() for each in axes])))
        try:
            return self.life.conditioned_on(rows)
        except NoEstimateError:
            held = [name for name in self.use if name not in self.stresses]
            remedy = "Use a formula with fewer terms."
            if held:
                remedy = (
                    f"Take {quoted(held)} out of the formula, or give a stress another level in "
                    f"{remedies.HIGHEST}."
                )
            raise SchemeError(
                f"The plan's information is singular: only {quoted(self.stresses)} would vary, "
                f"which cannot tell all of the formula's terms apart. {remedy}"
            ) from None

    def stresses_at(self, positions: Array) -> dict[str, Array]:
        """The value of each stress at positions, (points, stresses)."""
        return {
            name: np.interp(own, *self._terms[name])
            for name, own in zip(self.stresses, positions.T, strict=True)
        }

    def split(self, level: Array) -> tuple[Array, Array]:
        """The points (points, levels, stresses) that make up levels, and the proportion at each.

        A level of two stresses has two points, at the edges of the region. They have the life of
        the level's point on the diagonal, and it is their weighted mean.
        """
        if len(self.stresses) == 1:
            return level[None, :, None], np.ones((1, len(level)))
        first, second = self.effects
        most_first = np.minimum(level / first, 1)
        least_first = np.maximum((level - second) / first, 0)
        points = [
            np.column_stack([own, np.clip((level - first * own) / second, 0, 1)])
            for own in (most_first, least_first)
        ]
        proportion = (level - least_first) / (most_first - least_first)
        return np.array(points), np.array([proportion, 1 - proportion])

    @quiet
    def of_one_unit(self, positions: Array, time_limit: float) -> tuple[Array, Array]:
        """The probability of failure in time, (points,), and the information, (p, p, points).

        All points are integrated at once, each over its own distribution of failure times.
        """
        layout, theta, design = self._working.at_rows(self._rows(self.stresses_at(positions)))
        assert design is not None
        family = layout.family
        values = layout.values(theta, design)
        limit = np.full((len(design), 1), np.log(time_limit))
        probability = -np.expm1(family.log_sf(limit, constants(values)).value)
        point = layout.point(theta, design)
        for step in _STEPS:
            ranks = special.expit(np.arange(-22, 18, step))
            x = family.log_quantile(-np.log1p(-probability * ranks), values)
            by_mode = log_hazards(family, x, point)
            of_mode = special.softmax(np.broadcast_arrays(*(jet.value for jet in by_mode)), axis=0)
            information = np.zeros((layout.size, layout.size, len(design)))
            rough = np.zeros((layout.size, len(design)))
            for jet, proportion in zip(by_mode, of_mode, strict=True):
                mass = np.nan_to_num(proportion * probability * step * ranks * (1 - ranks))
                slopes = slopes_of(layout, design, jet, mass)
                information += np.einsum("irn,jrn->ijr", slopes * mass, slopes)
                rough += 2 * (slopes**2 * mass)[..., ::2].sum(axis=2)
            fine = diagonal(information)
            if (np.abs(rough - fine) <= _AGREEMENT * fine.max(axis=1, keepdims=True)).all():
                break
        else:
            if not (np.abs(rough - fine) <= 0.01 * fine.max(axis=1, keepdims=True)).all():
                warn(
                    "The information could not be integrated to 1% for these planning values, so "
                    "the plan is rough. Check it with study."
                )
        return probability[:, 0], information


def _positions(rows: Array) -> Array:
    """How far along each row is: on the first term that is monotone in the stress, if one is."""
    for column in rows.T:
        steps = np.diff(column)
        if (steps > 0).all() or (steps < 0).all():
            return (column - column[0]) / (column[-1] - column[0])
    return np.linspace(0, 1, len(rows))
