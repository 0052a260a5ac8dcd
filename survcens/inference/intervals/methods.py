"""Every method of finding an interval, under each of its names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from ...arguments import one_of
from ...choices import EstimatorName, IntervalMethod
from ...errors import DataError

Source = Literal["likelihood", "bootstrap", "posterior"]


@dataclass(frozen=True)
class IntervalKind:
    """A method, which finds its limits from the `source` and is `also_called` by another name."""

    name: IntervalMethod
    source: Source
    description: str
    also_called: str | None = None
    # It needs only the estimates and their covariance, so it is quick and can be robust.
    is_wald: bool = False
    # It depends on the scheme, and not on the rows alone.
    needs_scheme: bool = False
    # It serves only the quantities for which there is a pivot.
    needs_pivot: bool = False


KINDS: dict[str, IntervalKind] = {
    each.name: each
    for each in (
        IntervalKind(
            "log", "likelihood", "Wald, on the log scale for positive parameters", is_wald=True
        ),
        IntervalKind("wald", "likelihood", "plain Wald", is_wald=True),
        IntervalKind("profile", "likelihood", "profile likelihood"),
        IntervalKind(
            "pivot", "likelihood", "exact, from the F pivot", needs_scheme=True, needs_pivot=True
        ),
        IntervalKind(
            "exact", "likelihood", "exact conditional", needs_scheme=True, needs_pivot=True
        ),
        IntervalKind(
            "best", "likelihood", "likelihood ratio, calibrated by simulation", needs_scheme=True
        ),
        IntervalKind("percentile", "bootstrap", "percentile", "bootstrap"),
        IntervalKind(
            "t", "bootstrap", "studentised, on the log scale for positive parameters", "bootstrap-t"
        ),
        IntervalKind("bca", "bootstrap", "BCa"),
        IntervalKind("hpd", "posterior", "highest posterior density"),
        IntervalKind("equal", "posterior", "equal tails"),
    )
}
_CALLS = {"likelihood": "fit()", "bootstrap": "fit().bootstrap()", "posterior": "fit().bayes()"}


class IntervalChoice(NamedTuple):
    """A method, and the estimator that it starts from."""

    kind: IntervalKind
    estimator: str = "mle"


INTERVALS = {
    **{
        name: IntervalChoice(kind)
        for kind in KINDS.values()
        for name in (kind.name, kind.also_called)
        if name
    },
    "amle": IntervalChoice(KINDS["log"], "amle"),
    "amle-wald": IntervalChoice(KINDS["wald"], "amle"),
    **{
        f"{name}-bootstrap": IntervalChoice(KINDS["percentile"], name)
        for name in get_args(EstimatorName)
        if name != "mle"
    },
}
# The last are never asked for: another method chooses them.
DESCRIPTIONS = {name: choice.kind.description for name, choice in INTERVALS.items()} | {
    "calibrated": KINDS["best"].description,
    "clopper-pearson": "exact binomial (Clopper-Pearson)",
    "jeffreys": "Jeffreys binomial",
}


def interval_kind(method: object, source: Source, estimator: str = "mle") -> IntervalKind:
    """The method of this name, which must be one that the `source` of the `estimator` gives."""
    offered = {
        name: choice.kind
        for name, choice in INTERVALS.items()
        if choice.kind.source == source and choice.estimator in ("mle", estimator)
    }
    try:
        return offered[one_of(method, "method", offered)]
    except DataError as error:
        if (other := KINDS.get(own_name(method))) is None or other.source == source:
            raise
        raise DataError(f"{error} For {method!r}, use {_CALLS[other.source]}.") from None


def own_name(method: object) -> str:
    """The name by which a result reports a method, whatever it was asked for by."""
    return INTERVALS[name].kind.name if (name := str(method)) in INTERVALS else name


def is_wald(method: object) -> bool:
    return any(kind.is_wald for kind in KINDS.values() if kind.name == method)


def needs_pivot(method: object) -> bool:
    return any(kind.needs_pivot for kind in KINDS.values() if kind.name == method)


def names_of_methods(source: Source) -> list[str]:
    return [name for name, kind in KINDS.items() if kind.source == source]
