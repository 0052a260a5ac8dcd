"""How often each limit of a 90% prediction interval misses. `benchmarks.coverage` runs this.

Each simulated fleet is fitted and forecast as a user's would be, but with fewer posterior draws.
Its future is not simulated: the probability that each limit misses is computed from the true
distribution, and those probabilities are averaged over the fleets that have an estimate.
"""

import warnings
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import survcens as sc
from survcens.analysis.forecasts import tables as forecasts
from survcens.analysis.forecasts.request import forecast_request, survivors_in

DRAWS = 1000
ALPHA = 0.1
# The ages of the cohorts, the units in each, and the further time that is forecast. The times are
# in units of the greatest age, which is chosen to give the expected number of failures.
FLEETS = {
    "staggered": (np.linspace(0.1, 1, 10), 30, 0.7),
    "Nevada chart": (np.arange(1, 13) / 12, 100, 1.0),
    "TypeI": (np.array([1.0]), 100, 1.0),
}


class Setting(NamedTuple):
    """A model with its true values. Under a `slope`, the cohorts alternate between three loads."""

    model: type
    params: dict
    failures: int = 4
    slope: float = 0.0


STEP = sc.step_stress(sc.Weibull, {"start": [0, 0.2]})
SETTINGS = {
    "Weibull": Setting(sc.Weibull, {"scale": 1, "shape": 1.5}),
    "Exponential": Setting(sc.Exponential, {"scale": 1}),
    "Rayleigh": Setting(sc.Rayleigh, {"scale": 1}),
    "Lindley": Setting(sc.Lindley, {"rate": 1.1}),
    "LogNormal": Setting(sc.LogNormal, {"mu": 0, "sigma": 1}),
    "LogLogistic": Setting(sc.LogLogistic, {"scale": 1, "shape": 2}),
    "InverseWeibull": Setting(sc.InverseWeibull, {"scale": 1, "shape": 1}),
    "Normal": Setting(sc.Normal, {"mu": 1, "sigma": 0.2}),
    "Logistic": Setting(sc.Logistic, {"mu": 1, "sigma": 0.05}),
    "SmallestExtremeValue": Setting(sc.SmallestExtremeValue, {"mu": 1, "sigma": 0.05}),
    "LargestExtremeValue": Setting(sc.LargestExtremeValue, {"mu": 1, "sigma": 0.3}),
    "Gamma": Setting(sc.Gamma, {"scale": 1, "shape": 2}),
    "GeneralizedExponential": Setting(sc.GeneralizedExponential, {"scale": 1, "shape": 2}),
    "BurrX": Setting(sc.BurrX, {"scale": 1, "shape": 0.8}),
    "Chen": Setting(sc.Chen, {"rate": 0.4, "shape": 0.8}),
    "Kumaraswamy": Setting(sc.Kumaraswamy, {"rate": 1.5, "shape": 2.2}),
    "GeneralizedInvertedExponential": Setting(
        sc.GeneralizedInvertedExponential, {"rate": 3, "scale": 1.5}
    ),
    "BirnbaumSaunders": Setting(sc.BirnbaumSaunders, {"scale": 1, "shape": 1}),
    "InverseGaussian": Setting(sc.InverseGaussian, {"scale": 1.2, "shape": 2.5}),
    "Gompertz": Setting(sc.Gompertz, {"rate": 0.05, "shape": 3}),
    "Lomax": Setting(sc.Lomax, {"rate": 0.02, "scale": 0.1}),
    "NadarajahHaghighi": Setting(sc.NadarajahHaghighi, {"scale": 0.3, "shape": 0.03}),
    "BurrXII": Setting(sc.BurrXII, {"scale": 0.8, "shape": 4, "power": 0.6}, 20),
    "ExponentiatedWeibull": Setting(
        sc.ExponentiatedWeibull, {"scale": 0.7, "shape": 1.2, "power": 2.5}, 20
    ),
    "GeneralizedGamma": Setting(sc.GeneralizedGamma, {"mu": 0, "sigma": 0.6, "q": 0.5}, 20),
    "Weibull regression": Setting(sc.Weibull, {"scale": 1, "shape": 1.5}, 12, -0.4),
    "competing(Weibull)": Setting(
        sc.competing(sc.Weibull), {"a.scale": 4, "a.shape": 1, "b.scale": 1, "b.shape": 3}, 20
    ),
    "cure(Weibull)": Setting(sc.cure(sc.Weibull), {"scale": 1, "shape": 2, "fraction": 0.2}, 20),
    "threshold(LogNormal)": Setting(
        sc.threshold(sc.LogNormal), {"mu": 0, "sigma": 0.8, "threshold": 0.3}, 40
    ),
    "mixture(Weibull, Weibull)": Setting(
        sc.mixture([sc.Weibull, sc.Weibull]),
        {"c1.scale": 0.2, "c1.shape": 2, "c2.scale": 1, "c2.shape": 4, "c1.weight": 0.1},
        60,
    ),
    "step_stress(Weibull)": Setting(STEP, {"scale": [2, 1], "shape": 1.5}, 20),
}
_IN_EVERY_FLEET = ("Weibull", "LogNormal")
CELLS = [(name, "staggered") for name in SETTINGS]
CELLS += [(name, kind) for name in _IN_EVERY_FLEET for kind in ("Nevada chart", "TypeI")]


