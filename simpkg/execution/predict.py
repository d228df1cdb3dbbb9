"""Everything that is computed about a study besides its replicates, as notes for the store."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from simpkg.arrays import Spec
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods import method_class, pictures
from simpkg.methods.base import Method
from simpkg.problems.estimands import Constant, Quantile
from simpkg.study.identity import digest, meaning
from simpkg.study.plan import Cell, dimensions, estimand_keys, method_entry, problem_key
from simpkg.study.prepared import PreparedStudy, goal_of
from simpkg.theory.search import WEIGHTED, suggest
from simpkg.theory.truth import Truth
from simpkg.theory.variance import Prediction, predict_average

ILLUSTRATED_PROBLEMS = 12
ILLUSTRATED_PROPOSALS = 8
_ILLUSTRATED_CELLS = 16


@dataclass(frozen=True)
class TheoryTask:
    kind: str
    problem: str
    subject: Any  # a cell, a proposal's name, or nothing
    key: str
    seconds: float  # a guess, for packing jobs
    compute: Callable[[PreparedStudy], Any]
    failed: Callable[[str], Any] = lambda reason: {}  # stands in after an unexpected error


def _no_truths(keys: Iterable[str], reason: str) -> Spec:
    unknown = Truth(note=f"Theory failed: {reason}", exists=None)
    return dict.fromkeys(keys, asdict(unknown) | {"direct_variance": None})


def _no_predictions(keys: Iterable[str], reason: str) -> Spec:
    return dict.fromkeys(keys, asdict(Prediction(undecided=True, note=reason.rstrip("."))))


def truths(problem: str, prepared_study: PreparedStudy) -> Spec:
    prepared, found = prepared_study.problem(problem), {}
    for key, estimand in prepared.estimands.items():
        direct = (
            None if isinstance(estimand, Constant) else predict_average(prepared.theory, estimand)
        )
        found[key] = asdict(prepared.theory.truth(estimand)) | {
            "direct_variance": direct and direct.variance
        }
        theory, alone = prepared.theory.reduced(estimand) or (prepared.theory, estimand)
        influence = theory.influence(alone)
        if isinstance(estimand, Quantile) and influence:
            found[key]["density"] = -1 / influence.terms[0][0]
    return found


def reference(problem: str, keys: list[str], seed: str, prepared_study: PreparedStudy) -> Spec:
    from simpkg.execution.reference import reference_truths

    prepared = prepared_study.problem(problem)
    known = {key: prepared.theory.truth(prepared.estimands[key]) for key in keys}
    wanted = {
        key: prepared.estimands[key]
        for key, truth in known.items()
        if truth.value is None and truth.exists is not False
    }
    found = (
        reference_truths(prepared, wanted, np.random.default_rng(int(seed, 16))) if wanted else {}
    )
    return {key: asdict(truth) for key, truth in found.items()}


def predictions(cell: Cell, prepared_study: PreparedStudy) -> Spec:
    setup = prepared_study.set_up(cell)
    found: Spec = {key: {"refusal": refusal} for key, refusal in setup.refusals.items()}
    for run in setup.runs:
        found |= {
            key: asdict(run.method.predict(one)) | {"chosen": run.chosen}
            for key, one in run.estimands.items()
        }
    return found


def suggestion(problem: str, key: str, goal: str, prepared_study: PreparedStudy) -> Spec:
    prepared = prepared_study.problem(problem)
    target = prepared.spec["target"]
    family = target["base"] if "factor" not in target and "python" not in target["base"] else None
    choice = suggest(prepared.theory, goal, prepared.estimands[key], family)
    return asdict(choice) if choice else {}


def _method_picture(cell: Cell, prepared_study: PreparedStudy) -> Spec:
    found = {}
    for run in prepared_study.set_up(cell).runs[:3]:
        if picture := run.method.illustrate(np.random.default_rng(int(cell.stream, 16))):
            found[next(iter(run.estimands)) if run.alone else ""] = picture
    return found


def _proposal_picture(cell: Cell, self_normalized: bool, prepared_study: PreparedStudy) -> Spec:
    prepared, rng = (
        prepared_study.problem(cell.problem),
        np.random.default_rng(int(cell.stream, 16)),
    )
    assert cell.proposal is not None
    goal = goal_of(
        method_class(method_entry(prepared_study.study, cell)["method"]),
        prepared.problem.target.normalized,
    )
    proposal = prepared.proposal(cell.proposal, goal, next(iter(prepared.estimands.values())))[0]
    self_normalized = self_normalized or not prepared.problem.target.normalized
    found = pictures.weighted_runs(
        prepared.theory, proposal, prepared.estimands, self_normalized, rng
    )
    return found | (
        {"densities": pictures.densities(prepared.theory, proposal)}
        if prepared.problem.space.dim == 1
        else {}
    )


def _optional(picture: Callable[[PreparedStudy], Spec], prepared_study: PreparedStudy) -> Spec:
    """A case that is skipped or fails has no picture. Its cell says why."""
    try:
        with np.errstate(all="ignore"):
            return _rounded(picture(prepared_study))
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


def plan_theory(study: Spec, cells: list[Cell]) -> list[TheoryTask]:
    by_problem: dict[str, list[Cell]] = {name: [] for name in study["problems"]}
    for cell in cells:
        by_problem[cell.problem].append(cell)
    notes: list[TheoryTask] = []
    for index, (name, own) in enumerate(by_problem.items()):
        notes += _theory_notes(study, name, own) if own else []
        if own and index < ILLUSTRATED_PROBLEMS:
            notes += _picture_notes(study, name, own)
    return notes


def _theory_notes(study: Spec, name: str, cells: list[Cell]) -> Iterator[TheoryTask]:
    problem = study["problems"][name]
    key, keys, dim = problem_key(problem), estimand_keys(problem), dimensions(problem)
    integrals = (1.5 if dim == 2 else 0.02) * len(keys)
    yield TheoryTask(
        "truths",
        name,
        None,
        digest("truths", key),
        2 * integrals,
        partial(truths, name),
        partial(_no_truths, keys.values()),
    )
    lacking = sorted(
        {keys[label] for label, spec in problem["estimands"].items() if "truth" not in spec}
    )
    if dim > 1 and lacking and problem["reference"]:
        seed = digest("reference", study["seed"], meaning(problem["target"], False))
        yield TheoryTask(
            "reference",
            name,
            None,
            digest(seed, key, lacking),
            10.0,
            partial(reference, name, lacking, seed),
            partial(_no_truths, lacking),
        )
    seen = set()
    for cell in sorted(cells, key=lambda cell: cell.proposal or ""):
        seconds = 0.002 + integrals * ((cell.proposal, cell.method) not in seen)
        seen.add((cell.proposal, cell.method))
        yield TheoryTask(
            "predictions",
            name,
            cell,
            digest("predictions", cell.work),
            seconds,
            partial(predictions, cell),
            partial(_no_predictions, keys.values()),
        )


def _picture_notes(study: Spec, name: str, cells: list[Cell]) -> Iterator[TheoryTask]:
    problem = study["problems"][name]
    kinds = {entry["label"]: method_class(entry["method"]) for entry in problem["methods"]}
    largest = [
        cell
        for cell in cells
        if cell.n == problem["sample_sizes"][-1] and cell.ratio in (None, problem["ratios"][0])
    ]
    names = sorted(problem["proposals"])
    shown = {None, *names[:: -(-len(names) // ILLUSTRATED_PROPOSALS) or 1]}
    largest = sorted(
        (cell for cell in largest if cell.proposal in shown),
        key=lambda cell: (cell.proposal or "", cell.method),
    )
    for cell in [
        cell for cell in largest if kinds[cell.method].illustrate is not Method.illustrate
    ][:_ILLUSTRATED_CELLS]:
        yield TheoryTask(
            "method_picture",
            name,
            cell,
            digest("method", cell.work),
            0.1,
            partial(_optional, partial(_method_picture, cell)),
        )
    self_normalized = not any(kind.goal == WEIGHTED for kind in kinds.values())
    for cell in {cell.proposal: cell for cell in largest if kinds[cell.method].goal}.values():
        compute = partial(_optional, partial(_proposal_picture, cell, self_normalized))
        yield TheoryTask(
            "proposal_picture",
            name,
            cell,
            digest("proposal", cell.work, self_normalized),
            0.1,
            compute,
        )
