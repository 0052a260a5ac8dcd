"""The MLE of one sample, or an error that says why there is none."""

from collections.abc import Callable

import numpy as np

from ..arguments import quoted
from ..errors import NoEstimateError
from ..families.flaws import warn_of_rounded_rows
from ..numerics import Array, quiet
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.varying_stress import VaryingStress, parts_under_profiles
from .existence import is_on_a_plateau, refuse_failed_maximisation, refuse_without_estimate
from .fit import BatchFit
from .limiting import best_limit
from .maximum import maximum_likelihood
from .single import quick_fit
from .starts import moment_starts
from .usage import UsageLikelihood

# A direction that moves the distribution this much less than another is within the error of the
# integration, and so does not move it.
_FLAT = 1e-7
# The distribution is compared at each row's time, and at these fractions of it.
_EARLIER = (1.0, 0.8, 0.5)
# So many rows, spread over the sample, are tried before all of them are.
_FIRST_ROWS = 200

# Where there is no estimate, a limiting family within this much log-likelihood is named as why.
_NEARLY_AS_LIKELY = 0.02


def solved(
    layout: Layout, sample: Sample, start: Array | None, name_rows: Callable[[Array], str]
) -> BatchFit:
    """`name_rows` describes, for an error, the rows that a mask picks."""
    if quick := quick_fit(layout, sample):
        return quick
    refuse_without_estimate(layout, sample, name_rows)
    refuse_inseparable(layout, sample)
    maximum = maximum_likelihood(layout, sample, start, screened=True)
    # A user's start may lead to a higher maximum, but must never cost one.
    if start is not None and (not maximum.found[0] or layout.family.solver.multimodal):
        unaided = maximum_likelihood(layout, sample)
        if not maximum.found[0] or unaided.value[0] >= maximum.value[0]:
            maximum = unaided
    if layout.family.rounded_tails:
        warn_of_rounded_rows(layout.family, sample, layout.values(maximum.theta, sample.design))
    fit = BatchFit(layout, sample, maximum.theta, maximum.value)
    found = maximum.found[0] and np.isfinite(fit.covariance).all()
    if not found or is_on_a_plateau(fit.likelihood, maximum, fit.covariance)[0]:
        limit = best_limit(layout, sample, maximum.value - _NEARLY_AS_LIKELY, maximum_likelihood)
        refuse_failed_maximisation(layout, sample, maximum, int(limit[0]))
    if isinstance(fit.likelihood, UsageLikelihood):
        fit.likelihood.warn_if_rough(fit.theta)
    return fit


@quiet
def refuse_inseparable(layout: Layout, sample: Sample) -> None:
    """Raise if some change of the parameters leaves every unit's distribution as it is."""
    everything = range(len(layout.family.parameters))
    for family, coordinates in parts_under_profiles(layout.family, everything):
        part, _ = layout.part(family, coordinates)
        few = sample.part(slice(None, None, 1 + sample.rows // _FIRST_ROWS))
        if not part.size or _flat_direction(part, family, few) is None:
            continue
        if (direction := _flat_direction(part, family, sample)) is None:
            continue
        names = [
            name
            for block in part.free
            for name, move in zip(
                part.names_in(block),
                block.predictor.to_terms @ direction[block.place],
                strict=True,
            )
            if abs(move) > 1e-5
        ]
        assert sample.design is not None
        used = np.unique(sample.design[:, part.sources[-1].offset]).astype(int)
        listed = quoted([family.path.names[number] for number in used])
        profiles = f"the profile{'s' * (len(used) > 1)} {listed}"
        raise NoEstimateError(
            f"No estimate exists: {profiles if len(family.path.names) > 1 else 'the profile'} "
            f"cannot separate the parameters {quoted(names)}. Different values of them give the "
            "same lifetimes over the times of this test, as under a single ramp from zero, or a "
            "stress that has not yet changed. Add units under another profile, fix the shape with "
            "fixed=, or give the stress's known coefficient in an offset()."
        )


def _flat_direction(layout: Layout, family: VaryingStress, sample: Sample) -> Array | None:
    """A null vector of the Jacobian of the log cumulative hazard, at an unexceptional point."""
    eta, *shapes = moment_starts(family.inner, sample.pooled())[0]
    # Unequal scales, since a stress without any effect is an exceptional point.
    scales = [eta + 0.1 * np.sin(k) for k in range(family.steps)]
    theta = layout.nearest([*scales, *shapes, 0 * eta], sample.design, 1)
    point = layout.point(theta, sample.design)
    jet = family.log_cumulative_hazard(sample.log_time + np.log(_EARLIER), point)
    jacobian: Array = np.zeros((sample.rows, len(_EARLIER), layout.size))
    for i, slope in jet.first.items():
        place, columns = layout.slots[i]
        terms = 1.0 if columns is None or sample.design is None else sample.design[:, None, columns]
        jacobian[..., place] = np.asarray(slope)[..., None] * terms
    jacobian = jacobian.reshape(-1, layout.size)
    jacobian = jacobian[np.isfinite(jacobian).all(axis=1)]
    if len(jacobian) < layout.size:  # too few rows to tell, which is for the solver to report
        return None
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    return directions[-1] if sizes[-1] < _FLAT * sizes[0] else None
