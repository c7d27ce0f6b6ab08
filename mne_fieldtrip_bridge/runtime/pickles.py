"""Keep the classes in older pickles findable after their modules have moved."""

import importlib
import sys
from types import ModuleType


def moved_modules(package: str, **new_names: str) -> None:
    """Let modules of a package be imported under their former names, on first use."""
    for old, new in new_names.items():
        alias = sys.modules[f"{package}.{old}"] = ModuleType(f"{package}.{old}")

        def find(name: str, new: str = new) -> object:
            if name.startswith("__"):
                raise AttributeError(name)
            return getattr(importlib.import_module(f".{new}", package), name)

        vars(alias)["__getattr__"] = find
