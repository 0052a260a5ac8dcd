"""Likelihood contours, which overlay so that two designs can be compared."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ...analysis.core.fitted import Fitted
from ...arguments import one_of, probability, quoted
from ...errors import DataError, MethodError, warn
from ...inference.intervals.contour import likelihood_contour
from ...parameters.layout import Layout
from .canvas import drawn_on, finish, literal, plain_log_ticks

# A positive parameter gets a log axis when its contours span more than this factor.
_WIDE_RANGE = 8


def _default_pairs(layout: Layout) -> dict[str, tuple[str, str]]:
    """The scale and the shape of each group and part; in a regression, the last coefficient."""
    pairs = {}
    for block in layout.free:
        part = block.predictor.name.rpartition(".")[0]
        shapes = [
            layout.names_in(other)
            for other in layout.free
            if not other.parameter.main and other.predictor.name.rpartition(".")[0] in (part, "")
        ]
        if not (block.parameter.main and shapes):
            continue
        names = layout.names_in(block)
        groups = block.predictor.groups or [""]
        for group, name in zip(groups, names[-len(groups) :], strict=True):
            shape = next((each for each in shapes[0] if each.endswith(f"[{group}]")), shapes[0][0])
            pairs[", ".join(filter(None, (part, group)))] = (name, shape)
    return pairs or {"": (layout.names[-2], layout.names[-1])}


def _pairs(layout: Layout, params: Sequence[str] | None) -> dict[str, tuple[str, str]]:
    if layout.size < 2:
        raise MethodError(
            'A contour needs two parameters that are estimated. For one, use kind="profile".'
        )
    if params is None:
        return _default_pairs(layout)
    if isinstance(params, str) or len(params) != 2 or params[0] == params[1]:
        raise DataError(f"params must name two of {quoted(layout.names)}.")
    first, second = (one_of(name, "params", layout.names) for name in params)
    return {"": (first, second)}


def _axis_name(names: list[str]) -> str:
    """What the parameters along one axis have in common, such as "scale"."""
    bare = (name.partition("[")[0].rpartition(".")[2] for name in names)
    return names[0] if len(set(names)) == 1 else " or ".join(dict.fromkeys(bare))


def plot_contour(
    fitted: Fitted,
    ax: Axes,
    *,
    params: Sequence[str] | None = None,
    alpha: float | Sequence[float] = 0.05,
    label: str | None = None,
    color: ColorType | None = None,
) -> Axes:
    fitted.require_mle("Likelihood contours are drawn about")
    fitted.problem.with_rows()
    fit = fitted.fit.compact
    layout = fit.layout
    pairs = _pairs(layout, params)
    alphas = sorted(probability(each, "alpha") for each in np.ravel(alpha).tolist())
    names = [_axis_name(list(each)) for each in zip(*pairs.values(), strict=True)]
    earlier = drawn_on(ax)
    shown = [ax.get_xlabel(), ax.get_ylabel()]
    if earlier.curves and params is None and shown != list(map(literal, names)):
        warn(
            f"These axes showed {shown[0]} and {shown[1]}, and this contour is of {names[0]} and "
            f"{names[1]}. Overlay fits of one family in one form, or give params=."
        )
    fitted.warn_if_robust("A likelihood contour")
    for group, pair in pairs.items():
        first, second = map(layout.names.index, pair)
        links = layout.links[first], layout.links[second]
        next_colour = earlier.next_colour()
        colour = next_colour if color is None else color
        title = ": ".join(filter(None, (label, group))) or f"fit {earlier.curves}"
        for each, style in zip(alphas, cycle(["-", "--", ":", "-."]), strict=False):
            x, y = likelihood_contour(fit, first, second, each)
            name = f"{title}, {100 * (1 - each):g}%" + " (open)" * bool(np.isnan(x).any())
            ax.plot(links[0].undo(x), links[1].undo(y), style, color=colour, label=literal(name))
        ax.plot(*fitted.params[list(pair)], "+", color=colour, ms=9)
    spans = ax.dataLim.intervalx, ax.dataLim.intervaly
    for link, (low, high), axis, set_scale in zip(
        links, spans, (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), strict=True
    ):
        if link.name == "log" and high > _WIDE_RANGE * low > 0:
            set_scale("log")
            plain_log_ticks(axis, low, high)
    return finish(ax, names[0], names[1], "Joint confidence regions, by the likelihood ratio")
