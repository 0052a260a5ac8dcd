"""Intervals that let a distribution narrow without limit give no estimate, in any model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survcens as sc

COLUMNS = ["lower", "upper", "count"]
# Any narrow distribution with 13/57 of its mass below 0.8 has the highest possible likelihood.
TWO_INTERVALS = pd.DataFrame([(0.6, 0.8, 13), (0.8, 1.0, 44)], columns=COLUMNS)
THREE_INTERVALS = pd.DataFrame([(0.6, 0.8, 1), (0.8, 1.0, 57), (1.0, np.inf, 1)], columns=COLUMNS)
LEFT = "Interval(lower, upper, count=count)"


def with_own_shapes(model, other, copies=1):
    data = pd.concat([THREE_INTERVALS.assign(lot="a"), other.assign(lot="b")], ignore_index=True)
    shape = "sigma" if model is sc.LogNormal else "shape"
    data["count"] *= np.where(data["lot"] == "b", copies, 1)
    return model.from_formula(f"{LEFT} ~ 0 + lot", data, formulas={shape: "~ 0 + lot"}).fit()


@pytest.mark.parametrize("copies", [1, 10, 1000])
@pytest.mark.parametrize("model", [sc.Weibull, sc.LogNormal, sc.LogLogistic])
def test_a_lot_that_fails_in_two_neighbouring_intervals_has_no_shape(model, copies):
    with pytest.raises(sc.NoEstimateError, match=r"do not bound '\w+\[b\]'"):
        with_own_shapes(model, TWO_INTERVALS, copies)
    data = TWO_INTERVALS.assign(count=TWO_INTERVALS["count"] * copies)
    with pytest.raises(sc.NoEstimateError, match="do not hold the spread"):
        model.from_formula(f"{LEFT} ~ 1", data).fit()


def test_a_maximum_that_is_flat_but_true_is_kept():
    """Two inspections fix two parameters, so the fit repeats the proportions that failed."""
    rows = [(0, 1, 10), (1, 2, 1), (2, np.inf, 10)]
    res = sc.LogNormal.from_formula(f"{LEFT} ~ 1", pd.DataFrame(rows, columns=COLUMNS)).fit()
    assert res.bse["sigma"] > 0.9 * res.params["sigma"]
    assert list(res.predict(which="cdf", at=[1, 2])) == pytest.approx([10 / 21, 11 / 21])


@pytest.mark.parametrize("withdrawn_at_once", [0, 1])
@pytest.mark.parametrize("seed", [13, 89])
def test_a_local_maximum_just_below_the_power_function_is_no_estimate(seed, withdrawn_at_once):
    """A unit that leaves at once changes no likelihood, but takes the limit off its formula."""
    times = np.random.default_rng(seed).gamma(0.2, size=80) ** 0.3
    data = pd.DataFrame({"time": [*times, *[1e-9] * withdrawn_at_once]})
    data["event"] = data["time"] > 1e-9
    index = -1 / np.log(times / times.max()).mean()
    at_limit = stats.powerlaw.logpdf(times, index, scale=times.max()).sum()
    shape, power, _, scale = stats.gengamma.fit(times, 0.2, 1 / 0.3, floc=0, scale=1)
    assert stats.gengamma.logpdf(times, shape, power, scale=scale).sum() < at_limit
    with pytest.raises(sc.NoEstimateError, match="power function"):
        sc.GeneralizedGamma.from_formula("Surv(time, event) ~ 1", data).fit()
