"""A Stan program's text, and what Stan's compiler, stanc, says of it."""

import contextlib
import functools
import importlib.metadata
import importlib.util
import json
import platform
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from simpkg.errors import StudyError
from simpkg.extras import missing
from simpkg.records import Record

MAIN = "__main__.stan"  # so that a program's own name is no part of its build
_WITH_A_LATER_PYTHON = "install simpkg with Python 3.12 or later"  # httpstan left 3.11 at 4.13
_INCLUDE = re.compile(r"""(#include\s+)(?:"([^"\r\n]*)"|<([^>\r\n]*)>|(?!#include)(\S+))""")


def toolchain() -> Path:
    """The httpstan package holds stanc, Stan's headers and its libraries. It is never imported."""
    with contextlib.suppress(ImportError):
        found = importlib.util.find_spec("httpstan")
        if found and found.origin and Path(found.origin).with_name("stanc").is_file():
            return Path(found.origin).parent
    if platform.machine() == "aarch64":
        raise StudyError(
            "a Stan program needs the package httpstan, which has no build for Linux on ARM. Use"
            " an x86-64 machine or a Mac, or run a container with --platform linux/amd64"
        )
    raise missing("httpstan")


def toolchain_version() -> str:
    toolchain()
    return importlib.metadata.version("httpstan")


@functools.cache
def stan_version() -> str:
    """Of Stan itself, such as 2.35.0."""
    said = subprocess.run([toolchain() / "stanc", "--version"], capture_output=True, text=True)
    found = re.search(r"\d+\.\d+[\w.-]*", said.stdout)
    return found[0] if found else "of an unknown version"


def _with_advice(error: str) -> str:
    if "Could not find include file" in error:
        return (
            f"{error}\nStan looks under the program's folder, even for a name that begins with /."
        )
    how = "pip install -U httpstan" if sys.version_info >= (3, 12) else _WITH_A_LATER_PYTHON
    return f"{error}\nThis is Stan {stan_version()}. If the program needs a newer one: {how}."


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
        error = error.strip().replace("'./", "'") or f"stanc could not read {file}"
        raise StudyError(_with_advice(error))
    return done.stdout


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", errors="replace")
    except OSError as error:
        raise StudyError(f"cannot read {file}: {error.strerror}") from None


@dataclass(frozen=True)
class Program:
    """`sources` has `MAIN` and each included file, by the name that its `#include` gives."""

    name: str
    sources: tuple[tuple[str, str], ...]

    @classmethod
    def read(cls, path: Path) -> tuple["Program", Record]:
        """With the type and the number of dimensions of each variable in its data block."""
        sources = {MAIN: _text(path)}
        found = json.loads(stanc(path.parent, path.name, "--info"))
        for file in found["included_files"]:  # each is "./" and then the name, even if absolute
            name = file.removeprefix("./")
            if name == MAIN:
                raise StudyError(f"simpkg keeps the name {MAIN} for itself; rename that file")
            sources[name] = _text(path.parent / file)
        return cls(path.name, tuple(sorted(sources.items()))), found["inputs"]

    @property
    def _files(self) -> dict[str, str]:
        """What each source is called in a build. Its own name might lead anywhere."""
        return {
            name: MAIN if name == MAIN else f"__include_{place}__.stan"
            for place, (name, _) in enumerate(self.sources)
        }

    def write_out(self, empty: Path) -> None:
        files = self._files

        def redirected(include: re.Match[str]) -> str:
            name = include[2] or include[3] or include[4]
            return f"{include[1]}{files[name]} " if name in files else include[0]

        for name, text in self.sources:
            (empty / files[name]).write_text(_INCLUDE.sub(redirected, text), "utf-8")

    def plainly(self, message: str) -> str:
        """One of Stan's messages, on one line and with the files' own names."""
        message = " ".join(message.replace("Exception: ", "").replace("'./", "'").split())
        for name, file in self._files.items():
            message = message.replace(file, self.name if name == MAIN else name)
        return re.sub(r", column \d+ to (line \d+, )?column \d+", "", message)
