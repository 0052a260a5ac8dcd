"""Reference files, and the families and schemes that tests range over."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survcens as sc

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


EXAMPLES = {k: v for k, v in reference("examples").items() if k != "removal_probability"}


def examples_with(key):
    return [name for name, example in EXAMPLES.items() if key in example]


def example_frame(name):
    example = EXAMPLES[name]
    arguments = dict(example["scheme"])
    scheme = getattr(sc, arguments.pop("type"))(**arguments)
    frame = pd.DataFrame({"time": example["failure_times"]})
    if "plane" in example:
        return frame.assign(plane=example["plane"]).cens.declare(scheme, time="time", group="plane")
    return frame.cens.declare(scheme, time="time")


def example_fit(name, form="rate"):
    formula = "time ~ 0 + plane" if "plane" in EXAMPLES[name] else "time ~ 1"
    return (
        getattr(sc, EXAMPLES[name]["family"])
        .from_formula(formula, example_frame(name), form=form)
        .fit()
    )


@contextmanager
def cautions_allowed():
    """Let survcens' own warnings pass; any other is still an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SurvcensWarning)
        yield


# Parameters that put the median near 1, and the same distribution in SciPy where it has one.
FAMILIES = {
    "Weibull": ({"scale": 1.2, "shape": 1.7}, stats.weibull_min(1.7, scale=1.2)),
    "InverseWeibull": ({"scale": 0.9, "shape": 2.5}, stats.invweibull(2.5, scale=0.9)),
    "Chen": ({"rate": 0.4, "shape": 0.8}, None),
    "Exponential": ({"scale": 1.4}, stats.expon(scale=1.4)),
    "LogNormal": ({"mu": 0.1, "sigma": 0.7}, stats.lognorm(0.7, scale=np.exp(0.1))),
    "LogLogistic": ({"scale": 1.1, "shape": 2.6}, stats.fisk(2.6, scale=1.1)),
    "Gamma": ({"scale": 0.5, "shape": 2.4}, stats.gamma(2.4, scale=0.5)),
    "GeneralizedExponential": ({"scale": 0.7, "shape": 2.5}, stats.exponweib(2.5, 1, scale=0.7)),
    "Gompertz": ({"rate": 0.25, "shape": 1.6}, stats.gompertz(0.25 / 1.6, scale=1 / 1.6)),
    "BurrXII": ({"scale": 0.8, "shape": 4.0, "power": 0.6}, stats.burr12(4.0, 0.6, scale=0.8)),
    "Rayleigh": ({"scale": 1.2}, stats.rayleigh(scale=1.2 / np.sqrt(2))),
    "Lomax": ({"rate": 1.2, "scale": 1.0}, stats.lomax(1.2)),
    "BurrX": ({"scale": 1.3, "shape": 0.8}, stats.exponweib(0.8, 2, scale=1.3)),
    "GeneralizedInvertedExponential": ({"rate": 3.0, "scale": 1.5}, None),
    "Kumaraswamy": ({"rate": 1.5, "shape": 2.2}, None),
    "Lindley": ({"rate": 1.1}, None),
    "NadarajahHaghighi": ({"scale": 0.3, "shape": 0.45}, None),
    "ExponentiatedWeibull": (
        {"scale": 0.7, "shape": 1.2, "power": 2.5},
        stats.exponweib(2.5, 1.2, scale=0.7),
    ),
    "GeneralizedGamma": (
        {"mu": 0.1, "sigma": 0.6, "q": 0.5},
        stats.gengamma(4, 0.5 / 0.6, scale=np.exp(0.1) * 0.25 ** (0.6 / 0.5)),
    ),
    "BirnbaumSaunders": ({"scale": 1.0, "shape": 0.6}, stats.fatiguelife(0.6)),
    "InverseGaussian": ({"scale": 1.2, "shape": 2.5}, stats.invgauss(1 / 2.5, scale=1.2 * 2.5)),
    "Normal": ({"mu": 1.05, "sigma": 0.18}, stats.norm(1.05, 0.18)),
    "Logistic": ({"mu": 1.05, "sigma": 0.05}, stats.logistic(1.05, 0.05)),
    "SmallestExtremeValue": ({"mu": 1.1, "sigma": 0.05}, stats.gumbel_l(1.1, 0.05)),
    "LargestExtremeValue": ({"mu": 0.9, "sigma": 0.25}, stats.gumbel_r(0.9, 0.25)),
}
# The share of samples on which a family may run to one of its limits is large for these.
WITH_LIMITS = {
    "BurrXII",
    "ExponentiatedWeibull",
    "GeneralizedGamma",
    "Gompertz",
    "Lomax",
    "NadarajahHaghighi",
}


def truth(family, lines=1):
    params = dict(FAMILIES[family][0])
    if lines > 1:
        first = next(iter(params))
        ratio = 1.03 if family in NARROW else 1.3  # so that every line has failures
        params[first] = [params[first] * ratio**i for i in range(lines)]
    return getattr(sc, family).distribution(**params)


