"""simpkg's NUTS against nutpie's: python -m benchmarks.against_nutpie FOLDER_OF_POSTERIORDB_DATA

Each chain has 400 transitions of warm-up and 1000 draws. The ESS is the least over all variables.
Gradients and CPU time include the warm-up, and leave out compilation.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.bare_models import MODELS
from simpkg.arrays import reuse_memory
from simpkg.samplers.diagnostics.chains import ess_and_rhat
from simpkg.samplers.nuts import load_compiled_code, run_nuts
from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy

N, BURN_IN, OUR_CHAINS, THEIR_CHAINS, ROUNDS = 1000, 400, 128, 16, 3
KIDIQ = "a ~ flat; b ~ flat; s ~ half_cauchy(2.5); kid_score ~ normal(a + b*mom_iq, s)"


def eight_schools(pm, data):
    mu, tau, z = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5), pm.Normal("z", shape=8)
    pm.Normal("y", mu + tau * z, data["sigma"], observed=data["y"])


def earnings(pm, data):
    line = pm.Flat("a") + pm.Flat("b") * data["height"]
    pm.Normal("y", line, pm.HalfNormal("s", 1e6), observed=data["earn"])


def kidiq(pm, data):
    line = pm.Flat("a") + pm.Flat("b") * data["mom_iq"]
    pm.Normal("y", line, pm.HalfCauchy("s", 2.5), observed=data["kid_score"])


def arK(pm, data):
    lags = np.column_stack([data["y"][4 - k : 199 - k] for k in range(5)])
    line = pm.Normal("alpha", 0, 10) + lags @ pm.Normal("b", 0, 10, shape=5)
    pm.Normal("y", line, pm.HalfCauchy("sigma", 2.5), observed=data["y"][5:])


def radon_mn(pm, data):
    a = pm.Normal("mu", 0, 10) + pm.HalfNormal("tau", 1) * pm.Normal("z", shape=85)
    line = a[data["county_idx"] - 1] + pm.Normal("beta", 0, 10) * data["floor_measure"]
    pm.Normal("y", line, pm.HalfNormal("sigma", 1), observed=data["log_radon"])


def _least_ess(draws):
    return min(ess_and_rhat(draws[..., k])[0].sum() for k in range(draws.shape[2]))


def _timed(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def _ours(model, file):
    """The ESS, the gradients, and a function that repeats the run."""
    study = load_study({"problems": {"p": {"target": {"model": model, "data": str(file)}}}})
    prepared = PreparedStudy(study).problem("p")
    density = prepared.problem.geometry.free_density
    starts = np.tile(density.free(prepared.theory.pilot.start), (OUR_CHAINS, 1))

    def work():
        return run_nuts(density.with_gradient, np.random.default_rng(0), starts, N, BURN_IN)

    run = work()
    return _least_ess(density.points(run.draws)), run.gradients.sum(), work


def _nutpie(compiled, names, low_rank):
    import nutpie

    settings = {"draws": N, "tune": BURN_IN, "chains": THEIR_CHAINS, "cores": 1, "seed": 0}
    settings |= {"progress_bar": False, "low_rank_modified_mass_matrix": low_rank}
    run = nutpie.sample(compiled, **settings)
    draws = [run.posterior[name].to_numpy().reshape(THEIR_CHAINS, N, -1) for name in names]
    gradients = run.sample_stats["n_steps"].sum() + run.warmup_sample_stats["n_steps"].sum()
    return (
        _least_ess(np.concatenate(draws, axis=2)),
        int(gradients),
        lambda: nutpie.sample(compiled, **settings, return_raw_trace=True),
    )


def compare(twin, file):
    """Our ESS over nutpie's better one: for each gradient, and for each CPU second."""
    import nutpie
    import pymc as pm

    data = {key: np.array(value) for key, value in json.loads(file.read_text()).items()}
    with pm.Model() as model:
        twin(pm, data)
    compiled, names = nutpie.compile_pymc_model(model), [one.name for one in model.free_RVs]
    runs = [_ours(MODELS.get(twin.__name__, KIDIQ), file)]
    runs += [_nutpie(compiled, names, low_rank) for low_rank in (False, True)]

    def over_theirs(costs):
        ours, *theirs = (ess / cost for (ess, _, _), cost in zip(runs, costs, strict=True))
        return ours / max(theirs)

    rounds = [over_theirs([_timed(work) for _, _, work in runs]) for _ in range(ROUNDS)]
    return over_theirs([gradients for _, gradients, _ in runs]), statistics.median(rounds)


if __name__ == "__main__":
    reuse_memory()
    load_compiled_code()
    print(
        "| posterior | times nutpie's ESS for each gradient | for each CPU second |\n|---|--:|--:|"
    )
    found = []
    for twin in (eight_schools, earnings, kidiq, arK, radon_mn):
        found.append(compare(twin, Path(sys.argv[1], f"{twin.__name__}.json").absolute()))
        print(f"| {twin.__name__} | {found[-1][0]:.2f} | {found[-1][1]:.2f} |", flush=True)
    by_gradient, by_second = map(statistics.geometric_mean, zip(*found, strict=True))
    print(f"| **geometric mean** | {by_gradient:.2f} | {by_second:.2f} |")
