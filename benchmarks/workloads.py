"""CPU time for each candidate in ordinary cells, for simpkg and the alternatives.

python -m benchmarks.workloads
"""

import statistics

import numpy as np
from scipy import stats

from benchmarks import harness, ours, peers
from benchmarks.peers import Workload

CAUCHY = stats.cauchy()
WORKLOADS = {
    "t(3.5) from a Cauchy, abs(x)": Workload(stats.t(3.5), CAUCHY, "abs(x)", abs),
    "t(3.5) from a Cauchy, x > 4.5": Workload(stats.t(3.5), CAUCHY, "x > 4.5", lambda x: x > 4.5),
    "a formula from a Cauchy, x^2": Workload(
        stats.norm(), CAUCHY, "x^2", lambda x: x**2, "-x^2/2 - log(2*pi)/2"
    ),
    "normal from a wider normal, x^2": Workload(
        stats.norm(), stats.norm(scale=1.5), "x^2", lambda x: x**2
    ),
    "normal from t(5), x > 2": Workload(stats.norm(), stats.t(5, loc=2), "x > 2", lambda x: x > 2),
    "normal from an exponential, x > 4.5": Workload(
        stats.norm(), stats.expon(loc=4.5), "x > 4.5", lambda x: x > 4.5
    ),
    "gamma from an exponential, x": Workload(
        stats.gamma(2.5), stats.expon(scale=3), "x", lambda x: x
    ),
    "beta from a uniform, x": Workload(stats.beta(3, 5), stats.uniform(), "x", lambda x: x),
    "normal in 10 dimensions, x[0]^2": Workload(
        stats.multivariate_normal(np.zeros(10), 0.5 + 0.5 * np.eye(10)),
        stats.multivariate_normal(np.zeros(10), 0.7 + 0.7 * np.eye(10)),
        "x[0]^2",
        lambda x: x[..., 0] ** 2,
    ),
}
WITHOUT_K = {"method": "importance", "pareto_k": False}
PEERS = {"SciPy": peers.importance_loop, "JAX": peers.importance_jax}
METHODS = {
    "sir": (300, peers.sir_loop),
    "rejection": (3000, peers.rejection_loop),
    "metropolis": (1024, peers.metropolis_loop),
}


def _written(frozen):
    """SciPy's distribution as simpkg's own family, as a study file would have it."""
    name = frozen.dist.name if hasattr(frozen, "dist") else None
    if name == "expon":
        return {"family": "exponential", "loc": frozen.support()[0], "rate": 1 / frozen.std()}
    own = {"gamma": ["shape"], "beta": ["a", "b"], "uniform": []}
    return (
        {"family": name, **dict(zip(own[name], frozen.args, strict=True))}
        if name in own
        else frozen
    )


def _ours(method, replicates, load):
    target = (
        {"log_density": load.formula, "normalized": True} if load.formula else _written(load.target)
    )
    return ours.cell(method, replicates, target, _written(load.proposal), load.estimand)


def measure():
    works, first = {}, next(iter(WORKLOADS.values()))
    for name, load in WORKLOADS.items():
        works[name] = _ours("importance", 1000 if "dimensions" in name else 4000, load)
        works[f"{name}/no k"] = _ours(WITHOUT_K, 1000 if "dimensions" in name else 4000, load)
        works |= {f"{name}/{peer}": work(load) for peer, work in PEERS.items()}
    for name, (replicates, peer) in METHODS.items():
        works |= {name: _ours(name, replicates, first), f"{name}/SciPy": peer(first)}
    for name, work in works.items():
        if abs(work()[1] / works[name.split("/")[0]]()[1] - 1) > 0.2:
            raise RuntimeError(f"{name} is not doing the same work as simpkg")
    return harness.nanoseconds({name: lambda w=work: w()[0] for name, work in works.items()}, 5)


def show(times):
    gains = {
        peer: [harness.ratio(times, f"{name}/{peer}", name) for name in WORKLOADS] for peer in PEERS
    }
    gains["JAX, no k"] = [harness.ratio(times, f"{name}/JAX", f"{name}/no k") for name in WORKLOADS]
    print("| workload | ns for each candidate | times faster than SciPy | than JAX | without k |")
    print("|---|--:|--:|--:|--:|")
    for name, *own in zip(WORKLOADS, *gains.values(), strict=True):
        print(f"| {name} | {statistics.median(times[name]):.0f} | {_cells(own)} |")
    for title, pooled in (("geometric mean", statistics.geometric_mean), ("worst", min)):
        print(f"| **{title}** | | {_cells(map(pooled, gains.values()))} |")
    for name in METHODS:
        gain = harness.ratio(times, f"{name}/SciPy", name)
        print(f"| `{name}`, on the first | {statistics.median(times[name]):.0f} | {gain:.0f} | | |")


def _cells(ratios):
    return " | ".join(f"{ratio:.1f}" for ratio in ratios)


if __name__ == "__main__":
    harness.main("benchmarks.workloads", measure, show)
