"""Run Stan programs with nothing but their data, and hold the truths against published means.

python -m benchmarks.posteriordb FOLDER [--out DIR] [--budget SECONDS] [NAME ...]

FOLDER has references.json, which gives each posterior's `program` and `data`, and under `means`
each parameter's mean and the standard error of that.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from simpkg.judging.verdicts import TRUSTED
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import read_summary
from simpkg.targets.adapters.stan.build import built_library
from simpkg.targets.adapters.stan.program import Program

MOST_ERRORS = 4.5


def _cpu_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def run(program, data, out, budget):
    """Gives the CPU seconds of all but the compiling."""
    built_library(Program.read(program)[0])
    command = [sys.executable, "-m", "simpkg", "run", program, "--data", data, "--out", out]
    before = _cpu_seconds()
    options = ["--fresh", *(["--budget", budget] if budget else [])]
    subprocess.run([*command, *options], stdout=sys.stderr, check=True)
    return _cpu_seconds() - before


def findings(out, means):
    published = PublishedStudy(out)
    rows, ((name, problem),) = read_summary(published), published.study.problems.items()
    truths = {label: published.details.truth(name, label) for label in problem.estimands}
    errors = [
        abs(truth.value - means[label][0]) / math.hypot(truth.error, means[label][1])
        for label, truth in truths.items()
        if truth.value is not None and label in means
    ]
    best = [one.answers[0].best for one in questions(published, rows)]
    labels = [row.label for row in best if row]
    favourite = max(labels, key=labels.count, default=None)
    own = [row for row in rows if row.label == favourite]
    return {
        "dimensions": problem.dim,
        "gradient us": problem.target.timing.gradient / 1000,
        "truths": f"{sum(one.value is not None for one in truths.values())}/{len(truths)}",
        "worst SE": max(errors, default=math.nan),
        "recommended": f"{len(labels)}/{len(best)}",
        "use": favourite,
        "n": problem.sample_sizes[0],
        "trusted for": f"{sum(row.verdict == TRUSTED for row in own)}/{len(own)}",
        "least coverage": min((row.coverage for row in own), default=math.nan),
        "most coverage": max((row.coverage for row in own), default=math.nan),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="parts of the posteriors' names")
    parser.add_argument("--out", type=Path, help="where to keep the results")
    parser.add_argument("--budget")
    given, table = parser.parse_intermixed_args(), {}
    for name, one in json.loads((given.folder / "references.json").read_text()).items():
        if not given.names or any(part in name for part in given.names):
            with tempfile.TemporaryDirectory() as scratch:
                out = (given.out or Path(scratch)) / name
                program, data = given.folder / one["program"], given.folder / one["data"]
                seconds = run(program, data, out, given.budget)
                table[name] = findings(out, one["means"]) | {"CPU s": round(seconds)}
            print(name, table[name], flush=True)
    print(pd.DataFrame.from_dict(table, orient="index").round(3).to_string())
    if wrong := [name for name, row in table.items() if row["worst SE"] > MOST_ERRORS]:
        sys.exit(f"Over {MOST_ERRORS} standard errors from the reference: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
