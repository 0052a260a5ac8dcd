"""The one place that chooses the likelihood of a layout on a sample.

A shortcut that merges, drops or resamples rows, or that sums over them in closed form, is right
only where `layout.independent_rows`.
"""

from ..errors import MethodError
from ..families.base import Proportional
from ..parameters.layout import Layout
from ..sample import Sample, SeparateSamples
from ..structures.system import SystemLife
from .concentrated import Concentrated
from .loglik import Likelihood
from .lots import LotLikelihood
from .summed import SummedLikelihood
from .usage import UsageLikelihood


def likelihood_of(layout: Layout, sample: Sample) -> Likelihood:
    if isinstance(sample, SeparateSamples):
        assert isinstance(layout.family, SystemLife)
        pairs = zip(layout.family.layouts, sample.samples, strict=True)
        return SummedLikelihood(layout, [likelihood_of(*each) for each in pairs])
    if sample.usage is not None:
        return UsageLikelihood(layout, sample)
    if not layout.independent_rows:
        return LotLikelihood(layout, sample)
    return Likelihood(layout, sample)


def concentrates(layout: Layout, sample: Sample) -> bool:
    """Whether each group of rows has a rate of its own, and all share the shapes."""
    proportional = isinstance(layout.family, Proportional) and layout.common_shapes
    if not (proportional and layout.independent_rows and sample.only_right_censored):
        return False
    return len(sample.groups or ()) == layout.first.predictor.size


def concentrated_of(layout: Layout, sample: Sample) -> Concentrated:
    """The likelihood with its rates maximised out, for a caller that knows it `concentrates`."""
    if not layout.independent_rows:
        raise MethodError("The rates have no closed form where the rows are not independent.")
    return Concentrated(layout, sample)
