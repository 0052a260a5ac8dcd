"""A study's replicate under each newer family and scheme: `python -m benchmarks.grid`."""

import warnings
from functools import partial

import numpy as np
from scipy import optimize, special
from threadpoolctl import threadpool_limits

import survcens as sc

from . import quick
from .settings import WEIBULL, arrays
from .timing import print_costs, print_gains, seconds

REMOVALS = "1*10, 0*10"
REPLICATES = quick.size(20_000, 100)

# The log density and log survival as a script would write them, in our order of parameters.


def lomax(t, rate, scale):
    return np.log(rate / (scale + t)) - rate * np.log1p(t / scale), -rate * np.log1p(t / scale)


def burr_x(t, scale, shape):
    base = -np.expm1(-((t / scale) ** 2))
    density = np.log(2 * shape * t / scale**2) - (t / scale) ** 2 + (shape - 1) * np.log(base)
    return density, np.log1p(-(base**shape))


def inverted(t, rate, scale):
    log_base = np.log(-np.expm1(-scale / t))
    return np.log(rate * scale / t**2) - scale / t + (rate - 1) * log_base, rate * log_base


def kumaraswamy(t, rate, shape):
    log_base = np.log1p(-(t**shape))
    return np.log(rate * shape) + (shape - 1) * np.log(t) + (rate - 1) * log_base, rate * log_base


def haghighi(t, scale, shape):
    power = (1 + t / scale) ** shape
    return np.log(shape * power / (scale + t)) + 1 - power, 1 - power


def saunders(t, scale, shape):
    root = np.sqrt(t / scale)
    z = (root - 1 / root) / shape
    return np.log((root + 1 / root) / (2 * shape * t)) - z**2 / 2, special.log_ndtr(-z)


def wald(t, scale, shape):
    root, ratio = np.sqrt(shape * scale / t), t / scale
    tail = special.ndtr(root * (1 - ratio)) - np.exp(2 * shape) * special.ndtr(-root * (1 + ratio))
    return np.log(root / t) - (root * (ratio - 1)) ** 2 / 2, np.log(tail)


def normal(t, mu, sigma):
    return -np.log(sigma) - ((t - mu) / sigma) ** 2 / 2, special.log_ndtr((mu - t) / sigma)


FAMILIES = [
    (sc.Lomax, {"rate": 1.0, "scale": 1.0}, lomax),
    (sc.BurrX, {"scale": 1.0, "shape": 1.5}, burr_x),
    (sc.GeneralizedInvertedExponential, {"rate": 2.0, "scale": 1.0}, inverted),
    (sc.Kumaraswamy, {"rate": 2.0, "shape": 2.0}, kumaraswamy),
    (sc.NadarajahHaghighi, {"scale": 1.0, "shape": 0.5}, haghighi),
    (sc.BirnbaumSaunders, {"scale": 1.0, "shape": 0.6}, saunders),
    (sc.InverseGaussian, {"scale": 1.0, "shape": 2.5}, wald),
    (sc.Normal, {"mu": 1.0, "sigma": 0.15}, normal),
]


def replicate(life, plan):
    return seconds(partial(sc.study, life, plan, nrep=REPLICATES, rng=1), repeat=3) / REPLICATES


def family(model, params, terms):
    """Our side simulates and fits. The loop only fits, and starts at the truth as we do."""
    life, plan = model.distribution(**params), sc.Progressive(REMOVALS)
    samples, fits = [], []
    for seed in range(quick.size(30, 5)):
        test = plan.simulate(life, rng=seed)
        try:
            fits.append(model.from_formula("time ~ 1", test).fit())
        except sc.NoEstimateError:
            continue
        samples.append(arrays(test))

    def cost(logs, time, event, count):
        return -count @ np.where(event, *terms(time, *np.exp(logs)))

    def loop():
        start = np.log(list(params.values()))
        return [optimize.minimize(cost, start, rows, "L-BFGS-B").x for rows in samples]

    gaps = [res.llf - res.model.loglike(np.exp(x)) for res, x in zip(fits, loop(), strict=True)]
    assert min(gaps) > -1e-6 and np.median(gaps) < 1e-4
    return model.__name__, replicate(life, plan), "L-BFGS-B", seconds(loop) / len(samples), 100


def schemes():
    early, middle, late = WEIBULL.ppf([0.5, 0.7, 0.85])
    usual = replicate(WEIBULL, sc.ProgressiveHybrid(REMOVALS, late))
    for plan in (
        sc.ProgressiveHybridII(REMOVALS, late),
        sc.GeneralizedProgressiveHybridII(REMOVALS, middle, late),
        sc.UnifiedProgressiveHybrid(REMOVALS, 12, middle, late),
        sc.AdaptiveProgressiveI(REMOVALS, late),
        sc.ImprovedAdaptiveProgressive(REMOVALS, early, late),
        sc.GeneralProgressive(3, "1*10, 0*7"),
        sc.DoublyTypeII(30, 3, 20),
    ):
        yield type(plan).__name__, replicate(WEIBULL, plan), "ProgressiveHybrid", usual, 2


def main():
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_gains([family(*each) for each in FAMILIES])
        print_costs(list(schemes()))


if __name__ == "__main__":
    main()
