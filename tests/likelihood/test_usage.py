"""A warranty on age and usage, against quadrature in SciPy and units simulated one by one."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import survcens as sc
from survcens.cli import main
from survcens.data.nonparametric.usage import with_usage_spread
from survcens.output.plots.positions import positions

AS_OF = pd.Timestamp("2026-01-01")
WARRANTY, LIMIT = 1095, 36_000
RATES = stats.lognorm(0.55, scale=33)
STATED = sc.LogNormal.distribution(mu=np.log(33), sigma=0.55)
LIFE = stats.weibull_min(1.6, scale=90_000)
_PLACES, _WEIGHTS = special.roots_sh_legendre(600)


def fleet(size=600, seed=0, rates=RATES, life=LIFE, limit=LIMIT, ages=(90, 400, 800, 1300)):
    rng = np.random.default_rng(seed)
    age, rate, miles = rng.choice(ages, size), rates.rvs(size, rng), life.rvs(size, rng)
    claimed = miles <= np.minimum(rate * np.minimum(age, WARRANTY), limit)
    sold = AS_OF - pd.to_timedelta(age, "D")
    days = np.where(claimed, np.ceil(miles / rate), 0).astype(int)
    columns = {
        "sold": sold,
        "failed": (sold + pd.to_timedelta(days, "D")).where(claimed),
        "miles": np.where(claimed, miles, np.nan),
        "plant": rng.choice(["east", "west"], size),
    }
    return pd.DataFrame(columns)


def recorded(cars, **changes):
    stated = {"warranty": WARRANTY, "usage": "miles", "usage_rate": STATED, "usage_limit": LIMIT}
    return cars.cens.from_dates("sold", "failed", AS_OF, **stated | changes)


def fit(frame, formula="miles ~ 1", model=sc.Weibull, **options):
    return model.from_formula(formula, frame, **options).fit()


def no_claim(life, age, rates=RATES, limit=LIMIT):
    """The mean over the rate, as an integral over its probability."""
    below = rates.cdf(limit / age)
    within = below * _WEIGHTS @ life.cdf(age * rates.ppf(below * _PLACES))
    return 1 - within - (1 - below) * life.cdf(limit)


def loglik(frame, life, **usage):
    survivors = frame[frame["event"] == 0].groupby("age")["count"].sum()
    of_survivors = sum(n * np.log(no_claim(life, age, **usage)) for age, n in survivors.items())
    return life.logpdf(frame["miles"].dropna()).sum() + of_survivors


def weibull(params):
    return stats.weibull_min(params["shape"], scale=params["scale"])


@pytest.fixture(scope="module")
def frame():
    return recorded(fleet())


@pytest.fixture(scope="module")
def res(frame):
    return fit(frame)


def test_the_estimate_and_its_errors_are_those_of_brute_force(frame, res):
    survivors = frame[frame["event"] == 0].groupby("age").size()
    ages = survivors.index.to_numpy()[:, None]
    below = RATES.cdf(LIMIT / ages)
    reached = ages * RATES.ppf(below * _PLACES)
    miles = frame["miles"].dropna().to_numpy()

    def deviance(logs):
        life = np.exp(logs[1]), 0, np.exp(logs[0])
        spared = (below * stats.weibull_min.sf(reached, *life)) @ _WEIGHTS
        spared += (1 - below[:, 0]) * stats.weibull_min.sf(LIMIT, *life)
        return -stats.weibull_min.logpdf(miles, *life).sum() - survivors @ np.log(spared)

    best = optimize.minimize(deviance, [11, 0.4], method="Nelder-Mead", tol=1e-6).x
    np.testing.assert_allclose(res.params, np.exp(best), rtol=1e-4)
    steps = 1e-3 * np.eye(2)
    hessian = [
        [
            sum(i * j * deviance(best + i * a + j * b) for i in (1, -1) for j in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-6))) * np.exp(best)
    np.testing.assert_allclose(res.bse, errors, rtol=1e-3)


@pytest.mark.parametrize(
    ("rates", "stated", "life", "limit"),
    [
        (stats.expon(scale=40), sc.Exponential.distribution(scale=40), LIFE, LIMIT),
        (stats.gamma(4, scale=9), sc.Gamma.distribution(shape=4, scale=9), LIFE, np.inf),
        (stats.lognorm(1e-4, scale=33), "lognormal(mu=3.49650756147, sigma=1e-4)", LIFE, LIMIT),
        (RATES, STATED, stats.weibull_min(25, scale=20_000), LIMIT),
    ],
    ids=["wide rates", "no limit", "one rate", "steep life"],
)
def test_the_integral_holds_for_any_spread(rates, stated, life, limit):
    cars = fleet(200, 1, rates, life, limit, ages=(300, 1300))
    frame = recorded(cars, usage_rate=stated, usage_limit=limit)
    res = fit(frame)
    exact = loglik(frame, weibull(res.params), rates=rates, limit=limit)
    assert res.llf == pytest.approx(exact, abs=1e-4)


def test_an_integral_that_is_too_rough_says_so():
    cars = fleet(100, 2, life=stats.weibull_min(3000, scale=20_000))
    with pytest.warns(UserWarning, match="too uneven to integrate"):
        fit(recorded(cars))


def test_groups_and_failure_modes(frame):
    res = fit(frame, "miles ~ 0 + C(plant)")
    exact = sum(
        loglik(own, weibull(res.distribution({"plant": plant}).params))
        for plant, own in frame.groupby("plant")
    )
    assert res.llf == pytest.approx(exact, abs=1e-5)

    cars = fleet()
    cars["mode"] = cars.pop("plant").where(cars["miles"].notna())
    modes = fit(recorded(cars, cause="mode"), model=sc.competing(sc.Exponential))
    # With exponential modes, the total rate is that of a fit which does not tell them apart.
    total = fit(frame, model=sc.Exponential).params["scale"]
    assert (1 / modes.params).sum() == pytest.approx(1 / total, rel=1e-5)


def test_many_rows_are_merged_without_loss():
    cars = fleet(12_000, 3, ages=np.arange(1, 1400))
    cars["sold"] -= pd.to_timedelta(np.random.default_rng(0).random(len(cars)), "h")
    res = fit(recorded(cars), "miles ~ C(plant)")
    assert res.model.loglikeobs(res.params).sum() == pytest.approx(res.llf, abs=1e-4)


def test_a_forecast_is_in_days_within_both_limits(frame, res):
    life = weibull(res.params)
    running = frame[frame["in_service"]].groupby("age").size()
    expected = 50 * (1 - no_claim(life, 365)) + sum(
        n * (1 - no_claim(life, min(age + 365, WARRANTY)) / no_claim(life, age))
        for age, n in running.items()
    )
    found = res.predict_failures(within=365, shipments=[50], rng=1)
    assert found["at_estimate"].item() == pytest.approx(expected, rel=1e-6)
    assert found["lower"].item() < expected < found["upper"].item()
    assert "Failures count only up to a usage of 36000." in found.attrs["assumptions"]
    assert "known, and independent of life" in " ".join(str(res.summary()).split())


def test_simulated_claims_follow_the_fit(frame):
    fitted = fit(frame, "miles ~ 0 + C(plant)")
    engine = fitted.fitted
    sample = engine.problem.simulator.draw(
        engine.fit, np.zeros(2000, int), np.random.default_rng(0)
    )
    watched = (frame["age"] * frame["watched_over_age"]).round()
    assert (sample.units.sum(axis=0) == len(frame)).all()
    for rows, (plant, ages) in zip(sample.groups, watched.groupby(frame["plant"]), strict=True):
        life = weibull(fitted.distribution({"plant": plant}).params)
        for most in (10_000, LIMIT):
            claims = (sample.failed * (sample.log_time <= np.log(most)))[rows].sum(axis=0)
            counts = ages.value_counts().items()
            expected = sum(n * (1 - no_claim(life, age, limit=most)) for age, n in counts)
            assert abs(claims.mean() - expected) < 4 * claims.std() / np.sqrt(2000)


def test_every_interval_allows_for_the_unknown_usage(res):
    profile = res.conf_int(0.2, method="profile")
    others = [
        res.conf_int(0.2),
        res.conf_int(0.2, method="best", rng=1),
        res.bootstrap(300, rng=1).conf_int(0.2),
        res.bayes(rng=1).conf_int(0.2),
    ]
    for limits in others:
        assert (np.abs(limits.to_numpy() - profile).max(axis=1) < 0.5 * res.bse).all()


def test_a_bound_without_a_claim():
    frame = recorded(fleet(50, life=stats.uniform(1e9)))
    scale = sc.Weibull.from_formula("miles ~ 1", frame, fixed={"shape": 2}).lower_bound(alpha=0.1)
    assert loglik(frame, stats.weibull_min(2, scale=scale)) == pytest.approx(np.log(0.1), abs=1e-5)


def test_the_plotted_points_estimate_the_life():
    res = fit(recorded(fleet(40_000, 4)))
    miles, failed = positions(with_usage_spread(res.fitted.problem.data.rows))
    assert np.abs(failed - LIFE.cdf(miles)).max() < 0.008
    assert failed[-1] > 0.19


@pytest.mark.parametrize(
    "carried",
    [
        lambda frame: pd.read_csv(io.StringIO(frame.to_csv(index=False))),
        lambda frame: frame.merge(pd.DataFrame({"plant": ["east", "west"], "line": ["a", "b"]})),
        lambda frame: pd.concat([frame[:200], recorded(fleet()[200:])]),
        lambda frame: frame.fillna({"miles": 0}),
        recorded,
    ],
    ids=["file", "merge", "concatenation", "zeros", "again"],
)
def test_the_record_travels_with_the_rows(frame, res, carried):
    assert fit(carried(frame)).llf == pytest.approx(res.llf, abs=1e-6)


@pytest.mark.parametrize(
    "changed",
    [
        lambda frame: frame.assign(miles=frame["miles"] * 1.609),
        lambda frame: frame.assign(age=frame["age"] / 365),
        lambda frame: frame[["miles", "event"]].fillna(0),
        lambda frame: frame.drop(columns="known_usage_limit"),
        lambda frame: frame.assign(event=frame["event"] * (frame["plant"] == "east")),
        lambda frame: pd.concat([frame, recorded(fleet(), usage_limit=50_000)]),
        lambda frame: pd.concat(
            [frame, fleet().cens.from_dates("sold", "failed", AS_OF, warranty=1095)]
        ),
    ],
)
def test_a_stale_record_is_refused(frame, changed):
    with pytest.raises(sc.DataError, match="Call from_dates again"):
        fit(changed(frame))


def test_a_saved_fit_keeps_its_rates():
    private_and_taxis = sc.mixture([sc.LogNormal, sc.LogNormal])
    survey = np.r_[RATES.rvs(300, 1), stats.lognorm(0.1, scale=150).rvs(30, 1)]
    for rates in (STATED, private_and_taxis(survey).fit().distribution()):
        res = fit(recorded(fleet(100), usage_rate=rates))
        opened = pickle.loads(pickle.dumps(res))
        np.testing.assert_allclose(
            opened.conf_int(method="profile"), res.conf_int(method="profile"), rtol=1e-7
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"usage_rate": None}, "Give both"),
        ({"usage": None}, "Give both"),
        ({"usage_rate": 33}, "one distribution"),
        ({"usage_rate": "lognormal(3, 1)"}, "Cannot read"),
        ({"usage_rate": sc.Normal.distribution(mu=10, sigma=10)}, "must be above 0"),
        ({"usage_limit": 0}, "above 0"),
        ({"usage_limit": 20_000}, r"row \d+.*beyond the limit"),
        ({"entry": "2020-01-01"}, "no late entry"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(sc.SurvcensError, match=message):
        recorded(fleet(), **changes)


def test_a_claim_needs_its_usage():
    cars = fleet()
    row = cars["miles"].first_valid_index()
    cars.loc[row, "miles"] = np.nan
    with pytest.raises(sc.DataError, match=f"row {row} .*needs its usage"):
        recorded(cars)


@pytest.mark.parametrize(
    "call",
    [
        "res.gof()",
        "res.resid_cox_snell",
        "res.predict_lifetimes()",
        "res.plot('pp')",
        "res.plot('timeline')",
        "res.model.fit(estimator='rank-regression')",
        "res.conf_int(method='exact')",
        "res.amle()",
        "res.confidence_region()",
        "fit(frame, 'miles ~ (1 | plant)')",
        "frame.cens.kaplan_meier(time='miles')",
        "frame.cens.logrank('plant', time='miles')",
    ],
)
def test_what_needs_every_usage_refuses(frame, res, call):
    with pytest.raises(sc.MethodError, match="needs the usage of every unit"):
        eval(call)


def test_what_ignores_the_usage_warns(frame):
    for call in (lambda: fit(frame, "age ~ 1"), frame.cens.kaplan_meier):
        with pytest.warns(UserWarning, match="count as watched beyond it"):
            call()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(frame.dropna())
    assert any("Every unit has a claim" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "rates", ["mu=3.2, sigma=0.55", "mu=3.8, sigma=0.55", "mu=3.5, sigma=0.25"]
)
def test_claims_that_contradict_the_rates(rates):
    cars = fleet(3000)
    fit(recorded(cars))
    with pytest.warns(UserWarning, match="contradict LogNormal"):
        fit(recorded(cars, usage_rate=f"lognormal({rates})"))


def test_claims_that_stop_at_a_limit_that_was_not_given():
    fit(recorded(fleet(2000, limit=np.inf), usage_limit=None))
    with pytest.warns(UserWarning, match=r"stop after a usage of 35\d\d\d"):
        fit(recorded(fleet(2000), usage_limit=None))


def test_on_the_command_line(tmp_path, capsys, res):
    fleet().to_csv(path := tmp_path / "cars.csv", index=False)
    flags = "--start sold --end failed --as-of 2026-01-01 --warranty 1095 --usage miles"
    flags += " --usage-limit 36000 --usage-rate lognormal(mu=3.49650756147,sigma=0.55)"
    main(["fit", str(path), "--family", "weibull", *flags.split()])
    assert f"{res.llf:.3f}" in capsys.readouterr().out
    assert main(["compare", str(path), "--family", "weibull", *flags.split()]) == 0
    assert f"{res.llf:.2f}" in capsys.readouterr().out
    assert main(["survival", str(path), *flags.split()[:8]]) == 0


def test_a_report_gives_its_forecast_in_the_unit_of_the_ages(tmp_path, res):
    res.report(path := tmp_path / "cars.html", method="log", within=365)
    page = path.read_text()
    assert "In the next 365 (days)" in page
    assert "Further time (days)" in page
