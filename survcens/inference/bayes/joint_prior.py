"""The prior on all of a model's parameters, from the user's priors on some of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ...arguments import quoted
from ...errors import DataError
from ...families.parameter import DEVIATION, IDENTITY, LOG, Link
from ...likelihood.fit import BatchFit
from ...numerics import Array, quiet
from ...numerics.stacked import diagonal, sandwich
from ...parameters.layout import Layout
from ...parameters.predictor import Block
from .priors import Beta, Gamma, Prior

FLAT_IN_LOG = Gamma(0, 0)
UNIFORM = Beta(1, 1)


@dataclass(frozen=True)
class Wide:
    """A normal prior on a parameter's link: the default where a flat one would be improper."""

    centre: float
    spread: float


def log_density_on_link(prior: Prior, linked: Array, link: Link) -> Array:
    """A prior's log density for the link of its parameter; None is flat."""
    if prior is None:
        return np.zeros(linked.shape)
    if isinstance(prior, Wide):
        return -0.5 * ((linked - prior.centre) / prior.spread) ** 2
    if link is LOG and isinstance(prior, Gamma):
        return prior.shape * linked - (prior.rate * np.exp(linked) if prior.rate else 0)
    return prior.logpdf(link.undo(linked)) + _log_slope(linked, link)


def _log_slope(linked: Array, link: Link) -> Array:
    return linked if link is LOG else np.log(link.slope(linked))


def is_improper_towards(prior: Prior, direction: int) -> bool:
    """Whether the prior has infinite mass as its parameter goes down (-1) or up (+1)."""
    if isinstance(prior, Gamma):
        return (prior.shape if direction < 0 else prior.rate) == 0
    if isinstance(prior, Beta):
        return (prior.a if direction < 0 else prior.b) == 0
    return prior is None


def is_improper(prior: Prior) -> bool:
    return is_improper_towards(prior, -1) or is_improper_towards(prior, 1)


@quiet
def support_on_link(prior: Prior, link: Link) -> tuple[float, float]:
    """The range that a prior allows, on the link of its parameter."""
    low, high = {Gamma: (0, np.inf), Beta: (0, 1)}.get(type(prior), (-np.inf, np.inf))
    if hasattr(prior, "support"):
        low, high = prior.support()
    first, last = link.apply(np.clip([low, high], link.low, link.high).astype(float))
    return first, last


