"""Pack a plan into jobs of about equal cost, and say what each needs."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from simpkg.execution.tasks import TheoryTask
from simpkg.labels import size_of
from simpkg.methods.base import BLOCK_VALUES
from simpkg.phrases import first_few
from simpkg.records import Recorded
from simpkg.study.costs import cell_seconds
from simpkg.study.plan import Cell
from simpkg.study.resolved import Study

_SHORTEST_JOB = 4.0  # seconds; starting one costs a good part of a second
_MOST_JOBS = 1000
_MOST_NAMED, _LONGEST_WORD = 4, 24


@dataclass(frozen=True)
class BlockTask(Recorded):
    """The blocks of a cell from `first` up to `end`."""

    cell: Cell
    first: int
    end: int
    seconds: float


def _listed(names: Iterable[str]) -> str:
    return first_few(list(dict.fromkeys(names)), _MOST_NAMED)


@dataclass(frozen=True)
class Job:
    """It has tasks of one kind or the other."""

    blocks: tuple[BlockTask, ...] = ()
    theory: tuple[TheoryTask, ...] = ()
    megabytes: int = 1200

    @property
    def seconds(self) -> float:
        return sum(one.seconds for one in self.blocks) + sum(one.seconds for one in self.theory)

    @property
    def minutes(self) -> int:
        """Generous, since the cost of users' code is a guess. A job that runs out resumes."""
        return 10 + math.ceil(self.seconds / 10)

    @property
    def problems(self) -> list[str]:
        names = [*(one.problem for one in self.theory), *(one.cell.problem for one in self.blocks)]
        return list(dict.fromkeys(names))

    @property
    def message(self) -> str:
        cells = [task.cell for task in self.blocks] + [one.cell for one in self.theory if one.cell]
        methods = f", with {_listed(cell.method for cell in cells)}" if cells else ""
        return f"{'Simulating' if self.blocks else 'Theory for'} {_listed(self.problems)}{methods}"


def named(rule: str, jobs: list[Job]) -> dict[str, Job]:
    """Each under a name such as `simulate-t3.2`, which is safe for a file and for a shell."""
    found: dict[str, Job] = {}
    counts: Counter[str] = Counter()
    for job in jobs:
        words = [re.sub(r"\W+", "_", name).strip("_")[:_LONGEST_WORD] for name in job.problems]
        problems = "+".join(words) if len(words) < 3 else f"{words[0]}..{words[-1]}"
        counts[problems.casefold()] += 1  # some file systems ignore case
        found[f"{rule}-{problems}.{counts[problems.casefold()]}"] = job
    return found


def _megabytes(study: Study, cell: Cell) -> int:
    problem, entry = study.problems[cell.problem], cell.entry(study)
    held = cell.blocks.most * entry.draws_per_replicate(cell.n, cell.ratio) * problem.dim
    if entry.kind.streams and not problem.has_quantile:
        held = BLOCK_VALUES
    data = sum(size_of(column) for column in problem.data.values())
    return 600 + int((80 * held + 100 * data) / 1e6)


def _job_seconds(total: float) -> float:
    """The number of jobs grows as the root of the work: tens for minutes, hundreds for days."""
    return max(_SHORTEST_JOB, math.sqrt(total) / 1.5, total / _MOST_JOBS)


def pack_cells(study: Study, cells: list[Cell]) -> list[Job]:
    position = {name: index for index, name in enumerate(study.problems)}
    # In this order neighbours share their set-up, and the same work under two names runs once.
    cells = sorted(cells, key=lambda cell: (position[cell.problem], cell.proposal or ""))
    cells = list({cell.work: cell for cell in cells}.values())
    costs = [cell_seconds(study, cell) for cell in cells]
    size, filled = _job_seconds(sum(costs)), math.inf
    packed: list[list[BlockTask]] = []
    for cell, seconds in zip(cells, costs, strict=True):
        blocks, first = cell.blocks.count(study.replicates), 0
        rate = seconds / cell.blocks.start(blocks)
        while first < blocks:
            if filled > 0.9 * size:
                packed.append([])
                filled = 0.0
            start = cell.blocks.start(first)
            room = int((size - filled) / rate) if seconds > size / 4 else study.replicates
            end = min(cell.blocks.holding(start + room) + 1, blocks)
            packed[-1].append(BlockTask(cell, first, end, rate * (cell.blocks.start(end) - start)))
            filled, first = filled + packed[-1][-1].seconds, end
    return [
        Job(blocks=tuple(tasks), megabytes=max(_megabytes(study, task.cell) for task in tasks))
        for tasks in packed
    ]


def pack_theory(tasks: list[TheoryTask]) -> list[Job]:
    size, filled = _job_seconds(sum(task.seconds for task in tasks)), math.inf
    packed: list[list[TheoryTask]] = []
    for task in tasks:
        if filled > size:
            packed.append([])
            filled = 0.0
        packed[-1].append(task)
        filled += task.seconds
    return [Job(theory=tuple(own)) for own in packed]
