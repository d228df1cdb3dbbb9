"""Under `replicates: auto`: run a problem's cells on, a look at a time, until none need go on.

Every step depends on the replicates alone. So after a kill the looks are retraced from the store,
and end at the same counts.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from simpkg.execution.checked import CheckedTruths, Observed, check_truths, evidence_of
from simpkg.execution.simulate import simulate
from simpkg.execution.stored import StoredCell, despite_damage
from simpkg.execution.truth_work import StoredWork
from simpkg.execution.workers import workers
from simpkg.execution.workspace import Workspace
from simpkg.judging.stopping import cells_to_go_on
from simpkg.study.costs import cell_seconds
from simpkg.study.looks import judged_looks, looks
from simpkg.study.plan import Cell
from simpkg.theory.exact import Truth

Ahead = Callable[[Cell, int, int], list[Future[None]]]
"""Begins to compute a cell's replicates from one count up to another."""

_forked: list[Workspace] = []


def _simulate_in_helper(cell: Cell, first: int, end: int) -> None:
    simulate(_forked[0].prepared, _forked[0].store, cell, first, end)


@contextlib.contextmanager
def helpers(work: Workspace) -> Iterator[Ahead]:
    """Processes that compute blocks ahead. Alone, a job computes them as it reads them."""

    def ahead(cell: Cell, done: int, wanted: int) -> list[Future[None]]:
        first, end = cell.blocks.count(done), cell.blocks.count(wanted)
        if pool is None or not work.store.gaps(cell, work.study.kept_replicates, first, end):
            return []
        edges = np.unique(np.linspace(first, end, work.threads + 1).round()).astype(int).tolist()
        return [pool.submit(_simulate_in_helper, cell, *ends) for ends in itertools.pairwise(edges)]

    _forked[:] = [work] if work.threads > 1 else []
    with workers(work.threads) if _forked else contextlib.nullcontext() as pool:
        yield ahead


class Sequential:
    """The looks at one problem's cells."""

    def __init__(
        self, saved: StoredWork, truths: Mapping[str, Truth], first_look: Iterable[Observed]
    ) -> None:
        self._saved, self._first_truths, self._study = saved, truths, saved.prepared.study
        self._problem = self._study.problems[saved.cells[0].problem]
        self.counts = {cell: cell.first_replicates(self._study) for cell in saved.cells}
        self._first: dict[Cell, list[Observed]] = {cell: [] for cell in saved.cells}
        for one in first_look:
            self._first[one.cell].append(one)
        self._seen = {(cell, self.counts[cell]): own for cell, own in self._first.items()}

    def _read(self, cell: Cell, count: int) -> list[Observed]:
        stored = StoredCell(self._saved.prepared, self._saved.store, cell, count)
        keys = self._problem.estimand_keys
        return [
            Observed(cell, replace(row, rows=count), stored.columns(keys[row.estimand]))
            for _, row, _ in self._first[cell]
            if keys[row.estimand] not in stored.refusals
        ]

    def _observed(self, counts: Mapping[Cell, int]) -> list[Observed]:
        for look in counts.items():
            if look not in self._seen:
                self._seen[look] = despite_damage(functools.partial(self._read, *look))
        return [one for look in counts.items() for one in self._seen[look]]

    def _checked(self, judged: Mapping[Cell, int]) -> CheckedTruths:
        evidence = (evidence_of(self._study, self._observed(own)) for own in (self.counts, judged))
        return check_truths(self._saved, self._first_truths, *evidence)

    def _next_counts(self, truths: Mapping[str, Truth]) -> dict[Cell, int]:
        """For the cells that go on, as far as the budget allows."""
        observed = [
            (row.with_truth(truths[row.estimand]), columns)
            for _, row, columns in self._observed(self.counts)
        ]
        cells = {cell.id: cell for cell in self.counts}
        going: dict[Cell, int] = {}
        for cell in map(cells.__getitem__, cells_to_go_on(self._study, observed, truths)):
            count = next(one for one in looks(self._study.confidence) if one > self.counts[cell])
            planned = self.counts | going | {cell: count}
            seconds = sum(cell_seconds(self._study, *each) for each in planned.items())
            if seconds <= (self._study.replicate_budget(self._problem) or np.inf):
                going[cell] = count
        return going

    def finish(self, ahead: Ahead) -> CheckedTruths:
        """Take every look. `counts` then has each cell's final number of replicates."""
        first_judged = judged_looks(self._study.confidence)[0]
        # Only the cells that come to be judged need a precise truth. They ask for it by their
        # replicates before that look, so that it is found once, and while they run on.
        judged: dict[Cell, int] = {}
        truths = self._checked(judged).truths
        while going := self._next_counts(truths):
            begun = [ahead(cell, self.counts[cell], going[cell]) for cell in going]
            if new := [cell for cell, count in going.items() if count == first_judged]:
                judged |= {cell: self.counts[cell] for cell in new}
                truths = self._checked(judged).truths
            for future in itertools.chain(*begun):
                future.result()
            self.counts |= going
        return self._checked(judged)
