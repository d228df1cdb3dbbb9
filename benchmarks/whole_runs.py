"""Whole runs of the real command: start-up, two cores, many cells, and memory.

python -m benchmarks.whole_runs [NAME ...]
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

T3 = {"target": {"family": "t", "df": 3}, "estimands": {"abs_mean": "abs(x)"}}
BASE = {
    "replicates": 1000,
    "sample_sizes": 1000,
    "methods": "importance",
    "proposals": {"cauchy": "cauchy"},
    "problems": {"t3": T3},
}


def run(folder, changes, *flags):
    """Seconds, and the peak resident megabytes of each kind of job."""
    Path(folder, "study.json").write_text(json.dumps(BASE | changes))
    command, peaks = [sys.executable, "-m", "simpkg", "run", "study.json", *flags], {}
    start = time.perf_counter()
    with psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, OSError, IndexError):
                for child in process.children(recursive=True):
                    # A job's output is its log, which is named after its rule.
                    if (log := Path(f"/proc/{child.pid}/fd/1").resolve()).suffix == ".log":
                        kind = log.stem.split("-")[0]
                        status = Path(f"/proc/{child.pid}/status").read_text()
                        megabytes = int(status.split("VmHWM:")[1].split()[0]) // 1024
                        peaks[kind] = max(peaks.get(kind, 0), megabytes)
            with contextlib.suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.2)
    if process.returncode:
        raise RuntimeError(f"the run ended with status {process.returncode}")
    return time.perf_counter() - start, peaks


def fresh(changes, *flags):
    with tempfile.TemporaryDirectory() as folder:
        return run(folder, changes, *flags)


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        first, again = (run(folder, {}, "--no-report")[0] for _ in range(2))
    yield "one cell, --no-report", f"{first:.1f} s"
    yield "a rerun with nothing to do", f"{again:.1f} s"


def two_cores():
    changes = {
        "methods": ["rejection", "importance", "sir"],
        "sample_sizes": [1000, 10_000],
        "replicates": 12_000,
    }
    one, two = (fresh(changes, "--cores", cores)[0] for cores in "12")
    yield f"two cores against one ({one:.0f} s), report included", f"{one / two:.2f} times"


def _small_cells(count):
    scales = [1 + k / 1000 for k in range(count // 50)]
    sweep = {"methods": ["importance", "self_normalized"], "sample_sizes": list(range(100, 125))}
    seconds, peaks = fresh(
        sweep | {"replicates": 100, "proposals": {"c": {"family": "cauchy", "scale": scales}}},
        "--cores",
        "2",
    )
    shown = (
        f"{seconds:.0f} s, {1000 * seconds / count:.1f} ms a cell; summary {peaks['collect']} MB"
    )
    return f"{count:,} small cells, report included", shown


def many_cells():
    yield from map(_small_cells, (1000, 10_000))


def _memory(label, changes):
    peaks = fresh(changes, "--no-report")[1]
    return label, f"worker {peaks['simulate']} MB; summary {peaks['collect']} MB"


def _long(n):
    return {
        "methods": ["monte_carlo", "rejection", "importance", "self_normalized"],
        "sample_sizes": n,
        "replicates": 2,
    }


def memory():
    yield _memory("a million replicates", {"replicates": 10**6, "sample_sizes": 100})
    yield _memory("n = 1e7, draws kept", _long(10**7))


def tenfold():
    yield _small_cells(100_000)
    yield _memory("ten million replicates", {"replicates": 10**7, "sample_sizes": 100})
    yield _memory("n = 1e8, draws kept", _long(10**8))


if __name__ == "__main__":
    print("| run | measured |\n|---|---|")
    for benchmark in (start_up, two_cores, many_cells, memory, tenfold):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for row in benchmark():
                print(f"| {' | '.join(row)} |", flush=True)
