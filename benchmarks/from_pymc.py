"""A PyMC model beside the same `model`: python -m benchmarks.from_pymc"""

import statistics

import numpy as np

from benchmarks import harness, regressions
from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy
from simpkg.targets.adapters.pymc.model import PymcModel
from simpkg.targets.adapters.target import adapted_target
from tests.problems import NON_CENTRED, SCHOOLS

POINTS = 4096


def _pairs():
    import pymc as pm

    with pm.Model() as schools:
        mu, tau, z = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5), pm.Normal("z", shape=8)
        pm.Normal("y", mu + tau * z, np.array(SCHOOLS["s"]), observed=SCHOOLS["y"])
    data = regressions.generated("logistic")
    with pm.Model() as logistic:
        beta = pm.Normal("beta", 0, 5, shape=regressions.COEFFICIENTS)
        pm.Bernoulli("y", logit_p=data["X"] @ beta, observed=data["y"])
    return {
        "eight schools": (schools, NON_CENTRED),
        "logistic": (logistic, regressions.target("logistic")),
    }


def _work(function, points):
    def work():
        for block in np.split(points, POINTS // 256):
            function(block)
        return POINTS

    return work


def measure():
    works = {}
    for name, (theirs, ours) in _pairs().items():
        study = load_study({"problems": {"p": {"target": ours}}})
        own = PreparedStudy(study).problem("p").problem.target
        points = np.random.default_rng(0).uniform(0.05, 0.3, (POINTS, own.space.dim))
        for side, target in (("model", own), ("PyMC", adapted_target(PymcModel(theirs)))):
            works[f"{name}, density/{side}"] = _work(target.log_density, points)
            works[f"{name}, gradient/{side}"] = _work(target.with_gradient, points)
    return harness.nanoseconds(works, rounds=3)


def show(times):
    print(
        "| work | µs for each point, as a `model` | from PyMC | times as long |\n|---|--:|--:|--:|"
    )
    for name in (name.removesuffix("/model") for name in times if name.endswith("/model")):
        ours, theirs = (
            statistics.median(times[f"{name}/{side}"]) / 1000 for side in ("model", "PyMC")
        )
        print(
            f"| {name} | {ours:.2f} | {theirs:.2f} | "
            f"{harness.ratio(times, f'{name}/PyMC', f'{name}/model'):.1f} |"
        )


if __name__ == "__main__":
    harness.main("benchmarks.from_pymc", measure, show)
