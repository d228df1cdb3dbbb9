"""Interleaved rounds on one core, with AVX-512 and without."""

import json
import os
import statistics
import subprocess
import sys
import time

from simpkg.arrays import reuse_memory

ROUNDS = 7
_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "SIMPKG_BENCH_CHILD": "1"}
_WITHOUT_AVX512 = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
}


def nanoseconds(works, rounds=ROUNDS):
    """Each work gives how many units it did. A slow spell of the machine falls on all alike."""
    reuse_memory()  # for the peers too
    times = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            start = time.process_time()
            units = work()
            times[name].append(1e9 * (time.process_time() - start) / units)
    return {name: own[1:] for name, own in times.items()}  # the first round warms up and compiles


def ratio(times, slow, quick):
    return statistics.median(a / b for a, b in zip(times[slow], times[quick], strict=True))


def main(module, measure, show):
    """Runs `measure` in a process of its own for each instruction set."""
    if os.environ.get("SIMPKG_BENCH_CHILD"):
        print(json.dumps(measure()))
        return
    from numpy._core._multiarray_umath import __cpu_features__ as features

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for title, extra in {"As installed": {}, "Without AVX-512": _WITHOUT_AVX512}.items():
        print(f"\n{title}\n", flush=True)
        if extra and not features.get("AVX512F"):
            print("This CPU has no AVX-512, so the figures above are already without it.")
            continue
        command = [sys.executable, "-m", module, *sys.argv[1:]]
        printed = subprocess.check_output(command, env=os.environ | extra | _ONE_CORE)
        show(json.loads(printed.splitlines()[-1]))
