"""Refusing priors under which the posterior has no finite mass."""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from ...errors import NoEstimateError
from ...likelihood.fit import BatchFit
from ...numerics import Array
from ...parameters.predictor import Block
from ...sample import Sample
from ..intervals.profile import profile_limits
from ..quantities.targets import parameter_targets
from .gibbs import gibbs_obstacle
from .joint_prior import JointPrior, is_improper, is_improper_towards, needs_prior
from .priors import Gamma


def _refuse(name: str, reason: str) -> NoReturn:
    raise NoEstimateError(
        f"The posterior is improper: {reason}, and the prior does not make up for it. Give a "
        f"proper prior, such as prior={{{name!r}: sc.priors.Gamma(2, 1)}} with numbers that suit "
        "the problem, or use profile limits."
    )


def _named(prior: JointPrior, block: Block) -> Iterator[tuple[str, Any]]:
    return (
        zip(prior.layout.names_in(block), prior.of(block), strict=True)
        if block.predictor.size
        else iter(())
    )


def require_proper_family(prior: JointPrior) -> None:
    """The checks that hold for every sample."""
    layout, family = prior.layout, prior.layout.family
    probabilities = {each.name for each in family.parameters if each.link.high == 1}
    for block in layout.free:
        for name, part in _named(prior, block):
            if needs_prior(block) and is_improper(part):
                _refuse(name, f"the likelihood does not vanish as {name} diverges")
            for limit in family.relatives.limiting:
                # The scale can run off with a shape while a quantile stays where it is.
                runs_off = limit.parameter not in probabilities
                if prior.replaces_first and runs_off and is_improper(part):
                    _refuse(name, f"the {family.name} tends to the {limit.name} as {name} diverges")
                if limit.parameter == block.predictor.name and is_improper_towards(
                    part, limit.direction
                ):
                    end = "its upper end" if limit.direction > 0 else "its lower end"
                    _refuse(
                        name,
                        f"as {name} goes to {end}, the {family.name} tends to the {limit.name}, "
                        "so the likelihood does not vanish",
                    )
    if family.has_scale and layout.free_shapes and layout.first.parameter.name == "scale":
        spread_unbounded = isinstance(prior.of(layout.free_shapes[0])[0], Gamma)
        for name, part in _named(prior, layout.first):
            if spread_unbounded and isinstance(part, Gamma) and part.rate == 0 < part.shape:
                _refuse(name, "at small shapes the likelihood falls too slowly as the scale grows")


def _spreads(sample: Sample, prior: JointPrior) -> Iterator[tuple[str, Array]]:
    """For each parameter of spread, the samples with enough failures to keep it finite.

    As the steepness s goes to 0, the likelihood falls as s to the number of failures that are
    bounded on both sides, and each log scale with a flat prior gains a range of 1 / s.
    """
    layout = prior.layout
    bounded = sample.failed
    if sample.interval_censored is not None and sample.log_width is not None:
        bounded = bounded + sample.interval_censored * np.isfinite(sample.log_width)
    for block in layout.free:
        users = _modes_using(prior, block)
        if not users or not block.predictor.natural:
            continue
        failures = bounded
        if sample.causes is not None:
            failures = np.minimum(sum(sample.causes[mode] for mode, _ in users), bounded)
        scales = {id(each): each for _, each in users}.values()
        flat = sum(
            is_improper(part)
            for each in scales
            for part in prior.of(each)
            if not each.parameter.power
        )
        flat *= layout.family.has_scale
        flat -= prior.tilts[block.place.start] * block.parameter.sign
        sign, lines = block.parameter.sign, block.predictor.columns
        for j, (name, part) in enumerate(_named(prior, block)):
            if isinstance(part, Gamma):
                own = (
                    failures * sample.design[:, lines[0].start + j, None]
                    if lines and sample.design is not None
                    else failures
                )
                order = own.sum(axis=0) + sign * part.shape - flat / block.predictor.size
                yield name, (order > 0) | (sign < 0 and part.rate > 0)


def _modes_using(prior: JointPrior, block: Block) -> list[tuple[int, Block]]:
    """The modes whose first shape is this block, each with the block of its scale."""
    layout, family = prior.layout, prior.layout.family
    if not family.relatives.known:
        return []
    parts = [family.failure_modes.alone(mode)[1] for mode in range(len(family.causes))]
    found = []
    for mode, coordinates in enumerate(parts or [range(len(layout.owners))]):
        first, *others = (layout.owners[i] for i in coordinates)
        shapes = [each for each in others if each is not first]
        if shapes and shapes[0] is block:
            found.append((mode, first))
    return found


def proper(sample: Sample, prior: JointPrior) -> Array:
    """Which samples, that have an MLE, have a proper posterior."""
    enough = np.ones(sample.size, bool)
    for _, own in _spreads(sample, prior):
        enough &= own
    return enough


def require_proper(fit: BatchFit, prior: JointPrior) -> None:
    """Raise if the posterior of one sample, which has an MLE, is improper."""
    require_proper_family(prior)
    for name, enough in _spreads(fit.sample, prior):
        if not enough[0]:
            _refuse(
                name, "too few failures are bounded on both sides to rule out an infinite spread"
            )
    # Nothing is known of a user's family, and under right truncation the likelihood may level off
    # as the scale grows. So look for a plateau in each profile.
    unknown = not fit.family.relatives.known or fit.sample.log_truncation is not None
    targets = parameter_targets(prior.layout) if unknown else []
    for name, part, target in zip(prior.layout.names, prior.parts, targets, strict=False):
        sides = np.array([is_improper_towards(part, -1), is_improper_towards(part, 1)])
        if (
            sides.any()
            and np.isinf(profile_limits(fit, target, np.array([[-6], [6]])))[sides].any()
        ):
            _refuse(name, f"the likelihood does not vanish as {name} diverges")


def require_proper_without_estimate(sample: Sample, prior: JointPrior, reason: str) -> None:
    """Where the data bound nothing, the prior must. A conjugate rate needs less."""
    conjugate = gibbs_obstacle(sample, prior) is None
    for block in prior.layout.free:
        groups = sample.groups if conjugate and block is prior.layout.first else None
        for j, (name, part) in enumerate(_named(prior, block)):
            bounded = groups is not None and part.shape + sample.failures[groups[j]].sum() > 0
            if groups is not None and prior.layout.free_shapes:
                bounded &= part.rate > 0 or part.shape == 0
            if is_improper(part) and not bounded:
                raise NoEstimateError(
                    f"The posterior is improper, or may be: the prior on {name!r} is, and the "
                    f"likelihood has no maximum. Give a proper prior on each parameter, such as "
                    f"prior={{{name!r}: sc.priors.Gamma(2, 1)}} with numbers that suit the "
                    f"problem. {reason}"
                )
