"""The draws of the parameters that a fit's prediction intervals average over."""

from __future__ import annotations

import numpy as np

from ...errors import MethodError, NoEstimateError, warn
from ...likelihood.factory import likelihood_of
from ...likelihood.fit import BatchFit
from ...sample import Sample
from ..bayes.density import Density
from ..bayes.importance import effective_size, importance
from ..bayes.jeffreys import jeffreys_prior
from ..bayes.joint_prior import reference_prior, with_wide_defaults
from ..bayes.posterior import Posterior
from ..bayes.propriety import require_proper
from ..bayes.sampling import sampled
from .boundary_mass import with_boundary_mass
from .forecast import Forecast

# With so many failures for each parameter, the choice of prior no longer moves the intervals.
_MANY_FAILURES = 100
# Under step stress, an upper limit misses 7.6% at 7 failures for each parameter, and 6.8% at 12.
_FEW_UNDER_STRESS = 20
# If a smaller proportion of the draws is effective, the sampler has missed part of the posterior.
_LEAST_EFFICIENCY = 0.01


def censored_only_at_failures(sample: Sample) -> bool:
    """Whether every survivor was censored at a failure, as in a Type-II or progressive test."""
    censored_at = sample.log_time[sample.right_censored > 0]
    return sample.log_entry is None and bool(
        np.isin(censored_at, sample.log_time[sample.failed > 0]).all()
    )


def predictive_draws(fit: BatchFit, draws: int, rng: np.random.Generator) -> Forecast | None:
    """Posterior draws, under the prior whose prediction intervals hold their level best.

    That is the prior d(mu) d(sigma) / sigma if the test stopped at a failure, and Jeffreys' prior
    if time stopped it. The other serves where the first posterior is improper or cannot be
    sampled, and None means that neither does.
    """
    sample = fit.sample
    posteriors = [_under_jeffreys_prior, _under_flat_prior]
    many = sample.failures.sum() >= _MANY_FAILURES * fit.layout.size
    if many or censored_only_at_failures(sample):
        posteriors.reverse()
    if not fit.layout.independent_rows:  # Jeffreys' prior is computed as a sum over the units
        posteriors = [_under_flat_prior]

    def posterior_of(model: BatchFit) -> Posterior | None:
        found = (sampled_posterior(model, draws, rng) for sampled_posterior in posteriors)
        return next((each for each in found if _is_usable(each, draws)), None)

    if (found := posterior_of(fit)) is None:
        return None
    regularity = fit.family.regularity
    regular = regularity.fixed_support and (regularity.smooth or not fit.family.solver.multimodal)
    if not (many or regular):
        warn(
            f"With under {_MANY_FAILURES} failures for each parameter, a 5% prediction limit of "
            f"{fit.family.name} can miss 10 to 20% of the time. Use a smaller alpha to be safe."
        )
    elif (regularity.breaks or regularity.unlisted_breaks) and (
        sample.failures.sum() < _FEW_UNDER_STRESS * fit.layout.size
    ):
        warn(
            f"With under {_FEW_UNDER_STRESS} failures for each parameter and a stress that "
            "changes, a 5% prediction limit can miss 8% of the time. Use a smaller alpha."
        )
    held = found.weights[:, 0] > 0
    forecast = Forecast(fit.layout, found.theta[:, held, 0], found.weights[held, 0])
    return with_boundary_mass(forecast, fit, posterior_of)


def _is_usable(found: Posterior | None, draws: int) -> bool:
    return found is not None and effective_size(found.weights)[0] >= _LEAST_EFFICIENCY * draws


def _under_jeffreys_prior(fit: BatchFit, draws: int, rng: np.random.Generator) -> Posterior:
    if fit.sample.truncated.all():
        raise MethodError(
            "Every row is right-truncated, and these data put no upper bound on the life. Forecast "
            "from bayes() with a proper prior on the scale."
        )
    return importance(Density(fit.compact.likelihood, jeffreys_prior(fit)), fit.theta, draws, rng)


def _under_flat_prior(fit: BatchFit, draws: int, rng: np.random.Generator) -> Posterior | None:
    """The posterior under a prior that is flat in the working parameters, if it is proper."""
    prior = with_wide_defaults(reference_prior(fit.layout), fit)
    try:
        require_proper(fit, prior)
    except NoEstimateError:
        return None
    return sampled(
        likelihood_of(prior.layout, fit.compact.sample), prior, fit.theta, "auto", draws, rng
    )