@dataclass(frozen=True)
class JointPrior:
    """Independent priors `parts` on a layout's parameters, perhaps not in the model's form.

    A subclass may put them on other quantities, by changing `names`, `links` and the ways to them.
    `flat_in_scale` lists the entries of rates whose flat prior is on the log scale instead.
    """

    layout: Layout
    parts: list[Any]
    flat_in_scale: tuple[int, ...] = ()

    # Whether its form shows if the posterior is proper. Otherwise only the draws can hint at that.
    shows_propriety = True
    # Whether the scale or rate has no prior of its own, and follows from other quantities.
    replaces_first = False

    @property
    def names(self) -> list[str]:
        return self.layout.names

    @property
    def links(self) -> list[Link]:
        return self.layout.links

    def link(self, theta: Array) -> Array:
        """The quantities that the priors are on, each on the scale of its link."""
        return self.layout.link(theta)

    def from_link(self, linked: Array) -> Array:
        return self.layout.from_link(linked)

    def log_link_jacobian(self, theta: Array) -> Array:
        """The log determinant of d link / d theta, up to a constant."""
        return log_link_jacobian(self.layout, theta)

    def log_slopes(self, linked: Array) -> Array:
        """The log determinant of d quantity / d link, for the quantities that the priors are on.

        The default prior of a rate that is tied to a shape is on its log. The rate itself would
        make an expansion depend on the unit of time.
        """
        slopes = np.array(list(map(_log_slope, linked, self.links)))
        for block, _ in self.layout.estimated_partners():
            for i in range(block.place.start, block.place.stop):
                if self.parts[i] is FLAT_IN_LOG:
                    slopes[i] = 0
        return slopes.sum(axis=0)

    def on(self, leading: Layout) -> JointPrior:
        """The prior on the parameters of a layout with which this one's begins, in its form."""
        layout = Layout(
            self.layout.family, self.layout.predictors[: len(leading.predictors)], leading.typical
        )
        return replace(self, layout=layout, parts=self.parts[: layout.size])

    def with_parts_of(self, leading: JointPrior) -> JointPrior:
        return replace(self, parts=[*leading.parts, *self.parts[len(leading.parts) :]])

    def of(self, block: Block) -> list[Any]:
        return self.parts[block.place]

    @property
    def supports(self) -> Array:
        """(p, 2), on the links."""
        return np.reshape(
            [support_on_link(*each) for each in zip(self.parts, self.links, strict=True)],
            (-1, 2),
        )

    @cached_property
    def tilts(self) -> Array:
        """For each entry, the slope that `flat_in_scale` adds to the log density of its link.

        A log rate is the log scale times a power of the shape, so a prior that is flat in the log
        scale has the reciprocal of that power as its density.
        """
        tilts = np.zeros(len(self.parts))
        for block, partner in _tied_to_a_shape(self.layout):
            count = sum(block.place.start <= i < block.place.stop for i in self.flat_in_scale)
            sign = next(b.parameter.sign for b in self.layout.free if b.place.start == partner)
            tilts[partner] -= count * block.parameter.power * sign
        return tilts

    @quiet
    def log_density_on_links(self, linked: Array) -> Array:
        total = sum(map(log_density_on_link, self.parts, linked, self.links))
        for i in np.flatnonzero(self.tilts):
            total = total + self.tilts[i] * linked[i]
        return np.where(np.less(total, np.inf), total, -np.inf)

    @quiet
    def log_density(self, theta: Array) -> Array:
        """The log density of the working parameters."""
        return self.log_density_on_links(self.link(theta)) + self.log_link_jacobian(theta)

    def describe(self) -> str:
        named = zip(self.names, self.parts, self.links, strict=True)
        return "; ".join(
            f"{name} ~ {'flat in the log scale' if i in self.flat_in_scale else _name(part, link)}"
            for i, (name, part, link) in enumerate(named)
        )


def log_link_jacobian(layout: Layout, theta: Array) -> Array:
    total = np.zeros(theta.shape[1:])
    for block, partner in layout.estimated_partners():
        total += block.predictor.size * block.parameter.power * theta[partner]
    return total


@quiet
def clear_of_bounds(prior: JointPrior, centre: Array, covariance: Array) -> Array:
    """Whether the prior allows all that is within two standard errors of `centre`.

    An expansion about a maximum knows nothing of a prior's bounds, and is void unless they are far
    off. `centre` and `covariance` are on the links of the prior's layout.
    """
    # The points that reach farthest in each parameter, and in each sum and difference of two.
    unit = np.eye(len(centre))[:, :, None] / np.sqrt(diagonal(covariance))
    pairs = list(combinations(range(len(centre)), 2))
    mixed = [unit[i] + sign * unit[j] for i, j in pairs for sign in (1, -1)]
    directions = np.stack([*unit, *mixed], axis=1)
    moves = np.einsum("ijb,jdb->idb", covariance, directions)
    moves *= 2 / np.sqrt((moves * directions).sum(axis=0))
    points = centre[:, None] + np.concatenate([moves, -moves], axis=1)
    return np.isfinite(prior.log_density(prior.layout.from_link(points))).all(axis=0)


def _name(prior: Any, link: Link) -> str:
    if prior is None:
        return "flat"
    if isinstance(prior, Wide):
        scale = {IDENTITY: "", DEVIATION: ", above 0"}.get(link, f" on its {link.name}")
        return f"Normal({prior.centre:.3g}, {prior.spread:.3g}){scale}"
    if isinstance(prior, Gamma | Beta):
        return f"{type(prior).__name__}({', '.join(f'{v:g}' for v in vars(prior).values())})"
    if not hasattr(prior, "dist"):
        return type(prior).__name__
    values = [*map(str, prior.args), *(f"{key}={value}" for key, value in prior.kwds.items())]
    return f"{prior.dist.name}({', '.join(values)})"


def _default(link: Link) -> Prior | None:
    """Uniform between finite bounds, and otherwise flat on the link."""
    if link.high - link.low == np.inf:
        return FLAT_IN_LOG if link is LOG else None
    if (link.low, link.high) == (0, 1):
        return UNIFORM
    from scipy.stats import uniform  # slow to import

    return uniform(link.low, link.high - link.low)


