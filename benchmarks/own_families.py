"""Studies of users' families beside built-in ones: `python -m benchmarks.own_families`."""

from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import survcens as sc

from . import quick
from .timing import print_costs, processor_seconds

PLAN = sc.Progressive("5, 0*18, 5")
REPLICATES = quick.size(5000, 50)


def weibull_hazard(t, scale, shape):
    return (t / scale) ** shape


def weibull_cdf(t, scale, shape):
    return 1 - np.exp(-((t / scale) ** shape))


def generalized_exponential_cdf(t, scale, shape):
    return (1 - np.exp(-t / scale)) ** shape


def generalized_exponential_hazard(t, scale, shape):
    return -np.log1p(-generalized_exponential_cdf(t, scale, shape))


class WeibullOnArrays(type(stats.weibull_min)):
    """SciPy's Weibull, with formulas that cannot carry derivatives and must be differenced."""

    def _logpdf(self, x, c):
        return super()._logpdf(np.asarray(x), c)

    def _logsf(self, x, c):
        return super()._logsf(np.asarray(x), c)


# The built-in family, a definition of the same, and the greatest ratio that we aim for.
CASES = [
    (sc.Weibull, {"cumulative_hazard": weibull_hazard}, 3),
    (sc.Weibull, {"cdf": weibull_cdf}, 3),
    (sc.Weibull, {"scipy": stats.weibull_min}, 15),
    (sc.Weibull, {"scipy": WeibullOnArrays(a=0, name="differenced")}, 15),
    (sc.GeneralizedExponential, {"cumulative_hazard": generalized_exponential_hazard}, 1.5),
    (sc.GeneralizedExponential, {"cdf": generalized_exponential_cdf}, 1.5),
]


def replicate_seconds(model):
    scale, shape = (parameter.name for parameter in model.family.parameters)
    life = model.distribution(**{scale: 1, shape: 1.5})
    study = partial(sc.study, life, PLAN, nrep=REPLICATES, rng=1, progress=False)
    return processor_seconds(study) / REPLICATES


def rows():
    for built_in, definition, aim in CASES:
        ((kind, given),) = definition.items()
        own = replicate_seconds(sc.custom_model("Own", **definition))
        label = f"A replicate of a {built_in.__name__} from `{kind}=`"
        label += ", differenced" * isinstance(given, WeibullOnArrays)
        yield label, own, "the built-in family", replicate_seconds(built_in), aim


if __name__ == "__main__":
    with threadpool_limits(1):
        print_costs(rows())
