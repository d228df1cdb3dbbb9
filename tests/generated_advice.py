"""Studies that go wrong in ways that are drawn at random, and a user who follows the advice."""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from simpkg.report.analysis.next_steps import Cause
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.remedies import with_remedies
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from tests.helpers import normal, run_here, study

REPLICATES = 400


def _between(rng, low, high):
    return round(float(rng.uniform(low, high)), 2)


def _weighted(rng):
    return str(rng.choice(["importance", "self_normalized"]))


def light_tails(rng):
    target = {"family": "t", "df": _between(rng, 3, 8)}
    estimand = ["abs(x)", "x > 0.4", {"quantile": 0.9}][rng.integers(3)]
    return study(target, estimand, _weighted(rng), normal(0, _between(rng, 0.5, 1)))


def pole(rng):
    estimand = f"abs(x - {_between(rng, 0.2, 2)})^-{_between(rng, 0.5, 0.8)}"
    target = ["normal", "logistic", {"family": "gamma", "shape": 2}][rng.integers(3)]
    return study(target, estimand, _weighted(rng), "cauchy")


def missed_support(rng):
    box = {"family": "uniform", "low": -_between(rng, 0.5, 1.5), "high": _between(rng, 0, 0.4)}
    return study("normal", ["x^2", "x > 0.41"][rng.integers(2)], _weighted(rng), box)


def skewed(rng):
    if rng.random() < 0.5:
        return study("normal", f"x > {_between(rng, 2, 2.3)}", "monte_carlo", n=100)
    target = {"family": "gamma", "shape": _between(rng, 0.03, 0.12)}
    return study(target, "x", "monte_carlo", n=int(rng.integers(20, 50)))


def rare(rng):
    if (dim := int(rng.integers(1, 5))) == 4:
        counts = {"family": "poisson", "rate": _between(rng, 1, 1.5)}
        return study(counts, "x > 5", "monte_carlo", n=50)
    level = round(_between(rng, 3.8, 5.5) * dim**0.5, 2)
    if dim == 1:
        return study("normal", f"x > {level}", "monte_carlo", n=500)
    return study({"family": "normal", "dim": dim}, f"sum(x) > {level}", "monte_carlo", n=500)


def short_chain(rng):
    return study("normal", "x", "metropolis", normal(0, _between(rng, 0.2, 0.4)), n=100)


def naive_resampling(rng):
    method = {"method": "sir", "interval": "naive"}
    return study("normal", "x", method, normal(0, _between(rng, 1.5, 3)), n=300, ratios=1)


def no_variance(rng):
    return study({"family": "t", "df": _between(rng, 2.2, 3.8)}, "x^2", "monte_carlo", n=500)


def sound(rng):
    """Its advice is the n for a standard error of 1%."""
    target = normal(_between(rng, 1, 3))
    if rng.random() < 0.5:
        return study(target, "x^2", "quasi_importance", normal(1, 2.5), n=[64, 1024])
    if rng.random() < 0.5:
        return study(target, "x^2", "monte_carlo")
    density = {"log_density": f"-x^2/2 - {_between(rng, 20, 90)}"}
    return study(density, {"log_normalizing_constant": True}, "self_normalized", "cauchy")


KINDS = (
    *(light_tails, pole, missed_support, skewed, rare),
    *(short_chain, naive_resampling, no_variance, sound),
)


def answered(source, folder):
    published = PublishedStudy(run_here(source, folder).path)
    (question,) = questions(published, with_remedies(published, summarize(published)))
    return question.answers[0]


def with_step(source, step):
    """The study, changed as the step says. None if it names no change."""
    new = copy.deepcopy(source)
    problem = new["problems"]["p"]
    if step.cause is Cause.NO_VARIANCE:
        problem["estimands"]["e"] = {"quantile": 0.5, "of": problem["estimands"]["e"]}
    if step.proposal:
        new["proposals"] = {"g": yaml.safe_load(step.proposal)}
    if step.options:
        new["methods"] = [{"method": step.cell.algorithm, **step.options}]
    if step.methods:
        new["methods"] = list(step.methods[:1])
    if step.cause is Cause.RARE_EVENT:
        del new["proposals"]
    new["sample_sizes"] = step.n or new["sample_sizes"]
    return None if new == source else new


@dataclass(frozen=True)
class Followed:
    kind: str
    advice: str
    helped: bool | None  # None where there was nothing to follow
    outcome: str = ""


def follow(seed, folder):
    """Advice has helped if the cell is no longer flagged, or has the error that was promised."""
    kind, folder = KINDS[seed % len(KINDS)], Path(folder)
    source = kind(np.random.default_rng(seed)) | {"seed": seed, "replicates": REPLICATES}
    before = answered(source, folder / "before")
    if precision := before.precision:
        if precision.reached:
            return Followed(kind.__name__, str(precision), None)
        (row,) = answered(source | {"sample_sizes": precision.n}, folder / "after").hardest
        error = row.empirical_se / (1 if precision.of_logarithm else abs(row.truth))
        # An sd of 400 replicates is within 16%, and doubling Sobol points can divide it by 4.
        return Followed(kind.__name__, str(precision), 0.0025 < error < 0.0116, f"{error:.2%}")
    if not (changed := before.step and with_step(source, before.step)):
        return Followed(kind.__name__, before.instead, None)
    (row,) = answered(changed, folder / "after").hardest
    return Followed(
        kind.__name__, str(before.step), row.outcome in ("trusted", "undetermined"), row.outcome
    )
