"""The populations that a plot of a fit draws, and their bands."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import is_color_like
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from ...analysis.checks.levels import distinct_rows, names_of
from ...analysis.core.fitted import Fitted, conditions_at
from ...analysis.core.prediction import Grid, Quantities
from ...analysis.intervals.confidence import prediction_of
from ...arguments import one_of
from ...choices import LikelihoodMethod
from ...conversion import as_number
from ...data.core.aliases import Exog
from ...data.core.observations import Observations
from ...data.nonparametric.usage import with_usage_spread
from ...errors import DataError, MethodError
from ...inference.intervals.methods import is_wald, own_name
from ...numerics import Array
from ...numerics.chunks import Seed
from ..findings.inference import Inference
from ..units import time_name, unit_name
from .canvas import drawn_on, literal
from .positions import weights_as_counts, with_unseen_units

MOST_CURVES = 8
# A curve has so many points, and a band that is slow to find has the second number.
POINTS = 121
_SLOW_POINTS = 31


@dataclass(frozen=True)
class CurveOptions:
    """The options that all plots of fitted curves take.

    `kept` is not the user's. The plots of one report put there each population's band on the
    fraction failed, by its label, so that it is found only once.
    """

    alpha: float = 0.05
    method: LikelihoodMethod = "log"
    rng: Seed = None
    nrep: int | None = None
    exog: Exog = None
    label: str | None = None
    color: ColorType | None = None
    bands: str = "all"
    kept: dict[str | None, pd.DataFrame] = field(default_factory=dict)

    @property
    def is_quick(self) -> bool:
        """Whether a band costs so little that it can have as many points as a curve."""
        return is_wald(self.method)

    def __post_init__(self) -> None:
        one_of(self.bands, "bands", ("all", "exog", "none"))

    def name_of(self, limits: pd.DataFrame, kind: str) -> str:
        method = limits.attrs["method"].replace("log", "Wald")
        return f"{100 * (1 - as_number(self.alpha)):g}% confidence {kind} ({method})"

    def shade(
        self, ax: Axes, band: pd.DataFrame, colour: ColorType, tint: float, *, across: bool = False
    ) -> None:
        """Fill a band along its index. The legend names each kind of band once."""
        name = self.name_of(band, "band")
        label = None if name in ax.get_legend_handles_labels()[1] else name
        fill = ax.fill_betweenx if across else ax.fill_between
        fill(band.index, band["lower"], band["upper"], color=colour, alpha=tint, lw=0, label=label)

    def limits(self, fitted: Fitted, grid: Quantities) -> pd.DataFrame | None:
        """None for an estimator whose intervals come only from a bootstrap, unless it is asked."""
        if not fitted.is_mle and self.method == "log":
            return None
        if not fitted.is_mle and own_name(self.method) == "percentile":
            return Inference(fitted, self.alpha, self.method, rng=self.rng).of(grid)
        return prediction_of(fitted, grid).summary_frame(
            self.alpha, self.method, rng=self.rng, nrep=self.nrep
        )


@dataclass(frozen=True)
class Population:
    """A group, a level of the covariates, or conditions of use, which may have no rows."""

    fitted: Fitted
    options: CurveOptions
    label: str | None
    exog: Exog
    rows: Observations | None
    colour: ColorType = "C0"
    in_use: bool = False

    def _grid(self, which: str, at: ArrayLike | None, cause: str | None) -> Grid:
        conditions = conditions_at(self.fitted.problem, self.exog, seen_lots=True)
        return Grid(self.fitted.layout, conditions, which, at, cause=cause)

    def values(self, which: str, at: ArrayLike | None, cause: str | None = None) -> Array:
        return self._grid(which, at, cause).values(self.fitted.fit.theta)

    @property
    def signed_span(self) -> Array | None:
        """The range to draw, if the data hold values that are no lifetimes."""
        rows = self.fitted.problem.data.rows
        margin = np.ptp(rows.time) * np.array([-0.05, 0.05])
        return np.array([rows.time.min(), rows.time.max()]) + margin if rows.is_signed else None

    @property
    def last_time(self) -> float:
        """The end of the test or, in use, the age by which most units fail."""
        last = float(self.fitted.problem.data.rows.time.max())
        if self.in_use and self.exog is not None:
            late = self.values("quantile", 0.9)[0]
            return max(last, late) if np.isfinite(late) else last
        return last

    def _band(self, which: str, times: Array, cause: str | None) -> pd.DataFrame | None:
        """The limits, indexed by time. Those that were kept are at their own times."""
        options = self.options
        if options.bands == "none" or (options.bands == "exog" and not self.in_use):
            return None
        if which == "survival" and (kept := options.kept.get(self.label)) is not None:
            return kept.assign(lower=1 - kept["upper"], upper=1 - kept["lower"])
        if not options.is_quick:
            times = times[np.unique(np.linspace(0, len(times) - 1, _SLOW_POINTS).astype(np.intp))]
        band = options.limits(self.fitted, self._grid(which, times, cause))
        if band is None:
            return None
        band.index = pd.Index(times)
        if which != "hazard":
            _make_monotone(band, rising=which != "survival")
        if which == "cdf" and not options.is_quick:
            options.kept[self.label] = band
        return band

    def draw_band(
        self, ax: Axes, which: str, times: Array, cause: str | None = None, *, overlapping: bool
    ) -> pd.DataFrame | None:
        """Among several, a band is faint and has thin edges, so that overlaps can be followed."""
        if (band := self._band(which, times, cause)) is None:
            return None
        self.options.shade(ax, band, self.colour, 0.06 if overlapping else 0.15)
        if overlapping:
            edges = [np.column_stack([band.index, band[side]]) for side in ("lower", "upper")]
            lines = LineCollection(edges, colors=self.colour, linewidths=0.7, linestyles=":")
            ax.add_collection(lines, autolim=False)
        return band


def _make_monotone(band: pd.DataFrame, *, rising: bool) -> None:
    """A rising curve is below the upper limit of every later time, and likewise for the rest."""
    order = slice(None, None, 1 if rising else -1)
    band["lower"] = np.maximum.accumulate(band["lower"].to_numpy()[order])[order]
    band["upper"] = np.minimum.accumulate(band["upper"].to_numpy()[order][::-1])[::-1][order]


def populations(fitted: Fitted, ax: Axes, options: CurveOptions) -> list[Population]:
    if options.color is not None and not is_color_like(options.color):
        raise DataError(f"color={options.color!r} is not a colour. Give one such as 'C1' or 'red'.")
    design = fitted.problem.design
    rows = weights_as_counts(fitted.problem.data.rows)
    found: list[Population] = []
    beside_use = options.exog is not None and bool(design.sides or design.lots)
    if design.table.empty:
        found.append(Population(fitted, options, "on test" if beside_use else None, None, rows))
    else:
        table, level = distinct_rows(fitted.problem.data)
        if len(table) <= MOST_CURVES:
            found += [
                Population(fitted, options, label, table.iloc[[i]], rows.take(level == i))
                for i, label in enumerate(names_of(table))
            ]
        elif options.exog is None:
            raise MethodError(
                f"The covariates have {len(table):,} distinct rows, too many for a curve each. "
                'Give the conditions to draw as exog=, or use kind="residuals".'
            )
    if beside_use:
        found = _with_use(fitted, options, found, design.as_table(options.exog))
    earlier = drawn_on(ax)
    name = (
        options.label
        if options.label is not None or not earlier.curves
        else fitted.layout.family.name
    )
    made = []
    for population in found:
        parts = [literal(each) for each in (name, population.label) if each is not None]
        colour = earlier.next_colour()
        own = population.rows
        made.append(
            replace(
                population,
                label=": ".join(parts) or None,
                rows=own
                and with_unseen_units(with_usage_spread(own), partial(population.values, "cdf")),
                colour=colour if options.color is None else options.color,
                in_use=population.in_use or not (design.sides or beside_use),
            )
        )
    return made


def _with_use(
    fitted: Fitted, options: CurveOptions, tested: list[Population], use: pd.DataFrame
) -> list[Population]:
    """Add the conditions of use. Any that were also tested are drawn once, with their rows."""
    found = list(tested)
    steps = fitted.problem.design.steps
    # On test such a stress changed, so no units were under the level that is given for it.
    held_steady = steps is not None and not set(steps.columns).isdisjoint(use.columns)
    for i, label in enumerate(names_of(use)):
        row = use.iloc[[i]]
        same = [place for place, each in enumerate(found) if _same(each.exog, row)]
        in_a_seen_lot = conditions_at(fitted.problem, row, seen_lots=True).seen is not None
        if not same or held_steady or in_a_seen_lot:
            found.append(Population(fitted, options, label, row, None, in_use=True))
        elif not (old := found[same[0]]).in_use:
            found[same[0]] = replace(old, label=f"{old.label} (use)", in_use=True)
    return found


def _same(tested: Any, use: pd.DataFrame) -> bool:
    if tested is None or not set(tested.columns) <= set(use.columns):
        return False
    return all(tested[name].iloc[0] == use[name].iloc[0] for name in tested.columns)


def time_label(fitted: Fitted) -> str:
    facts = fitted.problem.facts
    return unit_name(facts) or time_name(facts)


def draw_modes(ax: Axes, population: Population, which: str, times: Array) -> dict[str, Any]:
    """Each failure mode alone, beside the system. It returns their colours."""
    colours = {
        mode: drawn_on(ax).colour_of(mode) for mode in population.fitted.layout.family.causes
    }
    for mode, colour in colours.items():
        ax.plot(
            times,
            population.values(which, times, mode),
            "--",
            color=colour,
            lw=1.2,
            label=literal(f"{mode} alone"),
        )
    return colours
