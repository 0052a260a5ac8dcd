"""Lack of fit, influence, tests of terms, likelihood contours and rank regression of Y on X."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import survcens as sc

from ..support import simulated, three_temperatures

ARRHENIUS = "Surv(time, event) ~ arrhenius(temp)"


def accelerated():
    return simulated("checks_of_an_accelerated_test")


def fit(formula=ARRHENIUS, data=None, model=sc.Weibull, **options):
    return model.from_formula(formula, accelerated() if data is None else data, **options).fit()


def test_the_reference_cases():
    res = fit()
    tests = res.lack_of_fit()
    assert tests["statistic"].tolist() == approx([1.0432032720013922, 0.12162089185790137], 1e-4)
    assert tests["df"].tolist() == [3, 2]
    assert tests["pvalue"].tolist() == approx(stats.chi2.sf(tests["statistic"], tests["df"]))
    pulls = res.dfbeta["arrhenius(temp)"].iloc[[0, 47]]
    assert pulls.tolist() == approx([0.014998680105189592, 0.013503156539992981], 1e-4)
    cycle = {"time": [0, 2, 10, 12, 24], "temp": [30, 70, 70, 30, 30]}
    b10 = res.predict(sc.StressProfile(cycle, repeat=True), "quantile", 0.1)
    assert b10 == approx(30025.92183843401, 1e-4)
    model = sc.Weibull.from_formula("time ~ 1", simulated("rank_regression_of_Y_on_X"))
    params = model.fit(estimator="rank-regression-y").params
    assert params.tolist() == approx([83.38275789010297, 1.0938129699870234])


@pytest.mark.parametrize(("temp", "df"), [(20, 2), (200, 3)])
def test_a_level_without_a_failure_counts_only_against_the_relation(temp, df):
    data = pd.concat([accelerated(), pd.DataFrame({"time": [900.0] * 5, "event": 0, "temp": temp})])
    res = fit(data=data.reset_index(drop=True))
    tests = res.lack_of_fit()
    assert tests.loc["common shape", "statistic"] == approx(1.0432032720013922, 1e-4)
    free = fit("Surv(time, event) ~ C(temp)")
    assert tests.loc["relation", "statistic"] == approx(2 * (free.llf - res.llf), 1e-4)
    assert tests["df"].tolist() == [3, df]
    assert tests.attrs["without_failure"] == [f"temp = {temp}"]


def test_the_tests_of_competing_risks_add():
    data = accelerated().assign(mode=lambda rows: np.where(rows.index % 2, "seal", "wear"))
    data["mode"] = data["mode"].where(data["event"] == 1)
    both = fit("Surv(time, event, cause=mode) ~ arrhenius(temp)", data, sc.competing(sc.Weibull))
    each = [
        fit(data=data[["time", "temp"]].assign(event=data["mode"] == mode)).lack_of_fit()
        for mode in ("seal", "wear")
    ]
    columns = ["statistic", "df"]
    assert both.lack_of_fit()[columns].to_numpy() == approx(sum(each)[columns].to_numpy(), 1e-4)


def test_what_cannot_be_tested_is_said():
    tests = fit("Surv(time, event) ~ C(temp)", model=sc.Exponential).lack_of_fit()
    assert tests["df"].tolist() == [0, 0] and tests["pvalue"].isna().all()
    assert "no relation to test" in " ".join(tests.attrs["notes"])
    with pytest.raises(sc.MethodError, match="these data have 48"):
        fit(
            data=accelerated().assign(temp=lambda rows: rows["temp"] + rows.index / 100)
        ).lack_of_fit()


def test_dfbeta_is_the_slope_of_the_estimates_in_a_rows_weight():
    data = accelerated().assign(n=lambda rows: 1 + rows.index % 3, since=2.0)
    formula = "Surv(time, event, count=n, entry=since) ~ arrhenius(temp)"
    res = fit(formula, data)
    lighter = fit(formula, data.assign(w=1 - 1e-3 * (data.index == 5)), weights="w")
    slope = (res.params - lighter.params) / 1e-3
    assert res.dfbeta.loc[5].tolist() == approx(slope.tolist(), 0.01)


def test_a_term_is_tested_with_all_its_coefficients():
    res = fit("Surv(time, event) ~ C(temp)")
    names = res.params.index[1:4]
    by_hand = res.params[names] @ np.linalg.solve(
        res.cov_params().loc[names, names], res.params[names]
    )
    row = res.wald_test_terms().table.loc["C(temp)"]
    assert row.tolist() == approx([by_hand, stats.chi2.sf(by_hand, 3), 3])
    shifted = fit("Surv(time, event) ~ offset(temp / 100) + arrhenius(temp)")
    squares = (shifted.tvalues.dropna() ** 2).to_dict()
    assert shifted.wald_test_terms().table["statistic"].to_dict() == approx(squares)
    groups = fit("Surv(time, event) ~ 0 + C(temp)").wald_test_terms().table
    assert groups["statistic"].tolist() == approx([by_hand], 1e-5)


def test_a_contour_is_where_the_likelihood_has_fallen_by_the_critical_value():
    times = simulated("rank_regression_of_Y_on_X")["time"].to_numpy()
    res = sc.Weibull(times).fit()
    ax = res.plot("contour", alpha=0.1, label="old")
    scale, shape = ax.lines[0].get_data()
    loglik = stats.weibull_min.logpdf(times[:, None], shape, scale=scale).sum(axis=0)
    assert 2 * (res.llf - loglik) == approx(stats.chi2.isf(0.1, 2), abs=2e-3)
    sc.Weibull(5 * times).fit().plot("contour", ax, label="new")
    assert ax.get_legend_handles_labels()[1] == ["old, 90%", "new, 95%"]


def test_a_contour_maximises_over_the_other_parameters():
    data = accelerated()
    res = fit()
    x = 1 / (8.617333262e-5 * (data["temp"] + 273.15))

    def loss(centre, slope, shape):
        life = stats.weibull_min(shape, scale=np.exp(centre + slope * (x - x.mean())))
        return -np.where(data["event"], life.logpdf(data["time"]), life.logsf(data["time"])).sum()

    for point in res.plot("contour").lines[0].get_xydata()[::30]:
        least = optimize.minimize_scalar(loss, (6, 8), args=tuple(point)).fun
        assert 2 * (res.llf + least) == approx(stats.chi2.isf(0.05, 2), abs=5e-3)


def test_the_influence_plot_names_the_outlier():
    data = accelerated()
    data.loc[47, "time"] *= 30
    assert fit(data=data).plot("dfbeta").texts[0].get_text() == "row 47"


@pytest.mark.parametrize("units", [8, 200], ids=["each unit", "pooled"])
def test_levels_that_stop_at_different_times_are_simulated_so(units):
    temp = np.repeat([150, 190, 220], units)
    stop = np.repeat([6000.0, 700, 200], units)
    life = np.exp(-13.35 + 9725 / (temp + 273.15)) * np.random.default_rng(1).weibull(
        1.5, len(temp)
    )
    data = pd.DataFrame({"time": np.minimum(life, stop), "event": life < stop, "temp": temp})
    fitted = fit(data=data).fitted
    drawn = fitted.problem.simulator.draw(fitted.fit, np.zeros(50, int), np.random.default_rng(1))
    level = np.unique(drawn.design[:, 1], return_inverse=True)[1]
    ages = np.exp(drawn.log_time) * (drawn.units > 0)
    assert sorted(ages[level == each].max() for each in range(3)) == approx([200, 700, 6000])


def test_a_level_that_had_failed_by_its_first_inspection():
    rows = [(60, 100, 200, 2), (60, 200, 300, 3), (60, 300, np.inf, 15), (80, 0, 100, 3)]
    rows += [(80, 100, 200, 6), (80, 200, 300, 6), (80, 300, np.inf, 5), (100, 0, 100, 6)]
    rows += [(100, 100, 200, 11), (100, 200, 300, 3), (180, 0, 100, 20)]
    data = pd.DataFrame(rows, columns=["temp", "lower", "upper", "count"])
    left = "Interval(lower, upper, count=count) ~ "
    res = fit(left + "arrhenius(temp)", data)
    # In the wider model, the hottest level has the probability 1.
    wider = fit(left + "0 + temp", data.query("temp < 180"))
    tests = res.lack_of_fit()
    assert tests.loc["relation", "statistic"] == approx(2 * (wider.llf - res.llf), 1e-5)
    assert tests["df"].tolist() == [2, 1]
    assert "by the first inspection (temp = 180)" in " ".join(tests.attrs["notes"])


def test_an_infinite_aicc_is_remarked_on():
    with pytest.warns(sc.SurvcensWarning, match="AICc of 'Weibull' is infinite"):
        sc.compare("t ~ 1", pd.DataFrame({"t": [1.0, 2, 4]}), ["Weibull", "Exponential"])


def test_levels_that_hide_a_term_are_refused():
    data = three_temperatures()
    with pytest.raises(sc.MethodError, match="Make it a column"):
        sc.Weibull.from_formula("t ~ lot + data['temp']", data).fit().lack_of_fit()


def test_scales_that_differ_count_against_the_relation_and_not_the_shape():
    fit = partial(sc.Weibull.from_formula, data=three_temperatures())
    res = fit("t ~ 1", formulas={"shape": "~ temp"}).fit()
    free = fit("t ~ C(temp)", formulas={"shape": "~ C(temp)"}).fit()
    table = res.lack_of_fit()
    assert table["df"].tolist() == [0, 3]
    assert table.loc["relation", "statistic"] == pytest.approx(2 * (free.llf - res.llf))
