"""Finished work, stored under a hash of all that decides it.

A cell's blocks are kept in segments. A segment's name holds its size, so a truncated one is
noticed from a directory listing, and Parquet's checksums catch any other damage on reading.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simpkg.execution.folder import Folder, jsonable, read_json
from simpkg.study.plan import Cell


@dataclass(frozen=True)
class Segment:
    folder: Path
    first: int  # block
    end: int
    kept: int  # draws are stored for the replicates below this
    size: int
    draws_size: int

    @property
    def estimates(self) -> Path:
        return (
            self.folder
            / f"{self.first}-{self.end}-{self.kept}-{self.size}-{self.draws_size}.parquet"
        )

    @property
    def draws(self) -> Path:
        return self.estimates.with_suffix(".draws.parquet")


class Store:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._root = folder.private / "store"

    def place(self, cell: Cell) -> Path:
        return self._root / "cells" / cell.work

    def segments(self, cell: Cell, kept: int) -> list[Segment]:
        """The whole segments that hold all the draws now wanted, in order."""
        place = self.place(cell)
        try:
            sizes = {entry.name: entry.stat().st_size for entry in os.scandir(place)}
        except FileNotFoundError:
            return []
        found = []
        for name, size in sizes.items():
            if match := re.fullmatch(r"(\d+)-(\d+)-(\d+)-(\d+)-(\d+)\.parquet", name):
                segment = Segment(place, *map(int, match.groups()))
                whole = (
                    size == segment.size and sizes.get(segment.draws.name, 0) == segment.draws_size
                )
                start, stop = cell.blocks.start(segment.first), cell.blocks.start(segment.end)
                if whole and min(kept, stop) <= max(segment.kept, start):
                    found.append(segment)
        return sorted(found, key=lambda segment: (segment.first, -segment.end))

    def gaps(self, cell: Cell, kept: int, first: int, end: int) -> list[tuple[int, int]]:
        """The ranges of blocks in [first, end) that are still to be computed."""
        gaps = []
        for segment in self.segments(cell, kept):
            if first < min(segment.first, end):
                gaps.append((first, min(segment.first, end)))
            first = max(first, segment.end)
        return gaps + [(first, end)] * (first < end)

    def _note(self, key: str) -> Path:
        return self._root / "theory" / f"{key}.json"

    def recall(self, key: str) -> Any:
        return read_json(self._note(key))

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        if (value := self.recall(key)) is None:
            value = jsonable(compute())
            self.folder.write_json(self._note(key), value)
        return value
