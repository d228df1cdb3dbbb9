"""The results folder: its layout, whose it is, and how files get into it whole."""

import contextlib
import functools
import json
import math
import os
import re
import shutil
import uuid
import zlib
from collections.abc import Collection, Iterator
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simpkg.errors import StudyError
from simpkg.execution import locking
from simpkg.judging.reports import REPORTS
from simpkg.records import Record

FORMAT_VERSION = 3
TABLES = ("summary.parquet", "summary.csv", "summary.md", "summary.tex", "covariances.csv")
_RECORDS = ("provenance.json", "cells.parquet", "details.json")
_FIGURE_LIST = ".simpkg/figures.json"
_PUBLISHED_FOLDERS = ("estimates", "draws", "reports", "figures")
_PAGE_START = b"<!doctype html>\n<!-- simpkg -->"
_STEPS_TAG = "steps/.made-by-simpkg"
Checksums = dict[tuple[int, int], str]
"""Those found so far, by device and inode, since a published table is a link to a job's."""


def folder_name(name: str) -> str:
    """A study's name as one harmless path component."""
    safe = re.sub(r"[^\w .+=,@()-]", "_", name).strip(" .-")
    return safe.encode()[:200].decode(errors="ignore") or "study"


def results_folder(out: str | os.PathLike[str] | None, name: str) -> "Folder":
    return Folder(Path("results") / folder_name(name) if out is None else out)


