"""Packages that simpkg can work with, and does not install."""

import importlib
from types import ModuleType

from simpkg.errors import StudyError

# Each with what pip must be told.
PACKAGES = {
    **{name: name for name in ("pymc", "arviz", "emcee", "dynesty", "vegas")},
    "httpstan": '"simpkg[stan]" (in its checkout, ".[stan]")',
    "numpyro": '"simpkg[numpyro]" (in its checkout, ".[numpyro]")',
    "jax": '"simpkg[numpyro]" (in its checkout, ".[numpyro]")',
}


def _advice(package: str | None) -> str:
    return f". Install it with: pip install {PACKAGES[package]}" if package in PACKAGES else ""


def how_to_install(error: BaseException) -> str:
    return _advice(error.name) if isinstance(error, ModuleNotFoundError) else ""


def missing(package: str | None) -> StudyError:
    return StudyError(f"this needs the package {package}{_advice(package)}")


def optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise missing(error.name) from None
