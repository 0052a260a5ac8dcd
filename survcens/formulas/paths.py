"""From stress profiles and a formula's terms to the path along which exposure is integrated."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..data.core.stress_profile import Profiles, StressProfile
from ..errors import DataError
from ..numerics import Array, quiet
from ..structures.stress_path import StressPath, gauss_rule, node_powers

# The values of a formula's terms, (rows, terms), at a table of stresses.
Terms = Callable[[pd.DataFrame], Array]
_Result = TypeVar("_Result")

# With this many nodes, a panel over which life changes by exp(20) is integrated to 1e-10.
NODES = 12
# How closely a panel's polynomial must follow a term, relative to the term's range.
_TOLERANCE = 2e-10
# A ramp is cut no finer than this, as beside the log(0) of a power law.
_MOST_HALVINGS = 32
# A term that needs more panels than this for each ramp is not smooth enough to integrate.
_MOST_PANELS = 1000
# A direction in which the terms vary by less than this, relative to their range, is rounding.
_NEGLIGIBLE = 1e-11
# A stress of 0 under a logarithm is written as this. Its terms are then carried so many times
# farther towards their limit, where a unit does not age even at a power of 10^-6.
_AT_REST = 1e-50
_FARTHER = 1e6
# The fractions of a panel at which the terms are found: its nodes, then its ends and its middle.
_FRACTIONS = np.append(gauss_rule(NODES)[0], [0.0, 1.0, 0.5])
_TO_CHECKS = np.linalg.solve(
    node_powers(NODES), np.vander(_FRACTIONS[NODES:], NODES, increasing=True).T
)


class Panels(NamedTuple):
    """Parts of the profiles' pieces, from the fraction `low` of a `piece` to `low + width`."""

    piece: Array
    low: Array
    width: Array

    def take(self, chosen: Array) -> Panels:
        return Panels(*(each[chosen] for each in self))


def at_points(
    function: Callable[[pd.DataFrame], _Result], profiles: Profiles, piece: Array, fraction: Array
) -> _Result:
    """`function` of the stresses at these points. If it fails, the error names the first point."""
    table = profiles.pieces.stresses(piece, fraction)
    try:
        return function(table)
    except DataError as error:
        reason = str(error)
    good = 0
    bad = len(table)
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            function(table.iloc[:middle])
            good = middle
        except DataError:
            bad = middle
    raise _error_at(profiles, piece[good], fraction[good], reason)


def _error_at(profiles: Profiles, piece: int, fraction: float, reason: str) -> DataError:
    pieces = profiles.pieces
    row = pieces.stresses(np.array([piece]), np.array([fraction])).to_dict("records")[0]
    stresses = ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value!r}"
        for name, value in row.items()
    )
    time = pieces.start[piece] + fraction * pieces.length[piece] * pieces.is_ramp[piece]
    where = profiles.describe(pieces.profile[piece])
    return DataError(f"At the time {time:g} of {where}, where {stresses}: {reason}")


def _terms_on(panels: Panels, profiles: Profiles, terms: Terms, names: list[str]) -> Array:
    """The terms at the `_FRACTIONS` of each panel, as (terms, panels, fractions)."""
    ramp = profiles.pieces.is_ramp[panels.piece]
    wanted = ramp[:, None] | (np.arange(len(_FRACTIONS)) == 0)  # one point serves a constant piece
    panel, point = np.nonzero(wanted)
    fraction = panels.low[panel] + panels.width[panel] * _FRACTIONS[point]
    values = at_points(terms, profiles, panels.piece[panel], fraction)
    # A term may be infinite at the very end of a ramp, where the unit spends no time.
    at_end = (fraction == 0) | (fraction == 1)
    if (outside := ~np.isfinite(values) & ~at_end[:, None]).any():
        row, column = np.argwhere(outside)[0]
        reason = (
            f"the term {names[column]!r} is {values[row, column]:g}, so that stress is outside its "
            "domain. Correct the profile, or use a term that is finite there. Under a logarithm, "
            "a ramp may pass through 0 and a duty cycle may rest there. A rest in a test, or one "
            "that never ends, needs a small positive stress."
        )
        raise _error_at(profiles, panels.piece[panel[row]], fraction[row], reason)
    return values.T[:, np.cumsum(wanted).reshape(wanted.shape) - 1]


