"""Systems of separately fitted parts."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pytest import approx
from scipy import integrate, optimize, stats

import survcens as sc

RNG = np.random.default_rng(5)
PUMPS, VALVES = 1000 * RNG.weibull(2, 25), RNG.lognormal(6.5, 0.7, 30)
PUMP = sc.Weibull(np.minimum(PUMPS, 1000), event=PUMPS < 1000).fit()
VALVE = sc.LogNormal(VALVES).fit()
FRAME = sc.Exponential.distribution(scale=20000)
MOTOR = sc.Weibull.from_formula(
    "Surv(time, status) ~ arrhenius(temp)", sc.datasets.load("motor_insulation")
).fit()


def plant():
    valves = sc.parallel(*[VALVE] * 3, need=2)
    return sc.series(PUMP, valves, FRAME, names=["pump", "valve", "frame"])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.5, 4), min_size=1, max_size=5), st.data())
def test_k_out_of_n_is_a_sum_over_the_states(shapes, data):
    need = data.draw(st.integers(1, len(shapes)))
    lives = [sc.Weibull.distribution(shape=each, scale=1 + i) for i, each in enumerate(shapes)]

    def probability(time, works):
        ends = np.array([[life.cdf(time), life.sf(time)] for life in lives])
        states = (s for s in product((0, 1), repeat=len(lives)) if (sum(s) >= need) == works)
        return sum(ends[np.arange(len(lives)), state].prod() for state in states)

    system = sc.parallel(*lives, need=need)
    assert system.predict("survival", 2) == approx(probability(2, True))
    assert system.predict("cdf", 1e-4) == approx(probability(1e-4, False), rel=1e-9, abs=0)
    assert probability(system.predict("quantile", 0.3), False) == approx(0.3)
    slope = np.log(probability(1 - 1e-5, True) / probability(1 + 1e-5, True)) / 2e-5
    assert system.predict("hazard", 1) == approx(slope, rel=1e-5, abs=1e-9)


def test_the_mean_of_many_exponential_units_is_a_harmonic_sum():
    unit = sc.Exponential.distribution(scale=10)
    assert sc.parallel(*[unit] * 40, need=35).predict() == approx(10 * sum(1 / np.r_[35:41]), 1e-5)


@pytest.mark.parametrize("method", ["log", "profile"])
def test_one_fit_given_twice_shares_its_parameters(method):
    twice = sc.series(PUMP, PUMP).get_prediction("quantile", 0.19).summary_frame(method=method)
    once = PUMP.get_prediction(which="quantile", at=0.1).summary_frame(method=method)
    pd.testing.assert_frame_equal(twice, once)


def test_two_fits_of_one_sample_draw_a_warning():
    with pytest.warns(sc.SurvcensWarning, match="separate fits to the same rows"):
        sc.parallel(VALVE, sc.LogNormal(VALVES).fit())


def test_the_profile_of_two_rates_is_that_of_a_constrained_search():
    fits = [sc.Exponential(times).fit() for times in ([3, 9, 20], [1, 2, 5, 6, 11])]

    def drop(total):
        def loss(share):
            rates = np.array([share, 1 - share]) * total
            return rates @ [32, 25] - np.log(rates) @ [3, 5]

        best = optimize.minimize_scalar(loss, bounds=(0, 1)).fun
        return 2 * (sum(each.llf for each in fits) + best)

    limits = sc.series(*fits).get_prediction().conf_int(method="profile").iloc[0]
    assert [drop(1 / each) for each in limits] == approx([stats.chi2.ppf(0.95, 1)] * 2, rel=1e-5)


@pytest.mark.slow
def test_simulated_limits_of_one_exponential_part_are_its_exact_ones():
    test = sc.TypeII(8, 5).simulate(sc.Exponential.distribution(scale=100), rng=1)
    res = sc.Exponential.from_formula("time ~ 1", test).fit()
    exact = res.get_prediction().conf_int(0.1, "exact").to_numpy() / 2
    mean = sc.series(res, res).get_prediction()
    for method in ("best", "t", "bca"):
        assert mean.conf_int(0.1, method, rng=1).to_numpy() == approx(exact, rel=0.08)
    ratios = stats.gamma(5, scale=1 / 5).ppf([0.05, 0.95])
    assert mean.conf_int(0.1, "bootstrap", rng=1).iloc[0].tolist() == approx(
        mean.predicted * ratios, rel=0.08
    )


def test_the_shares_are_the_parts_that_fail_last():
    rng = np.random.default_rng(1)
    valves = np.median(VALVE.distribution().rvs((3, 200_000), rng=rng), axis=0)
    lives = np.array(
        [PUMP.distribution().rvs(200_000, rng=rng), valves, FRAME.rvs(200_000, rng=rng)]
    )
    early = lives.min(axis=0) < 500
    table = plant().contributions(500)
    assert table["units"].to_dict() == {"pump": 1, "valve": 3, "frame": 1}
    assert table["share"].tolist() == approx(
        np.bincount(lives.argmin(axis=0)[early]) / early.sum(), abs=0.006
    )
    assert table.loc["valve", "unreliability"] == approx(VALVE.predict(which="cdf", at=500))


def test_a_regression_at_two_conditions_keeps_their_covariance():
    system = sc.series((MOTOR, {"temp": 150}), (MOTOR, {"temp": 170}))

    def survival(p):
        scales = np.exp(p["Intercept"] + p["arrhenius(temp)"] * sc.arrhenius(np.array([150, 170])))
        return np.exp(-sum((3000 / scale) ** p["shape"] for scale in scales))

    found = system.get_prediction("survival", 3000).summary_frame(0.5, "wald")
    derived = MOTOR.get_derived(survival).summary_frame(0.5, "wald")
    assert found.to_numpy() == approx(derived.to_numpy(), rel=1e-4)


STRUCTURED = {
    "cure": lambda: sc.cure(sc.Weibull)(np.r_[PUMPS, 9e3], event=np.r_[PUMPS > 0, 0]),
    "threshold": lambda: sc.threshold(sc.Exponential)(PUMPS + 300),
    "real line": lambda: sc.Normal(PUMPS + 500),
    "heavy tail": lambda: sc.LogLogistic(VALVES),
    "rate": lambda: sc.Weibull(PUMPS, form="rate", fixed={"shape": 2}),
    "mixture": pytest.param(
        lambda: sc.mixture([sc.Weibull, sc.Weibull])(np.r_[PUMPS, VALVES / 30]),
        marks=pytest.mark.slow,
    ),
}


@pytest.mark.parametrize("model", STRUCTURED.values(), ids=STRUCTURED)
def test_any_structure_can_be_a_part(model):
    res = model().fit()
    for asked in ({"which": "survival", "at": 900}, {"which": "quantile", "at": 0.2}):
        alone = sc.series(res).get_prediction(**asked).summary_frame(method="profile")
        own = res.get_prediction(**asked).summary_frame(method="profile")
        assert alone.to_numpy() == approx(own.to_numpy(), rel=1e-4)
    life, other = res.distribution(), PUMP.distribution()
    area = integrate.quad(lambda t: life.sf(t) * other.sf(t), 0, 6000, points=[100, 500])[0]
    below = integrate.quad(life.cdf, -5000, 0)[0]
    assert sc.series(res, PUMP).predict() == approx(area - below, rel=1e-4)


def test_a_saved_system_still_shares_its_fits():
    system, file = sc.series(plant(), (MOTOR, pd.DataFrame({"temp": [150]}))), io.BytesIO()
    system.save(file)
    opened = sc.System.load(io.BytesIO(file.getvalue()))
    assert str(opened.summary(ages=300)) == str(system.summary(ages=300))
    assert b"survcens.results" not in file.getvalue()


def test_names_stay_text():
    system = sc.series(PUMP, FRAME, names=["<b>$x$", "_frame"])
    assert "<b>" not in system.summary().as_html()
    for kind in ("survival", "contributions"):
        ax = system.plot(kind, Figure().subplots())
        texts = ax.get_legend_handles_labels()[1] + [t.get_text() for t in ax.get_yticklabels()]
        assert {r"<b>\$x\$", " _frame"} <= set(texts)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sc.parallel(PUMP, PUMP, need=3), "need=3 is more than the 2 parts"),
        (lambda: sc.parallel(PUMP, need=0), "need must be"),
        (lambda: sc.series(), "needs parts"),
        (lambda: sc.series([PUMP, VALVE]), r"series\(\*parts\)"),
        (lambda: sc.series(PUMP.model), "model.fit"),
        (lambda: sc.series(PUMP, MOTOR), 'part 2 depends on its conditions.*"temp"'),
        (lambda: sc.series((MOTOR, {"temp": [1, 2]})), "one row"),
        (lambda: sc.series(PUMP, names="pump"), "names must be"),
        (lambda: plant().get_prediction().conf_int(method="exact"), "no pivot"),
    ],
)
def test_bad_systems_are_refused(call, words):
    with pytest.raises(sc.SurvcensError, match=words):
        call()


@pytest.mark.parametrize("need", [1, 12, 190, 201])
def test_a_pack_of_many_like_cells_and_one_other_is_binomial(need):
    cell = sc.Weibull.distribution(shape=2, scale=1000)
    pack = sc.parallel(FRAME, *[cell] * 200, need=need)

    def survival(age):
        cells, frame = stats.binom(200, np.exp(-((age / 1000) ** 2))), np.exp(-age / 20000)
        return frame * cells.sf(need - 2) + (1 - frame) * cells.sf(need - 1)

    age = pack.predict("quantile", 0.05)
    assert survival(age) == approx(0.95)
    slope = (survival(age - 1e-3) - survival(age + 1e-3)) / 2e-3
    assert pack.predict("hazard", age) == approx(slope / 0.95, rel=1e-5)
