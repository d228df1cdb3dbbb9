"""One regression, in each of the four languages."""

import json
from pathlib import Path

import numpy as np

from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy

PROGRAMS = Path(__file__).with_name("stan")
_RNG = np.random.default_rng(0)
_X = _RNG.normal(size=12).round(2)
DATA = {"x": _X.tolist(), "y": (1 + _X / 2 + _RNG.normal(size=12)).round(2).tolist()}
STAN_DATA = DATA | {"N": 12, "most": 1e9, "work": 0, "last": 1}

OURS = """
a ~ normal(0, 2); b[2] ~ normal(0, 1); sigma ~ lognormal(0, 0.5); p ~ beta(3, 4)
mu = a + (b[0] + p*b[1])*x
y ~ normal(mu, sigma)
"""
PYMC = f"""
import numpy as np
import pymc as pm

with pm.Model() as model:
    a, b = pm.Normal("a", 0, 2), pm.Normal("b", 0, 1, shape=2)
    sigma, p = pm.LogNormal("sigma", 0, 0.5), pm.Beta("p", 3, 4)
    mu = pm.Deterministic("mu", a + (b[0] + p * b[1]) * np.array({DATA["x"]}))
    pm.Normal("y", mu, sigma, observed={DATA["y"]})
"""
NUMPYRO = """
import numpyro
import numpyro.distributions as dist

def model(x, y=None):
    a = numpyro.sample("a", dist.Normal(0, 2))
    b = numpyro.sample("b", dist.Normal(0, 1).expand([2]))
    sigma = numpyro.sample("sigma", dist.LogNormal(0, 0.5))
    p = numpyro.sample("p", dist.Beta(3, 4))
    mu = numpyro.deterministic("mu", a + (b[0] + p * b[1]) * x)
    numpyro.sample("y", dist.Normal(mu, sigma), obs=y)
"""


def stan(program="regression", **changes):
    return {"stan": str(PROGRAMS / f"{program}.stan"), "data": STAN_DATA | changes}


def in_python(tool, text, folder, **more):
    (folder / f"{tool}_model.py").write_text(text)
    return {tool: f"{folder / f'{tool}_model.py'}:model", **more}


def regression(language, folder):
    if language == "stan":
        return stan()
    if language == "model":
        return {"model": OURS, "data": DATA}
    (folder / "data.json").write_text(json.dumps(DATA))
    text = PYMC if language == "pymc" else NUMPYRO
    return in_python(language, text, folder, data=str(folder / "data.json"))


def loaded(target, estimands=None, **settings):
    problem = {"target": target} | ({"estimands": estimands} if estimands else {})
    return load_study({"problems": {"p": problem}, **settings})


def problem_of(target, estimands=None):
    return PreparedStudy(loaded(target, estimands)).problem("p").problem
