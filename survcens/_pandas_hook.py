"""Giving DataFrames their `cens` accessor without importing pandas for it.

`import survcens` must make `df.cens` work whether pandas is imported before or after it. Importing
pandas here would be plainer, but costs `survcens --help` and each of a study's workers half a
second. So a finder waits for pandas, and takes itself off `sys.meta_path` when that has loaded.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


class _Accessor:
    """Stands for `DataFrame.cens`. It keeps nothing on a frame, and imports on first use."""

    def __get__(self, frame: Any, owner: type | None = None) -> Any:
        cls = import_module("survcens.accessor").CensoredData
        return cls if frame is None else cls(frame)

    def __set__(self, frame: Any, values: Any) -> None:
        # Without survcens, pandas would set the column. Anything else would hide the accessor.
        if "cens" not in frame.columns:
            raise import_module("survcens.errors").DataError(
                'df.cens is survcens\' accessor. To add a column of that name, write df["cens"].'
            )
        frame["cens"] = values


def _attach(pandas: ModuleType) -> None:
    pandas.DataFrame.cens = _Accessor()


class _AfterPandas:
    """An import finder that lets pandas load as usual, and then attaches the accessor."""

    searching = False

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != "pandas" or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(name)
        finally:
            self.searching = False
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_attach(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == "pandas":
                _attach(module)
                if self in sys.meta_path:
                    sys.meta_path.remove(self)

        spec.loader.exec_module = execute_and_attach  # type: ignore[method-assign]
        return spec


def register_accessor() -> None:
    if "pandas" in sys.modules:
        _attach(sys.modules["pandas"])
    else:
        sys.meta_path.insert(0, _AfterPandas())
