"""The incomplete gamma and beta functions on jets, by the log of the upper tail.

That log keeps the digits of both tails, as a cumulative hazard does.
"""

import numpy as np
from scipy import special

from . import Array, log_gamma
from .differences import STEP, differenced
from .jet import Jet


def log_upper_gamma(log_shape: Jet, log_x: Jet) -> Jet:
    q = (log_shape * -0.5).exp()
    return log_gamma.log_tail((log_x - log_shape) / q, q, upper=True)


def log_upper_beta(log_a: Jet, log_b: Jet, log_odds: Jet) -> Jet:
    def log_cum_hazard(at: list[Array]) -> Array:
        a, b = np.exp(at[0]), np.exp(at[1])
        lower = special.betainc(a, b, special.expit(at[2]))
        is_early = lower < 0.5
        upper = special.betainc(b, a, np.where(is_early, 0, special.expit(-at[2])))
        return np.log(-np.where(is_early, np.log1p(-lower), np.log(upper)))

    step = STEP / np.sqrt(1 + np.exp(np.minimum(log_a.value, log_b.value)))
    return -differenced(log_cum_hazard, [log_a, log_b, log_odds], lambda: [step] * 3).exp()
