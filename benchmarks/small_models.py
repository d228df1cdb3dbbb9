"""Small generated models, run end to end: python -m benchmarks.small_models [COUNT [FIRST]]"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.generated_models import outcome, small_model


def main(count=500, first=1000):
    total = Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            counts, summary = outcome(seed, Path(folder))
        total += counts
        if counts != {"right": 1}:
            reasons = {*summary["reason"].dropna(), *summary["verdict_reason"].dropna()[:1]}
            print(seed, dict(counts), small_model(seed), summary["truth"][0], reasons, flush=True)
    print(dict(total))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
