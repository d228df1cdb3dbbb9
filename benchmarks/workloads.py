"""CPU time per candidate, for simpkg and the alternatives, on one core.

python -m benchmarks.kernels [NAME_PART ...]
"""

import json
import math
import os
import statistics
import subprocess
import sys
import time

from benchmarks import ours, peers
from simpkg.arrays import reuse_memory

ROUNDS = 7
TRUTH = 2 * math.sqrt(3) / math.pi
WITHOUT_AVX512 = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
DENSITY = {"log_density": "log(6*sqrt(3)/pi) - 2*log(3 + x^2)", "normalized": True}
MIXTURE = {"mixture": [{"family": "normal"}, {"family": "cauchy"}], "weights": [0.9, 0.1]}

CONTENDERS = {
    "importance": lambda: ours.cell("importance", 20_000),
    "importance, no k": lambda: ours.cell({"method": "importance", "pareto_k": False}, 30_000),
    "sir": lambda: ours.cell("sir", 2000),
    "rejection": lambda: ours.cell("rejection", 15_000),
    "metropolis": lambda: ours.cell("metropolis", 3072),
    "importance, log_density": lambda: ours.cell("importance", 8000, target=DENSITY),
    "importance, mixture": lambda: ours.cell("importance", 4000, proposal=MIXTURE),
    "importance, optimised": lambda: ours.cell(
        "importance", 4000, proposal={"family": "t", "df": 2, "optimize": True}
    ),
    "importance, antithetic": lambda: ours.cell({"method": "importance", "antithetic": True}, 8000),
    "importance, control": lambda: ours.cell({"method": "importance", "control_variates": 1}, 8000),
    "pareto_smoothed": lambda: ours.cell("pareto_smoothed", 6000),
    "quasi_importance": lambda: ours.cell("quasi_importance", 128),
    "transformed_density_rejection": lambda: ours.cell("transformed_density_rejection", 2048),
    **{
        f"sir, {scheme}": lambda scheme=scheme: ours.cell(
            {"method": "sir", "resampling": scheme}, 800
        )
        for scheme in ("stratified", "systematic", "residual")
    },
    "scipy.stats loop with arviz-stats' k": peers.importance_loop,
    "whole-array scipy.stats, no k": peers.importance_array,
    "JAX jit + vmap, no k": peers.importance_jax,
    "OpenTURNS, no k": peers.importance_openturns,
    "pypmc, no k": peers.importance_pypmc,
    "scipy.stats loop with Generator.choice and k": peers.sir_loop,
    "scipy.stats loop in batches": peers.rejection_loop,
    "per-step scipy.stats loop": peers.metropolis_loop,
    "uniforms alone": peers.uniforms,
}
COMPARISONS = [
    ("importance", "scipy.stats loop with arviz-stats' k", 12),
    ("importance", "whole-array scipy.stats, no k", 3),
    ("importance", "JAX jit + vmap, no k", 1.3),
    ("importance, no k", "JAX jit + vmap, no k", 4),
    ("sir", "scipy.stats loop with Generator.choice and k", 4),
    ("rejection", "scipy.stats loop in batches", 8),
    ("metropolis", "per-step scipy.stats loop", 300),
    ("importance", "OpenTURNS, no k", None),
    ("importance", "pypmc, no k", None),
]


def measure(names):
    """Rounds are interleaved, so that a slow spell of the machine falls on all alike."""
    reuse_memory()  # for the peers too
    works, times = {name: CONTENDERS[name]() for name in names}, {name: [] for name in names}
    for _ in range(ROUNDS + 1):
        for name, work in works.items():
            start = time.process_time()
            candidates, estimate = work()
            times[name].append(1e9 * (time.process_time() - start) / candidates)
            if abs(estimate - TRUTH) > 0.25:
                raise RuntimeError(f"{name} is not doing the same work: it estimates {estimate}")
    return {name: own[1:] for name, own in times.items()}  # the first round warms up and compiles


def show(times):
    def ratio(slow, quick):
        return statistics.median(a / b for a, b in zip(times[slow], times[quick], strict=True))

    print("| simpkg | against | times faster | target |\n|---|---|--:|--:|")
    for own, peer, target in COMPARISONS:
        if own in times and peer in times:
            missed = " (missed)" * bool(target and ratio(peer, own) < target)
            print(f"| {own} | {peer} | {ratio(peer, own):.1f} | {target or ''}{missed} |")
    print("\n| | ns per candidate | times the uniforms |\n|---|--:|--:|")
    for name, own in times.items():
        print(f"| {name} | {statistics.median(own):,.1f} | {ratio(name, 'uniforms alone'):,.1f} |")


def main(parts):
    names = [
        name for name in CONTENDERS if not parts or any(p in name for p in [*parts, "uniforms"])
    ]
    if os.environ.get("SIMPKG_BENCH_CHILD"):
        print(json.dumps(measure(names)))
        return
    from numpy._core._multiarray_umath import __cpu_features__ as features

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    settings = {"As installed": {}, "With NumPy's AVX-512 paths disabled": WITHOUT_AVX512}
    for title, extra in settings.items():
        print(f"\n{title}\n", flush=True)
        if extra and not features.get("AVX512F"):
            print("This CPU has no AVX-512, so the figures above are already without it.")
            continue
        environment = os.environ | extra | {"SIMPKG_BENCH_CHILD": "1", "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "benchmarks.kernels", *parts]
        show(json.loads(subprocess.check_output(command, env=environment).splitlines()[-1]))


if __name__ == "__main__":
    main(sys.argv[1:])
