"""One fit for each of many parts, in Python and on the command line."""

import json

import joblib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

FORMULA = "Surv(hours, event) ~ 1"
B10 = {"which": "quantile", "at": 0.1}
ANSWER = ["estimate", "lower", "upper"]


def parts(sizes=(12, 20, 30, 25, 90), end=1000):
    rng = np.random.default_rng(1)
    part = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    load = rng.uniform(1, 2, len(part))
    life = (800 + 150 * part) * rng.weibull(2, len(part)) / np.sqrt(load)
    columns = {"hours": np.minimum(life, end), "event": (life < end) * 1, "load": load}
    return pd.DataFrame({"part": [f"P{each}" for each in part], **columns})


def with_a_survivor():
    unfailed = pd.DataFrame({"part": "=1+1", "hours": [500.0] * 8, "event": 0, "load": 1.0})
    return pd.concat([parts(), unfailed], ignore_index=True)


def by_loop(model, formula, data, asked, method, **options):
    fits = [model.from_formula(formula, own, **options).fit() for _, own in data.groupby("part")]
    answers = [res.get_prediction(**asked).summary_frame(0.1, method, rng=1) for res in fits]
    return np.array([[*res.params, *own.iloc[0]] for res, own in zip(fits, answers, strict=True)])


@pytest.mark.parametrize(
    ("model", "formula", "asked", "method", "options"),
    [
        (sc.Weibull, FORMULA, B10, "profile", {}),
        (sc.Weibull, FORMULA, {"which": "survival", "at": 0}, "log", {"form": "rate"}),
        (sc.Gamma, FORMULA, {"which": "hazard", "at": 500}, "wald", {"weights": "load"}),
        (sc.LogNormal, "Surv(hours, event, entry=load) ~ 1", {"given": 50}, "profile", {}),
        (sc.Weibull, "Surv(hours, event) ~ log(load)", {"exog": {"load": 1}}, "profile", {}),
        (sc.threshold(sc.Exponential), FORMULA, B10, "log", {}),
    ],
)
def test_each_row_is_that_of_the_part_alone(model, formula, asked, method, options):
    table = model.fit_each(formula, parts(), "part", alpha=0.1, method=method, **asked, **options)
    assert table.iloc[:, 2:-1].to_numpy() == approx(
        by_loop(model, formula, parts(), asked, method, **options), rel=1e-5
    )
    assert table["units"].tolist() == [12, 20, 30, 25, 90] and not table["note"].any()


def test_best_limits_agree_with_the_loop_on_any_number_of_workers():
    data = parts((20, 25, 30, 70, 80))
    asked = {"by": "part", "alpha": 0.1, "method": "best", "rng": 1, **B10}
    table = sc.Weibull.fit_each(FORMULA, data, **asked)
    loop = by_loop(sc.Weibull, FORMULA, data, B10, "best")
    assert table[ANSWER].to_numpy() == approx(loop[:, 2:], rel=0.05)
    with joblib.parallel_config("threading"):
        pd.testing.assert_frame_equal(sc.Weibull.fit_each(FORMULA, data, n_jobs=2, **asked), table)


def test_each_part_keeps_its_declared_scheme():
    life = sc.Weibull.distribution(shape=2, scale=100)
    schemes = {"A": sc.TypeII(9, 5), "B": sc.Progressive([2, 0, 0, 3])}
    tests = {name: scheme.simulate(life, rng=1) for name, scheme in schemes.items()}
    data = pd.concat([pd.DataFrame(t.to_dict("list")).assign(part=n) for n, t in tests.items()])
    roles = {"time": "time", "event": "event", "count": "count", "group": "part"}
    data = data.reset_index(drop=True).cens.declare(schemes, **roles)
    table = sc.Weibull.fit_each("time ~ 1", data, "part", method="exact", **B10)
    for name, test in tests.items():
        alone = sc.Weibull.from_formula("time ~ 1", test).fit().get_prediction(**B10)
        assert table.loc[name, ANSWER].tolist() == approx(
            alone.summary_frame(0.05, "exact").iloc[0]
        )


