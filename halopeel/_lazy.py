"""Imports a public name on first use, so that `import halopeel` and `--help` load no library."""

import importlib
import importlib.util
import sys
from types import ModuleType
from typing import Any


class _LazyPackage(ModuleType):
    _homes: dict[str, str]

    def __getattr__(self, name: str) -> Any:
        if name in self._homes:
            value = getattr(importlib.import_module(self._homes[name]), name)
            setattr(self, name, value)
            return value
        if name.isidentifier() and name[0] != "_":
            module = f"{self.__name__}.{name}"
            if importlib.util.find_spec(module):
                return importlib.import_module(module)
        raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a submodule binds its name here, which would hide a function of that name.
        if not (isinstance(value, ModuleType) and name in self._homes):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._homes})


def export_lazily(package: str, names: dict[str, list[str]]) -> None:
    """`names` lists what each submodule of `package` contributes to it."""
    homes = {name: f"{package}.{module}" for module in names for name in names[module]}
    vars(sys.modules[package]).update(_homes=homes, __all__=sorted(homes))
    sys.modules[package].__class__ = _LazyPackage
