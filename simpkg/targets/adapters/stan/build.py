"""Compile a Stan program to a shared library, once for each text and each version of the tools."""

import contextlib
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from simpkg.errors import Outage, StudyError
from simpkg.progress import announcing
from simpkg.targets.adapters.stan import draws
from simpkg.targets.adapters.stan.program import MAIN, Program, stanc, toolchain, toolchain_version
from simpkg.user_cache import user_cache

BRIDGE = Path(__file__).with_name("bridge.cpp")
_FLAGS = "-std=c++17 -O2 -w -shared -fPIC -fvisibility=hidden -D_REENTRANT -DBOOST_DISABLE_ASSERTS"
_LIBRARIES = "-lsundials_cvodes -lsundials_idas -lsundials_kinsol -lsundials_nvecserial -ltbb"
_NO_COMPILER = (
    "a Stan program needs a C++ compiler, and {} was not found. Install g++ or clang++ (on Debian"
    " or Ubuntu: apt install g++), or name one in CXX"
)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def _compiler() -> list[str]:
    """The command, or nothing."""
    named = os.environ.get("CXX")
    for choice in [named] if named else ["g++", "clang++", "c++"]:
        command = [choice] if shutil.which(choice) else shlex.split(choice)
        if found := command and shutil.which(command[0]):
            return [os.path.abspath(found), *command[1:]]
    return []


def _whole_library(folder: Path, made_by: str) -> Path | None:
    """A library's name ends in its checksum, since loading a damaged one would crash."""
    for library in sorted(folder.glob(f"{made_by}-*.so")):
        if library.stem.endswith(_hash(library.read_bytes())):
            return library
    return None


def _run_compiler(command: list[str], folder: Path) -> tuple[int, str]:
    """Its status and its errors. If it is interrupted, it leaves no process and no file."""
    environment = os.environ | {"TMPDIR": os.path.abspath(folder)}
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as driver:
        try:
            said = driver.communicate()[0]
        except BaseException:
            _kill_with_its_children(driver.pid)
            raise
    return driver.returncode, said


def _kill_with_its_children(pid: int) -> None:
    """g++ only starts the compiler proper, which would outlive it."""
    import psutil

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _compile(program: Program, compiler: list[str], folder: Path) -> Path:
    tools = toolchain()
    program.write_out(folder)
    stanc(folder, MAIN, "--o=model.hpp")
    code = folder / "model.hpp"
    code.write_text(draws.with_optional_draws(code.read_text("latin-1")), "latin-1")
    shutil.copy(BRIDGE, folder)
    command = [*compiler, *_FLAGS.split(), f"-I{tools / 'include'}", BRIDGE.name, "-o", "model.so"]
    command += [f"-L{tools / 'lib'}", *_LIBRARIES.split()]
    status, said = _run_compiler(command, folder)
    if status:
        errors = [line for line in said.splitlines() if "error" in line]
        cause = errors[0] if errors else said.strip() or f"status {status}"
        raise Outage(f"{Path(compiler[0]).name} could not compile {program.name}: {cause[:300]}")
    return folder / "model.so"


def _build(program: Program, compiler: list[str], folder: Path, made_by: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        # The lock only saves work: a library appears under its name in one step.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
            for abandoned in folder.glob("building-*"):
                shutil.rmtree(abandoned)
        if library := _whole_library(folder, made_by):
            return library
        scratch = Path(tempfile.mkdtemp(prefix="building-", dir=folder))
        try:
            made = _compile(program, compiler, scratch)
            return made.replace(folder / f"{made_by}-{_hash(made.read_bytes())}.so")
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def built_library(program: Program) -> Path:
    """Where there is no compiler, as on some nodes of a cluster, any compiler's build will do."""
    ours = BRIDGE.read_text(), Path(draws.__file__).read_text(), _FLAGS
    inputs = program.sources, ours, toolchain_version(), platform.machine()
    folder, compiler = user_cache("stan") / _hash(repr(inputs).encode()), _compiler()
    version = compiler and subprocess.run([*compiler, "--version"], capture_output=True).stdout
    made_by = _hash(version) if version else "*"
    if library := _whole_library(folder, made_by):
        return library
    if not version:
        raise StudyError(_NO_COMPILER.format(os.environ.get("CXX") or "one"))
    try:
        with announcing(f"Compiling {program.name}. It takes a minute or so, and is done once"):
            return _build(program, compiler, folder, made_by)
    except OSError as error:
        raise Outage(
            f"cannot build {program.name} in {folder.parent}: {error.strerror}. XDG_CACHE_HOME can"
            " name another place"
        ) from error
