"""Hashes of what things mean, whatever they are called and however they were typed."""

import functools
import hashlib
import json
import os
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simpkg.formulas import canonical
from simpkg.formulas.language.statements import read_statements

PACKAGE = Path(__file__).parents[1]
_PROSE = re.compile(
    r"""(?P<docstring>\n[ ]*\"{3}(?s:.*?)\"{3}(?=\n))
    | (?P<text>\"{3}(?s:.*?)\"{3} | "[^"\\\n]*(?:\\.[^"\\\n]*)*" | '[^'\\\n]*(?:\\.[^'\\\n]*)*')
    | (?P<comment>\#.*)""",
    re.VERBOSE,
)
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


def without_prose(source: str) -> str:
    """Python text without its comments, docstrings and blank lines.

    Parsing the package would double the time of a run that has nothing to do. This pattern takes
    any triple-quoted text that starts a line for a docstring, and a test holds the package to that.
    """
    kept = _PROSE.sub(lambda match: match["text"] or "", "\n" + source)
    return "\n".join(filter(None, map(str.rstrip, kept.split("\n"))))


@functools.cache
def _code(file: Path) -> str:
    text = file.read_text("utf-8")
    return without_prose(text) if file.suffix == ".py" else text


def imported_files(*modules: str) -> list[Path]:
    """The modules' files, and those of every part of simpkg that they import in turn.

    That leaves out `judging`, which reads results and changes none.
    """
    found: set[Path] = set()
    pending, seen = list(modules), {"simpkg"}
    while pending:
        if (name := pending.pop()) in seen or name.startswith("simpkg.judging"):
            continue
        seen.add(name)
        if file := _modules().get(name):
            found.add(file)
            for module, names in _IMPORT.findall(_code(file)):
                pending += [module, *(f"{module}.{one}" for one in re.findall(r"\w+", names))]
    return sorted(found)


@functools.cache
def _sources() -> list[Path]:
    return sorted(
        Path(folder, name)
        for folder, _, names in os.walk(PACKAGE)
        for name in names
        if name.endswith((".py", ".html", ".css", ".js"))
    )


@functools.cache
def _modules() -> dict[str, Path]:
    """Each module's file, by the name under which it is imported."""
    paths = (
        (file.parts[len(PACKAGE.parts) :], file) for file in _sources() if file.suffix == ".py"
    )
    return {
        ".".join(("simpkg", *parts))[: -len(".py")].removesuffix(".__init__"): file
        for parts, file in paths
    }


def _digest_of(files: Iterable[Path]) -> str:
    code = hashlib.sha256("\0".join(map(_code, files)).encode()).hexdigest()
    return digest(code, version("numpy"), version("scipy"))


@functools.cache
def code_digest() -> str:
    """The hash of all the code that a job can run on its way to the store."""
    return _digest_of(imported_files("simpkg.execution.simulate", "simpkg.execution.truth_work"))


@functools.cache
def package_digest() -> str:
    """The hash of all of simpkg's code, with the page's templates."""
    return _digest_of(_sources())
