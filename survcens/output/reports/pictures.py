"""The plots in a fit's report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from ...analysis.core.fitted import Fitted
from ...errors import DataError, MethodError, held_in
from ...inference.intervals.calibration.effort import FIRST_REPLICATES
from ...inference.intervals.methods import needs_pivot
from ..findings.asked import Asked
from ..findings.inference import Inference
from ..plots.results import plot_results
from ..units import is_in_cycles
from .document import Block, Section, notes, picture

# A band is read by eye, so it takes only the first of the samples that the tables simulated. It
# takes more if too few of those would lie beyond its limits.
_REPLICATES_IN_TAILS = 10
# Each of so many covariates has a plot of its own, if it is a stress.
_MOST_STRESSES = 4


def pictures(inference: Inference, asked: Asked) -> Section:
    """Each plot that applies to this fit. Its bands come by the method of the tables."""
    fitted, exog = inference.fitted, asked.exog
    banded = {
        "alpha": inference.alpha,
        "method": inference.method if fitted.is_mle else "percentile",
        "rng": inference.rng,
        "nrep": max(FIRST_REPLICATES, int(_REPLICATES_IN_TAILS / inference.alpha)),
        "exog": exog,
        "bands": "all" if exog is None else "exog",
    }
    # A band costs as much as several rows of a table, so the first two plots share one, and
    # the incidence of each mode has none.
    stresses = fitted.problem.design.main.covariates[:_MOST_STRESSES]
    decided = [each.plot for each in asked.questions if each.plot]
    stresses = [each for each in stresses if all(own.get("stress") != each for _, own in decided)]
    of_stress = "s-n" if is_in_cycles(fitted.problem.facts) else "life-stress"
    kinds: list[tuple[str, dict[str, object]]] = [
        *((kind, banded | options) for kind, options in decided),
        ("probability", banded | {"estimates": False}),
        ("survival", banded),
        ("incidence", banded | {"bands": "none"}),
        *((of_stress, banded | {"stress": each}) for each in stresses),
    ]
    changing: Sequence[str | None] = _changing(fitted)
    for each in changing or [None]:  # without any, the plot makes its own choice
        kinds.append(("stress", {"stress": each}))
    if fitted.problem.design.sides:
        kinds.append(("residuals", {}))
    kinds.append(("random-effects", {}))
    blocks: list[Block] = []
    plot = partial(plot_results, fitted, kept={})
    for kind, options in kinds:
        blocks += _drawn(partial(plot, kind), options)
    return Section("Plots", blocks)


def _changing(fitted: Fitted) -> list[str]:
    """The formula's stresses that follow profiles."""
    design = fitted.problem.design
    known = [] if design.history is None else design.history.stresses
    return [name for name in design.main.covariates if name in known][:_MOST_STRESSES]


def _drawn(draw: Callable[..., object], options: dict[str, object]) -> list[Block]:
    """The plot; without its band if that cannot be found; and nothing if it does not apply."""
    # A band runs far beyond the tables, so what it warns of is said under it alone.
    remarks: list[str] = []
    try:
        with held_in(remarks):
            drawn = picture(partial(draw, options=options))
        return [drawn, *notes([f"Of this plot: {each}" for each in remarks[:1]])]
    except (MethodError, DataError) as error:
        if options.get("bands", "none") == "none":
            return []
        if needs_pivot(options["method"]):  # as in the tables, where there is no pivot
            return _drawn(draw, options | {"method": "best"})
        plain = _drawn(draw, options | {"bands": "none"})
        return plain and [*plain, *notes([f"This plot has no confidence band. {error}"])]
