"""How long a cell will take, guessed from the study alone and never from a clock."""

from simpkg.study.plan import TYPICAL_BATCHES, Cell
from simpkg.study.resolved import Study

_CELL_SECONDS, _BLOCK_SECONDS = 0.004, 0.0004


def replicate_seconds(study: Study, cell: Cell, acceptance: float | None = None) -> float:
    problem, entry = study.problems[cell.problem], cell.entry(study)
    kind, estimands = entry.kind, len(problem.estimands)
    draws = entry.draws_per_replicate(cell.n, cell.ratio)
    draws *= TYPICAL_BATCHES if entry.options.stop else 1
    nanoseconds = kind.nanoseconds + 25 * (problem.dim - 1)
    nanoseconds += 10 * (problem.cost - 1) * kind.uses_proposal
    nanoseconds += kind.step_nanoseconds / min(cell.blocks.first, cell.blocks.most)
    if kind.rejects and entry.uses_proposal and acceptance and acceptance > 0:
        nanoseconds *= 0.5 / acceptance
    runs = estimands if entry.runs_for_each_estimand else 1 + 0.15 * (estimands - 1)
    return 1e-9 * runs * (draws * nanoseconds + kind.replicate_nanoseconds)


def cell_seconds(study: Study, cell: Cell, acceptance: float | None = None) -> float:
    blocks = cell.blocks.count(study.replicates)
    simulating = cell.blocks.start(blocks) * replicate_seconds(study, cell, acceptance)
    return _CELL_SECONDS + blocks * _BLOCK_SECONDS + simulating
