"""Compiled models against JAX's jit and vmap of the same density: python -m benchmarks.models"""

import statistics

import numpy as np

import simpkg
from benchmarks import harness, ours, regressions
from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy

FITTED = {"family": "t", "df": 7, "fit": True}
# Some seconds' work, beside which reading the study and fitting the proposal are small.
DRAWS = {"logistic": 320_000, "Poisson": 480_000, "normal": 2_048_000}
JAX_BLOCKS = (32, 128, 1024)  # the quickest counts


def _target(kind):
    problem = {"target": regressions.target(kind), "estimands": {"one": "1"}}
    study = load_study({"sample_sizes": 10, "methods": "monte_carlo", "problems": {"p": problem}})
    return PreparedStudy(study).problem("p").problem.target


def _blocks(function, points, size, wait=lambda result: None):
    def work():
        for start in range(0, len(points), size):
            wait(function(points[start : start + size]))
        return len(points)

    return work


def _through_sample(kind):
    target, rng = regressions.target(kind), np.random.default_rng(0)

    def work():
        return len(
            simpkg.sample(target, "self_normalized", 2 * DRAWS[kind], rng, proposal=FITTED).draws
        )

    return work


def measure():
    works = {}
    for kind in (*DRAWS, "radon"):
        density, target = regressions.jax_density(kind), _target(kind)
        import jax

        points = np.random.default_rng(0).uniform(0.05, 0.3, (4096, target.space.dim))
        with_gradient = jax.jit(jax.vmap(jax.value_and_grad(density)))
        theirs, own = with_gradient(points[:32]), target.with_gradient(points[:32])
        np.testing.assert_allclose(own[1], theirs[1], rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(np.diff(own[0]), np.diff(theirs[0]), rtol=1e-7)
        works[f"{kind} gradient"] = _blocks(target.with_gradient, points, 128)
        for size in JAX_BLOCKS:
            for name, function in (
                ("gradient", with_gradient),
                ("draw", jax.jit(jax.vmap(density))),
            ):
                works[f"{kind} {name} JAX {size}"] = _blocks(
                    function, points, size, jax.block_until_ready
                )
        if kind in DRAWS:
            cell = ours.cell(
                "self_normalized", DRAWS[kind] // 1000, regressions.target(kind), FITTED, "beta[0]"
            )
            works[f"{kind} draw"] = lambda cell=cell: cell()[0]
            works[f"{kind} sample"] = _through_sample(kind)
    return harness.nanoseconds(works, rounds=3)


def show(times):
    print("| work | µs for each point | JAX | times faster |\n|---|--:|--:|--:|")
    typical = {name: statistics.median(own) / 1000 for name, own in times.items()}
    for name in (name for name in times if name.endswith(("draw", "gradient"))):
        peer = min((f"{name} JAX {size}" for size in JAX_BLOCKS), key=typical.get)
        print(
            f"| {name} | {typical[name]:.2f} | {typical[peer]:.1f} |"
            f" {harness.ratio(times, peer, name):.1f} |"
        )
    for kind in DRAWS:
        print(
            f"{kind}: simpkg.sample takes"
            f" {harness.ratio(times, f'{kind} sample', f'{kind} draw'):.2f} of a job's time"
        )


if __name__ == "__main__":
    harness.main("benchmarks.models", measure, show)
