"""The models that come with survcens: one for each registered family."""

from ..arguments import quoted
from ..errors import DataError
from ..families.base import Family
from ..families.registry import families
from .model import LifetimeModel


def _model_of(family: Family) -> type[LifetimeModel]:
    definition, mark, examples = (type(family).__doc__ or "").partition("    Examples")
    text = f"{definition}    Takes the arguments of `LifetimeModel`.\n\n{mark}{examples}"
    return type(
        family.name, (LifetimeModel,), {"family": family, "__doc__": text, "__module__": __name__}
    )


MODELS = {name: _model_of(family) for name, family in families().items()}


def __getattr__(name: str) -> type[LifetimeModel]:
    if name not in MODELS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return MODELS[name]


def model_called(family: type[LifetimeModel] | str) -> type[LifetimeModel]:
    """A model class, from itself or from its name in any case, with or without hyphens."""
    if isinstance(family, type) and issubclass(family, LifetimeModel):
        return family
    wanted = "".join(filter(str.isalnum, str(family))).lower()
    for name, model in MODELS.items():
        if name.lower() == wanted:
            return model
    raise DataError(f"There is no family {family!r}. Use one of {quoted(MODELS, len(MODELS))}.")
