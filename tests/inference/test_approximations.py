"""Fixed rules and stand-ins for limits, in settings that strain them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import survcens as sc

from .test_awkward_limits import Z, highest


def test_a_shape_that_vanishes_on_the_way_to_a_likely_limit_has_no_lower_bound():
    lives = sc.datasets.load("ball_bearings")["revolutions"]
    res = sc.ExponentiatedWeibull(lives).fit()
    at_limit = stats.invweibull(*stats.invweibull.fit(lives, floc=0)).logpdf(lives).sum()
    assert 2 * (res.llf - at_limit) < stats.chi2.isf(0.01, 1)
    assert res.conf_int(0.01, "profile").loc["shape", 0] == 0


def test_a_median_that_the_fit_never_reaches_has_a_finite_lower_limit():
    failed = np.random.default_rng(2).weibull(2, 17)
    data = pd.DataFrame({"time": [*failed, 3], "event": [1] * 17 + [0], "count": [1] * 17 + [23]})
    res = sc.cure(sc.Weibull).from_formula("Surv(time, event, count=count) ~ 1", data).fit()
    asked = res.get_prediction(which="quantile", at=[0.5, 0.9])
    (median, lower, upper), beyond = asked.summary_frame(method="profile").to_numpy()
    assert median == upper == np.inf and (beyond == np.inf).all()

    def loglik(logs):
        life = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        fraction = 0.5 / life.cdf(lower)
        return (np.log(fraction) + life.logpdf(failed)).sum() + 23 * np.log1p(
            -fraction * life.cdf(3)
        )

    assert 2 * (res.llf - highest(loglik, [[0.7, -0.2]])) == approx(Z**2, abs=0.01)


@pytest.mark.parametrize(
    ("index", "slowly", "mean"), [(0.03, 0, np.inf), (0.9, 5, np.inf), (30, 0, 1 / 29)]
)
def test_the_mean_of_your_own_family_follows_its_farthest_tail(index, slowly, mean):
    def cumulative_hazard(t, scale, index):
        return index * np.log1p(t / scale) + slowly * np.log1p(np.log1p(t / scale))

    model = sc.custom_model("Heavy", cumulative_hazard=cumulative_hazard)
    assert model.distribution(scale=1, index=index).mean() == approx(mean)


def test_a_forecast_under_a_changing_stress_warns_of_few_failures():
    model = sc.step_stress(sc.Weibull, {"start": [0, 0.2]})
    test = sc.TypeI(300, 0.3).simulate(model.distribution(scale=[2, 1], shape=1.5), rng=1)
    res = model.from_formula("Surv(time, event, count=count) ~ 0 + step", test).fit()
    with pytest.warns(sc.SurvcensWarning, match="can miss 8%"):
        res.predict_failures(within=0.3, rng=1)


@pytest.mark.parametrize("model", [sc.Gamma, sc.Weibull])
def test_a_replicate_on_a_plateau_has_no_estimate(model):
    """A resample has an MLE just if it keeps both outer units, which 40% of them do."""
    data = pd.DataFrame({"lower": [0.6, 0.8, 1], "upper": [0.8, 1, np.inf], "count": [1, 57, 1]})
    res = model.from_formula("Interval(lower, upper, count=count) ~ 1", data).fit()
    with pytest.warns(sc.SurvcensWarning, match="no estimate"):
        replicates = res.bootstrap(300, rng=1)
    both_kept = 1 - 2 * (58 / 59) ** 59 + (57 / 59) ** 59
    assert 1 - replicates.n_failed / 300 == approx(both_kept, abs=0.08)


@pytest.mark.parametrize("weight", [0.57, 0.59, 0.61])
def test_the_replacement_age_is_the_better_of_two_that_cost_nearly_the_same(weight):
    given = {"c1.scale": 1, "c1.shape": 8, "c2.scale": 10, "c2.shape": 8, "c1.weight": weight}
    model = sc.mixture([sc.Weibull, sc.Weibull])
    res = model([0.9, 1, 9, 10], fixed=given).fit()
    ages = np.linspace(0, 15, 15001)
    surviving = weight * np.exp(-(ages**8)) + (1 - weight) * np.exp(-((ages / 10) ** 8))
    costs = (10 - 9 * surviving[1:]) / integrate.cumulative_trapezoid(surviving, ages)
    found = res.replacement_age(planned=1, unplanned=10).predicted
    assert found == approx([ages[1:][costs.argmin()]], abs=2e-3)


def test_a_mixture_of_three_finds_a_narrow_component_inside_another():
    rng = np.random.default_rng(13)
    kind = rng.integers(3, size=100)
    times = np.exp(rng.normal(0, 0.8, 3))[kind] * rng.weibull(rng.uniform(1, 6, 3)[kind])
    # The highest maximum from 100 random starts.
    weights, shapes, scales = [0.055, 0.907, 0.038], [67.2, 3.358, 27.7], [1.072, 1.525, 2.805]
    highest = np.log(stats.weibull_min.pdf(times[:, None], shapes, scale=scales) @ weights).sum()
    assert sc.mixture([sc.Weibull] * 3)(times).fit().llf == approx(highest, abs=1e-3)
