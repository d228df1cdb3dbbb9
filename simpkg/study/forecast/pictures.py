"""The numbers that the report draws: from small runs of their own, or a cell's first chains."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods import curves
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.means import Means
from simpkg.methods.estimation.draws import weigh
from simpkg.records import Record
from simpkg.samplers.diagnostics.chains import autocovariance
from simpkg.study.identity import digest
from simpkg.study.plan import Cell
from simpkg.study.prepared import PreparedStudy, goal_of
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.space import Space
from simpkg.theory.exact import Theory

_RUNS = 24
_CHAINS, _MOST_STEPS, _TRACED_STEPS, _LAGS = 8, 4000, 400, 100
_SCATTERED, _WEIGHED, _HEAVIEST, _VARIABLES = 400, 1000, 5, 3


def _densities(theory: Theory, proposal: Distribution) -> Record:
    x = curves.axis(theory, tail=0.001, margin=0.4)
    return {
        "x": x,
        "target": theory.geometry.log_density(x) - (theory.constant.log or 0.0),
        "proposal": proposal.logpdf(x),
    }


def _weighted_runs(
    theory: Theory,
    proposal: Distribution,
    estimands: dict[str, Estimand],
    self_normalized: bool,
    rng: np.random.Generator,
) -> Record:
    target = theory.target
    n = int(np.clip(2e5 / target.cost, 100, 10_000))
    draws = weigh(proposal.sample(rng, (_RUNS, n)), target, proposal)
    assert draws.weights is not None
    good = [
        row for row in range(_RUNS) if row not in draws.failures and draws.weights.total[row] > 0
    ]
    if not good:
        return {}
    scaled = draws.weights.scaled[good]
    unit = np.exp(draws.weights.shift[good] - draws.weights.shift[good].max())
    pooled = np.sort((scaled * unit[:, None]).ravel())[::-1]
    ranks = np.unique(np.geomspace(1, len(pooled), 90).astype(int))
    at = np.unique(np.geomspace(10, n, 150).astype(int))
    sizes = (
        np.cumsum(scaled, axis=1)[:, at - 1]
        if self_normalized
        else at * np.exp(-draws.weights.shift[good, None])
    )
    running: dict[str, Array] = {}
    for key, estimand in estimands.items():
        if isinstance(estimand, Means):
            sums = [
                np.cumsum(scaled * draws.values(h, {}, target)[good], axis=1)[:, at - 1]
                for h in estimand.parts
            ]
            means = np.stack(sums, axis=-1) / sizes[..., None]
            running[key] = estimand.combine(means.reshape(-1, len(sums)))[0].reshape(len(good), -1)
    tail = {"weight": pooled[ranks - 1] / pooled.mean(), "share": ranks / len(pooled)}
    return {"tail": tail, "at": at, "running": running, "self_normalized": self_normalized}


def _scatter(theory: Theory, proposal: Distribution, rng: np.random.Generator) -> Record:
    """Draws of the target and of the proposal, in the scalar variables first."""
    if (draws := theory.averages.under(proposal)) is None:
        return {}
    space = theory.target.space
    scalars = [slot.start for slot in space.slots.values() if slot.size is None]
    shown = list(dict.fromkeys([*scalars, *range(space.dim)]))[:_VARIABLES]
    x = proposal.sample(rng, (_WEIGHED,))
    log = theory.target.log_ratio(x, proposal)
    weights = np.nan_to_num(scipy.special.softmax(np.where(log < np.inf, log, -np.inf)))
    heaviest = np.argsort(-weights)[:_HEAVIEST]
    points = {
        "target": rng.choice(draws.x, _SCATTERED, p=draws.weights),
        "drawn": x[:_SCATTERED],
        "heaviest": x[heaviest],
    }
    return {name: own[:, shown].tolist() for name, own in points.items()} | {
        "names": [space.captions[k] for k in shown],
        "share": weights[heaviest].sum(),
    }


def method_picture(prepared_study: PreparedStudy, cell: Cell) -> Record:
    """By estimand key, or under "" where one run serves all the estimands."""
    found = {}
    for run in prepared_study.set_up(cell).runs[:3]:
        if picture := run.method.illustrate(np.random.default_rng(int(cell.stream, 16))):
            found[next(iter(run.estimands)) if run.alone else ""] = _rounded(picture)
    return found


def traces(x: Array, space: Space) -> Record:
    """The picture of a block of chains."""
    first = (x if x.ndim == 2 else x[..., 0])[:_CHAINS, :_MOST_STEPS]
    covariance = autocovariance(first).mean(axis=0)[:_LAGS]
    picture = {
        "kind": "chain",
        "variable": space.columns[0],
        "trace": first[:2, :_TRACED_STEPS],
        "autocorrelation": covariance / covariance[0],
    }
    return {"": _rounded(picture)}


def traces_key(cell: Cell) -> str:
    return digest("traces", cell.work)


def traces_again(prepared_study: PreparedStudy, cell: Cell) -> Record:
    """Where the job that ran the first block has not left them in the store."""
    for run in prepared_study.set_up(cell).runs:
        draws = run.method.draw(cell.generator(0), cell.blocks.start(1), cell.n)
        return traces(draws.x, run.method.target.space)
    return {}


def proposal_picture(prepared_study: PreparedStudy, cell: Cell, self_normalized: bool) -> Record:
    """Its density, its weights, and running estimates."""
    prepared = prepared_study.problem(cell.problem)
    rng = np.random.default_rng(int(cell.stream, 16))
    assert cell.proposal is not None
    theory, normalized = prepared.theory, prepared.problem.target.normalized
    goal = goal_of(cell.entry(prepared_study.study).kind, normalized)
    proposal, _ = prepared.proposal(cell.proposal, goal, next(iter(prepared.estimands.values())))
    self_normalized = self_normalized or not normalized
    found = _rounded(_weighted_runs(theory, proposal, prepared.estimands, self_normalized, rng))
    if prepared.spec.dim > 1:
        return found | {"scatter": _scatter(theory, proposal, rng)}
    return found | {"densities": _densities(theory, proposal)}


def if_possible(picture: Callable[[PreparedStudy], Record], prepared: PreparedStudy) -> Record:
    """A case that is skipped or fails has no picture. Its cell says why."""
    try:
        with np.errstate(all="ignore"):
            return picture(prepared)
    except (NotApplicable, CellFailure):
        return {}


def _rounded(value: Any) -> Any:
    """Enough digits to draw with, relative to the spread of the values."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if (
        isinstance(value, np.ndarray)
        and value.ndim == 2
        and (spread := np.nanmedian(np.abs(value - np.nanmedian(value)))) > 1e-200
    ):
        return value.round(4 - int(np.log10(min(spread, 1e200))))
    return value
