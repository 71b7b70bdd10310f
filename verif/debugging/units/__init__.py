"""The contracts of the units. Every module of this package is loaded, so a new one needs no registration."""

import importlib
import pkgutil


def load() -> None:
    """Import each module here, which declares its contracts."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
