"""Exact statements from the pivots of one fit: the joint region, and the ratio of two rates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..analysis.core.fitted import Fitted
from ..arguments import open_side, probability, quoted, tail_pair
from ..conversion import as_numbers
from ..errors import DataError, MethodError
from ..inference.intervals.limits import group_labels, rate_ratio_name
from ..inference.intervals.pivot import (
    Pivot,
    alpha_of_each_part,
    rate_ratio_limits,
    require_pivot,
    two_balanced_groups,
)
from ..numerics import Array, quiet

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ConfidenceRegion:
    """What `LifetimeResults.confidence_region` returns.

    Attributes
    ----------
    shape_interval : tuple of float
    volume : float
        In (shape, rate), or (shape, rate 1, rate 2), whatever the model's form.
    alpha : float

    Examples
    --------
    >>> res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
    >>> res.confidence_region().contains(res.params)
    True
    """

    def __init__(self, fitted: Fitted, alpha: float) -> None:
        self.alpha = probability(alpha, "alpha")
        self._part = alpha_of_each_part(self.alpha)
        self._experiment = fitted.problem.experiment
        self._fit = fit = fitted.fit
        require_pivot(fit, self._experiment)
        fitted.warn_if_clustered("An exact region")
        self._pivot = Pivot(fit.family, fit.sample, fit.layout.first.predictor.size)
        limits = self._pivot.shape_limits(self._part, fit.theta[fit.layout.shape_entry])
        self.shape_interval = (float(np.exp(limits[0, 0])), float(np.exp(limits[1, 0])))
        self.volume = float(self._pivot.volume(self._part, limits, 200)[0])

    def __repr__(self) -> str:
        low, high = self.shape_interval
        level = f"{100 * (1 - self.alpha):g}%"
        return f"<{level} region: shape from {low:.4g} to {high:.4g}, volume {self.volume:.4g}>"

    @quiet
    def rate_limits(self, shape: Any) -> Array:
        """The least and greatest rate at each shape; for two groups, the sum of their rates.

        Parameters
        ----------
        shape : float or array_like

        Returns
        -------
        ndarray
            Of shape (2, shapes).

        Examples
        --------
        >>> sc.Weibull([12, 30, 55, 80]).fit().confidence_region().rate_limits([1, 2]).shape
        (2, 2)
        """
        return np.exp(self._pivot.total_rate_limits(self._part, np.log(np.atleast_1d(shape))))

    def _total_rate(self, theta: Array) -> float:
        layout = self._fit.layout
        factor = layout.family.forms["rate"].factor([theta[layout.shape_entry]])
        return float(np.exp(factor * theta[layout.eta_entries]).sum())

    @quiet
    def contains(self, params: Any) -> bool:
        """Whether the region holds a point.

        Parameters
        ----------
        params : mapping or array_like
            Named in any form of the family, or listed as in the fit.

        Returns
        -------
        bool

        Examples
        --------
        >>> region = sc.Weibull([12, 30, 55, 80]).fit().confidence_region()
        >>> region.contains({"scale": 50, "shape": 9})
        False
        """
        own = chosen = self._fit.layout
        options = [each for name in own.family.forms if (each := own.in_form(name))]
        if isinstance(params, Mapping | pd.Series):
            params = dict(params)
            for option in options:
                if np.ndim(groups := params.get(option.first.predictor.name)) == 1:
                    params.update(zip(option.names_in(option.first), groups, strict=False))
            chosen = next((option for option in options if set(option.names) <= set(params)), own)
            params = [params[name] for name in chosen.names if name in params]
        values = as_numbers(params, "params").ravel()[: own.size]
        if len(values) < own.size:
            raise DataError(
                f"params must give {' or '.join(quoted(option.names) for option in options)}."
            )
        theta = chosen.working(values[:, None])[:, 0]
        shape = np.exp(theta[own.shape_entry])
        if not self.shape_interval[0] <= shape <= self.shape_interval[1]:
            return False
        least, most = self.rate_limits(shape)[:, 0]
        return bool(least <= self._total_rate(theta) <= most)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the region; for two groups, in the shape and the sum of the rates.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.Weibull([12, 30, 55, 80]).fit().confidence_region().plot().get_ylabel()
        'rate'
        """
        from ..output.plots.likelihood import plot_region

        fit = self._fit
        groups = group_labels(fit, self._experiment) if self._pivot.groups > 1 else []
        names = (
            fit.layout.names[fit.layout.shape_entry],
            " + ".join(f"rate[{group}]" for group in groups) or "rate",
        )
        estimate = (
            float(np.exp(fit.theta[fit.layout.shape_entry, 0])),
            self._total_rate(fit.theta[:, 0]),
        )
        return plot_region(self, estimate, names, ax)


def rate_ratio(fitted: Fitted, alpha: float, side: str | None) -> pd.DataFrame:
    fit = fitted.fit
    experiment = fitted.problem.experiment
    if not two_balanced_groups(fit, experiment):
        raise MethodError(
            "An exact ratio needs a BalancedJoint test, the formula ~ 0 + group, and a family with "
            'a rate such as Weibull. Otherwise fit ~ group with form="rate" and use conf_int.'
        )
    fitted.warn_if_clustered("An exact ratio")
    assert fit.sample.design is not None
    first, second = fit.sample.design.T @ fit.sample.failed[:, 0]
    limits = open_side(rate_ratio_limits(fit, tail_pair(alpha, side))[:, 0], side, 0, np.inf)
    return pd.DataFrame(
        [[first / second, *limits]],
        [rate_ratio_name(fit, experiment)],
        ["estimate", "lower", "upper"],
    )
