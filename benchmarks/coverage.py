"""How often each limit of a 90% "best" interval misses: `python -m benchmarks.coverage`.

It writes coverage.csv beside this file, and the figure in the docs. Each limit should miss 5% of
the samples that have an estimate. The group "found" computes each interval as a user does. The
others judge a sample by simulation at the truth, which needs no search and so allows far more.
Name groups (timed, accelerated, structure, fleet, lots, usage, found, unsearched, system,
forecast, spares) to run only those.
"""

import sys
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import survcens as sc
from survcens.analysis.core.comparisons import Ratio, pair_of
from survcens.analysis.core.fitted import conditions_at
from survcens.inference.intervals.calibration.coverage import rejections
from survcens.inference.intervals.limits import IntervalRequest, target_limits
from survcens.inference.quantities.predictions import quantile_target
from survcens.inference.quantities.targets import parameter_targets
from survcens.inference.simulation.fleet import FleetSimulator
from survcens.inference.simulation.simulators import Replicates
from survcens.likelihood.fit import MLE, BatchFit
from survcens.numerics.chunks import root_seed

from . import forecasts, quick, usage

TABLE = quick.output(Path(__file__).with_name("coverage.csv"))
FIGURE = quick.output(Path(__file__).parent.parent / "docs" / "figures" / "coverage.png")
ALPHA = 0.1
REPLICATES = 399
BAND = (3.5, 6.0)
FORECAST_BAND = (3.0, 6.7)
LIVES = {"B1": 0.01, "B10": 0.1, "median": 0.5}

FAMILIES = [
    sc.Weibull.distribution(shape=1.5, scale=1),
    sc.LogNormal.distribution(mu=0, sigma=1),
    sc.InverseWeibull.distribution(shape=2, scale=1),
    sc.Chen.distribution(shape=0.8, rate=0.4),
]


def timed_schemes(life):
    """From 3 to 10 expected failures. Two of the time limits are at a quantile that is judged."""

    def by(fraction):
        return round(float(life.ppf(fraction)), 4)

    return [
        sc.TypeI(30, by(0.1)),
        sc.TypeI(30, by(1 / 6)),
        sc.TypeI(20, by(0.5)),
        sc.HybridI(30, 5, by(0.13)),
        sc.HybridI(20, 10, by(0.55)),
        sc.ProgressiveHybrid("4*6", by(0.15)),
        sc.ProgressiveHybrid("2*10", by(0.6)),
        sc.AdaptiveProgressive("5, 5, 7", by(0.08)),
        sc.AdaptiveProgressive("2*10", by(0.3)),
    ]


def _seed(*names):
    """A seed of its own keeps a setting's noise from being that of its neighbours."""
    return zlib.crc32(repr(names).encode())


def _rows(group, family, scheme, failures, tests, missed):
    """`missed` has, for each quantity, the tests judged and the proportion each limit missed."""
    setting = {"group": group, "family": family, "scheme": scheme}
    return [
        setting
        | {"failures": round(failures, 1), "quantity": name, "tests": tests, "judged": judged}
        | {"miss_lower": round(100 * lower, 2), "miss_upper": round(100 * upper, 2)}
        for name, (judged, lower, upper) in missed.items()
    ]


def _samples(full):
    return quick.size(full, 5)


def studied(group, life, scheme, tests, targets):
    tests = _samples(tests)
    options = {"nrep": tests, "nboot": REPLICATES, "alpha": ALPHA, "lengths": False}
    study = sc.study(
        life, scheme, [], ["best"], targets=targets, rng=_seed(life, scheme), **options
    )
    table = study.intervals.set_index("param")[["n_valid", "miss_lower", "miss_upper"]]
    missed = {name: row for name, *row in table.itertuples()}
    family, failures = life.frozen.layout.family.name, float(scheme.expected_failures(life))
    rows = _rows(group, family, repr(scheme), failures, tests, missed)
    for row in rows:
        quantile = life.ppf(LIVES[row["quantity"]]) if row["quantity"] in LIVES else np.nan
        row["at_limit"] = bool(np.isclose(scheme.fixed_times, quantile, rtol=1e-3).any())
    return rows


