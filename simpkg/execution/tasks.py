"""The work on a study besides its replicates, as tasks whose results the store keeps."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal

from simpkg.errors import CellFailure, NotApplicable
from simpkg.execution.store import Store
from simpkg.methods.base import Method
from simpkg.methods.chains.base import Chain
from simpkg.records import Record
from simpkg.study.budget import TRUTH_SHARE
from simpkg.study.forecast import pictures
from simpkg.study.forecast.predictions import Forecast, forecasts
from simpkg.study.forecast.rows import CellRow
from simpkg.study.identity import digest, meaning
from simpkg.study.plan import Cell
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import ProblemSpec, Study
from simpkg.theory.exact import Truth
from simpkg.theory.prediction import Prediction
from simpkg.theory.proposals.search import WEIGHTED
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.run import Places
from simpkg.truth.reference.setup import find_reference, reference_seed, scout, scouted_proposals
from simpkg.truth.sources import theory_truths

ILLUSTRATED_PROBLEMS = 12
ILLUSTRATED_PROPOSALS = 8
_ILLUSTRATED_CELLS = 16
_FIT_SECONDS = 2.0
_REFERENCE_SECONDS, _REFERENCE_EVALUATIONS = 5.0, 1e5


@dataclass(frozen=True)
class TheoryTask:
    kind: Literal[
        "fit",
        "truths",
        "reference",
        "scouting",
        "forecasts",
        "method_picture",
        "proposal_picture",
    ]
    problem: str
    key: str
    seconds: float  # a guess, for packing jobs
    compute: Callable[[PreparedStudy], Record]
    failed: Callable[[str], Record] = lambda reason: {}  # stands in after an unexpected error
    cell: Cell | None = None

    @property
    def simulates(self) -> bool:
        return self.kind not in ("truths", "forecasts")


def _records(found: Mapping[str, Any]) -> Record:
    return {key: asdict(value) for key, value in found.items()}


def _no_truths(keys: Iterable[str], reason: str) -> Record:
    return _records(dict.fromkeys(keys, Truth(note=f"Theory failed: {reason}", exists=None)))


def _no_forecasts(keys: Iterable[str], reason: str) -> Record:
    unknown = Forecast(Prediction(undecided=True, note=reason.rstrip(".")))
    return _records(dict.fromkeys(keys, unknown))


def illustrated_problems(study: Study) -> list[str]:
    """Where a sweep's verdicts change is not known yet, so only its last member is illustrated."""
    return [members[-1] for members in study.groups.values()][:ILLUSTRATED_PROBLEMS]


def theory_tasks(study: Study, cells: list[Cell], with_pictures: bool) -> list[TheoryTask]:
    """The work of the rule `predict`, for the cells of one problem."""
    name = cells[0].problem
    problem = study.problems[name]
    tasks = [*_truth_tasks(name, problem, study.seed), *_forecast_tasks(problem, cells)]
    return [*tasks, *picture_tasks(problem, cells)] if with_pictures else tasks


def plan_theory(study: Study, cells: list[Cell]) -> list[TheoryTask]:
    illustrated = illustrated_problems(study)
    return [
        task
        for name, own in itertools.groupby(cells, lambda cell: cell.problem)
        for task in theory_tasks(study, list(own), name in illustrated)
    ]


def _integral_seconds(problem: ProblemSpec) -> float:
    return (1.5 if problem.dim == 2 else 0.02) * len(problem.estimands)


def _fit(name: str, prepared: PreparedStudy) -> Record:
    """The pilot saves its own fit. That of an improper target would be lost time."""
    theory = prepared.problem(name).theory
    with contextlib.suppress(NotApplicable, CellFailure):  # whatever needs the fit says why
        if theory.geometry.peaks and (theory.target.base or not theory.existence.of_mass()):
            return {"efficiency": theory.pilot.pool.efficiency}
    return {}


def fit_task(name: str, problem: ProblemSpec) -> TheoryTask | None:
    if problem.dim == 1 or problem.target.is_exact:
        return None
    key = digest("fit", problem.target_key)
    return TheoryTask("fit", name, key, _FIT_SECONDS, partial(_fit, name))


def _truth_tasks(name: str, problem: ProblemSpec, study_seed: int) -> Iterator[TheoryTask]:
    keys = problem.estimand_keys
    yield TheoryTask(
        "truths",
        name,
        digest("truths", problem.key),
        2 * _integral_seconds(problem),
        lambda prepared: _records(theory_truths(prepared.problem(name))),
        partial(_no_truths, keys.values()),
    )
    if reference := reference_task(name, problem, study_seed):
        yield reference
        proposals = scouted_proposals([one.distribution for one in problem.proposals.values()])
        starts = [entry.options.record().get("start") for entry in problem.methods]
        if proposals or any(start is not None for start in starts):
            places = (
                [meaning(one.record()) for one in proposals],
                [one for one in starts if one is not None],
            )
            yield TheoryTask(
                "scouting",
                name,
                digest("scouting", problem.key, places),
                0.5,
                lambda prepared: {"modes": scout(prepared.problem(name))},
            )


