"""Any quantiles and ages, from the command and from Python; and the command's checks."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

from ..support import DATA

ACCELERATED = [
    str(DATA / "models" / "checks_of_an_accelerated_test.csv"),
    *("--time", "time", "--event", "event", "--formula", "arrhenius(temp)", "--at", "temp=50"),
]


def fit(capsys, *words):
    assert main(["fit", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_exact_answers_of_an_exponential(capsys):
    levels = sc.datasets.load("flood")["level"]
    low, high = 2 * levels.sum() / stats.chi2.ppf([0.975, 0.025], 40)
    means = np.array([levels.mean(), low, high])
    words = ["--quantile", "0.001", "0.07", "--age", "0.25", "--age", "2"]
    found = fit(capsys, "flood", "--family", "exponential", *words)
    assert list(found["life"]) == ["B0.1", "B7"]
    assert list(found["reliability"]) == ["R(0.25)", "R(2)"]
    ends = ("estimate", "lower", "upper")
    assert [found["life"]["B7"][end] for end in ends] == approx(-np.log(0.93) * means, 1e-4)
    assert [found["reliability"]["R(2)"][end] for end in ends] == approx(np.exp(-2 / means), 1e-4)

    table = sc.Exponential(levels).fit().summary(method="exact", quantiles=0.07, ages=[2]).tables[2]
    assert [row[0] for row in table.data[1:]] == ["B7", "R(2)"]
    assert list(map(float, table.data[2][1:])) == approx(np.exp(-2 / means), 1e-4)


def test_reliability_without_a_failure(capsys, tmp_path):
    (tmp_path / "a.csv").write_text("hours,event,count\n500,0,10\n")
    found = fit(capsys, str(tmp_path / "a.csv"), "--fix", "shape=2", "--age", "250")
    assert found["lower"]["R(250)"] == approx(0.05 ** (1 / 40))


def test_json_has_the_monte_carlo_errors(capsys):
    found = fit(capsys, "generator_fans", "--quantile", "0.01", "--seed", "3")
    res = sc.Weibull.from_formula(
        "Surv(hours, status) ~ 1", sc.datasets.load("generator_fans")
    ).fit()
    limits = res.conf_int(method="best", rng=3)
    b1 = res.get_prediction(which="quantile", at=0.01).conf_int(method="best", rng=3)
    assert found["mc_se"]["shape"] == approx(limits.attrs["mc_se"][1])
    assert found["life"]["B1"]["mc_se"] == approx(b1.attrs["mc_se"][0])
    assert min(found["mc_se"]["shape"]) > 0
    assert fit(capsys, "generator_fans", "--interval", "log")["mc_se"] is None


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--quantile 10", "0.01 for B1"),
        ("--quantile nan", "--quantile"),
        ("--age 0", "--age"),
        ("--age 1 --given 2", "beyond --given"),
    ],
)
def test_a_question_without_an_answer(capsys, words, advice):
    assert main(["fit", "flood", *words.split()]) == 1
    assert advice in capsys.readouterr().err


def test_the_commands_checks(capsys, tmp_path):
    words = [*ACCELERATED, "--interval", "log", "--check"]
    found = fit(capsys, *words)
    checks = found["checks"]
    assert checks["lack_of_fit"]["relation"]["statistic"] == approx(0.12162089185790137, 1e-4)
    slope = found["params"]["arrhenius(temp)"]
    factor = np.exp(slope / 8.617333262e-5 * (1 / 323.15 - 1 / 383.15))
    assert checks["levels"]["temp = 110"]["acceleration"] == approx(factor, 1e-3)
    z = slope / found["bse"]["arrhenius(temp)"]
    assert checks["terms"]["arrhenius(temp)"]["statistic"] == approx(z**2)
    for kind in ("contour", "dfbeta"):
        assert main(["fit", *words, "--plot", str(tmp_path / "a.png"), "--kind", kind]) == 0
        assert "consistent with one shape" in capsys.readouterr().out
