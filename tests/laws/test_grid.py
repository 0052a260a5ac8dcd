"""Every family under every scheme, and the docs' table of what works where."""

import re

import numpy as np
import pytest
from scipy import stats

import survcens as sc

from ..support import FAMILIES, ROOT, cautions_allowed, formula_for, grid, scheme_name, truth


def fitted(family, scheme):
    dist = truth(family, len(scheme.line_sizes))
    return dist, getattr(sc, family).from_formula(
        formula_for(scheme), scheme.simulate(dist, rng=5)
    ).fit()


@pytest.mark.parametrize(("family", "scheme"), grid(FAMILIES, 40, turn=0))
def test_simulate_fit_bootstrap_bayes(family, scheme):
    dist, res = fitted(family, scheme)
    names = list(dist.params)
    drop = res.llf - res.model.loglike(res.params.to_dict() | dist.params)
    assert 0 <= 2 * drop < stats.chi2.isf(1e-4, len(names))
    with cautions_allowed():
        boot = res.bootstrap(60, rng=1)
        # Where a family tends to another, a flat prior leaves no proper posterior.
        shapes = (
            names[len(scheme.line_sizes) :] if getattr(sc, family).family.relatives.limiting else []
        )
        prior = {
            name: stats.norm(0, 3) if name == "q" else sc.priors.Gamma(1, 0.3) for name in shapes
        }
        post = res.bayes(prior, draws=1000, rng=1)
    assert boot.n_failed <= 3
    assert post.ess > 200
    for spread in (
        np.subtract(*boot.draws.quantile([0.84, 0.16]).to_numpy()) / 2,
        np.diff(post.conf_int(0.32, "equal"))[:, 0] / 2,
    ):
        assert np.abs(np.log(spread / res.bse)).max() < np.log(2)
    assert (abs(post.estimate("absolute") - res.params) < res.bse).all()


METHODS = {
    "AMLE": lambda res: res.amle(),
    "exact": lambda res: res.conf_int(0.2, method="exact", nrep=200, rng=1),
    "pivot, region": lambda res: (res.conf_int(method="pivot"), res.confidence_region()),
    "Gibbs": lambda res: res.bayes(
        dict.fromkeys(res.params.index.intersection(["shape", "scale"])[-1:], sc.priors.Gamma(1, 1))
        if res.model.family.shapes
        else None,
        "gibbs",
        draws=100,
        rng=1,
    ),
    "flat prior": lambda res: res.bayes(draws=100, rng=1),
    "gof": lambda res: res.gof(nrep=9, rng=1),
}


def with_proper_priors(res):
    prior = {
        name: stats.norm(0, 3) if name == "q" else sc.priors.Gamma(1, 0.3)
        for name in res.params.index
    }
    return res.bayes(prior, draws=100, rng=1)


# The words of each remedy that a refusal may give, and a call that follows it.
REMEDIES = {
    "the MLE from fit()": lambda res: res.model.fit(),
    # "best" calibrates the profile, which is tried here in its place for speed.
    'method="best"': lambda res: res.conf_int(0.5, "profile"),
    'method="importance"': with_proper_priors,
    "Give a proper prior": with_proper_priors,
    "Use sc.compare": lambda res: res.aicc,
}


def assert_a_remedy_works(res, message):
    remedies = [follow for words, follow in REMEDIES.items() if words in message]
    assert remedies, message
    with cautions_allowed():
        assert remedies[0](res) is not None


def documented():
    """From each name in the tables under "What works where" to its marks."""
    text = (
        (ROOT / "docs" / "intervals.md")
        .read_text(encoding="utf-8")
        .split("## What works where")[1]
        .split("\n## ")[0]
    )
    marks = {}
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
        )
        for names, *cells in rows:
            for name in re.findall(r"`(\w+)`", names):
                marks[name] = dict(zip(header[1:], cells, strict=True))
    return marks


@pytest.mark.parametrize(("family", "scheme"), grid(FAMILIES, 30, each=5, turn=1))
def test_the_table_of_what_works_where(family, scheme):
    marks, res = documented(), fitted(family, scheme)[1]
    for method, call in METHODS.items():
        by_scheme = marks[scheme_name(scheme)][method].split(", ")
        expected = marks[family][method] == "yes" and bool({"yes", family} & set(by_scheme))
        # With nothing but a scale to estimate, every scheme has an exact interval.
        expected |= method == "exact" and not res.model.family.shapes
        try:
            with cautions_allowed():
                works = call(res) is not None
        except sc.SurvcensError as error:
            works = False
            assert_a_remedy_works(res, str(error))
        assert works == expected, method
