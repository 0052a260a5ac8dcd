"""A problem and its fit as plain values, in the current saved format, and back."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from ...data.core import usage_record
from ...data.core.observations import Observations
from ...data.core.stress_profile import Profiles
from ...families.base import Family
from ...formulas.coding import Coding
from ...formulas.data import ModelData
from ...formulas.design import Arrangement, Design
from ...formulas.facts import Facts
from ...formulas.lots import LotColumn
from ...formulas.right_side import RightSide
from ...likelihood.fit import BatchFit
from ...sample import Sample
from ...saving import State, column_state, index_from
from ...structures.stress_path import StressPath
from .estimation import estimator_named
from .fitted import Fitted
from .problem import Problem

_OF_SIDE = ("terms", "lines", "matrix", "offset", "has_offset", "steps")
_OF_DATA = (
    *("response", "formula", "record", "groups", "dropped", "notes", "reading", "warnings"),
    *("assumptions", "unused_columns"),  # which files from earlier releases lack
)


def _columns_state(table: Any) -> State:
    return {name: column_state(values) for name, values in table.items()}


def _columns(state: State) -> dict[str, pd.Series]:
    return {name: pd.Series(index_from(each)) for name, each in state.items()}


def design_state(design: Design) -> State:
    sides = design.all_sides
    for side in sides:
        _ = side.unsteady  # found now, since the columns that show it are not kept
    return {
        "sides": [
            {name: getattr(side, name) for name in _OF_SIDE}
            | {"coding": side.coding and side.coding.state()}
            for side in sides
        ],
        "others": {name: sides.index(side) for name, side in design.others.items()},
        "covariates": _columns_state(design.covariates),
        "steps": None if design.steps is None else _columns_state(design.steps),
        "lots": design.lots and asdict(design.lots),
    } | _profiles_state(design)


def _profiles_state(design: Design) -> State:
    """The path is kept as it was fitted, since the estimates refer to its reference stresses."""
    if design.profiles is None or design.path is None:
        return {}
    return {
        "profiles": dict(design.profiles.named),
        "by": design.profiles.by,
        "path": {each.name: getattr(design.path, each.name) for each in fields(StressPath)},
    }


def restored_design(state: State) -> Design:
    sides = [
        RightSide(
            **{name: each[name] for name in _OF_SIDE},
            coding=each["coding"] and Coding.restored(each["coding"]),
        )
        for each in state["sides"]
    ]
    steps = None if state["steps"] is None else pd.DataFrame(_columns(state["steps"]))
    others = {name: sides[number] for name, number in state["others"].items()}
    design = Design(sides[0], others, _columns(state["covariates"]), steps)
    if lots := state.get("lots"):
        design.lots = LotColumn(**lots)
    if "profiles" in state:
        design.profiles = Profiles(state["profiles"], state["by"])
        design.path = StressPath(**state["path"])
        design.assignment = sides[-1]
    return design


def problem_state(problem: Problem) -> State:
    state = {
        "fixed": {name: float(value) for name, value in problem.fixed.items()},
        "design": design_state(problem.design),
        "possible_roles": problem.facts.possible_roles,
    }
    if not problem.has_rows:
        places = problem.arrangement.placed.values()
        return state | {
            "bases": [place.basis for place in places],
            "varying": [bool(place.columns) for place in places],
            "causes": list(problem.family.causes),
            "typical": problem.typical,
            "removal_trials": problem.removal_trials,
            "facts": {k: v for k, v in asdict(problem.facts).items() if k not in state},
        }
    rows = {each.name: getattr(problem.data.rows, each.name) for each in fields(Observations)}
    if (usage := rows.pop("usage")) is not None:
        rows["usage"] = usage_record.written(usage.rates), usage.limit
    labels = (
        pd.Index(rows["labels"]) if not isinstance(rows["labels"], pd.Index) else rows["labels"]
    )
    rows["labels"] = None if labels.equals(pd.RangeIndex(len(labels))) else column_state(labels)
    return state | {
        "bases": problem.known_bases,
        "rows": rows,
        "data": {name: getattr(problem.data, name) for name in _OF_DATA},
    }


def restored_problem(family: Family, state: State) -> Problem:
    design = restored_design(state["design"])
    roles = state.get("possible_roles", {})
    if "rows" not in state:
        return Problem.rowless(
            family.failure_modes.named(state["causes"]),
            state["fixed"],
            Arrangement.of(design, state["bases"], state["varying"]),
            state["typical"],
            state["removal_trials"],
            Facts(**state["facts"], possible_roles=roles),
        )
    labels = state["rows"]["labels"]
    index = pd.RangeIndex(len(state["rows"]["time"])) if labels is None else index_from(labels)
    rows = {**state["rows"], "labels": index}
    if "usage" in rows:
        rows["usage"] = usage_record.stated(*rows["usage"])
    data = ModelData(Observations(**rows), design, **state["data"])
    data.known_roles = roles
    return Problem(family, data, state["fixed"], state["bases"])


def fit_state(fitted: Fitted) -> State:
    estimator = fitted.fit.estimator
    return {
        "theta": fitted.joint.theta,
        "loglik": fitted.joint.loglik,
        "stated": fitted.joint.reported_covariance,
        "estimator": [estimator.name, getattr(estimator, "nrep", 0), getattr(estimator, "seed", 0)],
    }


def restored_fit(problem: Problem, state: State) -> Fitted:
    sample = problem.sample if problem.has_rows else Sample.without_rows(problem.removal_trials)
    estimator = estimator_named(problem, *state["estimator"])
    saved = BatchFit(
        problem.joint_layout, sample, state["theta"], state["loglik"], estimator, state["stated"]
    )
    return Fitted(problem, *problem.scheme_model.split(problem.layout, saved))
