"""Packages that simpkg can work with, and does not install."""

import importlib
from types import ModuleType

from simpkg.errors import StudyError

PACKAGES = ("pymc", "arviz", "emcee", "dynesty", "vegas")


def how_to_install(error: BaseException) -> str:
    missing = error.name if isinstance(error, ModuleNotFoundError) else None
    return f". Install it with: pip install {missing}" if missing in PACKAGES else ""


def optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise StudyError(f"this needs the package {error.name}{how_to_install(error)}") from None
