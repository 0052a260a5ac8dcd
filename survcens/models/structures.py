"""Models of structures: families that are made of families."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, ParamSpec

import numpy as np
import pandas as pd

from ..arguments import one_of, quoted
from ..data.core import columns
from ..data.core.aliases import Table
from ..data.core.names import label_text
from ..data.core.stress_profile import Profiles, StressProfile, profiles_in, steps_of_profile
from ..errors import DataError
from ..families.base import Family
from ..parameters.layout import parameter_names
from ..structures.competing import Competing
from ..structures.cure import Cure
from ..structures.mixture import Mixture
from ..structures.scale_first import scale_first
from ..structures.shifted import Shifted
from ..structures.step_stress import under_steps
from ..structures.stress_path import StressPath
from ..structures.stressing import along, with_stress_on_hazard
from ..structures.threshold import Threshold
from .builtin import model_called
from .model import LifetimeModel, Recipe

Model = type[LifetimeModel]

_OF_A_SCALE = re.compile(r"^(?:scale|rate|mu)\((.+)\)$")
_MOST_COMPONENTS = 6
_MOST_STEPS = 200
# Up to this many shared steps, their closed form is quicker than the general integration.
_FEW_STEPS = 6
# A call that gives more profiles than this is written with a name in their place.
_MOST_WRITTEN = 12

# The functions that make a structure, by their names without underscores.
STRUCTURES: dict[str, Callable[..., Model]] = {}
_Arguments = ParamSpec("_Arguments")


class Stress(NamedTuple):
    """How a model's stress changes: in shared `steps`, along `profiles`, or not at all."""

    steps: pd.DataFrame | None = None
    profiles: Profiles | None = None

    @property
    def changes(self) -> bool:
        return self.steps is not None or self.profiles is not None


def structure(function: Callable[_Arguments, Model]) -> Callable[_Arguments, Model]:
    """Register a structure, so that the command line and `compare` can read it from text."""
    STRUCTURES[function.__name__.replace("_", "")] = function
    return function


def _code(value: Any) -> str:
    """An argument as it would be written."""
    if isinstance(value, type) and issubclass(value, LifetimeModel):
        return value.recipe.code if value.recipe else f"sc.{value.__name__}"
    if isinstance(value, StressProfile):
        return f"sc.{value!r}"
    if isinstance(value, dict) and len(value) > _MOST_WRITTEN and profiles_in(value):
        return "profiles"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_code(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_code, value))}]"
    return (
        f"pd.DataFrame({value.to_dict('list')})" if isinstance(value, pd.DataFrame) else repr(value)
    )


def _model(
    family: Family, function: Callable[..., Model], arguments: dict[str, Any], stress: Stress
) -> Model:
    listed = ", ".join(
        f"{name}={_code(value)}"
        for name, value in arguments.items()
        if not (isinstance(value, list) and not value)
    )
    recipe = Recipe(function, arguments, f"sc.{function.__name__}({listed})")
    return type(
        family.name,
        (LifetimeModel,),
        {"family": family, "recipe": recipe, **stress._asdict(), "__doc__": family.definition},
    )


def _stress_of(parts: Sequence[Model]) -> Stress:
    """The stress that the parts of a structure are under, which must be the same for all."""
    steps = parts[0].steps
    profiles = parts[0].profiles
    for part in parts:
        if part.steps is not steps and (
            steps is None or part.steps is None or not steps.equals(part.steps)
        ):
            raise DataError(
                "The parts have different steps. Put step_stress around the whole structure."
            )
        if part.profiles != profiles:
            raise DataError(
                "The parts have different profiles. Put varying_stress around the whole structure."
            )
    return Stress(steps, profiles)


def _refuse_inside(outer: str, parts: Sequence[Model]) -> None:
    for part in parts:
        if part.family.failure_modes.required:
            raise DataError(
                f"{outer} cannot hold {part.family.name}. Put competing on the outside."
            )


def _refuse_twice(part: Model, parameter: str) -> None:
    if parameter in parameter_names(part.family):
        raise DataError(
            f"{part.family.name} already has a parameter {parameter!r}. Use it as it is."
        )


