"""A fast path agrees with its plain route: each is switched off, and no answer may move."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from unittest import mock

import numpy as np
import pytest

import survcens as sc

from ..support import cautions_allowed, refusals_below, slow
from .cases import Case, forget_fits
from .checking import assert_same
from .questions import QUESTIONS, Noisy

_FIT = ("estimates", "standard_errors", "wald_band quantile")
_REFITS = (*_FIT, "limits_on_b10 profile", "bootstrap_limits percentile")


@dataclass(frozen=True)
class FastPath:
    """The function at `switch` chooses the path, and returns what `off` does to decline it.

    The quick tests take the first of the `cases`, and the slow ones take the others.
    """

    switch: str
    off: Callable
    cases: list[Case]
    questions: tuple[str | Callable, ...]


def crossed(models, terms, data, option="mle"):
    return [Case(*each, option) for each in product(models, terms, data)]


def mean_failures(case):
    """The pools promise the mean to a part in 1,000, under the draws that they were tried on."""
    table = case.res.predict_failures(within=0.1, rng=1)
    means = table[["estimate", "at_estimate"]].to_numpy()
    return Noisy(means, 2e-3 * means, same_draws=())


def laplace_means(case):
    """Merging is checked on the likelihood's values, and Laplace's method takes its curvature."""
    means = case.res.bayes(method="tierney-kadane").estimate()
    return Noisy(means, 0.02 * case.res.bse, same_draws=())


def exact_limits(case):
    """A table of the location's density has a small error of its own."""
    limits = np.ravel([QUESTIONS[name](case) for name in ("conf_int exact", "limits_on_b10 exact")])
    return Noisy(limits, 1e-3 * limits, same_draws=())


def each_lot(case):
    asked = {"by": "lot", "which": "quantile", "at": 0.1, "method": "profile"}
    return case.cls.fit_each(case.formula, case.frame, **asked, **case.arguments).iloc[:, :-1]


_WEIBULLS = ["plain", "sharp wear-out"]
_FLEETS = ["fleet", "fleet with late entry"]
FAST_PATHS = {
    "single sample": FastPath(
        "survcens.likelihood.solving.quick_fit",
        lambda *_: None,
        crossed(
            [*_WEIBULLS, "Chen", "Kumaraswamy"], ["one"], ["Progressive", "dates", "vast count"]
        ),
        _FIT,
    ),
    "concentrated likelihood": FastPath(
        "survcens.likelihood.maximum.concentrates",
        lambda *_: False,
        crossed(
            [*_WEIBULLS, "Exponential", "Chen", "Gompertz", "GeneralizedInvertedExponential"],
            ["groups"],
            ["BalancedJoint", "HybridI", "counts"],
        ),
        _REFITS,
    ),
    "baseline without logs": FastPath(
        "survcens.families.chen.ChenFamily.plain_baseline",
        lambda *_: None,
        crossed(["Chen"], ["one", "groups"], ["TypeII", "survivors"]),
        _REFITS,
    ),
    "mode by mode": FastPath(
        "survcens.likelihood.maximum._mode_by_mode",
        lambda *_: None,
        crossed(["listed modes"], ["one", "regression"], ["Progressive", "late entry", "counts"]),
        _REFITS,
    ),
    "standardised terms": FastPath(
        "survcens.likelihood.loglik.is_standardised",
        lambda *_: False,
        crossed(
            [*_WEIBULLS, "LogNormal", "LogLogistic", "InverseWeibull"],
            ["regression"],
            ["late entry", "right truncation", "UnifiedHybrid"],
        ),
        _REFITS,
    ),
    "lots in closed form": FastPath(
        "survcens.likelihood.lots.multiplies_the_hazard",
        lambda *_: False,
        crossed(["plain", "Gompertz"], ["regression"], ["late entry", "counts"], "lots"),
        ("estimates", "standard_errors", "random_effects", "seen_lot"),
    ),
    "lots through one slot": FastPath(
        "survcens.likelihood.lot_integrands.moves_one_slot",
        lambda *_: False,
        crossed(
            ["LogNormal", "Gamma", "own family", "cure", "threshold"],
            ["regression", "shapes"],
            ["late entry", "intervals", "counts"],
            "lots",
        ),
        ("estimates", "standard_errors", "random_effects", "seen_lot"),
    ),
    "merged survivors": FastPath(
        "survcens.likelihood.fit.compressed",
        lambda likelihood, *_: likelihood.sample,
        crossed(
            ["plain", "LogNormal", "Gamma", "own family", "modes", "cure", "threshold", "steps"],
            ["one", "regression"],
            _FLEETS,
        ),
        ("limits_on_b10 profile", "conf_int profile", laplace_means),
    ),
    "pooled survivors": FastPath(
        "survcens.inference.forecasts.forecast.risk_pools",
        lambda *_: None,
        crossed([*_WEIBULLS, "cure", "threshold", "modes", "profile"], ["groups"], _FLEETS[:1]),
        (mean_failures,),
    ),
    "parts in one batch": FastPath(
        "survcens.analysis.parts._can_be_batched",
        lambda *_: False,
        crossed(
            [*_WEIBULLS, "Gamma", "own family", "cure", "threshold"],
            ["one"],
            ["counts", "late entry", "right truncation", "intervals"],
        ),
        (each_lot,),
    ),
    "gamma pivot": FastPath(
        "survcens.inference.intervals.exact.conditional.concentrates",
        lambda *_: False,
        crossed(_WEIBULLS, ["one"], ["Progressive", "TypeII", "FirstFailure"]),
        (exact_limits,),
    ),
}


def answers(case, questions):
    forget_fits()
    try:
        with cautions_allowed():
            return [QUESTIONS.get(each, each)(case) for each in questions]
    finally:
        forget_fits()


def assert_all_same(fast, plain, case):
    for one, other in zip(fast, plain, strict=True):
        try:
            assert_same(one, other, "route")
        except AssertionError as error:
            error.add_note(str(case))
            raise


def agrees(path, case):
    """Hold a case to the law. It returns whether the fast path was taken."""
    choose, taken = pkgutil.resolve_name(path.switch), []

    def watched(*arguments):
        chosen = choose(*arguments)
        taken.append(chosen is not path.off(*arguments))
        return chosen

    with mock.patch(path.switch, watched):
        fast = answers(case, path.questions)
    if any(taken):
        with mock.patch(path.switch, path.off):
            assert_all_same(fast, answers(case, path.questions), case)
    return any(taken)


FIRST_AND_OTHERS = pytest.mark.parametrize(
    "part", [pytest.param(slice(1), id="first"), pytest.param(slice(1, None), marks=slow("laws"))]
)


@FIRST_AND_OTHERS
@pytest.mark.parametrize("name", FAST_PATHS)
def test_a_fast_path_agrees_with_its_plain_route(name, part):
    path = FAST_PATHS[name]
    # A path may decline a case that fails its own check.
    with refusals_below(0.25) as declined:
        declined += [not agrees(path, case) for case in path.cases[part]]


@FIRST_AND_OTHERS
def test_a_users_cumulative_hazard_agrees_with_the_built_in_closed_forms(part):
    questions = (*_FIT, "limits_on_b10 profile", "predict mean", "predict hazard")
    data = ["EveryFifth", "right truncation", "intervals", "vast count"]
    for case in crossed(["own family"], ["one", "regression"], data)[part]:
        own = answers(case, questions)
        with mock.patch.object(Case, "cls", property(lambda _: sc.LogLogistic)):
            assert_all_same(own, answers(case, questions), case)
