"""The AMLE of one fit."""

from __future__ import annotations

from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary

from ..analysis.core.estimation import approximate
from ..analysis.core.fitted import Fitted
from ..analysis.intervals import confidence
from ..arguments import one_of
from ..choices import Side, WaldMethod
from ..inference.intervals.methods import DESCRIPTIONS, INTERVALS, own_name
from ..output.text import summary
from ..saving import State
from .base import Stored


class AMLEResults(Stored):
    """What `LifetimeResults.amle` returns.

    Attributes
    ----------
    params, bse : Series
        The standard errors come from the observed information at the AMLE.

    Examples
    --------
    >>> sc.Weibull([12, 30, 55, 80]).fit().amle().conf_int().shape
    (2, 2)
    """

    def __init__(self, model: Any, fitted: Fitted) -> None:
        self.model = model
        self.fitted = approximate(fitted)
        self._restore({})

    def _restore(self, state: State) -> None:
        self.params = self.fitted.params
        self.bse = self.fitted.errors

    def conf_int(
        self, alpha: float = 0.05, method: WaldMethod = "log", *, side: Side | None = None
    ) -> pd.DataFrame:
        """Wald confidence intervals about the AMLE.

        Parameters
        ----------
        alpha : float
        method : {"log", "wald"}
            On the log scale, or plain.
        side : {"lower", "upper"}, optional

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> sc.Weibull([12, 30, 55, 80]).fit().amle().conf_int(side="lower")[1].tolist()
        [inf, inf]
        """
        offered = [name for name, choice in INTERVALS.items() if choice.kind.is_wald]
        name = own_name(one_of(method, "method", offered))
        return confidence.parameter_table(self.fitted, alpha, name, side)

    def summary(
        self, alpha: float = 0.05, method: WaldMethod = "log", *, side: Side | None = None
    ) -> Summary:
        """The estimates with their confidence intervals.

        Parameters
        ----------
        alpha, method, side
            As for `conf_int`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> "AMLE" in str(sc.Weibull([12, 30, 55, 80]).fit().amle().summary())
        True
        """
        table = pd.DataFrame({"estimate": self.params, "std err": self.bse})
        table[summary.limit_labels(alpha, side)] = self.conf_int(alpha, method, side=side)
        notes = [f"Confidence intervals: {DESCRIPTIONS[method]}."]
        return summary.Overview(self.fitted, [("Method:", "AMLE")], table, notes).written()
