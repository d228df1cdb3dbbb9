"""The two exceptions to one job for each wildcard: tiny jobs are packed, and long ones split."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from simpkg.execution.jobs import BlockTask, Job
from simpkg.labels import size_of
from simpkg.methods.base import BLOCK_VALUES
from simpkg.study.identity import digest
from simpkg.study.plan import Cell
from simpkg.study.resolved import ProblemSpec, Study

_SHORTEST_JOB, _MOST_JOBS = 4.0, 1000
_WORTH_SPLITTING = 1.5  # times a job's usual length
_START_SECONDS, _VALUE_SECONDS, _ROW_SECONDS = 0.1, 1e-7, 2e-6
_WORK_FOR_A_START = 10  # times its cost
_SPARE_SECONDS, _MANY_CELLS = 6.0, 1000
# Each job compiles a PyMC or NumPyro model anew, and a node may have to build a Stan program.
_TOOL_SECONDS = {"pymc": 4.0, "numpyro": 3.0}
_TOOL_MEGABYTES = {"stan": 2500, "pymc": 1000, "numpyro": 1000}


def _data_values(problem: ProblemSpec) -> int:
    return sum(size_of(column) for column in problem.data.values())


def start_seconds(problem: ProblemSpec) -> float:
    """What it costs to start one more job of this problem."""
    tool = _TOOL_SECONDS.get(problem.target.tool or "", 0.0)
    return _START_SECONDS + _VALUE_SECONDS * _data_values(problem) + tool


def tool_megabytes(study: Study, problems: Iterable[str]) -> int:
    """The memory that other tools' models take, beyond a job's own."""
    tools = {study.problems[name].target.tool for name in problems}
    return sum(_TOOL_MEGABYTES[tool] for tool in tools if tool)


def cell_megabytes(study: Study, cell: Cell) -> int:
    problem, entry = study.problems[cell.problem], cell.entry(study)
    held = cell.blocks.most * entry.draws_per_replicate(cell.n, cell.ratio) * problem.dim
    if entry.kind.streams and not problem.needs_whole_replicates:
        held = BLOCK_VALUES
    return 600 + int((80 * held + 100 * _data_values(problem)) / 1e6)


def _usual_seconds(jobs: list[Job]) -> float:
    """The number of jobs grows as the root of the work: tens for minutes, hundreds for days."""
    total = sum(job.seconds for job in jobs)
    return max(_SHORTEST_JOB, math.sqrt(total) / 1.5, total / _MOST_JOBS)


def are_too_many(study: Study, jobs: list[Job]) -> bool:
    """Whether starting them would add over a tenth to the work. A small study can spare more."""
    starts = sum(start_seconds(study.problems[job.problems[0]]) for job in jobs)
    spare = _SPARE_SECONDS if sum(len(job.blocks) for job in jobs) < _MANY_CELLS else 0.0
    work = sum(job.seconds for job in jobs)
    return len(jobs) > _MOST_JOBS or starts > spare + work / _WORK_FOR_A_START


def _joined(jobs: list[Job]) -> Job:
    """One job for all of them. A wildcard in which they differ reads `first..last`."""
    if len(jobs) == 1:
        return jobs[0]
    each = zip(*(job.wildcards for job in jobs), strict=True)
    return Job(
        jobs[0].rule,
        tuple(own[0] if len(set(own)) == 1 else f"{own[0]}..{own[-1]}" for own in each),
        digest([job.key for job in jobs]),
        tuple(dict.fromkeys(name for job in jobs for name in job.problems)),
        tuple(task for job in jobs for task in job.blocks),
        tuple(cell for job in jobs for cell in job.traced),
        sum(job.seconds for job in jobs),
        max(job.megabytes for job in jobs),
    )


def packed(study: Study, jobs: list[Job]) -> list[Job]:
    """The jobs of one rule, with short neighbours joined."""
    usual = _usual_seconds(jobs)
    # A job's tables are published whole and in order, and under `auto` they are those of `settle`.
    stretches = itertools.groupby(study.problems, lambda name: study.problems[name].sequential)
    position = {name: k for k, (_, own) in enumerate(stretches) for name in own}
    packs: list[list[Job]] = []
    for _, neighbours in itertools.groupby(jobs, lambda job: position[job.problems[0]]):
        filled = math.inf
        for job in neighbours:
            room = max(usual, _WORK_FOR_A_START * start_seconds(study.problems[job.problems[0]]))
            if filled + job.seconds > room:
                packs.append([])
                filled = 0.0
            packs[-1].append(job)
            filled += job.seconds
    return list(map(_joined, packs))


def _shares(tasks: Iterable[BlockTask], size: float) -> Iterator[tuple[BlockTask, ...]]:
    """The same blocks, in shares of about `size` seconds."""
    share: list[BlockTask] = []
    filled = 0.0
    for task in tasks:
        blocks, first = task.cell.blocks, task.first
        rate = task.seconds / blocks.start(task.end)
        while first < task.end:
            start = blocks.start(first)
            end = min(blocks.holding(start + int((size - filled) / rate)) + 1, task.end)
            share.append(BlockTask(task.cell, first, end, rate * (blocks.start(end) - start)))
            filled, first = filled + share[-1].seconds, end
            if filled > 0.9 * size:
                yield tuple(share)
                share, filled = [], 0.0
    if share:
        yield tuple(share)


def split(study: Study, jobs: list[Job], every: list[Job]) -> Iterator[Job]:
    """The jobs of `simulate`, each long one after the parts that compute its blocks.

    `every` has the study's jobs of that rule before packing, from which the usual length comes.
    """
    usual = _usual_seconds(every)
    for job in jobs:
        problem = study.problems[job.problems[0]]
        size = max(usual, _WORK_FOR_A_START * start_seconds(problem))
        shares = list(_shares(job.blocks, size)) if job.seconds > _WORTH_SPLITTING * size else []
        if len(shares) < 2:
            yield job
            continue
        parts = [
            Job(
                "simulate_part",
                (*job.wildcards, str(number)),
                digest(job.key, [(task.cell.id, task.first, task.end) for task in share]),
                job.problems,
                share,
                seconds=sum(task.seconds for task in share),
                megabytes=job.megabytes,
            )
            for number, share in enumerate(shares, start=1)
        ]
        yield from parts
        rows = len(problem.estimands) * sum(task.cell.blocks.start(task.end) for task in job.blocks)
        yield replace(job, seconds=_ROW_SECONDS * rows, needs=tuple(part.name for part in parts))
