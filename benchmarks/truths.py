"""Truths and verdicts on generated problems: python -m benchmarks.truths [FIRST_SEED END_SEED]"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.generated import KINDS, generated, score

OUTCOMES = ("right", "missing", "wrong", "trusted", "falsely trusted")

if __name__ == "__main__":
    totals = {kind.__name__: Counter() for kind in KINDS}
    for seed in range(*map(int, sys.argv[1:] or (2000, 2200))):
        name, start = KINDS[seed % len(KINDS)].__name__, time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            counts, summary = score(generated(seed), Path(folder))
        totals[name] += counts + Counter(problems=1)
        print(seed, name, f"{time.process_time() - start:.0f} s", dict(counts), file=sys.stderr)
        if counts.keys() - {"right", "trusted"}:
            shown = summary[["estimand", "truth", "truth_error", "verdict_reason"]]
            print(generated(seed).truths, shown.to_string(), sep="\n", file=sys.stderr)
    print(f"| kind | problems | {' | '.join(OUTCOMES)} |\n|---|" + "--:|" * 6)
    for name, own in (totals | {"all": sum(totals.values(), Counter())}).items():
        print(f"| {name} | " + " | ".join(str(own[key]) for key in ("problems", *OUTCOMES)) + " |")
