"""The expected volume of the exact region, by simulation on common random numbers."""

from __future__ import annotations

import numpy as np

from ...arguments import life_or_dist, probability, replicate_count
from ...errors import DataError, MethodError, SchemeError
from ...inference.intervals.pivot import Pivot, alpha_of_each_part, has_pivot
from ...numerics import Array, quiet
from ...numerics.chunks import Seed, root_seed, spans, stream
from ...parameters.distribution import Distribution
from ...parameters.law import Law
from ...sample import Sample
from ...schemes.averages import Expectation
from ...schemes.balanced_joint import BalancedJoint
from ...schemes.base import Scheme
from ...schemes.progressive import Progressive
from ...schemes.sequential import progressive_hazards

# Nodes of the quadrature over the interval of the shape.
_NODES = 12


class VolumeSimulator:
    """Every plan that it is asked about runs on the same exponential spacings."""

    def __init__(self, law: Law, alpha: float, nrep: int, rng: Seed) -> None:
        if not has_pivot(law.family):
            raise MethodError(
                f"The exact region needs a family such as Weibull or Chen, and {law.family.name} "
                'has none. Use criterion="D", which measures the large-sample region.'
            )
        if not law.proportional:
            raise MethodError('The exact region needs a common shape. Use criterion="D".')
        self.law = law
        self.alpha = alpha_of_each_part(probability(alpha, "alpha"))
        self.nrep = replicate_count(nrep)
        self.seed = root_seed(rng)

    @quiet
    def __call__(self, removals: Array) -> Expectation:
        if len(removals) < 2:
            raise DataError("The exact region needs two failures or more. Plan more.")
        law = self.law
        column = removals[:, None].astype(float)
        volumes = []
        for number, part in enumerate(spans(self.nrep, len(removals))):
            hazards = progressive_hazards(
                len(column) + column.sum(), column, len(part), stream(self.seed, number)
            )
            # Each row stands for that many units in every group.
            groups = law.lines
            sample = Sample(law.log_time(hazards), np.ones(column.shape), groups * (column + 1) - 1)
            pivot = Pivot(law.family, sample, groups)
            volumes.append(
                pivot.volume(self.alpha, pivot.shape_limits(self.alpha, law.values()[1]), _NODES)
            )
        values = np.concatenate(volumes)
        return Expectation(values.mean(), values.std(ddof=1) / np.sqrt(self.nrep))


@life_or_dist
def expected_volume(
    scheme: Scheme, dist: Distribution, *, alpha: float = 0.1, nrep: int = 40_000, rng: Seed = 0
) -> Expectation:
    """The expected volume of the exact confidence region, Mondal and Kundu's criterion.

    Parameters
    ----------
    scheme : Progressive or BalancedJoint
    dist : Distribution
    alpha : float
        The region's significance level; theirs is 0.1.
    nrep : int
        Simulated samples.
    rng : int or Generator

    Returns
    -------
    float
        With its Monte Carlo error as ``mc_se``. The volume is heavy-tailed, so that is rough.

    Notes
    -----
    The volume is that of the exact joint confidence region for the shape and the rates. Its mean is
    estimated by simulation.

    References
    ----------
    Mondal, S. and Kundu, D. Inference on Weibull parameters under a balanced two sample Type-II
    progressive censoring scheme.

    Examples
    --------
    >>> life = sc.Weibull.distribution(shape=0.5, rate=[0.5, 1])
    >>> round(sc.expected_volume(sc.BalancedJoint("5, 0*24"), life, rng=1), 1)
    1.2
    """
    if not isinstance(scheme, Progressive | BalancedJoint):
        raise SchemeError(
            f"The expected volume is for Progressive and BalancedJoint plans, not {scheme!r}."
        )
    return VolumeSimulator(scheme.checked_law(dist), alpha, nrep, rng)(np.array(scheme.removals))
