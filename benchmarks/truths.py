"""Truths and verdicts on generated problems: python -m benchmarks.truths [FIRST_SEED END_SEED]"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.generated import KINDS, generated, score

OUTCOMES = (
    "right",
    "missing",
    "wrong",
    "sampled",
    "within two errors",
    "trusted",
    "falsely trusted",
)
FAULTS = {"missing", "wrong", "falsely trusted"}


def scored(seed):
    """Its counts. Its truths and their distances from the exact answers go to standard error."""
    problem, start = generated(seed), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        counts, summary = score(problem, Path(folder))
    errors = (summary["truth"] - summary["estimand"].map(problem.truths)) / summary["truth_error"]
    sampled = errors[summary["truth_source"] == "reference"].round(1).tolist()
    kind, seconds = KINDS[seed % len(KINDS)].__name__, time.process_time() - start
    print(seed, kind, f"{seconds:.0f} s", dict(counts), sampled, file=sys.stderr, flush=True)
    if FAULTS & (+counts).keys():
        shown = summary[["estimand", "truth", "truth_error", "verdict_reason"]]
        print(problem.truths, shown.to_string(), sep="\n", file=sys.stderr)
    return counts


if __name__ == "__main__":
    totals = {kind.__name__: Counter() for kind in KINDS}
    for seed in range(*map(int, sys.argv[1:] or (2000, 2153))):
        totals[KINDS[seed % len(KINDS)].__name__] += scored(seed) + Counter(problems=1)
    print(f"| kind | problems | {' | '.join(OUTCOMES)} |\n|---|" + "--:|" * (1 + len(OUTCOMES)))
    for name, own in (totals | {"all": sum(totals.values(), Counter())}).items():
        print(f"| {name} | " + " | ".join(str(own[key]) for key in ("problems", *OUTCOMES)) + " |")
