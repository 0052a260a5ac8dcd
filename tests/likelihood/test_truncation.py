"""Right truncation: units that are on record only because they failed by some age."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.inference.simulation.fleet import FleetSimulator
from survcens.likelihood.loglik import Likelihood

from ..support import FAMILIES

TRUNCATED = "Surv(t, right_truncation=limit) ~ 1"


def returned(size=300):
    rng = np.random.default_rng(1)
    life, limit = 40 * rng.weibull(1.5, size), rng.uniform(20, 100, size)
    return pd.DataFrame({"t": life, "limit": limit})[life < limit]


def fit(size=300):
    return sc.Weibull.from_formula(TRUNCATED, returned(size)).fit()


LIVES = [
    *(getattr(sc, name).distribution(**values) for name, (values, _) in FAMILIES.items()),
    sc.cure(sc.Weibull).distribution(scale=1, shape=2, fraction=0.7),
    sc.threshold(sc.Weibull).distribution(scale=1, shape=2, threshold=0.05),
    sc.step_stress(sc.Weibull, {"start": [0, 0.4]}).distribution(scale=[2, 1], shape=1.5),
]


@pytest.mark.parametrize("life", LIVES, ids=repr)
def test_the_likelihood_is_divided_by_the_probability_of_being_on_record(life):
    a, b, c, d, e = life.ppf([0.05, 0.2, 0.3, 0.45, 0.6])
    # Exact; exact after a late entry; in an interval; and a survivor that is not truncated.
    rows = sc.Interval(
        [b, c, b, d],
        [b, c, d, np.inf],
        [1, 2, 3, 4],
        [0, a, a, a],
        right_truncation=[d, e, e, None],
    )
    right = np.log(
        [
            life.pdf(b) / life.cdf(d),
            life.pdf(c) / (life.cdf(e) - life.cdf(a)),
            (life.cdf(d) - life.cdf(b)) / (life.cdf(e) - life.cdf(a)),
            life.sf(d) / life.sf(a),
        ]
    )
    layout, theta, design = life.frozen
    design = None if design is None else np.repeat(design, 4, axis=0)
    found = Likelihood(layout, rows.sample(design, None)).value(theta)
    assert found.item() == approx(right @ [1, 2, 3, 4])


def test_competing_risks_are_truncated_together():
    data = returned().assign(mode=lambda frame: np.where(frame.index % 3, "a", "b"))
    formula = "Surv(t, cause=mode, right_truncation=limit) ~ 1"
    res = sc.competing(sc.Exponential).from_formula(formula, data).fit()
    pooled = sc.Exponential.from_formula(TRUNCATED, data[["t", "limit"]]).fit()
    # Constant hazards split the pooled rate in the proportions of the failures.
    proportions = data["mode"].value_counts(normalize=True).sort_index().to_numpy()
    assert res.params.to_numpy() == approx(pooled.params.item() / proportions, rel=1e-5)


def test_the_fit_is_the_maximum_and_survives_saving():
    res, data = fit(), returned()

    def loglik(scale, shape):
        life = stats.weibull_min(shape, scale=scale)
        return (life.logpdf(data["t"]) - life.logcdf(data["limit"])).sum()

    assert res.llf == approx(loglik(*res.params))
    for step in ([1.001, 1], [0.999, 1], [1, 1.001], [1, 0.999]):
        assert loglik(*res.params * step) < res.llf
    assert pickle.loads(pickle.dumps(res)).model.fit().llf == approx(res.llf)


def test_simulated_units_fail_by_their_limits():
    own = fit().fitted.fit
    drawn = FleetSimulator(own.sample).draw(own, np.zeros(50, int), np.random.default_rng(1))
    life = fit().distribution()
    uniform = life.cdf(np.exp(drawn.log_time)) / life.cdf(np.exp(drawn.log_truncation))
    assert drawn.failed.all() and stats.kstest(uniform.ravel(), "uniform").pvalue > 0.01


def test_plots_allow_for_the_units_that_are_not_on_record():
    res = fit()
    lines = res.plot("probability", Figure().subplots()).get_lines()
    times, failed = next(line for line in lines if line.get_label() == "data").get_data()
    assert failed == approx(stats.weibull_min.cdf(times, 1.5, scale=40), abs=0.06)
    observed, fitted = res.plot("pp", Figure().subplots()).get_lines()[1].get_data()
    assert observed == approx(fitted, abs=0.06)


@pytest.mark.parametrize(
    "method",
    [
        lambda res: res.gof(),
        lambda res: res.conf_int(method="exact"),
        lambda res: res.model.fit(estimator="spacings"),
        lambda res: res.model.fit(estimator="rank-regression"),
        lambda res: res.bayes(method="gibbs"),
        lambda res: res.predict_failures(within=1, shipments=[10]),
    ],
)
def test_methods_that_would_ignore_it_refuse(method):
    with pytest.raises(sc.SurvcensError):
        method(fit(60))


def test_failures_that_only_grow_more_frequent_have_no_estimate():
    with pytest.raises(sc.NoEstimateError, match="right-truncated"):
        sc.Exponential(sc.Surv([6, 8, 9, 9.5], right_truncation=10)).fit()


@pytest.mark.parametrize(
    ("event", "limit", "message"), [([1, 0], 9, "survivor"), ([1, 1], 4, "before the failure")]
)
def test_a_row_that_could_not_be_on_record_is_named(event, limit, message):
    with pytest.raises(sc.DataError, match=f"row 1.*{message}"):
        sc.Surv([3, 5], event, right_truncation=limit)
