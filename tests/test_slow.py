"""Long simulations: run them with `pytest -m levels`."""

import zlib

import pytest
from pytest import approx

import survcens as sc
from benchmarks import papers
from benchmarks.settings import PAPERS, PRINTED, schemes_of

from .support import cautions_allowed, slow

pytestmark = slow("levels")

NREP = 20_000
WITHIN_ERROR = approx(0.95, abs=3 * (0.95 * 0.05 / NREP) ** 0.5)


def small_tests():
    """Failure-driven tests from three failures up, where "best" is the exact interval."""
    weibull = sc.Weibull.distribution(shape=1.5, scale=1)
    for removals in ("0, 0, 0", "0, 0, 27", "5, 0, 0, 2", "0*4, 25", "0, 0, 3, 0, 3, 0, 0, 5"):
        yield weibull, sc.Progressive(removals)
    yield sc.InverseWeibull.distribution(shape=2, scale=1), sc.Progressive("2, 0, 5")
    yield weibull, sc.DoublyTypeII(10, unobserved=2, failures=6)
    yield weibull, sc.GeneralProgressive(3, "4, 0, 2")
    yield sc.LogNormal.distribution(mu=0, sigma=1), sc.TypeII(20, 3)
    yield sc.LogLogistic.distribution(shape=2, scale=1), sc.TypeII(10, 4)


def papers_tests():
    """The papers' simulated settings in which ten failures or more are expected."""
    for key, paper in PAPERS.items():
        rows = PRINTED[(PRINTED["paper"] == key) & (PRINTED["method"] != "plan")]
        # A power of the times changes the shape and no interval's coverage, so one shape serves.
        dist = paper.truth(rows["shape"].iloc[0])
        for scheme in schemes_of(rows).values():
            if round(scheme.expected_failures(dist), 1) >= 10:
                yield dist, scheme


def coverage(dist, scheme, method):
    """How often the 95% interval covers each lifetime parameter."""
    # A seed of its own keeps a cell's noise from being that of its neighbours.
    seed = zlib.crc32(repr(scheme).encode())
    options = {"nrep": NREP, "nboot": 999, "lengths": False, "n_jobs": -1}
    with cautions_allowed():
        found = sc.study(dist, scheme, [], [method], rng=seed, **options).intervals
    found = found[found["param"].isin(dist.params.keys())]
    assert (found["n_valid"] > 0.99 * NREP).all()
    return found["coverage"]


@pytest.mark.parametrize(("dist", "scheme"), list(small_tests()), ids=str)
def test_exact_limits_hold_their_level_from_three_failures(dist, scheme):
    assert all(covered == WITHIN_ERROR for covered in coverage(dist, scheme, "exact"))


@pytest.mark.parametrize(("dist", "scheme"), list(papers_tests()), ids=str)
def test_best_limits_hold_their_level_in_the_papers_settings(dist, scheme):
    assert (100 * coverage(dist, scheme, "best")).round(1).between(94, 96).all()


def test_mondal_and_kundus_whole_study():
    with cautions_allowed():
        table = papers.rerun("mondal")
    wald = table.query("method == 'wald' and figure == 'coverage'")
    assert len(wald) == 18 * 3
    assert wald["ours"].to_numpy() == approx(wald["printed"].astype(float), abs=0.015)
