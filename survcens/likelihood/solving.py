"""The MLE of one sample, or an error that says why there is none."""

from collections.abc import Callable

import numpy as np

from ..numerics import Array
from ..parameters.layout import Layout
from ..sample import Sample
from .existence import is_on_a_plateau, refuse_failed_maximisation, refuse_without_estimate
from .fit import Fit
from .limiting import best_limit
from .maximum import maximum_likelihood
from .separation import refuse_inseparable
from .single import quick_fit

# Where there is no estimate, a limiting family within this much log-likelihood is named as why.
_NEARLY_AS_LIKELY = 0.02


def solved(
    layout: Layout, sample: Sample, start: Array | None, name_rows: Callable[[Array], str]
) -> Fit:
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
    fit = Fit(layout, sample, maximum.theta, maximum.value)
    found = maximum.found[0] and np.isfinite(fit.covariance).all()
    if not found or is_on_a_plateau(fit.likelihood, maximum, fit.covariance):
        limit = best_limit(layout, sample, maximum.value - _NEARLY_AS_LIKELY, maximum_likelihood)
        refuse_failed_maximisation(layout, sample, maximum, int(limit[0]))
    return fit
