"""The methods of a fit that check it, or test it against another."""

from __future__ import annotations

import pandas as pd

from ..analysis.checks import diagnostics as checks
from ..analysis.checks import levels, ratio_tests
from ..analysis.core.fitted import Fitted
from ..analysis.intervals.lots import random_effects
from ..errors import DataError
from ..numerics.chunks import Seed


class Checking:
    """Part of `LifetimeResults`."""

    fitted: Fitted

    def gof(
        self, *, nrep: int = 1999, rng: Seed = None, progress: bool | None = None
    ) -> pd.DataFrame:
        r"""Test whether the family fits: by the failure times, or by the counts at inspections.

        Parameters
        ----------
        nrep, rng, progress
            As for `bootstrap`: the p-values come from a parametric bootstrap.

        Returns
        -------
        DataFrame
            ``statistic`` and ``pvalue`` for ``ks``, ``ad`` and ``cvm``; with one-shot or readout
            data, for ``pearson`` and ``deviance``. ``attrs["n_failed"]`` counts the replicates that
            had no estimate.

        Notes
        -----
        Let :math:`K` be the Kaplan-Meier estimate of the distribution of the values
        :math:`u_i = \hat F(t_i)`. Over the observed range, the Kolmogorov-Smirnov statistic is the
        largest distance between :math:`K(u)` and :math:`u`. The Cramér-von Mises and
        Anderson-Darling statistics are

        .. math:: n \int (K(u) - u)^2 du, \qquad n \int \frac{(K(u) - u)^2}{u (1 - u)} du.

        Counts are compared with their binomial expectations, given the units at risk at the
        inspection before, by Pearson's chi-squared and by the deviance.

        References
        ----------
        Stephens, M. A. (1974). EDF statistics for goodness of fit and some comparisons. Journal of
        the American Statistical Association 69, 730-737.

        Pettitt, A. N. and Stephens, M. A. (1976). Biometrika 63, doi:10.1093/biomet/63.2.291.

        Examples
        --------
        >>> res = sc.InverseWeibull.from_formula("level ~ 1", sc.datasets.load("flood")).fit()
        >>> round(float(res.gof(rng=1).loc["ks", "statistic"]), 4)
        0.156
        """
        return checks.goodness(self.fitted, nrep, rng, progress)

    @property
    def resid_cox_snell(self) -> pd.DataFrame:
        """Each row's fitted cumulative hazard, as ``residual``, with its ``event`` and ``count``.

        If the model is right, they are a censored sample from the standard exponential.

        Notes
        -----
        A Cox-Snell residual is the fitted cumulative hazard at the unit's time. If the model is
        right, the residuals are like a censored sample from the standard exponential distribution.

        References
        ----------
        Cox, D. R. and Snell, E. J. (1968). A general definition of residuals. Journal of the Royal
        Statistical Society B 30, 248-275.
        """
        return checks.cox_snell(self.fitted)

    @property
    def dfbeta(self) -> pd.DataFrame:
        """Each row's approximate pull on each estimate: the estimate less that without the row.

        A row's pull is that of all its units. ``plot("dfbeta")`` draws it in standard errors.

        Notes
        -----
        This is the row's score times the inverse of the observed information, which is one step of
        Newton's method from the MLE towards the fit without the row. The delta method carries it to
        the reported parameters. It understates the effect of a row that dominates the fit.

        References
        ----------
        Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
        """
        return checks.dfbeta(self.fitted)

    @property
    def random_effects(self) -> pd.DataFrame:
        """The effect of each lot on the linear predictor, in a model with ``(1 | lot)``.

        Returns
        -------
        DataFrame
            For each lot, the ``estimate`` is the mean of its effect given its units, and ``lower``
            and ``upper`` hold 95% of that distribution. The parameters are taken as known.

        Examples
        --------
        >>> data = pd.DataFrame({"lot": list("aabbcc"), "hours": [10, 12, 30, 33, 18, 21]})
        >>> res = sc.LogNormal.from_formula("hours ~ (1 | lot)", data).fit()
        >>> res.random_effects["estimate"].round(2).to_dict()
        {'a': -0.53, 'b': 0.5, 'c': 0.03}
        """
        return random_effects(self.fitted)

    def __dir__(self) -> list[str]:
        # A program that reads every attribute of a fit must not meet one that only lots have.
        absent = "random_effects" if self.fitted.layout.independent_rows else None
        return [name for name in super().__dir__() if name != absent]

    def lack_of_fit(self) -> pd.DataFrame:
        """Test the common shape and the relation on which an extrapolation rests.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``pvalue``, in the rows ``"common shape"`` and ``"relation"``.
            A test that the data do not allow has 0 degrees of freedom and no p-value.
            ``attrs["notes"]`` says why, and how each level without a failure was treated.

        Notes
        -----
        Both are likelihood-ratio tests, and a level is a distinct row of the covariates. The first
        compares a separate fit at each level with one in which the levels share every parameter
        that has no formula. The second compares that with the fitted model.

        A level without a failure has no shape of its own, and is left out of the first test. It
        stays in the second, where it counts against the relation as far as that predicts failures
        there. It adds a degree of freedom only if the fit makes a failure there more likely than
        not.

        References
        ----------
        Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
        >>> res.lack_of_fit()["df"].to_dict()
        {'common shape': 2, 'relation': 2}
        """
        return levels.lack_of_fit(self.fitted)

    def lr_test(
        self,
        other: Checking,
        *,
        nrep: int = 199,
        rng: Seed = None,
        progress: bool | None = None,
    ) -> pd.Series:
        r"""The likelihood-ratio test between this fit and a nested one, in either order.

        Parameters
        ----------
        other : LifetimeResults
        nrep, rng, progress
            As for `bootstrap`. A mixture, cure or threshold is tested against the plain family by
            simulating that, since the ratio is not chi-squared.

        Returns
        -------
        Series
            ``statistic``, ``df`` and ``pvalue``.

        Notes
        -----
        The likelihood-ratio statistic :math:`2(\ell_1 - \ell_0)` is chi-squared in large samples.
        If the smaller model lies on the boundary of the larger, the p-value comes from a parametric
        bootstrap instead.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

        McLachlan, G. J. (1987). On bootstrapping the likelihood ratio test statistic for the number
        of components in a normal mixture. Applied Statistics 36, 318-324.

        Examples
        --------
        >>> fans = sc.datasets.load("generator_fans")
        >>> rows = sc.Surv(fans["hours"], fans["status"])
        >>> sc.Weibull(rows).fit().lr_test(sc.Exponential(rows).fit()).round(3).to_dict()
        {'statistic': 0.049, 'df': 1.0, 'pvalue': 0.825}
        """
        if not isinstance(other, Checking):
            raise DataError(f"other must be the result of a fit, not {type(other).__name__}.")
        return ratio_tests.likelihood_ratio(self.fitted, other.fitted, nrep, rng, progress)

    def common_shape_test(self) -> pd.Series:
        """The likelihood-ratio test that all levels of the covariates share their shape.

        It sets a scale for each level against a whole fit for each. Levels without a failure say
        nothing of the shape, and are left out and counted in ``attrs["left_out"]``.

        Returns
        -------
        Series
            As for `lr_test`.

        Notes
        -----
        This is the likelihood-ratio test of one shape against a shape for each group. Every group
        has its own scale in both models.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

        Examples
        --------
        >>> motors = sc.datasets.load("motor_insulation")
        >>> res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
        >>> int(res.common_shape_test()["df"])
        2
        """
        return levels.common_shape(self.fitted)
