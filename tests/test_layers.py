import ast
import subprocess
import sys

from tests.helpers import ROOT

SHARED = [
    "errors",
    "extras",
    "garbage",
    "arrays",
    "limits",
    "compiling",
    "records",
    "phrases",
    "labels",
]
SHARED += ["progress", "user_cache", "caching", "text"]
PACKAGES = "numerics families formulas targets samplers theory methods study truth judging"
PACKAGES += " execution report"
ORDER = [*SHARED, *PACKAGES.split(), "api", "cli", "__main__", "__init__"]


def test_imports_run_one_way():
    for path in (ROOT / "simpkg").rglob("*.py"):
        own = ORDER.index(path.relative_to(ROOT / "simpkg").parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("simpkg"):
                for layer in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert ORDER.index(layer) <= own, (path, layer)


def test_a_simulation_job_imports_nothing_heavy():
    script = "import sys, simpkg.cli.work, simpkg.execution.rules.simulate; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"pandas", "matplotlib", "scipy.stats", "pydantic", "snakemake"}
