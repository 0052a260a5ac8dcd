"""Opening results of saved format 1. Its pickles call the `restore_` functions here by name.

Each turns what it is given into the current objects. Version 1 held one right side, whose working
coefficients came first, then the shapes; the removal probability stood apart; it is appended.
"""

from __future__ import annotations

import pickle
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.core.fitted import Fitted
from ..analysis.core.problem import Problem
from ..analysis.core.stored import fit_state
from ..data.core.observations import Observations
from ..formulas.coding import Coding
from ..formulas.data import ModelData
from ..formulas.design import Arrangement, Design
from ..formulas.facts import Facts
from ..formulas.right_side import RightSide
from ..inference.removal.likelihood import with_removal_variance
from ..likelihood.fit import BatchFit
from ..numerics import quiet
from ..results.amle import AMLEResults
from ..results.bayes import BayesResults
from ..results.bootstrap import BootstrapResults
from ..results.fit import LifetimeResults
from ..sample import Sample
from ..saving import State, check_version, stamped
from .builtin import MODELS
from .custom import custom_model
from .model import LifetimeModel


def _class(state: State) -> type[LifetimeModel]:
    if "builtin" in state:
        return MODELS[state["builtin"]]
    if "custom" in state:
        return custom_model(**pickle.loads(state["custom"]))
    return pickle.loads(state["subclass"])


def _column(state: State) -> pd.Series:
    if "levels" in state:
        return pd.Series(
            pd.Categorical.from_codes(state["values"], state["levels"], state["ordered"])
        )
    return pd.Series(state["values"], dtype=state["values"].dtype)


def _design(state: State) -> Design:
    """A formula's coding is learnt again from its covariates, which version 1 always kept."""
    covariates = {name: _column(column) for name, column in state["covariates"].items()}
    if state["code"] is None:
        return Design(RightSide(state["terms"], state["lines"], state["matrix"]))
    objects = pickle.loads(state["objects"]) if state["objects"] else {}
    coding, matrix = Coding.learnt(state["code"], covariates, objects, list(covariates))
    side = RightSide(
        state["terms"],
        state["lines"],
        matrix if state["matrix"] is None else state["matrix"],
        coding=coding,
        data=covariates,
    )
    return Design(side, covariates=covariates)


def restore_model(state: State) -> LifetimeModel:
    check_version(state, (1,))
    cls, design, data = _class(state["class"]), _design(state["design"]), state["data"]
    family = cls.family.in_form(state["form"])
    if data is None:
        # The results that hold this model complete it.
        response, units, with_removals = state["outline"]
        bare = design.without_data()
        bases = [np.eye(len(side.terms)) for side in bare.sides]
        facts = Facts(response, units, 0, [], [], state["formula"])
        trials = np.ones((2, 1)) if with_removals else None
        return cls.on(
            Problem.rowless(
                family, {}, Arrangement.of(bare, bases, [True] * len(bases)), None, trials, facts
            )
        )
    labels = data["rows"]["labels"]
    index = pd.RangeIndex(len(data["rows"]["time"])) if labels is None else pd.Index(labels)
    rows = Observations(**{**data["rows"], "labels": index})
    return cls.on(
        Problem(
            family, ModelData(**{**data, "rows": rows}, design=design, formula=state["formula"]), {}
        )
    )


def restore_results(state: State) -> LifetimeResults:
    check_version(state, (1,))
    model, trials = state["model"], state["removal_trials"]
    old, reported_covariance = model.problem, None
    bases = [state["basis"]] * len(old.design.sides)
    if not old.has_rows:
        arrangement = Arrangement.of(old.design, bases, [True] * len(bases))
        typical = np.zeros((1, arrangement.width)) if bases else None
        facts = Facts(**state["facts"], formula=old.facts.formula)
        problem = Problem.rowless(old.family, {}, arrangement, typical, trials, facts)
        sample, reported_covariance = Sample.without_rows(trials), state["covariance"]
    else:
        problem = Problem(old.family, old.data, {}, bases)
        sample = problem.sample
    fitted = Fitted(
        problem,
        BatchFit(
            problem.layout,
            sample,
            state["theta"],
            state["loglik"],
            reported_covariance=reported_covariance,
        ),
    )
    return LifetimeResults(type(model).on(problem), fitted, state["report"])


@quiet
def _bootstrap_state(results: LifetimeResults, state: State) -> State:
    theta, covariances, scores = state["theta"], state["covariances"], state["scores"]
    if results.fitted.joint is not results.fitted.fit:
        trials, probability = state["trials"], results.fitted.joint.theta[-1]
        theta = np.concatenate([theta, trials[:1] / trials.sum(axis=0)])
        by_fit = trials.swapaxes(1, 2)
        covariances = with_removal_variance(covariances, by_fit)
        # Only the skewness of a score is used, so any multiple of it will do.
        scores = np.concatenate([scores, by_fit[:1] - probability * by_fit.sum(axis=0)])
    return {"seed": state["seed"], "theta": theta, "covariances": covariances, "scores": scores}


def _bayes_state(results: LifetimeResults, state: State) -> State:
    theta = state["theta"]
    if results.fitted.joint is not results.fitted.fit:
        theta = np.concatenate([theta, state["values"][-1:, :, None]])
    return {
        "theta": theta,
        **{name: state[name] for name in ("weights", "method", "chains", "prior")},
    }


def restore_derived(kind: str, results: LifetimeResults, state: State) -> Any:
    """An AMLE, bootstrap or Bayes result."""
    check_version(state, (1,))
    if kind == "amle":
        return AMLEResults(results.model, results.fitted)
    cls, own = (
        (BootstrapResults, _bootstrap_state)
        if kind == "bootstrap"
        else (BayesResults, _bayes_state)
    )
    restored: Any = object.__new__(cls)
    restored.__setstate__(
        stamped(model=results.model, fit=fit_state(results.fitted), **own(results, state))
    )
    return restored
