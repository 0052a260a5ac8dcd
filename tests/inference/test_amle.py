"""The approximate MLE, against the MLE and closed forms."""

import numpy as np
import pytest
from pytest import approx

import survcens as sc

from ..support import example_fit, scheme_name, schemes, simulated_fit


@pytest.mark.parametrize("scheme", [s for s in schemes(8) if not s.inspected], ids=scheme_name)
@pytest.mark.parametrize(
    "model", [sc.Weibull, sc.InverseWeibull, sc.LogNormal, sc.LogLogistic, sc.Exponential]
)
def test_the_amle_is_close_to_the_mle(model, scheme):
    res = simulated_fit(model, scheme)
    amle = res.amle()
    assert (abs(amle.params - res.params) < 0.6 * res.bse).all()
    assert amle.bse.to_numpy() == approx(res.bse.to_numpy(), rel=0.15)
    assert "AMLE" in str(amle.summary())


def test_amle_errors_are_from_the_observed_information():
    res = example_fit("air_hybrid_1")
    amle = res.amle()
    errors = np.sqrt(np.diag(np.linalg.inv(-res.model.hessian(amle.params))))
    assert amle.bse.to_numpy() == approx(errors)
    assert amle.conf_int(method="wald")[1].to_numpy() == approx(
        amle.params.to_numpy() + 1.959964 * errors
    )


def test_the_amle_of_a_doubly_censored_exponential():
    """With z = log(t / scale), each term of the score is replaced by its tangent."""
    n, r, s = 20, 4, 15
    res = simulated_fit(sc.Exponential, sc.DoublyTypeII(n, unobserved=r, failures=s))
    x, level = np.log(np.unique(res.model.endog)), -np.log1p(-np.arange(r + 1, s + 1) / (n + 1))

    def score(z):
        terms = 1 - np.exp(z)
        terms[0] += r * np.exp(z[0]) / np.expm1(np.exp(z[0]))
        terms[-1] -= (n - s) * np.exp(z[-1])
        return terms

    at = np.log(level)
    slope = (score(at + 1e-6) - score(at - 1e-6)) / 2e-6
    log_scale = (score(at) + slope * (x - at)).sum() / slope.sum()
    assert res.amle().params["scale"] == approx(np.exp(log_scale))
