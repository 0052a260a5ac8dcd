"""The settings that the benchmarks share, and the figures that the four papers print.

printed.csv holds the figures of their simulation tables; docs/papers.md names the papers.
A method that ends in " 2" is under the paper's second prior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import survcens as sc
from survcens.priors import Beta, Gamma
from survcens.schemes.text import parse_scheme

# The small test that is timed: 25 units and 20 failures.
PLAN = sc.Progressive("5, 0*19")
WEIBULL = sc.Weibull.distribution(shape=1.5, scale=100)

PRINTED = pd.read_csv(
    Path(__file__).with_name("printed.csv"), dtype={"printed": str}, keep_default_na=False
)


def arrays(test):
    return tuple(test[name].to_numpy() for name in ("time", "event", "count"))


@dataclass(frozen=True)
class Paper:
    name: str
    truth: Callable[[float], sc.Distribution]  # from the shape
    nrep: int
    alpha: float = 0.05
    priors: tuple[dict | None, dict | None] = (None, None)


PAPERS = {
    "mondal": Paper(
        "Mondal and Kundu",
        lambda shape: sc.Weibull.distribution(shape=shape, rate=[0.5, 1]),
        nrep=10_000,
        alpha=0.1,
    ),
    "mokhtari": Paper(
        "Mokhtari et al.",
        lambda shape: sc.Weibull.distribution(shape=shape, rate=1),
        nrep=10_000,
        priors=(None, {"shape": Gamma(1e-4, 1e-4), "rate": Gamma(1e-4, 1e-4)}),
    ),
    "kazemi": Paper(
        "Kazemi and Azizpour",
        lambda shape: sc.InverseWeibull.distribution(shape=shape, rate=1),
        nrep=1000,
        priors=(None, {"shape": Gamma(2, 1), "rate": Gamma(1, 1)}),
    ),
    "kohansal": Paper(
        "Kohansal",
        lambda shape: sc.Chen.distribution(shape=shape, rate=1.5),
        nrep=1000,
        priors=({"shape": Gamma(2, 2), "rate": Gamma(2, 2), "p": Beta(2, 2)}, None),
    ),
}


def schemes_of(rows):
    return {text: parse_scheme(text) for text in rows["scheme"].unique()}
