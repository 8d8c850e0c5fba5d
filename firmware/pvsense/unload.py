"""Gives back the heap of code that is rarely needed."""

import sys


def unload(*names: str) -> None:
    """Forgets imported modules, so that their code is collected once nothing refers to it."""
    if sys.implementation.name == "micropython":
        for name in names:
            if sys.modules.pop(name, None):
                package, _, module = name.rpartition(".")
                delattr(sys.modules[package], module)