def timed(life, scheme, tests=10_000):
    targets = {name: ("quantile", fraction) for name, fraction in LIVES.items()}
    survival = {"survival at B5": ("survival", float(life.ppf(0.05)))}
    return studied("timed", life, scheme, tests, targets | survival)


def structured(life, scheme):
    return studied("structure", life, scheme, 4000, {"B10": ("quantile", 0.1)})


def structures():
    modes = {"a.scale": 1.6, "a.shape": 1.0, "b.scale": 1.2, "b.shape": 3.0}
    stepped = sc.step_stress(sc.Weibull, {"start": [0, 0.6]})
    for life in (
        sc.competing(sc.Weibull).distribution(**modes),
        stepped.distribution(scale=[1.2, 0.6], shape=1.5),
    ):
        yield life, sc.Progressive("1*10, 0*10")
        yield life, sc.ProgressiveHybrid("1*10, 0*10", 1.1)


def _verdicts(fit, simulator, targets, truth, seed):
    """(targets, 2, fits): whether the lower limit is too high, and whether the upper is too low."""
    replicates = Replicates(fit, simulator, REPLICATES, seed)
    return np.array(
        [rejections(replicates, each, each.value(truth), ALPHA)[0] for each in targets.values()]
    )


def _proportions(targets, verdicts):
    return {
        name: (int((~np.isnan(own[0])).sum()), *np.nanmean(own, axis=1))
        for name, own in zip(targets, verdicts, strict=True)
    }


def accelerated(model, spread, tests=10_000):
    """Ten units at each of three temperatures for 1,000 hours, and life at 50 degrees."""
    tests = _samples(tests)
    temp = np.repeat([90.0, 110.0, 130.0], 10)
    pilot = pd.DataFrame({"temp": temp, "hours": np.tile(np.arange(1.0, 11) * 150, 3)})
    test = pilot.cens.censor(sc.TypeI(10, 1000), time="hours", group="temp")
    fitted = model.from_formula("hours ~ arrhenius(temp)", test).fit().fitted
    layout, simulator = fitted.layout, fitted.problem.experiment
    truth = layout.working(np.array([[-11.0], [0.6], [spread]]))
    use = conditions_at(fitted.problem, {"temp": 50}).rows.T
    targets = {f"{name} in use": quantile_target(layout, use, p) for name, p in LIVES.items()}
    source = BatchFit(layout, fitted.fit.sample, truth, np.zeros(1))
    verdicts, failures, seed = [], 0.0, _seed(model.__name__)
    for sample, places in Replicates(source, simulator, tests, seed).samples():
        failures += sample.failures.sum() / tests
        fits, _ = MLE.fit(layout, sample, truth)
        verdicts.append(_verdicts(fits, simulator, targets, truth, seed + 1000 * int(places[-1])))
    missed = _proportions(targets, np.concatenate(verdicts, axis=-1))
    scheme = "TypeI(n=10, time_limit=1000) at 90, 110 and 130 degrees"
    return _rows("accelerated", model.__name__, scheme, failures, tests, missed)


