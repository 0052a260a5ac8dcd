"""Findings as the objects of the command's JSON."""

from __future__ import annotations

from ..findings.answers import Answer, Findings, table_of_answers, with_rates_in_fit
from ..findings.inference import Inference
from .summary import figures_of_merit


def shared_entries(findings: Findings) -> dict[str, object]:
    """What every kind of result has: the family, what was assumed, and any forecasts."""
    facts = findings.problem.facts
    tables = {"forecast": findings.forecast, "next_test": findings.next_test}
    of_forecast = {} if findings.forecast is None else findings.forecast.attrs
    published = table_of_answers(findings.chi_squared)["upper"].to_dict()
    return {
        "family": findings.problem.family.name,
        "alpha": findings.alpha,
        "assumptions": [*facts.assumptions, *of_forecast.get("assumptions", ())],
        "unused_columns": facts.unused_columns,
        "possible_roles": facts.possible_roles,
        **({"chi_squared_bound": published} if published else {}),
        **{k: v.reset_index().to_dict("records") for k, v in tables.items() if v is not None},
        **({"forecast_total": of_forecast["total"]} if "total" in of_forecast else {}),
    }


def of_fit(findings: Findings, inference: Inference) -> dict[str, object]:
    fitted = inference.fitted
    facts = fitted.problem.facts
    limits = inference.parameter_limits
    errors = limits.attrs.get("mc_se")
    llf, aic, bic = figures_of_merit(fitted)
    kinds: dict[str, list[Answer]] = {"life": [], "reliability": [], **findings.by_kind}
    return shared_entries(findings) | {
        "params": fitted.params.to_dict(),
        "bse": fitted.errors.to_dict() if fitted.is_mle else None,
        "lower": limits[0].to_dict(),
        "upper": limits[1].to_dict(),
        "interval": limits.attrs["methods"],
        "mc_se": None if errors is None else dict(zip(limits.index, errors, strict=True)),
        **{kind: _of_answers(own) for kind, own in kinds.items()},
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


def _of_answers(answers: list[Answer]) -> dict[str, object]:
    return {
        each.name: {
            "estimate": each.estimate,
            "lower": each.lower,
            "upper": each.upper,
            "interval": each.about["method"],
            "mc_se": each.mc_se,
            **({"cautious": list(each.cautious)} if each.cautious else {}),
        }
        for each in with_rates_in_fit(answers)
    }


def of_bounds(findings: Findings) -> dict[str, object]:
    problem = findings.problem
    ratios = findings.by_kind.get("ratio")
    return shared_entries(findings) | {
        "fixed": problem.layout.fixed,
        "units": problem.facts.units,
        "failures": problem.facts.failures,
        **({"ratio": _of_answers(ratios)} if ratios else {}),
        **{
            side: table_of_answers(answers)[side].to_dict()
            for side in ("lower", "upper")
            if (answers := findings.bounds_on(side))
        },
    }
