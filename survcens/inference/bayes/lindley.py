"""Lindley's approximation to posterior means.

See docs/methods/bayes.md.

References
----------
Lindley, D. V. (1980). Approximate Bayesian methods. Trabajos de Estadística 31, 223-237.
"""

import numpy as np

from ...families.parameter import IDENTITY, LOG, PROBABILITY
from ...likelihood.fit import BatchFit
from ...numerics import Array, quiet
from ...numerics.stacked import cholesky, diagonal, inverse
from .joint_prior import JointPrior, clear_of_bounds, log_link_jacobian
from .posterior import Posterior

# Differences are taken over this many standard errors.
_STEP = 2e-4
_PRIOR_STEP = 1e-5


@quiet
def lindley(fit: BatchFit, prior: JointPrior) -> Posterior:
    """E g = g + g' shift + tr(g'' V) / 2, in the parameters that the prior is on.

    Written with central differences, that is a weighted sum of g over a few points. So it is
    returned as draws, some with negative weights, and serves any g.
    """
    layout, p = prior.layout, len(fit.theta)
    centre = layout.link(fit.theta)
    logged = np.array([link is LOG for link in layout.links])[:, None]
    bounded = [
        (i, link) for i, link in enumerate(layout.links) if link not in (LOG, IDENTITY, PROBABILITY)
    ]

    def links_after(offset: Array) -> Array:
        """The links after the reported parameters move by `offset`, in units of their slopes."""
        linked = centre + np.where(logged, np.log1p(offset), offset)
        for i, link in bounded:
            linked[i] = link.apply(link.undo(centre[i]) + link.slope(centre[i]) * offset[i])
        return linked

    def moved(offset: Array) -> Array:
        return layout.from_link(links_after(offset))

    def hessian(offset: Array) -> Array:
        theta = moved(offset)
        relative = layout.relative_derivatives(theta, *fit.likelihood.evaluate(theta)[1:])[1]
        scale = np.where(logged, 1 + offset, 1)
        for i, link in bounded:
            scale[i] = link.slope(links_after(offset)[i]) / link.slope(centre[i])
        return relative / scale / scale[:, None]

    covariance = inverse(-hessian(np.zeros(centre.shape)))
    root = cholesky(covariance)
    step = _STEP / np.maximum(np.abs(root * logged[:, None]).max(axis=(0, 1)), 1)
    pull = np.zeros(centre.shape)
    for axis in root.swapaxes(0, 1):
        change = (hessian(step * axis) - hessian(-step * axis)) / (2 * step)
        pull += np.einsum("ijb,jb->ib", change, axis) / 2
    pull += _prior_slopes(prior, centre, covariance)
    shift = np.einsum("ijb,jb->ib", covariance, pull)
    reach = step / np.maximum(np.abs(shift * logged).max(axis=0), 1)
    offsets = [0 * shift, reach * shift, -reach * shift]
    offsets += [side * step * axis for axis in root.swapaxes(0, 1) for side in (1, -1)]
    weights = [1 - p / step**2, 0.5 / reach, -0.5 / reach, *[0.5 / step**2] * (2 * p)]
    clear = clear_of_bounds(prior, centre, covariance) & clear_of_bounds(
        prior, centre + shift, covariance
    )
    theta = np.stack([moved(offset) for offset in offsets], axis=1)
    return Posterior(theta, np.where(clear, weights, np.nan), "lindley")


def _prior_slopes(prior: JointPrior, centre: Array, covariance: Array) -> Array:
    """The log prior's derivatives in the reported parameters, in units of their slopes."""
    layout = prior.layout

    def log_density_on_links(linked: Array) -> Array:
        theta = layout.from_link(linked)
        return prior.log_density(theta) - log_link_jacobian(layout, theta)

    gaps = _PRIOR_STEP * np.sqrt(diagonal(covariance))
    moves = np.eye(len(centre))[:, :, None] * gaps
    rises = log_density_on_links(centre[:, None] + moves)
    rises = rises - log_density_on_links(centre[:, None] - moves)
    bends = [link.bend(value) for link, value in zip(layout.links, centre, strict=True)]
    return rises / (2 * gaps) - np.array(bends)