@quiet
def with_rests(profiles: Profiles, terms: Terms) -> Profiles:
    """The profiles, in which each rest at 0 under a logarithm is at a negligible stress instead.

    A rest that never ends stays as it is, to be refused: no unit would fail after its start.
    """
    pieces = profiles.pieces
    named = dict(profiles.named)
    for stress, values in pieces.first.items():
        rests = np.flatnonzero((values == 0) & (pieces.last[stress] == 0))
        if not rests.size or not _is_under_logarithm(
            stress, pieces.stresses(rests, 0 * rests), terms
        ):
            continue
        for number in np.unique(pieces.profile[rests]):
            name = list(named)[number]
            table = named[name].table
            if table[stress].any() if named[name].repeat else table[stress].iloc[-1]:
                table[stress] = table[stress].replace(0, _AT_REST)
                named[name] = StressProfile(table, named[name].repeat)
    return profiles if named == profiles.named else Profiles(named, profiles.by)


def _is_under_logarithm(stress: str, at_zero: pd.DataFrame, terms: Terms) -> bool:
    """Whether a term is infinite where the stress is 0, and of a moderate size just above."""
    try:
        infinite = np.isinf(terms(at_zero))
        nearby = terms(at_zero.assign(**{stress: _AT_REST}))
    except DataError:  # it is raised again later, with its time
        return False
    return bool((infinite & (np.abs(nearby) < _AT_REST**-0.1)).any())


def _halved(panels: Panels, infinite_ends: Array) -> Panels:
    """Each panel in two. Towards an end at which a term is infinite, the halving is repeated."""
    parts = []
    graded = infinite_ends.sum(axis=1) == 1
    upwards = infinite_ends[:, 1]
    while len(panels.piece):
        half = panels.width / 2
        parts.append(Panels(panels.piece, panels.low + half * ~upwards, half))
        rest = Panels(panels.piece, panels.low + half * upwards, half)
        going = graded & (half > 2.0**-_MOST_HALVINGS)
        parts.append(rest.take(~going))
        panels = rest.take(going)
        graded = graded[going]
        upwards = upwards[going]
    return Panels(*map(np.concatenate, zip(*parts, strict=True)))


def _refined(profiles: Profiles, terms: Terms, names: list[str]) -> tuple[Panels, Array]:
    """Panels on which each term is a polynomial to the tolerance, and the terms at their nodes."""
    count = len(profiles.pieces.start)
    panels = Panels(np.arange(count), np.zeros(count), np.ones(count))
    values = _terms_on(panels, profiles, terms, names)
    centre = values[..., :NODES].mean(axis=(1, 2))[:, None]
    extent = np.ptp(values[..., :NODES], axis=(1, 2))[:, None] + 1e-4 * np.abs(centre)
    done = []
    while True:
        nodes = values[..., :NODES]
        size = extent + np.abs(nodes.mean(axis=2) - centre)
        error = np.abs(nodes @ _TO_CHECKS - values[..., NODES:]).max(axis=2)
        # A narrow panel adds little exposure, so it may be less exact.
        fine = (error <= _TOLERANCE * size / np.sqrt(panels.width)) & (
            np.ptp(nodes, axis=2) <= size / 2
        )
        fine = fine.all(axis=0) | (panels.width <= 2.0**-_MOST_HALVINGS)
        done.append((panels.take(fine), nodes[:, fine]))
        if fine.all():
            break
        infinite_ends = np.logical_not(np.isfinite(values[:, ~fine, NODES : NODES + 2]).all(axis=0))
        panels = _halved(panels.take(~fine), infinite_ends)
        if np.bincount(panels.piece).max() > _MOST_PANELS:
            reason = "a term changes too erratically along this ramp to be integrated. Simplify it."
            raise _error_at(profiles, int(np.bincount(panels.piece).argmax()), 0.0, reason)
        values = _terms_on(panels, profiles, terms, names)
    panels = Panels(*map(np.concatenate, zip(*(each for each, _ in done), strict=True)))
    order = np.lexsort((panels.low, panels.piece))
    return panels.take(order), np.concatenate([each for _, each in done], axis=1)[:, order]


