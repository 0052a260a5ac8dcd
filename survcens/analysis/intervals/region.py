"""Exact statements from the pivots of one fit: the joint region, and the ratio of two rates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arguments import open_side, probability, quoted, tail_pair
from ...conversion import as_numbers
from ...errors import DataError, MethodError
from ...inference.intervals.limits import group_labels, rate_ratio_name
from ...inference.intervals.pivot import (
    Pivot,
    alpha_of_each_part,
    rate_ratio_limits,
    require_pivot,
    two_balanced_groups,
)
from ...numerics import Array, quiet
from ..core.fitted import Fitted

# Named in any form of the family, or listed as in the fit.
Parameters = Mapping[str, ArrayLike] | pd.Series | ArrayLike


class JointRegion:
    """The region in the shape and the sum of the groups' rates."""

    def __init__(self, fitted: Fitted, alpha: float) -> None:
        self.alpha = probability(alpha, "alpha")
        self._part = alpha_of_each_part(self.alpha)
        fitted.problem.data.rows.require_known_times("An exact region", 'Use plot("contour").')
        self._experiment = fitted.problem.experiment
        self._fit = fit = fitted.fit
        require_pivot(fit, self._experiment)
        fitted.warn_if_clustered("An exact region")
        self._pivot = Pivot(fit.family, fit.sample, fit.layout.first.predictor.size)
        limits = self._pivot.shape_limits(self._part, fit.theta[fit.layout.shape_entry])
        self.shape_interval = (float(np.exp(limits[0, 0])), float(np.exp(limits[1, 0])))
        self.volume = float(self._pivot.volume(self._part, limits, 200)[0])

    @quiet
    def rate_limits(self, shape: ArrayLike) -> Array:
        return np.exp(self._pivot.total_rate_limits(self._part, np.log(np.atleast_1d(shape))))

    @property
    def axis_names(self) -> tuple[str, str]:
        layout = self._fit.layout
        groups = group_labels(self._fit, self._experiment) if self._pivot.groups > 1 else []
        total = " + ".join(f"rate[{group}]" for group in groups) or "rate"
        return layout.names[layout.shape_entry], total

    @property
    def estimate(self) -> tuple[float, float]:
        return self._shape_and_rate(self._fit.theta[:, 0])

    def _shape_and_rate(self, theta: Array) -> tuple[float, float]:
        layout = self._fit.layout
        factor = layout.family.forms["rate"].factor([theta[layout.shape_entry]])
        total = np.exp(factor * theta[layout.eta_entries]).sum()
        return float(np.exp(theta[layout.shape_entry])), float(total)

    @quiet
    def contains(self, params: Parameters) -> bool:
        shape, rate = self._shape_and_rate(self._theta(params))
        if not self.shape_interval[0] <= shape <= self.shape_interval[1]:
            return False
        least, most = self.rate_limits(shape)[:, 0]
        return bool(least <= rate <= most)

    def _theta(self, params: Parameters) -> Array:
        own = chosen = self._fit.layout
        options = [each for name in own.family.forms if (each := own.in_form(name))]
        listed: object = params
        if isinstance(params, Mapping | pd.Series):
            named: dict[str, object] = dict(params)
            for option in options:
                if (groups := np.asarray(named.get(option.first.predictor.name))).ndim == 1:
                    named.update(zip(option.names_in(option.first), groups, strict=False))
            chosen = next((option for option in options if set(option.names) <= set(named)), own)
            listed = [named[name] for name in chosen.names if name in named]
        values = as_numbers(listed, "params").ravel()[: own.size]
        if len(values) < own.size:
            raise DataError(
                f"params must give {' or '.join(quoted(option.names) for option in options)}."
            )
        return chosen.working(values[:, None])[:, 0]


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
