"""The bootstrap of one fit."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from ..analysis.core.fitted import Fitted
from ..analysis.core.prediction import Prediction, Quantities
from ..analysis.forecasts.tables import replicates_as_draws
from ..analysis.intervals.bootstrap import BootstrapIntervals, replicates_of, run_bootstrap
from ..arguments import replicate_count
from ..choices import BootstrapMethod, Side
from ..data.core.aliases import Exog
from ..inference.bayes.posterior import spread
from ..inference.forecasts.forecast import Forecast
from ..inference.intervals.bootstrap import Bootstrap
from ..inference.intervals.methods import DESCRIPTIONS
from ..numerics import quiet
from ..numerics.chunks import Seed, root_seed
from ..output.findings.asked import Asked, Decisions
from ..output.text import summary
from ..saving import State
from .base import FromDraws, Predicting


class BootstrapResults(Predicting):
    """What `LifetimeResults.bootstrap` returns.

    Attributes
    ----------
    params : Series
        The estimates from the data.
    draws : DataFrame
        The estimates of the replicates that have one.
    bse : Series
        Their standard deviations.
    nrep, n_failed : int
        All replicates, and those without an estimate.
    kind : str
        How the replicates were drawn.

    Examples
    --------
    >>> sc.Weibull([12, 30, 55, 80]).fit().bootstrap(rng=1).kind
    'parametric, simulating the declared scheme'
    """

    def __init__(
        self, model: Any, fitted: Fitted, nrep: int, rng: Seed, progress: bool | None
    ) -> None:
        self.model = model
        self.fitted = fitted
        self._describe(run_bootstrap(fitted, replicate_count(nrep), root_seed(rng), progress))

    @quiet
    def _describe(self, engine: Bootstrap) -> None:
        self._engine = engine
        self.kind = engine.replicates.simulator.description
        valid = engine.valid[:, 0]
        values = self.fitted.joint.layout.report(engine.theta[:, valid, 0])
        self.params = self.fitted.params
        self.draws = pd.DataFrame(values.T, columns=self.params.index)
        self.nrep = len(valid)
        self.n_failed = int((~valid).sum())
        count = values.shape[1]
        self.bse = self.fitted.series(
            spread(values, np.full(count, 1 / count)) * np.sqrt(count / (count - 1))
        )

    def _state(self) -> State:
        # Another release may simulate the test otherwise, so all that the intervals need is kept.
        engine = self._engine
        names = ("theta", "covariances", "scores")
        arrays = {name: getattr(engine, name) for name in names[: 3 if self.fitted.is_mle else 1]}
        return {"seed": engine.replicates.seed, **arrays}

    def _restore(self, state: State) -> None:
        engine = Bootstrap(
            replicates_of(self.fitted, state["theta"].shape[1], state["seed"], False),
            state["theta"],
        )
        vars(engine).update(
            {name: state[name] for name in ("covariances", "scores") if name in state}
        )
        self._describe(engine)

    def _prediction(self, quantities: Quantities) -> Prediction:
        return BootstrapIntervals(self.fitted, self._engine).prediction(quantities)

    def _draws(self, rng: Seed) -> Forecast:
        return replicates_as_draws(self.fitted, self._engine)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: BootstrapMethod = "percentile",
        *,
        side: Side | None = None,
    ) -> pd.DataFrame:
        r"""Bootstrap confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
        method : {"percentile", "t", "bca"}
            ``"t"`` is studentised. It and ``"bca"`` are for the MLE. A study's names for the first
            two, ``"bootstrap"`` and ``"bootstrap-t"``, serve too.
        side : {"lower", "upper"}, optional

        Returns
        -------
        DataFrame

        Notes
        -----
        The percentile interval runs between two quantiles of the bootstrap estimates. The
        bootstrap-t interval uses the quantiles of the studentised estimates instead. The
        bias-corrected and accelerated (BCa) interval replaces the percentile interval's level
        :math:`p` by

        .. math:: \Phi\left(z_0 + \frac{z_0 + z_p}{1 - a (z_0 + z_p)}\right),

        where :math:`z_0` measures the median bias and :math:`a` is the acceleration.

        References
        ----------
        Efron, B. (1987). Better bootstrap confidence intervals. Journal of the American Statistical
        Association 82, 171-185.

        Efron, B. and Tibshirani, R. J. (1993). An Introduction to the Bootstrap. Chapman & Hall.

        Examples
        --------
        >>> sc.Weibull([12, 30, 55, 80]).fit().bootstrap(rng=1).conf_int(method="t").shape
        (2, 2)
        """
        return BootstrapIntervals(self.fitted, self._engine).parameter_table(alpha, method, side)

    def summary(
        self,
        alpha: float = 0.05,
        method: BootstrapMethod = "percentile",
        *,
        side: Side | None = None,
        quantiles: ArrayLike | None = None,
        ages: ArrayLike | None = None,
        exog: Exog = None,
        **decisions: Unpack[Decisions],
    ) -> Summary:
        """The estimates, their bootstrap medians and errors, and their confidence intervals.

        Parameters
        ----------
        alpha, method, side
            As for `conf_int`.
        quantiles, ages, exog, **decisions
            As for `LifetimeResults.summary`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> "Replicates:" in str(sc.Weibull([12, 30, 55, 80]).fit().bootstrap(rng=1).summary())
        True
        """
        table = pd.DataFrame(
            {"estimate": self.params, "median": self.draws.median(), "std err": self.bse}
        )
        table[summary.limit_labels(alpha, side)] = self.conf_int(alpha, method, side=side)
        figures = [
            ("Method:", "bootstrap"),
            ("Replicates:", f"{self.nrep:,}"),
            ("Without estimate:", f"{self.n_failed:,}"),
        ]
        notes = [f"Bootstrap: {self.kind}.", f"Confidence intervals: {DESCRIPTIONS[method]}."]
        if not self.fitted.is_mle:
            notes.insert(0, f"Estimator: {self.fitted.fit.estimator.title}.")
        overview = summary.Overview(self.fitted, figures, table, notes, method)
        asked = Asked.of(self.fitted.problem, quantiles, ages, exog, decisions)
        return overview.with_answers(
            FromDraws(self.fitted, alpha, method, side, result=self), asked
        )
