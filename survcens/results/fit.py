"""The result of a fit. Each method of inference has its own module; this is their front."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from .. import saving
from ..analysis.core.fitted import Fitted, distribution_at
from ..analysis.core.prediction import Prediction, Quantities
from ..analysis.core.regression import Regression, regression_of_fit
from ..analysis.core.sandwich import Sandwich
from ..analysis.forecasts.request import ForecastOptions
from ..analysis.forecasts.tables import parameter_draws
from ..analysis.intervals import confidence
from ..analysis.intervals.region import JointRegion, rate_ratio
from ..arguments import probability
from ..choices import BayesMethod, CovarianceType, FitPlot, LikelihoodMethod, Side
from ..data.core.aliases import Exog
from ..errors import warn
from ..inference.bayes.resolving import GivenPrior
from ..inference.forecasts.forecast import Forecast
from ..numerics.chunks import Seed, printable_seed
from ..output.findings.asked import Asked, Decisions
from ..output.findings.inference import Inference, default_method
from ..output.text import summary
from ..parameters.distribution import Distribution
from ..saving import File, State
from .amle import AMLEResults
from .base import Predicting
from .bayes import BayesResults
from .bootstrap import BootstrapResults
from .checking import Checking
from .inherited import StatsmodelsResults
from .region import ConfidenceRegion
from .repeating import python_call
from .table import Tabulating

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LifetimeResults(Predicting, Checking, Tabulating, StatsmodelsResults):
    """A fit, from which every other method starts.

    Attributes
    ----------
    params, bse : Series
        The estimates, and their standard errors under `cov_type`.
    fixed : dict
        The parameters whose values were given.
    estimator : str
        Any but ``"mle"`` has no `bse`, and takes its intervals from `bootstrap`.
    llf, aic, bic, aicc : float
        The log-likelihood is on the scale of time, without combinatorial constants.
    nobs, n_failures : int
        Units, not rows.

    Examples
    --------
    >>> res = sc.InverseWeibull.from_formula("level ~ 1", sc.datasets.load("flood")).fit()
    >>> res.params.round(4).to_dict()
    {'scale': 0.3583, 'shape': 4.3143}
    """

    _has_draws = False

    def __init__(
        self,
        model: Any,
        fitted: Fitted,
        report: Mapping[str, Any] | None = None,
        cov_type: CovarianceType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.fitted = fitted
        kept, sandwich = dict(cov_kwds or {}), fitted.sandwich
        if sandwich and sandwich.clusters:
            kept |= {"groups": sandwich.column, "n_groups": sandwich.clusters}
        self._restore({"report": report, "cov_type": cov_type, "cov_kwds": kept})

    def _state(self) -> State:
        return {
            "report": self.mle_retvals,
            "cov_type": self.cov_type,
            "cov_kwds": self.cov_kwds,
            "effective_clusters": self.fitted.sandwich and self.fitted.sandwich.effective,
        }

    def _restore(self, state: State) -> None:
        self.mle_retvals = dict(
            state["report"] or {"optimizer": "safeguarded Newton", "converged": True}
        )
        self.mle_settings = {"optimizer": self.mle_retvals["optimizer"]}
        self.cov_type = state["cov_type"]
        self.cov_kwds = state.get("cov_kwds", {})
        if self.fitted.sandwich is None and str(self.cov_type).lower() != "nonrobust":
            clusters = self.cov_kwds.get("n_groups", 0) if self.cov_type.lower() != "hc0" else None
            self.fitted.sandwich = Sandwich(
                self.cov_type,
                self.cov_kwds.get("groups"),
                clusters,
                state.get("effective_clusters"),
            )
        self.estimator = self.fitted.fit.estimator.name
        self.nobs = self.model.nobs
        self.k_constant = self.model.k_constant
        self.df_model = self.model.df_model
        self.df_resid = self.model.df_resid
        self._cache: dict[str, Any] = {}

    def _title(self) -> str:
        how = "" if self.fitted.is_mle else f" by {self.fitted.fit.estimator.title}"
        return f"{self.fitted.layout.family.name} fit{how}"

    def _prediction(self, quantities: Quantities) -> Prediction:
        return confidence.prediction_of(self.fitted, quantities)

    def _draws(self, rng: Seed) -> Forecast:
        return parameter_draws(self.fitted, rng)

    @property
    def n_failures(self) -> int:
        return self.fitted.problem.facts.failures

    def conf_int(
        self,
        alpha: float = 0.05,
        method: LikelihoodMethod = "log",
        *,
        side: Side | None = None,
        rng: Seed = None,
        nrep: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        r"""Confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            The significance level.
        method : {"log", "wald", "profile", "pivot", "exact", "best"}
            Wald on the log (or logit) scale; plain Wald; profile likelihood; the exact F interval
            for the shape; the exact conditional interval; or exact where that exists, and otherwise
            a likelihood-ratio interval calibrated by parametric bootstrap.
        side : {"lower", "upper"}, optional
            Put all of `alpha` beyond this limit. The other is then the end of the range.
        rng, nrep, progress : optional
            The seed of that simulation; its size for each limit (by default, as large as a precise
            limit needs); and whether to show its progress (by default, on a terminal or in a
            notebook). ``attrs["mc_se"]`` then has the Monte Carlo error of each limit.

        Returns
        -------
        DataFrame
            Columns 0 and 1. ``attrs["method"]`` says which method was used, and
            ``attrs["methods"]`` says so for each row. For two groups, ``"exact"`` gives the
            shape and the ratio of the rates.

        Notes
        -----
        The Wald interval is the estimate plus or minus :math:`z_{1-\alpha/2}` standard errors. The
        profile-likelihood interval holds the values at which the signed root of the likelihood
        ratio,

        .. math:: r(\psi) = \pm \sqrt{2(\ell(\hat\theta) - \ell(\hat\theta_\psi))},

        lies between two normal quantiles, where :math:`\hat\theta_\psi` is the constrained MLE.
        Where no exact interval exists, ``"best"`` replaces those quantiles by ones from a
        parametric bootstrap at the constrained MLE. The exact interval is conditional on the
        ancillary statistics.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

        Carpenter, J. (1999). Test inversion bootstrap confidence intervals. Journal of the Royal
        Statistical Society B 61, 159-172.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> res.conf_int(0.1, method="best").round(2)
                  0      1
        scale  5.69  37.47
        shape  0.46   1.38
        """
        return confidence.parameter_table(
            self.fitted, alpha, method, side, rng=rng, nrep=nrep, progress=progress
        )

    def confidence_region(self, alpha: float = 0.05) -> ConfidenceRegion:
        r"""The exact joint confidence region for the shape and the rate, or two groups' rates.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        ConfidenceRegion

        Notes
        -----
        For :math:`S(t) = \exp(-\lambda G(t; k))`, let :math:`A(k)` be the sum of :math:`G` over all
        units. With :math:`m` failures, :math:`2 \lambda A(k)` is chi-squared on :math:`2m` degrees
        of freedom, and is independent of the F pivot for the shape. Each pivot gets the level
        :math:`\sqrt{1 - \alpha}`.

        References
        ----------
        Wu, S.-J. (2002). Estimations of the parameters of the Weibull distribution with
        progressively censored data. Journal of the Japan Statistical Society 32, 155-163.

        Mondal, S. and Kundu, D. Inference on Weibull parameters under a balanced two sample Type-II
        progressive censoring scheme.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> round(res.confidence_region().volume, 4)
        0.306
        """
        return ConfidenceRegion(JointRegion(self.fitted, alpha))

    def rate_ratio(self, alpha: float = 0.05, *, side: Side | None = None) -> pd.DataFrame:
        r"""The ratio of the rates of two balanced groups, with an exact confidence interval.

        Parameters
        ----------
        alpha, side
            As for `conf_int`.

        Returns
        -------
        DataFrame

        Notes
        -----
        Each failure comes from the first group with probability
        :math:`q = \lambda_1 / (\lambda_1 + \lambda_2)`. The Clopper-Pearson confidence interval for
        :math:`q` is transformed to one for :math:`q / (1 - q)`, and is conservative.

        References
        ----------
        Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits
        illustrated in the case of the binomial. Biometrika 26, 404-413.

        Examples
        --------
        >>> life = sc.Weibull.distribution(shape=2, rate=[0.5, 1])
        >>> test = sc.BalancedJoint("5, 0*19").simulate(life, rng=1)
        >>> list(sc.Weibull.from_formula("time ~ 0 + group", test).fit().rate_ratio().columns)
        ['estimate', 'lower', 'upper']
        """
        return rate_ratio(self.fitted, alpha, side)

    def amle(self) -> AMLEResults:
        r"""The approximate maximum likelihood estimator (AMLE), which has a closed form.

        Returns
        -------
        AMLEResults

        Notes
        -----
        The score of each row is replaced by its tangent :math:`a - bz` at the expected order
        statistic. With :math:`m` failures, and :math:`e` the residuals of the log times from their
        least-squares fit with the weights :math:`b`, the estimate of :math:`\sigma` is the positive
        root of

        .. math:: m \sigma^2 + \sigma \sum a e - \sum b e^2 = 0.

        References
        ----------
        Balakrishnan, N. and Varadan, J. (1991). Approximate MLEs for the location and scale
        parameters of the extreme value distribution with censoring. IEEE Transactions on
        Reliability 40, 146-151.

        Mokhtari, E. B., Habibi Rad, A. and Yousefzadeh, F. (2011). Inference for Weibull
        distribution based on progressively Type-II hybrid censored data. Journal of Statistical
        Planning and Inference.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> round(float(res.amle().params["shape"]), 4)
        0.9648
        """
        return AMLEResults(self.model, self.fitted)

    def bootstrap(
        self, nrep: int = 1000, *, rng: Seed = None, progress: bool | None = None
    ) -> BootstrapResults:
        """Refit simulations of the declared test or, without a scheme, resamples of the units.

        Parameters
        ----------
        nrep : int
        rng : int or Generator, optional
        progress : bool, optional
            Whether to show a bar; by default, on a terminal or in a notebook.

        Returns
        -------
        BootstrapResults

        Notes
        -----
        If a scheme is declared, this is a parametric bootstrap, which simulates that scheme on
        lifetimes from the fitted model. So it is for a sample in which every unit failed. Otherwise
        it is a nonparametric bootstrap, which resamples the units.

        References
        ----------
        Efron, B. and Tibshirani, R. J. (1993). An Introduction to the Bootstrap. Chapman & Hall.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> res.bootstrap(nrep=500, rng=1).draws.shape
        (500, 2)
        """
        self.fitted.warn_if_clustered("The bootstrap")
        return BootstrapResults(self.model, self.fitted, nrep, rng, progress)

    def bayes(
        self,
        prior: GivenPrior = None,
        method: BayesMethod = "auto",
        *,
        draws: int = 10000,
        rng: Seed = None,
    ) -> BayesResults:
        """The posterior distribution.

        Parameters
        ----------
        prior, method, draws, rng
            As for `LifetimeModel.bayes`, which this calls.

        Returns
        -------
        BayesResults

        Notes
        -----
        The posterior density is proportional to the prior times the likelihood. Gibbs sampling uses
        the conjugate gamma posterior of the rate given the shape. Importance sampling weights draws
        from a fitted Student t proposal. Lindley's approximation expands each posterior mean about
        the MLE. Tierney and Kadane's is a ratio of two Laplace approximations.

        References
        ----------
        Kundu, D. (2008). Bayesian inference and life testing plan for the Weibull distribution in
        presence of progressive censoring. Technometrics 50.

        Lindley, D. V. (1980). Approximate Bayesian methods. Trabajos de Estadística 31, 223-237.

        Tierney, L. and Kadane, J. B. (1986). Accurate approximations for posterior moments and
        marginal densities. Journal of the American Statistical Association 81, 82-86.

        Examples
        --------
        >>> res = sc.Chen.from_formula("revolutions ~ 1", sc.datasets.load("ball_bearings")).fit()
        >>> prior = {"shape": sc.priors.Gamma(2, 2), "rate": sc.priors.Gamma(2, 2)}
        >>> res.bayes(prior, rng=1).params.round(1).to_dict()
        {'rate': 0.8, 'shape': 1.3}
        """
        if not self.fitted.is_mle:
            warn(
                "The posterior rests on the likelihood, and ignores the "
                f"{self.fitted.fit.estimator.title} estimate. Use bootstrap() for intervals on "
                "that."
            )
        self.fitted.warn_if_robust("The posterior")
        return self.model.bayes(prior, method, draws=draws, rng=rng)

    def distribution(self, exog: Exog = None, *, cause: str | None = None) -> Distribution:
        """The fitted distribution: of each group or, in a regression, at the conditions `exog`.

        Parameters
        ----------
        exog : DataFrame or dict, optional
        cause : str, optional
            For this failure mode alone.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).fit().distribution()
        Exponential(scale=3)
        """
        return distribution_at(self.fitted, exog, cause)

    def regression(self) -> Regression:
        """The estimates as planning values, for an `Experiment` or an `accelerated_plan`.

        Returns
        -------
        Regression

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
        >>> res.regression().conditions
        ['temp']
        """
        return regression_of_fit(self.fitted)

    def plot(self, kind: FitPlot = "probability", ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the fit.

        Parameters
        ----------
        kind : str
            ``"probability"``, ``"survival"``, ``"hazard"``, ``"incidence"``, ``"life-stress"``,
            ``"s-n"``, ``"stress"``, ``"replacement"``, ``"forecast"``, ``"pp"``, ``"residuals"``,
            ``"dfbeta"``, ``"profile"``, ``"contour"``, ``"region"``, ``"random-effects"`` or
            ``"timeline"``.
        ax : Axes, optional
            A fit that is already drawn there stays, beside this one.
        **options
            `label` and `color` for a fit; `alpha`, `method`, `rng`, `nrep` for a band, and
            ``bands="exog"`` or ``"none"`` for fewer of them; ``estimates=False`` for no box of
            estimates; `exog` for the conditions of a regression's curves; ``positions="median"``
            for median ranks; `use` for a life-stress or S-N plot, with `life` and `quantile` to
            mark the allowable stress; `planned` and `unplanned` for the cost of replacement;
            `within` and `periods` for a forecast; `param` for a profile or dfbeta; `params` and
            one or more `alpha` for likelihood contours.

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.Weibull([12, 30, 55, 80]).fit().plot("hazard").get_ylabel()
        'Hazard'
        """
        from ..output.plots.results import plot_results

        return plot_results(self.fitted, kind, ax, options)

    def summary(
        self,
        alpha: float = 0.05,
        method: LikelihoodMethod = "log",
        *,
        title: str | None = None,
        side: Side | None = None,
        quantiles: ArrayLike | None = None,
        ages: ArrayLike | None = None,
        exog: Exog = None,
        rng: Seed = None,
        nrep: int | None = None,
        progress: bool | None = None,
        **decisions: Unpack[Decisions],
    ) -> Summary:
        """The test, the estimates and their confidence intervals.

        Parameters
        ----------
        alpha, method, side, rng, nrep, progress
            As for `conf_int`. An estimator other than the MLE has no intervals on its parameters
            here.
        title : str, optional
        quantiles, ages : float or array_like, optional
            Add the lives by which these fractions fail (0.01 for B1), and the reliabilities at
            these ages.
        exog : DataFrame, dict or StressProfile, optional
            The conditions of use, at which a regression gives those.
        **decisions
            Each adds an answer. ``against="old"`` gives the `ratio` of each life to that of a
            group, or at other conditions. ``failure_rate=87600`` gives the average failure rate up
            to that age. ``allowable_stress="load"`` with `life` gives `allowable_stress`, and
            `planned` with `unplanned` gives `replacement_age`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> "Right-censored:" in str(sc.Weibull([12, 30, 55, 80]).fit().summary(method="best"))
        True
        >>> "R(20)" in str(sc.Weibull([12, 30, 55, 80]).fit().summary(quantiles=0.01, ages=20))
        True
        """
        asked = Asked.of(self.fitted.problem, quantiles, ages, exog, decisions)
        options = {"nrep": nrep, "progress": progress} if self.fitted.is_mle else {}
        inference = Inference(self.fitted, alpha, method, side, rng, options)
        limits = None
        if self.fitted.is_mle:
            limits = inference.parameter_limits
        elif method != "log" or side or nrep:
            limits = self.conf_int(alpha, method, side=side)  # which says why there are none
        overview = summary.of_fit(self.fitted, limits, summary.limit_labels(alpha, side), title)
        return overview.with_answers(inference, asked)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        alpha: float = 0.05,
        method: LikelihoodMethod | None = None,
        quantiles: ArrayLike | None = None,
        ages: ArrayLike | None = None,
        exog: Exog = None,
        within: float | None = None,
        periods: int | None = None,
        in_service: str | ArrayLike | None = None,
        warranty: float | None = None,
        shipments: ArrayLike | None = None,
        replace: bool = False,
        cost: float | None = None,
        title: str | None = None,
        rng: Seed = 0,
        **decisions: Unpack[Decisions],
    ) -> None:
        """Write the fit as one HTML file, which opens offline and prints well.

        Parameters
        ----------
        path : str or path
            A file that is already there stays whole unless the report is finished.
        alpha, method
            As for `conf_int`. The bands in the plots come by the same method. The default is
            ``"best"``; but ``"log"`` for sandwich errors, and ``"profile"`` for weighted units.
        quantiles, ages : float or array_like, optional
            Open the report with the lives by which these fractions fail (0.01 for B1), and the
            reliabilities at these ages. By default it opens with B10 life.
        exog : DataFrame or dict, optional
            The conditions of use, at which a regression's answer is given.
        within, periods, in_service, warranty, shipments, replace, cost : optional
            Add a forecast, as `predict_failures` gives it.
        title : str, optional
        rng : int or Generator
            The seed, which the report states. From a Generator it draws one.
        **decisions
            As for `summary`. A few groups are compared with the first in the data, unasked.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     sc.Weibull([12, 30, 55, 80]).fit().report(path)
        ...     "B10" in path.read_text(encoding="utf-8")
        True
        """
        from ..output.reports.document import checked_path
        from ..output.reports.page import Cover, write_report

        forecast = ForecastOptions(
            within=within,
            periods=periods,
            in_service=in_service,
            warranty=warranty,
            shipments=shipments,
            replace=replace or None,
            cost=cost,
        )
        asked = Asked.of(self.fitted.problem, quantiles, ages, exog, decisions)
        asked = dataclasses.replace(asked, forecast=forecast)
        method = method or default_method(self.fitted)
        seed = printable_seed(rng)
        typed = {"alpha": alpha, "method": method, "quantiles": quantiles, "ages": ages}
        options = {**typed, "exog": exog, **decisions, **forecast, "rng": seed}
        call = python_call(self.model, self.fitted, self.cov_kwds, options)
        inference = Inference(self.fitted, probability(alpha, "alpha"), method, rng=seed)
        write_report(inference, asked, seed, Cover(checked_path(path), call, title))

    def remove_data(self) -> None:
        """Drop the rows and the covariates, but keep the summary, Wald intervals and predictions.

        Examples
        --------
        >>> res = sc.Weibull([12, 30, 55, 80]).fit()
        >>> res.remove_data()
        >>> res.endog is None
        True
        """
        if self.fitted.problem.has_rows:
            self.model = self.model.without_data()
            self.fitted = self.fitted.without_rows(self.model.problem)
            self._cache = {}

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write this result to a file.

        Parameters
        ----------
        fname : path or file
        remove_data : bool
            Whether to call `remove_data` first.

        Examples
        --------
        >>> import io
        >>> sc.Weibull([12, 30, 55, 80]).fit().save(io.BytesIO(), remove_data=True)
        """
        if remove_data:
            self.remove_data()
        saving.write(self, fname)
