"""The three scales on which a model's parameters are held, and the ways between them.

Each is an array of shape (p, ...):

- *working*, called `theta`: what the solver moves. A varying parameter has the coefficients of a
  well-conditioned design.
- *link*: the reported parameters, each on the scale of its link, such as the log of a shape.
- *reported*: what users see.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..families.parameter import IDENTITY, Link
from ..numerics import Array, Real, quiet
from ..numerics.stacked import sandwich
from .predictor import Block


class Scales(ABC):
    """The conversions, and their Jacobians for the delta method, that follow from the blocks."""

    @property
    @abstractmethod
    def blocks(self) -> list[Block]: ...

    @cached_property
    def free(self) -> list[Block]:
        """The blocks that have something to estimate."""
        return [block for block in self.blocks if block.predictor.size]

    @cached_property
    def links(self) -> list[Link]:
        """The link of each reported value. A regression coefficient needs none."""
        return [
            block.parameter.link if block.predictor.natural else IDENTITY
            for block in self.free
            for _ in range(block.predictor.size)
        ]

    # Between the working scale and the links: link = factor * basis @ working, block by block.

    def _factor(self, block: Block, theta: Array) -> Real:
        """The parameter's sign and, if its tie is folded, the power of its partner."""
        if not block.folded:
            return block.parameter.sign
        assert block.partner is not None
        log_partner = self.blocks[block.partner].constant_value(theta)
        return block.parameter.sign * np.exp(block.parameter.power * log_partner)

    def estimated_partners(self) -> Iterator[tuple[Block, int]]:
        """Each folded block whose partner is estimated, with that partner's place."""
        for block in self.free:
            if block.folded and block.partner is not None:
                partner = self.blocks[block.partner]
                if partner.predictor.size:
                    yield block, partner.place.start

    def link(self, theta: Array) -> Array:
        linked = np.empty(theta.shape)
        for block in self.free:
            coefficients = theta[block.place]
            if block.predictor.basis is not None:
                coefficients = np.tensordot(block.predictor.basis, coefficients, 1)
            linked[block.place] = coefficients * self._factor(block, theta)
        return linked

    def from_link(self, linked: Array) -> Array:
        theta = np.empty(linked.shape)
        partners_first = sorted(self.free, key=lambda block: block.folded)
        for block in partners_first:
            coefficients = linked[block.place] / self._factor(block, theta)
            if block.predictor.basis is not None:
                coefficients = np.tensordot(np.linalg.inv(block.predictor.basis), coefficients, 1)
            theta[block.place] = coefficients
        return theta

    # Between the links and the reported values.

    @quiet
    def _by_link(self, method: str, values: Array) -> Array:
        found = [getattr(link, method)(v) for link, v in zip(self.links, values, strict=True)]
        return np.array(found) if found else values

    def unlink(self, linked: Array) -> Array:
        return self._by_link("undo", linked)

    def unlink_slope(self, linked: Array) -> Array:
        """d reported / d link."""
        return self._by_link("slope", linked)

    def report(self, theta: Array) -> Array:
        return self.unlink(self.link(theta))

    @quiet
    def working(self, reported: Array) -> Array:
        return self.from_link(self._by_link("apply", reported))

    # Derivatives.

    def link_jacobian(self, theta: Array) -> Array:
        """d link / d working, (p, p, replicates)."""
        jacobian = np.zeros((len(theta), *theta.shape))
        for block in self.free:
            basis = block.predictor.to_terms
            jacobian[block.place, block.place] = basis[:, :, None] * self._factor(block, theta)
        for block, partner in self.estimated_partners():
            jacobian[block.place, partner] = block.parameter.power * self.link(theta)[block.place]
        return jacobian

    def working_jacobian(self, theta: Array) -> Array:
        """d working / d link, transposed: the matrix that carries gradients to the link scale."""
        carry = np.zeros((len(theta), *theta.shape))
        for block in self.free:
            inverse = np.linalg.inv(block.predictor.to_terms).T
            carry[block.place, block.place] = inverse[:, :, None] / self._factor(block, theta)
        for block, partner in self.estimated_partners():
            carry[partner, block.place] = (
                -block.parameter.power * carry[partner, partner] * theta[block.place]
            )
        return carry

    def relative_derivatives(
        self, theta: Array, gradient: Array, hessian: Array
    ) -> tuple[Array, Array]:
        """Derivatives in the reported parameters, each in units of its `unlink_slope`.

        Dividing by that slope gives the plain derivatives, which can overflow.
        """
        # The chain rule to the link scale, as if that were linear in the working parameters.
        carry = self.working_jacobian(theta)
        first = np.einsum("ijb,jb->ib", carry, gradient)
        second = sandwich(carry, hessian)
        # A folded tie is not linear, so away from the maximum the gradient adds to the Hessian.
        for block, partner in self.estimated_partners():
            power = block.parameter.power
            place = block.place
            cross = -power * carry[partner, partner] * first[place]
            second[place, partner] += cross
            second[partner, place] += cross
            second[partner, partner] += power**2 * (gradient[place] * theta[place]).sum(axis=0)
        # So does the curvature of each link.
        for i, bend in enumerate(self._by_link("bend", self.link(theta))):
            second[i, i] -= bend * first[i]
        return first, second