def reference_task(
    name: str, problem: ProblemSpec, study_seed: int, hints: Places = ()
) -> TheoryTask | None:
    keys, chosen = problem.estimand_keys, problem.reference
    lacking = sorted({keys[label] for label, one in problem.estimands.items() if one.truth is None})
    if problem.dim == 1 or not lacking or not chosen:
        return None
    choice: Any = chosen if isinstance(chosen, bool) else chosen.record()
    if not isinstance(chosen, bool) and chosen.proposal:
        choice = choice | {"proposal": problem.proposals[chosen.proposal].distribution.record()}
    seed = reference_seed(problem, study_seed)
    seconds = _REFERENCE_SECONDS + _REFERENCE_EVALUATIONS * 1e-8 * problem.cost
    return TheoryTask(
        "reference",
        name,
        digest(seed, problem.key, lacking, meaning(choice), hints, problem.budget),
        min(seconds, TRUTH_SHARE * (problem.budget or math.inf)),
        lambda prepared: asdict(find_reference(prepared.problem(name), lacking, seed, hints)),
        lambda why: asdict(
            Reference(failures=dict.fromkeys(lacking, f"The reference failed: {why}"))
        ),
    )


def _forecast_tasks(problem: ProblemSpec, cells: list[Cell]) -> Iterator[TheoryTask]:
    def compute(cell: Cell, prepared: PreparedStudy) -> Record:
        return _records(forecasts(prepared.set_up(cell)))

    seen = set()
    for cell in sorted(cells, key=lambda cell: cell.proposal or ""):
        first = (cell.proposal, cell.method) not in seen  # the others reuse its integrals
        seen.add((cell.proposal, cell.method))
        yield TheoryTask(
            "forecasts",
            cell.problem,
            digest("forecasts", cell.work),
            0.002 + (_integral_seconds(problem) if first else 0.0),
            partial(compute, cell),
            partial(_no_forecasts, problem.estimand_keys.values()),
            cell,
        )


def picture_order(cell: Cell | CellRow) -> tuple[str, str]:
    return cell.proposal or "", cell.method


def _pictured_cells(problem: ProblemSpec, cells: list[Cell]) -> list[Cell]:
    """Those at the largest n and the first m/n, for a selection of the proposals."""
    names = sorted(problem.proposals)
    shown = {None, *names[:: -(-len(names) // ILLUSTRATED_PROPOSALS) or 1]}
    return [
        cell
        for cell in sorted(cells, key=picture_order)
        if cell.n == problem.sample_sizes[-1]
        and cell.ratio in (None, problem.ratios[0])
        and cell.proposal in shown
    ]


def traced_cells(problem: ProblemSpec, cells: list[Cell]) -> list[Cell]:
    """The cells whose chains the report shows."""
    pictured = _pictured_cells(problem, cells)
    chains = [one for one in pictured if issubclass(problem.method(one.method).kind, Chain)]
    return chains[:_ILLUSTRATED_CELLS]


def traces_of(prepared: PreparedStudy, store: Store, cell: Cell) -> Record:
    """The picture of a cell's first chains, which is saved when they are drawn."""
    again = partial(pictures.if_possible, partial(pictures.traces_again, cell=cell), prepared)
    return store.remember(pictures.traces_key(cell), again, lambda reason: {})


def picture_tasks(problem: ProblemSpec, cells: list[Cell]) -> Iterator[TheoryTask]:
    def task(kind: Any, cell: Cell, picture: Callable[..., Record], **more: bool) -> TheoryTask:
        compute = partial(pictures.if_possible, partial(picture, cell=cell, **more))
        return TheoryTask(
            kind, cell.problem, digest(kind, cell.work, more), 0.1, compute, cell=cell
        )

    kinds = {entry.label: entry.kind for entry in problem.methods}
    largest = _pictured_cells(problem, cells)
    illustrated = [one for one in largest if kinds[one.method].illustrate is not Method.illustrate]
    for cell in illustrated[:_ILLUSTRATED_CELLS]:
        yield task("method_picture", cell, pictures.method_picture)
    plain = any(kind.goal == WEIGHTED for kind in kinds.values())
    for cell in {
        cell.proposal: cell for cell in largest if kinds[cell.method].goal and cell.proposal
    }.values():
        yield task("proposal_picture", cell, pictures.proposal_picture, self_normalized=not plain)