@structure
def competing(
    family: Model | str | Mapping[Any, Model | str], *, shared: Sequence[str] = ()
) -> Model:
    r"""Independent failure modes, of which the first to strike ends a unit's life.

    Parameters
    ----------
    family : model class, or dict from cause to model class
        One family for each cause that the data have, or a family for each cause by name.
    shared : sequence of str
        What the modes have in common: parameters such as ``"shape"``, or coefficients such as
        ``"arrhenius(temp)"``, each named by its term in the formula.

    Returns
    -------
    type
        A subclass of `LifetimeModel`. Its parameters are named as ``seal.scale``; a shared one is
        bare. A formula's right side acts on each mode.

    Notes
    -----
    This is the competing risks model with independent latent failure times, so
    :math:`S(t) = \prod_k S_k(t)`. A failure from mode :math:`k` contributes :math:`h_k(t) S(t)` to
    the likelihood. A cause such as ``"belt|seal"``, ``"belt, seal"`` or ``("belt", "seal")`` is a
    failure by one of those modes, if each also stands alone or is named in `family`. It
    contributes the sum of their terms.

    References
    ----------
    Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

    Examples
    --------
    >>> rows = sc.Surv([3, 5, 8, 14], cause=["seal", "wear", "seal", None])
    >>> sc.competing(sc.Exponential)(rows).fit()
    <competing(Exponential) fit: seal.scale=15, wear.scale=30>
    """
    shared = [shared] if isinstance(shared, str) else list(dict.fromkeys(shared))
    # A coefficient may be written as a mode reports it, "scale(x)", or bare.
    shared = [_OF_A_SCALE.sub(r"\1", str(name)) for name in shared]
    given: Any
    if isinstance(family, Mapping):
        given = {label_text(cause).strip(): model_called(each) for cause, each in family.items()}
        if len(given) < 2 or "" in given:
            raise DataError(
                "Competing risks need two or more named causes. For one, use its family alone."
            )
        parts, causes = list(given.values()), list(given)
    else:
        given = model_called(family)
        parts, causes = [given], []
    _refuse_inside("competing", parts)
    families = [part.family for part in parts]
    for name in shared:
        forms = [
            [part.family.in_form(form).parameters for form in part.family.forms] for part in parts
        ]
        meanings = [
            {(p.link, p.sign) for own in each for p in own if p.name == name} for each in forms
        ]
        if not any(meanings):  # a term, which only the formula can bear out
            families = [Shifted(each, name) for each in families]
            continue
        if sum(map(bool, meanings)) < min(2, len(parts)):
            known = dict.fromkeys(name for part in parts for name in parameter_names(part.family))
            raise DataError(
                f"shared names {name!r}, which two modes must have. Their parameters are "
                f"{quoted(known)}."
            )
        if len(set().union(*meanings)) > 1:
            raise DataError(
                f"The modes' families mean different things by {name!r}, so it cannot be shared."
            )
    modes = Competing(families, causes, shared, listed=bool(causes))
    modes = modes.in_form(None)
    if apart := [name for name in shared if name not in parameter_names(modes)]:
        raise DataError(
            f"shared names {quoted(apart)} beside another form of the same parameter. Keep one."
        )
    return _model(modes, competing, {"family": given, "shared": shared}, _stress_of(parts))


@structure
def mixture(families: Sequence[Model | str]) -> Model:
    r"""Several populations, where it is not known which one a unit is from.

    Parameters
    ----------
    families : sequence of model classes
        One for each component.

    Returns
    -------
    type
        A subclass of `LifetimeModel`, with ``c1.scale`` and so on, and a weight for each component
        but the last. Components of one family are in the order of their medians.

    Notes
    -----
    A finite mixture has the density :math:`f(t) = \sum_j w_j f_j(t)`. Its likelihood is unbounded,
    so the estimate is the highest local maximum that is not spurious.

    References
    ----------
    Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

    Examples
    --------
    >>> model = sc.mixture([sc.Exponential, sc.Exponential])
    >>> life = model.distribution(**{"c1.scale": 1, "c2.scale": 11, "c1.weight": 0.5})
    >>> float(life.mean().round(6))
    6.0
    """
    if isinstance(families, str | type) or not 2 <= len(families) <= _MOST_COMPONENTS:
        raise DataError(
            f"families must list from 2 to {_MOST_COMPONENTS} components, as in [sc.Weibull, "
            "sc.Weibull]."
        )
    parts = [model_called(each) for each in families]
    _refuse_inside("A mixture", parts)
    if (components := sum(_components(part.family) for part in parts)) > _MOST_COMPONENTS:
        raise DataError(
            f"With the mixtures inside it, this mixture has {components} components, and the limit "
            f"is {_MOST_COMPONENTS}. Use fewer."
        )
    return _model(
        Mixture([part.family for part in parts]), mixture, {"families": parts}, _stress_of(parts)
    )


def _components(family: Family) -> int:
    """How many components a family brings to a mixture, counting those of any mixture inside it."""
    inside = [_components(part) for part in getattr(family, "parts", ())]
    return sum(inside) if isinstance(family, Mixture) else max(inside, default=1)


