"""Finding a package's modules, so that a new one needs no line in a list."""

import importlib
import pkgutil
import sys
from types import ModuleType


def modules_of(package: str) -> list[ModuleType]:
    """Import every module of the package with this name."""
    found = pkgutil.iter_modules(sys.modules[package].__path__)
    return [importlib.import_module(f"{package}.{module.name}") for module in found]
