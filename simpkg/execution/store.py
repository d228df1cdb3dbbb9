"""Finished work, stored under a hash of all that decides it.

A cell's blocks are kept in segments. A segment's name holds the size and checksum of its files,
so a truncated one is noticed from a directory listing, and any other damage on reading. What an
unexpected error has touched is kept apart, and only until the next run.
"""

import json
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from simpkg.errors import unexpected
from simpkg.execution.folder import Folder, checksum, jsonable
from simpkg.study.plan import Cell


class Seal(NamedTuple):
    size: int = 0
    checksum: str = "0"

    @classmethod
    def of(cls, path: Path) -> "Seal":
        return cls(path.stat().st_size, checksum(path))


@dataclass(frozen=True)
class Segment:
    folder: Path
    first: int  # block
    end: int
    kept: int  # draws are stored for the replicates below this
    seal: Seal
    draws_seal: Seal

    @property
    def estimates(self) -> Path:
        parts = self.first, self.end, self.kept, *self.seal, *self.draws_seal
        return self.folder / f"{'-'.join(map(str, parts))}.parquet"

    @property
    def draws(self) -> Path:
        return self.estimates.with_suffix(".draws.parquet")


def _whole_segments(place: Path) -> Iterator[Segment]:
    try:
        sizes = {entry.name: entry.stat().st_size for entry in os.scandir(place)}
    except FileNotFoundError:
        return
    for name, size in sizes.items():
        if match := re.fullmatch(r"(\d+)-(\d+)-(\d+)-(\d+)-(\w+)-(\d+)-(\w+)\.parquet", name):
            seals = Seal(int(match[4]), match[5]), Seal(int(match[6]), match[7])
            segment = Segment(place, int(match[1]), int(match[2]), int(match[3]), *seals)
            if (size, sizes.get(segment.draws.name, 0)) == (seals[0].size, seals[1].size):
                yield segment


class Store:
    def __init__(self, folder: Folder, with_failures: bool = True) -> None:
        self.folder = folder
        self._lasting = folder.private / "store"
        self._passing = self._lasting / "passing"
        self._roots = [self._lasting, self._passing] if with_failures else [self._lasting]
        self._taken: dict[str, Any] = {}
        self.met_a_failure = False  # something that it has given or saved lasts only for this run

    @property
    def has_failures(self) -> bool:
        return self._passing.exists()

    def forget(self, theory: bool, replicates: bool) -> None:
        """The failures are always forgotten, so that they are tried again."""
        for name, is_lost in {"passing": True, "theory": theory, "cells": replicates}.items():
            if is_lost:
                shutil.rmtree(self._lasting / name, ignore_errors=True)

    def take(self, records: Mapping[str, Any]) -> None:
        """Recall these records, which an earlier job put out, whether or not they are stored."""
        self._taken |= records

    def place(self, cell: Cell, passing: bool = False) -> Path:
        return (self._passing if passing else self._lasting) / "cells" / cell.work

    def segments(self, cell: Cell, kept: int) -> list[Segment]:
        """The whole segments that hold all the draws now wanted, in order."""
        found = [
            segment
            for root in self._roots
            for segment in _whole_segments(root / "cells" / cell.work)
            if min(kept, cell.blocks.start(segment.end))
            <= max(segment.kept, cell.blocks.start(segment.first))
        ]
        self.met_a_failure |= any(one.folder.parts[-3] == self._passing.name for one in found)
        return sorted(found, key=lambda segment: (segment.first, -segment.end))

    def gaps(self, cell: Cell, kept: int, first: int, end: int) -> list[tuple[int, int]]:
        """The ranges of blocks in [first, end) that are still to be computed."""
        gaps = []
        for segment in self.segments(cell, kept):
            if first < min(segment.first, end):
                gaps.append((first, min(segment.first, end)))
            first = max(first, segment.end)
        return gaps + ([(first, end)] if first < end else [])

    def recall(self, key: str) -> Any:
        """None if it is absent or damaged."""
        if key in self._taken:
            return self._taken[key]
        for root in self._roots:
            try:
                expected, text = (root / "theory" / key).read_bytes().split(b"\n", 1)
                if zlib.crc32(text) == int(expected):
                    self.met_a_failure |= root == self._passing
                    return json.loads(text)
            except (OSError, ValueError):
                continue
        return None

    def _save(self, root: Path, key: str, value: Any) -> Any:
        text = json.dumps(value := jsonable(value))
        self.folder.write_text(root / "theory" / key, f"{zlib.crc32(text.encode())}\n{text}")
        return value

    def keep(self, key: str, compute: Callable[[], Any]) -> Any:
        value = self.recall(key)
        return self._save(self._lasting, key, compute()) if value is None else value

    def remember(self, key: str, compute: Callable[[], Any], failed: Callable[[str], Any]) -> Any:
        """`failed` turns the reason for an unexpected error into the value to use for now."""
        if (value := self.recall(key)) is not None:
            return value
        try:
            value, root = compute(), self._lasting
        except Exception as error:
            value, root, self.met_a_failure = failed(unexpected(error)), self._passing, True
        return self._save(root, key, value)
