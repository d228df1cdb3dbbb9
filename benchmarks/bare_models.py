"""From a bare model to its report, beside another version of simpkg.

python -m benchmarks.bare_models FOLDER_OF_POSTERIORDB_DATA [OTHER_CHECKOUT] [NAME ...]
"""

import json
import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.helpers import ROOT
from tests.problems import VARYING_INTERCEPTS

MODELS = {
    "eight_schools": "mu ~ normal(0, 5); tau ~ half_cauchy(5); z[8] ~ normal(0, 1);"
    " y ~ normal(mu + tau*z, sigma)",
    "earnings": "a ~ flat; b ~ flat; s ~ half_normal(1e6); earn ~ normal(a + b*height, s)",
    "arK": """
        alpha ~ normal(0, 10); b[5] ~ normal(0, 10); sigma ~ half_cauchy(2.5)
        lags = b[0]*y[4:199] + b[1]*y[3:198] + b[2]*y[2:197] + b[3]*y[1:196] + b[4]*y[0:195]
        y[5:] ~ normal(alpha + lags, sigma)""",
    "low_dim_gauss_mix": """
        m ~ normal(0, 2); gap ~ half_normal(8); s[2] ~ half_normal(2); theta ~ beta(5, 5)
        first = log(theta) + normal_lpdf(y, m, s[0])
        second = log1p(-theta) + normal_lpdf(y, m + gap, s[1])
        target += sum(logaddexp(first, second))""",
    "radon_mn": VARYING_INTERCEPTS,
}


def study_of(name, data):
    target = {"model": MODELS[name], "data": str(Path(data, f"{name}.json").absolute())}
    return {"name": name, "problems": {name: {"target": target}}}


def _command(checkout, folder, *words):
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "simpkg", *words, "study.json"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return done.stdout.decode()


def _cpu_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def whole_run(checkout, study):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.json").write_text(json.dumps(study))
        before, began = _cpu_seconds(), time.perf_counter()
        peak = _peak_megabytes(checkout, folder)
        seconds, wall = _cpu_seconds() - before, time.perf_counter() - began
        summary = pd.read_parquet(Path(folder, "results", study["name"], "summary.parquet"))
        promise = _command(checkout, folder, "check") if checkout == ROOT else ""
    found = {"CPU s": seconds, "cores busy": seconds / wall, "MB": peak}
    found["trusted"] = summary.query("verdict == 'trusted'")["estimand"].nunique()
    if said := re.search(r"roughly ([\d,]+) (seconds|minutes)", promise):
        found["forecast s"] = int(said[1].replace(",", "")) * (60 if said[2] == "minutes" else 1)
    return found


def _peak_megabytes(checkout, folder):
    """Runs the study, and gives the peak resident memory of its largest process."""
    command = [sys.executable, "-m", "simpkg", "run", "study.json", "--cores", "2"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, cwd=folder, env=environment, **quiet) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"the run ended with status {status}")
    return used.ru_maxrss / 1024


if __name__ == "__main__":
    data, *words = sys.argv[1:]
    names = [word for word in words if word in MODELS] or list(MODELS)
    others = [Path(word).absolute() for word in words if word not in MODELS]
    checkouts = dict(zip(("this", "other"), (ROOT, *others), strict=False))
    runs = {}
    for name in names:
        for version, checkout in checkouts.items():
            runs[name, version] = whole_run(checkout, study_of(name, data))
            print(name, version, runs[name, version], file=sys.stderr, flush=True)
    print(pd.DataFrame(runs).T.round(2).to_string())
    if "other" in checkouts:
        shares = [runs[name, "this"]["CPU s"] / runs[name, "other"]["CPU s"] for name in names]
        print(f"CPU time over the other's, geometric mean: {statistics.geometric_mean(shares):.2f}")
