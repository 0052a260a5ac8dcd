"""The AMLE of one fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..analysis.core.fitted import Fitted
from ..analysis.intervals import confidence
from ..arguments import one_of
from ..errors import NoEstimateError
from ..inference.estimators.amle import amle_fit, require_amle
from ..inference.intervals.methods import DESCRIPTIONS, INTERVALS, own_name
from ..output.text import summary
from ..saving import State
from .base import Stored


def approximate(fitted: Fitted) -> Fitted:
    experiment = require_amle(fitted.layout, fitted.problem.experiment)
    fitted.warn_if_clustered("The AMLE")
    tests = [arm.observed for arm in experiment.arms if arm.observed is not None]
    fit = amle_fit(fitted.fit if fitted.is_mle else fitted.problem.solve(), experiment, tests)
    if not np.isfinite(fit.wald_covariance).all():
        raise NoEstimateError(
            "The AMLE does not exist: the linearised equations have no usable solution on "
            "these data. Use the MLE from fit()."
        )
    return Fitted(fitted.problem, fit)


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

    def _state(self) -> State:
        return {}

    def _restore(self, state: State) -> None:
        self.params = self.fitted.params
        self.bse = self.fitted.errors

    def conf_int(
        self, alpha: float = 0.05, method: str = "log", *, side: str | None = None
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
        method = own_name(one_of(method, "method", offered))
        return confidence.parameter_table(self.fitted, alpha, method, side)

    def summary(
        self, alpha: float = 0.05, method: str = "log", *, side: str | None = None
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
