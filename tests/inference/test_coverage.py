"""Long simulations: run them with `pytest -m levels`."""

import zlib

import numpy as np
import pytest
from pytest import approx

import survcens as sc
from benchmarks import papers
from benchmarks.settings import PAPERS, PRINTED, schemes_of

from ..support import cautions_allowed, slow

pytestmark = slow("levels")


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


def settings_in(key):
    """A paper's simulated settings in which ten failures or more are expected."""
    rows = PRINTED[(PRINTED["paper"] == key) & (PRINTED["method"] != "plan")]
    # A power of the times changes the shape and no interval's coverage, so one shape serves.
    dist = PAPERS[key].truth(rows["shape"].iloc[0])
    schemes = schemes_of(rows).values()
    return [(dist, each) for each in schemes if round(each.expected_failures(dist), 1) >= 10]


def coverage(dist, scheme, method, nrep, nboot):
    """How often the 95% interval covers each lifetime parameter."""
    # A seed of its own keeps a cell's noise from being that of its neighbours.
    seed = zlib.crc32(repr(scheme).encode())
    with cautions_allowed():
        study = sc.study(
            dist, scheme, [], [method], nrep=nrep, nboot=nboot, lengths=False, rng=seed
        )
    found = study.intervals[study.intervals["param"].isin(dist.params.keys())]
    assert (found["n_valid"] > 0.99 * nrep).all()
    return found["coverage"].to_numpy()


def within(errors, nrep):
    return approx(0.95, abs=errors * (0.95 * 0.05 / nrep) ** 0.5)


@pytest.mark.parametrize(("dist", "scheme"), list(small_tests()), ids=str)
def test_exact_limits_hold_their_level_from_three_failures(dist, scheme):
    assert coverage(dist, scheme, "exact", 20_000, 999) == within(3, 20_000)


@pytest.mark.parametrize("key", PAPERS)
def test_best_limits_hold_their_level_in_a_papers_settings(key):
    """The mean over the settings is held to 1%, and each of some 100 cells to its own error."""
    covered = np.array([coverage(*each, "best", 2000, 199) for each in settings_in(key)])
    assert covered == within(4, 2000)
    assert covered.mean(axis=0) == approx(0.95, abs=0.01)


def test_the_coverage_of_wald_intervals_in_mondal_and_kundus_study():
    rows = PRINTED.query("paper == 'mondal' and method == 'wald' and figure == 'coverage'")
    assert len(rows) == 18 * 3
    paper = PAPERS["mondal"]
    for shape, printed in rows.groupby("shape"):
        with cautions_allowed():
            figures = papers.studied(paper, paper.truth(shape), printed, prior=0, n_jobs=1)
            ours = {figure[:4]: figure[4] for figure in figures}
        found = [ours[tuple(key)] for key in printed[papers.KEYS].to_numpy()]
        assert found == approx(list(printed["printed"].astype(float)), abs=0.015)
