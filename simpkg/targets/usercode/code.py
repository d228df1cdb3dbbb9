"""A name in a user's Python file, with the text of everything that it can import."""

import contextlib
import functools
import os
import traceback
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from simpkg.errors import Outage, StudyError, is_passing, unknown
from simpkg.extras import how_to_install
from simpkg.records import Recorded
from simpkg.targets.usercode.importing import RecordedModules
from simpkg.targets.usercode.tracking import Tracker

INLINE_CODE = {"inline": True, "key": "python"}  # the metadata of a field that holds a `Code`
_lent: dict[str, Any] = {}


@contextlib.contextmanager
def lending() -> Iterator[Callable[[Any], str]]:
    """Lets live objects stand as `file.py:name` for a while, in this process only."""
    names: list[str] = []

    def lend(thing: Any) -> str:
        names.append(f"{uuid.uuid4().hex}.py:{getattr(thing, '__name__', 'object').strip('<>')}")
        _lent[names[-1]] = thing
        return names[-1]

    try:
        yield lend
    finally:
        for name in names:
            del _lent[name]


@dataclass(frozen=True)
class Code(Recorded):
    """`sources` and `roots` are named by their paths from the file's own folder."""

    reference: str = field(metadata={"key": "python"})  # file.py:name
    path: str
    sources: tuple[tuple[str, str], ...] = field(  # a path without .py, and the text
        default=(), metadata={"read": lambda texts: tuple(texts.items()), "write": dict}
    )
    roots: tuple[str, ...] = (".",)

    @classmethod
    def read(cls, reference: str, folder: Path) -> "Code":
        if reference in _lent:
            source = getattr(_lent[reference], "__code__", None)
            return cls(reference, source.co_filename if source else "")
        file, _, name = (part.strip() for part in reference.rpartition(":"))
        if not file.endswith(".py") or not name.isidentifier():
            raise StudyError(f"expected file.py:name, not '{reference}'")
        path = (folder / Path(file).expanduser()).resolve()
        found = Tracker(path, folder.resolve())
        sources = sorted(
            (os.path.relpath(file, path.parent).removesuffix(".py"), text)
            for file, text in found.files.items()
        )
        roots = tuple(os.path.relpath(root, path.parent) for root in found.roots)
        return cls(f"{path.name}:{name}", str(path), tuple(sources), roots)

    @property
    def name(self) -> str:
        return self.reference.rpartition(":")[2]

    @functools.cached_property
    def _modules(self) -> RecordedModules:
        return _recorded(self.path, self.sources, self.roots)

    def load(self) -> Any:
        if self.reference in _lent:
            return _lent[self.reference]
        try:
            module = _run(self._modules, Path(self.path))
        except (Exception, SystemExit) as error:
            raise StudyError(self.explain(error)) from None
        if not hasattr(module, self.name):
            public = (known for known in vars(module) if not known.startswith("_"))
            raise StudyError(f"{Path(self.path).name}: {unknown('name', self.name, public)}")
        return getattr(module, self.name)

    def call(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        """Call part of this code. A shortage of memory, or a failed read, is an Outage."""
        try:
            with self._modules.importable():
                return function(*args, **keywords)
        except Exception as error:
            if is_passing(error):
                raise Outage(self.explain(error)) from error
            raise

    def _is_own(self, file: str) -> bool:
        relative = os.path.relpath(file, Path(self.path).parent).removesuffix(".py")
        return file == self.path or relative in dict(self.sources)

    def locate(self, function: Callable[..., Any]) -> str:
        code = getattr(function, "__code__", None)
        if code is None or not self._is_own(code.co_filename):
            return Path(self.path).name
        return f"{Path(code.co_filename).name}, line {code.co_firstlineno}"

    def explain(self, error: BaseException) -> str:
        """An exception as one line, at the deepest place in the user's own files."""
        places = [(at.filename, at.lineno) for at in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError) and error.filename:
            places.append((error.filename, error.lineno))
        own = [f"{Path(file).name}, line {line}" for file, line in places if self._is_own(file)]
        place = own[-1] if own else Path(self.path).name
        return f"{place}: {type(error).__name__}: {str(error)[:200]}{how_to_install(error)}"


@functools.cache
def _recorded(
    path: str, sources: tuple[tuple[str, str], ...], roots: tuple[str, ...]
) -> RecordedModules:
    """One for all the names in a file, so that the file runs once."""

    def beside(relative: str) -> Path:
        return Path(os.path.normpath(Path(path).parent / relative))

    files = {beside(f"{name}.py"): text for name, text in sources}
    return RecordedModules(files, list(map(beside, roots)))


@functools.cache
def _run(modules: RecordedModules, file: Path) -> ModuleType:
    return modules.run(file)