@structure
def cure(family: Model | str) -> Model:
    """A population in which only some units can fail at all.

    Parameters
    ----------
    family : model class
        The lifetime of a unit that can fail.

    Returns
    -------
    type
        A subclass of `LifetimeModel`, with the family's parameters and ``fraction``: the
        proportion that can fail. That may have a formula, on its logit.

    Notes
    -----
    This is the mixture cure model, or limited failure population: :math:`S(t) = 1 - w F_0(t)`. The
    parameter ``fraction`` is :math:`w`, so the cure fraction is :math:`1 - w`.

    References
    ----------
    Boag, J. W. (1949). Maximum likelihood estimates of the proportion of patients cured by cancer
    therapy. Journal of the Royal Statistical Society B 11, 15-53.

    Examples
    --------
    >>> life = sc.cure(sc.Exponential).distribution(scale=10, fraction=0.2)
    >>> round(float(life.sf(1e6)), 6), float(life.median())
    (0.8, inf)
    """
    part = model_called(family)
    _refuse_twice(part, Cure.added.name)
    return _model(Cure(part.family), cure, {"family": part}, _stress_of([part]))


@structure
def threshold(family: Model | str) -> Model:
    r"""A lifetime that starts at an unknown age, as in the three-parameter Weibull.

    Parameters
    ----------
    family : model class
        The distribution of the time since the threshold.

    Returns
    -------
    type
        A subclass of `LifetimeModel`, with the family's parameters and ``threshold``. The
        estimate is the likelihood's local maximum, and may be negative.

    Notes
    -----
    With the threshold :math:`\tau`, the survival function is :math:`S_0(t - \tau)`. The
    three-parameter Weibull is an example.

    References
    ----------
    Cheng, R. C. H. and Amin, N. A. K. (1983). Estimating parameters in continuous univariate
    distributions with a shifted origin. Journal of the Royal Statistical Society B 45, 394-403.

    Examples
    --------
    >>> sc.threshold(sc.Exponential)([11, 12, 16]).fit()
    <threshold(Exponential) fit: scale=2, threshold=11>
    """
    part = model_called(family)
    _refuse_twice(part, Threshold.added.name)
    if _stress_of([part]).changes or part.family.support[0] < 0:
        raise DataError(
            f"{part.family.name} takes no threshold: its lifetimes do not start at 0, or run on "
            "the clock of a changing stress. Use it as it is."
        )
    return _model(Threshold(part.family), threshold, {"family": part}, Stress())


def varying_stress(
    family: Model | str,
    profile: StressProfile | Mapping[Any, StressProfile],
    *,
    by: str | None = None,
    acts_on: Literal["life", "hazard"] = "life",
) -> Model:
    r"""Stresses that follow steps, ramps or cycles.

    Parameters
    ----------
    family : model class
        The lifetime at a constant stress. For a stress that acts on life it must have a scale, or
        be a structure of such.
    profile : StressProfile, or dict from name to StressProfile
        The history that all units share, or the histories that `by` chooses among. A formula may
        use their stresses, beside the columns of the data.
    by : str, optional
        The column of the data that names each unit's profile.
    acts_on : {"life", "hazard"}
        The stress sets the pace at which life is used up (cumulative exposure), or the present
        hazard (the tampered failure rate).

    Returns
    -------
    type
        A subclass of `LifetimeModel`, with the parameters of the regression. In a prediction,
        ``exog`` is a constant stress, a `StressProfile`, or the name of a profile under `by`.

    Notes
    -----
    In the cumulative exposure model, a unit whose scale at the time :math:`s` is :math:`\eta(s)`
    survives with probability :math:`S_0(u(t))`, where :math:`u(t) = \int_0^t ds / \eta(s)`. The
    integral has a relative error under :math:`10^{-8}`. Steps that all units share are the special
    case `step_stress`, which needs no scale.

    In the tampered failure rate model, a unit of age :math:`t` has the hazard
    :math:`h(t \mid x(t))` of its present stress. It takes any family.

    References
    ----------
    Nelson, W. B. (1980). Accelerated life testing: step-stress models and data analysis. IEEE
    Transactions on Reliability 29, 103-108.

    Wang, R. and Fei, H. (2003). Uniqueness of the maximum likelihood estimate of the Weibull
    distribution tampered failure rate model. Communications in Statistics - Theory and Methods 32,
    2321-2338.

    Examples
    --------
    >>> ramps = {
    ...     "slow": sc.StressProfile({"time": [0, 100], "volts": [0, 50]}),
    ...     "fast": sc.StressProfile({"time": [0, 100], "volts": [0, 200]}),
    ... }
    >>> data = {"time": [62, 71, 80, 21, 24, 29], "ramp": ["slow"] * 3 + ["fast"] * 3}
    >>> model = sc.varying_stress(sc.Weibull, ramps, by="ramp")
    >>> res = model.from_formula("time ~ np.log(volts)", data).fit()
    >>> round(float(res.params["np.log(volts)"]), 1)
    -2.9
    """
    part = model_called(family)
    if _stress_of([part]).changes:
        raise DataError(f"{part.family.name} has its own stress. Use the family inside it.")
    profiles = _checked_profiles(profile, by)
    arguments: dict[str, object] = {"family": part, "profile": profile}
    if by is not None:
        arguments |= {"profile": dict(profiles.named), "by": by}
    if one_of(acts_on, "acts_on", ("life", "hazard")) == "hazard":
        exposed = along(with_stress_on_hazard(part.family), StressPath.constant())
        return _model(
            exposed, varying_stress, arguments | {"acts_on": acts_on}, Stress(profiles=profiles)
        )
    steps = None if by is not None else steps_of_profile(next(iter(profiles.named.values())))
    if (
        steps is not None
        and len(steps) >= 2
        and (len(steps) <= _FEW_STEPS or not part.family.has_scale)
    ):
        return step_stress(part, steps)
    exposed = along(scale_first(part.family), StressPath.constant())
    return _model(exposed, varying_stress, arguments, Stress(profiles=profiles))


