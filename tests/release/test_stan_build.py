"""The cache of builds. A stand-in compiler hands over a real build, and counts its calls."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from simpkg.errors import StudyError
from simpkg.targets.adapters.stan import program as programs
from simpkg.targets.adapters.stan.build import built_library
from simpkg.targets.adapters.stan.program import Program
from tests.release.adapted import PROGRAMS, loaded, stan

pytestmark = [pytest.mark.release, pytest.mark.usefixtures("shared_builds")]

STAND_IN = """#!/bin/sh
here=$(dirname "$0")
[ "$1" = --version ] && exec cat "$here/version"
head -c 1000 "$here/real.so" > model.so
while [ -e "$here/hold" ]; do sleep 0.1; done &
echo $! > "$here/child"
echo "$TMPDIR" > "$here/temporary"
echo call >> "$here/calls"
wait
cp "$here/real.so" model.so
"""
NOTES = "calls", "child", "temporary"  # what it writes


class Builds:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "programs" / "regression.stan"

    def build(self):
        return built_library(Program.read(self.file)[0])

    @property
    def calls(self):
        return len((self.folder / "calls").read_text().split())

    def wait_for_a_call(self):
        while not self.calls:
            time.sleep(0.05)


@pytest.fixture
def builds(tmp_path, monkeypatch):
    folder = tmp_path / "with spaces"
    shutil.copytree(PROGRAMS, folder / "programs")
    shutil.copy(Builds(folder).build(), folder / "real.so")
    for name, text in {"compiler": STAND_IN, "version": "1", "calls": ""}.items():
        (folder / name).write_text(text)
    (folder / "compiler").chmod(0o755)
    monkeypatch.setenv("CXX", str(folder / "compiler"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
    return Builds(folder)


def test_new_data_or_a_new_name_compiles_nothing(builds):
    renamed = shutil.copy(builds.file, builds.file.with_name("2 other.stan"))
    for file, most in ((builds.file, 101), (builds.file, 102), (renamed, 103)):
        loaded(stan(most=most) | {"stan": str(file)})
    assert builds.calls == 1


@pytest.mark.parametrize("file", ["programs/regression.stan", "programs/lib/line.stan", "version"])
def test_a_change_to_the_program_an_include_or_the_compiler_builds_again(builds, file):
    first = builds.build()
    with (builds.folder / file).open("a") as stream:
        stream.write("// more")
    assert builds.build() != first and builds.calls == 2


def files_outside_the_cache(builds):
    files = (path for path in builds.folder.parent.rglob("*") if path.is_file())
    outside = (path for path in files if builds.folder / "cache" not in path.parents)
    return {path: path.read_bytes() for path in outside if path.name not in NOTES}


@pytest.mark.parametrize(
    "written",
    ["../up.stan", '"{}/own file.stan"', "<lib/../../up.stan>", "model.hpp", "bridge.cpp"],
)
def test_an_include_is_found_as_stan_finds_it_and_nothing_is_overwritten(builds, written):
    (builds.folder / "own file.stan").write_text("the user's own")
    written = written.format(builds.folder)
    included = Path(f"{builds.file.parent}/{written.strip('<>').strip(chr(34))}")
    included.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(builds.file.parent / "lib" / "line.stan", included)
    builds.file.write_text(builds.file.read_text().replace("lib/line.stan", written))
    before = files_outside_the_cache(builds)
    assert builds.build().is_file()
    assert files_outside_the_cache(builds) == before


def test_the_names_in_a_stored_program_never_become_paths(builds):
    (builds.folder / "own").write_text("the user's own")
    program, before = Program.read(builds.file)[0], files_outside_the_cache(builds)
    names = str(builds.folder / "own"), str(builds.folder / "new"), "../../../../../own"
    built_library(Program("../p.stan", (*program.sources, *((name, "x") for name in names))))
    assert files_outside_the_cache(builds) == before


def test_includes_that_differ_only_through_a_link_stay_distinct(tmp_path):
    (tmp_path / "far" / "inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far" / "inner")
    (tmp_path / "f.stan").write_text("real near;\n#include link/../f.stan\n")
    (tmp_path / "far" / "f.stan").write_text("real far;")
    (tmp_path / "p.stan").write_text("data { // by #include\n#include f.stan\n}")
    (tmp_path / "out").mkdir()
    Program.read(tmp_path / "p.stan")[0].write_out(tmp_path / "out")
    assert list(Program.read(tmp_path / "out" / programs.MAIN)[1]) == ["near", "far"]


def test_jobs_that_start_together_share_one_build(builds):
    (builds.folder / "hold").touch()
    with ThreadPoolExecutor(3) as pool:
        begun = [pool.submit(builds.build) for _ in range(3)]
        builds.wait_for_a_call()
        (builds.folder / "hold").unlink()
    assert len({one.result() for one in begun}) == 1 == builds.calls


def held_build(builds):
    (builds.folder / "hold").touch()
    script = "import sys; from tests.release.test_stan_build import *;"
    script += "signal.signal(signal.SIGINT, signal.default_int_handler);"
    script += "Builds(Path(sys.argv[1])).build()"
    return subprocess.Popen([sys.executable, "-c", script, builds.folder], process_group=0)


def test_an_interrupted_build_ends_the_compilers_own_children(builds):
    with held_build(builds) as job:
        builds.wait_for_a_call()
        child = psutil.Process(int((builds.folder / "child").read_text()))
        job.send_signal(signal.SIGINT)
    survivors = psutil.wait_procs([child], timeout=5)[1]
    (builds.folder / "hold").unlink()
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in survivors)
    temporary = Path((builds.folder / "temporary").read_text().strip())
    assert builds.folder / "cache" in temporary.parents and not temporary.exists()


def test_a_killed_build_leaves_nothing_in_the_way(builds):
    with held_build(builds) as job:
        builds.wait_for_a_call()
        os.killpg(job.pid, signal.SIGKILL)
    (builds.folder / "hold").unlink()
    library = builds.build()
    assert library.read_bytes() == (builds.folder / "real.so").read_bytes()
    assert {path.name for path in library.parent.iterdir()} == {"lock", library.name}


def test_a_damaged_build_is_made_again(builds):
    builds.build().write_bytes(b"half")
    assert builds.build().read_bytes() == (builds.folder / "real.so").read_bytes()


def test_only_a_new_build_needs_a_compiler(builds, monkeypatch):
    library = builds.build()
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert builds.build() == library
    library.unlink()
    with pytest.raises(StudyError, match=r"needs a C\+\+ compiler, and no-such-compiler was not"):
        builds.build()


@pytest.mark.parametrize(
    ("machine", "advice"),
    [("x86_64", r'pip install "simpkg\[stan\]"'), ("aarch64", "no build for Linux on ARM")],
)
def test_the_missing_extra_is_named(monkeypatch, machine, advice):
    monkeypatch.setattr(programs.platform, "machine", lambda: machine)
    monkeypatch.setattr(programs.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(StudyError, match=advice):
        loaded(stan())
