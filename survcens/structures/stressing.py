"""Putting a family, or each part of a structure, under stress profiles."""

from copy import copy

from ..errors import MethodError
from ..families.base import Family
from .base import Structure
from .exposure import Exposure
from .stress_path import StressPath
from .tampered import TamperedHazard
from .varying_stress import VaryingStress


def along(family: Family, path: StressPath) -> Family:
    """The family under these profiles. In a structure, each part follows them on its own."""
    if isinstance(family, Exposure):
        exposed = along(family.inner, path)
    elif isinstance(family, Structure) and family.regularity.fixed_support:
        exposed = family.rebuilt([along(part, path) for part in family.parts])
    elif family.stress_sets_hazard:
        exposed = TamperedHazard(family, path)
    elif family.has_scale and not isinstance(family, Structure):
        exposed = VaryingStress(family, path)
    else:
        raise MethodError(
            f"{family.name} has no scale that a formula acts on, so it does not say how fast a "
            "stress uses up life. Use a family that has one, such as Weibull or LogNormal; or "
            "step_stress, for steps that all units share."
        )
    exposed.form_name = family.form_name
    return exposed


def following(family: Family, path: StressPath | None) -> Family:
    """A model's family with the `path` that its formula gives, if it has stress profiles."""
    return family if path is None else along(family, path)


def with_stress_on_hazard(family: Family) -> Family:
    """The same family, which any profile that it later follows will tamper with."""
    if isinstance(family, Structure):
        return family.rebuilt([with_stress_on_hazard(part) for part in family.parts])
    twin = copy(family)
    twin.stress_sets_hazard = True
    return twin
