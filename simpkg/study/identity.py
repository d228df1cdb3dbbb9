"""Hashes of what things mean, whatever they are called and however they were typed."""

import functools
import hashlib
import json
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simpkg.formulas import canonical
from simpkg.formulas.language.statements import read_statements

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from (simpkg[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def meaning(spec: Any, with_code: bool = True) -> Any:
    """A description without what cannot change a result.

    Without the text of users' code, it keys random streams, so an edit keeps the same draws.
    """
    if isinstance(spec, list):
        return [meaning(item, with_code) for item in spec]
    if not isinstance(spec, dict):
        return spec
    if isinstance(spec.get("expression"), str):
        return spec | {"expression": canonical(spec["expression"])}
    if isinstance(spec.get("text"), str) and "is_distribution" in spec:
        return spec | {"text": [line.meaning for line in read_statements(spec["text"])[0]]}
    if isinstance(spec.get("path"), str):
        return {
            key: value
            for key, value in spec.items()
            if key not in ("path", "roots") and (with_code or key != "sources")
        }
    return {key: meaning(value, with_code) for key, value in spec.items()}


def imported_files(*modules: str) -> list[Path]:
    """The modules' files, and those of every part of simpkg that they import in turn."""
    found: set[Path] = set()
    pending = list(modules)
    while pending:
        place = PACKAGE.joinpath(*pending.pop().split(".")[1:])
        file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        if file.is_file() and file not in found and place != PACKAGE:
            found.add(file)
            for module, names in _IMPORT.findall(file.read_text("utf-8")):
                pending += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return sorted(found)


def _digest_of(files: Iterable[Path]) -> str:
    return digest([file.read_text("utf-8") for file in files], version("numpy"), version("scipy"))


@functools.cache
def code_digest() -> str:
    """Of all the code that a job can run on its way to the store."""
    return _digest_of(imported_files("simpkg.execution.simulate", "simpkg.execution.truth_work"))


@functools.cache
def package_digest() -> str:
    sources = (".py", ".html", ".css", ".js")
    return _digest_of(sorted(file for file in PACKAGE.rglob("*") if file.suffix in sources))
