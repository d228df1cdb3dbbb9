"""The cells of a study, their random streams, and their blocks of replicates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simpkg.records import Recorded
from simpkg.study.identity import digest, meaning
from simpkg.study.looks import looks
from simpkg.study.resolved import MethodEntry, ProblemSpec, Study
from simpkg.targets.space import stored_columns

_BLOCK_COST = 1e9  # evaluations of a normal density: about ten seconds
_COSTLY_DENSITY, _FIRST_OF_COSTLY = 50, 32
TYPICAL_BATCHES = 30  # under a stopping rule


@dataclass(frozen=True)
class Blocks(Recorded):
    """Blocks double from `first` replicates up to `most`, so small studies waste little.

    A block is always computed whole. That is why more replicates extend the old ones.
    """

    first: int
    most: int

    def _growing(self) -> list[int]:
        starts = [0]
        while (size := max(starts[-1], self.first)) < self.most:
            starts.append(starts[-1] + size)
        return starts

    def start(self, block: int) -> int:
        starts = self._growing()
        return (
            starts[block]
            if block < len(starts)
            else starts[-1] + (block - len(starts) + 1) * self.most
        )

    def holding(self, replicate: int) -> int:
        starts = self._growing()
        if replicate >= starts[-1]:
            return len(starts) - 1 + (replicate - starts[-1]) // self.most
        return sum(start <= replicate for start in starts) - 1

    def count(self, replicates: int) -> int:
        return self.holding(replicates - 1) + 1


@dataclass(frozen=True)
class Cell(Recorded):
    id: str  # from its names
    problem: str
    method: str  # the label
    proposal: str | None
    n: int
    ratio: float | None
    stream: str  # from all that decides its draws
    work: str  # from all that decides its results
    blocks: Blocks

    def entry(self, study: Study) -> MethodEntry:
        return study.problems[self.problem].method(self.method)

    def first_replicates(self, study: Study) -> int:
        """Before any is looked at. A whole block costs no more than a part of it."""
        if not study.problems[self.problem].sequential:
            return study.replicates
        counts = looks(study.confidence)
        return max([counts[0], *(count for count in counts if count <= self.blocks.start(1))])

    def generator(self, block: int) -> np.random.Generator:
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(int(self.stream, 16), spawn_key=(block,)))
        )


def blocks_of(problem: ProblemSpec, entry: MethodEntry, n: int, ratio: float | None) -> Blocks:
    """Work is saved a block at a time, so a costly target gets small blocks."""
    first, most = entry.kind.block_rows(n, ratio, problem.dim, entry.options)
    evaluations = entry.draws_per_replicate(n, ratio) * problem.evaluations_per_draw(entry)
    affordable = _BLOCK_COST / (problem.cost * evaluations)
    # Many chains are stepped at once only to share the fixed cost of a step.
    first = min(first, _FIRST_OF_COSTLY) if problem.cost > _COSTLY_DENSITY else first
    return Blocks(first, min(most, max(int(affordable), 1)))


def plan_cells(study: Study, only: set[str] | None = None) -> list[Cell]:
    names = [name for name in study.problems if only is None or name in only]
    return [cell for name in names for cell in _cells_of(study, name)]


def _cells_of(study: Study, name: str) -> Iterator[Cell]:
    problem = study.problems[name]
    target_stream = digest(problem.target_stream)
    proposals = {
        label: [digest(meaning(entry.distribution.record(), code)) for code in (False, True)]
        for label, entry in problem.proposals.items()
    }
    for entry in problem.methods:
        method_stream = digest(
            entry.kind.name, meaning(entry.options.drawing_record(), with_code=False)
        )
        method_work = digest(meaning(entry.options.record()))
        for proposal, keys in proposals.items() if entry.uses_proposal else [(None, ["", ""])]:
            for n in problem.sample_sizes:
                for ratio in problem.ratios if entry.kind.uses_ratio else [None]:
                    stream = digest(study.seed, target_stream, method_stream, keys[0], n, ratio)
                    yield Cell(
                        # The letter stops a spreadsheet reading 12e45678 as a number.
                        "c" + digest(name, entry.label, proposal, n, ratio)[:13],
                        *(name, entry.label, proposal, n, ratio, stream),
                        digest(stream, problem.key, method_work, keys[1], study.confidence),
                        blocks_of(problem, entry, n, ratio),
                    )


def cells_for_each_size(problem: ProblemSpec, entry: MethodEntry) -> int:
    proposals = len(problem.proposals) if entry.uses_proposal else 1
    return proposals * (len(problem.ratios) if entry.kind.uses_ratio else 1)


def draw_coordinates(study: Study) -> list[str]:
    """The columns of the table of draws that hold the problems' variables."""
    columns = (stored_columns(problem.target.variables) for problem in study.problems.values())
    return list(dict.fromkeys(name for own in columns for name in own))


def kept_draw_bytes(study: Study) -> float:
    """Draws are held twice: with the finished work, and in `draws/`."""
    values = 0.0
    for problem in study.problems.values():
        for entry in problem.methods:
            runs = len(problem.estimands) if entry.runs_for_each_estimand else 1
            batches = TYPICAL_BATCHES if entry.options.stop else 1
            draws = cells_for_each_size(problem, entry) * runs * batches * sum(problem.sample_sizes)
            values += draws * (problem.dim + entry.kind.weighted)
    return 2 * 8 * values * study.kept_replicates
