"""Simulation studies: known figures, every method, and any number of workers."""

import threading
import time
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc

from ..support import cautions_allowed, scheme_name, schemes, thinned, truth

UNIT = sc.Weibull.distribution(shape=1, rate=1)


def shape_rows(table):
    return table[table["param"] == "shape"]


def test_mondal_and_kundus_means():
    dist = sc.Weibull.distribution(shape=0.5, rate=[0.5, 1])
    with cautions_allowed():
        table = sc.study(dist, sc.BalancedJoint("7, 0*13, 3"), nrep=40_000, rng=1).estimates
    assert table["param"].tolist() == ["rate[A]", "rate[B]", "shape"]
    # Their figures are from 10,000 tests, and so have twice the error of ours.
    assert (
        abs(table["mean"] - [0.577, 1.154, 0.550]) < 3 * np.sqrt(5) * table["bias_se"] + 5e-4
    ).all()


def test_mokhtaris_settings():
    plans = [sc.ProgressiveHybrid(text, 1) for text in ("0*4, 25", "25, 0*4", "50, 0*49")]
    with cautions_allowed():
        rows = shape_rows(sc.study(UNIT, plans, nrep=100_000, rng=1).estimates)
    assert rows["bias"].iloc[0] == approx(0.63, abs=0.02)
    assert rows["mse"].iloc[0] == approx(1.63, abs=4 * rows["mse_se"].iloc[0])
    assert rows["bias"].iloc[2] == approx(0.021, abs=0.002)


@pytest.mark.parametrize(
    ("removals", "expected"),
    [
        pytest.param("0*4, 25", [0.841, 0.886, 0.686], marks=pytest.mark.slow),
        ("0, 0, 3, 0, 3, 0, 0, 5", [0.887, 0.917, 0.797]),
    ],
)
def test_the_usual_intervals_fall_short(removals, expected):
    found = sc.study(
        UNIT,
        sc.Progressive(removals),
        [],
        ["log", "profile", "bootstrap", "exact", "pivot"],
        nrep=2000,
        nboot=399,
        rng=1,
    )
    rows = shape_rows(found.intervals)
    assert (abs(rows["coverage"] - [*expected, 0.95, 0.95]) < 3.5 * rows["coverage_se"]).all()


def test_the_exponential_mean_has_its_known_error():
    found = sc.study(
        sc.Exponential.distribution(scale=3), {"a": sc.TypeII(20, 6)}, nrep=20_000, rng=1
    )
    row = found.estimates.iloc[0]
    assert (row["scheme"], row["n_valid"]) == ("a", 20_000)
    assert row["bias"] == approx(0, abs=4 * row["bias_se"])
    assert row["mse"] == approx(9 / 6, abs=4 * row["mse_se"])
    assert "tabular" in found.estimates.to_latex()
    assert found.estimates.to_csv().startswith(
        ",scheme,estimator,param,mean,median,bias,mse,bias_se,n_valid"
    )


@pytest.mark.parametrize("scheme", thinned(schemes(4), 3), ids=scheme_name)
def test_every_method_on_batches(scheme):
    dist = truth("Weibull", len(scheme.line_sizes))
    estimators = ["mle", "bayes", "lindley", *["amle"] * (not scheme.inspected)]
    intervals = [
        "log",
        "wald",
        "profile",
        "best",
        "bootstrap",
        "bootstrap-t",
        "bca",
        "hpd",
        "equal",
    ]
    intervals += ["amle", "amle-wald"] * (not scheme.inspected)
    found = sc.study(dist, scheme, estimators, intervals, nrep=40, nboot=79, draws=300, rng=1)
    assert list(found.estimates["estimator"].unique()) == estimators
    assert list(found.intervals["interval"].unique()) == intervals
    assert (found.intervals["n_valid"] == 40).all()
    assert (found.intervals["coverage"] >= 0.7).all()
    assert (found.estimates["bias"].abs() < 0.25).all()


