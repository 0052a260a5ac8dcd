"""Joint tests of several groups, and binomial removals in them and at inspections."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc

THREE = sc.Exponential.distribution(rate=[1, 2, 4])
ONE = sc.Exponential.distribution(rate=0.5)


def test_the_expected_failures_of_three_groups():
    found = sc.JointProgressive((5, 6, 7), [3, 0, 0, 4, 0, 5]).expected_failures(
        THREE, by_group=True
    )
    assert found.to_dict() == approx({"A": 0.82644, "B": 1.78809, "C": 3.38547}, rel=0.02)
    assert 0 < max(found.attrs["mc_se"]) < 0.01


def test_three_groups_are_declared_from_a_column_of_removals_for_each():
    rows = pd.DataFrame(
        {
            "time": [1, 2, 2, 5],
            "lot": list("abca"),
            "ra": [0, 1, 0, 0],
            "rb": [1, 0, 0, 1],
            "rc": [0, 0, 1, 1],
        }
    )
    for scheme in (
        sc.JointProgressive((3, 3, 3), [1, 1, 1, 2]),
        sc.JointBinomialRemovals((3, 3, 3), 4),
    ):
        test = rows.cens.declare(scheme, time="time", group="lot", removed=["ra", "rb", "rc"])
        res = sc.Exponential.from_formula("time ~ 0 + lot", test, form="rate").fit()
        assert res.params.iloc[:3].tolist() == approx([2 / 8, 1 / 8, 1 / 9])
    # Of 5 spare units, 1 was removed; then 1 of 4, and 1 of 3.
    assert res.params["p"] == approx(3 / 12)


def test_binomial_removals_at_inspections_estimate_p():
    rows = pd.DataFrame(
        {"time": [1, 1, 2, 3, 3], "event": [1, 0, 0, 1, 0], "count": [4, 2, 3, 5, 6]}
    )
    test = rows.cens.declare(sc.BinomialInterval(20, [1, 2, 3]), time="time")
    res = sc.Exponential.from_formula("time ~ 1", test).fit()
    assert res.params["p"] == approx(5 / (16 + 14))
    assert res.params["scale"] == approx(-1 / np.log(1 - 9 / (20 + 14 + 11)))
    assert res.bootstrap(2000, rng=1).draws["p"].mean() == approx(1 / 6, abs=0.01)
    with pytest.raises(sc.SchemeError, match="are random"):
        rows[rows["event"] == 1].cens.declare(sc.BinomialInterval(20, [1, 2, 3]), time="time")


@pytest.mark.parametrize(
    ("scheme", "life"),
    [
        (sc.BinomialInterval(200, [1, 2, 3], 0.2), ONE),
        (sc.JointBinomialRemovals((40, 40, 40), 40, 0.05), THREE),
    ],
)
def test_the_information_on_p_is_the_inverse_of_its_variance(scheme, life):
    estimates = sc.study(life, scheme, nrep=2000, rng=1).estimates.set_index("param")
    assert estimates.loc["p", "mse"] == approx(1 / scheme.information(life).loc["p", "p"], rel=0.12)


def test_removals_at_an_inspection_that_found_no_failure():
    table = pd.DataFrame({"time": [1, 2, 4], "failed": [3, 0, 5], "removed": [2, 6, 4]})
    test = table.cens.declare(
        sc.BinomialInterval(20, [1, 2, 4]), time="time", count="failed", removed="removed"
    )
    withdrawn = test[test["event"] == 0].groupby("time")["count"].sum()
    assert withdrawn.to_dict() == {1: 2, 2: 6, 4: 4}
    assert sc.Weibull.from_formula("time ~ 1", test).fit().params["p"] == approx(8 / (17 + 15))
