"""Running a scheme on complete lifetimes."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import MAX_SIMULATED_ROWS
from ...errors import DataError, SchemeError
from ...numerics.chunks import Seed, generator
from ..core import columns, names, record
from .declaration import NamedColumns, declare, time_column
from .grouping import Schemes, split


def censor(
    frame: pd.DataFrame,
    scheme: Schemes,
    time: Hashable,
    group: Hashable,
    cause: Hashable,
    rng: Seed,
) -> pd.DataFrame:
    if scheme is None:
        raise SchemeError("censor needs a scheme to run, such as sc.TypeII(20, 10).")
    time = time_column(frame, time)
    group = None if group is None else names.find_column(frame, group, "group")
    named = NamedColumns(time, group=group)
    units = _one_row_a_unit(declare(frame, replace(named, cause=cause), accounted=True))
    life = units[time].to_numpy(float)
    source = generator(rng)
    left = life.copy()
    failed = np.ones(len(units), np.int64)
    unseen = np.zeros(len(units), bool)
    for part in split(units, scheme, group):
        assert part.scheme is not None
        held = tuple(np.bincount(part.line, minlength=len(part.scheme.line_sizes)))
        if held != part.scheme.line_sizes:
            where = f" in {' and '.join(map(names.label_text, part.labels))}" if part.labels else ""
            raise SchemeError(
                f"{part.scheme!r} puts {' and '.join(map(str, part.scheme.line_sizes))} units on "
                f"test, but there are {' and '.join(map(str, held))} lifetimes{where}. Make the "
                "two agree."
            )
        exits, flags = part.scheme.run_on(life[part.rows, None], part.line, source)
        left[part.rows] = exits[:, 0]
        failed[part.rows] = flags[:, 0]
        if first := part.scheme.unseen_failures:
            in_order = part.rows[
                np.argsort(np.where(flags[:, 0], exits[:, 0], np.inf), kind="stable")
            ]
            unseen[in_order[:first]] = True
            left[in_order[:first]] = left[in_order[first]]
    units[time] = left
    units["event"] = failed
    if (cause := record.cause_column(units)) is not None:
        units[cause] = units[cause].where((failed > 0) & ~unseen)
    if unseen.any():
        units["lower"] = np.where(unseen, 0, left)
        units["upper"] = np.where(failed, left, np.inf)
    return declare(units.iloc[np.lexsort((-failed, left))], named, scheme)


def _one_row_a_unit(frame: pd.DataFrame) -> pd.DataFrame:
    if (unfailed := (frame["event"] == 0) & (frame["count"] > 0)).any():
        remedy = (
            f"censor needs complete lifetimes; for a test that was run, use {remedies.DECLARE}."
        )
        columns.refuse("status", unfailed.to_numpy(), frame["event"], frame.index, remedy)
    if frame["count"].sum() > MAX_SIMULATED_ROWS:
        raise DataError(f"censor takes at most {MAX_SIMULATED_ROWS:,} units. Use fewer.")
    return frame.iloc[np.repeat(np.arange(len(frame)), frame["count"])].assign(count=1)
