"""Forecasts with replacement, their totals and costs, and the order of the coming failures."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc


def known(ages, shape, **options):
    """A fleet whose life is known to have the scale 100."""
    ages = np.append(50, ages)
    fixed = {"shape": shape, "scale": 100}
    return sc.Weibull(ages, event=np.arange(len(ages)) == 0, fixed=fixed, **options).fit()


def next_failures(ages, shape, rng, size):
    hazard = (ages / 100) ** shape + rng.exponential(size=(size, len(ages)))
    return 100 * hazard ** (1 / shape) - ages


def by_simulation(ages, shape, edges, *, delays=0, warranty=np.inf, replace=True):
    """The counts of 10,000 fleets, (fleets, periods and their total)."""
    rng = np.random.default_rng(1)
    clock = next_failures(ages, shape, rng, 10_000) + delays
    counts = np.zeros((len(clock), len(edges)))
    while (clock < edges[-1]).any():
        counted = np.where(clock - delays + ages < warranty, clock, np.inf)
        counts += (counted[..., None] < edges).sum(axis=1)
        clock += 100 * rng.weibull(shape, clock.shape) if replace else np.inf
    return np.c_[np.diff(counts), counts[:, -1]]


def assert_agrees(table, counts):
    table = pd.concat([table, pd.DataFrame([table.attrs["total"]])])
    error = counts.std(axis=0) / np.sqrt(len(counts))
    assert (abs(table["at_estimate"] - counts.mean(axis=0)) < 4 * error + 1e-3).all()
    assert table["estimate"].tolist() == approx(table["at_estimate"].tolist())
    limits = np.quantile(counts, [0.05, 0.95], axis=0).T
    assert table[["lower", "upper"]].to_numpy() == approx(limits, abs=1)
    assert ((counts > table["upper"].to_numpy()).mean(axis=0) < 0.065).all()


@pytest.mark.parametrize(("shape", "positions"), [(0.5, 3), (1.5, 1), (2.5, 25), (12, 8)])
def test_spares_are_those_of_a_simulated_fleet(shape, positions):
    ages = np.linspace(80, 5, positions)
    table = known(ages, shape).predict_failures(
        alpha=0.1, within=90, periods=3, replace=True, rng=1
    )
    assert_agrees(table, by_simulation(ages, shape, 90 * np.arange(4)))


@pytest.mark.parametrize("replace", [False, True])
def test_a_warranty_and_shipments_with_their_total(replace):
    ages, shipped = np.array([20.0, 70, 140, 200]), [3, 0, 9]
    table = known(ages, 1.8).predict_failures(
        alpha=0.1, within=70, periods=4, warranty=165, shipments=shipped, replace=replace, rng=1
    )
    delays = np.r_[0 * ages, np.repeat([0, 70, 140], shipped)]
    options = {"delays": delays, "warranty": 165, "replace": replace}
    assert_agrees(
        table, by_simulation(np.r_[ages, np.zeros(12)], 1.8, 70 * np.arange(5), **options)
    )


def test_exponential_spares_are_negative_binomial():
    res = sc.Exponential([40, 300], event=[1, 0], count=[12, 50], form="rate").fit()
    posterior = res.bayes({"rate": sc.priors.Gamma(1, 20)}, rng=1)
    table = posterior.predict_failures(within=[500, 4000], replace=True, rng=1)
    for within, row in table.iterrows():
        count = stats.nbinom(13, 15500 / (15500 + 50 * within))
        assert row.tolist()[:3] == approx([count.mean(), *count.interval(0.95)], rel=0.02, abs=1)
        assert row["at_estimate"] == approx(50 * within * res.params["rate"], rel=1e-3)


def test_each_position_is_refilled_at_its_own_conditions():
    rng = np.random.default_rng(3)
    load = rng.uniform(0, 2, 1500)
    life = rng.exponential(100 * np.exp(-load))
    data = pd.DataFrame({"t": np.minimum(life, 30), "event": life < 30, "load": load})
    res = sc.Exponential.from_formula("t ~ load", data).fit()
    rates = 1 / res.predict(data[~data["event"]])
    found = res.predict_failures(within=200, replace=True, rng=1).iloc[0]
    assert found["at_estimate"] == approx(200 * rates.sum(), rel=1e-3)
    rows = np.c_[np.ones(len(rates)), load[~data["event"]]]
    slope = 200 * rates.to_numpy() @ rows
    deviation = np.sqrt(slope @ res.cov_params() @ slope + found["at_estimate"])
    assert found["upper"] - found["lower"] == approx(2 * 1.96 * deviation, rel=0.05)


def test_a_cost_multiplies_every_figure():
    res = known([10.0, 60], 2)
    counts, costs = (res.predict_failures(within=50, periods=2, cost=c, rng=1) for c in (None, 2.5))
    assert costs.to_numpy() == approx(2.5 * counts.to_numpy())
    assert costs.attrs["total"] == approx({k: 2.5 * v for k, v in counts.attrs["total"].items()})


def test_spares_have_no_upper_end():
    table = known([10.0], 2).predict_failures(within=50, replace=True, side="lower", rng=1)
    assert table["upper"].item() == np.inf


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"within": 5, "cost": 0}, "cost must be a positive"),
        ({"within": 5, "replace": "no"}, "True or False"),
        ({"by": 500, "replace": True}, "within="),
    ],
)
def test_bad_forecasts_are_refused(options, words):
    with pytest.raises(sc.DataError, match=words):
        known([10.0], 2).predict_failures(**options)


def test_the_order_of_a_failure_does_not_depend_on_the_rows():
    counted = known([90.0], 2, count=[1, 15]).predict_lifetimes(order=5, rng=1)
    pd.testing.assert_frame_equal(known(np.full(15, 90.0), 2).predict_lifetimes(order=5), counted)
    hazard = 0.81 - np.log(stats.beta(11, 5).median())
    assert counted["median"].item() == approx(100 * np.sqrt(hazard))
    with pytest.raises(sc.DataError, match="order=16 is more than the 15 units"):
        known(np.full(15, 90.0), 2).predict_lifetimes(order=16)


@pytest.mark.parametrize(
    ("units", "order"), [(6, 1), (6, 6), pytest.param(400, 30, marks=pytest.mark.slow)]
)
def test_units_of_several_ages_fail_in_order_from_now(units, order):
    ages = np.linspace(3, 120, units)
    found = known(ages, 2).predict_lifetimes(0.2, order=order, rng=1)
    waits = np.sort(next_failures(ages, 2, np.random.default_rng(1), 4_000_000 // (units + 200)))
    waits = waits[:, order - 1]
    assert found.index.tolist() == ["from now"]
    expected = [0, units, *np.quantile(waits, [0.5, 0.1, 0.9]), waits.mean()]
    assert found.iloc[0].tolist() == approx(expected, rel=0.05)