def schemes(size=1):
    """One of each scheme, with about 12 * size units, for lifetimes near 1."""
    n, removals = 12 * size, [2, 0, 1, 0, 0, 0, 0, 1] * size
    return [
        sc.Complete(n),
        sc.TypeI(n, 1.3),
        sc.TypeII(n, 8 * size),
        sc.HybridI(n, 8 * size, 1.3),
        sc.HybridII(n, 8 * size, 1.3),
        sc.Progressive(removals),
        sc.ProgressiveHybrid(removals, 1.6),
        sc.BinomialRemovals(n, 8 * size, 0.3 / size),
        sc.BalancedJoint(removals),
        sc.AdaptiveProgressive(removals, 0.6),
        sc.GeneralizedHybridI(n, 6 * size, 8 * size, 1.1),
        sc.GeneralizedHybridII(n, 8 * size, 1.1, 1.5),
        sc.UnifiedHybrid(n, 6 * size, 8 * size, 1.0, 1.3),
        sc.GeneralizedProgressiveHybrid(removals, 6 * size, 1.3),
        sc.ProgressiveTypeI(n, [0.5, 1.0, 1.8], [2 * size, 2 * size]),
        sc.ProgressiveInterval(n, [0.4, 0.7, 1.0, 1.4, 2.2], [size, size, 0, size]),
        sc.FirstFailure(removals, 2),
        sc.JointProgressive((7 * size, 5 * size), removals),
        sc.ProgressiveHybridII(removals, 1.3),
        sc.GeneralizedProgressiveHybridII(removals, 1.2, 1.6),
        sc.UnifiedProgressiveHybrid(removals, 6 * size, 1.0, 1.3),
        sc.AdaptiveProgressiveI(removals, 1.6),
        sc.ImprovedAdaptiveProgressive(removals, 0.6, 1.3),
        sc.GeneralProgressive(2 * size, [2, 0, 1, 0, 0, 1] * size),
        sc.DoublyTypeII(n, unobserved=2 * size, failures=9 * size),
        sc.JointBinomialRemovals((7 * size, 5 * size), 8 * size, 0.3 / size),
        sc.BinomialInterval(n, [0.4, 0.7, 1.0, 1.4, 2.2], 0.1),
    ]


# To keep their lifetimes positive, these are so narrow that they fill only two of the intervals
# between inspections, which gives no estimate. test_supports.py inspects them more often.
NARROW = ("Logistic", "SmallestExtremeValue")
TURNS = 4


def slow(part):
    """The marks of a slow test in one of the parts that pyproject.toml names."""
    return [pytest.mark.slow, getattr(pytest.mark, part)]


def thinned(cases, every):
    """One in `every` of a test's cases for the quick tests, and the rest marked slow."""
    return [
        pytest.param(case, marks=pytest.mark.slow if place % every else ())
        for place, case in enumerate(cases)
    ]


def few_then_many(few, many):
    """Run a test on `few` random `examples` in the quick tests, and on `many` in the slow ones."""
    return pytest.mark.parametrize("examples", thinned([few, many], 2))


def grid(families, size, each=2, turn=None):
    """Families under every scheme: `each` a scheme in the quick tests, and the rest marked slow.

    The tests that take a `turn`, from 0 to `TURNS` - 1, deal the rest out between them. So each
    test meets every family and every scheme, and each family meets each scheme in some test.
    """
    order = list(np.random.default_rng(size).permutation(list(families)))
    cells = []
    for i, scheme in enumerate(schemes(size)):
        for j, family in enumerate(families):
            quick = (order.index(family) - each * i) % len(order) < each
            dealt = turn in (None, (i + j) % TURNS)
            if (quick or dealt) and not (scheme.inspected and family in NARROW):
                name, marks = f"{family}-{scheme_name(scheme)}", () if quick else slow("grid")
                cells.append(pytest.param(family, scheme, id=name, marks=marks))
    return cells


def scheme_name(scheme):
    return type(scheme).__name__


def formula_for(scheme):
    return "time ~ 0 + group" if len(scheme.line_sizes) > 1 else "time ~ 1"


def simulated(name):
    return pd.read_csv(DATA / "models" / f"{name}.csv")


@contextmanager
def refusals_below(share):
    """A test that accepts a refusal would pass if everything were refused, so count them."""
    refused = []
    yield refused
    assert np.mean(refused) < share


def is_refused(reads_well, error, words=""):
    """Whether a call raises `error`, in a sentence with these words. If not, it must be true."""
    try:
        assert reads_well()
    except error as refusal:
        assert words in str(refusal) and str(refusal).endswith(".")
        return True
    return False


def simulated_fit(model, scheme, seed=1, **options):
    dist = truth(model.__name__, len(scheme.line_sizes))
    return model.from_formula(formula_for(scheme), scheme.simulate(dist, rng=seed), **options).fit()


def pulses(period, on, high, low):
    table = {"time": [0, on, on, period], "v": [high, high, low, low]}
    return sc.StressProfile(table, repeat=True)


def three_temperatures():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"temp": np.repeat([60.0, 80, 100], 30), "lot": np.tile(["a", "b"], 45)})
    return data.assign(t=np.repeat([140, 130, 70], 30) * rng.weibull(3.2, 90))


def lots_sample(lots=6, units=15, deviation=0.4, shape=2.0, end=np.inf, seed=1):
    """Weibull lives with a scale of 100, times a lognormal factor for each lot."""
    rng = np.random.default_rng(seed)
    lot = np.repeat(np.arange(lots), units)
    life = 100 * np.exp(rng.normal(0, deviation, lots))[lot] * rng.weibull(shape, len(lot))
    return pd.DataFrame({"lot": lot, "time": np.minimum(life, end), "event": (life < end) * 1})
