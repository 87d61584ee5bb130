"""Private: the kinds of run. Each is the PRESET of a module here, and has that module's name."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rankscan.presets._preset import Preset


def preset_names() -> list[str]:
    """Imports none of them, so that --help answers at once."""
    modules = [module.name for module in pkgutil.iter_modules(__path__)]
    return sorted(name.removeprefix("_") for name in modules if name != "_preset")


def preset_named(name: str) -> "Preset":
    return import_module(f"{__name__}._{name}").PRESET