def _checked_profiles(given: object, by: str | None) -> Profiles:
    if isinstance(given, StressProfile) and by is None:
        return Profiles({"": given})
    if isinstance(given, StressProfile):
        raise DataError("by= chooses among a dict of profiles. With one for all, leave it out.")
    if not isinstance(given, dict) or not profiles_in(given):
        raise DataError(
            'profile must be a StressProfile, such as sc.StressProfile({"time": [0, 100], "volts": '
            "[0, 50]}), or a dict of them by name."
        )
    if not isinstance(by, str):
        raise DataError(
            'With a dict of profiles, name the column that says which each unit has: by="profile".'
        )
    named = {label_text(name).strip(): each for name, each in given.items()}
    if len(named) < len(given):
        raise DataError("Two profiles have the same name, once written as text. Rename one.")
    return Profiles(named, by)


@structure
def step_stress(family: Model | str, steps: Table) -> Model:
    r"""A stress that changes at fixed times, by the model of cumulative exposure.

    Parameters
    ----------
    family : model class
        The lifetime at a constant stress.
    steps : DataFrame
        A row for each step, with its ``start`` (0 for the first) and its stresses. A formula may
        use those, and ``step``, which counts from 1: ``~ 0 + step`` gives each step a scale.

    Returns
    -------
    type
        A subclass of `LifetimeModel`, with the parameters of the regression. In a prediction,
        ``exog`` is a constant stress.

    Notes
    -----
    This is the special case of `varying_stress` in which all units share the steps. If a unit has
    spent the time :math:`d_j` in step :math:`j`, whose scale is :math:`\eta_j`, it survives
    with probability :math:`S_0(\sum_j d_j / \eta_j)`.

    References
    ----------
    Nelson, W. B. (1980). Accelerated life testing: step-stress models and data analysis. IEEE
    Transactions on Reliability 29, 103-108.

    Examples
    --------
    >>> model = sc.step_stress(sc.Exponential, pd.DataFrame({"start": [0, 10]}))
    >>> model.from_formula("time ~ 0 + step", {"time": [4, 11, 13]}).fit()
    <step_stress(Exponential) fit: scale[1]=24, scale[2]=2>
    """
    part = model_called(family)
    if _stress_of([part]).changes or not part.family.regularity.fixed_support:
        raise DataError(f"{part.family.name} cannot be put under steps. Use the family inside it.")
    table = _checked_steps(steps)
    schedule = table if "step" in table else table.assign(step=np.arange(1, len(table) + 1))
    return _model(
        under_steps(part.family, table["start"].tolist()),
        step_stress,
        {"family": part, "steps": table},
        Stress(steps=schedule),
    )


def _checked_steps(steps: Table) -> pd.DataFrame:
    example = 'such as pd.DataFrame({"start": [0, 60], "volts": [20, 30]})'
    table = (
        columns.as_frame(steps, "steps")
        if columns.is_table(steps) or isinstance(steps, Mapping)
        else None
    )
    if table is None or "start" not in table:
        raise DataError(f"steps must be a frame with the column 'start', {example}.")
    table = pd.DataFrame(dict(table.items()))
    if not 2 <= len(table) <= _MOST_STEPS:
        raise DataError(
            f"steps must have from 2 to {_MOST_STEPS} rows. For one stress, use the family alone."
        )
    start = columns.times(table["start"], table.index, "start of the step")
    if (early := np.diff(start, prepend=-1) <= 0).any():
        remedy = "The steps are out of order: each must start after the one before. Sort them."
        columns.refuse("start of the step", early, start, table.index, remedy)
    if start[0]:
        raise DataError(
            f"The first step has the start {start[0]:g}, so the stress before it is unknown. Start "
            "it at 0."
        )
    for name, values in table.items():
        if values.hasnans:
            columns.refuse(
                f"stress {name!r}",
                values.isna().to_numpy(),
                values,
                table.index,
                "Give a value for each step.",
            )
    return table.reset_index(drop=True)
