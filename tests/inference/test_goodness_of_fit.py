"""Tests of fit: their statistics, their level and their power."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import survcens as sc

from ..support import example_fit, scheme_name, simulated_fit, thinned, truth


def test_the_statistics_of_a_complete_sample_are_the_textbook_ones():
    res = example_fit("flood_complete")
    times, cdf = np.sort(res.model.endog), res.distribution().cdf
    darling = -20 - np.mean((2 * np.arange(20) + 1) * np.log(cdf(times) * (1 - cdf(times[::-1]))))
    expected = [
        stats.kstest(times, cdf).statistic,
        darling,
        stats.cramervonmises(times, cdf).statistic,
    ]
    assert res.gof(nrep=9, rng=1)["statistic"].tolist() == approx(expected)


def test_the_statistics_of_a_doubly_censored_sample_span_the_failures_seen():
    res = simulated_fit(sc.Weibull, sc.DoublyTypeII(20, unobserved=4, failures=15))
    seen, ranks = np.unique(res.distribution().cdf(res.model.endog)), np.arange(5, 16)
    steps = list(zip(ranks / 20, seen[:-1], seen[1:], strict=False))

    def squared(weight):
        return 20 * sum(
            integrate.quad(lambda u, h=height: (h - u) ** 2 * weight(u), *ends)[0]
            for height, *ends in steps
        )

    ks = max((ranks / 20 - seen).max(), (seen - (ranks - 1) / 20).max())
    expected = [ks, squared(lambda u: 1 / (u * (1 - u))), squared(lambda u: 1)]
    assert res.gof(nrep=9, rng=1)["statistic"].tolist() == approx(expected)


@pytest.mark.parametrize(
    "scheme",
    thinned(
        [
            sc.HybridI(30, 20, 1.2),
            sc.Progressive("5, 0*13, 5"),
            sc.GeneralProgressive(4, "5, 0*13, 5"),
        ],
        3,
    ),
    ids=scheme_name,
)
def test_pvalues_are_uniform(scheme):
    pvalues = np.array(
        [
            simulated_fit(sc.Weibull, scheme, seed).gof(nrep=199, rng=seed + 1000)["pvalue"]
            for seed in range(200)
        ]
    )
    assert all(stats.kstest(column, "uniform").pvalue > 0.005 for column in pvalues.T)


def test_a_wrong_family_is_rejected():
    test = sc.TypeII(150, 120).simulate(truth("InverseWeibull"), rng=1)
    assert (sc.Weibull.from_formula("time ~ 1", test).fit().gof(rng=1)["pvalue"] < 0.005).all()
