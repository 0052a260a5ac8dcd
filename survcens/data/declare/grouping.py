"""Sorting a frame's rows into tests, and into the groups of a joint test."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import quoted
from ...errors import SchemeError
from ...numerics import Array
from ...schemes.base import Scheme
from ..core import columns
from ..core.names import label_text

# One scheme for all the rows, a scheme for each group, or none.
Schemes = Scheme | Mapping[Any, Scheme] | None


class Part(NamedTuple):
    """One test. `labels` names its groups, and `line` gives the group of each of its `rows`."""

    scheme: Scheme | None
    labels: list[Hashable]
    rows: Array
    line: Array


def _checked(scheme: object) -> Scheme | None:
    if scheme is not None and not isinstance(scheme, Scheme):
        raise SchemeError(
            f"scheme must be a scheme such as sc.TypeII(20, 10), or a dict of them by group, not "
            f"{scheme!r}. Give columns by keyword, as in time='hours'."
        )
    return scheme


def split(frame: pd.DataFrame, scheme: Schemes, group: Hashable) -> list[Part]:
    everyone = np.arange(len(frame))
    shared = None if isinstance(scheme, Mapping) else _checked(scheme)
    groups = 1 if shared is None else len(shared.line_sizes)
    joint = groups > 1
    if group is None:
        if joint or isinstance(scheme, Mapping):
            raise SchemeError(
                f"This scheme needs {remedies.GROUP}, the column that names each row's group or "
                "test."
            )
        return [Part(shared, [], everyone, np.zeros(len(frame), np.intp))]
    codes, found = pd.factorize(frame[group], sort=True)
    if (codes < 0).any():
        columns.refuse(
            "group", codes < 0, frame[group], frame.index, "Name the group of every row."
        )
    labels = list(found)
    if joint:
        labels = _joint_labels(frame[group], labels, groups)
        return [
            Part(
                shared, labels, everyone, np.array([labels.index(label) for label in found])[codes]
            )
        ]
    schemes = dict.fromkeys(map(label_text, labels), shared)
    if isinstance(scheme, Mapping):
        labels += [key for key in scheme if label_text(key) not in schemes]
        given = {label_text(key): _checked(value) for key, value in scheme.items()}
        if lacking := [label for label in schemes if given.get(label) is None]:
            raise SchemeError(
                f"There is no scheme for the group {quoted(lacking)}. Add it to the dict."
            )
        if any(each is not None and len(each.line_sizes) > 1 for each in given.values()):
            raise SchemeError(
                "A joint scheme covers all of its groups. Give it alone, not in a dict."
            )
        schemes = given
    sizes = np.bincount(codes, minlength=len(labels))
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(sizes)[:-1])
    return [
        Part(schemes[label_text(label)], [label], rows, np.zeros(len(rows), np.intp))
        for label, rows in zip(labels, members, strict=True)
    ]


def _joint_labels(column: pd.Series, labels: list[Hashable], groups: int) -> list[Hashable]:
    """The names of a joint test's groups. A group without a failure may have no row."""
    if 0 < len(labels) < groups:
        known = list(column.cat.categories) if isinstance(column.dtype, pd.CategoricalDtype) else []
        if len(known) == groups:
            return known
        if groups == 2:
            return [*labels, "other"]
    if len(labels) != groups:
        raise SchemeError(
            f"This joint scheme has {groups} groups, but {column.name!r} holds {quoted(labels)}. "
            "Keep the rows of just those groups. If one of them has no row, make the column "
            "categorical, with every group among its categories."
        )
    return labels
