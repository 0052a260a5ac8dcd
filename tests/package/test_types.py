"""The annotations that users' editors and checkers see."""

import inspect
from typing import get_args

import pytest

import survcens as sc
from survcens import choices
from survcens.analysis.intervals.bayes_estimates import LOSSES
from survcens.data.field.dates import UNITS
from survcens.inference.bayes import sampling
from survcens.inference.estimators.registry import ESTIMATORS
from survcens.inference.intervals.methods import INTERVALS
from survcens.inference.quantities.predictions import PREDICTIONS
from survcens.output.plots import results
from survcens.planning import search
from survcens.planning.accelerated import allocation
from survcens.planning.experiments.criteria import CRITERIA


def methods_from(source):
    return [n for n, c in INTERVALS.items() if (c.kind.source, c.estimator) == (source, "mle")]


WORDS = {
    "EstimatorName": ESTIMATORS,
    "BayesMethod": sampling.METHODS,
    "Loss": LOSSES,
    "Which": PREDICTIONS,
    "LikelihoodMethod": methods_from("likelihood"),
    "WaldMethod": [name for name, choice in INTERVALS.items() if choice.kind.is_wald],
    "BootstrapMethod": methods_from("bootstrap"),
    "CredibleMethod": methods_from("posterior"),
    "FitPlot": results.KINDS,
    "CriterionName": CRITERIA,
    "SearchMethod": search.METHODS,
    "PlanKind": allocation.KINDS,
    "TimeUnit": [*UNITS, *(unit[:-1] for unit in UNITS)],
}


@pytest.mark.parametrize("name", WORDS)
def test_a_type_lists_the_words_that_are_taken(name):
    assert set(get_args(getattr(choices, name))) == set(WORDS[name])


def public_functions():
    for each in (getattr(sc, name) for name in sc.__all__):
        if not inspect.isclass(each):
            yield each
            continue
        for cls in each.__mro__:
            for name, member in vars(cls).items():
                if not name.startswith("_") and cls.__module__.startswith("survcens"):
                    yield getattr(member, "fget", getattr(member, "__func__", member))


def test_nothing_public_returns_any():
    functions = set(filter(inspect.isfunction, public_functions()))
    assert len(functions) > 150
    vague = {"Any", "typing.Any", "object"}
    assert not [f.__qualname__ for f in functions if str(f.__annotations__["return"]) in vague]
