"""A system whose parts were fitted to separate samples: its predictions and their intervals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import remedies
from ..arguments import positive_number, replicate_count, require_tails
from ..errors import DataError, MethodError, warn
from ..inference.intervals.bootstrap import Bootstrap
from ..inference.intervals.calibration.replicates import SharedReplicates
from ..inference.intervals.limits import target_limits
from ..inference.intervals.methods import INTERVALS, IntervalKind, interval_kind
from ..inference.quantities.targets import Target
from ..inference.simulation.simulators import Replicates, report_failures
from ..inference.system import (
    SeparateTests,
    fitted_component,
    known_component,
    system_fit,
    system_layout,
    with_starts,
    with_wald_covariance,
)
from ..likelihood.fit import BatchFit
from ..likelihood.summed import places_of
from ..numerics import Array
from ..numerics.chunks import Seed, root_seed
from ..parameters.distribution import Distribution
from ..structures.system import Component, Gate, SystemLife
from .core.fitted import ConditionRows, Fitted
from .core.prediction import Grid, Prediction, column_by_column
from .intervals import confidence
from .intervals.bootstrap import about_bootstrap

_REPLICATES = 2000


@dataclass(frozen=True)
class Unit:
    """One unit of a system. Its `life` is known, or is that of a fit `at` some conditions."""

    name: str
    life: Fitted | Distribution
    at: ConditionRows

    @property
    def key(self) -> tuple[str, int, bytes]:
        """What units that are alike have in common."""
        source = self.life.fit if isinstance(self.life, Fitted) else self.life
        return self.name, id(source), b"" if self.at.rows is None else self.at.rows.tobytes()


@dataclass(frozen=True)
class Diagram:
    """It works while `need` of its `parts` do."""

    parts: Sequence[Diagram | Unit]
    need: int

    def units(self) -> Iterator[Unit]:
        for part in self.parts:
            yield from part.units() if isinstance(part, Diagram) else [part]

    def __str__(self) -> str:
        named = Counter(str(p) if isinstance(p, Diagram) else p.name for p in self.parts)
        listed = ", ".join(f"{n} x " * (n > 1) + name for name, n in named.items())
        if self.need == len(self.parts):
            return f"series({listed})"
        return f"parallel({listed}{f', need={self.need}' * (self.need > 1)})"


class FittedSystem:
    """A fit that stands behind several units is in the likelihood once."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.units = {unit.key: unit for unit in diagram.units()}
        lives = [unit.life for unit in self.units.values()]
        sources = {id(each.fit): each for each in lives if isinstance(each, Fitted)}
        for each in sources.values():
            each.problem.require_independent(
                "A system",
                "If no two units share a lot, use the fit's distribution().",
            )
        self.estimated = [each for each in sources.values() if each.layout.size]
        self._fits = [each.fit for each in self.estimated]
        _warn_of_shared_samples(self._fits)
        places = places_of([fit.layout for fit in self._fits])
        self._places = dict(zip(map(id, self._fits), places, strict=True))
        self._components = {key: self._component(unit) for key, unit in self.units.items()}
        self.layout = system_layout(self._gate(diagram), self._fits)
        self.theta = np.vstack([np.empty((0, 1)), *(fit.theta for fit in self._fits)])
        # The samples that were simulated with the latest seed.
        self._replicates: dict[int, SharedReplicates] = {}
        self._bootstraps: dict[tuple[int, int], Bootstrap] = {}

    def _component(self, unit: Unit) -> Component:
        if isinstance(unit.life, Distribution):
            return known_component(unit.life.frozen)
        place = self._places.get(id(unit.life.fit), slice(0))
        return fitted_component(unit.at.layout or unit.life.layout, unit.at.rows, place)

    def _gate(self, diagram: Diagram) -> Gate:
        parts = [
            self._gate(part) if isinstance(part, Diagram) else self._components[part.key]
            for part in diagram.parts
        ]
        return Gate(tuple(parts), diagram.need)

    def grid(self, which: str, at: ArrayLike | None, given: ArrayLike | None = None) -> Grid:
        if which == "incidence":
            raise MethodError("A system has no failure modes. For its parts, use contributions.")
        return Grid(self.layout, ConditionRows(None, None), which, at, given)

    def prediction(self, grid: Grid) -> Prediction:
        return Prediction(grid.values(self.theta), grid, self._limits, "log")

    @cached_property
    def _compact(self) -> list[BatchFit]:
        return [fit.compact for fit in self._fits]

    @cached_property
    def fit(self) -> BatchFit:
        return with_starts(system_fit(self.layout, self._compact), self._compact)

    @cached_property
    def _own_seed(self) -> int:
        return root_seed(None)

    @cached_property
    def simulator(self) -> SeparateTests:
        simulators = [each.problem.with_rows().simulator for each in self.estimated]
        return SeparateTests(self._fits, simulators)

    def _limits(
        self,
        target: Target,
        tails: float,
        method: str,
        side: str | None,
        rng: Seed = None,
        nrep: int | None = None,
        progress: bool | None = None,
        **unknown: object,
    ) -> tuple[Array, dict[str, object]]:
        confidence.refuse_unknown_options(unknown)
        kind = _kind_of(method)
        if not self._fits:
            known = target.reported(np.tile(target.value(self.theta), (2, 1)))
            return known, {"method": kind.name, "description": "Every part is known exactly."}
        if kind.name != "percentile" and not all(each.is_mle for each in self.estimated):
            raise MethodError(
                f"The {kind.name} interval uses the information at the MLE, and a part has another "
                'estimate. Use method="percentile".'
            )
        seed = self._own_seed if rng is None else root_seed(rng)
        if kind.source == "bootstrap":
            size = replicate_count(_REPLICATES if nrep is None else nrep)
            require_tails(size, tails)
            engine = self._bootstrap(size, seed, progress)
            limits = column_by_column(lambda one: engine.limits(one, tails, kind.name), target)
            return limits, about_bootstrap(engine, kind.name)
        # Every part must allow the method, and each gives its own warnings.
        requests = [
            confidence.interval_request(each, tails, kind.name, side, None, nrep, progress)
            for each in self.estimated
        ]
        request = replace(requests[0], experiment=None, seed=seed, kept={})
        if kind.is_wald:
            fit = with_wald_covariance(system_fit(self.layout, self._fits), self._fits)
        else:
            fit = self.fit
        if kind.needs_scheme:
            shared = self._replicates.get(seed) or SharedReplicates(fit, self.simulator, seed)
            self._replicates = {seed: shared}
            request.kept[self.layout.size] = shared
        found = target_limits(fit, [target], request)
        return found.values[0], confidence.about_intervals(found, request)

    def _bootstrap(self, nrep: int, seed: int, progress: bool | None) -> Bootstrap:
        for each in self.estimated:
            each.warn_if_clustered("A bootstrap")
        if (nrep, seed) not in self._bootstraps:
            fit = system_fit(self.layout, self._fits)
            engine = Bootstrap.run(Replicates(fit, self.simulator, nrep, seed, progress))
            report_failures(int((~engine.valid).sum()), nrep, "the bootstrap")
            self._bootstraps = {(nrep, seed): engine}
        return self._bootstraps[nrep, seed]

    def contributions(self, at: float | None) -> pd.DataFrame:
        age = np.inf if at is None else positive_number(at, "at")
        life = self.layout.family
        assert isinstance(life, SystemLife)
        values = self.layout.values(self.theta, None)
        fraction = float(self.grid("cdf", age).values(self.theta)[0])
        if not fraction:
            raise DataError(f"The system cannot fail by the age at={age:g}. Give a later one.")
        keys = [unit.key for unit in self.diagram.units()]
        alone = [FittedSystem(Diagram([unit], 1)) for unit in self.units.values()]
        table = pd.DataFrame(
            {
                "units": [keys.count(key) for key in self.units],
                "unreliability": [each.grid("cdf", age).values(each.theta)[0] for each in alone],
                "share": life.shares(fraction, values),
            },
            pd.Index([unit.name for unit in self.units.values()], name="part"),
        )
        return table.drop(columns="unreliability") if at is None else table


def _warn_of_shared_samples(fits: Sequence[BatchFit]) -> None:
    samples = [fit.sample for fit in fits if fit.sample.rows]
    if len({(each.log_time.tobytes(), each.failures.tobytes()) for each in samples}) < len(samples):
        warn(
            "Two parts are separate fits to the same rows. They count as independent samples, "
            "so the intervals are too narrow. Fit those rows once, and give that fit for each unit."
        )


def _kind_of(method: str) -> IntervalKind:
    resampled = str(method) in INTERVALS and INTERVALS[method].kind.source == "bootstrap"
    kind = interval_kind(method, "bootstrap" if resampled else "likelihood")
    if kind.needs_pivot:
        raise MethodError(
            f"A system has no pivot, and so no {method} interval. Use {remedies.BEST}."
        )
    return kind
