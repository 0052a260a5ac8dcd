"""A plan that was chosen, with the others that were tried."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...numerics import Array
from ...schemes.base import Scheme
from ..experiments.experiment import Experiment

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Plan:
    """What `optimal_plan`, `optimal_design` and `smallest_test` return.

    Attributes
    ----------
    scheme : Scheme or Experiment
    value, duration : float
        Its criterion (smaller is better) and its expected duration.
    criterion : str
    method : str
        ``"enumeration"`` of all plans, a ``"search"`` of some, or a ``"bisection"`` on the size.
    table : DataFrame
        Every plan tried. ``efficient`` marks those that no quicker plan beats.
    chosen : dict
        The values that `optimal_design` chose, or the ``n`` of `smallest_test`.
    cost : float or None
        The expected cost, if `optimal_design` was given prices.

    Examples
    --------
    >>> plan = sc.optimal_plan(sc.Weibull.distribution(shape=2, scale=1), 6, 3)
    >>> plan.method, len(plan.table)
    ('enumeration', 10)
    """

    scheme: Scheme | Experiment
    value: float
    duration: float
    criterion: str
    method: str
    table: pd.DataFrame = field(repr=False)
    chosen: Mapping[str, float] = field(default_factory=dict)
    cost: float | None = None

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"chosen": {}} | state)  # which an earlier release's plan lacks

    @property
    def _title(self) -> str:
        if isinstance(self.scheme, Experiment):  # whose own text is long
            return ", ".join(f"{name}={value:.6g}" for name, value in self.chosen.items())
        return repr(self.scheme)

    def __repr__(self) -> str:
        searched = f"; the best of {len(self.table):,} tried, not of all"
        return (
            f"<Plan {self._title}: {self.criterion} {self.value:.5g}, expected duration "
            f"{self.duration:.5g}{searched * (self.method == 'search')}>"
        )

    def _repr_html_(self) -> str:
        table = self.table.to_html(max_rows=10, index=False, float_format="{:.5g}".format)
        return f"<p>{escape(repr(self)[1:-1])}</p>{table}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion against the expected duration.

        If `optimal_design` had no need of durations, it is drawn against the first range.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.optimal_plan(sc.Weibull.distribution(shape=2, scale=1), 6, 3).plot().get_xlabel()
        'Expected duration'
        """
        from ...output.plots.plans import plot_plan

        return plot_plan(self.table, self.criterion, self.duration, self.value, self._title, ax)


def efficient(value: Array, duration: Array) -> Array:
    """The plans that no plan at least as quick beats."""
    order = np.lexsort((value, duration))
    marks = np.empty(len(order), bool)
    marks[order] = value[order] < np.append(np.inf, np.minimum.accumulate(value[order])[:-1])
    return marks
