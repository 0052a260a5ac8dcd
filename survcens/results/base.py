"""What all results share: saving, display, and predictions with intervals."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import saving
from ..analysis.core import comparisons
from ..analysis.core.decisions import AllowableStress, ReplacementAge
from ..analysis.core.fitted import Fitted, conditions_at
from ..analysis.core.prediction import Grid, Prediction, Quantities
from ..analysis.core.stored import fit_state, restored_fit
from ..choices import Loss, Which
from ..data.core.aliases import Exog, Predicted
from ..inference.forecasts.forecast import Forecast
from ..inference.quantities.derived import function_target
from ..inference.quantities.named import OfParameters
from ..numerics.chunks import Seed
from ..output.findings.inference import Inference
from ..saving import File, State
from .forecasting import Forecasting


class Saved:
    """What can be written to a file, and opened again."""

    def save(self, fname: File) -> None:
        """Write this result to a file.

        Parameters
        ----------
        fname : path or file

        Examples
        --------
        >>> import io
        >>> sc.Weibull([12, 30, 55, 80]).fit().amle().save(io.BytesIO())
        """
        saving.write(self, fname)

    @classmethod
    def load(cls, fname: File) -> Self:
        """Open what `save` wrote. It is a pickle, so open only files that you trust.

        Parameters
        ----------
        fname : path or file

        Returns
        -------
        The result that was saved, by this release or an earlier one.

        Examples
        --------
        >>> import io, pickle
        >>> sc.LifetimeResults.load(io.BytesIO(pickle.dumps(sc.Exponential([1, 5]).fit())))
        <Exponential fit: scale=3>
        """
        return saving.read(fname)


class Stored(Saved):
    """A result that can be saved and shown. `fitted` is its way into the engine."""

    model: Any
    fitted: Fitted
    params: pd.Series

    def _title(self) -> str:
        return f"{type(self).__name__} of a {self.fitted.layout.family.name} fit"

    def __repr__(self) -> str:
        shown = [f"{name}={value:.6g}" for name, value in self.params.items()]
        listed = ", ".join(shown[:8]) + f", ... ({len(shown)} parameters)" * (len(shown) > 8)
        return f"<{self._title()}: {listed}>"

    def _repr_html_(self) -> str:
        table = self.params.to_frame("estimate").to_html(max_rows=30, float_format="{:.5g}".format)
        return f"<p>{escape(self._title())}</p>{table}"

    def _state(self) -> State:
        """What a kind of result holds beyond its fit, in plain values and arrays."""
        return {}

    def _restore(self, state: State) -> None:
        raise NotImplementedError

    def __getstate__(self) -> State:
        return saving.stamped(model=self.model, fit=fit_state(self.fitted), **self._state())

    def __setstate__(self, state: State) -> None:
        saving.check_version(state)
        self.model = state["model"]
        self.fitted = restored_fit(self.model.problem, state["fit"])
        self._restore(state)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


class Predicting(Stored, Forecasting):
    """What a fit, a bootstrap and a posterior all answer, each with intervals of its own kind."""

    _has_draws = True

    def _prediction(self, quantities: Quantities) -> Prediction:
        raise NotImplementedError

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters whose values were given."""
        return self.fitted.joint.layout.fixed

    def predict(
        self,
        exog: Exog = None,
        which: Which = "mean",
        at: ArrayLike | None = None,
        *,
        given: ArrayLike | None = None,
        cause: str | None = None,
    ) -> Predicted:
        """Estimate a feature of the lifetime distribution. A posterior gives its mean.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            The conditions. By default each group or, in a regression, each row of the data.
            Under step stress they are a constant stress, and the default is the test's.
        which : {"mean", "survival", "cdf", "hazard", "quantile", "incidence", "failure_rate"}
            The incidence is the probability of failing by one mode, with all modes acting. The
            failure rate is the average hazard from `given`, or from 0, to `at`.
        at : float or array_like, optional
            The times, or for quantiles the fractions failed (0.1 for B10 life).
        given : float or array_like, optional
            For a unit that has survived to this age; or an age for each condition. Times,
            quantiles and means stay ages.
        cause : str, optional
            For this failure mode alone.

        Returns
        -------
        float, Series or DataFrame
            With an axis for the conditions, if there are any, and one for `at`, if it is a list.

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).fit().predict(which="survival", at=[0, 3]).round(3).tolist()
        [1.0, 0.368]
        """
        conditions = conditions_at(self.fitted.problem, exog, seen_lots=True)
        grid = Grid(self.fitted.layout, conditions, which, at, given, cause)
        return grid.shaped(self._prediction(grid).predicted)

    def get_prediction(
        self,
        exog: Exog = None,
        which: Which = "mean",
        at: ArrayLike | None = None,
        *,
        given: ArrayLike | None = None,
        cause: str | None = None,
    ) -> Prediction:
        r"""Predict a feature of the lifetime distribution, with an interval.

        Parameters
        ----------
        exog, which, at, given, cause
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame`` gives the confidence intervals, or a posterior's credible
            intervals.

        Notes
        -----
        The standard errors of a maximum likelihood fit come from the delta method: the variance of
        :math:`g(\hat\theta)` is :math:`g'^T V g'`, where :math:`V` is the covariance of the
        estimates.

        References
        ----------
        Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

        Examples
        --------
        >>> res = sc.Exponential([1, 2, 6]).fit()
        >>> res.get_prediction(which="survival", at=3).summary_frame(method="exact").round(2)
           estimate  lower  upper
        0      0.37   0.09   0.81
        """
        conditions = conditions_at(self.fitted.problem, exog, seen_lots=True)
        return self._prediction(Grid(self.fitted.layout, conditions, which, at, given, cause))

    def get_derived(self, func: OfParameters) -> Prediction:
        """Any function of the parameters, with an interval by the delta method or another.

        Parameters
        ----------
        func : callable
            From a mapping of the named parameters, fixed ones included, to a number. Written with
            NumPy's functions, it is differentiated exactly.

        Returns
        -------
        Prediction
            The Wald interval is on the log or logit scale if the function cannot leave that range.

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).fit().get_derived(lambda p: 1 / p["scale"])
        <Prediction of the derived value: 0.33333>
        """
        target = function_target(func, self.fitted.joint.layout, self.fitted.joint.theta)
        return self._prediction(Quantities("derived value", target))

    def stress_strength(self, strength: Exog, stress: Exog) -> Prediction:
        """The probability that a strength exceeds an independent stress.

        Parameters
        ----------
        strength, stress : level, dict or DataFrame
            Two levels or groups by name, or the covariates of each.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> data = {"load": [1, 2, 3, 4, 6, 8], "of": ["stress"] * 3 + ["strength"] * 3}
        >>> res = sc.Exponential.from_formula("load ~ 0 + of", data).fit()
        >>> res.stress_strength(strength="strength", stress="stress")
        <Prediction of the probability that strength exceeds stress: 0.75>
        """
        return self._prediction(comparisons.stress_strength(self.fitted, strength, stress))

    def ratio(
        self,
        numerator: Exog,
        denominator: Exog,
        which: Which = "mean",
        at: ArrayLike | None = None,
        *,
        given: ArrayLike | None = None,
        cause: str | None = None,
    ) -> Prediction:
        """The ratio of any prediction for two groups, or under two sets of conditions.

        Parameters
        ----------
        numerator, denominator : level, dict, DataFrame or StressProfile
            Two groups by name, or the covariates of each. One of them may have several rows.
        which, at, given, cause
            As for `predict`.

        Returns
        -------
        Prediction
            An interval that leaves out 1 shows that the two differ.

        Examples
        --------
        >>> data = {"hours": [1, 2, 3, 4, 6, 8], "design": ["old"] * 3 + ["new"] * 3}
        >>> res = sc.Exponential.from_formula("hours ~ 0 + design", data).fit()
        >>> res.ratio("new", "old", which="quantile", at=0.1)
        <Prediction of the ratio of the quantile: 3>
        """
        pair = comparisons.pair_of(
            self.fitted.problem, numerator=numerator, denominator=denominator
        )
        theta = self.fitted.fit.theta
        return self._prediction(comparisons.Ratio(pair, theta, which, at, given, cause))

    def allowable_stress(
        self, stress: str, *, life: ArrayLike, quantile: float = 0.1, exog: Exog = None
    ) -> Prediction:
        """The stress at which a quantile of the lifetime equals a required life.

        Parameters
        ----------
        stress : str
            A numeric covariate, with which life rises or falls steadily.
        life : float or array_like
        quantile : float
            The fraction that may fail by then.
        exog : DataFrame or dict, optional
            The other conditions, if the formula has any.

        Returns
        -------
        Prediction
            If life falls as the stress rises, the lower limit is the safe one.

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
        >>> res.allowable_stress("temp", life=20_000).predicted.round()
        array([132.])
        """
        return self._prediction(AllowableStress(self.fitted, stress, life, quantile, exog))

    def replacement_age(self, *, planned: float, unplanned: float, exog: Exog = None) -> Prediction:
        r"""The age of replacement with the least cost for each unit of time.

        Parameters
        ----------
        planned, unplanned : float
            The cost of replacing a unit that works, and the whole cost of a failure.
        exog : level, DataFrame or dict, optional
            As for `predict`.

        Returns
        -------
        Prediction
            It is infinite if no age costs less than running to failure.

        Notes
        -----
        This is the age replacement policy. With :math:`M(a)` the integral of :math:`S` up to
        :math:`a`, it minimises :math:`(c_p S(a) + c_u F(a)) / M(a)`.

        Examples
        --------
        >>> res = sc.Weibull([12, 30, 55, 80], fixed={"shape": 3}).fit()
        >>> res.replacement_age(planned=1, unplanned=8).predicted.round()
        array([23.])
        """
        age = ReplacementAge(self.fitted, planned, unplanned, exog, by_draws=self._has_draws)
        return self._prediction(age)

    def acceleration(self, test: Exog, use: Exog) -> Prediction:
        """The acceleration factor: the median life in use over that on test.

        It is the `ratio` of the medians. Where most units never fail, it compares the medians of
        those that can.

        Parameters
        ----------
        test, use : dict, DataFrame, level or StressProfile
            The covariates of each. One of them may have several rows.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
        >>> res.acceleration(test={"temp": 190}, use={"temp": 130}).predicted.round(1)
        array([22.8])
        """
        return self._prediction(comparisons.acceleration(self.fitted, test, use))


@dataclass(frozen=True, kw_only=True)
class FromDraws(Inference):
    """How a bootstrap or a posterior, whose draws are made, answers a summary or a command."""

    result: Predicting
    # A posterior's loss and its constant.
    loss: tuple[Loss, float] | None = None

    def of(self, quantities: Quantities) -> pd.DataFrame:
        prediction = self.result._prediction(quantities)
        if self.result._has_draws:
            table = self._found(prediction.summary_frame, self.method)
        else:  # the approximations to a posterior give estimates alone
            table = pd.DataFrame(np.nan, quantities.index, ["estimate", "lower", "upper"])
            table["estimate"] = prediction.predicted
        if self.loss is not None:
            loss, c = self.loss
            table["estimate"] = np.ravel(prediction.estimate(loss, c=c))
        return table

    def draws(self, rng: Seed) -> Forecast:
        return self.result._draws(rng)
