"""The exact joint confidence region of one fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..analysis.intervals.region import JointRegion, Parameters
from ..numerics import Array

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

    def __init__(self, region: JointRegion) -> None:
        self._region = region
        self.alpha = region.alpha
        self.shape_interval = region.shape_interval
        self.volume = region.volume

    def __repr__(self) -> str:
        low, high = self.shape_interval
        level = f"{100 * (1 - self.alpha):g}%"
        return f"<{level} region: shape from {low:.4g} to {high:.4g}, volume {self.volume:.4g}>"

    def rate_limits(self, shape: ArrayLike) -> Array:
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
        return self._region.rate_limits(shape)

    def contains(self, params: Parameters) -> bool:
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
        return self._region.contains(params)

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

        return plot_region(self._region, ax)
