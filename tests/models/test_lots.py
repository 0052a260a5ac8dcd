"""`(1 | lot)` as users meet it: the formula, predictions, tests, plans and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import special, stats

import survcens as sc
from survcens.cli import main

from ..support import lots_sample

FORMULA = "Surv(time, event) ~ (1 | lot)"
DATA = lots_sample(end=150).assign(load=np.tile([1.0, 2, 3], 30), rig=np.tile(["a", "b"], 45))
Z = np.linspace(-8, 8, 3201)


@pytest.fixture(scope="module")
def res():
    return sc.Weibull.from_formula(FORMULA, DATA).fit()


def within(res):
    """The lifetimes at each of a fine grid of effects."""
    scale, shape, deviation = res.params
    return stats.weibull_min(shape, scale=scale * np.exp(deviation * Z))


def weights_of(res, lot=None):
    rows = DATA[DATA["lot"] == lot]
    time, event = rows[["time"]].to_numpy(), rows[["event"]].to_numpy()
    life = within(res)
    loglik = np.where(event, life.logpdf(time), life.logsf(time)).sum(axis=0)
    return special.softmax(loglik - Z**2 / 2)


@pytest.mark.parametrize("lot", [None, 2, "not seen"])
def test_a_prediction_is_the_mean_over_what_the_lot_may_be(res, lot):
    exog, life, weights = lot and {"lot": lot}, within(res), weights_of(res, lot)
    ages = np.array([0.01, 50, 400])

    def predicted(which, at=None):
        return np.ravel(res.predict(exog, which, at))

    survival = life.sf(ages[:, None]) @ weights
    assert predicted("survival", ages) == approx(survival, rel=1e-6, abs=0)
    assert predicted("cdf", ages) == approx(life.cdf(ages[:, None]) @ weights, rel=1e-6, abs=0)
    assert predicted("hazard", ages) == approx(life.pdf(ages[:, None]) @ weights / survival)
    assert life.cdf(predicted("quantile", 0.1)) @ weights == approx(0.1)
    assert predicted("mean") == approx(life.mean() @ weights, rel=1e-5)


def test_the_interval_for_a_seen_lot_has_the_error_of_its_own_mean():
    """With lots far apart, each is known as well as from its own units, and no better."""
    y = np.random.default_rng(1).standard_normal((6, 20)) + 8 * np.arange(6)[:, None]
    data = pd.DataFrame({"lot": np.repeat(range(6), 20), "time": np.exp(y.ravel())})
    res = sc.LogNormal.from_formula("time ~ (1 | lot)", data).fit()
    expected = y[2].mean() + stats.norm.ppf([0.05, 0.95]) * res.params["sigma"] / np.sqrt(20)
    wald = res.get_prediction({"lot": 2}, "quantile", 0.5).conf_int(0.1)
    assert np.log(np.ravel(wald)) == approx(expected, abs=0.005)
    best = res.get_prediction({"lot": 2}, "quantile", 0.5).conf_int(0.1, "best", rng=1, nrep=3000)
    assert np.log(np.ravel(best)) == approx(expected, abs=0.06)
    median = res.bayes(draws=3000, rng=1).get_prediction({"lot": 2}, "quantile", 0.5)
    assert np.log(np.ravel(median.conf_int(0.1, "equal"))) == approx(expected, abs=0.06)


def test_a_users_function_never_sees_a_negative_deviation():
    res = sc.Weibull.from_formula(FORMULA, lots_sample(deviation=0.1, seed=2)).fit()
    limits = res.conf_int(0.01, "profile").loc["sd(lot)"]
    doubled = res.get_derived(lambda p: 2 * p["sd(lot)"]).conf_int(0.01, "profile")
    assert limits[0] == 0
    assert np.ravel(doubled) == approx(2 * limits.to_numpy(), abs=1e-6)


def test_a_forecast_knows_each_survivors_lot(res):
    life = within(res)
    risk = -np.expm1(life.logsf(200) - life.logsf(150))
    expected = sum(risk @ weights_of(res, lot) for lot in DATA["lot"][DATA["event"] == 0])
    table = res.predict_failures(within=50, rng=1).iloc[0]
    assert table["at_estimate"] == approx(expected, rel=1e-4)
    assert table["estimate"] == approx(expected, rel=0.05)
    assert table["lower"] < expected < table["upper"]


@pytest.fixture(scope="module")
def known(res):
    """With every parameter known, a forecast can be checked by running the fleet many times."""
    return sc.Weibull.from_formula(FORMULA, DATA, fixed=dict(res.params)).fit()


def failure_times(res, z, age, rng):
    """The further life of units of this age, in lots with these effects."""
    scale, shape, deviation = res.params
    own = scale * np.exp(deviation * z)
    return own * ((age / own) ** shape + rng.standard_exponential(z.shape)) ** (1 / shape) - age


@pytest.mark.parametrize("replace", [False, True])
def test_shipments_and_spares_come_from_new_lots(res, known, replace):
    rng, runs, shipments, length = np.random.default_rng(1), 6000, [40, 0, 30], 70
    ends = []
    for lot, units in DATA["lot"][DATA["event"] == 0].value_counts().items():
        z = np.tile(rng.choice(Z, runs, p=weights_of(res, lot)), (units, 1))
        ends.append(failure_times(res, z, 150, rng))
    for period, units in enumerate(shipments):
        z = np.tile(rng.standard_normal(runs), (units, 1))
        ends.append(period * length + failure_times(res, z, 0, rng))
    ends = np.vstack(ends)
    of_spares, counts = np.broadcast_to(rng.standard_normal(runs), ends.shape), np.zeros((3, runs))
    while ends.min() < 3 * length:
        counts += [(ends // length == period).sum(axis=0) for period in range(3)]
        ends = ends + (failure_times(res, of_spares, 0, rng) if replace else 3 * length)
    counts = np.vstack([counts, counts.sum(axis=0)])

    table = known.predict_failures(
        alpha=0.2, within=length, periods=3, shipments=shipments, replace=replace, rng=1
    )
    assert "Each shipment is a new lot." in table.attrs["assumptions"]
    table = pd.concat([table, pd.DataFrame([table.attrs["total"]])])
    assert table["at_estimate"].to_numpy() == approx(counts.mean(axis=1), rel=0.03)
    assert table["estimate"].to_numpy() == approx(counts.mean(axis=1), rel=0.04)
    limits = np.quantile(counts, [0.1, 0.9], axis=1).T
    assert table[["lower", "upper"]].to_numpy() == approx(limits, rel=0.04, abs=1)


@pytest.mark.parametrize("lot", [None, 2])
def test_the_units_of_a_future_test_share_their_lot(res, known, lot):
    table = known.predict_test(sc.TypeII(8, 4), 0.2, exog=lot and {"lot": lot}, rng=1)
    limits = table.loc[4, ["lower", "median", "upper"]].to_numpy(float)
    reached = stats.binom.sf(3, 8, within(res).cdf(limits[:, None])) @ weights_of(res, lot)
    assert reached == approx([0.1, 0.5, 0.9], abs=0.015)


def test_each_part_is_fitted_with_its_own_lots():
    part = np.where(DATA["lot"] == 0, "one lot", np.where(DATA["lot"] % 2, "odd", "even"))
    table = sc.Weibull.fit_each(FORMULA, DATA, by=part, which="quantile", at=0.1, method="log")
    for name in ("odd", "even"):
        own = sc.Weibull.from_formula(FORMULA, DATA[part == name]).fit()
        expected = [*own.params, *own.get_prediction(None, "quantile", 0.1).summary_frame().iloc[0]]
        assert table.loc[name, "scale":"upper"].tolist() == approx(expected)
    assert "a single lot" in table.loc["one lot", "note"]


@pytest.mark.parametrize("right", ["1", "load"])
def test_a_plot_draws_the_lot_that_is_named(right):
    res = sc.Weibull.from_formula(f"{FORMULA} + {right}", DATA).fit()
    exog = {"lot": 2} | ({"load": 1.0} if right == "load" else {})
    ax = res.plot("survival", Figure().subplots(), exog=exog, bands="none")
    (line,) = [each for each in ax.lines if "lot = 2" in each.get_label()]
    assert line.get_ydata() == approx(np.ravel(res.predict(exog, "survival", line.get_xdata())))


@pytest.mark.slow
def test_a_report_answers_for_a_lot_that_was_tested(tmp_path):
    res = sc.Weibull.from_formula(f"{FORMULA} + load", DATA).fit()
    res.report(path := tmp_path / "lot.html", exog={"load": 0.5, "lot": 2}, method="log")
    assert "For load=0.5, lot=2, B10 life" in path.read_text()
    assert "median life at load = 0.5, over" in path.read_text()


def test_a_lot_may_be_a_day(res):
    days = pd.Timestamp("2025-03-01") + pd.to_timedelta(DATA["lot"], "D")
    dated = sc.Weibull.from_formula(FORMULA, DATA.assign(lot=days)).fit()
    named = {"lot": ["2025-03-03", pd.Timestamp("2025-03-03")]}
    assert dated.predict(named).tolist() == approx(2 * [within(res).mean() @ weights_of(res, 2)])


def test_limits_that_shrink_to_nothing_say_so():
    res = sc.Weibull.from_formula(
        FORMULA, DATA.assign(lot=np.argsort(np.argsort(DATA["time"])) % 6)
    )
    res = res.fit()
    assert res.params["sd(lot)"] == 0
    with pytest.warns(sc.SurvcensWarning, match="no upper limit"):
        res.bootstrap(100, rng=1).conf_int(method="t")
    assert "With so few lots" in str(res.summary(method="profile"))


@pytest.mark.parametrize("scheme", [None, sc.TypeI(15, 150)])
def test_each_replicate_draws_new_lots(scheme):
    """Resampled units, or the same lots again, would show a third of the error in the scale."""
    data = DATA[["lot", "time", "event"]]
    if scheme:
        data = data.cens.declare(scheme, time="time", event="event", group="lot")
    res = sc.Weibull.from_formula(FORMULA, data).fit()
    spread = np.log(res.bootstrap(300, rng=1).draws["scale"]).std()
    assert spread == approx(res.bse["scale"] / res.params["scale"], rel=0.15)


def test_the_test_of_no_lot_effect_is_on_the_boundary(res):
    pooled = sc.Weibull.from_formula("Surv(time, event) ~ 1", DATA).fit()
    statistic = 2 * (res.llf - pooled.llf)
    at_zero = sc.Weibull.from_formula(FORMULA, DATA, fixed={"sd(lot)": 0}).fit()
    for smaller in (pooled, at_zero):
        test = res.lr_test(smaller)
        assert test["statistic"] == approx(statistic)
        assert test["pvalue"] == approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-6, abs=0)
    wider = sc.Weibull.from_formula(f"{FORMULA} + load", DATA).fit()
    test = wider.lr_test(pooled)
    assert test["pvalue"] == approx(
        stats.chi2.sf(test["statistic"], [1, 2]).mean(), rel=1e-6, abs=0
    )
    other = sc.Weibull.from_formula("Surv(time, event) ~ load + (1 | rig)", DATA).fit()
    with pytest.raises(sc.MethodError, match="Neither model"):
        other.lr_test(res)


@pytest.mark.parametrize(
    "right", ["0 + rig + (1 | lot)", "(1|lot) + 0 + rig", "( 1 | Q('lot') ) - 1 + rig"]
)
def test_the_term_may_stand_anywhere(right):
    model = sc.Weibull.from_formula(f"Surv(time, event) ~ {right}", DATA)
    assert model.exog_names == ["scale[a]", "scale[b]", "shape", "sd(lot)"]


def test_a_bar_between_two_flags_is_still_an_or():
    data = DATA.assign(hot=DATA["load"] > 2, wet=DATA["rig"] == "a")
    fits = [
        sc.Weibull.from_formula(f"Surv(time, event) ~ {right}", data).fit()
        for right in ("(hot | wet)", "I(hot | wet)")
    ]
    assert fits[0].llf == fits[1].llf


@pytest.mark.parametrize(
    ("right", "columns", "options", "words"),
    [
        ("(1 | lot)", {"lot": "A"}, {}, "a single lot"),
        ("(1 | lot)", {"lot": range(90)}, {}, "a single unit"),
        ("(1 | lot)", {"lot": DATA["lot"].mask(DATA.index == 7)}, {}, "row 7"),
        ("(1 | lot)", {"lot": DATA["rig"].mask(DATA.index == 7, " ")}, {}, "row 7"),
        ("(1 | batch)", {}, {}, "batch"),
        ("(load | lot)", {}, {}, "no random slope"),
        ("(1 + load | lot)", {}, {}, "no random slope"),
        ("(1 | lot) + (0 + load | lot)", {}, {}, "no random slope"),
        ("(1 | lot/rig)", {}, {}, "no nested lots"),
        ("load:(1 | lot)", {}, {}, "one random intercept"),
        ("1", {}, {"formulas": {"shape": "~ (1 | lot)"}}, "the main formula"),
        ("(1 | lot) + (1 | rig)", {}, {}, "2 random terms"),
        ("C(lot) + (1 | lot)", {}, {}, "Keep one of the two"),
        ("C(oven) + (1 | lot)", {"oven": 10 * DATA["lot"]}, {}, "Keep one of the two"),
        ("(1 | lot)", {}, {"weights": "load"}, "count="),
    ],
)
def test_lots_that_cannot_be_fitted_are_refused(right, columns, options, words):
    with pytest.raises(sc.DataError, match=words):
        sc.Weibull.from_formula(f"Surv(time, event) ~ {right}", DATA.assign(**columns), **options)


def test_rows_without_a_lot_are_dropped_on_request():
    data = DATA.assign(lot=DATA["lot"].mask(DATA.index == 7))
    dropped = sc.Weibull.from_formula(FORMULA, data, missing="drop").fit()
    assert dropped.llf == approx(sc.Weibull.from_formula(FORMULA, DATA.drop(7)).fit().llf)
    assert list(dropped.random_effects.index) == list("012345")


REFUSED = {
    "exact": lambda res: res.conf_int(method="exact"),
    "region": lambda res: res.confidence_region(),
    "amle": lambda res: res.amle(),
    "gibbs": lambda res: res.bayes(method="gibbs"),
    "lindley": lambda res: res.bayes(method="lindley"),
    "spacings": lambda res: res.model.fit(estimator="spacings"),
    "bias": lambda res: res.model.fit(estimator="bias-corrected"),
    "sandwich": lambda res: res.model.fit(cov_type="HC0"),
    "dfbeta": lambda res: res.dfbeta,
    "lack of fit": lambda res: res.lack_of_fit(),
    "bound": lambda res: res.model.lower_bound(),
    "system": lambda res: sc.series(res, res).predict(),
    "a rate and a log scale": lambda _: sc.mixture([sc.Weibull, sc.LogNormal]).from_formula(
        FORMULA, DATA, form="rate"
    ),
    "a seen lot's distribution": lambda res: res.distribution({"lot": 2}),
    "a seen lot's profile": lambda res: res.get_prediction({"lot": 2}).conf_int(method="profile"),
    "seen and new": lambda res: res.get_prediction({"lot": [2, 99]}).conf_int(),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_method_for_independent_units_refuses(res, name):
    with pytest.raises(sc.MethodError):
        REFUSED[name](res)


def test_a_study_weighs_lots_against_units():
    """The mean of balanced normal logs has the variance (sd^2 + sigma^2 / units) / lots."""
    life = sc.LogNormal.regression("~ (1 | lot)", {"mu": 1, "sigma": 0.5, "sd(lot)": 0.4})
    for lots, units in ((3, 8), (12, 2)):
        plan = sc.Experiment([({"lot": i}, sc.Complete(units)) for i in range(lots)])
        median = {"median": ("quantile", 0.5)}
        study = sc.study(life, plan, intervals=[], targets=median, nrep=600, rng=1)
        table = study.estimates.set_index("param")
        assert table.loc["median", "mean"] - table.loc["median", "bias"] == approx(np.e)
        assert table.loc["mu", "mse"] == approx((0.16 + 0.25 / units) / lots, rel=0.2)
    plan = sc.Experiment([({"lot": i}, sc.TypeII(9, 6)) for i in range(40)])
    res = sc.LogNormal.from_formula("time ~ (1 | lot)", plan.simulate(life, rng=1)).fit()
    assert (abs(res.params - pd.Series(life.params)) < 3 * res.bse).all()
    with pytest.raises(sc.MethodError, match="study"):
        plan.information(life)
    with pytest.raises(sc.DataError, match="name its own"):
        sc.study(life, sc.Complete(9))


def test_the_command_takes_the_column_of_lots(res, tmp_path, capsys):
    DATA[["lot", "time", "event"]].rename(columns={"lot": "Lot no"}).to_csv(
        path := tmp_path / "lots.csv", index=False
    )
    flags = [str(path), "--lot", "Lot no", "--interval", "log"]
    assert main(["fit", *flags, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["params"]
    assert printed == approx(dict(res.params.rename({"sd(lot)": "sd(lot_no)"})))
    plot = ["--plot", str(tmp_path / "lots.png"), "--kind", "random-effects"]
    assert main(["fit", *flags, "--check", *plot]) == 0
    assert "With so few lots" in capsys.readouterr().out
    assert main(["survival", str(path), "--lot", "Lot no"]) != 0
    assert "for independent" in capsys.readouterr().err


def test_the_command_answers_for_a_lot_that_was_tested(res, tmp_path, capsys):
    names = DATA["lot"].map(dict(enumerate(["A", "B", "007", "D", "E", "F"])))
    DATA[["time", "event"]].assign(lot=names).to_csv(path := tmp_path / "lots.csv", index=False)
    for name, lot in (("007", 2), ("7", None)):
        flags = ["--lot", "lot", "--at", f"lot={name}", "--quantile", "0.1", "--interval", "log"]
        assert main(["fit", str(path), *flags, "--json"]) == 0
        out, err = capsys.readouterr()
        (b10,) = json.loads(out)["life"].values()
        assert within(res).cdf(b10["estimate"]) @ weights_of(res, lot) == approx(0.1)
        assert ("is taken for a new one" in err) == (lot is None)


def test_the_warning_on_few_clusters_points_to_lots():
    model = sc.Weibull.from_formula("Surv(time, event) ~ 1", DATA)
    with pytest.warns(sc.SurvcensWarning, match=r"\(1 \| lot\)"):
        model.fit(cov_type="cluster", cov_kwds={"groups": "lot"})
