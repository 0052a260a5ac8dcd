"""A model as statsmodels sees it: its attributes, and its likelihood in the reported parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from ..analysis.core.problem import Problem
from ..arguments import quoted
from ..conversion import as_numbers
from ..errors import DataError, MethodError
from ..likelihood.loglik import Likelihood
from ..numerics import Array, quiet


class StatsmodelsModel(GenericLikelihoodModel):
    """`problem` is its way into the engine. Each method here takes one value for each parameter."""

    problem: Problem

    def _attach(self, problem: Problem) -> None:
        """Set what statsmodels reads. Its own initialiser would copy, rank and thin the data."""
        self.problem = problem
        self.endog = self.exog = self.event = self.count = None
        if problem.has_rows:
            rows, layout, main = problem.data.rows, problem.unconditioned, problem.design.main
            self.endog, self.event, self.count = rows.time, rows.event, rows.count
            if rows.usage is not None:
                self.endog = np.where(rows.event > 0, rows.time, np.nan)
            self.exog = np.ones((len(rows), 1)) if main.matrix is None else main.matrix[: len(rows)]
            about: Any = problem.data
            self.nobs = int(rows.count.sum())
        else:
            layout, about, self.nobs = problem.joint_layout, problem.facts, problem.facts.units
        names, main = list(layout.names), problem.design.main
        self.formula = about.formula
        self.data = SimpleNamespace(
            ynames=about.response, xnames=names, param_names=names, cov_names=names
        )
        terms = sum(block.predictor.size for block in layout.free if block.parameter.main)
        self.nparams = len(names)
        self.k_extra = len(names) - terms
        self.k_constant = int(
            bool(terms)
            and (main.groups is not None or bool({"Intercept", "const"} & set(main.terms)))
        )
        self.df_model = terms - self.k_constant
        self.df_resid = self.nobs - len(names)
        self._data_attr: list[str] = []
        self._init_keys = ["event", "count", "form"]

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.problem.scheme_model.likelihood(self.problem.layout, self.problem.sample)

    def _theta(self, params: ArrayLike) -> Array:
        if isinstance(params, Mapping | pd.Series):
            given = {
                name: value
                for name, value in params.items()
                if name not in self.problem.joint_layout.fixed
            }
            if set(given) == set(self.exog_names):
                params = [given[name] for name in self.exog_names]
        values = np.empty(0) if isinstance(params, Mapping) else as_numbers(params, "params")
        if values.shape != (self.nparams,):
            raise DataError(f"params must hold one value for each of {quoted(self.exog_names)}.")
        return self.problem.joint_layout.working(values[:, None])

    @quiet
    def loglike(self, params: ArrayLike) -> float:
        """The log-likelihood at `params`, on the scale of time; -inf outside their range.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        float

        Examples
        --------
        >>> round(sc.Exponential([1, 2, 6]).loglike([1]), 3)
        -9.0
        """
        layout = self.problem.joint_layout
        theta = self._theta(params)
        value = self._likelihood.value(theta)[0]
        reported = zip(layout.links, layout.report(theta)[:, 0], strict=True)
        inside = all(link.low <= each <= link.high for link, each in reported)
        return float(value) if inside and value < np.inf else -np.inf

    @quiet
    def _by_row(self, params: ArrayLike) -> tuple[Array, Array]:
        theta, problem = self._theta(params), self.problem.with_rows()
        layout, size = problem.joint_layout, len(problem.data.rows)
        value, score = np.zeros(size), np.zeros((size, self.nparams))
        value[problem.used], gradient = self._likelihood.by_row(theta)
        carry = layout.working_jacobian(theta)[..., 0] / layout.unlink_slope(layout.link(theta))
        score[problem.used] = gradient @ carry.T
        return value, score

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Each row's part of the log-likelihood. The failures share the part of `p` equally.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).loglikeobs([1]).round(3).tolist()
        [-1.0, -2.0, -6.0]
        """
        return self._by_row(params)[0]

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: ArrayLike) -> Array:
        """Each row's part of the score: that of all its units together.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).score_obs([1]).round(3).tolist()
        [[0.0], [1.0], [5.0]]
        """
        return self._by_row(params)[1]

    @quiet
    def _derivatives(self, params: ArrayLike) -> tuple[Array, Array]:
        theta, layout = self._theta(params), self.problem.joint_layout
        first, second = layout.relative_derivatives(theta, *self._likelihood.evaluate(theta)[1:])
        slope = layout.unlink_slope(layout.link(theta))
        return (first / slope)[:, 0], second[..., 0] / slope / slope.T

    def score(self, params: ArrayLike) -> Array:
        """The gradient of the log-likelihood in the reported parameters.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).score([1]).round(3).tolist()
        [6.0]
        """
        return self._derivatives(params)[0]

    def hessian(self, params: ArrayLike) -> Array:
        """The second derivatives of the log-likelihood in the reported parameters.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).hessian([1]).round(3).tolist()
        [[-15.0]]
        """
        return self._derivatives(params)[1]

    def information(self, params: ArrayLike) -> Array:
        """The observed information, minus `hessian`.

        Parameters
        ----------
        params : array_like or dict

        Returns
        -------
        ndarray

        Examples
        --------
        >>> sc.Exponential([1, 2, 6]).information([1]).round(3).tolist()
        [[15.0]]
        """
        return -self.hessian(params)

    def expandparams(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered; use ``fixed=``."""
        raise MethodError('To hold a parameter at a value, use fixed={"shape": 2}.')

    reduceparams = expandparams

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered; use `hessian`."""
        raise MethodError(
            "The Hessian here is not a weighted sum of the design's rows. Use hessian."
        )
