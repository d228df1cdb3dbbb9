"""Find every module that a user's file can load from the study's folder.

Imports are read from the text, so one inside a function counts although it has not yet run.
"""

import ast
import hashlib
import os
import sys
import tokenize
from collections.abc import Iterator
from functools import cached_property
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from simpkg.errors import StudyError

_IMPORTERS = {"import_module", "__import__"}
_FILE_LOADERS = {"spec_from_file_location", "SourceFileLoader", "run_path", "run_module", "exec"}
_NOT_THE_USERS = {"site-packages", "node_modules", "__pycache__", "simpkg"}


def read_source(path: Path) -> str:
    """A compiled module has no text, so its digest stands in."""
    try:
        if path.suffix != ".py":
            return hashlib.sha256(path.read_bytes()).hexdigest()
        with tokenize.open(path) as stream:
            return stream.read()
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, ValueError) as error:
        raise StudyError(f"{path.name}, line 1: {error.args[0]}") from None


def _own_folders(root: Path) -> Iterator[Path]:
    """The folders below the root, without hidden ones and Python environments."""
    for folder, inner, files in os.walk(root):
        if "pyvenv.cfg" in files or "conda-meta" in inner:
            inner.clear()
            continue
        inner[:] = sorted(name for name in inner if name[0] != "." and name not in _NOT_THE_USERS)
        yield Path(folder)


def _files_of(folder: Path, module: str) -> Iterator[Path]:
    """What importing a dotted name runs: each package on the way, and the module itself."""
    for part in filter(None, module.split(".")):
        if part == "*":
            yield from folder.glob("*.py")
        options = [folder / (part + suffix) for suffix in (".py", *EXTENSION_SUFFIXES)]
        folder /= part
        yield from filter(os.path.isfile, [*options, folder / "__init__.py"])


def _called(node: ast.AST) -> str:
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "id", None) or getattr(function, "attr", "")


class Tracker:
    """`files` are the texts, and `roots` the folders from which they are imported."""

    def __init__(self, main: Path, study_folder: Path) -> None:
        self._folder = study_folder
        on_path = (Path(entry).resolve() for entry in sys.path if entry)
        inside = [
            entry
            for entry in on_path
            if entry.is_relative_to(study_folder)
            and not entry.is_relative_to(sys.base_prefix)
            and _NOT_THE_USERS.isdisjoint(entry.relative_to(study_folder).parts)
        ]
        self._searched = list(dict.fromkeys([main.parent, study_folder, *inside]))
        self.roots = self._searched[:2]
        self.files = {main: read_source(main)}
        known = None
        while known != (known := (len(self.files), len(self._searched))):
            for file in list(self.files):
                self._follow(file)

    @cached_property
    def _every_folder(self) -> list[Path]:
        return list(_own_folders(self._folder))

    def _add(self, files: Iterator[Path], root: Path | None = None) -> None:
        for file in files:
            if file not in self.files:
                self.files[file] = read_source(file)
            if root and root not in self.roots:
                self.roots.append(root)

    def _import(self, module: str) -> None:
        if module.partition(".")[0] != "simpkg":
            for root in self._searched:
                self._add(_files_of(root, module), root)

    def _import_relative(self, file: Path, level: int, module: str) -> None:
        package = file.parents[min(level, len(file.parents)) - 1]
        self._add(_files_of(package.parent, f"{package.name}.{module}"))

    def _follow(self, file: Path) -> None:
        try:
            tree = ast.parse(self.files[file] if file.suffix == ".py" else "")
        except (SyntaxError, ValueError):
            return  # importing it will say so, if it is ever imported
        for node in ast.walk(tree):
            match node:
                case ast.Import():
                    for alias in node.names:
                        self._import(alias.name)
                case ast.ImportFrom():
                    for name in (f"{node.module or ''}.{alias.name}" for alias in node.names):
                        if node.level:
                            self._import_relative(file, node.level, name)
                        else:
                            self._import(name)
                case ast.Attribute(value=ast.Name(id="sys"), attr="path"):
                    self._searched = list(dict.fromkeys(self._searched + self._every_folder))
                case ast.Call(args=[ast.Constant(value=str(name))]) if _called(node) in _IMPORTERS:
                    self._import(name)
                case ast.Call() if _called(node) in _IMPORTERS | _FILE_LOADERS:
                    for folder in self._every_folder:  # the name is computed, so it may be any
                        self._add(folder.glob("*.py"))