def spanning_columns(matrix: Array) -> list[int]:
    """A few columns of which all the others are combinations, by pivoted Gram-Schmidt."""
    rest = matrix.copy()
    chosen: list[int] = []
    while len(chosen) < min(matrix.shape):
        sizes = np.einsum("ij,ij->j", rest, rest)
        best = int(sizes.argmax())
        if sizes[best] < _NEGLIGIBLE**2:
            break
        chosen.append(best)
        direction = rest[:, best] / np.sqrt(sizes[best])
        rest -= np.outer(direction, direction @ rest)
    return chosen


@quiet
def path_of(profiles: Profiles, terms: Terms, names: list[str]) -> tuple[StressPath, pd.DataFrame]:
    """The path of these terms, which `names` names, and the reference stresses that it is about."""
    pieces = profiles.pieces
    panels, values = _refined(profiles, terms, names)
    flat = values.reshape(len(values), len(panels.piece) * NODES)
    resting = np.any(
        [(own == _AT_REST) & (pieces.last[name] == _AT_REST) for name, own in pieces.first.items()],
        axis=0,
    )
    # Ages at a rest's stress would overflow, so a rest counts as a very narrow panel here.
    width = np.repeat(np.where(resting[panels.piece], 1e-6, 1) * panels.width, NODES)
    piece = np.repeat(panels.piece, NODES)
    fraction = (panels.low[:, None] + panels.width[:, None] * _FRACTIONS[:NODES]).ravel()
    # Each rest is also taken halfway to it in the log, which gives the direction of its limit.
    rests = np.flatnonzero(resting[piece])
    if rests.size:
        halfway = terms(_halfway_to_rest(pieces.stresses(piece[rests], fraction[rests])))
        flat, width = np.hstack([flat, halfway.T]), np.append(width, width[rests])
    # The reference stresses come from wide panels, away from any infinite term.
    centre = (flat @ width / width.sum())[:, None]
    size = np.abs(flat - centre) @ width / width.sum() + 1e-3 * np.abs(centre[:, 0])
    flat = (flat - centre) / np.where(size > 0, size, 1)[:, None]
    first = int(np.argmin(np.einsum("ij,ij->j", flat, flat)))
    flat = flat - flat[:, [first]]
    others = spanning_columns(flat * width)
    weights, at_halfway = np.hsplit(np.linalg.pinv(flat[:, others]) @ flat, [len(piece)])
    weights[:, rests] += _FARTHER * (weights[:, rests] - at_halfway)
    weights = weights.reshape(len(others), len(panels.piece), NODES)
    chosen = np.array([first, *others])
    point = np.append(np.arange(len(piece)), rests)[chosen]
    references = pieces.stresses(piece[point], fraction[point])
    if (is_halfway := chosen >= len(piece)).any():
        references.loc[is_halfway] = _halfway_to_rest(references.loc[is_halfway])
    path = StressPath(
        list(profiles.named),
        np.searchsorted(pieces.profile[panels.piece], np.arange(len(profiles.named) + 1)),
        pieces.period,
        pieces.start[panels.piece] + panels.low * pieces.length[panels.piece],
        panels.width * pieces.length[panels.piece],
        _polynomials(weights, pieces.is_ramp[panels.piece]),
    )
    return path, references


def _halfway_to_rest(stresses: pd.DataFrame) -> pd.DataFrame:
    return stresses.replace(_AT_REST, _AT_REST**0.5)


def _polynomials(values: Array, on_ramp: Array) -> Array:
    """Coefficients from values at the nodes. Without a ramp, one node is enough."""
    coefficients = np.zeros((*values.shape[:2], NODES if on_ramp.any() else 1))
    coefficients[..., 0] = values[..., 0]
    if on_ramp.any():
        for own, at_nodes in zip(coefficients, values, strict=True):
            own[on_ramp] = np.linalg.solve(node_powers(NODES).T, at_nodes[on_ramp].T).T
    return coefficients