def ratio(failures, shapes, tests=2000):
    """Two designs of 20 units, of which the old expects so many failures. The new lasts 1.3 times
    as long. They have one shape in the model, or else one each.
    """
    tests = _samples(tests)
    limit = round(float(FAMILIES[0].ppf(failures / 20)), 4)
    pilot = pd.DataFrame({"design": ["new", "old"] * 20, "time": limit * np.arange(1, 41) / 20})
    test = pilot.cens.censor(sc.TypeI(20, limit), time="time", group="design")
    formulas = {"shape": "~ 0 + design"} if shapes > 1 else None
    fitted = sc.Weibull.from_formula("time ~ 0 + design", test, formulas=formulas).fit().fitted
    layout, simulator = fitted.layout, fitted.problem.experiment
    truth = layout.working(np.array([[1.3, 1.0, *[1.5] * shapes]]).T)
    pair = pair_of(fitted.problem, numerator="new", denominator="old")
    targets = {"ratio of B10": Ratio(pair, truth, "quantile", 0.1).target(np.ones(1, bool))}
    source = BatchFit(layout, fitted.fit.sample, truth, np.zeros(1))
    verdicts, seed = [], _seed("ratio", failures, shapes)
    for sample, places in Replicates(source, simulator, tests, seed).samples():
        fits, _ = MLE.fit(layout, sample, truth)
        verdicts.append(_verdicts(fits, simulator, targets, truth, seed + 1000 * int(places[-1])))
    missed = _proportions(targets, np.concatenate(verdicts, axis=-1))
    family = "Weibull, " + ("a shape for each design" if shapes > 1 else "one shape")
    scheme = f"TypeI(n=20, time_limit={limit}) for each design"
    return _rows("ratio", family, scheme, failures, tests, missed)


def in_lots(model, values, deviation, tests=2000):
    """Six lots of 15 for 1,800 hours, and the life of a unit from a new lot."""
    tests = _samples(tests)
    life = model.regression("~ (1 | lot)", values | {"sd(lot)": deviation})
    plan = sc.Experiment([({"lot": lot}, sc.TypeI(15, 1800)) for lot in range(6)])
    fitted = model.from_formula("time ~ (1 | lot)", plan.simulate(life, rng=1)).fit().fitted
    layout, simulator, truth = fitted.layout, fitted.problem.experiment, life.theta
    targets = {"B10": quantile_target(layout, None, 0.1)}
    source = BatchFit(layout, fitted.fit.sample, truth, np.zeros(1))
    verdicts, failures, seed = [], 0.0, _seed(model.__name__, deviation)
    for sample, places in Replicates(source, simulator, tests, seed).samples():
        failures += sample.failures.sum() / tests
        fits, _ = MLE.fit(layout, sample, truth)
        verdicts.append(_verdicts(fits, simulator, targets, truth, seed + 1000 * int(places[-1])))
    missed = _proportions(targets, np.concatenate(verdicts, axis=-1))
    scheme = f"6 lots of TypeI(n=15, time_limit=1800), sd(lot) = {deviation}"
    return _rows("lots", model.__name__, scheme, failures, tests, missed)


def in_seen_lots(deviation, tests=600):
    """The same Weibull test, and the B10 of each of its own lots. Every sample has new lots."""
    tests, rng = _samples(tests), np.random.default_rng(_seed("seen", deviation))
    lot, verdicts, failures = np.repeat(np.arange(6), 15), [], 0.0
    for _ in range(tests):
        scales = 1300 * np.exp(deviation * rng.standard_normal(6))
        life = scales[lot] * rng.weibull(3, len(lot))
        data = {"time": np.minimum(life, 1800), "event": life < 1800, "lot": lot}
        res = sc.Weibull.from_formula("time ~ (1 | lot)", data).fit()
        failures += res.n_failures / tests
        b10 = res.get_prediction({"lot": range(6)}, "quantile", 0.1)
        lower, upper = b10.conf_int(ALPHA, "best", rng=rng, nrep=1000).to_numpy().T
        truth = scales * (-np.log(0.9)) ** (1 / 3)
        verdicts.append([[lower > truth, upper < truth]])
    missed = _proportions(["B10 in a seen lot"], np.concatenate(verdicts, axis=-1))
    scheme = f"6 lots of TypeI(n=15, time_limit=1800), sd(lot) = {deviation}"
    return _rows("lots", "Weibull", scheme, failures, tests, missed)


