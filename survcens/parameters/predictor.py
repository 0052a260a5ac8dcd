"""How one parameter varies over the rows, and where its coefficients stand in the vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._released import old_field_names
from ..families.parameter import Parameter
from ..numerics import Array, Real

_IDENTITY_BASIS = np.ones((1, 1))


@old_field_names(lines="groups")
@dataclass(frozen=True, eq=False)
class Predictor:
    """The linear predictor of the parameter `name`.

    Its link is `design[:, columns] @ coefficients + design[:, offsets]`, with an entry of
    `columns` and of `offsets` for each step of the stress. A constant has no columns, and one
    that is `fixed` (on its link) has no coefficient either.

    `basis` maps working coefficients to those of the user's `terms`. If each term is a group with
    its own value, `groups` names them, and that value is reported in place of a coefficient.
    """

    name: str
    columns: tuple[slice, ...] = ()
    offsets: tuple[int, ...] = ()
    terms: Sequence[str] = ()
    groups: Sequence[str] | None = ()
    basis: Array | None = None
    fixed: float | None = None

    @property
    def natural(self) -> bool:
        """Whether the parameter itself is reported, and not regression coefficients."""
        return self.groups is not None

    @property
    def constant(self) -> bool:
        return not self.columns and not self.offsets

    @property
    def size(self) -> int:
        """The number of coefficients that are estimated."""
        if self.fixed is not None:
            return 0
        return len(self.terms) if self.groups is None else len(self.groups) or 1

    @property
    def to_terms(self) -> Array:
        return _IDENTITY_BASIS if self.basis is None else self.basis


class Block(NamedTuple):
    """A predictor with its parameter, and the place of its coefficients in the vector.

    Some forms tie a parameter to a shape, its `partner` (the number of that block): a Weibull has
    log rate = -shape * log scale. If the partner is the same in every row, the tie is `folded`:
    the solver moves the coefficients of the log scale, in which the likelihood is better behaved,
    and the shape multiplies them only when they are reported.
    """

    predictor: Predictor
    parameter: Parameter
    place: slice
    partner: int | None
    folded: bool

    @property
    def known(self) -> float | None:
        """The family's coordinate, if the parameter is fixed."""
        fixed = self.predictor.fixed
        return None if fixed is None else fixed / self.parameter.sign

    def constant_value(self, theta: Array) -> Real:
        """The family's coordinate, for a parameter that is the same in every row."""
        known = self.known
        return theta[self.place.start] if known is None else known


class Slot(NamedTuple):
    """One variable of the likelihood's jets: a coefficient, or a whole linear predictor."""

    place: slice
    columns: slice | None
