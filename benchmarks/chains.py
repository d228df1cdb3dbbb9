"""simpkg's NUTS against BlackJAX's: python -m benchmarks.chains [FOLDER_OF_POSTERIORDB_DATA]

Each chain has 400 transitions of warm-up and 1000 draws. The ESS is the least over the scalar
variables. Without the folder, the data are generated in the same shapes.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks import harness, regressions
from simpkg.methods.chains.nuts import NutsOptions
from simpkg.samplers.diagnostics.chains import ess_and_rhat
from simpkg.samplers.nuts import run_nuts
from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy
from tests.problems import VARYING_INTERCEPTS, like_radon

N, BURN_IN = 1000, NutsOptions().burn_in
WELLS = "a ~ flat; b ~ flat; switched ~ bernoulli_logit(a + b*dist)"


def _data(name):
    if sys.argv[1:]:
        return json.loads(Path(sys.argv[1], f"{name}.json").read_text())
    if name == "radon_mn":
        return like_radon()["data"]
    rng = np.random.default_rng(0)
    dist = rng.gamma(1.6, 30, 3020)
    return {
        "dist": dist.tolist(),
        "switched": (rng.logistic(size=3020) < 0.6 - 0.006 * dist).tolist(),
    }


def _jax_density(name, data):
    import jax.numpy as jnp

    if name == "radon_mn":
        bounded = regressions.jax_density("radon", data)
        return lambda u: bounded(u.at[2:4].set(jnp.exp(u[2:4]))) + u[2] + u[3]
    dist, sign = jnp.asarray(data["dist"]), 1 - 2.0 * jnp.asarray(data["switched"])
    return lambda u: -jnp.logaddexp(0, sign * (u[0] + u[1] * dist)).sum()


def _summary(draws, gradients, seconds, compiling):
    ess = min(ess_and_rhat(draws[..., k])[0].sum() for k in range(min(draws.shape[2], 4)))
    return {
        "ESS a second": ess / seconds,
        "ESS for 1000 gradients": 1000 * ess / gradients,
        "compiling": compiling,
    }


def _ours(density, start, chains=128):
    began, rng = time.process_time(), np.random.default_rng(0)
    run_nuts(density, rng, start[None], 2, 2)
    ready = time.process_time()
    run = run_nuts(density, rng, np.tile(start, (chains, 1)), N, BURN_IN)
    return _summary(run.draws, run.gradients.sum(), time.process_time() - ready, ready - began)


def _blackjax(density, start, chains=6):
    """One chain at a time, which on a CPU is quicker than vmap; dense where simpkg's is."""
    import blackjax
    import jax

    def chain(key):
        warm_up = blackjax.window_adaptation(
            blackjax.nuts, density, is_mass_matrix_diagonal=len(start) > 40
        )
        (state, tuned), history = warm_up.run(key, jax.numpy.asarray(start), num_steps=BURN_IN)
        kernel = blackjax.nuts(density, **tuned)

        def step(state, key):
            state, info = kernel.step(key, state)
            return state, (state.position, info.num_integration_steps)

        draws, steps = jax.lax.scan(step, state, jax.random.split(jax.random.fold_in(key, 1), N))[1]
        return draws, steps.sum() + history.info.num_integration_steps.sum()

    began, keys = time.process_time(), jax.random.split(jax.random.key(0), chains)
    compiled = jax.jit(chain).lower(keys[0]).compile()
    ready = time.process_time()
    draws, steps = map(np.array, zip(*(compiled(key) for key in keys), strict=True))
    return _summary(draws, steps.sum(), time.process_time() - ready, ready - began)


def measure():
    import jax

    jax.config.update("jax_enable_x64", True)
    found = {}
    for name, model in (("radon_mn", VARYING_INTERCEPTS), ("wells_data", WELLS)):
        data = _data(name)
        study = load_study({"problems": {"p": {"target": {"model": model, "data": data}}}})
        density = PreparedStudy(study).problem("p").problem.geometry.free_density
        start = np.zeros(density.dim)
        found[f"{name}, simpkg"] = _ours(density.with_gradient, start)
        found[f"{name}, BlackJAX"] = _blackjax(_jax_density(name, data), start)
    return found


def show(found):
    print(
        "| | ESS a CPU second | ESS for 1000 gradients | seconds to compile or load"
        " |\n|---|--:|--:|--:|"
    )
    for name, own in found.items():
        print(f"| {name} | " + " | ".join(f"{value:,.1f}" for value in own.values()) + " |")


if __name__ == "__main__":
    harness.main("benchmarks.chains", measure, show)
