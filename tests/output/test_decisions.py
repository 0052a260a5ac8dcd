"""The decisions as a person meets them: in the command's output, the plots and the report."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

from ..support import DATA
from .test_report import text_of

DESIGNS = ["--time", "hours", "--event", "event", "--group", "design"]
QUICKLY = ["--interval", "profile", "--alpha", "0.1"]


def path_of(name):
    return str(DATA / "decisions" / f"{name}.csv")


@pytest.fixture
def printed(capsys):
    def run(*words):
        assert main(list(words)) == 0
        output = capsys.readouterr().out
        return json.loads(output) if "--json" in words else output

    return run


def headline(path):
    page = path.read_text(encoding="utf-8")
    path.write_text(page[: page.index("<h2")], encoding="utf-8")
    return text_of(path)


def test_groups_lead_with_their_ratio(printed):
    words = ["fit", path_of("two_designs"), *DESIGNS, "--formulas", "shape ~ 0 + design", *QUICKLY]
    title, _, row = printed(*words).splitlines()[:3]
    assert title.startswith("Ratio") and row.split()[-3:] == ["2.0806", "0.99932", "5.1634"]
    turned = printed(*words, "--against", "new", "--json")["ratio"]["B10 ratio[old / new]"]
    assert turned["lower"] == approx(1 / 5.1633969, rel=1e-5)


def test_a_group_without_a_failure_gets_its_bound(printed, tmp_path):
    source = [path_of("a_new_design_that_never_failed"), *DESIGNS]
    found = printed("fit", *source, "--json")
    assert found["lower"]["B10 ratio[new / old]"] == approx(4.4952898, rel=1e-5)
    printed("report", *source, "--output", str(tmp_path / "a.html"))
    assert "ratio of B10 lives is at least 4.49" in headline(tmp_path / "a.html")


@pytest.mark.parametrize("failures", [0, 1])
def test_a_failure_rate_is_in_fit_with_the_bound_that_makers_publish(printed, tmp_path, failures):
    rows = pd.DataFrame({"hours": [500, 1000], "event": [failures, 0], "count": [1, 230]})
    rows.to_csv(tmp_path / "a.csv", index=False)
    words = ["fit", str(tmp_path / "a.csv"), "--family", "exponential", "--failure-rate", "1000"]
    words += ["--alpha", "0.4", "--interval", "log"]
    expected = 1e9 * stats.chi2.ppf(0.6, 2 * failures + 2) / (2 * 230_500)
    assert printed(*words, "--json")["chi_squared_bound"]["FIT(1000)"] == approx(expected)
    assert "chi-squared" in printed(*words)


def test_a_rate_for_another_unit_is_not_in_fit():
    rows = pd.DataFrame({"k_hours": [1, 2, 6], "cycles": [1, 2, 6], "test_hours": [1, 2, 6]})
    shown = {
        name: "FIT"
        in str(sc.Weibull.from_formula(f"{name} ~ 1", rows).fit().summary(failure_rate=5))
        for name in rows
    }
    assert shown == {"k_hours": False, "cycles": False, "test_hours": True}


def test_the_command_gives_the_allowable_load_and_the_age_of_replacement(printed):
    loads = [
        path_of("the_load_that_gives_a_life"),
        "--formula",
        "Surv(cycles, event) ~ np.log(load)",
    ]
    loads += ["--family", "lognormal", "--allowable-stress", "load", "--life", "1e6", "--json"]
    (found,) = printed("fit", *loads, *QUICKLY)["allowable_stress"].values()
    assert found["lower"] == approx(299.91634, rel=1e-6)
    costs = [path_of("replacement_and_spares"), "--planned", "1", "--unplanned", "8", "--json"]
    found = printed("bayes", *costs, "--draws", "500", "--loss", "absolute")["estimates"]
    assert found["replacement age"]["estimate"] == approx(1227.6, rel=0.03)


def test_half_of_a_pair_of_flags_is_refused(capsys):
    assert main(["fit", "flood", "--planned", "1"]) == 1
    assert "--planned and --unplanned together" in capsys.readouterr().err


def lines_of(res, kind, **options):
    ax = res.plot(kind, Figure().subplots(), **options)
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_an_s_n_plot_has_cycles_across():
    rows = pd.read_csv(path_of("the_load_that_gives_a_life"))
    res = sc.LogNormal.from_formula("Surv(cycles, event) ~ np.log(load)", rows).fit()
    lines = lines_of(res, "s-n", life=1e6)
    assert lines["failures"] == approx(rows[rows["event"] == 1][["cycles", "load"]].to_numpy())
    assert lines["allowable: 306.5"][0] == approx([1e6, 306.52198])


def test_two_stresses_are_drawn_at_one_condition():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"temp": np.repeat([85, 110, 130], 10), "rh": np.tile([70, 85], 15)})
    rows["hours"] = 1e9 * rows["rh"] ** -2.7 * np.exp(-rows["temp"] / 30) * rng.weibull(2, 30)
    res = sc.Weibull.from_formula("hours ~ arrhenius(temp) + log(rh)", rows).fit()
    points = lines_of(res, "life-stress", use={"temp": 55, "rh": 40})["failures"]
    moved = rows["hours"] * (40 / rows["rh"]) ** res.params["log(rh)"]
    assert points[:, 1] == approx(moved.to_numpy())


def test_the_cost_curve_is_least_at_the_age_of_replacement():
    res = sc.Weibull([12, 30, 55, 80], fixed={"shape": 3}).fit()
    lines = lines_of(res, "replacement", planned=1, unplanned=8)
    (age, cost), curve = lines["least cost"][0], lines["replacing at this age"]
    # At the optimum the cost is the hazard times the difference of the two costs.
    assert cost == approx(7 * res.predict(which="hazard", at=age))
    assert cost == approx(curve[:, 1].min(), rel=1e-3)
    assert lines["running to failure"][0, 1] == approx(8 / res.predict())


def dated_fleet():
    rng = np.random.default_rng(3)
    today = pd.Timestamp("2026-01-01")
    sold = today - pd.to_timedelta(rng.integers(30, 1000, 300), unit="D")
    failed = sold + pd.to_timedelta(np.ceil(1500 * rng.weibull(1.5, 300)), unit="D")
    rows = pd.DataFrame({"sold": sold, "failed": failed.where(failed <= today)})
    return rows.cens.from_dates(start="sold", end="failed", as_of=today, unit="months")


def test_a_fleets_kaplan_meier_curve_is_a_line_in_the_unit_of_its_dates():
    units = dated_fleet()
    ax = sc.Weibull.from_formula("age ~ 1", units).fit().plot("survival", Figure().subplots())
    assert "|" not in [line.get_marker() for line in ax.lines] and ax.get_xlabel() == "months"
    in_years = sc.Weibull.from_formula("Surv(age, event) ~ 1", units.assign(age=units["age"] / 12))
    assert in_years.fit().plot("hazard", Figure().subplots()).get_xlabel() == "age"


def test_the_headline_answers_what_was_asked(tmp_path):
    res = sc.Weibull.from_formula("age ~ 1", dated_fleet()).fit()
    asked = {"within": 1, "periods": 12, "planned": 1, "unplanned": 3}
    res.report(tmp_path / "a.html", method="profile", alpha=0.01, **asked)
    text = text_of(tmp_path / "a.html")
    assert "not bounded" in text and text.index("Other families") < text.index("Confidence interv")
    total = res.predict_failures(within=12, rng=1)["estimate"].item()
    text = headline(tmp_path / "a.html")
    assert "In the next 12 (months)" in text and f"expected to be {total:.0f}"[:-1] in text
    assert "not replaced" in text and "The data do not bound it from above" in text


@pytest.mark.parametrize("against", ["old", "new", "design=new"])
def test_three_failures_against_none_show_no_difference(printed, tmp_path, against):
    rows = {"hours": [500, 1000, 1000], "event": [1, 0, 0], "count": [3, 20, 20]}
    pd.DataFrame(rows | {"design": ["old", "old", "new"]}).to_csv(tmp_path / "a.csv", index=False)
    words = [str(tmp_path / "a.csv"), *DESIGNS, "--fix", "shape=1", "--against", against]
    words += ["--failure-rate", "1000", *["--at", "design=old"] * ("=" in against)]
    found = printed("fit", *words, "--json")
    # At this ratio, the chance that all three failures are in the old design is 5%.
    binomial = 20_000 / 21_500 / (0.05 ** (-1 / 3) - 1)
    (ratio,) = found["ratio"].values()
    lower, upper = ratio["cautious"]
    assert (lower if against == "old" else 1 / upper) == approx(binomial, rel=1e-4)
    if against == "old":
        assert found["upper"]["FIT(1000)[new]"] == approx(1e9 * stats.chi2.ppf(0.95, 2) / 40_000)
        assert ratio["lower"] > 1
        assert "do not show a difference" in printed("fit", *words)
        printed("report", *words, "--output", str(tmp_path / "a.html"))
        assert "do not show a difference" in headline(tmp_path / "a.html")


def test_the_check_rejects_readouts_with_two_humps(printed, tmp_path):
    rows = {"lo": [0, 1, 2, 3, 4], "hi": [1, 2, 3, 4, np.inf], "n": [60, 2, 2, 60, 10]}
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", index=False)
    roles = ["--lower", "lo", "--upper", "hi", "--count", "n"]
    text = printed("fit", str(tmp_path / "a.csv"), *roles, "--check", "--interval", "log")
    assert "counts at the inspections depart" in text


def test_a_posterior_leads_with_its_ratio(printed):
    source = [path_of("two_designs"), *DESIGNS, "--draws", "1000"]
    assert printed("bayes", *source).startswith("Ratio")


def test_an_unfailed_groups_own_bound_holds_with_an_estimated_shape(printed):
    source = path_of("a_new_design_that_never_failed")
    new = pd.read_csv(source).query("design == 'new'")
    (age,) = set(new["hours"])  # where the shape has no say
    found = printed("fit", source, *DESIGNS, "--age", str(age), "--alpha", "0.4", "--json")
    assert found["lower"][f"R({age:g})[new]"] == approx(0.4 ** (1 / len(new)), rel=1e-4)
