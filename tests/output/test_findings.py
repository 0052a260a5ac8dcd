"""A fit, a bootstrap and a posterior answer the same questions by the same calls."""

import io
import re

import numpy as np
import pytest
from scipy import stats

import survcens as sc

TIMES = [1.0, 2.0, 7.0, 4.0, 6.0]


@pytest.fixture(scope="module")
def res():
    return sc.Exponential(TIMES, event=[1, 1, 1, 0, 0], form="rate").fit()


def answers_in(summary):
    return {row[0]: np.array(row[1:], float) for row in summary.tables[-1].data[1:]}


def test_a_posterior_predicts_its_mean(res):
    """The rate is Gamma(3, 20), so the mean of exp(-5 rate) is 0.8 cubed."""
    post = res.bayes(draws=40_000, rng=1)
    assert post.predict(which="survival", at=5) == pytest.approx(0.8**3, rel=0.01)
    found = answers_in(post.summary(0.1, "equal", ages=5))["R(5)"]
    limits = np.exp(-5 * stats.gamma(3, scale=1 / 20).ppf([0.95, 0.05]))
    assert found == pytest.approx([0.8**3, *limits], rel=0.03)


def test_a_bootstrap_answers_from_its_own_replicates():
    life = sc.Exponential.distribution(rate=0.2)
    test = sc.TypeII(12, 8).simulate(life, rng=1)
    fit = sc.Exponential.from_formula("time ~ 1", test, form="rate").fit()
    boot = fit.bootstrap(400, rng=1)
    rates = boot.draws["rate"]
    assert boot.predict(which="mean") == pytest.approx(1 / fit.params["rate"])
    found = answers_in(boot.summary(0.1, quantiles=0.5))["median"]
    assert found[1:] == pytest.approx(np.log(2) / rates.quantile([0.95, 0.05]).to_numpy(), rel=0.03)
    expected = 4 * (1 - np.exp(-3 * rates)).mean()
    assert boot.predict_failures(within=3, rng=1)["estimate"].item() == pytest.approx(expected)


def test_what_is_returned_is_exported(res):
    plain = sc.Weibull(TIMES).fit()
    returned = [plain.amle(), plain.bootstrap(20, rng=1), plain.confidence_region()]
    returned += [res.bayes(draws=100, rng=1), res.get_prediction(), sc.mtbf_test(required=9)]
    returned += [sc.Surv(TIMES), sc.TypeII(5, 2).expected_duration(plain.distribution())]
    assert all(getattr(sc, type(each).__name__) is type(each) for each in returned)


def test_every_result_says_what_was_fixed():
    fit = sc.Weibull(TIMES, fixed={"shape": 2}).fit()
    for result in (fit, fit.bootstrap(20, rng=1), fit.bayes(draws=1000, rng=1)):
        assert result.fixed == pytest.approx({"shape": 2})


def test_a_saved_result_names_no_inner_module(res):
    cured = sc.cure(sc.Exponential)([1, 2, 3, 50, 50], event=[1, 1, 1, 0, 0]).fit()
    for result in (res, cured, res.bayes(draws=100, rng=1), sc.Weibull(TIMES).fit().amle()):
        file = io.BytesIO()
        result.save(file)
        assert not re.findall(rb"survcens\.\w+", file.getvalue())
        file.seek(0)
        assert sc.LifetimeResults.load(file).params.equals(result.params)


def test_a_report_states_a_seed_that_repeats_a_generators_draws(res, tmp_path):
    res.report(tmp_path / "a.html", method="log", within=3, rng=np.random.default_rng(5))
    first = (tmp_path / "a.html").read_text(encoding="utf-8")
    seed = int(re.search(r"Seed (\d+)\.", first)[1])
    res.report(tmp_path / "b.html", method="log", within=3, rng=seed)
    assert (tmp_path / "b.html").read_text(encoding="utf-8") == first