def _forms(layout: Layout) -> list[Layout]:
    """The forms that a prior may be in. The rate is first: the papers' default prior is on it."""
    names = sorted(layout.family.forms, key=lambda name: name != "rate")
    others = [other for name in names if (other := layout.in_form(name))]
    wide = any(needs_prior(block) for block in layout.free)
    return [layout, *others] if wide or not others else others


def needs_prior(block: Block) -> bool:
    """Whether a flat prior on these entries leaves the posterior improper, whatever the data."""
    bounded = block.parameter.link.high - block.parameter.link.low < np.inf
    return block.parameter.needs_prior or (bounded and not block.predictor.natural)


def reference_prior(layout: Layout) -> JointPrior:
    """Flat in the working parameters: for a location-scale family, d(mu) d(sigma) / sigma."""
    plain = layout.in_form(next(iter(layout.family.forms))) or layout
    parts = [_default(link) for link in plain.links]
    # A regression on the log rate has no twin in the plain form.
    return JointPrior(plain, parts, _flat_in_scale(plain, parts))


def _keys(layout: Layout) -> list[list[str]]:
    """For each entry, the keys that give it a prior: its name, its parameter's, or the bare one."""
    return [
        [
            name,
            *[block.predictor.name, block.predictor.name.rpartition(".")[2]]
            * block.predictor.natural,
        ]
        for block in layout.free
        for name in layout.names_in(block)
    ]


def _tied_to_a_shape(layout: Layout) -> Iterator[tuple[Block, int]]:
    """Each block of log rates with the place of its one shape, folded or not."""
    for block in layout.free:
        partners = {each.partner for each in layout.parameters if each.name == block.predictor.name}
        if block.partner is not None and len(partners) == 1:
            shape = layout.blocks[block.partner]
            if shape.predictor.constant and shape.predictor.size:
                yield block, shape.place.start


def _flat_in_scale(layout: Layout, parts: list[Any]) -> tuple[int, ...]:
    """The rates that are left to the default, where several are tied to one shape.

    A prior that is flat in k log rates has a factor shape^k in the log scales. With one sample that
    is the papers' prior. With many groups it outweighs the data, and inflates the shape.
    """
    tied: dict[int, list[int]] = {}
    for block, partner in _tied_to_a_shape(layout):
        if not needs_prior(block):
            tied.setdefault(partner, []).extend(range(block.place.start, block.place.stop))
    several = [i for entries in tied.values() if len(entries) > 1 for i in entries]
    return tuple(i for i in several if parts[i] is None or parts[i] is FLAT_IN_LOG)


def independent_prior(layout: Layout, given: Mapping[str, Prior]) -> JointPrior:
    """Priors on the parameters that `given` names, and the defaults on the others."""
    options = _forms(layout)
    for option in options:
        keys = _keys(option)
        if set(given) <= {key for own in keys for key in own}:
            parts = [
                next((given[key] for key in own if key in given), _default(link))
                for own, link in zip(keys, option.links, strict=True)
            ]
            return JointPrior(option, parts, _flat_in_scale(option, parts))
    choices = " or on ".join(dict.fromkeys(quoted(option.names) for option in options))
    raise DataError(f"prior has the keys {quoted(given)}, but priors here go on {choices}.")


def with_wide_defaults(prior: JointPrior, fit: BatchFit) -> JointPrior:
    """Centre a wide prior on the estimate wherever a flat one is improper.

    It is worth a quarter of one failure: twice the standard error, times the root of their number.
    """
    layout, parts = prior.layout, list(prior.parts)
    covariance = sandwich(layout.link_jacobian(fit.theta), fit.covariance)
    spreads = 2 * np.sqrt(diagonal(covariance)[:, 0] * fit.sample.failures.sum())
    centres = layout.link(fit.theta)[:, 0]
    for block in filter(needs_prior, layout.free):
        for i in range(block.place.start, block.place.stop):
            if parts[i] is None or parts[i] is FLAT_IN_LOG:
                widest = np.inf if layout.links[i] in (IDENTITY, DEVIATION) else 2.5
                parts[i] = Wide(centres[i], min(spreads[i], widest))
    return replace(prior, parts=parts)