def jsonable(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: they become null and text."""
    if type(value) is float and math.isfinite(value):  # nearly all of a picture's values
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def read_json(path: Path) -> Any:
    """None if the file is absent or damaged."""
    try:
        return json.loads(path.read_text("utf-8"))
    except (OSError, ValueError):
        return None


def checksum(path: Path) -> str:
    """Of the whole file: Parquet's own checksums leave out the footer."""
    total = 0
    with path.open("rb") as stream:
        while piece := stream.read(1 << 20):
            total = zlib.crc32(piece, total)
    return f"{total:08x}"


def _is_foreign(path: Path) -> bool:
    """For the page and the reports, whose names a study run with --no-report leaves free."""
    if not path.is_file() or not (content := path.read_bytes()):
        return False
    if path.suffix in (".png", ".pdf"):
        return b"simpkg" not in content
    start = _PAGE_START if path.suffix == ".html" else b"cell,problem,estimand,"
    return not start.startswith(content[: len(start)])


def _links(path: Path, depth: float) -> Iterator[Path]:
    """The symbolic links at this path, and down to `depth` folders below it."""
    if path.is_symlink():
        yield path
    elif depth and path.is_dir():
        for entry in list(os.scandir(path)):
            if not entry.is_file(follow_symlinks=False):
                yield from _links(Path(entry), depth - 1)


def _is_plain_name(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(r"\w[\w.~-]*", name))


class JobFiles(NamedTuple):
    """Where one job keeps its own records, and where it puts out what it computed."""

    place: Path
    outputs: Path
    order: Path
    receipt: Path
    progress: Path
    log: Path


def folder_of(order: Path) -> "Folder":
    """The results folder that holds a job's order."""
    return Folder(next(path for path in order.parents if path.name == ".simpkg").parent)


class Folder:
    """A results folder. It may have come from anyone, so no path that it records is trusted."""

    def __init__(self, root: str | os.PathLike[str]) -> None:
        self.root = Path(root)
        self.private = self.root / ".simpkg"
        self.scratch = self.private / "tmp"
        self.timings_file = self.private / "timings.json"
        self.study_file = self.private / "study.json"
        self._jobs, self._steps = self.private / "jobs", self.root / "steps"
        self.job = functools.cache(self._job)

    def _job(self, name: str) -> JobFiles:
        place, rule = self._jobs / name, name.partition("/")[0]
        own = (place / file for file in ("order.json", "receipt.json", "progress", f"{rule}.log"))
        return JobFiles(place, self._steps / name, *own)

    def jobs_with_files(self, outputs: Collection[str]) -> set[str]:
        """The names of the jobs that have an order here, or one of these outputs."""
        return {
            Path(place).relative_to(top).as_posix()
            for top, wanted in ((self._jobs, ["order.json"]), (self._steps, outputs))
            for place, _, files in os.walk(top)
            if set(files).intersection(wanted) and Path(place) != top
        }

    def remove_job(self, name: str, outputs: Collection[str]) -> None:
        files = self.job(name)
        shutil.rmtree(files.place, ignore_errors=True)
        for output in outputs:
            (files.outputs / output).unlink(missing_ok=True)
        for place in (files.place.parent, files.outputs):
            with contextlib.suppress(OSError):
                os.removedirs(place)  # as far up as they are empty

    def clear_for_a_run(self) -> None:
        """Remove half-written files and earlier releases' jobs, and mark `steps/` as simpkg's."""
        for stale in (self.scratch, self.private / "run"):
            shutil.rmtree(stale, ignore_errors=True)
        if not (self.root / _STEPS_TAG).exists():
            self.write_text(self.root / _STEPS_TAG, "")

    def timings(self) -> Record:
        """Of the models that its last run timed, and that a plan must not time again."""
        return read_json(self.timings_file) or {}

    def temporary(self) -> Path:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return self.scratch / uuid.uuid4().hex

    @contextlib.contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Write to the yielded name; the file appears under its own only when it is whole."""
        temporary = self.temporary()
        try:
            yield temporary
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def write_text(self, path: Path, text: str) -> None:
        with self.writing(path) as temporary:
            temporary.write_text(text, "utf-8")

    def write_json(self, path: Path, value: Any, indent: int | None = None) -> None:
        self.write_text(path, json.dumps(jsonable(value), indent=indent, ensure_ascii=False))

    def parts(self, table: str) -> list[Path]:
        """The files of `estimates` or `draws` that simpkg wrote."""
        found = (self.root / table).glob("simpkg-*.parquet")
        return sorted(path for path in found if re.fullmatch(r"simpkg-\d{5}", path.stem))

    def replace_parts(self, table: str, sources: list[Path]) -> list[Path]:
        """Make these files the table's parts: by hard links, so that they take no more room."""
        for old in self.parts(table):
            old.unlink()
        (self.root / table).mkdir(exist_ok=True)
        parts = [self.root / table / f"simpkg-{k:05d}.parquet" for k in range(len(sources))]
        for source, part in zip(sources, parts, strict=True):
            try:
                part.hardlink_to(source)
            except OSError:  # a file system that has none
                with self.writing(part) as temporary:
                    shutil.copyfile(source, temporary)
        return parts

    def report_files(self, measure: str) -> list[Path]:
        return [self.root / "reports" / f"{measure}.{suffix}" for suffix in ("csv", "png", "pdf")]

    @property
    def drawn_files(self) -> list[Path]:
        reports = (path for measure in REPORTS for path in self.report_files(measure))
        return [self.root / "report.html", *reports]

    def inventory(self, paths: list[Path]) -> Record:
        """The size and checksum of each file, by its name in the folder."""
        named = {path.relative_to(self.root).as_posix(): path for path in paths}
        return {
            "files": {name: path.stat().st_size for name, path in named.items()},
            "checksums": {name: checksum(path) for name, path in named.items()},
        }

    def is_whole(
        self, name: str, inventory: Record, by_checksum: bool = True, known: Checksums | None = None
    ) -> bool:
        """A folder of format 1 may have sizes and no checksums."""
        if not all(map(_is_plain_name, name.split("/"))):
            return False
        path, expected = self.root / name, inventory.get("checksums", {}).get(name)
        if not path.is_file() or inventory["files"].get(name) not in (None, path.stat().st_size):
            return False
        if not (by_checksum and expected):
            return True
        known, status = {} if known is None else known, path.stat()
        inode = status.st_dev, status.st_ino
        if inode not in known or status.st_nlink == 1:
            known[inode] = checksum(path)
        return known[inode] == expected

    def amend_provenance(self, inventory: Record) -> None:
        record = read_json(self.root / "provenance.json")
        merged = {key: record.get(key, {}) | entries for key, entries in inventory.items()}
        if record | merged != record:
            self.write_json(self.root / "provenance.json", record | merged, indent=1)

    def _own_figures(self) -> set[str]:
        """Those that are both on simpkg's list and marked as its work."""
        listed = read_json(self.root / _FIGURE_LIST)
        names = filter(_is_plain_name, listed if isinstance(listed, list) else [])
        paths = (self.root / "figures" / name for name in names if name.endswith((".png", ".pdf")))
        return {path.name for path in paths if path.is_file() and not _is_foreign(path)}

    def replace_figures(self, names: list[str]) -> None:
        """Delete the figures that simpkg wrote and no longer needs, and record the new ones."""
        for name in self._own_figures() - set(names):
            (self.root / "figures" / name).unlink()
        if names or (self.root / _FIGURE_LIST).exists():
            self.write_json(self.root / _FIGURE_LIST, names)

    def foreign_files(self, name: str) -> list[Path]:
        """Those in `estimates`, `draws` or `figures` that simpkg did not write."""
        figures = self._own_figures() if name == "figures" else ()
        own = {*(path.name for path in self.parts(name)), *figures, ".snakemake_timestamp"}
        return [path for path in (self.root / name).glob("*") if path.name not in own]

    def provenance(self) -> Record | None:
        record = read_json(self.root / "provenance.json")
        if not isinstance(record, dict) or not isinstance(record.get("format_version"), int):
            return None
        if record["format_version"] > FORMAT_VERSION:
            raise StudyError(
                f"{self.root} has format_version {record['format_version']}, which is newer than "
                f"this simpkg's {FORMAT_VERSION}. Upgrade simpkg to use it."
            )
        return record

    def _refuse_links(self) -> None:
        """Through one, a write or a deletion would land somewhere else."""
        # Deeper in Snakemake's folder are a host workflow's environments, which are full of links.
        depths = dict.fromkeys(_PUBLISHED_FOLDERS, 0) | {
            ".snakemake": 2,
            ".simpkg": math.inf,
            "steps": math.inf,
        }
        for name, depth in depths.items():
            for link in _links(self.root / name, depth):
                raise StudyError(
                    f"{link} is a symbolic link, and simpkg writes only inside its results folder."
                    " Remove the link, or choose another --out."
                )

    def check_owner(self, name: str, replace: bool) -> None:
        self._refuse_links()
        record = self.provenance() or {}
        holder = read_json(self.private / "name.json") or record.get("study", {}).get("name")
        # A report that has its receipt is ours, even if it has been damaged since.
        drawn = {name for name in REPORTS if self.job(f"compare/{name}").receipt.exists()}
        foreign = [one for one in self.drawn_files if one.stem not in drawn and _is_foreign(one)]
        if not (self.root / _STEPS_TAG).exists():
            foreign += [self._steps] if self._steps.is_file() else self._steps.glob("*")
        if holder is None:
            foreign += [self.root / file for file in (*TABLES, *_RECORDS)]
            foreign += [*self.root.glob("estimates/*"), *self.root.glob("draws/*")]
        for path in filter(Path.exists, foreign):
            raise StudyError(
                f"{path} was not written by simpkg and is in the way. Move it, or choose another "
                "--out."
            )
        if holder not in (None, name) and not replace:
            raise StudyError(
                f"{self.root} holds the study '{holder}', not '{name}'. Choose another --out, or "
                "replace it with --replace (in Snakemake, --config replace=true)."
            )

    def claim(self, name: str, replace: bool) -> None:
        self.check_owner(name, replace)
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            locking.hold(self.private / "lock", self.root)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise StudyError(f"cannot write to {self.root}: {error.strerror}") from None
        if read_json(self.private / "name.json") != name:
            self.write_json(self.private / "name.json", name)
