"""Confidence intervals from one fit, with the checks and warnings that a single result needs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import open_side, quoted, replicate_count, require_tails, tail_pair
from ...errors import DataError, MethodError, warn
from ...inference.intervals.calibration.effort import ACCEPTABLE_ERROR
from ...inference.intervals.limits import IntervalRequest, Intervals
from ...inference.intervals.methods import DESCRIPTIONS, interval_kind
from ...inference.quantities.targets import Target
from ...numerics import Array
from ...numerics.chunks import Seed
from ..core.fitted import Fitted
from ..core.prediction import LimitNotFoundError, Prediction, Quantities, with_errors_on_side
from .lots import limits_in_seen_lots

# At a confidence limit few failures may be expected, so some simulated tests have none. Above this
# proportion of them, the user is warned.
_MANY_FAILED = 0.25
# From this alpha up, a skewed interval may well lie to one side of the estimate.
_LOW_CONFIDENCE = 0.5
# Under this alpha, the groups of a mixture may each give a component another role.
_FAR_TAILS = 1e-5
_LEAD = "Confidence intervals: "


def refuse_unknown_options(unknown: Mapping[str, object]) -> None:
    if unknown:
        raise DataError(
            f"{quoted(unknown)} is not an option. A confidence interval takes rng, nrep and "
            "progress."
        )


def interval_request(
    fitted: Fitted,
    tails: float,
    method: str,
    side: str | None,
    rng: Seed = None,
    nrep: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> IntervalRequest:
    refuse_unknown_options(unknown)
    kind = interval_kind(method, "likelihood")
    fitted.require_mle(f"The {method} interval assumes")
    if kind.is_wald:
        return IntervalRequest(method, tails)
    problem = fitted.problem.with_rows()
    if kind.needs_pivot:
        problem.data.rows.require_known_times("An exact interval", f"Use {remedies.BEST}.")
    fitted.warn_if_robust(f"The {method} interval")
    if tails < _FAR_TAILS and fitted.layout.family.solver.multimodal and problem.design.sides:
        warn(
            "So far out, this likelihood can have branches that the search does not find, so the "
            "interval may be too short. Use a larger alpha, or fit each group alone."
        )
    experiment = problem.experiment if kind.needs_scheme else None
    if nrep is not None:
        nrep = replicate_count(nrep)
    seed, kept = fitted.replicates_for(rng)
    return IntervalRequest(method, tails, experiment, nrep, seed, progress, kept, side)


def about_intervals(found: Intervals, request: IntervalRequest) -> dict[str, Any]:
    """How the intervals were found. It warns where they rest on few replicates."""
    by_method = {
        used: [n for n, u in zip(found.names, found.used, strict=False) if u == used]
        for used in found.used
    }
    parts = [
        (DESCRIPTIONS | found.descriptions)[used]
        + (f" for {', '.join(names)}" if len(by_method) > 1 else "")
        for used, names in by_method.items()
    ]
    about: dict[str, Any] = {
        "method": next(iter(found.used), request.method),
        "description": f"{_LEAD}{'; '.join(parts) or 'none'}.",
    }
    if request.method in ("best", "exact"):
        about["mc_se"] = found.errors.T.tolist()
    if found.beside_estimate and request.alpha < _LOW_CONFIDENCE:
        warn(
            "The exact interval leaves out the estimate, and claims far too long a life. It is "
            "conditional on a failure being seen, and one failure just before the time limit is "
            f"unusual at every scale. Use {remedies.PROFILE}."
        )
    if not found.simulated:
        return about
    simulated = list(found.simulated.values())
    replicates = max(each.replicates for each in simulated)
    if request.nrep is not None or request.method == "exact":
        require_tails(request.nrep or replicates, request.alpha)
    failed = max(int(each.failed[0]) for each in simulated)
    about |= {
        "nrep": replicates,
        "n_failed": failed,
        "interval": about["description"],
        "bootstrap": simulated[0].description,
    }
    about["description"] += (
        f" Bootstrap: {simulated[0].description}, with up to {replicates:,} replicates for a limit"
    )
    about["description"] += f", of which up to {failed:,} had no estimate." if failed else "."
    if calibrations := [each.calibration for each in simulated if each.calibration]:
        error = about["critical_mc_se"] = max(float(c.critical_errors.max()) for c in calibrations)
        no_estimate = max(float(each.probability_of_no_estimate.max()) for each in calibrations)
        about["no_estimate"] = no_estimate
        about["description"] += (
            f" The Monte Carlo error of a critical value is at most {error:.2f}."
        )
        warn_of_simulation(request, no_estimate, error)
    return about


def methods_note(abouts: Sequence[Mapping[str, Any]]) -> str:
    """One account of the intervals of several tables, whose figures are those of its warnings."""
    methods = [each.get("interval", each.get("description")) for each in abouts]
    named = [text.removeprefix(_LEAD).rstrip(".") for text in dict.fromkeys(methods) if text]
    note = f"{_LEAD}{'; '.join(named)}."
    if not (simulated := [each for each in abouts if "bootstrap" in each]):
        return note

    def most(name: str) -> float:
        return max(each.get(name, 0) for each in simulated)

    note += (
        f" The bootstrap is {simulated[0]['bootstrap']}, with up to {most('nrep'):,} simulated "
        "tests for a limit."
    )
    if most("no_estimate") >= 0.005:
        note += (
            f" At one limit about {most('no_estimate'):.0%} of them had no estimate and were left "
            "out, and at no limit more."
        )
    elif most("n_failed"):
        note += f" Those without an estimate, {most('n_failed'):,} at most, were left out."
    if most("critical_mc_se"):
        note += (
            f" The Monte Carlo error of a critical value is at most {most('critical_mc_se'):.3f}."
        )
    return note


def warn_of_simulation(request: IntervalRequest, no_estimate: float, critical_error: float) -> None:
    if no_estimate > _MANY_FAILED:
        warn(
            f"At one limit, about {no_estimate:.0%} of the tests simulated for the calibration had "
            "no estimate and were left out, so the result is conditional on an estimate existing."
        )
    if request.nrep is None and critical_error > ACCEPTABLE_ERROR:
        warn(
            "The calibration stopped at its cap on work, with a Monte Carlo error of "
            f"{critical_error:.3f} in a critical value, where the aim is under {ACCEPTABLE_ERROR}. "
            f"{remedies.MONTE_CARLO_ERRORS}."
        )


def ranges(fitted: Fitted, names: list[str]) -> Array:
    """The least and the greatest value of each parameter, (2, names). Any other is a ratio."""
    links = dict(zip(fitted.joint.layout.names, fitted.joint.layout.links, strict=True))
    return np.reshape(
        [(links[n].low, links[n].high) if n in links else (0, np.inf) for n in names], (-1, 2)
    ).T


def limits_table(
    fitted: Fitted, values: Any, side: str | None, names: list[str] | None = None
) -> pd.DataFrame:
    """`values` has an interval, of shape (2, 1), for each name; by default, for each parameter."""
    names = fitted.joint.layout.names if names is None else names
    both = np.hstack([np.empty((2, 0)), *values])
    return pd.DataFrame(open_side(both, side, *ranges(fitted, names)).T, names)


def parameter_table(
    fitted: Fitted, alpha: float, method: str, side: str | None = None, **options: Any
) -> pd.DataFrame:
    request = interval_request(fitted, tail_pair(alpha, side), method, side, **options)
    found = fitted.problem.scheme_model.parameter_limits(fitted.fit, fitted.joint, request)
    about = about_intervals(found, request)
    table = limits_table(fitted, found.values, side, found.names)
    table.attrs = with_errors_on_side(about, side) | {
        "methods": dict(zip(found.names, found.used, strict=True))
    }
    if lost := list(table.index[table.isna().any(axis=1)]):
        raise LimitNotFoundError(
            f"The {method} interval of {quoted(lost)} could not be found: the likelihood could "
            f"not be maximised along its profile. Use bootstrap() or {remedies.LOG_WALD}.",
            table,
        )
    return table


def _target_limits(
    fitted: Fitted,
    in_seen_lots: bool,
    target: Target,
    tails: float,
    method: str,
    side: str | None,
    **options: Any,
) -> tuple[Array, dict[str, Any]]:
    if method == "pivot":
        raise MethodError(f'The F pivot is for the shape alone. Use {remedies.EXACT} or "best".')
    request = interval_request(fitted, tails, method, side, **options)
    if in_seen_lots:
        return limits_in_seen_lots(fitted, target, request)
    found = fitted.problem.scheme_model.target_limits(fitted.fit, fitted.joint, [target], request)
    return found.values[0], about_intervals(found, request)


def prediction_of(fitted: Fitted, quantities: Quantities) -> Prediction:
    find = partial(_target_limits, fitted, quantities.seen is not None)
    return Prediction(quantities.values(fitted.joint.theta), quantities, find, "log")