@pytest.mark.parametrize(("side", "tail"), [("lower", 0.05), (None, 0.025)])
def test_a_part_without_a_failure_has_a_bound_if_the_shape_is_known(side, tail):
    asked = {"by": "part", "which": "survival", "at": 300, "side": side}
    row = sc.Weibull.fit_each(FORMULA, with_a_survivor(), **asked).loc["=1+1"]
    assert row[ANSWER].isna().all() and "no failures" in row["note"]
    table = sc.Weibull.fit_each(FORMULA, with_a_survivor(), fixed={"shape": 2}, **asked)
    rate = stats.chi2.isf(tail, 2) / (2 * 8 * 500**2)
    assert table.loc["=1+1", ["lower", "upper"]].tolist() == approx([np.exp(-rate * 300**2), 1])


def test_warnings_are_gathered_by_part():
    data = parts(end=np.inf)
    data.loc[data["part"] == "P3", "hours"] **= 3
    with pytest.warns(sc.SurvcensWarning, match="1 part drew warnings: 'P3'") as caught:
        table = sc.Normal.fit_each(FORMULA, data, "part")
    assert len(caught) == 1 and "negative lifetime" in table.attrs["warnings"]["P3"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"by": "prat"}, "by"),
        ({"by": [None, *["A"] * 176]}, "part in row 0"),
        ({"which": "survival", "at": [1, 2]}, "one value of at="),
        ({"formula": "Surv(hours, event) ~ load"}, "exog="),
        ({"method": "exact"}, "scheme"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"fix": {}}, "no option 'fix'"),
    ],
)
def test_a_fault_in_the_call_is_an_error(changes, words):
    with pytest.raises(sc.SurvcensError, match=words):
        sc.Weibull.fit_each(**{"formula": FORMULA, "data": parts(), "by": "part"} | changes)


@pytest.mark.parametrize("which", ["survival", "cdf"])
def test_the_plot_has_the_worst_part_at_the_top(which):
    table = sc.Weibull.fit_each(FORMULA, with_a_survivor(), "part", which=which, at=500)
    ax = table.cens.plot("ranked", Figure().subplots())
    worst_first = table["estimate"].dropna().sort_values(ascending=which == "survival")
    assert [each.get_text() for each in ax.get_yticklabels()] == worst_first.index.tolist()
    assert ax.yaxis_inverted() and "1 without an estimate" in ax.get_title()


def test_the_command_writes_names_as_text(tmp_path, capsys):
    with_a_survivor().to_csv(source := tmp_path / "parts.csv", index=False)
    command = ["fit", str(source), "--time", "hours", "--each", "part", "--interval", "log"]
    expected = sc.Weibull.fit_each(FORMULA, with_a_survivor(), "part", **B10).sort_values(
        "estimate"
    )
    assert main(command) == 0 and "=1+1: No estimate exists" in capsys.readouterr().out
    assert main([*command, "--json", "--output", str(tmp_path / "out.xlsx")]) == 0
    rows = json.loads(capsys.readouterr().out)["parts"]
    assert [row["part"] for row in rows] == expected.index.tolist()
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["A7"].value, sheet["A7"].data_type, sheet["C7"].value) == ("=1+1", "s", 0)
    assert sheet["G2"].value == approx(expected["lower"].iloc[0])
    assert main([*command, "--output", str(tmp_path / "out.csv")]) == 0
    written = pd.read_csv(tmp_path / "out.csv", index_col="part")
    assert written.index[-1] == "'=1+1"
    assert written[ANSWER].to_numpy() == approx(expected[ANSWER].to_numpy(), nan_ok=True)
    for wrong in (["-o", str(source)], ["-o", "x.txt"], ["--age", "1", "2"], ["--within", "5"]):
        assert main([*command, *wrong]) == 1


def test_part_numbers_are_read_as_they_are_written(tmp_path, capsys):
    names = ["007", "7", "1E5", "1.10", "1.1"]
    data = parts().replace({f"P{number}": name for number, name in enumerate(names)})
    data.rename(columns={"part": "Part No"}).to_csv(source := tmp_path / "parts.csv", index=False)
    flags = ["--time", "hours", "--each", "Part No", "--interval", "log", "--json"]
    assert main(["fit", str(source), *flags]) == 0
    rows = json.loads(capsys.readouterr().out)["parts"]
    assert {row["part"]: row["units"] for row in rows} == data["part"].value_counts().to_dict()
