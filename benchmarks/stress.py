"""The cost of a stress that varies: `python -m benchmarks.stress`."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import integrate, optimize

import survcens as sc

from . import quick
from .timing import agree, print_costs, print_gains, processor_seconds

FORMULA = "Surv(time, event) ~ np.log(volts)"
SHAPE = 2.0
POWER = 3.0
END = 100.0


def zigzag(low, high, knots=5, cycles=1):
    """From `low` to `high` and back, in `knots` rows that make one of `cycles` in the test."""
    table = {"time": np.linspace(0, END / cycles, knots), "volts": np.resize([low, high], knots)}
    return sc.StressProfile(table, repeat=True)


def two(**options):
    return {"mild": zigzag(20.0, 30.0, **options), "harsh": zigzag(30.0, 60.0, **options)}


def one_each(units):
    return {i: zigzag(low, 1.5 * low) for i, low in enumerate(np.linspace(20, 40, units))}


def from_zero():
    ends = {"slow": 50.0, "fast": 100.0}
    return {name: sc.StressProfile({"time": [0, END], "volts": [0, v]}) for name, v in ends.items()}


def case(profiles, units):
    """What builds the model of a simulated sample, in which the units take the profiles in turn."""
    cls = sc.varying_stress(sc.Weibull, profiles, by="profile")
    data = pd.DataFrame({"time": 1.0, "event": 1, "profile": np.resize(list(profiles), units)})
    truth = {"Intercept": np.log(50) + POWER * np.log(35), "np.log(volts)": -POWER, "shape": SHAPE}
    model = cls.from_formula(FORMULA, data)
    layout = model.problem.layout
    theta = layout.working(np.array(list(truth.values()))[:, None])
    cum_hazards = np.random.default_rng(1).standard_exponential((units, 1))
    life = np.exp(
        layout.family.log_quantile(cum_hazards, layout.values(theta, model.problem.working))
    )
    data = data.assign(time=np.minimum(life[:, 0], END), event=1 * (life[:, 0] < END))
    return partial(cls.from_formula, FORMULA, data)


def whole(profiles, units):
    build = case(profiles, units)
    return processor_seconds(lambda: build().fit().bse, repeat=3)


def against_scipy(label, profiles, units):
    """Both start from a stress without effect, on a model that is already built."""
    build = case(profiles, units)
    models = [build() for _ in range(5)]  # a model keeps its fit
    model = build()

    def objective(at):
        # Without a centred stress and a mean over the units, L-BFGS-B stops short.
        return -model.loglike([at[0] - at[1] * np.log(35), at[1], np.exp(at[2])]) / units

    def peer():
        return optimize.minimize(objective, [np.log(model.endog.mean()), 0, 0], method="L-BFGS-B")

    agree(build().fit().params.iloc[1], peer().x[1])
    ours = processor_seconds(lambda: models.pop().fit(), repeat=len(models))
    return f"{label}, {units:,} units", ours, "L-BFGS-B", processor_seconds(peer, repeat=3), 5


def worst_errors():
    """The greatest relative error of the exposure, against closed forms and adaptive quadrature."""
    times = np.geomspace(0.01, END, 25)

    def exposure(formula, params, profile):
        life = sc.Exponential.regression(formula, params).distribution(profile)
        return -life.logsf(times)

    ramp = sc.StressProfile({"time": [0, END], "volts": [0, END]})
    errors = []
    for power in np.linspace(0, 25, quick.size(101, 3)):
        params = {"Intercept": power * np.log(END), "np.log(volts)": -power}
        exact = times * (times / END) ** power / (power + 1)
        errors.append(exposure("~ np.log(volts)", params, ramp) / exact - 1)
    yield "A power law from zero, powers from 0 to 25", np.abs(errors).max()

    heating = sc.StressProfile({"time": [0, END], "temp": [-40, 200]})
    errors = []
    for energy in np.linspace(0.1, 1.4, 14):

        def rate(time, energy=energy):
            return np.exp(20 - energy * sc.arrhenius(-40 + 240 * time / END))

        exact = [integrate.quad(rate, 0, time, epsabs=0, epsrel=1e-13)[0] for time in times]
        params = {"Intercept": -20, "arrhenius(temp)": energy}
        errors.append(exposure("~ arrhenius(temp)", params, heating) / exact - 1)
    yield "Arrhenius from -40 to 200 C, 0.1 to 1.4 eV", np.abs(errors).max()


def main():
    for label, error in worst_errors():
        print(f"{label}: {error:.1e}")
    print_gains(
        against_scipy(label, make(units), units)
        for label, make in {
            "Two cycles": lambda _: two(),
            "Two ramps from zero": lambda _: from_zero(),
            "A profile for each unit": one_each,
        }.items()
        for units in quick.some((1_000, 10_000))
    )
    small = whole(two(), 1_000)
    rows = [
        ("10,000 units, two profiles", whole(two(), 10_000), "1,000", small, 12),
        (
            "10,000 units, a profile each",
            whole(one_each(10_000), 10_000),
            "1,000",
            whole(one_each(1_000), 1_000),
            12,
        ),
    ]
    for units in quick.some((1_000, 10_000)):
        rows += [
            (
                f"10,001 knots, {units:,} units",
                whole(two(knots=10_001), units),
                "1,001",
                whole(two(knots=1_001), units),
                12,
            ),
            (
                f"A million cycles, {units:,} units",
                whole(two(cycles=1_000_000), units),
                "10",
                whole(two(cycles=10), units),
                1.5,
            ),
        ]
    print_costs(rows)


if __name__ == "__main__":
    main()
