"""The cells of a study, their random streams, and their blocks of replicates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Spec
from simpkg.methods import method_class
from simpkg.methods.base import Method
from simpkg.study.identity import code_digest, digest, meaning

_BLOCK_COST = 1e9  # evaluations of a normal density: about ten seconds
_NOT_IN_STREAM = ("interval", "pareto_k")  # options that leave the draws as they are


@dataclass(frozen=True)
class Blocks:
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
class Cell:
    id: str  # from its names
    problem: str
    method: str  # the label
    proposal: str | None
    n: int
    ratio: float | None
    stream: str  # from all that decides its draws
    work: str  # from all that decides its results
    block_rows: tuple[int, int]

    @property
    def blocks(self) -> Blocks:
        return Blocks(*self.block_rows)

    def generator(self, block: int) -> np.random.Generator:
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(int(self.stream, 16), spawn_key=(block,)))
        )


def dimensions(problem: Spec) -> int:
    return sum(variable.get("size", 1) for variable in problem["target"]["variables"])


def estimand_keys(problem: Spec) -> dict[str, str]:
    """What each estimand is stored under, so that renaming one recomputes nothing."""
    return {
        name: digest(meaning({key: value for key, value in spec.items() if key != "truth"}))[:12]
        for name, spec in problem["estimands"].items()
    }


def problem_key(problem: Spec) -> str:
    return digest(
        code_digest(), meaning(problem["target"]), sorted(set(estimand_keys(problem).values()))
    )


def method_entry(study: Spec, cell: Cell) -> Spec:
    return next(
        entry
        for entry in study["problems"][cell.problem]["methods"]
        if entry["label"] == cell.method
    )


def _block_rows(
    kind: type[Method], n: int, ratio: float | None, problem: Spec, options: Spec
) -> tuple[int, int]:
    """Work is saved a block at a time, so a costly target gets small blocks."""
    first, most = kind.block_rows(n, ratio, dimensions(problem), options)
    affordable = _BLOCK_COST / (problem["cost"] * kind.draws_per_replicate(n, ratio, options))
    return first, min(most, max(int(affordable), 1))


def plan_cells(study: Spec, only: set[str] | None = None) -> list[Cell]:
    names = [name for name in study["problems"] if only is None or name in only]
    return [cell for name in names for cell in _cells_of(study, name)]


def _cells_of(study: Spec, name: str) -> Iterator[Cell]:
    problem = study["problems"][name]
    target_stream, target_work = digest(meaning(problem["target"], False)), problem_key(problem)
    proposals = {
        label: [digest(meaning(entry["distribution"], with_code)) for with_code in (False, True)]
        for label, entry in problem["proposals"].items()
    }
    for entry in problem["methods"]:
        kind, options = method_class(entry["method"]), entry["options"]
        drawing = {key: value for key, value in options.items() if key not in _NOT_IN_STREAM}
        method_stream, method_work = (
            digest(kind.name, meaning(drawing, False)),
            digest(meaning(options)),
        )
        for proposal, keys in proposals.items() if entry["uses_proposal"] else [(None, ["", ""])]:
            for n in problem["sample_sizes"]:
                for ratio in problem["ratios"] if kind.uses_ratio else [None]:
                    stream = digest(study["seed"], target_stream, method_stream, keys[0], n, ratio)
                    yield Cell(
                        # The letter stops a spreadsheet reading 12e45678 as a number.
                        "c" + digest(name, entry["label"], proposal, n, ratio)[:13],
                        *(name, entry["label"], proposal, n, ratio, stream),
                        digest(stream, target_work, method_work, keys[1], study["confidence"]),
                        _block_rows(kind, n, ratio, problem, options),
                    )


def kept_replicates(study: Spec) -> int:
    return (
        study["replicates"]
        if study["keep_draws"] == "all"
        else min(study["keep_draws"], study["replicates"])
    )


def kept_draw_bytes(study: Spec) -> float:
    """Draws are held twice: with the finished work, and in `draws/`."""
    total = 0.0
    for problem in study["problems"].values():
        for entry in problem["methods"]:
            kind, options = method_class(entry["method"]), entry["options"]
            cells = (len(problem["proposals"]) if entry["uses_proposal"] else 1) * (
                len(problem["ratios"]) if kind.uses_ratio else 1
            )
            runs = len(problem["estimands"]) if kind.adapts or "stop" in options else 1
            batches = 30 if "stop" in options else 1
            columns = dimensions(problem) + ("pareto_k" in kind.defaults and not kind.uses_ratio)
            total += cells * runs * batches * sum(problem["sample_sizes"]) * columns
    return 2 * 8 * total * kept_replicates(study)
