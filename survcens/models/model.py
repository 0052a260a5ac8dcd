"""The base of every model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from inspect import signature
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from .. import saving
from ..analysis import parts
from ..analysis.core import estimation
from ..analysis.core.fitted import Fitted, conditions_at
from ..analysis.core.prediction import Grid
from ..analysis.core.problem import Problem
from ..analysis.core.regression import Regression
from ..analysis.core.sandwich import with_sandwich
from ..analysis.core.stored import problem_state, restored_problem
from ..analysis.intervals.bounds import Bound
from ..analysis.intervals.posterior import posterior_of
from ..arguments import one_of, quoted, replicate_count
from ..choices import (
    BayesMethod,
    CovarianceType,
    EstimatorName,
    FormName,
    LikelihoodMethod,
    Missing,
    Side,
    Which,
)
from ..data.core.aliases import Column, Exog, Predicted, Table
from ..data.core.observations import Observations
from ..data.core.stress_profile import Profiles
from ..errors import DataError, logged_in
from ..families.base import Family
from ..formulas.data import ModelData, Needs, from_arrays, from_formula
from ..formulas.language import Variables
from ..inference.bayes.resolving import GivenPrior
from ..inference.estimators.registry import ESTIMATORS, PLAIN
from ..numerics.chunks import Seed, root_seed
from ..parameters.distribution import Distribution
from ..parameters.freezing import freeze
from ..parameters.layout import parameter_names
from ..results.bayes import BayesResults
from ..results.fit import LifetimeResults
from ..saving import State
from ..saving import code as saved_code
from ..structures.scale_first import in_form
from ..structures.varying_stress import at_constant_stress
from .likelihood import StatsmodelsModel
from .optimizers import maximise_with_statsmodels
from .planning_values import RegressionCall, Through


class Recipe(NamedTuple):
    """The call that made a model class, by which it is saved. `code` spells it for a report."""

    function: Callable[..., type[LifetimeModel]]
    arguments: dict[str, Any]
    code: str


def namespace_of(eval_env: int | patsy.EvalEnvironment) -> Variables:
    """The names that a formula may use, for the caller of the function that calls this."""
    return {} if eval_env == -1 else patsy.EvalEnvironment.capture(eval_env, reference=2).namespace


class LifetimeModel(StatsmodelsModel):
    """A lifetime family on censored data. Each family is a subclass, such as `Weibull`.

    Parameters
    ----------
    endog : array_like, Surv or Interval
        The times of failure or censoring.
    exog : array_like, optional
        Covariates of the log scale (or log rate). No constant is added.
    event : array_like, optional
        1 for a failure and 0 for a survivor. By default every unit failed.
    count : array_like, optional
        The units in each row.
    form : {"scale", "rate"}, optional
        The parameter to report. By default the scale, if the family has one.
    entry : array_like, optional
        The age at which each row came under observation.
    missing : {"drop", "raise"}, optional
        What to do with a row that lacks a covariate. By default a failure's row is dropped and
        counted, and a survivor's is an error.
    cause : array_like, optional
        The mode of each failure, as for `Surv`.
    fixed : dict, optional
        Known values, such as ``{"shape": 2}``, or a formula's ``{"arrhenius(temp)": 0.7}``. They
        leave the parameters that are estimated.
    weights : array_like, optional
        Multiplies each row's log-likelihood, and may be fractional.

    Notes
    -----
    Series are matched by their index, and other arrays by position.

    Examples
    --------
    >>> sc.Weibull([12, 30, 55, 80], event=[1, 1, 1, 0], count=[1, 1, 1, 7]).fit().nobs
    10
    """

    family: Family
    # The schedule of a step-stress model.
    steps: ClassVar[pd.DataFrame | None] = None
    # The stress profiles of a model of varying stress.
    profiles: ClassVar[Profiles | None] = None
    recipe: ClassVar[Recipe | None] = None

    def __init__(
        self,
        endog: ArrayLike | Observations | ModelData,
        exog: ArrayLike | None = None,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        form: FormName | None = None,
        *,
        entry: ArrayLike | None = None,
        missing: Missing | None = None,
        cause: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        if fixed is not None and not isinstance(fixed, Mapping | pd.Series):
            raise DataError(f'fixed must be a dict, such as {{"shape": 2}}, not {fixed!r}.')
        fixed = {} if fixed is None else dict(fixed)
        if not isinstance(endog, ModelData):
            if self.steps is not None or self.profiles is not None:
                raise DataError(
                    "A model of changing stress needs a formula for the stress, as in "
                    'from_formula("time ~ np.log(volts)", data).'
                )
            extras = {"event": event, "count": count, "entry": entry, "cause": cause}
            endog = from_arrays(endog, exog, extras, weights, missing)
        names = [*fixed, *endog.design.others]
        family = in_form(self.family, self._form_with(names) if form is None and names else form)
        terms = {key: fixed[key] for key in fixed if key not in parameter_names(family)}
        if (design := endog.design.with_coefficients(terms).sharing(family)) is not endog.design:
            endog = replace(endog, design=design)
        self._attach(Problem(family, endog, fixed))

    def _attach(self, problem: Problem) -> None:
        super()._attach(problem)
        self.family = problem.family
        self.form = problem.family.form_name or next(iter(problem.family.forms))

    def _form_with(self, names: list[str]) -> str | None:
        """The first form that has these parameters, so that a rate can be fixed unasked."""
        wanted = {str(name).rpartition(".")[2] for name in names if "(" not in str(name)}
        for form in self.family.forms:
            if wanted <= {
                name.rpartition(".")[2] for name in parameter_names(self.family.in_form(form))
            }:
                return form
        return None

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Table,
        form: FormName | None = None,
        *,
        formulas: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        weights: Column | None = None,
        subset: Column | None = None,
        event: Column | None = None,
        count: Column | None = None,
        entry: Column | None = None,
        cause: Column | None = None,
        missing: Missing | None = None,
        eval_env: int | patsy.EvalEnvironment = 0,
    ) -> Self:
        """Make a model from a formula and a frame.

        Parameters
        ----------
        formula : str
            On the left, a time column (which uses the frame's ``event`` and ``count``),
            ``Surv(time, event, count=, entry=, cause=)`` or ``Interval(lower, upper, ...)``.
            On the right, ``1`` or ``0 + group`` for natural parameters; anything else gives
            coefficients of the log scale or log rate. ``offset(x)`` has the coefficient 1.
        data : DataFrame
        form, fixed, missing
            As for the class.
        formulas : dict, optional
            A right side for any other parameter, such as ``{"shape": "~ 0 + design"}``.
        weights : str or array_like, optional
            A column or values that multiply each row's log-likelihood.
        subset : array_like, optional
            A mask or labels of the rows to use.
        event, count, entry, cause : str or array_like, optional
            Columns or values to go with a bare time column.
        eval_env : int or patsy.EvalEnvironment
            Where to look up names that are not columns: 0 is the caller, and -1 is nowhere.

        Returns
        -------
        LifetimeModel

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).exog_names
        ['Intercept', 'arrhenius(temp)', 'shape']
        """
        extras = {
            "event": event,
            "count": count,
            "entry": entry,
            "cause": cause,
            "weights": weights,
        }
        namespace = namespace_of(eval_env)
        read = from_formula(
            formula, data, namespace, extras, formulas, subset, missing, needs_of(cls)
        )
        return cls(read, form=form) if fixed is None else cls(read, form=form, fixed=fixed)

    @classmethod
    def fit_each(
        cls,
        formula: str,
        data: pd.DataFrame | Mapping[str, ArrayLike],
        by: str | ArrayLike,
        *,
        which: Which = "mean",
        at: float | None = None,
        alpha: float = 0.05,
        method: LikelihoodMethod = "log",
        side: Side | None = None,
        exog: Exog = None,
        given: float | None = None,
        rng: Seed = None,
        nrep: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        eval_env: int | patsy.EvalEnvironment = 0,
        **options: object,
    ) -> pd.DataFrame:
        """Fit each of many parts on its own, and give one prediction for each.

        Parameters
        ----------
        formula, data, eval_env
            As for `from_formula`.
        by : str or array_like
            The column, or the values, that name each row's part.
        which, at, exog, given
            As for `LifetimeResults.predict`, with one value of each.
        alpha, method, side, rng, nrep
            As for `LifetimeResults.conf_int`.
        n_jobs : int, optional
            Workers, through joblib; -1 for all. A seed gives the same table on any number.
        progress : bool, optional
            Whether to show a bar; by default, on a terminal or in a notebook.
        **options
            For `from_formula`, such as `fixed`.

        Returns
        -------
        DataFrame
            A row for each part, in sorted order: ``units``, ``failures``, the parameters, and the
            prediction's ``estimate``, ``lower`` and ``upper``. Where one is missing, ``note`` says
            why. ``attrs["warnings"]`` lists the warnings by part, and ``.cens.plot("ranked")``
            draws the worst parts.

        Notes
        -----
        A part without a failure still gets the chi-squared bound, if its shape is `fixed`. Each
        interval has its own level: among many parts, some will miss.

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> table = sc.Weibull.fit_each("Surv(time, status) ~ 1", motors, by="temp")
        >>> table["estimate"].round().tolist()
        [nan, 4516.0, 1881.0, 520.0]
        """
        if unknown := set(options) - set(signature(cls.from_formula).parameters):
            raise DataError(f"fit_each has no option {quoted(sorted(unknown))}. See its help.")
        names = patsy.EvalEnvironment([namespace_of(eval_env)])
        whole = cls.from_formula(formula, data, eval_env=names, **options)  # type: ignore[arg-type]
        question = parts.PartQuestion(which, at, exog, given, alpha, method, side, nrep)
        family = cls.family.in_form(whole.form)
        return parts.fit_each(whole.problem, family, by, question, root_seed(rng), n_jobs, progress)

    @classmethod
    def distribution(cls, **params: ArrayLike) -> Distribution:
        """Freeze the family at named parameters, in any of its forms.

        Parameters
        ----------
        **params
            A value for each. A list of scales or rates gives that many groups, and then any
            other parameter may be such a list too. Under step stress, a list is for the
            steps.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> sc.Weibull.distribution(shape=2, rate=[0.5, 1])
        Weibull(rate[A]=0.5, rate[B]=1, shape=2)
        """
        if cls.profiles is not None:
            raise DataError(
                "Under a stress profile, a distribution needs the formula that turns stress into "
                "life. Use results.distribution(profile), or the plain family's "
                "regression(formula, params).distribution(profile)."
            )
        return Distribution(*freeze(cls.family, params))

    @classmethod
    def regression(
        cls,
        formula: str,
        params: Mapping[str, float],
        through: Through | None = None,
        *,
        formulas: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        levels: Mapping[str, Sequence[object]] | None = None,
        eval_env: int | patsy.EvalEnvironment = 0,
    ) -> Regression:
        """Planning values for lifetimes that depend on conditions, such as a temperature.

        Parameters
        ----------
        formula : str
            The right side, as for `from_formula`.
        params : dict
            The coefficients and the other parameters, under the names that a fit gives them.
        through : (dict, float, float), optional
            Conditions, a time, and the fraction of units that fail by then under those conditions.
            It sets the intercept, which `params` then leaves out.
        formulas, fixed, eval_env
            As for `from_formula`. Plans and studies take what is `fixed` as known.
        levels : dict, optional
            The levels of a categorical condition, the reference first. By default they are read
            from the names in `params`.

        Returns
        -------
        Regression

        Examples
        --------
        >>> bond = sc.Weibull.regression(
        ...     "~ arrhenius(temp)",
        ...     {"arrhenius(temp)": 0.726, "shape": 1.667},
        ...     through=({"temp": 50}, 183, 0.001),
        ... )
        >>> round(bond.params["Intercept"], 3)
        -16.718
        """
        call = RegressionCall(
            formula,
            params.to_dict() if isinstance(params, pd.Series) else params,
            through,
            {} if formulas is None else formulas,
            {} if fixed is None else fixed,
            {} if levels is None else levels,
            namespace_of(eval_env),
            cls.steps,
        )
        # The history of the stress belongs to an experiment's conditions.
        steady = cls.family if cls.profiles is None else at_constant_stress(cls.family)[0]
        return call.regression(steady)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = None,
        *,
        estimator: EstimatorName = "mle",
        cov_type: CovarianceType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        nrep: int | None = None,
        rng: Seed = None,
        **options: Any,
    ) -> LifetimeResults:
        r"""Estimate the parameters.

        Parameters
        ----------
        start_params : array_like, optional
            Seldom needed. Where a likelihood has several maxima, as a mixture's does, this
            start is tried beside the usual ones, and the highest maximum is kept.
        method : str, optional
            One of statsmodels' optimisers, such as ``"bfgs"`` or ``"nm"``, instead of the
            safeguarded Newton's method here.
        estimator : {"mle", "spacings", "rank-regression", "rank-regression-y", "bias-corrected"}
        cov_type : {"nonrobust", "HC0", "cluster"}
            The last two give sandwich errors, as in statsmodels.
        cov_kwds : dict, optional
            For ``"cluster"``: ``{"groups": ...}``, a column or its values.
        nrep, rng : optional
            For ``"bias-corrected"``: the bootstrap replicates (4,000) and their seed (0).
        **options
            Passed to the optimiser, such as `maxiter` and `disp`.

        Returns
        -------
        LifetimeResults

        Raises
        ------
        NoEstimateError
            With the reason, if these data have no estimate.

        Notes
        -----
        The maximum likelihood estimate (MLE) maximises the sum of :math:`\log f(t)` over the
        failures, :math:`\log S(t)` over the right-censored units, and :math:`\log(S(a) - S(b))`
        over the interval-censored ones. Left truncation at age :math:`e` subtracts
        :math:`\log S(e)`. A formula for the scale gives an accelerated failure time model. The
        other estimators are the maximum product of spacings, median-rank regression, and the MLE
        with a bootstrap bias correction.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

        Cheng, R. C. H. and Amin, N. A. K. (1983). Estimating parameters in continuous univariate
        distributions with a shifted origin. Journal of the Royal Statistical Society B 45, 394-403.

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).fit().params.round(6).to_dict()
        {'scale': 3.0}
        """
        problem = self.problem.with_rows()
        report = None
        if method is None and (unknown := set(options) - {"disp", "maxiter", "full_output"}):
            raise DataError(f"fit got {quoted(sorted(unknown))}, which only applies with method=.")
        if one_of(estimator, "estimator", ESTIMATORS) in PLAIN and (nrep, rng) != (None, None):
            raise DataError(
                'nrep= and rng= are for estimator="bias-corrected"; this one is not random.'
            )
        if method is not None and estimator != "mle":
            raise DataError(
                "method= is an optimiser of the likelihood. Leave it out with estimator=."
            )
        start = None if start_params is None else self._theta(start_params)
        if start is not None and not np.isfinite(start).all():
            raise DataError(f"start_params must be valid values of {quoted(self.exog_names)}.")
        start = None if start is None else start[: problem.layout.size]
        chosen = PLAIN.get(estimator) or estimation.estimator_named(
            problem,
            estimator,
            replicate_count(4000 if nrep is None else nrep),
            root_seed(0 if rng is None else rng),
        )
        with logged_in(problem.data.warnings):
            fit = estimation.estimated(problem, chosen, start)
            if method is not None:
                fit, report = maximise_with_statsmodels(fit, start, method, options)
            estimation.check_reportable(fit)
        sandwich = None
        if cov_type != "nonrobust" or cov_kwds:
            fit, sandwich = with_sandwich(fit, problem, cov_type, cov_kwds)
        fitted = Fitted(problem, fit, sandwich=sandwich)
        return LifetimeResults(self, fitted, report, cov_type, cov_kwds)

    def bayes(
        self,
        prior: GivenPrior = None,
        method: BayesMethod = "auto",
        *,
        draws: int = 10000,
        rng: Seed = None,
    ) -> BayesResults:
        """The posterior distribution. Under a proper prior it needs no MLE, and no failure.

        Parameters
        ----------
        prior : dict or callable, optional
            A dict maps a parameter's name, in any form of the family, to a prior from
            `survcens.priors` or a frozen SciPy distribution. The key ``("quantile", 0.1)`` puts a
            prior on B10 in place of the scale. A function takes a mapping of the parameters and
            gives their joint log density, up to a constant, or minus infinity where they are ruled
            out.

            The default is flat in the logs of the rate and shape, flat in coefficients, and
            uniform in a probability. Several rates with one shape are flat in their log scales
            instead. Where the posterior would be improper whatever the data, as in a mixture, the
            default is wide and centred on the MLE.
        method : {"auto", "gibbs", "importance", "lindley", "tierney-kadane"}
            ``"auto"`` is Gibbs sampling where the rate is conjugate, and else importance sampling.
            The last two approximate the posterior means, and give no intervals.
        draws : int
        rng : int or Generator, optional

        Returns
        -------
        BayesResults

        Examples
        --------
        >>> model = sc.Exponential([4, 4], event=[0, 0], form="rate")
        >>> model.bayes({"rate": sc.priors.Gamma(3, 2)}, rng=1).params.round(2).to_dict()
        {'rate': 0.3}
        """
        found = posterior_of(self.problem.with_rows(), prior, method, draws, rng)
        return BayesResults(self, found, prior)

    def lower_bound(
        self,
        which: Which | Literal["scale"] = "scale",
        at: ArrayLike | None = None,
        alpha: float = 0.05,
        *,
        exog: Exog = None,
        given: ArrayLike | None = None,
        against: Exog = None,
        method: Literal["chi-squared", "profile"] | None = None,
    ) -> Predicted:
        r"""A lower confidence bound that needs no estimate, and so no failure.

        Parameters
        ----------
        which : {"scale", "quantile", "survival", "mean", "cdf", "hazard", "failure_rate"}
        at, exog, given
            As for `LifetimeResults.predict`. `exog` may also name a group.
        alpha : float
            The probability that the bound is too high.
        against : group or conditions, optional
            Bound the ratio of the prediction at `exog` to that here.
        method : {"chi-squared", "profile"}, optional
            The first needs a known shape, and is the default. The second, which is the default
            for a ratio, needs only that some group's failures give the shape.

        Returns
        -------
        float, Series or DataFrame

        Notes
        -----
        The chi-squared bound is also called Weibayes. For :math:`S(t) = \exp(-\lambda G(t))`,
        with :math:`A` the sum of :math:`G` over all units, the rate is at most
        :math:`\chi^2_{1-\alpha, \nu} / (2A)`. With :math:`m` failures, :math:`\nu` is :math:`2m` if
        the scheme acts only at failures, and :math:`2m + 2` otherwise. The profile-likelihood bound
        is where the profile falls :math:`z_\alpha^2 / 2` below the likelihood's supremum. For a
        group without a failure it is less cautious than the chi-squared bound.

        References
        ----------
        Abernethy, R. B. (2006). The New Weibull Handbook, 5th edition.

        Examples
        --------
        >>> model = sc.Weibull([500], event=[0], count=[10], fixed={"shape": 2})
        >>> round(float(model.lower_bound("scale")), 2)
        913.52
        """
        bound = Bound(self.problem.with_rows(), "lower", which, at, exog, given, against)
        return bound.by(method, alpha)

    def upper_bound(
        self,
        which: Which | Literal["scale"] = "scale",
        at: ArrayLike | None = None,
        alpha: float = 0.05,
        *,
        exog: Exog = None,
        given: ArrayLike | None = None,
        against: Exog = None,
        method: Literal["chi-squared", "profile"] | None = None,
    ) -> Predicted:
        """An upper confidence bound, such as the chi-squared bound on a failure rate.

        Parameters
        ----------
        which, at, alpha, exog, given, against, method
            As for `lower_bound`. Makers publish a failure rate at ``alpha=0.4``.

        Returns
        -------
        float, Series or DataFrame

        Examples
        --------
        >>> model = sc.Exponential([1000], event=[0], count=[231])
        >>> round(1e9 * model.upper_bound("failure_rate", at=1000, alpha=0.4))  # in FIT
        3967
        """
        bound = Bound(self.problem.with_rows(), "upper", which, at, exog, given, against)
        return bound.by(method, alpha)

    def predict(
        self,
        params: ArrayLike,
        exog: Exog = None,
        which: Which = "mean",
        at: ArrayLike | None = None,
        *,
        given: ArrayLike | None = None,
        cause: str | None = None,
    ) -> Predicted:
        """Predict at any parameters.

        Parameters
        ----------
        params : array_like or dict
        exog, which, at, given, cause
            As for `LifetimeResults.predict`.

        Returns
        -------
        float, Series or DataFrame

        Examples
        --------
        >>> float(sc.Exponential([1, 2, 6]).predict([1.0]))
        1.0
        """
        conditions = conditions_at(self.problem, exog, seen_lots=True)
        grid = Grid(self.problem.layout, conditions, which, at, given, cause)
        return grid.shaped(grid.values(self._theta(params)))

    def without_data(self) -> Self:
        """A copy that has no rows or covariates, as `LifetimeResults.remove_data` leaves it."""
        return type(self).on(self.problem.with_rows().without_rows())

    @classmethod
    def on(cls, problem: Problem) -> Self:
        """The model of a problem that is already made, as when a saved one is opened."""
        model = cls.__new__(cls)
        model._attach(problem)
        return model

    def __repr__(self) -> str:
        return (
            f"<{self.family.name} model of {self.nobs:,} units: {', '.join(self.exog_names[:8])}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        state = saving.stamped(
            cls=class_state(type(self)),
            form=self.form,
            problem=problem_state(self.problem),
            shares_in_any_form=True,
        )
        return LifetimeModel._restored, (state,)

    @classmethod
    def _restored(cls, state: State) -> LifetimeModel:
        """Saved files call this, and those of earlier releases call `restore_model`."""
        return restore_model(state)


def needs_of(model: type[LifetimeModel]) -> Needs:
    return Needs(model.family.failure_modes.required, model.steps, model.profiles)


def class_state(value: Any) -> Any:
    """A model class by its recipe, with any classes among the arguments likewise."""
    if isinstance(value, type) and issubclass(value, LifetimeModel):
        if (recipe := vars(value).get("recipe")) is None:
            return {"pickled": saved_code.dumps(value)}
        return {"made by": recipe.function, "from": class_state(recipe.arguments)}
    if isinstance(value, dict):
        return {"dict": {key: class_state(each) for key, each in value.items()}}
    if isinstance(value, list):
        return {"list": [class_state(each) for each in value]}
    if isinstance(value, pd.DataFrame):
        return {"frame": {name: saving.column_state(column) for name, column in value.items()}}
    return {"pickled": saved_code.dumps(value)}


def _from_class_state(state: State) -> Any:
    if "made by" in state:
        return state["made by"](**_from_class_state(state["from"]))
    if "dict" in state:
        return {key: _from_class_state(each) for key, each in state["dict"].items()}
    if "list" in state:
        return [_from_class_state(each) for each in state["list"]]
    if "frame" in state:
        return pd.DataFrame(
            {name: saving.index_from(each) for name, each in state["frame"].items()}
        )
    return saved_code.loads(state["pickled"])


def _sharing_as_fitted(cls: Any, form: str) -> Any:
    """The class of what an earlier release fitted, where competing risks shared a scale or rate.

    It ignored a name that the form lacked, and took a shared Weibull rate for a shared scale.
    """
    recipe = vars(cls).get("recipe") if isinstance(cls, type) else None
    if recipe is None or not cls.family.failure_modes.required:
        return cls
    arguments = dict(recipe.arguments)
    if "shared" not in arguments:
        arguments["family"] = _sharing_as_fitted(arguments["family"], form)
        return recipe.function(**arguments)
    parts = [part.in_form(form if form in part.forms else None) for part in cls.family.parts]
    partners = {each.name: each.partner for part in parts for each in part.parameters}
    shared = [name for name in arguments["shared"] if name in partners]
    arguments["shared"] = [
        name if partners[name] in (None, *shared) else "scale" for name in shared
    ]
    return recipe.function(**arguments)


def restore_model(state: State) -> LifetimeModel:
    saving.check_version(state)
    cls = _from_class_state(state["cls"])
    if "shares_in_any_form" not in state:
        cls = _sharing_as_fitted(cls, state["form"])
    return cls.on(restored_problem(in_form(cls.family, state["form"]), state["problem"]))
