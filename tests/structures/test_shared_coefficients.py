"""Failure modes that share a regression coefficient."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc

FORMULA = "Surv(t, cause=mode) ~ z + np.log(x)"
USE = {"x": 10, "z": 0.5}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    x, z = rng.choice([20.0, 30, 40], 150), rng.normal(size=150)
    a, b = np.exp(8 - 1.5 * np.log(x) + np.outer([0.2, -0.3], z)) * rng.weibull(2, (2, 150))
    return pd.DataFrame({"t": np.minimum(a, b), "mode": np.where(a < b, "a", "b"), "x": x, "z": z})


@pytest.fixture(scope="module")
def res(data):
    return sc.competing(sc.Weibull, shared=["np.log(x)"]).from_formula(FORMULA, data).fit()


def test_it_is_one_regression_on_a_row_for_each_unit_and_mode(data, res):
    stacked = pd.concat(data.assign(of=mode, event=data["mode"] == mode) for mode in "ab")
    expected = sc.Weibull.from_formula(
        "Surv(t, event) ~ 0 + of + of:z + np.log(x)",
        stacked.reset_index(),
        formulas={"shape": "0 + of"},
    ).fit()
    for get in (lambda r: r.llf, lambda r: r.params["np.log(x)"], lambda r: r.bse["np.log(x)"]):
        assert get(res) == approx(get(expected), rel=1e-6)
    alone = pickle.loads(pickle.dumps(res)).predict(USE, "quantile", 0.1, cause="b")
    assert alone.iloc[0] == approx(expected.predict(USE | {"of": "b"}, "quantile", 0.1).iloc[0])


def test_equal_slopes_can_be_tested(data, res):
    apart = sc.competing(sc.Weibull).from_formula(FORMULA, data).fit()
    assert res.lr_test(apart)[["statistic", "df"]].tolist() == approx(
        [2 * (apart.llf - res.llf), 1]
    )
    terms = res.wald_test_terms().table["statistic"]
    for name in ("a.scale(z)", "np.log(x)"):
        assert terms[name] == approx(res.tvalues[name] ** 2)


def test_planning_values_take_the_same_names(res):
    life = type(res.model).regression("~ z + np.log(x)", res.params)
    assert life.distribution(USE).mean() == approx(res.predict(USE).iloc[0])


def test_a_name_that_is_neither_a_parameter_nor_a_term(data):
    with pytest.raises(sc.DataError, match=r"'size'.*'shape'.*'np\.log\(x\)'"):
        sc.competing(sc.Weibull, shared=["size"]).from_formula(FORMULA, data)
