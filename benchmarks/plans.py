"""The speed of plans and of studies of experiments. Run it as ``python -m benchmarks.plans``."""

import time
import warnings
from functools import partial
from itertools import chain

import lifelines
import numpy as np
import surpyval
from reliability.ALT_fitters import Fit_Weibull_Exponential
from surpyval import life_models
from surpyval.test_planning import accelerated_test_plan

import survcens as sc

from . import quick
from .timing import agree, duration, megabytes, print_costs, print_gains, processor_seconds

KELVIN = 273.15
REPLICATES = quick.size(20_000, 100)
SAMPLES = quick.size(5, 1)
BOND = sc.Weibull.regression(
    "~ arrhenius(temp)", {"arrhenius(temp)": 0.726, "shape": 1.667}, ({"temp": 50}, 183, 0.001)
)
THREE_LEVELS = sc.Experiment(
    ({"temp": temp}, sc.TypeI(units, 183)) for temp, units in [(78, 155), (98, 60), (120, 85)]
)
KINDS = {
    "optimum": {"levels": 2},
    "compromise": {"levels": 3},
    "4:2:1": {"levels": 3, "allocation": (4 / 7, 2 / 7, 1 / 7)},
}


def once(work):
    """The answer and the processor time of work that is too slow to repeat."""
    start = time.process_time()
    return work(), time.process_time() - start


def plans():
    per_kelvin = 0.726 * float(sc.arrhenius(50.0)) * (50 + KELVIN)
    values = {"a": per_kelvin, "b": np.exp(BOND.params["Intercept"])}
    for kind, options in quick.some(KINDS.items()):
        ours = partial(
            sc.accelerated_plan,
            BOND,
            300,
            time_limit=183,
            use={"temp": 50},
            highest={"temp": 120},
            kind=kind,
        )
        theirs = partial(
            accelerated_test_plan,
            surpyval.Weibull,
            life_models.Exponential,
            values,
            1.667,
            use_stress=50 + KELVIN,
            high_stress=120 + KELVIN,
            n=300,
            censor_time=183,
            **options,
        )
        plan = ours()
        other, their_time = once(theirs)
        agree([*plan.table["temp"] + KELVIN, plan.precision], [*other.stresses, other.precision])
        yield f"The {kind} plan", processor_seconds(ours, repeat=15), "SurPyval", their_time, 5


def peers_on(frame):
    """Each peer's fit of one simulated sample, as a function that returns the Weibull shape."""
    units = frame.loc[frame.index.repeat(frame["count"])].reset_index(drop=True)
    units["x"] = sc.arrhenius(units["temp"]) - sc.arrhenius(100.0)
    failed = units[units["event"] == 1]
    survived = units[units["event"] == 0]
    x = sc.arrhenius(frame[["temp"]].to_numpy()) - sc.arrhenius(100.0)
    rows = {"x": frame["time"], "c": 1 - frame["event"], "n": frame["count"]}
    rows = {name: values.to_numpy() for name, values in rows.items()}

    def by_surpyval():
        return surpyval.WeibullAFT.fit(Z=x, **rows).params[1]

    def by_lifelines():
        fitted = lifelines.WeibullAFTFitter().fit(units[["time", "event", "x"]], "time", "event")
        return np.exp(fitted.params_["rho_"]["Intercept"])

    def by_reliability():
        return Fit_Weibull_Exponential(
            failed["time"].to_numpy(),
            failed["temp"].to_numpy() + KELVIN,
            survived["time"].to_numpy(),
            survived["temp"].to_numpy() + KELVIN,
            print_results=False,
            show_probability_plot=False,
            show_life_stress_plot=False,
        ).beta

    return {"SurPyval": by_surpyval, "lifelines": by_lifelines, "reliability": by_reliability}


def study(experiment, nrep):
    return partial(sc.study, BOND, experiment, nrep=nrep, rng=1)


def replicate():
    times = {}
    shapes = {}
    for seed in range(SAMPLES):
        frame = THREE_LEVELS.simulate(BOND, rng=seed)
        shape = sc.Weibull.from_formula("time ~ arrhenius(temp)", frame).fit().params["shape"]
        for name, fit in peers_on(frame).items():
            shapes.setdefault(name, []).append((shape, fit()))
            times.setdefault(name, []).append(processor_seconds(fit, repeat=2))
    fastest = min(times, key=lambda name: np.mean(times[name]))
    agree(*np.transpose(shapes[fastest]))
    for name, pairs in shapes.items():
        agreeing = np.isclose(*np.transpose(pairs), rtol=2e-3).sum()
        print(f"{name}: {duration(np.mean(times[name]))} a fit; agrees in {agreeing} of {SAMPLES}")
    ours = processor_seconds(study(THREE_LEVELS, REPLICATES), repeat=3) / REPLICATES
    return "A replicate of a three-level test", ours, fastest, np.mean(times[fastest]), 1000


def growth():
    few, many = (
        sc.Experiment(({"temp": temp}, sc.TypeI(30, 183)) for temp in np.linspace(90, 120, groups))
        for groups in (10, 100)
    )
    for label, work in {
        "A study of 1,000 samples": lambda experiment: study(experiment, 1000),
        "A standard error": lambda experiment: partial(
            experiment.standard_error, BOND, use={"temp": 50}
        ),
    }.items():
        long, short = (processor_seconds(work(each), repeat=3) for each in (many, few))
        yield f"{label}, 100 groups", long, "10 groups", short, 15


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_gains(chain([replicate()], plans()))
    print_costs(growth())
    for nrep in (REPLICATES, 10 * REPLICATES):
        print(f"{nrep:,} replicates: {megabytes(study(THREE_LEVELS, nrep)):.1f} MB")
