"""The posterior of one problem, which needs no MLE."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import remedies
from ...arguments import MAX_REPLICATES, one_of, whole_number
from ...errors import DataError, MethodError, NoEstimateError
from ...inference.bayes import sampling
from ...inference.bayes.density import Density
from ...inference.bayes.divergence import density_levels_off, draws_diverge
from ...inference.bayes.joint_prior import JointPrior, independent_prior, with_wide_defaults
from ...inference.bayes.posterior import Posterior
from ...inference.bayes.propriety import require_proper, require_proper_without_estimate
from ...inference.bayes.resolving import GivenPrior, resolve_prior
from ...inference.bayes.tierney_kadane import Laplace
from ...likelihood.factory import likelihood_of
from ...likelihood.fit import BatchFit
from ...likelihood.maximum import guess
from ...likelihood.starts import starting_points
from ...numerics import Array, quiet
from ...numerics.chunks import Seed, generator
from ..core.problem import Problem

_VOID = {
    "lindley": (
        "Lindley's approximation knows nothing of a prior's bounds, and here they cut into the "
        "likelihood."
    ),
    "tierney-kadane": (
        "The Tierney-Kadane approximation needs a smooth maximum of the posterior density, well "
        "inside any bounds of the prior, and here there is none."
    ),
}


class PosteriorFit(NamedTuple):
    """A posterior, its prior in words, and the MLE if there is one.

    Under Tierney and Kadane's method, `laplace` gives any further expectation.
    """

    posterior: Posterior
    prior: str
    mle: BatchFit | None
    seems_improper: bool = False
    laplace: Laplace | None = None
    density: Density | None = None


def posterior_of(
    problem: Problem, given: GivenPrior, method: str, draws: int = 10000, rng: Seed = None
) -> PosteriorFit:
    method = one_of(method, "method", sampling.METHODS)
    draws = whole_number(draws, "draws", least=20, most=MAX_REPLICATES)
    source = generator(rng)
    scheme_model = problem.scheme_model
    whole, mle = _checked_prior(problem, given, method)

    # A scheme's parameters are usually independent of the lifetimes', and are then joined last.
    prior = whole if method == "tierney-kadane" else whole.on(problem.layout)
    fit = mle or _without_mle(problem, whole.on(problem.layout))
    fit = scheme_model.join(fit) if prior.layout.size > problem.layout.size else fit
    laplace = None
    if method == "lindley":
        found = sampling.approximated(fit, prior)
    elif method == "tierney-kadane":
        laplace = Laplace.about_the_mode(fit.compact.likelihood, prior, fit.theta)
        found = laplace.means(problem.joint_layout)
    else:
        found = sampling.sampled(fit.compact.likelihood, prior, fit.theta, method, draws, source)
    if not np.isfinite(found.weights).all():
        if method in _VOID:
            raise MethodError(f"{_VOID[method]} Use {remedies.SAMPLING}.")
        raise MethodError(
            f"method={found.method!r} found no posterior mass: the prior rules out what the "
            "data support. Check the prior's range and its unit of time."
        )
    density = Density(fit.compact.likelihood, prior)
    doubtful = not prior.shows_propriety and (
        bool(draws_diverge(found, prior)[0]) or density_levels_off(density, fit.theta)
    )
    found = scheme_model.join_posterior(found, whole, problem.sample, source)
    return PosteriorFit(found, whole.describe(), mle, doubtful, laplace, density)


def density_of(problem: Problem, given: GivenPrior) -> Density:
    """What `posterior_of` samples, for a result that was saved."""
    whole, mle = _checked_prior(problem, given, "auto")
    prior = whole.on(problem.layout)
    return Density((mle or _without_mle(problem, prior)).compact.likelihood, prior)


def _checked_prior(
    problem: Problem, given: GivenPrior, method: str
) -> tuple[JointPrior, BatchFit | None]:
    """The prior on all that is reported, unless the posterior is improper; and any MLE."""
    stale = problem.data.stale
    if stale and isinstance(given, Mapping) and "p" in given.keys() - problem.joint_layout.names:
        raise DataError(f"There is no p to put a prior on. {stale}")
    if not problem.layout.size:
        raise MethodError(
            "Every parameter of the family is fixed, so there is no posterior. Use fit()."
        )
    whole = resolve_prior(problem.joint_layout, given)
    prior = whole.on(problem.layout)
    if not problem.scheme_model.proper(whole, problem.sample)[0]:
        raise NoEstimateError(
            "The posterior of p is improper, as all or none of the removal trials removed a unit. "
            "Give a proper prior, such as sc.priors.Beta(1, 1)."
        )
    try:
        mle = problem.solve()
    except NoEstimateError as error:
        if method == "lindley":
            raise MethodError(
                f"Lindley's approximation expands about the MLE. Use {remedies.SAMPLING}. {error}"
            ) from None
        if prior.shows_propriety:
            require_proper_without_estimate(problem.sample, prior, str(error))
        return whole, None
    if prior.shows_propriety:
        prior = with_wide_defaults(prior, mle)
        require_proper(mle, prior)
    return whole.with_parts_of(prior), mle


def _without_mle(problem: Problem, prior: JointPrior) -> BatchFit:
    """A point to seek the posterior's mode from."""
    if prior.layout.size > problem.layout.size:
        prior = independent_prior(problem.layout, {})
    return BatchFit(problem.layout, problem.sample, _start(problem, prior), np.full(1, np.nan))


@quiet
def _start(problem: Problem, prior: JointPrior) -> Array:
    """The best of the prior's centre and of points from the data, to seek the mode from."""
    sample = problem.sample
    centre = np.zeros((prior.layout.size, 1))
    for i, (part, link) in enumerate(zip(prior.parts, prior.links, strict=True)):
        if hasattr(part, "median"):
            centre[i] = link.apply(part.median())
        elif getattr(part, "rate", 0):
            centre[i] = link.apply(part.shape / part.rate)
    points = [prior.from_link(centre)]
    # As if every unit had failed where it left, which gives the right size of time.
    pretended = (
        sample
        if sample.failures.any()
        else replace(sample, failed=sample.units, right_censored=0 * sample.units)
    )
    for point in starting_points(prior.layout, pretended, guess):
        points += [point, np.where(prior.layout.is_main[:, None], point, points[0])]
    density = Density(likelihood_of(prior.layout, sample), prior)
    stacked = np.stack([density.free(point) for point in points], axis=1)
    return density.theta(stacked[:, np.argmax(density(stacked)[:, 0])])
