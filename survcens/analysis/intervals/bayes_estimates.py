"""Bayes estimates and credible intervals for any quantity, with their refusals and warnings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import one_of, quoted
from ...errors import MethodError, warn
from ...inference.bayes.density import Density
from ...inference.bayes.diagnostics import unstable_means
from ...inference.bayes.divergence import loss_diverges
from ...inference.bayes.posterior import (
    APPROXIMATIONS,
    Posterior,
    credible_limits,
    few_draws_drive,
    loss_constant,
    under_loss,
    weighted_mean,
    weighted_quantiles,
)
from ...inference.bayes.tierney_kadane import Laplace
from ...inference.intervals.methods import interval_kind
from ...inference.quantities.targets import Target
from ...numerics import Array, quiet
from ...saving import State
from ..core.prediction import Prediction, Quantities, column_by_column, refuse_options

LOSSES = ("squared", "linex", "entropy", "absolute")
# Without draws, a quantity of either sign counts as positive this many standard deviations above 0.
_CLEARLY_POSITIVE = 4


def _values(target: Target, theta: Array) -> Array:
    return target.link.undo(target.value(theta))


@dataclass(frozen=True)
class BayesEstimates:
    """The posterior of one sample. `laplace` supplies Tierney and Kadane's integrals, if used."""

    posterior: Posterior
    laplace: Callable[[], Laplace] | None
    # What was sampled; None from it if the result was saved without its rows or its prior.
    density: Callable[[], Density | None] | None = None

    def require_draws(self, what: str) -> None:
        if not self.posterior.has_draws:
            name = APPROXIMATIONS[self.posterior.method]
            raise MethodError(f"{name} gives means alone, and no {what}. Use {remedies.SAMPLING}.")

    @quiet
    def _drawn(self, target: Target) -> Array:
        return _values(target, self.posterior.theta)

    @quiet
    def under(self, loss: str, c: float, targets: list[Target], names: pd.Index) -> Array:
        """The estimates of some quantities, which messages call by their `names`."""
        weights = self.posterior.weights
        values = np.array([self._drawn(each) for each in targets])
        if loss == "absolute":
            self.require_draws("median")
            return weighted_quantiles(values[..., 0].T, weights, [0.5])[0]
        c = loss_constant(c)
        if loss == "entropy" and (signed := self._can_be_negative(targets, values)).any():
            raise MethodError(
                f"Entropy loss is for positive parameters, and {quoted(names[signed].unique())} "
                f"can be negative. Use {remedies.LINEX}."
            )
        concentration = np.zeros(len(targets))
        if self.laplace:
            estimates = np.concatenate([self.laplace().estimate(each, loss, c) for each in targets])
        else:
            estimates, concentration = (each[:, 0] for each in under_loss(values, weights, loss, c))
        if not self.posterior.has_draws:
            if (void := np.isnan(estimates)).any():
                raise MethodError(
                    f"{APPROXIMATIONS[self.posterior.method]} gives no estimate of "
                    f"{quoted(names[void].unique())} under {loss} loss. Use {remedies.SAMPLING}."
                )
        elif (thin := few_draws_drive(concentration, len(weights))).any():
            warn(
                f"The {loss} estimate of {quoted(names[thin].unique())} is unstable: a few draws "
                "drive it. Use a c nearer to 0."
            )
        elif (infinite := self._diverge(targets, loss, c)).any():
            warn(
                f"The {loss} estimate of {quoted(names[infinite].unique())} does not exist: the "
                "expected loss is infinite, and this number depends on how far the draws reach. "
                "Use a c of the other sign, or another loss."
            )
        return estimates

    def _diverge(self, targets: list[Target], loss: str, c: float) -> Array:
        if self.density is None:
            return np.zeros(len(targets), bool)
        if (density := self.density()) is None:
            # An exponential outgrows any tail that falls as a power.
            ends = [each.link.high if c < 0 else each.link.low for each in targets]
            if loss == "linex" and np.isinf(ends).any():
                warn(
                    "The expected loss may be infinite, and this result was saved without the rows "
                    "or the prior that would tell. Run bayes() again to check it."
                )
            return np.zeros(len(targets), bool)
        check = partial(loss_diverges, density, self.posterior, loss=loss, c=c)
        return np.concatenate([check(partial(_values, each)) for each in targets])

    def _can_be_negative(self, targets: list[Target], values: Array) -> Array:
        negative = np.asarray((values < 0).any(axis=(1, 2)))
        if self.laplace:
            spreads = np.concatenate([self.laplace().spread(each) for each in targets])
            signed = np.array([each.link.low < 0 for each in targets])
            negative |= signed & (values[:, 0, 0] < _CLEARLY_POSITIVE * spreads)
        return negative

    def limits(self, values: Array, tails: float, method: str, side: str | None) -> Array:
        self.require_draws("interval")
        # A single limit is a quantile, by either method.
        shortest = interval_kind(method, "posterior").name == "hpd" and side in (None, "both")
        return credible_limits(
            values, self.posterior.weights, tails, "hpd" if shortest else "equal"
        )

    def _means(self, targets: list[Target], quantities: Quantities) -> Array:
        if self.laplace:
            return self.under("squared", 1.0, targets, pd.Index([quantities.name] * len(targets)))
        weights = self.posterior.weights
        may_be_infinite = self.posterior.has_draws and quantities.range[1] == np.inf
        unstable = False
        means = []
        for values in map(self._drawn, targets):
            unstable |= may_be_infinite and unstable_means(values.T, weights[:, 0])[0]
            means.append(weighted_mean(values, weights)[0])
        if unstable:
            warn(
                f"The posterior mean of the {quantities.name} is unstable, and may be infinite. "
                "Rely on the credible interval."
            )
        return np.array(means)

    @quiet
    def prediction(self, quantities: Quantities, centre: Array) -> Prediction:
        """A value at an end of its range is the same for all parameters, such as `centre`."""
        if quantities.seen is not None and len(self.posterior.theta) == len(centre):
            self.require_draws("effect of a lot")
            theta = quantities.seen.with_drawn_effects(self.posterior.theta[..., 0])[..., None]
            with_effects = BayesEstimates(replace(self.posterior, theta=theta), None)
            return with_effects.prediction(quantities, centre)
        means = quantities.values(centre)
        inside = quantities.inside(np.where(np.isin(means, (0, 1)), 0.5, means))
        targets = []
        if inside.any():
            whole = quantities.target(inside)
            targets = [whole.take(np.array([j])) for j in range(whole.size)]
            means[inside] = self._means(targets, quantities)

        def limits(
            target: Target, tails: float, method: str, side: str | None, **options: object
        ) -> tuple[Array, State]:
            refuse_options(options, "credible")
            found = column_by_column(
                lambda one: self.limits(self._drawn(one), tails, method, side), target
            )
            return found, {"method": method}

        def estimates(loss: str, c: float) -> Array:
            found = means.copy()
            if one_of(loss, "loss", LOSSES) != "squared" and targets:
                names = pd.Index([quantities.name] * len(targets))
                found[inside] = self.under(loss, c, targets, names)
            return found

        return Prediction(means, quantities, limits, "hpd", estimates)