def in_usage(size, tests=1000):
    """Cars under a warranty on age and mileage, and their life in miles."""
    tests, rng = _samples(tests), np.random.default_rng(_seed("usage", size))
    layout, truth, _ = sc.Weibull.distribution(shape=1.6, scale=150_000).frozen
    targets = {"shape": parameter_targets(layout)[1], "B10": quantile_target(layout, None, 0.1)}
    verdicts, failures = [], 0.0
    for number in range(tests):
        res = usage.fit("miles", usage.in_miles(usage.cars(size, rng)))
        failures += res.n_failures / tests
        simulator = res.fitted.problem.simulator
        verdicts.append(_verdicts(res.fitted.fit, simulator, targets, truth, 1000 * number))
    missed = _proportions(targets, np.concatenate(verdicts, axis=-1))
    return _rows("usage", "Weibull", f"{size} cars", failures, tests, missed)


def _fleet(kind, life, rng):
    """500 units, whose ages are spread evenly up to 0.1."""
    age = rng.uniform(0.01, 0.1, 500)
    entry = age * rng.uniform(0, 0.5, 500) * (kind == "late entry")
    time = life.isf(life.sf(entry) * rng.random(500))
    if kind == "inspections":
        age = np.ceil(age * 100) / 100
        found = np.ceil(time * 100) / 100
        return sc.Interval(
            np.where(time <= age, (found - 0.01).round(2), age),
            np.where(time <= age, found, np.inf),
        )
    return sc.Surv(np.minimum(time, age), time <= age, entry=entry if entry.any() else None)


def field(kind, tests=1500):
    tests = _samples(tests)
    life, rng = FAMILIES[0], np.random.default_rng(_seed(kind))
    layout, truth, _ = life.frozen
    targets = {"shape": parameter_targets(layout)[1], "B10": quantile_target(layout, None, 0.1)}
    verdicts, failures = [], 0.0
    for number in range(tests):
        model = sc.Weibull(_fleet(kind, life, rng))
        failures += model.event.sum() / tests
        try:
            fit = model.fit().fitted.fit
        except sc.NoEstimateError:
            continue
        verdicts.append(
            _verdicts(fit.compact, FleetSimulator(fit.sample), targets, truth, 1000 * number)
        )
    missed = _proportions(targets, np.concatenate(verdicts, axis=-1))
    return _rows("fleet", "Weibull", f"500 units, {kind}", failures, tests, missed)


def found_settings():
    """A model, its true distribution, a scheme, the quantity, and the number of tests."""
    cure = sc.cure(sc.Weibull)
    threshold = sc.threshold(sc.LogNormal)
    mixture = sc.mixture([sc.Weibull, sc.Weibull])
    components = {"c1.scale": 0.2, "c1.shape": 2, "c2.scale": 1, "c2.shape": 4, "c1.weight": 0.35}
    few = sc.TypeI(30, 0.3215)
    return [
        (sc.Weibull, FAMILIES[0], few, "B1", 900),
        (sc.Weibull, FAMILIES[0], few, "shape", 1250),
        (sc.Gamma, sc.Gamma.distribution(scale=1, shape=2), sc.TypeI(30, 1.1), "shape", 900),
        (
            cure,
            cure.distribution(scale=1, shape=2, fraction=0.4),
            sc.TypeI(60, 2.5),
            "fraction",
            2250,
        ),
        (
            threshold,
            threshold.distribution(mu=0, sigma=0.8, threshold=1),
            sc.TypeII(40, 32),
            "threshold",
            1500,
        ),
        (mixture, mixture.distribution(**components), sc.TypeI(80, 1.2), "c1.weight", 600),
    ]