class Cohorts:
    """The ages of a fleet's cohorts, and the truth about their lives."""

    def __init__(self, setting, kind):
        fractions, self.units, further = FLEETS[kind]
        self.setting = setting
        self.inspected = kind == "Nevada chart"
        self.life = setting.model.distribution(**setting.params)
        self.load = np.arange(len(fractions)) % 3
        self.stretch = np.exp(setting.slope * self.load)

        def excess(oldest):
            return self.units * (1 - self.sf(oldest * fractions)).sum() - setting.failures

        oldest = optimize.brentq(excess, 1e-6, 100)
        self.ages = oldest * fractions
        self.horizon = oldest * further

    def sf(self, ages):
        return self.life.sf(ages / self.stretch)

    def fitted(self, rng):
        """One fleet's fit, whose last rows hold the survivors of each cohort; and their numbers."""
        lost = rng.binomial(self.units, 1 - self.sf(self.ages))
        cohort = np.repeat(np.arange(len(lost)), lost)
        within = rng.random(lost.sum()) * (1 - self.sf(self.ages))[cohort]
        times = self.life.ppf(within) * self.stretch[cohort]
        rows = pd.DataFrame({"time": np.append(times, self.ages)})
        rows["event"] = rows.index < len(times)
        rows["count"] = np.append(np.ones(len(times)), self.units - lost)
        formula = "Surv(time, event, count=count) ~ 1"
        if self.inspected:
            edges = np.append(0, self.ages)
            found = np.searchsorted(edges, times)
            rows["time"] = np.append(edges[found - 1], self.ages)
            rows["upper"] = np.append(edges[found], np.full(len(lost), np.inf))
            rows = rows.drop(columns="event")
            formula = "Interval(time, upper, count=count) ~ 1"
        if self.setting.slope:
            rows["load"] = np.append(self.load[cohort], self.load)
            formula += " + load"
        if "a.shape" in self.setting.params:
            first = (
                self.life.params["a.shape"] / self.life.params["a.scale"] / self.life.hazard(times)
            )
            causes = np.where(rng.random(len(times)) < first, "a", "b")
            rows["cause"] = [*causes, *[None] * len(lost)]
            formula = "Surv(time, event, count=count, cause=cause) ~ 1"
        if self.setting.model is STEP:
            formula = formula.replace("~ 1", "~ 0 + step")
        return self.setting.model.from_formula(formula, rows).fit().fitted, self.units - lost

    def misses(self, rng):
        """The probability that each limit misses: on the count, and on an oldest unit's life."""
        fitted, alive = self.fitted(rng)
        draws = forecasts.parameter_draws(fitted, rng, DRAWS)
        request = forecast_request(fitted, within=self.horizon)
        limits = forecasts.failures(fitted, draws, request, ALPHA, None, rng).iloc[0]
        risk = 1 - self.sf(self.ages + self.horizon) / self.sf(self.ages)
        counts = np.arange(self.units + 1)
        pmf = reduce(np.convolve, stats.binom.pmf(counts, alive[:, None], risk[:, None]))
        oldest = survivors_in(fitted, np.array([len(fitted.problem.data.rows.time) - 1]))
        ends = draws.lifetimes(oldest, None, np.array([ALPHA / 2, 1 - ALPHA / 2]))[0]
        earliest, latest = (self.sf(end)[-1] / self.sf(self.ages)[-1] for end in ends)
        too_many, too_few = pmf[: int(limits["lower"])], pmf[int(limits["upper"]) + 1 :]
        # An infinite limit also holds for a unit that never fails.
        return too_many.sum(), too_few.sum(), 1 - earliest, latest * np.isfinite(ends[1])


def measure(name, kind, fleets, seed):
    """For each quantity, the fleets judged and the probability that each limit misses.

    The fleets whose forecasts came with a warning are judged apart.
    """
    cohorts = Cohorts(SETTINGS[name], kind)
    rng = np.random.default_rng(seed)
    found = {"": [], ", warned": []}
    for _ in range(fleets):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always", sc.SurvcensWarning)
            try:
                misses = cohorts.misses(rng)
            except sc.NoEstimateError:
                continue
        found[", warned" if warned else ""].append(misses)
    return {
        quantity + label: (len(own), *np.mean(own, axis=0)[tails])
        for label, own in found.items()
        for quantity, tails in (("predict_failures", [0, 1]), ("predict_lifetimes", [2, 3]))
        if own
    }


def _spares_of_one(life, ages, horizon, rng, positions=200_000):
    """The distribution of one position's spares, (ages, counts), by simulation."""
    pmfs = np.zeros((len(ages), 4096))
    for pmf, age in zip(pmfs, ages, strict=True):
        clock = life.isf(life.sf(age) * rng.random(positions)) - age
        count = np.zeros(positions, int)
        while (clock < horizon).any():
            count += clock < horizon
            clock += life.rvs(positions, rng=rng)
        pmf += np.bincount(count, minlength=len(pmf)) / positions
    return pmfs


def measure_spares(shape, failures, fleets, seed):
    """The same for the spares over two scale lives, in which most units fail more than once."""
    cohorts = Cohorts(Setting(sc.Weibull, {"scale": 1, "shape": shape}, failures), "staggered")
    rng = np.random.default_rng(seed)
    transforms = np.fft.rfft(_spares_of_one(cohorts.life, cohorts.ages, 2.0, rng))
    misses = []
    for _ in range(fleets):
        try:
            fitted, alive = cohorts.fitted(rng)
        except sc.NoEstimateError:
            continue
        draws = forecasts.parameter_draws(fitted, rng, DRAWS)
        request = forecast_request(fitted, within=2.0, replace=True)
        limits = forecasts.failures(fitted, draws, request, ALPHA, None, rng).iloc[0]
        pmf = np.fft.irfft((transforms ** alive[:, None]).prod(axis=0))
        misses.append([pmf[: int(limits["lower"])].sum(), pmf[int(limits["upper"]) + 1 :].sum()])
    return {"spares": (len(misses), *np.mean(misses, axis=0))}
