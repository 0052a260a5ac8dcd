"""Collapsed Gibbs sampling for a proportional hazards family.

The shape moves by a Metropolis step whose proposal is its own marginal on a fine grid. Nearly
every step is accepted, so the draws are close to independent, and the grid leaves no error.

The rate is then drawn from its conjugate posterior, Gamma(a + failures, b + sum of G(t; shape)).
See docs/methods/bayes.md.

References
----------
Kundu, D. (2008). Bayesian inference and life testing plan for the Weibull distribution in presence
of progressive censoring. Technometrics 50.

Mokhtari, E. B., Habibi Rad, A. and Yousefzadeh, F. (2011). Inference for Weibull distribution based
on progressively Type-II hybrid censored data. Journal of Statistical Planning and Inference.
"""

import numpy as np

from ...errors import MethodError
from ...families.parameter import LOG
from ...likelihood.factory import concentrated_of, concentrates
from ...numerics import Array, quiet
from ...numerics.chunks import spans
from ...sample import Sample
from .joint_prior import JointPrior, log_density_on_link
from .posterior import Posterior, search_columns
from .priors import Gamma

CHAINS = 4
_BURN_IN = 10
_BINS = 192
_NEGLIGIBLE = 25.0  # in log density


def gibbs_obstacle(sample: Sample, prior: JointPrior) -> MethodError | None:
    layout, rates = prior.layout, prior.layout.first
    conjugate = rates.predictor.natural and rates.parameter.name == "rate"
    conjugate &= not prior.replaces_first
    conjugate &= all(isinstance(part, Gamma) for part in prior.of(rates))
    conjugate &= all(block.parameter.link is LOG for block in (rates, *layout.free_shapes))
    if concentrates(layout, sample) and conjugate and len(layout.free_shapes) <= 1:
        return None
    return MethodError(
        "Gibbs sampling needs the rate to be gamma given the shape: a family such as Weibull or "
        "Chen, right-censored data, ~ 1 or ~ 0 + group, a common shape, and a Gamma prior "
        'on the rate. Use method="importance" or "auto".'
    )


class _Marginal:
    """The posterior of the log shape, with the rates integrated out."""

    def __init__(self, sample: Sample, prior: JointPrior) -> None:
        self.sample = sample
        self.profile = concentrated_of(prior.layout, sample)
        self.shape_prior = [prior.parts[place] for place in self.profile.places]
        self.tilts = prior.tilts[self.profile.places]
        rates = prior.of(prior.layout.first)
        self.prior_shape = np.array([part.shape for part in rates])[:, None, None]
        self.log_prior_rate = np.log([part.rate for part in rates])[:, None, None]
        self.failures = self.profile.failures[:, None]

    def __call__(self, shapes: Array) -> tuple[Array, Array]:
        """The log density at shapes (q, points, samples), and each rate's log gamma rate."""
        points, size = shapes.shape[1:]
        value, exposure = np.empty((points, size)), np.empty((len(self.failures), points, size))
        for part in spans(points, self.sample.rows * size):
            piece = self.profile.take(np.tile(np.arange(size), len(part)))
            flat = shapes[:, part].reshape(len(shapes), len(part) * size)
            own_value, own_exposure = piece.value_and_exposure(flat)
            value[part] = own_value.reshape(-1, size)
            exposure[:, part] = own_exposure.reshape(len(exposure), -1, size)
        total = np.logaddexp(exposure, self.log_prior_rate)
        value += (self.failures * (exposure - total) - self.prior_shape * total).sum(axis=0)
        for prior, tilt, shape in zip(self.shape_prior, self.tilts, shapes, strict=True):
            value += log_density_on_link(prior, shape, LOG) + tilt * shape
        return np.where(value < np.inf, value, -np.inf), total


def _grid(marginal: _Marginal, near: Array, support: Array) -> tuple[Array, Array, Array]:
    """The left edges and width of bins that hold all the mass, and the density in each."""
    nodes, everyone = np.arange(_BINS)[:, None], np.arange(len(near))
    near = np.clip(near, *support)
    low, high = np.clip([near - 40.0, near + 20.0], *support)
    width = (high - low) / _BINS
    for _ in range(12):
        density = marginal((low + (nodes + 0.5) * width)[None])[0]
        held = density >= density.max(axis=0) - _NEGLIGIBLE
        first, last = np.argmax(held, axis=0), _BINS - 1 - np.argmax(held[::-1], axis=0)
        if (last - first > _BINS // 2).all():
            break
        low, high = np.clip([low + (first - 1) * width, low + (last + 2) * width], *support)
        width = (high - low) / _BINS
    return low, width, density - density[np.argmax(density, axis=0), everyone]


def _accepted(log_ratio: Array, rng: np.random.Generator) -> Array:
    """The state of independence Metropolis chains (down the first axis) after each proposal."""
    bar = log_ratio + rng.standard_exponential(log_ratio.shape)
    steps = np.arange(len(log_ratio)).reshape(-1, 1, 1)
    state = np.broadcast_to(steps, log_ratio.shape)
    # Each pass settles the chains up to one more rejection in a row, so few are needed.
    while True:
        moves = np.ones(log_ratio.shape, bool)
        moves[1:] = bar[1:] >= np.take_along_axis(log_ratio, state[:-1], axis=0)
        updated = np.maximum.accumulate(np.where(moves, steps, 0), axis=0)
        if (updated == state).all():
            return updated
        state = updated


@quiet
def gibbs(
    sample: Sample, prior: JointPrior, start: Array, draws: int, rng: np.random.Generator
) -> Posterior:
    marginal = _Marginal(sample, prior)
    places = marginal.profile.places
    shapes = np.empty((0, draws, sample.size))
    if places:
        low, width, density = _grid(marginal, start[places[0]], prior.supports[places[0]])
        mass = np.exp(density)
        length = -(-draws // CHAINS) + _BURN_IN
        uniform = rng.random((length * CHAINS, sample.size))
        chosen = search_columns(np.cumsum(mass, axis=0) / mass.sum(axis=0), uniform)
        proposed = low + (chosen + rng.random(chosen.shape)) * width
        value, log_gamma_rate = marginal(proposed[None])
        log_ratio = value - np.take_along_axis(density, chosen, axis=0)
        state = _accepted(log_ratio.reshape(length, CHAINS, -1), rng)[_BURN_IN:]
        taken = (
            (state * CHAINS + np.arange(CHAINS)[:, None]).swapaxes(0, 1).reshape(-1, sample.size)
        )
        shapes = np.take_along_axis(proposed, taken[:draws], axis=0)[None]
        log_gamma_rate = np.take_along_axis(log_gamma_rate, taken[None, :draws], axis=1)
    else:
        log_gamma_rate = marginal(shapes[:, :1])[1]
    size = (len(marginal.failures), draws, sample.size)
    log_rates = np.log(rng.standard_gamma(marginal.failures + marginal.prior_shape, size))
    theta = marginal.profile.with_rates(shapes, log_rates - log_gamma_rate)
    lost = ~np.isfinite(mass.sum(axis=0)) if places else False
    return Posterior(theta, np.where(lost, np.nan, np.full(size[1:], 1 / draws)), "gibbs", CHAINS)
