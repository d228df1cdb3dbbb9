"""Installed outside the checkout, in paths with spaces and accents, and never activated."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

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
    assert str(environment) in run(
        python, "-c", "import simpkg; print(simpkg.SNAKEFILE)", cwd=work, env=bare
    )
