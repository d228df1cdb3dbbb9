"""A logistic regression with a million rows: python -m benchmarks.large_data [OTHER_CHECKOUT]

Given another checkout, such as one of an earlier release, the same `check` is timed there too.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks import regressions, whole_runs

ROWS = 1_000_000
ETA = " + ".join(["b[0]", *(f"b[{k}]*x{k}" for k in range(1, regressions.COEFFICIENTS))])
STUDY = {
    "replicates": 20,
    "sample_sizes": 200,
    "methods": "self_normalized",
    "proposals": {"fitted": {"family": "t", "df": 7, "fit": True}},
    "problems": {
        "logistic": {
            "target": {
                "variables": {"b": {"size": regressions.COEFFICIENTS}},
                "prior": {"family": "normal", "scale": 5},
                "log_likelihood": f"sum(y*({ETA}) - log(1 + exp({ETA})))",
                "data": "rows.csv",
            },
            "estimands": {"slope": "b[1]"},
            "reference": False,
        }
    },
}


def check(folder, checkout):
    start = time.perf_counter()
    command = [sys.executable, "-m", "simpkg", "check", Path(folder, "study.json")]
    printed = subprocess.check_output(command, cwd=checkout, text=True)
    return time.perf_counter() - start, re.search(r"roughly (.*?) on", printed)[1]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        data = regressions.generated("logistic", ROWS)
        frame = pd.DataFrame(data["X"]).add_prefix("x").assign(y=data["y"].astype(int))
        frame.round(5).to_csv(Path(folder, "rows.csv"), index=False)
        Path(folder, "study.json").write_text(json.dumps(STUDY))
        seconds, expected = check(folder, ".")
        taken, peaks = whole_runs.run(folder, STUDY, "--cores", "1", "--no-report")
        print(f"check: {seconds:.1f} s. It expects {expected}, and the run takes {taken:.0f} s.")
        print(f"Peak megabytes: {peaks}", flush=True)
        for other in sys.argv[1:]:
            print(f"check in {other}: {check(folder, other)[0] / seconds:.1f} times as long")
