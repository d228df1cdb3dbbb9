"""A cell's replicates, read from the store's segments."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from simpkg.arrays import Array
from simpkg.execution.segments import Damaged, SegmentContent, read_estimates
from simpkg.execution.simulate import simulate
from simpkg.execution.store import Segment, Store
from simpkg.study.plan import Cell
from simpkg.study.prepared import PreparedStudy, Refusal

T = TypeVar("T")
_HELD = 10_000  # replicates


class Piece(NamedTuple):
    """The replicates from `start` up to `stop`, of a segment whose own begin at `origin`."""

    content: SegmentContent
    origin: int
    start: int
    stop: int

    def columns(self, key: str) -> dict[str, Array]:
        wanted = slice(self.start - self.origin, self.stop - self.origin)
        return {name: values[wanted] for name, values in self.content.columns[key].items()}


class StoredCell:
    """Its first `count` replicates. Any that the store lacks are computed."""

    def __init__(self, prepared: PreparedStudy, store: Store, cell: Cell, count: int) -> None:
        simulate(prepared, store, cell, 0, cell.blocks.count(count))
        self.cell, self.count, reached = cell, count, 0
        self.cover: list[tuple[Segment, int, int]] = []  # with the replicates to take from each
        for segment in store.segments(cell, prepared.study.kept_replicates):
            if (stop := min(cell.blocks.start(segment.end), count)) > reached:
                self.cover.append((segment, reached, stop))
                reached = stop
        # A long cell is read again for each estimand, so that it is never all in memory.
        self._held = list(self._read()) if count <= _HELD or len(self.cover) == 1 else None
        self.refusals: dict[str, Refusal] = {}
        for piece in self.pieces():
            self.refusals = piece.content.refusals | self.refusals

    def _read(self) -> Iterator[Piece]:
        for segment, start, stop in self.cover:
            yield Piece(read_estimates(segment), self.cell.blocks.start(segment.first), start, stop)

    def pieces(self) -> Iterator[Piece]:
        return iter(self._held) if self._held else self._read()

    def rejections(self) -> list[tuple[int, str]]:
        """For each block in which a model rejected points: how many, and why it rejected one."""
        return [
            (count, reason)
            for piece in self.pieces()
            for start, count, reason in piece.content.rejections
            if piece.start <= start < piece.stop
        ]

    def columns(self, key: str) -> dict[str, Array]:
        parts = [piece.columns(key) for piece in self.pieces()]
        shared = set.intersection(*map(set, parts))
        return {name: np.concatenate([part[name] for part in parts]) for name in shared}


def despite_damage(work: Callable[[], T]) -> T:
    """A damaged segment is deleted, so that the next try computes it again."""
    while True:
        try:
            return work()
        except Damaged as damage:
            damage.segment.estimates.unlink()
