"""Installed outside the checkout, in paths with spaces and accents, and never activated."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from simpkg.extras import PACKAGES
from tests.helpers import ROOT, bundled, write

pytestmark = pytest.mark.release


def run(*arguments, cwd=None, **options):
    done = subprocess.run(
        list(map(str, arguments)), cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """Of the working tree, so that uncommitted changes are tested too."""
    ignored = shutil.ignore_patterns(".*", "results", "tests", "__pycache__")
    shutil.copytree(ROOT, folder, ignore=ignored)
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Test"],
    ):
        run("git", *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_init_then_run(tmp_path, source):
    environment, work = tmp_path / "mon environnement é", tmp_path / "meine Studie ü"
    run(sys.executable, "-m", "venv", environment)
    python = environment / "bin" / "python"
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-compile",
        "-c",
        ROOT / "requirements.txt",
        source(tmp_path / "source"),
    )
    work.mkdir()
    bare = {"PATH": os.defpath, "HOME": str(tmp_path), "LANG": "C.UTF-8"}
    run(environment / "bin" / "simpkg", "init", cwd=work, env=bare)
    assert "t3 / abs_mean: use importance with cauchy" in run(
        environment / "bin" / "simpkg", "run", "study.yaml", cwd=work, env=bare
    )
    assert (work / "results" / "starter" / "report.html").stat().st_size > 100_000
    installed = run(python, "-m", "pip", "freeze").lower()
    assert not [name for name in PACKAGES if f"{name}==" in installed]
    assert str(environment) in run(
        python, "-c", "import simpkg; print(simpkg.SNAKEFILE)", cwd=work, env=bare
    )


def test_a_study_and_its_report_on_the_oldest_versions_allowed(tmp_path):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [requirement.partition(",")[0].replace(">=", "==") for requirement in needed]
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    programs = tmp_path / "venv" / "bin"
    run(programs / "python", "-m", "pip", "install", "--no-compile", *oldest, wheel(tmp_path))
    source = bundled("starter") | {"replicates": 40, "sample_sizes": [64, 128]}
    source["methods"] += ["quasi_importance", "metropolis"]
    write(tmp_path / "s.yaml", source)
    assert ", 0 failed" in run(programs / "simpkg", "run", "s.yaml", cwd=tmp_path)
    assert (tmp_path / "results" / "starter" / "report.html").stat().st_size > 100_000


@pytest.mark.parametrize("python", ["3.12", "3.13", "3.14"])
def test_the_pins_exist_for_later_pythons(tmp_path, python):
    from_source = ("immutables", "connection_pool")  # Snakemake's, which pip builds where it must
    pins = (ROOT / "requirements.txt").read_text().splitlines()
    (tmp_path / "pins.txt").write_text("\n".join(p for p in pins if not p.startswith(from_source)))
    options = ["--dry-run", "--no-deps", "--only-binary=:all:", "--target", tmp_path / "unused"]
    options += ["--python-version", python, "-r", tmp_path / "pins.txt"]
    assert "Would install" in run(sys.executable, "-m", "pip", "install", *options)
