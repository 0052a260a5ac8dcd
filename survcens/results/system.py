"""A system of independent units, each with a fitted or a known life."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from .. import saving
from ..analysis.core.comparisons import named_conditions
from ..analysis.core.fitted import ConditionRows
from ..analysis.core.prediction import Prediction
from ..analysis.system import Diagram, FittedSystem, Unit
from ..arguments import counted, one_of, probability, whole_number
from ..choices import IntervalMethod, Side, Which
from ..data.core.aliases import Exog
from ..errors import DataError
from ..numerics.chunks import Seed
from ..output.text.system import system_summary
from ..parameters.distribution import Distribution
from .base import Saved
from .fit import LifetimeResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class System(Saved):
    """What `series` and `parallel` return. It is saved with the fits of its parts.

    Attributes
    ----------
    parts : tuple
        As they were given.
    need : int
        How many of them must work.
    names : list of str, or None

    Examples
    --------
    >>> pump = sc.Weibull([120, 300, 550, 800]).fit()
    >>> sc.series(pump, sc.parallel(pump, pump))
    <System of 3 units: series(Weibull 1, parallel(2 x Weibull 1))>
    """

    def __init__(self, parts: Sequence[Part], need: int, names: Sequence[str] | None) -> None:
        if not parts:
            raise DataError("A system needs parts. Give them one by one, as in series(pump, seal).")
        self.parts = tuple(parts)
        self.need = whole_number(need, "need")
        if self.need > len(parts):
            raise DataError(
                f"need={self.need} is more than the {counted(len(parts), 'part')} given. Lower it, "
                "or give a part once for each of its units, as in parallel(*[valve] * 3, need=2)."
            )
        listed = isinstance(names, Sequence | pd.Index) and not isinstance(names, str)
        if names is not None and not (listed and len(names) == len(parts)):
            raise DataError(f"names must be a list with a name for each of the {len(parts)} parts.")
        self.names = None if names is None else [str(name) for name in names]
        self._fitted = FittedSystem(self._diagram({}, None))

    def _diagram(self, numbers: dict[object, int], outer: str | None) -> Diagram:
        """Unnamed parts take the `outer` name, or else are numbered through the whole system."""
        parts: list[Diagram | Unit] = []
        for place, part in enumerate(self.parts):
            own = None if self.names is None else self.names[place]
            name = ": ".join(filter(None, (outer, own))) or None
            if isinstance(part, System):
                parts.append(part._diagram(numbers, name))
                continue
            unit = _unit(part, place + 1)
            number = numbers.setdefault(unit.key, len(numbers) + 1)
            alike = all(each is part for each in self.parts)
            if own is None and not (outer and alike):
                name = ": ".join(filter(None, (outer, f"{unit.name} {number}")))
            parts.append(Unit(str(name), unit.life, unit.at))
        return Diagram(parts, self.need)

    def __repr__(self) -> str:
        diagram = self._fitted.diagram
        return f"<System of {counted(len(list(diagram.units())), 'unit')}: {diagram}>"

    def predict(
        self, which: Which = "mean", at: ArrayLike | None = None, *, given: ArrayLike | None = None
    ) -> float | pd.Series | pd.DataFrame:
        """Predict a feature of the system's life.

        Parameters
        ----------
        which, at
            As for `LifetimeResults.predict`.
        given : float or array_like, optional
            An age at which the system is known to work, though some of its units may have failed.

        Returns
        -------
        float, Series or DataFrame

        Examples
        --------
        >>> unit = sc.Exponential.distribution(scale=100)
        >>> round(float(sc.parallel(unit, unit).predict()), 2)
        150.0
        """
        grid = self._fitted.grid(which, at, given)
        return grid.shaped(grid.values(self._fitted.theta))

    def get_prediction(
        self, which: Which = "mean", at: ArrayLike | None = None, *, given: ArrayLike | None = None
    ) -> Prediction:
        """Predict a feature of the system's life, with an interval.

        Parameters
        ----------
        which, at, given
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame`` takes the methods "log", "wald", "profile" and "best", and the
            bootstrap's "percentile", "t" and "bca", with `nrep` (2,000) and `rng`.

        Examples
        --------
        >>> unit = sc.Exponential([1, 2, 6]).fit()
        >>> sc.series(unit, unit).get_prediction().summary_frame(method="profile").round(2)
           estimate  lower  upper
        0       1.5   0.58   6.03
        """
        return self._fitted.prediction(self._fitted.grid(which, at, given))

    def contributions(self, at: float | None = None) -> pd.DataFrame:
        """Each part's contribution to the risk, at the estimates.

        Parameters
        ----------
        at : float, optional
            Count only the systems that fail by this age.

        Returns
        -------
        DataFrame
            For each part, its ``units``, and the ``share`` of the system's failures in which one of
            them is the unit whose failure stops the system. With `at`, ``unreliability`` is the
            probability that one such unit has failed by then.

        Notes
        -----
        The shares add up to 1. They are known as Barlow and Proschan's measure of importance.

        Examples
        --------
        >>> pump, seal = (sc.Exponential.distribution(rate=rate) for rate in (1, 3))
        >>> system = sc.series(pump, seal, names=["pump", "seal"])
        >>> system.contributions()["share"].round(2).to_dict()
        {'pump': 0.25, 'seal': 0.75}
        """
        return self._fitted.contributions(at)

    def summary(
        self,
        alpha: float = 0.05,
        method: IntervalMethod = "log",
        *,
        side: Side | None = None,
        quantiles: ArrayLike | None = None,
        ages: ArrayLike | None = None,
        rng: Seed = None,
        nrep: int | None = None,
    ) -> Summary:
        """The parts with their shares of the risk, and the system's life and reliability.

        Parameters
        ----------
        alpha, method, side, rng, nrep
            As for the ``summary_frame`` of `get_prediction`.
        quantiles, ages : float or array_like, optional
            The fractions failed, and the ages, at which to give the life and the reliability. By
            default, B10 and the median. The shares are of the failures by the last of the `ages`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> pump = sc.Weibull([120, 300, 550, 800]).fit()
        >>> "R(100)" in str(sc.parallel(pump, pump).summary(ages=100))
        True
        """
        return system_summary(self._fitted, alpha, method, side, quantiles, ages, rng, nrep)

    def plot(
        self,
        kind: Literal["survival", "contributions"] = "survival",
        ax: Axes | None = None,
        *,
        at: float | None = None,
        alpha: float = 0.05,
        method: IntervalMethod = "log",
        rng: Seed = None,
    ) -> Axes:
        """Draw the system.

        Parameters
        ----------
        kind : {"survival", "contributions"}
            Its reliability with a confidence band, beside its parts'; or their shares of the risk.
        ax : Axes, optional
        at : float, optional
            The age at which the curves end, or by which the failures are counted.
        alpha, method, rng
            For the band.

        Returns
        -------
        Axes

        Examples
        --------
        >>> pump = sc.Weibull([120, 300, 550, 800]).fit()
        >>> sc.parallel(pump, pump).plot().get_ylabel()
        'Reliability'
        """
        from ..output.plots.canvas import axes, closed_on_error
        from ..output.plots.system import plot_contributions, plot_survival

        with closed_on_error():
            if one_of(kind, "kind", ("survival", "contributions")) == "contributions":
                return plot_contributions(self._fitted, axes(ax), at)
            return plot_survival(
                self._fitted, axes(ax), at, probability(alpha, "alpha"), method, rng
            )

    def __getstate__(self) -> saving.State:
        def plain(part: Part) -> object:
            if not isinstance(part, tuple):
                return part
            table = part[0].fitted.problem.design.as_table(part[1])
            return part[0], {name: column.tolist() for name, column in table.items()}

        parts = [plain(part) for part in self.parts]
        return saving.stamped(parts=parts, need=self.need, names=self.names)

    def __setstate__(self, state: saving.State) -> None:
        saving.check_version(state)
        System.__init__(self, state["parts"], state["need"], state["names"])


Part = LifetimeResults | tuple[LifetimeResults, Exog] | Distribution | System


def _unit(part: object, number: int) -> Unit:
    """A part that is no system, under the name of its family."""
    if isinstance(part, Distribution):
        if len(part.lines) > 1:
            raise DataError(f"Part {number} has {len(part.lines)} groups. Give each as a part.")
        return Unit(part.frozen.layout.family.name, part, ConditionRows(None, None))
    results, exog = part if isinstance(part, tuple) and len(part) == 2 else (part, None)
    if not isinstance(results, LifetimeResults):
        advice = "series(*parts)" if isinstance(part, list | tuple) else "series(model.fit(), ...)"
        raise DataError(
            f"Part {number} is a {type(part).__name__}. A part is a fit, a pair of a fit and its "
            f"conditions, a Distribution or a system, and each is an argument, as in {advice}."
        )
    problem = results.fitted.problem
    needed = [name for side in problem.design.sides for name in side.covariates or side.terms]
    argument = f"the conditions of part {number}"
    conditions = None if needed and exog is None else named_conditions(problem, argument, exog)
    if conditions is None or conditions.size != 1:
        example = ", ".join(f'"{name}": ...' for name in dict.fromkeys(needed))
        raise DataError(
            f"The life of part {number} depends on its conditions. Give one row of them with the "
            f"fit, as the pair (fit, {{{example}}})."
        )
    return Unit(problem.family.name, results.fitted, conditions)


def series(*parts: Part, names: Sequence[str] | None = None) -> System:
    """A system that fails when any of its parts does.

    Parameters
    ----------
    *parts
        Each is a fit, a known `Distribution`, or another system. A fit whose life depends on
        conditions comes in a pair with them, as in ``(fit, {"temp": 55})``. A fit that is given
        twice stands for two units, which share its parameters.
    names : list of str, optional
        A name for each part.

    Returns
    -------
    System

    Notes
    -----
    The units fail independently, and none is repaired. Different fits must come from different
    samples, so that the log-likelihood is their sum. See docs/methods/systems.md.

    Examples
    --------
    >>> pump = sc.Weibull([120, 300, 550, 800]).fit()
    >>> system = sc.series(pump, sc.Exponential.distribution(scale=5000))
    >>> round(float(system.predict("survival", 100)), 3)
    0.925
    """
    return System(parts, len(parts), names)


def parallel(*parts: Part, need: int = 1, names: Sequence[str] | None = None) -> System:
    """A system that works while `need` of its parts do: a k-out-of-n system.

    Parameters
    ----------
    *parts, names
        As for `series`. All the parts run, and age, from the start.
    need : int

    Returns
    -------
    System

    Examples
    --------
    >>> valve = sc.Exponential.distribution(scale=600)
    >>> round(float(sc.parallel(valve, valve, valve, need=2).predict()), 2)
    500.0
    """
    return System(parts, need, names)
