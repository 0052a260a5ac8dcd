"""What all results share: saving, display, and predictions with intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import saving
from ..analysis.core.estimation import estimator_named
from ..analysis.core.fitted import (
    ConditionRows,
    Fitted,
    conditions_at,
    conditions_in_one_layout,
    shared_groups,
)
from ..analysis.core.prediction import Grid, Prediction, Quantities
from ..arguments import quoted
from ..data.core.names import label_text
from ..data.core.stress_profile import StressProfile, profiles_in
from ..errors import DataError
from ..inference.quantities.derived import (
    acceleration_target,
    function_target,
    stress_strength_target,
)
from ..likelihood.fit import Fit
from ..numerics import Array
from ..parameters.layout import Layout
from ..sample import Sample
from ..saving import State


def fit_state(fitted: Fitted) -> State:
    estimator = fitted.fit.estimator
    return {
        "theta": fitted.joint.theta,
        "loglik": fitted.joint.loglik,
        "stated": fitted.joint.reported_covariance,
        "estimator": [estimator.name, getattr(estimator, "nrep", 0), getattr(estimator, "seed", 0)],
    }


def restored_fit(model: Any, state: State) -> Fitted:
    problem = model.problem
    sample = problem.sample if problem.has_rows else Sample.without_rows(problem.removal_trials)
    estimator = estimator_named(problem, *state["estimator"])
    saved = Fit(
        problem.joint_layout, sample, state["theta"], state["loglik"], estimator, state["stated"]
    )
    return Fitted(problem, *problem.scheme_model.split(problem.layout, saved))


class Stored:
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
        raise NotImplementedError

    def _restore(self, state: State) -> None:
        raise NotImplementedError

    def __getstate__(self) -> State:
        return saving.stamped(model=self.model, fit=fit_state(self.fitted), **self._state())

    def __setstate__(self, state: State) -> None:
        saving.check_version(state)
        self.model = state["model"]
        self.fitted = restored_fit(self.model, state["fit"])
        self._restore(state)

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def save(self, fname: Any) -> None:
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
    def load(cls, fname: Any) -> Any:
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


class Predicting(Stored):
    """A result that gives intervals for predictions and derived values, in its own way."""

    def _prediction(self, quantities: Quantities) -> Prediction:
        raise NotImplementedError

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        at: ArrayLike | None = None,
        *,
        given: ArrayLike | None = None,
        cause: Any = None,
    ) -> Prediction:
        r"""Predict a feature of the lifetime distribution, with an interval.

        Parameters
        ----------
        exog, which, at, given, cause
            As for `LifetimeResults.predict`.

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
        conditions = conditions_at(self.fitted.problem, exog)
        return self._prediction(Grid(self.fitted.layout, conditions, which, at, given, cause))

    def get_derived(self, func: Callable[[Mapping[str, Any]], Any]) -> Prediction:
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

    def stress_strength(self, strength: Any, stress: Any) -> Prediction:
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
        layout, strong, stressed, index = self._two(strength=strength, stress=stress)
        target = stress_strength_target(layout, strong, stressed)
        return self._prediction(
            Quantities("probability that strength exceeds stress", target, index)
        )

    def acceleration(self, test: Any, use: Any) -> Prediction:
        """The acceleration factor: the median life in use over that on test.

        Where most units never fail, it compares the medians of those that can.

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
        layout, tested, used, index = self._two(test=test, use=use)
        target = acceleration_target(layout, tested, used, self.fitted.fit.theta)
        return self._prediction(Quantities("acceleration factor", target, index))

    def _two(self, **given: Any) -> tuple[Layout, Array, Array, pd.Index | None]:
        """Two sets of conditions: their layout, their rows as (columns, problems), their index."""
        if any(map(profiles_in, given.values())):
            exogs = [self._as_exog(name, value) for name, value in given.items()]
            one, other = conditions_in_one_layout(self.fitted.problem, exogs)
        else:
            one, other = (self._conditions(name, value) for name, value in given.items())
        if one.rows is None or other.rows is None:
            raise DataError(
                f"{' and '.join(given)} are two levels or conditions, and this fit has only one "
                "population. Use a formula such as ~ 0 + group."
            )
        if one.size != other.size and min(one.size, other.size) > 1:
            raise DataError(
                f"{' and '.join(given)} have {one.size} and {other.size} rows. Give one, or as "
                "many of each."
            )
        longer = max(one, other, key=lambda each: each.size)
        index = longer.index if longer.size > 1 else None
        return one.layout or self.fitted.layout, one.rows.T, other.rows.T, index

    def _conditions(self, argument: str, value: Any) -> ConditionRows:
        problem = self.fitted.problem
        if (
            isinstance(value, Mapping | pd.DataFrame | pd.Series)
            or np.ndim(value)
            or not problem.design.sides
        ):
            return conditions_at(problem, value if problem.design.sides else None)
        if groups := shared_groups(problem):
            if label_text(value) not in groups:
                raise DataError(f"{argument}={value!r} is not known. Use one of {quoted(groups)}.")
            rows = conditions_at(problem, None).rows
            return ConditionRows(
                None if rows is None else rows[[groups.index(label_text(value))]], None
            )
        return conditions_at(problem, self._as_exog(argument, value))

    def _as_exog(self, argument: str, value: object) -> object:
        """A bare value is a level of the only covariate, or the name of a profile of the test."""
        if isinstance(value, Mapping | StressProfile) or np.ndim(np.array(value, dtype=object)):
            return value
        design = self.fitted.problem.design
        if isinstance(value, str) and design.profiles and value in design.profiles.named:
            return {design.profiles.by: value}
        names = list(dict.fromkeys(name for side in design.sides for name in side.covariates))
        if len(names) != 1:
            raise DataError(f"{argument} must be a dict with {quoted(names) or 'the covariates'}.")
        return {names[0]: value}
