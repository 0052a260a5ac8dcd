"""One simulated sample, as a frame."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..numerics import quiet
from ..numerics.chunks import Seed, generator
from ..numerics.log_time import time_of
from ..parameters.distribution import Distribution
from .averages import drawn


@quiet
def simulate(scheme: Any, dist: Distribution, rng: Seed) -> pd.DataFrame:
    scheme.checked_rows(scheme.checked_law(dist))
    sample, group = drawn(scheme, dist.frozen, 1, generator(rng))
    time = scheme.with_fixed_times(time_of(sample.log_time[:, 0]))
    modes = dist.frozen.layout.family.causes
    # Failures that the scheme does not see come back when the test is declared.
    seen = sample.failed if scheme.unseen_failures else sample.failures
    failures = [seen] if sample.causes is None else list(sample.causes)
    table = pd.DataFrame(
        {
            "time": np.tile(time, len(failures) + 1),
            "event": np.repeat([*[1] * len(failures), 0], sample.rows),
            "count": np.concatenate([*failures, sample.right_censored])[:, 0].astype(np.int64),
        }
    )
    if dist.lines[1:]:
        table["group"] = pd.Categorical.from_codes(
            np.tile(group, len(failures) + 1), pd.Index(dist.lines)
        )
    if modes:
        table["cause"] = pd.Categorical.from_codes(
            np.repeat([*range(len(modes)), -1], sample.rows), pd.Index(modes)
        )
    table = table[table["count"] > 0]
    _check_times(table["time"], dist)
    keys = [name for name in table.columns if name != "count"]
    merged = table.groupby(keys, observed=True, as_index=False, dropna=False)[["count"]].sum()
    merged = merged.sort_values(["time", "event"], ascending=[True, False], ignore_index=True)
    if scheme.unseen_failures:
        merged = merged[merged["event"] == 1]
    named = {name: name for name in ("group", "cause") if name in keys}
    return merged[list(table.columns)].cens.declare(scheme, time="time", **named)


def _check_times(time: pd.Series, dist: Distribution) -> None:
    family = dist.frozen.layout.family
    if (time < 0).any() and not family.regularity.fixed_support:
        raise DataError(f"{dist!r} gave a negative lifetime. Use a threshold that is not negative.")
    if np.isinf(time).any() and np.any(dist.sf(np.inf) > 0):
        raise DataError(
            f"Under {dist!r} this test waited for a failure that never came. Add a time limit."
        )
    if not time.between(min(family.support[0], 0), np.inf, inclusive="neither").all():
        raise DataError(f"{dist!r} gives lifetimes outside the range of floating-point numbers.")