def test_tests_without_an_estimate_are_counted():
    overflowing = pytest.warns(sc.SurvcensWarning, match="MSE is not finite for mle of 'rate'")
    with overflowing, pytest.warns(sc.SurvcensWarning, match="had no estimate"):
        found = sc.study(UNIT, sc.TypeI(5, 0.2), nrep=5000, rng=1)
    assert found.n_failed.iloc[0] / 5000 == approx(np.exp(-1), abs=0.025)
    assert (found.estimates["n_valid"] == 5000 - found.n_failed.iloc[0]).all()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"nrep": 10**12}, sc.DataError),
        ({"nrep": 10**7, "nboot": 10**6, "intervals": ["bootstrap"]}, sc.DataError),
        ({"estimators": ["mean"]}, sc.DataError),
        ({"intervals": ["exact"]}, sc.SchemeError),
        ({"n_jobs": 0}, sc.DataError),
    ],
)
def test_bad_requests(options, error):
    with pytest.raises(error):
        sc.study(UNIT, sc.HybridI(20, 10, 2), **options)


def test_memory_follows_the_chunk():
    def maximum(nrep):
        tracemalloc.start()
        sc.study(UNIT, sc.TypeII(20, 10), intervals=["bootstrap"], nrep=nrep, nboot=500, rng=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert maximum(3000) < 1.5 * maximum(600)


def parallel_study(n_jobs):
    plans = [sc.TypeII(20, 10), sc.BinomialRemovals(20, 10, 0.3)]
    return sc.study(
        UNIT, plans, ["mle", "amle"], ["bootstrap"], nrep=2500, nboot=400, rng=7, n_jobs=n_jobs
    )


@pytest.fixture(scope="module")
def serial():
    return parallel_study(1)


def assert_identical(one, other):
    pd.testing.assert_frame_equal(one.estimates, other.estimates, check_exact=True)
    pd.testing.assert_frame_equal(one.intervals, other.intervals, check_exact=True)


def test_workers_do_not_change_the_result(serial):
    assert_identical(parallel_study(2), serial)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("kill", thinned([True, False], 2))
def test_on_a_dask_cluster(serial, kill):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(**options, silence_logs=50) as cluster,
        distributed.Client(cluster) as client,
    ):
        killed = []

        def kill_a_busy_worker():
            for _ in range(3000):
                for nanny in list(cluster.workers.values()):
                    state = cluster.scheduler.workers.get(nanny.worker_address)
                    if state is not None and state.processing:
                        nanny.process.process._process.kill()
                        return killed.append(nanny.worker_address)
                time.sleep(0.01)
            return None

        killer = threading.Thread(target=kill_a_busy_worker if kill else None)
        killer.start()
        with joblib.parallel_config(backend="dask"):
            found = parallel_study(None if kill else 2)
        killer.join()
        assert client.status == "running"
    assert len(killed) == kill
    assert_identical(found, serial)


def test_best_limits_allow_for_replicates_without_an_estimate():
    # With 2.5 failures expected, many replays have none. Ignoring those covered 81%.
    found = sc.study(
        UNIT, sc.ProgressiveHybrid("25, 0*4", 0.5), [], ["best"], nrep=600, nboot=199, rng=1
    )
    assert (found.intervals["coverage"] > 0.93).all()


def test_samples_without_an_interval_are_counted_and_shown():
    # The mean is infinite wherever the estimated shape is at most 1.
    life = sc.LogLogistic.distribution(shape=1.3, scale=10)
    options = {"nrep": 200, "rng": 1}
    with pytest.warns(sc.SurvcensWarning, match="log gave no answer for 'm' in up to"):
        found = sc.study(life, sc.TypeII(10, 6), [], ["log"], targets={"m": "mean"}, **options)
    targets = {"finite": lambda p: 1.0 * (p["shape"] > 1)}
    finite = sc.study(life, sc.TypeII(10, 6), targets=targets, **options).estimates["mean"].iloc[-1]
    (row,) = found.left_out.to_dict("records")
    assert (row["param"], row["samples"]) == ("m", round(200 * (1 - finite)))
    assert f"no answer for {row['samples']} samples" in repr(found)
