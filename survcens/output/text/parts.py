"""The table of many parts: what it is about, and which parts are worst."""

from __future__ import annotations

import pandas as pd

from ..findings.questions import Life

# The predictions of which less is worse.
_OF_LIFE = ("mean", "quantile", "survival")
_SUBJECTS = {
    "survival": "Reliability at",
    "cdf": "Fraction failed by",
    "hazard": "Hazard at",
    "failure_rate": "Average failure rate up to",
}


def subject_of(table: pd.DataFrame) -> str:
    which, at = table.attrs["which"], table.attrs["at"]
    if which == "quantile":
        return "Median life" if at == 0.5 else Life(at).subject
    return "Mean life" if which == "mean" else f"{_SUBJECTS[which]} {at:,.12g}"


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The worst estimate first. Parts with only a bound follow, and then those with nothing."""
    of_life = table.attrs["which"] in _OF_LIFE
    return table.sort_values(["estimate", "lower" if of_life else "upper"], ascending=of_life)
