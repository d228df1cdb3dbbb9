"""Load users' Python files, and word their errors by file and line."""

import ast
import contextlib
import importlib.abc
import importlib.util
import sys
import tokenize
import traceback
import types
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from simpkg.arrays import Spec
from simpkg.errors import StudyError, unknown

_loaded: dict[str, types.ModuleType] = {}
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


def snapshot(reference: str, folder: Path) -> Spec:
    """Record `file.py:name` with the text of the file and of the neighbours that it imports.

    Jobs run this text, so an edit during a run cannot mix two versions in one result.
    """
    if reference in _lent:
        source = getattr(_lent[reference], "__code__", None)
        return {"python": reference, "path": source.co_filename if source else "", "sources": {}}
    file, _, name = (part.strip() for part in reference.rpartition(":"))
    if not file.endswith(".py") or not name.isidentifier():
        raise StudyError(f"expected file.py:name, not '{reference}'")
    path = (folder / Path(file).expanduser()).resolve()
    sources: dict[str, str] = {}
    pending = [path]
    while pending:
        current = pending.pop()
        try:
            with tokenize.open(current) as stream:
                sources[current.stem] = stream.read()
            tree = ast.parse(sources[current.stem], str(current))
        except OSError as error:
            raise StudyError(f"cannot read {current}: {error.strerror}") from None
        except (SyntaxError, ValueError) as error:
            line = getattr(error, "lineno", None) or 1
            raise StudyError(f"{current.name}, line {line}: {error.args[0]}") from None
        for node in ast.walk(tree):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            neighbours = (path.parent / f"{module}.py" for module in names if module not in sources)
            pending += [neighbour for neighbour in neighbours if neighbour.is_file()]
    return {"python": f"{path.name}:{name}", "path": str(path), "sources": sources}


class _Snapshot(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, folder: Path, sources: dict[str, str]) -> None:
        self.folder, self.sources = folder, sources

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        return importlib.util.spec_from_loader(name, self) if name in self.sources else None

    def exec_module(self, module: types.ModuleType) -> None:
        stem = module.__name__.rpartition(":")[2]
        module.__file__ = str(self.folder / f"{stem}.py")
        exec(compile(self.sources[stem], module.__file__, "exec"), module.__dict__)


def load(code: Spec) -> Any:
    if code["python"] in _lent:
        return _lent[code["python"]]
    path = Path(code["path"])
    key = repr((path, code["sources"]))
    if key not in _loaded:
        finder = _Snapshot(path.parent, code["sources"])
        module = types.ModuleType(f"user:{path.stem}")
        sys.modules[module.__name__] = module  # dataclasses look their module up
        already = set(sys.modules)
        sys.meta_path.insert(0, finder)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        try:
            finder.exec_module(module)
        except (Exception, SystemExit) as error:
            raise StudyError(describe(error, str(path))) from None
        finally:
            sys.meta_path.remove(finder)
            for name in set(code["sources"]) - already:
                sys.modules.pop(name, None)
        _loaded[key] = module
    name = code["python"].rpartition(":")[2]
    if not hasattr(_loaded[key], name):
        public = (known for known in vars(_loaded[key]) if not known.startswith("_"))
        raise StudyError(f"{path.name}: {unknown('name', name, public)}")
    return getattr(_loaded[key], name)


def locate(function: Callable[..., Any], path: str) -> str:
    code = getattr(function, "__code__", None)
    if code is None or Path(code.co_filename).parent != Path(path).parent:
        return Path(path).name
    return f"{Path(code.co_filename).name}, line {code.co_firstlineno}"


def describe(error: BaseException, path: str) -> str:
    """An exception as one line, at the deepest place in the user's own files."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).parent == Path(path).parent]
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}" if own else Path(path).name
    return f"{place}: {type(error).__name__}: {str(error)[:200]}"
