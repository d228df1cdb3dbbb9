"""Reproducible Monte Carlo studies. The names in `__all__` are the whole public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from simpkg.errors import RunError, StudyError

if TYPE_CHECKING:
    from simpkg.analysis.measures import performance
    from simpkg.api import load, run, sample
    from simpkg.execution.workflow import SNAKEFILE

__all__ = ["SNAKEFILE", "RunError", "StudyError", "load", "performance", "run", "sample"]

# Imported on first use, so that a job does not pay for pandas.
_HOMES = {"performance": "analysis.measures", "SNAKEFILE": "execution.workflow"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'simpkg' has no attribute '{name}'")
    return getattr(importlib.import_module(f"simpkg.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
