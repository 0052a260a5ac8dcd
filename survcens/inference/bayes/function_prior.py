"""A joint prior that is any function of the parameters: their log density, up to a constant."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import DataError
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from ..quantities.named import NamedParameters
from ..quantities.vectorised import Vectorised
from .joint_prior import JointPrior, independent_prior, log_density_on_link

LogDensity = Callable[[Mapping[str, Any]], Any]
# Stands in `parts` for a parameter whose prior the function gives.
_JOINT = "joint"


@dataclass(frozen=True)
class _UsersDensity:
    """The user's function of the parameters `names`, on arrays of any shape."""

    function: LogDensity
    names: Sequence[str]
    fixed: Mapping[str, float]

    def _call(self, values: Sequence[Any]) -> Any:
        named = {**self.fixed, **dict(zip(self.names, values, strict=True))}
        return self.function(NamedParameters(named, "prior"))

    def at_point(self, *values: float) -> float:
        try:
            value = self._call([np.float64(each) for each in values])
        except DataError:
            raise
        except (ArithmeticError, ValueError):  # outside its domain, such as math.log(0)
            return -np.inf
        except (TypeError, AttributeError) as error:
            raise DataError(
                "prior must be a function of one argument, the parameters by name, such as "
                f'lambda p: -np.log(p["shape"]). This one raised {error!r}.'
            ) from error
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiu":
            raise DataError(f"prior must give one number, the log density, and not {value!r}.")
        return float(np.ravel(value)[0])

    @cached_property
    def on_arrays(self) -> Vectorised:
        return Vectorised(self._call, self.at_point)


@dataclass(frozen=True)
class FunctionPrior(JointPrior):
    """`density` covers the leading parameters. Any others, which are a scheme's, have `parts`."""

    density: _UsersDensity = field(kw_only=True)

    shows_propriety = False

    def on(self, leading: Layout) -> JointPrior:
        """A function that ties a scheme's parameter to the lifetimes' cannot be taken apart."""
        return self if len(self.density.names) > leading.size else super().on(leading)

    @quiet
    def log_density_on_links(self, linked: Array) -> Array:
        covered = len(self.density.names)
        reported = self.layout.unlink(linked)
        total = self.density.on_arrays(reported[:covered])
        for i, (part, link) in enumerate(zip(self.parts, self.links, strict=True)):
            if i < covered:
                in_range = (link.low <= reported[i]) & (reported[i] <= link.high)
                total = np.where(in_range, total + np.log(link.slope(linked[i])), -np.inf)
            else:
                total = total + log_density_on_link(part, linked[i], link)
        return np.where(total < np.inf, total, -np.inf)

    def describe(self) -> str:
        covered = len(self.density.names)
        others = super().describe().split("; ")[covered:]
        own = (
            f"a function, taken as the log density of {', '.join(self.density.names)} (whether "
            "the posterior is proper cannot be proved)"
        )
        return "; ".join([own, *others])


@quiet
def function_prior(layout: Layout, function: LogDensity) -> JointPrior:
    """The prior on the model's own parameters, or on those of the form that the function names."""
    other_forms = [form for name in layout.family.forms if (form := layout.in_form(name))]
    refusals = []
    for form in [layout, *other_forms]:
        own = {parameter.name for parameter in form.family.parameters}
        of_lifetimes = sum(b.predictor.size for b in form.free if b.predictor.name in own)
        probe = form.report(np.full((form.size, 1), 0.5))[:, 0]
        for covered in dict.fromkeys([of_lifetimes, form.size]):
            density = _UsersDensity(function, form.names[:covered], form.fixed)
            try:
                density.at_point(*probe[:covered])
            except DataError as error:
                refusals.append(error)
                continue
            parts = [*[_JOINT] * covered, *independent_prior(form, {}).parts[covered:]]
            return FunctionPrior(form, parts, density=density)
    raise refusals[0]
