"""The intervals of a plot's band."""

from ...analysis.core.fitted import Fitted
from ...numerics.chunks import Seed
from ..findings.inference import Inference


def IntervalMethod(fitted: Fitted, alpha: float, method: str, rng: Seed) -> Inference:
    return Inference(fitted, alpha, method, rng=rng)
