"""The models and options that the laws cross, and the changes that must move nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from io import BytesIO

import numpy as np
import pandas as pd

import survcens as sc
from survcens.inference.estimators.registry import ESTIMATORS

from ..support import FAMILIES
from .observing import DATA, END, FLEETS, TIMES

# These families have no scale, so another unit of time makes another model.
WITHOUT_A_UNIT = {"Chen", "Kumaraswamy", "Lindley"}


@dataclass(frozen=True)
class Model:
    """`build` makes the model class for a case, and `truth` gives the lifetimes.

    `shape` names a parameter that no change moves, and `masked` is the proportion of failures
    whose cause is hidden. `life` takes the truth to a distribution, where the class cannot.
    """

    build: Callable
    truth: dict
    shape: str | None = "shape"
    stress: str | None = None
    masked: float = 0.0
    life: Callable | None = None
    # Whether some values are below 0, and whether some causes are known only to be seal or wear.
    signed: bool = False
    has_sets: bool = False


def _weibull(prefix, scale, shape):
    return {f"{prefix}scale": scale, f"{prefix}shape": shape}


def _listed_modes(case):
    modes = [(case.name("seal"), sc.Weibull), (case.name("wear"), sc.LogNormal)]
    return sc.competing(dict(case.in_order(modes)))


def _sharing_the_load(case):
    return sc.competing(sc.Weibull, shared=["shape", *["load"] * (case.terms == "regression")])


def _steps(case):
    return {"start": [0, 0.7 * case.unit], "volts": [1.0, 2.0]}


def _cycled(period):
    """A Weibull life under a stress that repeats."""

    def cycle(unit):
        time = unit * period / 1.3 * np.array([0, 0.5, 0.9, 0.9, 1.3])
        return sc.StressProfile({"time": time, "volts": [1, 2, 2, 1.2, 1]}, repeat=True)

    return Model(
        lambda case: sc.varying_stress(sc.Weibull, cycle(case.unit)),
        {"Intercept": 2.0, "volts": -1.1, "shape": 1.6},
        stress="volts",
        life=lambda **truth: sc.Weibull.regression("~ volts", truth).distribution(cycle(1.0)),
    )


def _log_logistic_hazard(t, scale, shape):
    return np.log1p((t / scale) ** shape)


@cache
def _users_family():
    return sc.custom_model("Own", cumulative_hazard=_log_logistic_hazard)


@cache
def _printed_family():
    def cdf(t, scale, shape):
        return np.tanh((t / scale) ** shape)

    return sc.custom_model("Printed", cdf=cdf, bounds={"shape": (0, 1000)})


def _tampered(unit):
    step = sc.StressProfile({"time": [0, 0.7 * unit, 0.7 * unit], "volts": [1, 1, 2]})
    return sc.varying_stress(sc.Weibull, step, acts_on="hazard"), step


def _tampered_life(**truth):
    model, step = _tampered(1.0)
    return model.regression("~ volts", truth).distribution(step)


_SEAL = _weibull("seal.", 2.0, 1.3)
_EARLY = _weibull("c1.", 0.3, 4.0) | {"c1.weight": 0.4}

MODELS = {
    "plain": Model(lambda case: sc.Weibull, _weibull("", 1.5, 1.7)),
    # The fit puts 1% of the lives below 0, where no sample may have one.
    "real line": Model(
        lambda case: sc.Normal,
        {"mu": 1.6, "sigma": 0.7},
        shape=None,
        life=lambda **_: sc.Weibull.distribution(scale=1.8, shape=2.4),
    ),
    "modes": Model(
        lambda case: sc.competing(sc.Weibull, shared=["shape"]),
        {"seal.scale": 2.0, "wear.scale": 1.6, "shape": 1.8},
        masked=0.2,
    ),
    "listed modes": Model(_listed_modes, _SEAL | {"wear.mu": 0.3, "wear.sigma": 0.4}, "sigma"),
    "mixture": Model(
        lambda case: sc.mixture(case.in_order([sc.Weibull, sc.LogNormal])),
        _EARLY | {"c2.mu": 0.6, "c2.sigma": 0.25},
        shape="sigma",
    ),
    "cure": Model(lambda case: sc.cure(sc.Weibull), _weibull("", 0.8, 2.5) | {"fraction": 0.6}),
    "threshold": Model(
        lambda case: sc.threshold(sc.Weibull), _weibull("", 1.2, 2.6) | {"threshold": 0.4}
    ),
    "steps": Model(
        lambda case: sc.step_stress(sc.Weibull, _steps(case)),
        _weibull("", [2.0, 1.0], 1.6),
        stress="volts",
    ),
    "profile": _cycled(1.3),
    "cure of modes": Model(
        lambda case: sc.cure(sc.competing(sc.Weibull, shared=["shape"])),
        {"seal.scale": 1.1, "wear.scale": 0.9, "shape": 2.5, "fraction": 0.7},
    ),
    "modes with cures": Model(
        lambda case: sc.competing(sc.cure(sc.Weibull), shared=["shape"]),
        {"seal.scale": 0.7, "wear.scale": 0.9, "shape": 3.0}
        | {"seal.fraction": 0.35, "wear.fraction": 0.45},
    ),
}
COMMON_MODELS = list(MODELS)
MODELS |= {
    "own family": Model(lambda case: _users_family(), _weibull("", 1.3, 2.6)),
    "printed family": Model(lambda case: _printed_family(), _weibull("", 1.6, 1.8)),
    "tampered": Model(
        lambda case: _tampered(case.unit)[0],
        {"Intercept": 1.4, "volts": -0.7, "shape": 1.6},
        stress="volts",
        life=_tampered_life,
    ),
    "sets of modes": Model(
        _sharing_the_load,
        {"seal.scale": 2.4, "wear.scale": 2.0, "belt.scale": 2.6, "shape": 1.8},
        masked=0.1,
        has_sets=True,
    ),
    "negative values": Model(
        lambda case: sc.Logistic, {"mu": 0.6, "sigma": 0.7}, shape=None, signed=True
    ),
    "sharp wear-out": Model(lambda case: sc.Weibull, _weibull("", 1.0, 15.0)),
    "many cycles": _cycled(0.0013),
}
# Every model but the built-in families, which follow.
KINDS = list(MODELS)
for _name, (_truth, _) in FAMILIES.items():
    # Gompertz's shape is a rate, and on the real line sigma is a time.
    _has_a_unit = _name == "Gompertz" or getattr(sc, _name).family.support[0] < 0
    _shapes = [] if _has_a_unit else ["shape", "sigma"]
    _shape = next((each for each in _shapes if each in _truth), None)
    MODELS[_name] = Model(lambda case, name=_name: getattr(sc, name), _truth, _shape)

# The terms on the right side. "shapes" also gives each group its own shape.
TERMS = {"one": "1", "groups": "0 + lot", "regression": "load", "shapes": "0 + lot"}


# The arguments of `fit`. "fixed" gives the model's shape its true value, and "other form"
# reports a rate where the family has one. "lots" gives each bench a random effect.
OPTIONS = {
    "mle": {},
    "fixed": {},
    "other form": {},
    "lots": {},
    "robust": {"cov_type": "HC0"},
    "clusters": {"cov_type": "cluster", "cov_kwds": {"groups": "bench"}},
} | {
    name: {"estimator": name} | ({"nrep": 40, "rng": 1} if name == "bias-corrected" else {})
    for name in ESTIMATORS
    if name != "mle"
}

# Other ways to write the same problem, as fields of `Case`.
CHANGES = {
    "unit": {"unit": 3600.0},
    "form": {"other_form": True},
    "order": {"shuffled": True},
    "names": {"renamed": True},
    "whole weights": {"counts_as": "weights"},
    "repeated rows": {"counts_as": "rows"},
    "zero offset": {"zero_offset": True},
    "saved": {"saved": True},
}
# The new names sort the other way round, and one of them is a 0.
_OTHER_NAMES = {"a": "z", "b": "y", "seal": 1, "wear": 0, "belt": 2, "seal|wear": "0, 1"}


@dataclass(frozen=True)
class Case:
    """One fit. The first four fields are keys of the tables above, and the rest are changes."""

    model: str
    terms: str = "one"
    data: str = "survivors"
    option: str = "mle"
    unit: float = 1.0
    other_form: bool = False
    shuffled: bool = False
    renamed: bool = False
    counts_as: str = "counts"
    zero_offset: bool = False
    saved: bool = False
    # Whether some rows stand for several units, whatever the kind of data.
    counted: bool = field(default=False, repr=False)

    def __str__(self):
        return "-".join([self.model, self.terms, self.data, self.option]).replace(" ", "_")

    def pair(self, change):
        """This case and the same problem after a change."""
        base = replace(self, counted="counts_as" in CHANGES[change])
        return base, replace(base, **CHANGES[change])

    def name(self, label):
        return _OTHER_NAMES[label] if self.renamed else label

    def in_order(self, parts):
        return parts[::-1] if self.renamed else parts

    @property
    def kind(self):
        return MODELS[self.model]

    @property
    def observed(self):
        return DATA.get(self.data) or FLEETS[self.data]

    @property
    def is_declared(self):
        return self.data == "declared" or self.observed.scheme is not None

    @property
    def has_cures(self):
        return any(name.endswith("fraction") for name in self.kind.truth)

    @cached_property
    def cls(self):
        return self.kind.build(self)

    @property
    def causes(self):
        modes = dict.fromkeys(name.partition(".")[0] for name in self.kind.truth)
        return [self.name(mode) for mode in modes if mode in _OTHER_NAMES]

    @property
    def one_population(self):
        return self.terms == "one" and not self.kind.stress

    @property
    def in_lots(self):
        return self.option == "lots"

    @property
    def weighted(self):
        return self.data == "weights" or self.counts_as == "weights"

    @cached_property
    def frame(self):
        units = _lifetimes(self.model, self.terms, self.observed.units)
        if self.in_lots and self.model != "Kumaraswamy":  # whose lives must stay below 1
            units = units.assign(time=units["time"] * np.exp(0.35 * np.sin(2.4 * units["bench"])))
        rows = self.observed.observe(units).drop(columns="chance")
        rows = rows.astype({"event": int}).assign(lot=rows["lot"].map(self.name))
        for column in TIMES & set(rows):
            rows[column] = rows[column] * self.unit
        if self.causes:
            known = rows["mode"].notna() & (rows["event"] == 1)
            rows["mode"] = rows["mode"][known].map(self.name).astype(object)
        if self.counted:
            rows["count"] = 1 + rows.index % 3
        if self.counts_as == "weights":
            rows["weight"] = rows.get("weight", 1) * rows.pop("count")
        if self.counts_as == "rows":
            rows = rows.loc[rows.index.repeat(rows.pop("count"))].reset_index(drop=True)
        if self.shuffled:
            rows = rows.sample(frac=1, random_state=0)
        return self.observed.finish(rows, self.unit).assign(zero=0.0)

    @property
    def formula(self):
        in_intervals = "lower" in self.frame
        time = next((name for name in ("miles", "age") if name in self.frame), "time")
        left = ["lower", "upper"] if in_intervals else [time, "event"]
        roles = ("count", "entry", "right_truncation")
        left += [f"{name}={name}" for name in roles if name in self.frame]
        left += ["cause=mode"] * bool(self.causes)
        right = [TERMS[self.terms], self.kind.stress, self.zero_offset and "offset(zero)"]
        right += ["(1 | bench)"] * self.in_lots
        function = "Interval" if in_intervals else "Surv"
        return f"{function}({', '.join(left)}) ~ {' + '.join(filter(None, right))}"

    @property
    def arguments(self):
        """Those of `from_formula`."""
        arguments = {"weights": "weight"} if self.weighted else {}
        shape = self.kind.shape
        if self.other_form != (self.option == "other form"):
            arguments["form"] = list(self.cls.family.forms)[-1]
        if shape and self.option == "fixed":
            true = next(v for name, v in self.kind.truth.items() if name.endswith(shape))
            arguments["fixed"] = {shape: true}
        elif shape and self.terms == "shapes":
            arguments["formulas"] = {shape: "~ 0 + lot"}
        return arguments

    def fit(self, **arguments):
        model = self.cls.from_formula(self.formula, self.frame, **(self.arguments | arguments))
        return self.stored(model.fit(**OPTIONS[self.option]))

    @property
    def res(self):
        return _fitted(self)

    def stored(self, result):
        if not self.saved:
            return result
        file = BytesIO()
        result.save(file)
        file.seek(0)
        return type(result).load(file)

    def conditions(self, lot="a", load=0.5):
        """One row of covariates; None where the model has none."""
        used = {"lot": self.name(lot), "load": load, "volts": 1 + load, "zero": 0.0}
        right = self.formula.split("~")[1]
        return {name: value for name, value in used.items() if name in right} or None

    def times(self, *ages):
        return self.unit * np.array(ages)


@lru_cache(maxsize=8)
def _fitted(case):
    return case.fit()


forget_fits = _fitted.cache_clear


@lru_cache(maxsize=64)
def _lifetimes(model, terms, size):
    """A row for each unit, with its whole life, its covariates, and a uniform `chance`."""
    case, rng = Case(model), np.random.default_rng(3)
    life = (case.kind.life or case.cls.distribution)(**case.kind.truth)
    rows = sc.TypeI(size + 20, 10 * END).simulate(life, rng=rng)
    rows = rows.loc[rows.index.repeat(rows["count"])]
    rows = rows if case.kind.signed else rows.query("time > 0.02")
    rows = rows.sample(size, random_state=0).reset_index(drop=True)
    units = pd.DataFrame(
        {
            "time": rows["time"].to_numpy(),
            "lot": np.where(rows.index < size / 2, "a", "b"),
            "load": (rows.index // 7 % 3) / 2,
            "bench": rows.index // 6,
            "chance": rng.uniform(0.1, 1, size),
        }
    )
    if case.causes:
        units["mode"] = rows["cause"].where(rng.random(size) >= case.kind.masked).to_numpy()
    if case.kind.has_sets:
        is_vague = units["mode"].isin(["seal", "wear"]) & (rng.random(size) < 0.3)
        units["mode"] = units["mode"].astype(object).mask(is_vague, "seal|wear")
    stress = {"one": 0, "regression": units["load"]}.get(terms, units["lot"] == "b")
    return units.assign(time=units["time"] * np.exp(-0.1 * stress))