def found(model, life, scheme, quantity, tests):
    """Fit each simulated sample and ask for its interval, with the default, adaptive effort."""
    tests, seed = _samples(tests), _seed(life, scheme, quantity)
    truth = life.ppf(LIVES[quantity]) if quantity in LIVES else life.params[quantity]
    misses = []
    for number in range(tests):
        rng = np.random.default_rng([seed, number])
        try:
            result = model.from_formula("time ~ 1", scheme.simulate(life, rng=rng)).fit()
        except sc.NoEstimateError:
            continue
        lower, upper = _interval(result, quantity, rng)
        if not np.isnan([lower, upper]).any():
            misses.append([lower > truth, upper < truth])
    family = life.frozen.layout.family.name
    missed = {quantity: (len(misses), *np.mean(misses, axis=0))}
    return _rows(
        "found", family, repr(scheme), float(scheme.expected_failures(life)), tests, missed
    )


def unsearched(model, life, scheme, parameter, tests=2000):
    """A setting of `found`, judged at the truth."""
    tests = _samples(tests)
    fitted = model.from_formula("time ~ 1", scheme.simulate(life, rng=1)).fit().fitted
    layout, simulator = fitted.layout, fitted.problem.experiment
    truth = layout.working(np.array([[life.params[name]] for name in layout.names]))
    targets = {parameter: parameter_targets(layout)[layout.names.index(parameter)]}
    source = BatchFit(layout, fitted.fit.sample, truth, np.zeros(1))
    verdicts, seed = [], _seed(life, scheme)
    for sample, places in Replicates(source, simulator, tests, seed).samples():
        fits, _ = MLE.fit(layout, sample, truth)
        verdicts.append(_verdicts(fits, simulator, targets, truth, seed + 1000 * int(places[-1])))
    missed = _proportions(targets, np.concatenate(verdicts, axis=-1))
    failures = float(scheme.expected_failures(life))
    return _rows("unsearched", layout.family.name, repr(scheme), failures, tests, missed)


def system(failures, tests=1000):
    """A pump in series with two of three valves. Each part's test expects so many failures."""
    tests = _samples(tests)
    lives = FAMILIES[:2]
    schemes = [sc.TypeI(30, round(float(life.ppf(failures / 30)), 4)) for life in lives]
    pump, valve = (
        model.from_formula("time ~ 1", scheme.simulate(life, rng=1)).fit()
        for model, life, scheme in zip((sc.Weibull, sc.LogNormal), lives, schemes, strict=True)
    )
    fitted = sc.series(pump, sc.parallel(valve, valve, valve, need=2))._fitted
    whole, simulator = fitted.fit, fitted.simulator
    truth = np.vstack([life.frozen.theta for life in lives])
    b10 = fitted.grid("quantile", 0.1)
    grids = {"B10": b10, "survival at B10 / 2": fitted.grid("survival", b10.values(truth) / 2)}
    targets = {name: grid.target(np.ones(1, bool)) for name, grid in grids.items()}
    verdicts, seed = [], _seed("system", failures)
    for sample, places in Replicates(replace(whole, theta=truth), simulator, tests, seed).samples():
        fits, _ = whole.estimator.fit(whole.layout, sample, truth)
        verdicts.append(_verdicts(fits, simulator, targets, truth, seed + 1000 * int(places[-1])))
    verdicts = np.concatenate(verdicts, axis=-1)
    verdicts[1] = verdicts[1, ::-1]  # survival falls as its link rises
    scheme = "TypeI(n=30) for each part"
    return _rows(
        "system", str(fitted.diagram), scheme, failures, tests, _proportions(targets, verdicts)
    )


def _interval(result, quantity, rng):
    options = {"alpha": ALPHA, "method": "best", "rng": rng}
    if quantity in LIVES:
        prediction = result.get_prediction(which="quantile", at=LIVES[quantity])
        return prediction.summary_frame(**options)[["lower", "upper"]].iloc[0]
    # This is that parameter's row of conf_int, without the cost of the other rows.
    fit = result.fitted.fit
    target = parameter_targets(fit.layout)[fit.layout.names.index(quantity)]
    request = IntervalRequest("best", ALPHA, result.fitted.problem.experiment, seed=root_seed(rng))
    return target_limits(fit, [target], request).values[0][:, 0]


