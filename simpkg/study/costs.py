"""How long a cell will take, guessed from the resolved study alone."""

from simpkg.study.plan import TYPICAL_BATCHES, Cell, blocks_of
from simpkg.study.resolved import MethodEntry, ProblemSpec, Study

_CELL_SECONDS, _BLOCK_SECONDS = 0.004, 0.0004


def replicate_seconds(
    problem: ProblemSpec, entry: MethodEntry, n: int, ratio: float | None, acceptance: float = 0.0
) -> float:
    kind = entry.kind
    estimands = len(problem.estimands)
    blocks = blocks_of(problem, entry, n, ratio)
    draws = entry.draws_per_replicate(n, ratio) * problem.evaluations_per_draw(entry)
    draws *= TYPICAL_BATCHES if entry.options.stop else 1
    nanoseconds = kind.draw_nanoseconds(problem.dim, problem.cost, problem.gradient_effort)
    nanoseconds += kind.step_nanoseconds / min(blocks.first, blocks.most)
    if kind.rejects and entry.uses_proposal and acceptance > 0:
        nanoseconds *= 0.5 / acceptance
    runs = estimands if entry.runs_for_each_estimand else 1
    estimating = n * (estimands - runs) * kind.estimate_nanoseconds
    return 1e-9 * (runs * (draws * nanoseconds + kind.replicate_nanoseconds) + estimating)


def cell_seconds(study: Study, cell: Cell, replicates: int, acceptance: float = 0.0) -> float:
    problem, blocks = study.problems[cell.problem], cell.blocks.count(replicates)
    each = replicate_seconds(problem, cell.entry(study), cell.n, cell.ratio, acceptance)
    return _CELL_SECONDS + blocks * _BLOCK_SECONDS + cell.blocks.start(blocks) * each
