"""Settle one problem: its truths, and under `replicates: auto` how far each cell is run.

Every step depends on the stored replicates alone. So a second pass, in another job or after a
kill, retraces the first from the store and ends at the same counts.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import numpy as np

from simpkg.arrays import Array
from simpkg.execution import activity
from simpkg.execution.gather import gather_theory
from simpkg.execution.simulate import simulate
from simpkg.execution.store import Store
from simpkg.execution.stored import StoredCell, despite_damage
from simpkg.execution.truth_work import StoredWork
from simpkg.execution.workers import workers
from simpkg.study.costs import cell_seconds
from simpkg.study.forecast.details import Details
from simpkg.study.forecast.rows import CellRow
from simpkg.study.looks import judged_looks, looks
from simpkg.study.plan import Cell
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth
from simpkg.truth.checking import CellEvidence, TruthCheck
from simpkg.truth.evidence import ReplicateSummary

Observed = list[tuple[CellRow, dict[str, Array]]]
Chooser = Callable[[Study, Observed, Mapping[str, Truth]], list[str]]
"""From a problem's rows so far, the cells that are to go on, the most promising first."""

_EVIDENCE_REPLICATES = 10_000
_shared: list[tuple[PreparedStudy, Store]] = []  # for forked workers


@dataclass(frozen=True)
class Settled:
    counts: Mapping[str, int]  # of replicates, by cell
    truths: Mapping[str, Truth]
    warnings: Sequence[str]
    theory_missed_a_mode: bool

    def amended(self, row: CellRow) -> CellRow:
        row = row.with_truth(self.truths[row.estimand])
        return row.without_averages() if self.theory_missed_a_mode else row


def _simulate_shared(cell: Cell, first: int, end: int) -> None:
    simulate(*_shared[0], cell, first, end)


class _Helpers:
    """Processes that compute blocks ahead. Alone, a job computes them as it reads them."""

    def __init__(
        self, prepared: PreparedStudy, store: Store, pool: Executor | None, count: int
    ) -> None:
        self._store, self._kept, self._count = store, prepared.study.kept_replicates, count
        self._pool = pool

    def begin(self, cell: Cell, done: int, wanted: int) -> list[Future[None]]:
        first, end = cell.blocks.count(done), cell.blocks.count(wanted)
        if self._pool is None or not self._store.gaps(cell, self._kept, first, end):
            return []
        edges = np.unique(np.linspace(first, end, self._count + 1).round()).astype(int).tolist()
        return [
            self._pool.submit(_simulate_shared, cell, *ends) for ends in itertools.pairwise(edges)
        ]


class Settling:
    def __init__(
        self,
        prepared: PreparedStudy,
        store: Store,
        rows: Mapping[Cell, list[CellRow]],
        truths: Mapping[str, Truth],
    ) -> None:
        self._prepared, self._store, self._study = prepared, store, prepared.study
        self._rows, self._first_truths = rows, truths
        self._name = next(iter(rows)).problem
        self._problem = self._study.problems[self._name]
        self._counts = {cell: cell.first_replicates(self._study) for cell in rows}
        self._read = functools.cache(self._observed) if self._problem.sequential else self._observed

    def _observed(self, cell: Cell, count: int) -> Observed:
        def read() -> Observed:
            stored = StoredCell(self._prepared, self._store, cell, count)
            keys = self._problem.estimand_keys
            return [
                (replace(row, rows=count), stored.columns(keys[row.estimand]))
                for row in self._rows[cell]
                if keys[row.estimand] not in stored.refusals
            ]

        return despite_damage(read)

    def _evidence(self, counts: Mapping[Cell, int]) -> list[CellEvidence]:
        target = self._problem.target
        if target.dim == 1 and not target.is_unread:
            return []  # a formula of one variable is read whole, and needs no check
        return [
            CellEvidence(cell, row, summary)
            for cell, count in counts.items()
            for row, columns in self._read(cell, min(count, _EVIDENCE_REPLICATES))
            if (summary := ReplicateSummary.of(columns, self._study.confidence))
        ]

    def _checked(self, seen: Mapping[Cell, int], judged: Mapping[Cell, int]) -> Settled:
        evidence = self._evidence(seen)
        work = StoredWork(self._prepared, self._store, list(self._rows))
        precise = evidence if judged is seen else self._evidence(judged)
        activity.doing(f"checking the truths of {self._name}")
        check = TruthCheck(self._prepared, work, self._name, evidence, precise)
        truths = check.checked(self._first_truths)
        counts = {cell.id: count for cell, count in seen.items()}
        return Settled(counts, truths, check.warnings, check.theory_missed_a_mode)

    def _next_counts(self, choose: Chooser, truths: Mapping[str, Truth]) -> dict[Cell, int]:
        """For the cells that go on, as far as the budget allows."""
        observed = [
            (row.with_truth(truths[row.estimand]), columns)
            for cell, count in self._counts.items()
            for row, columns in self._read(cell, count)
        ]
        cells = {cell.id: cell for cell in self._rows}
        going: dict[Cell, int] = {}
        for cell in map(cells.__getitem__, choose(self._study, observed, truths)):
            count = next(one for one in looks(self._study.confidence) if one > self._counts[cell])
            planned = self._counts | going | {cell: count}
            seconds = sum(cell_seconds(self._study, *each) for each in planned.items())
            if seconds <= (self._study.replicate_budget(self._problem) or np.inf):
                going[cell] = count
        return going

    def settled(self, choose: Chooser, helpers: _Helpers) -> Settled:
        if not self._problem.sequential:
            return self._checked(self._counts, self._counts)
        first_judged = judged_looks(self._study.confidence)[0]
        # Only the cells that come to be judged need a precise truth. They ask for it by their
        # replicates before that look, so that it is found once, and while they run on.
        judged: dict[Cell, int] = {}
        truths = self._checked(self._counts, judged).truths
        while going := self._next_counts(choose, truths):
            begun = [helpers.begin(cell, self._counts[cell], going[cell]) for cell in going]
            if new := [cell for cell, count in going.items() if count == first_judged]:
                judged |= {cell: self._counts[cell] for cell in new}
                truths = self._checked(self._counts, judged).truths
            for future in itertools.chain(*begun):
                future.result()
            self._counts |= going
        return self._checked(self._counts, judged)


def settle_problems(
    study: Study, store: Store, cells: list[Cell], choose: Chooser, processes: int = 1
) -> tuple[dict[str, list[CellRow]], Details, dict[str, int]]:
    """Each cell's rows, the details, and each cell's replicates, as they are to be published."""
    prepared = PreparedStudy(study, store.keep)
    counts: dict[str, int] = {}
    _shared[:] = [(prepared, store)]
    with workers(processes) if processes > 1 else contextlib.nullcontext() as pool:
        helpers = _Helpers(prepared, store, pool, processes)
        rows, details = gather_theory(study, cells, store)
        problems, warnings = dict(details.problems), list(details.warnings)
        for name, own in itertools.groupby(cells, key=lambda cell: cell.problem):
            own_rows = {cell: rows[cell.id] for cell in own}
            settling = Settling(prepared, store, own_rows, problems[name].truths)
            found = settling.settled(choose, helpers)
            problems[name] = replace(problems[name], truths=found.truths)
            warnings += found.warnings
            counts |= found.counts
            rows |= {cell.id: list(map(found.amended, before)) for cell, before in own_rows.items()}
    return rows, replace(details, problems=problems, warnings=warnings), counts
