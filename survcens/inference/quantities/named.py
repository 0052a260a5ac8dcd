"""The parameters as a user's function receives them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...arguments import quoted
from ...errors import DataError
from ...numerics.jet import Operand

# A function that a user writes, of the parameters by name. They may come as arrays or as jets.
OfParameters = Callable[[Mapping[str, Any]], Any]


class NamedParameters(Mapping[str, Operand]):
    """The parameters by key or by attribute, for the function in the argument called `argument`."""

    def __init__(self, values: Mapping[str, Operand], argument: str) -> None:
        self._values = values
        self._argument = argument

    def __getitem__(self, name: str) -> Operand:
        if name not in self._values:
            raise DataError(
                f"{self._argument} asks for {name!r}, but the parameters are "
                f"{quoted(self._values)}."
            )
        return self._values[name]

    def __getattr__(self, name: str) -> Operand:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
