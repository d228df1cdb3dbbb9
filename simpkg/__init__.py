"""Reproducible Monte Carlo studies. The names in `__all__` are the whole public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from simpkg.errors import RunError, StudyError

if TYPE_CHECKING:
    from simpkg.api.once import estimate, sample
    from simpkg.api.studies import check, load, run
    from simpkg.cli.workflow import SNAKEFILE
    from simpkg.report.analysis.performance import performance

__all__ = [
    "SNAKEFILE",
    "RunError",
    "StudyError",
    "check",
    "estimate",
    "load",
    "performance",
    "run",
    "sample",
]

# Imported on first use, so that a job does not pay for pandas.
_HOMES = {
    **dict.fromkeys(("check", "load", "run"), "api.studies"),
    **dict.fromkeys(("estimate", "sample"), "api.once"),
    "performance": "report.analysis.performance",
    "SNAKEFILE": "cli.workflow",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'simpkg' has no attribute '{name}'")
    return getattr(importlib.import_module(f"simpkg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
