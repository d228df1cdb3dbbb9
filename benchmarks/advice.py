"""Follow simpkg's advice on generated studies, and count how often it helps.

python -m benchmarks.advice [first seed] [last seed]
"""

import sys
import tempfile
from collections import Counter

from tests.generated_advice import follow


def main(first: int = 100, last: int = 190) -> None:
    counts: Counter[str] = Counter()
    for seed in range(first, last):
        with tempfile.TemporaryDirectory() as folder:
            found = follow(seed, folder)
        result = {True: "helped", False: "did not help", None: "nothing to follow"}[found.helped]
        counts.update([result, *(["now trusted"] if found.outcome == "trusted" else [])])
        print(seed, found.kind, result, found.outcome, found.advice, sep=" | ", flush=True)
    print(", ".join(f"{name}: {count}" for name, count in counts.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
