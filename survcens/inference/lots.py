"""What a fit says of each lot's own effect, and how new lots are drawn.

See docs/methods/lots.md.

References
----------
Booth, J. G. and Hobert, J. P. (1998). Standard errors of prediction in generalized linear mixed
models. Journal of the American Statistical Association 93, 262-272.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..likelihood.fit import BatchFit
from ..likelihood.lots import GivenLots, LotLikelihood, lot_numbers, within_lots
from ..numerics import Array, quiet
from ..numerics.chunks import Progress, stream
from ..numerics.quadrature import Rule, conditional_quantiles
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.lots import InSeenLot, Lots
from .quantities.predictions import Feature
from .quantities.targets import Input, Target

# The nodes of a lot's conditional distribution: at an estimate, and under each of many draws.
_FINE_NODES = 401
_ROUGH_NODES = 41
_POINTS_FOR_A_MEAN = 19
_POINTS_FOR_A_SECOND_LOT = 11


def in_new_lots(fit: BatchFit, owner: Array, rng: np.random.Generator) -> tuple[BatchFit, Array]:
    """A fit whose rows are independent, since each replicate has drawn the effects of its lots."""
    if fit.layout.independent_rows:
        return fit, owner
    fit = fit.take(owner)
    theta = with_new_effects(fit.theta, fit.sample.design, len(owner), rng)
    return replace(fit, layout=GivenLots.of(fit.layout), theta=theta), np.arange(len(owner))


def with_new_effects(
    theta: Array, design: Array | None, size: int, rng: np.random.Generator
) -> Array:
    """The vector of `GivenLots`, for `size` replicates of the lots in a design."""
    z = rng.standard_normal((lot_numbers(design).max() + 1, size))
    return np.vstack([np.broadcast_to(theta, (len(theta), size)), z])


@dataclass(frozen=True)
class SeenLots:
    """The `number` of lots in a sample. Each has a distribution of z, given its rows and theta."""

    layout: Layout
    sample: Sample
    number: int

    @property
    def _likelihood(self) -> LotLikelihood:
        return LotLikelihood(self.layout, self.sample, self.number)

    def rule(self, theta: Array) -> Rule:
        """At one `theta`."""
        return next(self._likelihood.conditional(theta[: self.layout.size], _FINE_NODES))

    def drawn(self, theta: Array, new: int = 0) -> Array:
        """Draws of theta, each followed by a draw of every z, and of those of some `new` lots.

        The same theta gives the same z.
        """
        scores = stream(0).standard_normal((self.number + new, 1, theta.shape[1]))
        z = scores[:, 0].copy()
        with Progress(theta.shape[1], "drawing the lots", None, "draw") as bar:
            for rule in self._likelihood.conditional(theta[: self.layout.size], _ROUGH_NODES):
                own = scores[: self.number, :, rule.problems]
                z[: self.number, rule.problems] = conditional_quantiles(rule, own)[:, 0]
                bar.advance(len(rule.problems))
        return np.vstack([theta, z])

    def spread_out(self, theta: Array, new: int, *, crossed: bool) -> tuple[Array, Array]:
        """One theta, followed by points of every z; and their weights in a mean for any one lot.

        If the last lot is `crossed` with the others, the mean may depend on that one as well.
        """
        scores, weights = special.roots_hermitenorm(_POINTS_FOR_A_MEAN)
        seen = conditional_quantiles(self.rule(theta), scores[None, :, None])[..., 0]
        z = np.vstack([seen, np.tile(scores, (new, 1))])
        if crossed:
            last, of_last = special.roots_hermitenorm(_POINTS_FOR_A_SECOND_LOT)
            z = np.vstack([np.tile(z[:-1], len(last)), np.repeat(last, len(scores))])
            weights = np.outer(of_last, weights).ravel()
        return np.vstack([np.repeat(theta, len(weights), axis=1), z]), weights / weights.sum()

    def effects(self, theta: Array, alpha: float) -> Array:
        """The mean and the two limits of each effect on the linear predictor, (lots, 3)."""
        rule = self.rule(theta)
        scores = special.ndtri([alpha / 2, 1 - alpha / 2])[None, :, None]
        mean = (rule.conditional * rule.nodes).sum(axis=1)
        z = np.hstack([mean, conditional_quantiles(rule, scores)[..., 0]])
        block = self.layout.owners[-1]
        known = block.predictor.fixed
        return z * (self.layout.link(theta)[block.place] if known is None else known) + 0.0

    def features(self, feature: Feature, theta: Array, lots: Array) -> list[Feature]:
        """The feature for a unit from each of these lots, which are numbered from 0."""
        family = feature.layout.family
        assert isinstance(family, Lots)
        rule = self.rule(theta)
        found = []
        for nodes, weights in zip(
            rule.nodes[lots, :, 0], rule.conditional[lots, :, 0], strict=True
        ):
            own = InSeenLot(family.inner, family.lot, nodes[weights > 0], weights[weights > 0])
            found.append(replace(feature, layout=replace(feature.layout, family=own)))
        return found

    # A quantity of one lot is a function of theta and of that lot's effect, which is deviation x z.
    # Its intervals come from a longer vector, that has every effect after the `size` of theta.

    def target(self, feature: Feature, rows: Array | None, at: Array, lots: Array) -> Target:
        """`rows`, `at` and `lots` have a column for each problem."""
        inner = within_lots(feature.layout)
        target = replace(feature, layout=inner).target(rows, at)
        size = self.layout.size
        inputs = []
        for own, parameter in zip(target.inputs, inner.family.parameters, strict=True):
            weights = np.zeros((size + self.number, len(lots)))
            weights[own.place] = own.weights
            weights[size + lots, np.arange(len(lots))] = parameter.main / parameter.sign
            inputs.append(Input(slice(0, len(weights)), weights, own.offset))
        return replace(target, inputs=inputs, inverse=None)

    def _deviation(self, theta: Array) -> Array:
        return np.atleast_1d(self.layout.owners[-1].constant_value(theta))

    def with_drawn_effects(self, theta: Array) -> Array:
        theta = theta[: self.layout.size]
        return np.vstack([theta, self.drawn(theta)[len(theta) :] * self._deviation(theta)])

    @quiet
    def with_effects(self, fit: BatchFit) -> tuple[Array, Array]:
        """The longer vector at the estimates, and its covariance.

        An effect has its conditional variance, and its conditional mean moves with theta.
        """
        rule = self.rule(fit.theta)
        deviation = self._deviation(fit.theta)
        mean = (rule.conditional * rule.nodes).sum(axis=1)
        centred = rule.nodes - mean[:, None]
        scores, _ = self._likelihood.conditional_derivatives(fit.theta, rule)
        slopes = deviation * np.einsum("ilnb,lnb->li", scores, rule.conditional * centred)
        slopes[:, self.layout.owners[-1].place] += mean
        carry = np.vstack([np.eye(self.layout.size), slopes])
        own = deviation**2 * (rule.conditional * centred**2).sum(axis=(1, 2))
        covariance = carry @ fit.wald_covariance[..., 0] @ carry.T
        covariance += np.diag(np.append(np.zeros(self.layout.size), own))
        return np.vstack([fit.theta, deviation * mean]), covariance[..., None]
