"""How smooth a family is, which decides the rules of quadrature and the theory that applies."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..numerics import Array


@dataclass(frozen=True)
class Regularity:
    """The defaults describe a smooth family whose support does not depend on its parameters."""

    # The log times at which the hazard jumps.
    breaks: tuple[float, ...] = ()
    # Whether its quantile function is smooth enough for a coarse rule of quadrature.
    smooth: bool = True
    # Whether its support is free of the parameters, as the usual large-sample theory needs.
    fixed_support: bool = True
    # Whether the hazard may also jump at other times: too many to list, or different in each row.
    unlisted_breaks: bool = False


# The steps of `cum_hazard_nodes` for a smooth quantile function, and then for rougher ones.
SMOOTH_STEP = 0.1
ROUGH_STEPS = (0.01, 0.001)


@cache
def cum_hazard_nodes(heavy: bool, step: float) -> tuple[Array, Array]:
    """The trapezoid rule in log H, for a mean over the standard exponential H = -log S(T).

    It returns the logs of the nodes and of the weights. A `heavy` tail needs larger values of H.
    """
    log_cum_hazard = np.arange(-38 if step == SMOOTH_STEP else -20, 16 if heavy else 6.5, step)
    return log_cum_hazard, np.log(step) + log_cum_hazard - np.exp(log_cum_hazard)
