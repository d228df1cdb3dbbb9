"""A Stan program's text, and what Stan's compiler, stanc, says of it."""

import contextlib
import importlib.metadata
import importlib.util
import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from simpkg.errors import StudyError
from simpkg.extras import missing
from simpkg.records import Record

MAIN = "__main__.stan"  # so that a program's own name is no part of its build


def toolchain() -> Path:
    """The httpstan package holds stanc, Stan's headers and its libraries. It is never imported."""
    with contextlib.suppress(ImportError):
        found = importlib.util.find_spec("httpstan")
        if found and found.origin and Path(found.origin).with_name("stanc").is_file():
            return Path(found.origin).parent
    raise missing("httpstan")


def toolchain_version() -> str:
    toolchain()
    return importlib.metadata.version("httpstan")


def stanc(folder: Path, file: str, *options: str) -> str:
    done = subprocess.run(
        [toolchain() / "stanc", "--include-paths=.", "--name=model", *options, f"./{file}"],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        # Warnings come before the error, and would hide it.
        error = re.split(r"^(?=(?:Syntax|Semantic) error)", done.stderr, flags=re.MULTILINE)[-1]
        raise StudyError(error.strip().replace("'./", "'") or f"stanc could not read {file}")
    return done.stdout


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", errors="replace")
    except OSError as error:
        raise StudyError(f"cannot read {file}: {error.strerror}") from None


@dataclass(frozen=True)
class Program:
    """`sources` has `MAIN` and each included file, by its path from the program's folder."""

    name: str
    sources: tuple[tuple[str, str], ...]

    @classmethod
    def read(cls, path: Path) -> tuple["Program", Record]:
        """With the type and the number of dimensions of each variable in its data block."""
        sources = {MAIN: _text(path)}
        found = json.loads(stanc(path.parent, path.name, "--info"))
        for file in found["included_files"]:
            sources[file.removeprefix("./")] = _text(path.parent / file)
        return cls(path.name, tuple(sorted(sources.items()))), found["inputs"]

    def write_out(self, empty: Path) -> Path:
        """Gives the main file's folder, which is deep enough for any `#include ../other.stan`."""
        depth = max(Path(name).parts.count("..") for name, _ in self.sources)
        folder = empty.joinpath(*["below"] * depth)
        for name, text in self.sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, "utf-8")
        return folder

    def plainly(self, message: str) -> str:
        """One of Stan's messages, on one line and with the program's own name."""
        message = " ".join(message.replace("Exception: ", "").replace("'./", "'").split())
        return re.sub(r", column \d+ to (line \d+, )?column \d+", "", message).replace(
            MAIN, self.name
        )