def forecast(family, kind):
    failures = forecasts.SETTINGS[family].failures
    fleets = _samples(2000 if family == "Weibull" else 1000 if failures < 20 else 300)
    missed = forecasts.measure(family, kind, fleets, _seed(family, kind, failures))
    return _rows("forecast", family, kind, failures, fleets, missed)


def spares(shape, failures, fleets=500):
    fleets = _samples(fleets)
    missed = forecasts.measure_spares(shape, failures, fleets, _seed("spares", shape, failures))
    return _rows("spares", f"Weibull(shape={shape})", "staggered", failures, fleets, missed)


def _quietly(job, *arguments):
    with warnings.catch_warnings(), threadpool_limits(1), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", sc.SurvcensWarning)  # `judged` says the same
        return job(*arguments)


def outside(table):
    """The rows with a tail outside the band. At a time limit, a tail may be below it."""
    tails = table[["miss_lower", "miss_upper"]]
    least, most = np.where(table[["group"]].isin(["forecast", "spares"]), FORECAST_BAND, BAND).T
    low = (tails.min(axis=1) < least) & ~table["at_limit"]
    return table[((tails.max(axis=1) > most) | low) & ~table["quantity"].str.endswith("warned")]


def draw(table):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax, shown = figure.subplots(), table[table["group"].isin(["timed", "accelerated"])]
    ax.axhspan(*BAND, color="0.92")
    for tail, marker, shift in (("lower", "v", -0.06), ("upper", "^", 0.06)):
        style = {"ms": 4, "mfc": "none", "mew": 0.6, "label": f"{tail} limit"}
        ax.plot(shown["failures"] + shift, shown[f"miss_{tail}"], marker, **style)
    edge = shown[shown["at_limit"]]
    lowest = edge[["miss_lower", "miss_upper"]].min(axis=1)
    ax.plot(
        edge["failures"],
        lowest,
        "o",
        color="0.3",
        mfc="none",
        ms=11,
        label="quantile at the time limit",
    )
    ax.set(xlabel="Expected failures", ylabel="Misses, % (5 is right)", ylim=(-0.4, 8))
    ax.legend(fontsize="small", ncols=3, loc="upper center")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=100)


def main(groups):
    jobs = {
        "timed": [(timed, life, scheme) for life in FAMILIES for scheme in timed_schemes(life)],
        "accelerated": [(accelerated, sc.Weibull, 2.0), (accelerated, sc.LogNormal, 0.7)],
        "ratio": [(ratio, 6, 1), (ratio, 12, 2)],
        "structure": [(structured, *setting) for setting in structures()],
        "fleet": [(field, kind) for kind in ("staggered ages", "inspections", "late entry")],
        "lots": [
            (in_lots, sc.Weibull, {"scale": 1300, "shape": 3}, 0.35),
            (in_lots, sc.LogNormal, {"mu": 7, "sigma": 0.4}, 0.35),
            (in_seen_lots, 0.12),
            (in_seen_lots, 0.35),
        ],
        "usage": [(in_usage, 600)],
        "found": [(found, *setting) for setting in found_settings()],
        "unsearched": [(unsearched, *setting[:4]) for setting in found_settings()[2:]],
        "system": [(system, 5)],
        "spares": [(spares, 1.5, 10), (spares, 3, 60)],
        "forecast": [(forecast, *cell) for cell in forecasts.CELLS],
    }
    groups = groups or list(jobs)
    calls = (joblib.delayed(_quietly)(*job) for group in groups for job in quick.some(jobs[group]))
    earlier = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    rows = [row for row in earlier if row["group"] not in groups]
    for new in joblib.Parallel(quick.size(-1, 1), return_as="generator")(calls):
        rows += [row | {"at_limit": row.get("at_limit", False)} for row in new]
        pd.DataFrame(rows).to_csv(TABLE, index=False)
    table = pd.DataFrame(rows)
    draw(table)
    print(outside(table).to_string(index=False))


if __name__ == "__main__":
    main(sys.argv[1:])
