"""Ways to run a cell, a study or the command, and the problems that many tests share."""

import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

import simpkg
from simpkg.cli import stages
from simpkg.execution.folder import Folder
from simpkg.judging.measures import measure
from simpkg.methods.block import run_block
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.truth.reference.setup import find_reference, reference_seed

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "simpkg"]
SIGMAS = 4.5

T3 = {"family": "t", "df": 3}
N21 = {"family": "normal", "loc": 2}
BUMP = "sqrt(x) * exp(-x^3) if x >= 0 else 0"
COS2 = {"log_density": "cos(x)^2", "support": ["-pi/2", "pi/2"]}
BOX = {"family": "uniform", "low": "-pi/2", "high": "pi/2"}
BETA = {"family": "beta", "a": 3, "b": 5}
COUNTS = {
    "prior": {"family": "lognormal", "mu": "log(4)", "sigma": 0.5},
    "log_likelihood": "sum(y*log(x) - x)",
    "data": {"y": [8, 3, 4, 3, 1, 7, 2, 6, 2, 7]},
}
DEFENSIVE = {"mixture": ["normal", "cauchy"], "weights": [0.9, 0.1]}


def normal(loc=0, scale=1):
    return {"family": "normal", "loc": loc, "scale": scale}


def bundled(name):
    return yaml.safe_load((ROOT / "config" / "studies" / f"{name}.yaml").read_text())


def study(target=T3, estimand="abs(x)", method="importance", proposal="cauchy", n=1000, **more):
    problems = {"p": {"target": target, "estimands": {"e": estimand}}}
    methods = method if isinstance(method, list) else [method]
    sweep = {"sample_sizes": n, "methods": methods, "proposals": {"g": proposal}}
    return {"name": "test", "seed": 1, "replicates": 40, **sweep, "problems": problems, **more}


class Case:
    """One cell and estimand, in this process."""

    def __init__(self, *args, **kwargs):
        self.study = load_study(study(*args, **kwargs))
        (self.cell,) = plan_cells(self.study)
        prepared_study = PreparedStudy(self.study)
        self.prepared, setup = prepared_study.problem("p"), prepared_study.set_up(self.cell)
        (self.estimand,) = self.prepared.estimands.values()
        self.refusal = next(iter(setup.refusals.values()), None)
        self.run = setup.runs[0] if setup.runs else None

    @property
    def method(self):
        assert self.run, self.refusal
        return self.run.method

    @property
    def truth(self):
        return self.prepared.theory.truth(self.estimand)

    @property
    def prediction(self):
        return self.method.predict(self.estimand)

    @property
    def coverage(self):
        return self.method.predict_coverage(self.estimand, self.prediction)

    @property
    def unit_variance(self):
        return self.prediction.variance * self.cell.n

    def simulate(self, replicates, truth=None):
        blocks, outcomes, failures = self.cell.blocks, [], []
        for block in range(blocks.count(replicates)):
            size = blocks.start(block + 1) - blocks.start(block)
            (outcome,) = run_block(self.method, [self.estimand], self.cell.generator(block), size)
            outcomes.append(outcome.columns)
            failures += outcome.failures.values()
        columns = {name: np.concatenate([own[name] for own in outcomes]) for name in outcomes[0]}
        truth = self.truth.value if truth is None else truth
        interval = columns["lower"], columns["upper"]
        found = measure(
            columns["estimate"], columns["se"], interval, math.nan if truth is None else truth
        )
        return Simulated(columns, failures, found)


@dataclass
class Simulated:
    columns: dict
    failures: list
    measures: dict

    def agrees(self, name, expected):
        """Within Monte Carlo error, for a measure or for the mean of a column."""
        if name in self.measures:
            value, error = self.measures[name], self.measures[f"{name}_mcse"]
        else:
            values = self.columns[name]
            value, error = values.mean(), values.std(ddof=1) / math.sqrt(len(values))
        if name.endswith("coverage"):
            error = math.sqrt(expected * (1 - expected) / self.measures["replicates"])
        assert abs(value - expected) <= SIGMAS * error, (name, value, expected, error)


def target_of(model, data=None, **more):
    described = {"model": model} | ({"data": data} if data else {}) | more
    return Case(described, "1", "self_normalized", "normal").prepared.problem.target


def reference_truths(target, **estimands):
    """By each estimand's name, from a reference run alone, with no cells."""
    source = study(target, method="monte_carlo")
    source["problems"]["p"]["estimands"] = estimands
    loaded = load_study(source)
    problem, prepared = loaded.problems["p"], PreparedStudy(loaded).problem("p")
    found = find_reference(prepared, list(prepared.estimands), reference_seed(problem, loaded.seed))
    keys = problem.estimand_keys
    return {name: found.truth(keys[name], one.constant) for name, one in problem.estimands.items()}


def run_here(source, out):
    """A whole study but for its report, without Snakemake."""
    stages.run_in_process(Folder(out), load_study(source))
    return simpkg.load(out)


def write(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8")
    return path


def command(*arguments, cwd=None, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def in_order(estimates):
    return estimates.sort_values(["cell", "estimand", "replicate"], ignore_index=True)


def stored_files(out):
    """The simulated work, with the time at which each file was written."""
    files = (Path(out) / ".simpkg" / "store" / "cells").glob("*/*.parquet")
    return {file: file.stat().st_mtime_ns for file in files}


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
