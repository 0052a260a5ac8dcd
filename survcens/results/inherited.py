"""The attributes of a statsmodels result, each allowing for counts and censoring."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..analysis.checks.ranking import criteria
from ..analysis.checks.terms import term_contrasts, wald_tests
from ..analysis.core.fitted import Fitted
from ..analysis.core.sandwich import unit_scores
from ..arguments import quoted
from ..conversion import as_numbers
from ..errors import DataError, MethodError
from ..numerics import Array, Real, quiet
from ..numerics.stacked import diagonal, sandwich


class StatsmodelsResults(GenericLikelihoodModelResults):
    """statsmodels takes each row for one unit, and each parameter for a coefficient."""

    fitted: Fitted
    model: Any
    cov_kwds: dict[str, Any]
    scale = 1.0
    use_t = False

    @property
    def endog(self) -> Array | None:
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        return self.model.exog

    @property
    def params(self) -> pd.Series:
        return self.fitted.params

    @property
    def bse(self) -> pd.Series:
        return self.fitted.errors

    @property
    def llf(self) -> float:
        return float(self.fitted.joint.loglik[0])

    @property
    def df_modelwc(self) -> int:
        return self.model.nparams

    @property
    def aicc(self) -> float:
        return criteria(self.llf, self.model.nparams, self.nobs)[0]

    @property
    def tvalues(self) -> pd.Series:
        """z statistics of the coefficients; NaN for a shape, scale or rate, which cannot be 0."""
        return (self.params / self.bse).where(self.fitted.joint.layout.is_coefficient)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return (-self.tvalues.abs()).apply(special.ndtr) * 2

    @quiet
    def _reported(self, covariance: Array) -> Array:
        """A covariance of the working parameters, (p, p, 1), as one of the reported ones."""
        self.fitted.require_mle("This covariance is that of")
        layout = self.fitted.joint.layout
        theta = self.fitted.joint.theta
        slope = layout.unlink_slope(layout.link(theta))
        return sandwich(layout.link_jacobian(theta), covariance)[..., 0] * slope * slope.T

    @cached_property
    def normalized_cov_params(self) -> Array:
        return self._reported(self.fitted.joint.wald_covariance)

    def _outer_scores(self, *, as_information: bool = False) -> Array:
        """The sum over the units of the outer products of their scores.

        A weight enters the variance of the total score squared, but the information only once.
        """
        fit = self.fitted.fit
        scores, units = unit_scores(fit, self.fitted.problem)
        problem = self.fitted.problem
        if as_information and problem.data.rows.weight is not None:
            units = units * problem.data.rows.weight[problem.used]
        # The scheme's parameters have no score for each unit, and keep their information.
        outer = np.diag(1 / diagonal(self.fitted.joint.covariance)[:, 0])
        own = slice(fit.layout.size)
        outer[own, own] = (scores / units[:, None]).T @ scores
        return outer

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the units' scores."""
        return self._reported(np.linalg.inv(self._outer_scores(as_information=True))[..., None])

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance."""
        return self._reported(
            sandwich(self.fitted.joint.covariance, self._outer_scores()[..., None])
        )

    @property
    def _plain(self) -> LikelihoodModelResults:
        """The estimates as the arrays that statsmodels' tests expect."""
        plain = LikelihoodModelResults(
            self.model, self.params.to_numpy(), self.normalized_cov_params
        )
        plain.df_resid = self.df_resid
        if "n_groups" in self.cov_kwds:  # clustered errors have one degree of freedom a cluster
            plain.df_resid_inference = self.cov_kwds["n_groups"] - 1
        return plain

    def _constraints(self, r_matrix: Any) -> tuple[Array, Array]:
        # Text, a dict, and a pair of a matrix and its constants are for patsy to read.
        if not isinstance(r_matrix, str | tuple | dict) and not _holds_text(r_matrix):
            r_matrix = as_numbers(r_matrix, "r_matrix")
        try:
            found = patsy.DesignInfo(self.model.exog_names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise DataError(
                f"Cannot read the hypothesis on {self.model.exog_names}: {error}"
            ) from None
        if not np.isfinite(found.coefs).all():
            raise DataError("r_matrix must hold a finite number for each parameter.")
        return found.coefs, found.constants

    def cov_params(self, *args: Any, **kwargs: Any) -> pd.DataFrame | Real:
        """The covariance of the estimates, as a DataFrame; with arguments, as in statsmodels."""
        if args or kwargs:
            return self._plain.cov_params(*args, **kwargs)
        return pd.DataFrame(
            self.normalized_cov_params, self.fitted.names, self.fitted.names, copy=True
        )

    def t_test(self, r_matrix: Any, **options: Any) -> ContrastResults:
        """statsmodels' z-test of linear hypotheses, such as ``"shape = 1"``.

        Parameters
        ----------
        r_matrix : str or array_like
        **options
            As in statsmodels.

        Returns
        -------
        ContrastResults

        Examples
        --------
        >>> round(float(sc.Exponential([1, 2, 6]).fit().t_test("scale = 1").pvalue), 3)
        0.248
        """
        return self._plain.t_test(self._constraints(r_matrix), **options)

    def wald_test(self, r_matrix: Any, **options: Any) -> ContrastResults:
        """statsmodels' joint Wald test of linear hypotheses.

        Parameters
        ----------
        r_matrix : str or array_like
        **options
            As in statsmodels.

        Returns
        -------
        ContrastResults

        Examples
        --------
        >>> round(float(sc.Exponential([1, 2, 6]).fit().wald_test("scale = 1").pvalue), 3)
        0.248
        """
        return self._plain.wald_test(self._constraints(r_matrix), **{"scalar": True, **options})

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Array]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool | None = None,
    ) -> WaldTestResults:
        """The Wald test of each term of the formulas, with all of its coefficients together.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms that have one coefficient.
        extra_constraints : list of (str, array_like), optional
            More tests, each with its name and its combinations of the regression coefficients.
        combine_terms : list of str, optional
            For each of these, also test together all the terms whose names contain it.
        scalar : bool, optional
            Accepted as in statsmodels. The statistics are always scalars.

        Returns
        -------
        WaldTestResults
            Its ``table`` has ``statistic``, ``pvalue`` and ``df_constraint``.

        Notes
        -----
        The hypothesis is that the term's coefficients are 0 or, under ``~ 0 + group``, that the
        groups are equal. The statistic is chi-squared in large samples, and uses the covariance of
        `cov_type`. With few failures, `lr_test` is more reliable.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
        >>> list(res.wald_test_terms().table.index)
        ['Intercept', 'arrhenius(temp)']
        """
        terms = term_contrasts(self.fitted)
        tested = {name: rows for name, rows in terms.items() if len(rows) > 1 or not skip_single}
        for part in combine_terms or ():
            if not (chosen := [rows for name, rows in terms.items() if part in name]):
                raise DataError(f"combine_terms has {part!r}, which is in none of {quoted(terms)}.")
            tested[f"{part} (all terms)" if part in tested else part] = np.vstack(chosen)
        for name, given in extra_constraints or ():
            rows, constants = self._constraints(given)
            if constants.any() or rows[:, ~self.fitted.joint.layout.is_coefficient].any():
                raise DataError(
                    f"The constraint {name!r} must set regression coefficients to 0. For any other "
                    "hypothesis, use wald_test."
                )
            tested[name] = rows
        return WaldTestResults(None, "chi2", None, table=wald_tests(self.fitted, tested))

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered; use `wald_test_terms` or `t_test`."""
        raise MethodError("Test a whole term with wald_test_terms, or one difference with t_test.")

    def get_nlfun(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered; use `get_derived`."""
        raise MethodError("For a function of the parameters, use get_derived.")

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not offered: a result does not change."""
        raise MethodError(
            "A result keeps its estimates. For others, use model.predict or model.loglike."
        )


def _holds_text(values: object) -> bool:
    return isinstance(values, Iterable) and any(isinstance(each, str) for each in values)
