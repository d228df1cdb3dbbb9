"""A job: one run of a rule of the Snakefile, for one value of each of its wildcards."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from simpkg.phrases import first_few
from simpkg.records import Recorded
from simpkg.study.identity import digest
from simpkg.study.plan import Cell

ESTIMATES, DRAWS, CELLS = _TABLES = "estimates.parquet", "draws.parquet", "cells.parquet"
FIT, THEORY, BLOCKS, TRUTHS = "fit.json", "theory.json", "blocks.parquet", "truths.json"
OUTPUTS = {
    "fit": (FIT,),
    "predict": (THEORY,),
    "simulate_part": (BLOCKS,),
    "simulate": _TABLES,
    "settle": (TRUTHS, *_TABLES),
}
"""Of the rules that compute, in the order in which they run. Each is under `steps/`."""

NO_PROPOSAL = "none"
_MESSAGES = {
    "fit": "Finding the modes of {problems}, and fitting a pilot",
    "predict": "Theory for {problems}",
    "simulate_part": "Simulating {problems}, with {methods} (part {last})",
    "simulate": "Simulating {problems}, with {methods}",
    "settle": "Settling the truths and replicates of {problems}",
    "collect": "Collecting the estimates, the draws and the summary",
    "compare": "Drawing the {last} report",
    "draw_report": "Drawing the figures and the report",
}
_MOST_NAMED, _LONGEST_WILDCARD = 4, 60  # bytes; two of them must fit in a file's name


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
class Job(Recorded):
    rule: str
    wildcards: tuple[str, ...]
    key: str  # from all that decides its outputs, besides the jobs that it needs
    problems: tuple[str, ...] = ()
    blocks: tuple[BlockTask, ...] = ()
    traced: tuple[str, ...] = ()  # the cells whose chains the report shows
    seconds: float = 0.0  # planned
    megabytes: int = 1200
    needs: tuple[str, ...] = ()  # the names of the jobs whose outputs it reads

    @property
    def name(self) -> str:
        """Such as `simulate/t3/importance/cauchy`."""
        return "/".join((self.rule, *self.wildcards))

    @property
    def minutes(self) -> int:
        """Generous, since the cost of users' code is a guess. A job that runs out resumes."""
        return 10 + math.ceil(self.seconds / 10) if self.rule in OUTPUTS else 60

    @property
    def message(self) -> str:
        methods = _listed(task.cell.method for task in self.blocks)
        proposals = _listed(task.cell.proposal for task in self.blocks if task.cell.proposal)
        return _MESSAGES[self.rule].format(
            problems=_listed(self.problems),
            methods=f"{methods} and {proposals}" if proposals else methods,
            last=self.name.rpartition("/")[2],
        )

    def needed(self, rule: str) -> list[str]:
        return [name for name in self.needs if name.startswith(f"{rule}/") or name == rule]


def wildcards_for(names: Collection[str]) -> dict[str, str]:
    """Each name as a component of a path: itself if it is plain, or else its words and a hash."""

    def folded(name: str) -> str:  # as some file systems see it
        return unicodedata.normalize("NFKC", name).casefold()

    alike, found = Counter(map(folded, names)), {}
    for name in names:
        words = "_".join(re.findall(r"\w+(?:[.-]\w+)*", name)).encode()[:_LONGEST_WILDCARD]
        plain = words.decode(errors="ignore")
        is_own = plain == name and alike[folded(name)] == 1
        found[name] = name if is_own else f"{plain or '_'}~{digest(name)[:8]}"
    return found
