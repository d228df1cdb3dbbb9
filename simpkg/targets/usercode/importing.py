"""Import a user's modules from their recorded text, and not from the disk.

So an edit during a run cannot mix two versions in one result. The modules are in `sys.modules`
only while the user's code runs, since two studies may each have a `model.py`.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType


class RecordedModules(MetaPathFinder, Loader):
    def __init__(self, files: dict[Path, str], roots: list[Path]) -> None:
        self._files, self._roots = files, roots
        self._imported: dict[str, ModuleType] = {}
        self._active = False
        names = {
            file.relative_to(root).parts[0].removesuffix(".py")
            for file in files
            for root in roots
            if file.is_relative_to(root)
        }
        self._top_names = {n for n in names - sys.stdlib_module_names if self.find_spec(n, None)}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        folders = self._roots if path is None else list(map(Path, path))
        places = [folder / name.rpartition(".")[2] for folder in folders]
        for place in places:
            if place / "__init__.py" in self._files:
                return self._spec(name, place / "__init__.py", place)
            if Path(f"{place}.py") in self._files:
                return self._spec(name, Path(f"{place}.py"), None)
        for place in places:
            # A folder with no __init__.py is a package only if nothing else has its name.
            if any(place in file.parents for file in self._files):
                other = PathFinder.find_spec(name) if path is None else None
                return None if other and other.origin else self._spec(name, None, place)
        return None

    def _spec(self, name: str, file: Path | None, package: Path | None) -> ModuleSpec:
        spec = ModuleSpec(name, self, origin=str(file) if file else None)
        spec.has_location = file is not None
        spec.submodule_search_locations = [str(package)] if package else None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if file := getattr(module, "__file__", None):
            exec(compile(self._files[Path(file)], file, "exec"), module.__dict__)
        self._imported[module.__name__] = module

    def run(self, file: Path) -> ModuleType:
        """The file that a study names. Inside a package, it may import its siblings relatively."""
        module = ModuleType(f"user:{file.stem}")
        module.__file__ = str(file)
        above = [root for root in self._roots if root in file.parent.parents]
        module.__package__ = ".".join(file.parent.relative_to(above[0]).parts) if above else ""
        sys.modules[module.__name__] = module  # dataclasses look their module up
        with self.importable():
            self.exec_module(module)
        del self._imported[module.__name__]
        return module

    @contextmanager
    def importable(self) -> Iterator[None]:
        if self._active:
            yield
            return
        clashing = self._top_names & sys.modules.keys()
        names = [n for n in sys.modules if n.partition(".")[0] in clashing] if clashing else []
        hidden = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self._imported)
        sys.meta_path.insert(0, self)
        folders = [str(root) for root in self._roots if str(root) not in sys.path]
        sys.path += folders  # for compiled extensions, which have no text to record
        self._active = True
        try:
            yield
        finally:
            self._active = False
            sys.meta_path.remove(self)
            sys.path[:] = [folder for folder in sys.path if folder not in folders]
            for name in self._imported:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
