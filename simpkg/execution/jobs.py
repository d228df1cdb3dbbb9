"""Pack a plan into jobs of about equal cost, and say what each needs."""

import math
from dataclasses import astuple, dataclass, field
from typing import Any

from simpkg.arrays import Spec
from simpkg.execution.predict import TheoryTask
from simpkg.methods import method_class
from simpkg.methods.base import BLOCK_VALUES
from simpkg.study.plan import Cell, dimensions, method_entry

_SHORTEST_JOB = 4.0  # seconds; starting one costs a good part of a second
_MOST_JOBS = 1000
_CELL_SECONDS, _BLOCK_SECONDS = 0.004, 0.0004
_TYPICAL_BATCHES = 30


@dataclass
class Job:
    tasks: list[Any] = field(default_factory=list)
    seconds: float = 0.0
    megabytes: int = 600

    @property
    def minutes(self) -> int:
        """Generous, since the cost of users' code is a guess. A job that runs out resumes."""
        return 10 + math.ceil(self.seconds / 10)


def replicate_seconds(study: Spec, cell: Cell, acceptance: float | None = None) -> float:
    problem, entry = study["problems"][cell.problem], method_entry(study, cell)
    kind, options, dim = method_class(entry["method"]), entry["options"], dimensions(problem)
    draws = kind.draws_per_replicate(cell.n, cell.ratio, options) * (
        _TYPICAL_BATCHES if "stop" in options else 1
    )
    nanoseconds = (
        kind.nanoseconds + 25 * (dim - 1) + 10 * (problem["cost"] - 1) * kind.uses_proposal
    )
    nanoseconds += kind.step_nanoseconds / min(cell.block_rows)
    if acceptance and "bound" in kind.defaults:
        nanoseconds *= 0.5 / acceptance
    estimands = len(problem["estimands"])
    runs = estimands if kind.adapts or "stop" in options else 1 + 0.15 * (estimands - 1)
    return 1e-9 * runs * (draws * nanoseconds + kind.replicate_nanoseconds)


def cell_seconds(study: Spec, cell: Cell, acceptance: float | None = None) -> float:
    blocks = cell.blocks.count(study["replicates"])
    return (
        _CELL_SECONDS
        + blocks * _BLOCK_SECONDS
        + cell.blocks.start(blocks) * replicate_seconds(study, cell, acceptance)
    )


def _megabytes(study: Spec, cell: Cell) -> int:
    problem, entry = study["problems"][cell.problem], method_entry(study, cell)
    kind = method_class(entry["method"])
    held = (
        cell.block_rows[1]
        * kind.draws_per_replicate(cell.n, cell.ratio, entry["options"])
        * dimensions(problem)
    )
    if kind.streams and not any(
        "quantile" in estimand for estimand in problem["estimands"].values()
    ):
        held = BLOCK_VALUES
    data = sum(len(column) for column in problem["data"].values() if isinstance(column, list))
    return 600 + int((80 * held + 100 * data) / 1e6)


def _job_seconds(total: float) -> float:
    """The number of jobs grows as the root of the work: tens for minutes, hundreds for days."""
    return max(_SHORTEST_JOB, math.sqrt(total) / 1.5, total / _MOST_JOBS)


def pack_cells(study: Spec, cells: list[Cell]) -> list[Job]:
    """A task is a cell's fields, a range of its blocks, and its guessed seconds."""
    position = {name: index for index, name in enumerate(study["problems"])}
    cells = sorted(
        cells, key=lambda cell: (position[cell.problem], cell.proposal or "")
    )  # to share set-up
    cells = list(
        {cell.work: cell for cell in cells}.values()
    )  # the same work under two names runs once
    costs = [cell_seconds(study, cell) for cell in cells]
    size, jobs = _job_seconds(sum(costs)), [Job()]
    for cell, seconds in zip(cells, costs, strict=True):
        blocks, first = cell.blocks.count(study["replicates"]), 0
        rate = seconds / cell.blocks.start(blocks)
        while first < blocks:
            if jobs[-1].seconds > 0.9 * size:
                jobs.append(Job())
            job, start = jobs[-1], cell.blocks.start(first)
            room = int((size - job.seconds) / rate) if seconds > size / 4 else study["replicates"]
            end = min(cell.blocks.holding(start + room) + 1, blocks)
            share = rate * (cell.blocks.start(end) - start)
            job.tasks.append([astuple(cell), first, end, share])
            job.seconds, job.megabytes = (
                job.seconds + share,
                max(job.megabytes, _megabytes(study, cell)),
            )
            first = end
    return jobs


def pack_theory(notes: list[TheoryTask]) -> list[Job]:
    """A task is a note's problem and key."""
    size, jobs = _job_seconds(sum(note.seconds for note in notes)), [Job(megabytes=1200)]
    for note in notes:
        if jobs[-1].seconds > size:
            jobs.append(Job(megabytes=1200))
        jobs[-1].tasks.append([note.problem, note.key])
        jobs[-1].seconds += note.seconds
    return jobs
