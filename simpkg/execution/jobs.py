"""Pack a plan into jobs of about equal cost, and say what each needs."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from simpkg.execution.tasks import TheoryTask
from simpkg.labels import size_of
from simpkg.methods.base import BLOCK_VALUES
from simpkg.phrases import first_few
from simpkg.records import Recorded
from simpkg.study.costs import cell_seconds
from simpkg.study.looks import judged_looks
from simpkg.study.plan import Cell
from simpkg.study.resolved import Study

T = TypeVar("T")
_SHORTEST_JOB = 4.0  # seconds; starting one costs a good part of a second
_MOST_JOBS = 1000
_MOST_NAMED, _LONGEST_WORD = 4, 24
# With its compiler, since a node may have to build the model again.
_TOOL_MEGABYTES = {"stan": 2500, "pymc": 1000, "numpyro": 1000}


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
    """It has work of only one of these three kinds."""

    blocks: tuple[BlockTask, ...] = ()
    theory: tuple[TheoryTask, ...] = ()
    settles: tuple[str, ...] = ()  # problems
    megabytes: int = 1200
    settling_seconds: float = 0.0

    @property
    def seconds(self) -> float:
        planned = [one.seconds for one in self.blocks] + [one.seconds for one in self.theory]
        return sum(planned) + self.settling_seconds

    @property
    def minutes(self) -> int:
        """Generous, since the cost of users' code is a guess. A job that runs out resumes."""
        return 10 + math.ceil(self.seconds / 10)

    @cached_property
    def problems(self) -> list[str]:
        names = [*(one.problem for one in self.theory), *(one.cell.problem for one in self.blocks)]
        return list(dict.fromkeys([*names, *self.settles]))

    @property
    def message(self) -> str:
        if self.settles:
            return f"Settling the truths and verdicts of {_listed(self.settles)}"
        if self.theory and self.theory[0].kind == "fit":
            return f"Finding the modes of {_listed(self.problems)}, and fitting a pilot"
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


def tool_megabytes(study: Study, problems: Iterable[str]) -> int:
    """The memory that other tools' models take, beyond a job's own."""
    tools = {study.problems[name].target.tool for name in problems}
    return sum(_TOOL_MEGABYTES[tool] for tool in tools if tool)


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
    costs = [cell_seconds(study, cell, cell.first_replicates(study)) for cell in cells]
    size, filled = _job_seconds(sum(costs)), math.inf
    packed: list[list[BlockTask]] = []
    for cell, seconds in zip(cells, costs, strict=True):
        replicates = cell.first_replicates(study)
        blocks, first = cell.blocks.count(replicates), 0
        rate = seconds / cell.blocks.start(blocks)
        while first < blocks:
            if filled > 0.9 * size:
                packed.append([])
                filled = 0.0
            start = cell.blocks.start(first)
            room = int((size - filled) / rate) if seconds > size / 4 else replicates
            end = min(cell.blocks.holding(start + room) + 1, blocks)
            packed[-1].append(BlockTask(cell, first, end, rate * (cell.blocks.start(end) - start)))
            filled, first = filled + packed[-1][-1].seconds, end
    return [
        Job(blocks=tuple(tasks), megabytes=max(_megabytes(study, task.cell) for task in tasks))
        for tasks in packed
    ]


def _packed(items: Iterable[T], seconds: Callable[[T], float]) -> list[list[T]]:
    items = list(items)
    size, filled = _job_seconds(sum(map(seconds, items))), math.inf
    packed: list[list[T]] = []
    for item in items:
        if filled > size:
            packed.append([])
            filled = 0.0
        packed[-1].append(item)
        filled += seconds(item)
    return packed


def pack_theory(study: Study, tasks: list[TheoryTask]) -> list[Job]:
    """Beyond quadrature, a problem's tasks rest on the same checks and draws, and stay together."""

    def bundle(task: TheoryTask) -> object:
        return task.problem if study.problems[task.problem].dim > 2 else task

    bundles = (list(own) for _, own in itertools.groupby(tasks, bundle))
    packed = _packed(bundles, lambda own: sum(task.seconds for task in own))
    return [Job(theory=tuple(task for own in job for task in own)) for job in packed]


def pack_settling(study: Study, cells: list[Cell], tasks: list[TheoryTask]) -> list[Job]:
    """For the problems whose reference may be lengthened, or whose cells may go on."""
    seconds = {task.problem: task.seconds for task in tasks if task.kind == "reference"}
    megabytes: dict[str, int] = {}
    for cell in cells:
        if study.problems[cell.problem].sequential:
            most = cell_seconds(study, cell, judged_looks(study.confidence)[0])
            seconds[cell.problem] = seconds.get(cell.problem, 0.0) + most
        megabytes[cell.problem] = max(
            megabytes.get(cell.problem, 1500), 2 * _megabytes(study, cell)
        )
    return [
        Job(
            settles=tuple(own),
            megabytes=max(map(megabytes.__getitem__, own)),
            settling_seconds=sum(map(seconds.__getitem__, own)),
        )
        for own in _packed(seconds, seconds.__getitem__)
    ]
