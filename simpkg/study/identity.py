"""Hashes of what things mean, whatever they are called and however they were typed."""

import functools
import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simpkg.expressions import canonical

PACKAGE = Path(__file__).parents[1]
_NUMERICAL_CODE = (
    *("expressions", "numerics", "distributions", "problems", "diagnostics", "theory", "methods"),
    *("usercode", "study/prepared.py", "study/plan.py", "execution/simulate.py"),
    *("execution/segments.py", "execution/predict.py", "execution/reference.py"),
)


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
    if isinstance(spec.get("path"), str):
        return {
            key: value
            for key, value in spec.items()
            if key not in ("path", "roots") and (with_code or key != "sources")
        }
    return {key: meaning(value, with_code) for key, value in spec.items()}


@functools.cache
def code_digest(everything: bool = False) -> str:
    """Of the numerical code and its libraries, or of the whole package."""
    roots = [PACKAGE] if everything else [PACKAGE / name for name in _NUMERICAL_CODE]
    files = [
        file for root in roots for file in (sorted(root.rglob("*")) if root.is_dir() else [root])
    ]
    texts = [
        file.read_text("utf-8") for file in files if file.suffix in (".py", ".html", ".css", ".js")
    ]
    return digest(texts, version("numpy"), version("scipy"))
