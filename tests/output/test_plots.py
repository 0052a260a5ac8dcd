"""Plots: each draws on the axes that it is given, and what it draws is right."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import survcens as sc

from ..support import EXAMPLES, FAMILIES, example_fit, example_frame, simulated, truth


def points(ax):
    return next(line for line in ax.lines if line.get_marker() == "o").get_xydata().T


def draws_on_its_axes(plot):
    ax = plt.subplots()[1]
    assert plot(ax=ax) is ax
    ax.figure.canvas.draw()
    return bool(ax.get_xlabel() and ax.get_ylabel() and ax.lines)


@pytest.mark.parametrize(
    "kind",
    ["probability", "survival", "hazard", "pp", "residuals", "profile", "region", "timeline"],
)
@pytest.mark.parametrize("name", ["insulating_fluid", "air_joint_1", "bearings_progressive"])
def test_plots_of_a_fit(name, kind):
    assert draws_on_its_axes(lambda ax: example_fit(name).plot(kind, ax))


def test_other_plots():
    motors = sc.Weibull.from_formula(
        "Surv(time, status) ~ arrhenius(temp)", sc.datasets.load("motor_insulation")
    ).fit()
    for plot in (
        example_frame("air_joint_2").cens.plot,
        lambda ax: example_frame("air_joint_2").cens.plot("survival", ax),
        example_fit("air_joint_2").confidence_region().plot,
        example_fit("flood_hybrid_1").bayes(rng=1).plot,
        lambda ax: example_fit("air_hybrid_1").bayes(rng=1).plot("trace", ax),
        sc.optimal_plan(truth("Weibull"), 10, 4, max_duration=1).plot,
        sc.smallest_test(truth("Weibull"), 2).plot,
        lambda ax: motors.plot(ax=ax, exog={"temp": 130}, method="profile"),
    ):
        assert draws_on_its_axes(plot)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_is_straight_on_its_own_axes(family):
    ax = (
        getattr(sc, family)
        .from_formula("time ~ 1", sc.TypeII(200, 150).simulate(truth(family), rng=1))
        .fit()
        .plot()
    )
    x, y = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == approx(1, abs=1e-9)


def test_positions_are_the_expected_fractions_under_withdrawals():
    leaving = np.array(EXAMPLES["insulating_fluid"]["scheme"]["removals"]) + 1
    at_risk = 19 - np.cumsum(leaving) + leaving
    assert points(example_fit("insulating_fluid").plot())[1] == approx(
        1 - np.cumprod(at_risk / (at_risk + 1))
    )


def test_positions_of_units_inspected_once_are_isotonic():
    wheels = sc.datasets.load("turbine_wheels")
    res = sc.Weibull.from_formula("Interval(lower, upper, count=count) ~ 1", wheels).fit()
    age = wheels["upper"].fillna(wheels["lower"])
    units, cracked = (
        part.groupby(age).sum()
        for part in (wheels["count"], wheels["count"] * wheels["upper"].notna())
    )
    expected = dict(
        zip(
            units.index, optimize.isotonic_regression(cracked / units, weights=units).x, strict=True
        )
    )
    times, failed = points(res.plot())
    assert failed == approx([expected[time] for time in times], abs=1e-3)


def test_an_unknown_kind_or_option():
    with pytest.raises(sc.DataError, match="'probability'"):
        example_fit("flood_complete").plot("weibull")
    with pytest.raises(sc.DataError, match="'alpha'"):
        example_fit("flood_complete").plot(level=0.9)


def device_fit(model=sc.Weibull):
    motors = sc.datasets.load("motor_insulation")
    return model.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()


def texts(ax):
    return " ".join(text.get_text() for text in ax.findobj(plt.Text))


def test_median_ranks_are_the_medians_of_the_order_statistics():
    ax = sc.Weibull([12, 30, 55, 80, 91]).fit().plot(positions="median")
    ranks = np.arange(1, 6)
    assert points(ax)[1] == approx(stats.beta.median(ranks, 6 - ranks), abs=2e-3)


def test_the_probability_plot_states_the_fit_and_marks_the_rows():
    res = sc.Weibull([12, 30, 30, 55, 80, 80], event=[1, 1, 1, 0, 1, 0]).fit()
    ax = res.plot()
    for shown in (f"{res.params['shape']:.5g}", "4 failures", "2 survivors", "\u00d72"):
        assert shown in texts(ax)
    suspensions = next(line for line in ax.lines if line.get_label() == "suspensions")
    assert suspensions.get_xdata().tolist() == [55, 80]


def test_the_axes_suit_a_fleet_in_which_few_have_failed():
    rows = sc.Surv([200, 450, 700, 900, 1000], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 20_000])
    low, high = sc.Weibull(rows).fit().plot().get_ylim()
    assert low < 1 / 20_004 and 4 / 20_004 < high < 0.01


@pytest.mark.parametrize("kind", ["probability", "survival", "hazard"])
def test_a_second_fit_does_not_hide_the_first(kind):
    early, late = (sc.Weibull(np.array([12, 30, 55, 80]) * k).fit() for k in (1, 50))
    ax = early.plot(kind, label="early", color="red")
    late.plot(kind, ax=ax, label="late", color="blue")
    curves = {line.get_label(): line.get_color() for line in ax.lines}
    assert (curves["early"], curves["late"]) == ("red", "blue")
    assert ax.get_xlim()[0] <= 12 and ax.get_xlim()[1] >= 4000


def test_the_life_stress_plot_runs_to_the_use_level():
    res = device_fit(sc.LogNormal)
    ax = res.plot("life-stress", use=100)
    assert min(ax.get_xlim()) < 100 < 220 < max(ax.get_xlim())
    median = next(line for line in ax.lines if "median" in line.get_label().lower())
    temp, life = median.get_data()
    slope = res.params.iloc[1] / 8.617333262e-5
    assert life == approx(np.exp(res.params.iloc[0] + slope / (temp + 273.15)), rel=1e-3)


def test_a_mode_has_one_colour_in_every_plot():
    model = sc.competing(sc.Weibull)
    res = model.from_formula("Surv(time, event, cause=mode) ~ 1", simulated("two_modes")).fit()
    colours = {
        line.get_color()
        for kind in ("probability", "survival", "hazard", "incidence")
        for line in res.plot(kind).lines
        if line.get_label().startswith("seal")
    }
    assert len(colours) == 1


@pytest.mark.parametrize("kind", ["probability", "survival", "hazard"])
def test_tested_levels_stay_readable_beside_the_level_of_use(kind):
    ax = device_fit().plot(kind, exog={"temp": 80})
    ax.figure.canvas.draw()
    assert ax.get_xscale() == "log"
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)
    assert ax.get_legend().get_window_extent().y0 >= 0


def test_the_survival_band_never_rises():
    ax = sc.Weibull([12, 30, 55, 80], event=[1, 1, 0, 0]).fit().plot("survival")
    corners = pd.DataFrame(ax.collections[0].get_paths()[0].vertices, columns=["time", "survival"])
    edges = corners.groupby("time")["survival"].agg(["min", "max"])
    assert len(edges) > 20 and (edges.diff().iloc[1:] <= 1e-12).all(axis=None)
