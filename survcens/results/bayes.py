"""The posterior of one fit."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from .. import remedies
from ..analysis.core.fitted import Fitted
from ..analysis.core.prediction import Prediction, Quantities
from ..analysis.intervals.bayes_estimates import LOSSES, BayesEstimates
from ..analysis.intervals.confidence import limits_table, ranges
from ..analysis.intervals.posterior import PosteriorFit, density_of, posterior_of
from ..arguments import one_of, quoted, tail_pair
from ..choices import CredibleMethod, Loss, Side
from ..data.core.aliases import Exog
from ..errors import SurvcensError, warn
from ..inference.bayes.density import Density
from ..inference.bayes.diagnostics import chain_diagnostics, unstable_means
from ..inference.bayes.importance import effective_size
from ..inference.bayes.posterior import Posterior, spread, weighted_mean, weighted_quantiles
from ..inference.bayes.resolving import GivenPrior
from ..inference.bayes.tierney_kadane import Laplace
from ..inference.forecasts.forecast import Forecast
from ..inference.intervals.methods import DESCRIPTIONS
from ..inference.quantities.targets import parameter_targets
from ..likelihood.fit import BatchFit
from ..numerics import Array, quiet
from ..numerics.chunks import Seed
from ..output.findings.asked import Asked, Decisions
from ..output.text.summary import Overview, limit_labels
from ..saving import State
from ..saving import code as saved_code
from ..schemes.base import Scheme
from .base import FromDraws, Predicting

if TYPE_CHECKING:
    from arviz import InferenceData
    from matplotlib.axes import Axes

# Below this effective sample size, the ends of a credible interval are noisy.
_LOW_ESS = 400


class BayesResults(Predicting):
    """What `LifetimeResults.bayes` and `LifetimeModel.bayes` return.

    Attributes
    ----------
    params, bse : Series
        Posterior means and standard deviations. For the latter, Lindley's approximation has the
        MLE's standard errors, and Tierney and Kadane's has the curvature at the posterior mode.
    draws : DataFrame
    weights : ndarray
        One for each draw, with sum 1. The approximations have neither.
    ess : float
        The effective number of draws; for chains, the least over the parameters.
    mc_se : Series
        The Monte Carlo errors of the means.
    rhat : Series or None
        Split R-hat, for chains.
    method : str
        The method that was used.

    Examples
    --------
    >>> res = sc.Chen.from_formula("revolutions ~ 1", sc.datasets.load("ball_bearings")).fit()
    >>> res.bayes(rng=1).method
    'gibbs'
    """

    def __init__(self, model: Any, posterior_fit: PosteriorFit, given: GivenPrior = None) -> None:
        found = posterior_fit.posterior
        problem = model.problem
        fit = posterior_fit.mle
        self.model = model
        if fit is None:  # the posterior median then stands in where one point is needed
            middle = weighted_quantiles(found.theta[..., 0].T, found.weights, [0.5]).T
            joint = BatchFit(problem.joint_layout, problem.sample, middle, np.full(1, np.nan))
            self.fitted = Fitted(problem, *problem.scheme_model.split(problem.layout, joint))
        else:
            self.fitted = Fitted(problem, fit)
        state = {**vars(found), "prior": posterior_fit.prior}
        state["seems_improper"] = posterior_fit.seems_improper
        if (laplace := posterior_fit.laplace) is not None:
            vars(self).update(_laplace=laplace)
            targets = parameter_targets(problem.joint_layout)
            state["spreads"] = np.concatenate([laplace.spread(each) for each in targets])
            state["mode"] = problem.joint_layout.report(laplace.whole.theta)[:, 0]
        vars(self).update(_density=posterior_fit.density, _given=given)
        self._restore(state)
        for caution in self._cautions:
            warn(caution)

    def _state(self) -> State:
        state = {**vars(self._found), "prior": self._prior, "seems_improper": self._seems_improper}
        if self._by_laplace:  # each further expectation is a new integral, and needs the prior
            state["given"] = self._saved_prior or saved_code.dumps(self._given)
            state["spreads"] = self.bse.to_numpy()
            state["mode"] = self._mode
        elif self._saved_prior:
            state["given"] = self._saved_prior
        elif "_given" in vars(self):
            # Here the prior only serves to check a loss, so one that cannot be saved is left out.
            with suppress(Exception):
                state["given"] = saved_code.dumps(self._given)
        return state

    @quiet
    def _restore(self, state: State) -> None:
        self._found = Posterior(state["theta"], state["weights"], state["method"], state["chains"])
        self._prior = state["prior"]
        self._values = self.fitted.joint.layout.report(self._found.theta)[..., 0]
        self._weights = self._found.weights[:, 0]
        self.method = self._found.method
        self._has_draws = self._found.has_draws
        self.params = self.fitted.series(
            weighted_mean(self._values[..., None], self._found.weights)
        )
        self._seems_improper = state.get("seems_improper", False)
        self._by_laplace = "spreads" in state
        self._saved_prior = state.get("given", b"")
        self._mode = state.get("mode")
        if self._has_draws:
            self.bse = self.fitted.series(spread(self._values, self._weights))
        else:
            self.bse = (
                self.fitted.series(state["spreads"]) if self._by_laplace else self.fitted.errors
            )
        self.weights = self._weights if self._has_draws else None

    @cached_property
    def _given(self) -> GivenPrior:
        return saved_code.loads(self._saved_prior)

    @cached_property
    def _laplace(self) -> Laplace:
        problem = self.fitted.problem.with_rows()
        laplace = posterior_of(problem, self._given, self.method).laplace
        assert laplace is not None
        return laplace

    @cached_property
    def _density(self) -> Density | None:
        with suppress(SurvcensError):
            if self._saved_prior:
                return density_of(self.fitted.problem.with_rows(), self._given)
        return None

    @property
    def _estimates(self) -> BayesEstimates:
        laplace = (lambda: self._laplace) if self._by_laplace else None
        return BayesEstimates(self._found, laplace, lambda: self._density)

    @cached_property
    def draws(self) -> pd.DataFrame | None:
        return pd.DataFrame(self._values.T, columns=self.params.index) if self._has_draws else None

    @cached_property
    def _diagnostics(self) -> tuple[Array, Array | None]:
        if self._found.chains:
            return chain_diagnostics(self._values, self._found.chains)
        size = effective_size(self._weights) if self._has_draws else np.nan
        return np.full(len(self._values), size), None

    @property
    def ess(self) -> float:
        return float(self._diagnostics[0].min())

    @property
    def rhat(self) -> pd.Series | None:
        return None if self._diagnostics[1] is None else self.fitted.series(self._diagnostics[1])

    @property
    @quiet
    def mc_se(self) -> pd.Series:
        if self._found.chains or not self._has_draws:
            return self.bse / np.sqrt(self._diagnostics[0])
        scores = (self._values - self.params.to_numpy()[:, None]) / self.bse.to_numpy()[:, None]
        return self.bse * np.sqrt(np.nansum((scores * self._weights) ** 2, axis=1))

    def _approximation_cautions(self) -> list[str]:
        if self._by_laplace:
            far = (self.params - self._mode).abs() > self.bse
            return [
                f"The Tierney-Kadane estimate of {quoted(self.params.index[far])} is more than a "
                "standard deviation from the posterior mode, so the approximation cannot be "
                f"trusted. Use {remedies.SAMPLING}."
            ] * bool(far.any())
        own = slice(self.fitted.layout.size)  # the scheme's parameters have exact means
        means = self.params.iloc[own]
        mle = self.fitted.params.iloc[own]
        low, high = ranges(self.fitted, list(means.index))
        doubts = {
            "out of range": (means <= low) | (means >= high),
            "more than a standard error from the MLE": (means - mle).abs() > self.bse.iloc[own],
        }
        return [
            f"Lindley's estimate of {quoted(means.index[doubtful])} is {problem}, so the "
            f"approximation cannot be trusted. Use {remedies.SAMPLING}."
            for problem, doubtful in doubts.items()
            if doubtful.any()
        ][:1]

    @cached_property
    def _cautions(self) -> list[str]:
        names = self.params.index
        cautions = []
        if self._seems_improper:
            cautions.append(
                "The posterior is probably improper: its mass does not die away far from the "
                "mode. These results then mean nothing. Give a prior whose integral is finite."
            )
        if not self._has_draws:
            return cautions + self._approximation_cautions()
        if self.ess < min(_LOW_ESS, len(self._weights) / 4):
            cautions.append(
                f"The effective sample size (ess) is only {self.ess:.0f}. Use more draws."
            )
        if (unstable := unstable_means(self._values, self._weights)).any():
            cautions.append(
                f"The posterior mean of {quoted(names[unstable])} is unstable, and may be "
                "infinite: a few draws drive it. Use the median, "
                f"{remedies.POSTERIOR_MEDIAN}, and "
                "the credible interval."
            )
        return cautions

    @quiet
    def estimate(self, loss: Loss = "squared", *, c: float = 1.0) -> pd.Series:
        r"""The Bayes estimates under a loss.

        Parameters
        ----------
        loss : {"squared", "linex", "entropy", "absolute"}
            These give the mean, -log(E exp(-c x)) / c, (E x^-c)^(-1/c) and the median.
        c : float
            The constant of the LINEX or general entropy loss. Above 0, overestimates cost more.

        Returns
        -------
        Series

        Notes
        -----
        The Bayes estimate of :math:`\psi` is its posterior mean under squared error loss, and its
        posterior median under absolute error loss. It is :math:`-\log E(e^{-c \psi}) / c` under
        LINEX loss, and :math:`E(\psi^{-c})^{-1/c}` under general entropy loss.

        References
        ----------
        Zellner, A. (1986). Bayesian estimation and prediction using asymmetric loss functions.
        Journal of the American Statistical Association 81, 446-451.

        Examples
        --------
        >>> post = sc.Exponential([1, 2, 7], form="rate").fit().bayes(draws=100_000, rng=1)
        >>> post.estimate("entropy").round(2).to_dict()
        {'rate': 0.2}
        """
        if one_of(loss, "loss", LOSSES) == "squared":
            return self.params.copy()
        targets = parameter_targets(self.fitted.joint.layout)
        return self.fitted.series(self._estimates.under(loss, c, targets, self.params.index))

    def conf_int(
        self, alpha: float = 0.05, method: CredibleMethod = "hpd", *, side: Side | None = None
    ) -> pd.DataFrame:
        r"""Credible intervals for the parameters.

        Parameters
        ----------
        alpha : float
        method : {"hpd", "equal"}
            The shortest interval, or that with equal tails.
        side : {"lower", "upper"}, optional

        Returns
        -------
        DataFrame

        Notes
        -----
        The highest posterior density (HPD) interval is the shortest interval that holds
        :math:`1 - \alpha` of the weighted draws.

        References
        ----------
        Chen, M.-H. and Shao, Q.-M. (1999). Monte Carlo estimation of Bayesian credible and HPD
        intervals. Journal of Computational and Graphical Statistics 8, 69-92.

        Examples
        --------
        >>> sc.Exponential([1, 2, 7], form="rate").bayes(rng=1).conf_int(side="upper").round(1)
                0    1
        rate  0.0  0.6
        """
        limits = self._estimates.limits(self._values.T, tail_pair(alpha, side), method, side)
        return limits_table(self.fitted, [limits], side)

    def _prediction(self, quantities: Quantities) -> Prediction:
        return self._estimates.prediction(quantities, self.fitted.joint.theta)

    def _draws(self, rng: Seed) -> Forecast:
        self._estimates.require_draws("prediction interval")
        held = self._weights > 0
        return Forecast(self.fitted.layout, self._found.theta[:, held, 0], self._weights[held])

    def summary(
        self,
        alpha: float = 0.05,
        method: CredibleMethod = "hpd",
        *,
        side: Side | None = None,
        quantiles: ArrayLike | None = None,
        ages: ArrayLike | None = None,
        exog: Exog = None,
        **decisions: Unpack[Decisions],
    ) -> Summary:
        """The means, medians, credible intervals and Monte Carlo errors.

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
        >>> "Prior:" in str(sc.Exponential([1, 2, 7], form="rate").bayes(rng=1).summary())
        True
        """
        asked = Asked.of(self.fitted.problem, quantiles, ages, exog, decisions)
        overview = self._overview(alpha, method, side)
        return overview.with_answers(
            FromDraws(self.fitted, alpha, method, side, result=self), asked
        )

    def _overview(self, alpha: float, method: CredibleMethod, side: Side | None) -> Overview:
        if self._by_laplace:
            table = pd.DataFrame({"mean": self.params, "mode": self._mode, "sd": self.bse})
            figures = [("Method:", "Bayes, Tierney-Kadane")]
            note = "The standard deviations are from the curvature at the mode."
        elif not self._has_draws:
            table = pd.DataFrame(
                {"mean": self.params, "MLE": self.fitted.params, "std err": self.bse}
            )
            figures = [("Method:", "Bayes, Lindley")]
            note = "The errors are those of the MLE."
        else:
            median = self.estimate("absolute")
            table = pd.DataFrame({"mean": self.params, "median": median, "sd": self.bse})
            table[limit_labels(alpha, side)] = self.conf_int(alpha, method, side=side)
            table["MC error"] = [float(f"{error:.2g}") for error in self.mc_se]
            figures = [("Method:", f"Bayes, {self.method}"), ("Draws:", f"{len(self._weights):,}")]
            figures.append(("Effective (ess):", f"{self.ess:,.0f}"))
            if self.rhat is not None:
                figures.append(("Largest R-hat:", f"{self.rhat.max():.3f}"))
            kind = DESCRIPTIONS[method] if side in (None, "both") else "a quantile of the posterior"
            note = f"Credible intervals: {kind}."
        notes = [f"Prior: {self._prior}", note, *self._cautions]
        return Overview(self.fitted, figures, table, notes, method if self._has_draws else None)

    def to_arviz(self) -> InferenceData:
        """The draws for ArviZ; weighted ones are resampled to equal weights.

        Returns
        -------
        InferenceData, or DataTree from ArviZ 1.0 on

        Examples
        --------
        >>> sc.Weibull([12, 30, 55, 80], form="rate").bayes(rng=1).to_arviz()  # doctest: +SKIP
        """
        self._estimates.require_draws("draws")
        try:
            import arviz
        except ImportError:
            raise ImportError(
                "to_arviz needs ArviZ. Install survcens with its arviz extra."
            ) from None
        size = len(self._weights)
        chains = self._found.chains or 1
        even = np.searchsorted(np.cumsum(self._weights), (np.arange(size) + 0.5) / size)
        kept = self._values[:, np.minimum(even, size - 1)[: size // chains * chains]]
        draws = dict(zip(self.params.index, kept.reshape(len(kept), chains, -1), strict=True))
        if int(arviz.__version__.split(".")[0]) >= 1:
            return arviz.from_dict({"posterior": draws})
        return arviz.from_dict(posterior=draws)

    def plot(
        self,
        kind: Literal["density", "trace", "future-test"] = "density",
        ax: Axes | None = None,
        *,
        param: str | None = None,
        alpha: float = 0.05,
        scheme: Scheme | None = None,
        exog: Exog = None,
        rng: Seed = None,
    ) -> Axes:
        """Draw the posterior of one parameter, or the failures of a future test.

        Parameters
        ----------
        kind : {"density", "trace", "future-test"}
        ax : Axes, optional
        param : str, optional
            By default, the shape.
        alpha : float
            For the shaded interval.
        scheme, exog, rng : optional
            For ``"future-test"``, as for `predict_test`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.Exponential([1, 2, 7], form="rate").bayes(rng=1).plot().get_xlabel()
        'rate'
        """
        from ..output.plots.canvas import axes, closed_on_error
        from ..output.plots.forecast import plot_future_test
        from ..output.plots.posterior import plot_density, plot_trace

        with closed_on_error():
            if one_of(kind, "kind", ("density", "trace", "future-test")) == "future-test":
                return plot_future_test(
                    self.fitted,
                    axes(ax),
                    self._draws,
                    scheme=scheme,
                    exog=exog,
                    alpha=alpha,
                    rng=rng,
                )
            self._estimates.require_draws("draws")
            name = self.fitted.parameter_named(param)
            values = self._values[self.params.index.get_loc(name)]
            if kind == "trace":
                return plot_trace(name, values, self._found.chains, axes(ax))
            mle = self.fitted.params[name] if np.isfinite(self.fitted.fit.loglik[0]) else None
            return plot_density(name, values, self._weights, self.ess, mle, alpha, axes(ax))
