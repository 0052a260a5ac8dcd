"""What the checks of a model find, in plain words."""

from __future__ import annotations

import pandas as pd

# A test is said to reject at this level, whatever the level of the confidence intervals.
SIGNIFICANCE = 0.05
# A unit that moves an estimate by more standard errors than the first is worth a second look.
_INFLUENTIAL = 1.0
_NEGLIGIBLE = 0.2
# A family whose AICc is this far above the best has clearly less support.
_CLEARLY_WORSE = 4.0

# For each test, what is said if it rejects and if it does not.
_LACK_OF_FIT = {
    "common shape": (
        "The shape differs between the levels by more than chance explains. They may fail in "
        "different ways, and a life that rests on one shape is in doubt.",
        "The data are consistent with one shape at all the levels.",
    ),
    "relation": (
        "The levels depart from the fitted relation by more than chance explains, so an "
        "extrapolation along it is in doubt. Try another, or leave out the highest stress.",
        "The data are consistent with the fitted relation over the levels that were tested. No "
        "test can show that it holds beyond them.",
    ),
}


def rejects(tests: pd.DataFrame) -> bool:
    return bool((tests["pvalue"] < SIGNIFICANCE).any())


def on_lack_of_fit(tests: pd.DataFrame) -> list[str]:
    """A verdict on each test that the data allowed."""
    return [
        _LACK_OF_FIT[str(name)][0 if pvalue < SIGNIFICANCE else 1]
        for name, pvalue in tests["pvalue"].dropna().items()
    ]


def on_goodness_of_fit(tests: pd.DataFrame) -> str:
    seen = "counts at the inspections" if "deviance" in tests.index else "failure times"
    if rejects(tests):
        return f"The {seen} depart from the fitted distribution by more than chance explains."
    return (
        f"The {seen} are consistent with the fitted distribution, though with few failures "
        "these tests seldom find a departure."
    )


def on_influence(pulls: pd.DataFrame) -> str:
    """`pulls` are those of one unit in each row, in standard errors."""
    sizes = pulls.abs()
    place = int(sizes.max(axis=1).argmax())
    largest = sizes.iloc[place].max()
    if largest < _NEGLIGIBLE:
        return f"No one unit moves an estimate by as much as {_NEGLIGIBLE} standard errors."
    return (
        f"The most influential unit is in row {pulls.index[place]}. Leaving it out would move "
        f"{sizes.iloc[place].idxmax()} by about {largest:.1f} standard errors."
        + " Check that row."
        * bool(largest > _INFLUENTIAL)
    )


def on_ranking(table: pd.DataFrame, own: str) -> str:
    """`table` ranks the families by AICc, and `own` is the one that was fitted."""
    best = table.index[0]
    gap = table["delta_aicc"].get(own, float("nan"))
    if not gap < float("inf"):
        return "There are too few units to rank the families."
    if gap > _CLEARLY_WORSE:
        return f"{best} fits clearly better than {own}. Compare its answer with this one."
    return (
        f"None of the others fits clearly better than {own}. Families that fit alike may still "
        "disagree beyond the data."
    )
