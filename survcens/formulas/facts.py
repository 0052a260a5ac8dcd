"""What a summary says of the data. It outlives them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ..arguments import counted
from ..data.core.assumptions import statement
from ..data.core.record import describe_schemes
from ..numerics import Array
from .data import ModelData

NO_SCHEME = "none declared"


@dataclass(frozen=True)
class Facts:
    response: str
    units: int
    failures: int
    schemes: list[str]
    notes: list[str]
    formula: str | None = None
    reading: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    possible_roles: dict[str, list[str]] = field(default_factory=dict)

    def using(self, column: object) -> Facts:
        """The facts of a fit that also used this column, as one with clustered errors does."""
        return replace(self, unused_columns=[c for c in self.unused_columns if c != str(column)])

    @property
    def statement(self) -> list[str]:
        """The assumptions and the unused columns, in a line each."""
        return statement(self.assumptions, self.unused_columns, self.possible_roles)


def facts_of(data: ModelData, removal_trials: Array | None) -> Facts:
    notes = [test.scheme.ending(test.history) for test in data.tests[:1] if len(data.tests) == 1]
    if data.dropped:
        notes.append(f"Dropped for missing covariates: {counted(data.dropped, 'row')}.")
    if data.stale:
        notes.append(data.stale)
    if removal_trials is not None and not removal_trials.any():
        notes.append("p has no estimate: no removal is random, as no unit could go before the end.")
    if data.rows.weight is not None:
        notes.append("Each row's log-likelihood is multiplied by its weight.")
    if (lots := data.design.lots) is not None:
        notes.append(
            f"Lots: {len(lots.labels):,}, in {lots.name!r}. Life is that of a unit from a new lot, "
            "unless the conditions name one of these."
        )
    schemes = describe_schemes(data.tests) or ["stale" if data.stale else NO_SCHEME]
    units, failures = int(data.rows.count.sum()), int(data.rows.failed.sum())
    return Facts(
        data.response,
        units,
        failures,
        schemes,
        [*notes, *data.notes],
        data.formula,
        data.reading,
        data.warnings,
        data.assumptions,
        data.unused_columns,
        data.possible_roles(),
    )
