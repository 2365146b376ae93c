"""Keeps a module's old import path working after its contents have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

Table = dict[str, str | tuple[str, ...]]
"""From an old module to its new name, or to the modules that it was split into.

Names are relative to the package. A path that is still a module keeps its own contents too.
"""


def install(package: str, table: Table) -> None:
    sys.meta_path.insert(0, _Finder(package, table))


class _Finder(MetaPathFinder):
    def __init__(self, package: str, table: Table) -> None:
        self.homes = {
            f"{package}.{old}": [
                f"{package}.{home}" for home in ([new] if isinstance(new, str) else new)
            ]
            for old, new in table.items()
        }

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.homes:
            return None
        homes = self.homes[name]
        spec = PathFinder.find_spec(name, path)
        # Under a moved package, `path` is its new folder. An old folder of bytecode has no origin.
        if spec and spec.origin and name.rpartition(".")[0] not in self.homes:
            spec.loader = _Survivor(name, spec.origin, homes)
            return spec
        return ModuleSpec(name, _Moved(homes))


class _Moved(Loader):
    def __init__(self, homes: list[str]) -> None:
        self.homes = homes

    def exec_module(self, module: ModuleType) -> None:
        if len(self.homes) == 1:  # The very same module, so that setting a name in it still works.
            sys.modules[module.__name__] = import_module(self.homes[0])
        else:
            _forward(module, self.homes)


class _Survivor(SourceFileLoader):
    def __init__(self, name: str, path: str, homes: list[str]) -> None:
        super().__init__(name, path)
        self.homes = homes

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward(module, self.homes)


def _forward(module: ModuleType, homes: list[str]) -> None:
    """Look up the names that a module lacks in other modules, which are imported only then."""

    def find(name: str) -> Any:
        folders = vars(module).get("__path__", [])
        if not name.startswith("_") and not PathFinder.find_spec(name, folders):
            for home in map(import_module, homes):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find
