"""Findings as the objects of the command's JSON."""

from __future__ import annotations

from ..findings.answers import Answer, Findings
from ..findings.inference import Inference
from .summary import figures_of_merit


def shared_entries(findings: Findings) -> dict[str, object]:
    """What every kind of result has: the family, what was assumed, and any forecasts."""
    facts = findings.problem.facts
    tables = {"forecast": findings.forecast, "next_test": findings.next_test}
    of_forecast = {} if findings.forecast is None else findings.forecast.attrs
    return {
        "family": findings.problem.family.name,
        "alpha": findings.alpha,
        "assumptions": [*facts.assumptions, *of_forecast.get("assumptions", ())],
        "unused_columns": facts.unused_columns,
        "possible_roles": facts.possible_roles,
        **{k: v.reset_index().to_dict("records") for k, v in tables.items() if v is not None},
        **({"forecast_total": of_forecast["total"]} if "total" in of_forecast else {}),
    }


def of_fit(findings: Findings, inference: Inference) -> dict[str, object]:
    fitted = inference.fitted
    facts = fitted.problem.facts
    limits = inference.parameter_limits
    errors = limits.attrs.get("mc_se")
    llf, aic, bic = figures_of_merit(fitted)
    kinds = {"life": [], "reliability": []} | findings.by_kind
    return shared_entries(findings) | {
        "params": fitted.params.to_dict(),
        "bse": fitted.errors.to_dict() if fitted.is_mle else None,
        "lower": limits[0].to_dict(),
        "upper": limits[1].to_dict(),
        "interval": limits.attrs["methods"],
        "mc_se": None if errors is None else dict(zip(limits.index, errors, strict=True)),
        **{kind: {each.name: _of_answer(each) for each in own} for kind, own in kinds.items()},
        "llf": llf,
        "aic": aic if fitted.is_mle else None,
        "bic": bic if fitted.is_mle else None,
        "units": facts.units,
        "failures": facts.failures,
        "schemes": [repr(test.scheme) for test in fitted.problem.data.tests],
        "notes": facts.notes,
        "estimator": fitted.fit.estimator.name,
        "fixed": fitted.joint.layout.fixed,
        "side": inference.side,
        "given": findings.asked.given,
    }


def _of_answer(answer: Answer) -> dict[str, object]:
    return {
        "estimate": answer.estimate,
        "lower": answer.lower,
        "upper": answer.upper,
        "interval": answer.about["method"],
        "mc_se": answer.mc_se,
    }


def of_bounds(findings: Findings) -> dict[str, object]:
    problem = findings.problem
    return shared_entries(findings) | {
        "fixed": problem.layout.fixed,
        "units": problem.facts.units,
        "failures": problem.facts.failures,
        "lower": {each.name: each.lower for each in findings.answers},
    }
