"""Whether the likelihood is higher at one of a family's limiting families than at a maximum.

A Burr XII tends to a Weibull as its power grows, for example. If the Weibull fits as well as the
best Burr XII that was found, the supremum is on the boundary, and there is no MLE.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..families.base import Family, LimitingFamily
from ..families.location_scale import Cornered
from ..numerics import Array, quiet
from ..parameters.layout import Layout, parameter_names
from ..parameters.predictor import Predictor
from ..sample import Sample
from .factory import likelihood_of
from .solver import FINE, ROUGH, SAME_MAXIMUM, Maximum, maximise

Fitter = Callable[[Layout, Sample], Maximum]

# Only the value of the log-likelihood is needed on the way to a limit, so few digits will do.
_TOLERANCE = 1e-7
# A fit that is rougher than `ROUGH`, as of a simulated sample, needs no smaller rise than this.
_NEGLIGIBLE_RISE = 0.02
# Nor is such a fit followed once it is this much further from its rival than its last rise.
_CLEAR_MARGIN = 0.5


@quiet
def best_limit(
    layout: Layout, sample: Sample, loglik: Array, fit: Fitter, tolerance: float = FINE
) -> Array:
    """For each sample, the number of the limiting family that reaches `loglik`; -1 if none does."""
    highest = loglik - SAME_MAXIMUM
    winner = np.full(sample.size, -1)
    for number, limit in enumerate(layout.family.relatives.limiting):
        layouts = [_layout_at_limit(layout, limit, family) for family in limit.approach]
        if layouts and layouts[0] is not None:
            value = _supremum([each for each in layouts if each], sample, highest, fit, tolerance)
            winner = np.where(value > highest, number, winner)
            highest = np.fmax(highest, value)
    return winner


def _layout_at_limit(layout: Layout, limit: LimitingFamily, family: Family) -> Layout | None:
    """The model's predictors in a limiting family; None if the model cannot reach that."""
    predictors = {predictor.name: predictor for predictor in layout.predictors}
    eta = layout.first.predictor
    names = parameter_names(family)
    if not set(names) <= set(predictors):
        # Then eta diverges too, and its terms pass to the limiting family's own first parameter.
        if not eta.size or eta.offsets:
            return None
        del predictors[eta.name]
        predictors[names[0]] = replace(eta, name=names[0])
        family = family.in_form(None)
    # A parameter that diverges or drops out must be free, and the same in every row.
    lost = [
        each for name, each in predictors.items() if name not in names or name == limit.parameter
    ]
    lost = [each for each in lost if each.columns != eta.columns or each.name != names[0]]
    lost.append(layout.block_of(limit.parameter).predictor)
    if any(not each.constant or not each.size for each in lost):
        return None
    return Layout(family, [predictors.get(name, Predictor(name)) for name in names], layout.typical)


def _supremum(
    layouts: Sequence[Layout], sample: Sample, rival: Array, fit: Fitter, tolerance: float
) -> Array:
    """The log-likelihood at the end of a sequence of families that approach a limit.

    Each fit starts the next. A sample is followed only while it is unclear whether it will end
    above or below `rival`.
    """
    first = layouts[0].family
    all_free = layouts[0].size == len(first.parameters)
    if isinstance(first, Cornered) and all_free and (known := first.supremum(sample)) is not None:
        return known
    rough = tolerance > ROUGH
    maximum = fit(layouts[0], sample)
    values = maximum.value.copy()
    theta = maximum.theta
    followed = np.arange(sample.size)
    last_rise = np.zeros(sample.size)
    for layout in layouts[1:]:
        own = sample.take(followed)
        maximum = maximise(
            likelihood_of(layout, own), theta, tolerance=tolerance if rough else _TOLERANCE
        )
        pending = layout.family.rise_to_come(own) if isinstance(layout.family, Cornered) else 0.0
        rise = np.abs(maximum.value - values[followed])
        values[followed] = maximum.value
        # Once each rise is under half of the last, those to come add up to less than this one.
        converging = rise < last_rise / 2
        lead = maximum.value - rival[followed]
        margin = np.maximum(lead, -lead - pending) - rise
        decided = converging & (margin > 0)
        if rough:
            decided |= (margin > _CLEAR_MARGIN) | (converging & (rise + pending < _NEGLIGIBLE_RISE))
        going = ~decided & np.isfinite(maximum.value)
        if not going.any():
            break
        followed = followed[going]
        theta = maximum.theta[:, going]
        last_rise = rise[going]
    return values
