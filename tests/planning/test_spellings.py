"""A name works wherever its twin does, and seeds follow one rule."""

import inspect

import pandas as pd
import pytest

import survcens as sc
from survcens.cli import main
from survcens.inference.estimators.registry import ESTIMATORS
from survcens.inference.intervals.methods import names_of_methods

LIFE = sc.Weibull.distribution(shape=2, scale=10)
SCHEME = sc.TypeII(12, 8)
TWINS = [("percentile", "bootstrap"), ("t", "bootstrap-t")]


@pytest.fixture(scope="module")
def res():
    return sc.Weibull.from_formula("time ~ 1", SCHEME.simulate(LIFE, rng=1)).fit()


@pytest.mark.parametrize("names", TWINS)
def test_a_bootstrap_takes_the_names_of_a_study(res, names):
    boot = res.bootstrap(99, rng=1)
    one, other = (boot.conf_int(method=name) for name in names)
    pd.testing.assert_frame_equal(one, other)
    assert one.attrs == other.attrs
    median = boot.get_prediction(which="quantile", at=0.5)
    pd.testing.assert_frame_equal(*(median.summary_frame(method=name) for name in names))


@pytest.mark.parametrize("names", TWINS)
def test_a_study_takes_the_names_of_a_bootstrap(names):
    table = sc.study(LIFE, SCHEME, [], names, nrep=10, nboot=39, rng=1).table()
    pd.testing.assert_frame_equal(table[names[0]], table[names[1]])


def test_other_estimators_take_the_names_of_their_own_intervals(res):
    close = res.amle()
    pd.testing.assert_frame_equal(close.conf_int(method="amle"), close.conf_int())
    pd.testing.assert_frame_equal(close.conf_int(method="amle-wald"), close.conf_int(method="wald"))
    boot = res.model.fit(estimator="spacings").bootstrap(99, rng=1)
    pd.testing.assert_frame_equal(boot.conf_int(method="spacings-bootstrap"), boot.conf_int())
    with pytest.raises(sc.DataError, match="not known"):
        res.bootstrap(99, rng=1).conf_int(method="spacings-bootstrap")


@pytest.mark.parametrize(("method", "call"), [("bootstrap-t", "bootstrap"), ("hpd", "bayes")])
def test_a_method_of_another_result_names_that_result(res, method, call):
    with pytest.raises(sc.DataError, match=rf"use fit\(\).{call}\(\)"):
        res.conf_int(method=method)


def test_the_flags_offer_what_the_registries_hold(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    shown = "".join(capsys.readouterr().out.split())
    assert all(name in shown for name in (*names_of_methods("likelihood"), *ESTIMATORS))


def public_functions():
    for name in sc.__all__:
        found = getattr(sc, name)
        members = inspect.getmembers(found) if inspect.isclass(found) else [(name, found)]
        yield from (each for key, each in members if inspect.isfunction(each) and key[0] != "_")


def test_planning_values_have_two_names():
    taking = {
        each
        for each in public_functions()
        if {"life", "dist"} & set(inspect.signature(each).parameters)
        and each.__name__ not in ("checked_law", "under", "run_on", "allowable_stress")
    }
    assert len(taking) >= 17
    for function in taking:
        with pytest.raises(sc.DataError, match="two names"):
            function(life=LIFE, dist=LIFE)
    assert SCHEME.expected_duration(life=LIFE) == SCHEME.expected_duration(dist=LIFE)
    assert sc.study(life=LIFE, schemes=SCHEME, nrep=5).nrep == 5


def test_a_figure_for_planning_repeats_without_a_seed():
    two = sc.Weibull.distribution(shape=2, scale=[1, 2])
    scheme = sc.BalancedJoint("2, 0*7")
    assert sc.expected_volume(scheme, two, nrep=50) == sc.expected_volume(scheme, two, nrep=50)
