"""Right sides whose stresses follow profiles: in a test, and as a duty cycle in use."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.core.columns import Labels, covariate
from ..data.core.stress_profile import Profiles, as_profile
from ..errors import DataError
from ..numerics import Array
from ..parameters.layout import Layout
from ..parameters.predictor import Predictor
from ..structures.stress_path import StressPath, gauss_rule
from ..structures.stressing import along
from . import right_side
from .coding import Coding
from .design import Arrangement
from .language import Variables, names_in
from .paths import NODES, at_points, path_of, spanning_columns, with_rests
from .right_side import RightSide
from .temperatures import warn_of_kelvin

# The number of stresses at which the rows' covariates are tried for an interaction with them.
_TRIAL_STRESSES = 48


class Exposed(NamedTuple):
    """The right sides that use a stress, by their code, with each row at each reference stress."""

    sides: dict[str, RightSide]
    references: pd.DataFrame
    path: StressPath


def _points(profiles: Profiles) -> tuple[Array, Array]:
    """The piece and the fraction of one point in each constant piece, and of several in a ramp."""
    piece, node = np.nonzero(profiles.pieces.is_ramp[:, None] | (np.arange(NODES) == 0))
    return piece, gauss_rule(NODES)[0][node]


def _spread(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).astype(np.intp)


def _joined(
    covariates: pd.DataFrame, rows: Array, stresses: pd.DataFrame, points: Array
) -> dict[str, pd.Series]:
    """Rows of the covariates beside rows of the stresses."""
    parts = {name: values.iloc[rows] for name, values in covariates.items()}
    parts |= {name: covariate(values, str(name)).iloc[points] for name, values in stresses.items()}
    return {str(name): values.reset_index(drop=True) for name, values in parts.items()}


def _learnt(
    code: str,
    covariates: pd.DataFrame,
    objects: Variables,
    known: Collection[Hashable],
    stresses: pd.DataFrame,
) -> Coding:
    """The coding, from a table in which every row and every stress occurs."""
    index = np.arange(max(len(covariates), len(stresses)))
    data = _joined(covariates, index % len(covariates), stresses, index % len(stresses))
    data = {name: data[name] for name in names_in(code) if name in data}
    coding, matrix = Coding.learnt(code, data, objects, known)
    if np.isfinite(matrix).all() and (term := coding.find_unsteady(data, matrix)):
        raise DataError(
            f"The term {term!r} depends on the whole column, so it has no value along a profile. "
            "Use center(x) or standardize(x), or write the numbers out."
        )
    return coding


def _crossed(codings: list[Coding], covariates: pd.DataFrame, stresses: pd.DataFrame) -> Array:
    """A row for each stress, which holds the terms of every row of `covariates` in turn."""
    points, rows = np.divmod(np.arange(len(stresses) * len(covariates)), len(covariates))
    data = _joined(covariates, rows, stresses, points)
    matrix = np.hstack([np.empty((len(rows), 0)), *(each.applied(data) for each in codings)])
    return matrix.reshape(len(stresses), -1)


def _representatives(
    codings: list[Coding], covariates: pd.DataFrame, profiles: Profiles
) -> pd.DataFrame:
    """A few rows whose terms show every way in which any row's terms change with the stress."""
    used = [name for name in covariates if any(name in each.kinds for each in codings)]
    if not used:
        return covariates.iloc[:1]
    distinct = covariates[~covariates.duplicated(used)]
    piece, fraction = _points(profiles)
    different = np.flatnonzero(~profiles.pieces.stresses(piece, fraction).duplicated())
    tried = different[_spread(len(different), _TRIAL_STRESSES)]
    matrix = at_points(
        partial(_crossed, codings, distinct), profiles, piece[tried], fraction[tried]
    )
    matrix = np.nan_to_num(matrix, posinf=0, neginf=0)  # those are refused later, by name
    changes = (matrix - matrix[0]) / np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)
    terms = matrix.shape[1] // len(distinct)
    return distinct.iloc[sorted({column // terms for column in spanning_columns(changes)}) or [0]]


def exposed_sides(
    codes: list[str],
    covariates: Mapping[str, pd.Series],
    objects: Variables,
    labels: Labels,
    known: Collection[Hashable],
    profiles: Profiles,
) -> Exposed:
    """Those of the right sides `codes` that use a stress of the profiles."""
    codes = [code for code in codes if set(names_in(code)) & set(profiles.stresses)]
    table = pd.DataFrame(
        {name: right_side.prepared(each, name).array for name, each in covariates.items()},
        index=range(len(labels)),
    )
    codings = []
    for code in codes:
        right_side.check_offsets(code)
        own = {name: objects[name] for name in names_in(code) if name in objects}
        learn = partial(_learnt, code, table, own, known)
        learn_at = profiles.pieces.stresses(*_points(profiles))
        warn_of_kelvin(code, {str(name): values for name, values in learn_at.items()}, own)
        codings.append(at_points(learn, profiles, *_points(profiles)))
    rows = _representatives(codings, table, profiles)
    terms = [name for each in codings for name in each.info.column_names]
    path, references = path_of(profiles, partial(_crossed, codings, rows), terms * len(rows))
    points, every = np.divmod(np.arange(len(references) * len(table)), len(table))
    data = _joined(table, every, references, points)
    sides = {
        code: right_side.from_coding(coding, data, labels, len(references))
        for code, coding in zip(codes, codings, strict=True)
    }
    return Exposed(sides, references, path)


def assignment(numbers: Array) -> RightSide:
    """The side that carries the position of each row's profile to the family, as an offset."""
    return RightSide([], None, np.empty((len(numbers), 0)), numbers.astype(float), True)


def under_profiles(
    arrangement: Arrangement, layout: Layout, conditions: Mapping[str, object]
) -> tuple[Layout, Array]:
    """A regression under other profiles: its layout there, and a design row for each profile.

    The layout has the same vector `theta`, so the estimates and their covariance carry over. Each
    of the `conditions` is a `StressProfile` or a dict of constants, and gives every covariate.
    """
    sides = [side for side in arrangement.placed if side is not arrangement.design.assignment]
    if not sides:
        raise DataError(
            "This model has no covariates, so a stress profile cannot act on it. Use a formula "
            "such as ~ arrhenius(temp)."
        )
    along(layout.family, StressPath.constant())  # refuses a family without a scale
    wanted = list(dict.fromkeys(name for side in sides for name in side.covariates))
    profiles = Profiles({name: as_profile(each, wanted) for name, each in conditions.items()})

    def terms(table: pd.DataFrame) -> Array:
        return np.hstack([side.terms_at(table) for side in sides])

    def working(table: pd.DataFrame) -> Array:
        rows = arrangement.at(table)
        return np.empty((len(table), 0)) if rows is None else rows

    profiles = with_rests(profiles, terms)
    path, references = path_of(profiles, terms, [name for s in sides for name in s.term_names])
    family = along(layout.family, path)
    piece, fraction = _points(profiles)
    throughout = working(profiles.pieces.stresses(piece, fraction))
    profile = profiles.pieces.profile[piece]
    initial = throughout[np.searchsorted(profile, np.arange(len(profiles.named)))]
    changes = ~np.isclose(throughout, initial[profile], rtol=1e-12, atol=1e-12)
    # A row holds the profile's first conditions, then those of each reference, then its number.
    at_references = np.tile(working(references).ravel(), (len(initial), 1))
    rows = np.column_stack([initial, at_references, np.arange(len(initial))])
    scales = {each.name for each in family.parameters if each.step is not None}
    from_data = dict.fromkeys(each.name for each in family.parameters if each.from_data)
    shifts = [arrangement.width * (k + 1) for k in range(path.references)]
    predictors = []
    for predictor in layout.predictors:
        if predictor.name in scales:
            predictors.append(_repeated(predictor, shifts))
        elif predictor.name not in from_data:
            own: list[slice | int] = [*predictor.columns, *predictor.offsets]
            if any(changes[:, each].any() for each in own):
                raise DataError(
                    f"{predictor.name!r} cannot change with the stress under cumulative exposure, "
                    "and its formula uses a stress that the profile changes. Take that stress out "
                    "of its formula."
                )
            predictors.append(predictor)
    predictors += [Predictor(name, (), (rows.shape[1] - 1,), groups=None) for name in from_data]
    return Layout(family, predictors, rows.mean(axis=0, keepdims=True)), rows


def _repeated(predictor: Predictor, shifts: list[int]) -> Predictor:
    """The predictor with its columns once for each reference stress."""
    columns = [slice(c.start + s, c.stop + s) for c in predictor.columns[:1] for s in shifts]
    offsets = [offset + shift for offset in predictor.offsets[:1] for shift in shifts]
    return replace(predictor, columns=tuple(columns), offsets=tuple(offsets))
