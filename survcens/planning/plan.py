"""A plan that was chosen, with the others that were tried."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..numerics import Array
from ..schemes.base import Scheme

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Plan:
    """What `optimal_plan` and `smallest_test` return.

    Attributes
    ----------
    scheme : Scheme
    value, duration : float
        Its criterion (smaller is better) and its expected duration.
    criterion : str
    method : str
        ``"enumeration"`` of all plans, a ``"search"`` of some, or a ``"bisection"`` on the size.
    table : DataFrame
        Every plan tried. ``efficient`` marks those that no quicker plan beats.

    Examples
    --------
    >>> plan = sc.optimal_plan(sc.Weibull.distribution(shape=2, scale=1), 6, 3)
    >>> plan.method, len(plan.table)
    ('enumeration', 10)
    """

    scheme: Scheme
    value: float
    duration: float
    criterion: str
    method: str
    table: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"<Plan {self.scheme!r}: {self.criterion} {self.value:.5g}, expected duration "
            f"{self.duration:.5g}>"
        )

    def _repr_html_(self) -> str:
        table = self.table.to_html(max_rows=10, index=False, float_format="{:.5g}".format)
        return f"<p>{escape(repr(self)[1:-1])}</p>{table}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion against the expected duration.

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
        from ..plots.plans import plot_plan

        return plot_plan(self, ax)


def efficient(value: Array, duration: Array) -> Array:
    """The plans that no plan at least as quick beats."""
    order = np.lexsort((value, duration))
    marks = np.empty(len(order), bool)
    marks[order] = value[order] < np.append(np.inf, np.minimum.accumulate(value[order])[:-1])
    return marks
