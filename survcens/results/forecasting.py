"""The methods that say what will become of the survivors, and of a future test."""

from __future__ import annotations

import pandas as pd
from numpy.typing import ArrayLike

from ..analysis.core.fitted import Fitted
from ..analysis.forecasts import tables as forecasts
from ..analysis.forecasts.future_test import future_test
from ..analysis.forecasts.request import forecast_request
from ..choices import Side
from ..data.core.aliases import Exog
from ..inference.forecasts.forecast import Forecast
from ..numerics.chunks import Seed
from ..schemes.base import Scheme


class Forecasting:
    """Part of a fit, a bootstrap and a posterior. Each averages over its own draws."""

    fitted: Fitted

    def _draws(self, rng: Seed) -> Forecast:
        raise NotImplementedError

    def predict_lifetimes(
        self,
        alpha: float = 0.05,
        *,
        order: int | None = None,
        side: Side | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Prediction intervals for the lifetimes of the right-censored units.

        Parameters
        ----------
        alpha : float
        order : int, optional
            Predict this failure (1 for the next) among all the running units, and not each unit's
            life. If they differ in age, the times count from now. In a test that withdrew units
            along the way, those that left at each time have a row of their own.
        side : {"lower", "upper"}, optional
        rng : int or Generator, optional
            For the draws that carry the uncertainty of the parameters. A bootstrap and a posterior
            use the draws that they already hold.

        Returns
        -------
        DataFrame
            ``withdrawn_at``, ``count``, ``median``, ``lower``, ``upper`` and ``mean``, for each
            such row. A mean may be infinite, and is NaN where a few draws would drive it.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> res.predict_lifetimes(rng=1)["count"].tolist()
        [3, 3, 5]
        """
        return forecasts.lifetimes(self.fitted, self._draws(rng), alpha, order, side, rng)

    def predict_test(
        self,
        scheme: Scheme,
        alpha: float = 0.05,
        *,
        exog: Exog = None,
        side: Side | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Prediction intervals for the failures of a future test: two-sample prediction.

        Parameters
        ----------
        scheme : Scheme
            The future test. ``sc.TypeII(10, 1)`` asks when the first of ten new units will fail.
        alpha : float
        exog : DataFrame or dict, optional
            Its conditions, with a row for each of its groups. By default, the fit's own groups.
        side : {"lower", "upper"}, optional
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            A row for each failure, from 1, with its ``median``, ``lower`` and ``upper`` limits and
            ``mean``, and the ``probability`` that the test sees it. A failure that the test does
            not see has an infinite time, and one that is only counted has the time of its
            inspection. The rows end with the last failure that any simulated sample saw. A mean is
            NaN where a few draws would drive it.

        Notes
        -----
        The future test is simulated under the draws that `predict_lifetimes` uses. The intervals
        are exact, but for Monte Carlo error, for a log-location-scale family when both tests act
        only at failures.

        References
        ----------
        Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data. Wiley.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> res.predict_test(sc.TypeII(10, 3), rng=1).index.tolist()
        [1, 2, 3]
        """
        return future_test(self.fitted, self._draws, scheme, alpha, exog, side, rng)

    def predict_failures(
        self,
        by: ArrayLike | None = None,
        alpha: float = 0.05,
        *,
        within: ArrayLike | None = None,
        periods: int | None = None,
        in_service: str | ArrayLike | None = None,
        warranty: float | None = None,
        shipments: ArrayLike | None = None,
        replace: bool = False,
        cost: float | None = None,
        side: Side | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Prediction intervals for the number of the survivors that will fail.

        Parameters
        ----------
        by : float or array_like, optional
            Count the failures by these ages.
        within : float or array_like, optional
            Or count those in this much more time, each survivor from its own age.
        periods : int, optional
            Count each of so many periods of length `within`, one after another.
        in_service : str or array_like, optional
            A column or mask of the survivors that can still fail; the others were retired.
            ``cens.from_dates`` supplies it. By default every survivor is in service.
        warranty : float, optional
            Count only the failures up to this age. The default is that given to `from_nevada`.
        shipments : array_like, optional
            ``shipments[i]`` new units enter service when period i + 1 begins.
        replace : bool
            Put a new unit in the place of each that fails, and count its failures too. That is the
            number of spares. It goes with `within`.
        cost : float, optional
            The cost of a failure, by which every figure is multiplied.
        alpha, side, rng
            As for `predict_lifetimes`.

        Returns
        -------
        DataFrame
            ``estimate`` is the mean over the uncertainty in the parameters, between ``lower`` and
            ``upper``. ``at_estimate`` is the mean if the estimates are the truth; a posterior
            without an MLE uses its median. ``attrs["assumptions"]`` says which units and failures
            were counted. With `periods`, ``attrs["total"]`` has the four figures for them all.

        Notes
        -----
        This is within-sample prediction. A fit's limits are quantiles of the Bayesian predictive
        distribution, under a prior that is chosen so that they have their nominal coverage in
        repeated samples. See docs/methods/forecasts.md.

        References
        ----------
        Tian, Q., Meng, F., Nordman, D. J. and Meeker, W. Q. (2021). Predicting the number of future
        events. Journal of the American Statistical Association. doi:10.1080/01621459.2020.1850461.

        Examples
        --------
        >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
        >>> res.predict_failures(within=1, periods=3, rng=1)["at_estimate"].round(2).tolist()
        [1.13, 1.0, 0.9]
        """
        request = forecast_request(
            self.fitted,
            by=by,
            within=within,
            periods=periods,
            in_service=in_service,
            warranty=warranty,
            shipments=shipments,
            replace=replace,
            cost=cost,
        )
        return forecasts.failures(self.fitted, self._draws(rng), request, alpha, side, rng)
