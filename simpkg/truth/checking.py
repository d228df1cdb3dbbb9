"""Hold each problem's truths against the study's own cells, before any cell is judged by them.

Where a cell finds more mass than the truth rests on, its draws are searched for further modes, and
the reference is run again or the truth withdrawn. Where a cell is more precise than the reference,
the reference is run for longer. Where one that shows no fault disagrees, other routes are tried,
and unless they overrule it the truth is withdrawn.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Protocol

import numpy as np

from simpkg.records import Record
from simpkg.study.budget import budget_for
from simpkg.study.costs import cell_seconds
from simpkg.study.identity import digest
from simpkg.study.plan import Cell
from simpkg.study.prepared import PreparedStudy
from simpkg.theory.exact import Truth
from simpkg.truth.evidence import CellEvidence
from simpkg.truth.objections import Comparison
from simpkg.truth.reference.refining import ENOUGH, Demand, refined
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.run import Places, ReferenceRun
from simpkg.truth.reference.second_look import Dissent, by_another_route, by_longer_runs
from simpkg.truth.reference.setup import modes_near, reference_run, reference_seed, route_of_cell
from simpkg.truth.sources import chosen_truth

# Each search draws a replicate again and climbs from its draws, so only a few are made.
_MOST_SEARCHES, _SEARCHED_BATCHES, _HEAVIEST_DRAWS = 2, 4, 8
_MOST_DEMANDS = 4  # cells for whose sake a reference is made more precise
_OTHER_ROUTES = 3  # that are tried, where a cell disagrees
_UNREAD = (
    "its density is code, so simpkg can only search it, and a further mode cannot be ruled"
    " out. List any that you know of under modes."
)


class SavedWork(Protocol):
    """What the check needs from the run, which keeps every result for the next time."""

    def remember(self, key: str, compute: Callable[[], Record], fallback: Record) -> Record: ...

    def reference(self, hints: Places) -> tuple[str, Reference] | None:
        """With its key, if the problem has one. `hints` are further places to search from."""

    def scouted_modes(self) -> list[list[float]]:
        """Those that were found from the study's own proposals and starts."""

    def draws(self, cell: Cell, replicate: int) -> list[Record]: ...


def _rounded(value: float) -> float:
    """Down to half an octave, so that a few more replicates ask for nothing new."""
    return 2 ** (math.floor(2 * math.log2(value)) / 2)


class TruthCheck:
    """Of one problem. `truths` are by the estimands' names."""

    def __init__(
        self,
        prepared: PreparedStudy,
        work: SavedWork,
        name: str,
        evidence: Sequence[CellEvidence],
        judged: Sequence[CellEvidence],
    ) -> None:
        """The reference is made precise enough for the cells in `judged`."""
        self._judged = judged
        self._prepared, self._work, self._name, self._evidence = prepared, work, name, evidence
        self._study, self._problem = prepared.study, prepared.study.problems[name]
        self._hints: list[list[float]] = []
        self._reference, self._reference_key = Reference(), ""
        self.warnings: list[str] = []

    @property
    def theory_missed_a_mode(self) -> bool:
        return self._reference.found_more

    def _chosen(self, truths: Mapping[str, Truth]) -> dict[str, Truth]:
        keys, specs = self._problem.estimand_keys, self._problem.estimands
        return {
            label: chosen_truth(
                spec.truth, truths[label], self._reference.truth(keys[label], spec.constant)
            )
            for label, spec in specs.items()
        }

    def _load_reference(self) -> bool:
        if found := self._work.reference(self._hints):
            self._reference_key, self._reference = found
        return found is not None

    def _compared(self, one: CellEvidence, truths: Mapping[str, Truth]) -> Comparison:
        return Comparison(self._study, self._reference, one, truths[one.row.estimand])

    def _suspects(self, truths: Mapping[str, Truth]) -> dict[Cell, int]:
        """Cells, each with a replicate whose draws may lie in a mode that the truth lacks."""
        each = ((one.cell, self._compared(one, truths).lead()) for one in self._evidence)
        leads = {cell: lead for cell, lead in each if lead}
        best = sorted(leads, key=lambda cell: (-leads[cell][0], cell.work))[:_MOST_SEARCHES]
        return {cell: leads[cell][1] for cell in best}

    def _search_from(self, cell: Cell, replicate: int) -> Record:
        prepared = self._prepared.problem(self._name)
        draws = []
        for batch in self._work.draws(cell, replicate)[:_SEARCHED_BATCHES]:
            x = np.column_stack([batch[name] for name in prepared.problem.space.columns])
            heaviest = np.argsort(-batch.get("log_weight", np.zeros(len(x))))[:_HEAVIEST_DRAWS]
            draws += [x[heaviest], x]
        return {"modes": modes_near(prepared, draws)}

    def _search_again(self, truths: Mapping[str, Truth]) -> None:
        self._hints = self._work.scouted_modes()
        if self._hints:
            self._load_reference()
        searched = len(self._hints)
        suspects = {} if self._problem.target.is_exact else self._suspects(self._chosen(truths))
        for cell, replicate in suspects.items():
            key = digest("search", cell.work, replicate)
            search = partial(self._search_from, cell, replicate)
            self._hints += self._work.remember(key, search, fallback={}).get("modes", [])
        if len(self._hints) > searched:
            self._load_reference()

    def _disputed(
        self, computed: Mapping[str, Truth], is_over: Callable[[Dissent], bool]
    ) -> list[str]:
        """The keys of the estimands on which some cell's dissent is not yet over."""
        truths, keys = self._chosen(computed), self._problem.estimand_keys
        each = ((one.row.estimand, self._compared(one, truths).dissent()) for one in self._evidence)
        return sorted({keys[label] for label, dissent in each if dissent and not is_over(dissent)})

    def _look_again(self, computed: Mapping[str, Truth]) -> None:
        for _ in range(_OTHER_ROUTES):
            if keys := self._disputed(computed, lambda one: one.needs_no_other_route):
                self._go_on(partial(by_another_route, keys=keys), "another route", keys)
        if keys := self._disputed(computed, lambda one: one.is_overruled):
            self._go_on(partial(by_longer_runs, keys=keys), "longer runs", keys)

    def _withdrawn(self, truths: Mapping[str, Truth]) -> dict[str, Truth]:
        found = dict(truths)
        for one in self._evidence:
            if note := self._compared(one, found).objection():
                found[one.row.estimand] = replace(
                    found[one.row.estimand], value=None, source=None, note=note, error=0.0
                )
                self.warnings.append(f"{self._name} / {one.row.caption}: {note}")
        return found

    def _demands(self, label: str, truth: Truth) -> dict[str, Demand]:
        """By each cell's work."""
        assert truth.value is not None
        precise = [
            one
            for one in self._judged
            if one.row.estimand == label
            and one.summary.consistent
            and one.row.theory_finite is not False
            and one.summary.agrees_with(truth.value, truth.error)
            and truth.error > ENOUGH * one.summary.spread
        ]
        # A constant is refined as its logarithm.
        unit = truth.value if self._problem.estimands[label].constant == "plain" else 1.0
        key, demands = self._problem.estimand_keys[label], {}
        precise.sort(key=lambda one: (one.summary.spread, one.cell.work))
        for one in precise[: _MOST_DEMANDS - 1] + precise[-1:]:
            row, stops = one.row, one.cell.entry(self._study).options.stop
            sound = row.theory_finite and not (row.theory_misses or row.kind.smooths or stops)
            sound = sound and not self._problem.budget  # it would be run again for each estimand
            demands[one.cell.work] = Demand(
                _rounded(one.summary.spread / unit),
                _rounded(cell_seconds(self._study, one.cell, self._study.replicates)),
                partial(route_of_cell, self._prepared, one.cell, key) if sound else None,
            )
        return demands

    def _go_on(self, step: Callable[[ReferenceRun], Reference], *name: object) -> None:
        """Take the reference further, by a step whose result is remembered under this name."""

        def compute() -> Record:
            prepared = self._prepared.problem(self._name)
            seed = reference_seed(self._problem, self._study.seed)
            return asdict(step(reference_run(prepared, earlier.keys, seed, self._hints, earlier)))

        earlier, self._reference_key = self._reference, digest(self._reference_key, *name)
        record = self._work.remember(self._reference_key, compute, fallback=asdict(earlier))
        self._reference = Reference.from_record(record)

    def _refine(self, truths: Mapping[str, Truth]) -> None:
        demands = {
            self._problem.estimand_keys[label]: own
            for label, truth in truths.items()
            if truth.source == "reference" and (own := self._demands(label, truth))
        }
        if demands:
            listed = {key: list(own.values()) for key, own in sorted(demands.items())}
            asked = {
                key: {work: (one.spread, one.seconds) for work, one in own.items()}
                for key, own in demands.items()
            }
            self._go_on(partial(refined, demands=listed), "refined", asked)

    def checked(self, truths: Mapping[str, Truth]) -> dict[str, Truth]:
        if self._load_reference():
            self._search_again(truths)
            if self._problem.reference is True:  # a run that the user chose keeps its size
                self._refine(self._chosen(truths))
            self._look_again(truths)
            truths = self._chosen(truths)
        if (wanted := self._reference.wanted_budget) > (self._problem.budget or math.inf):
            self.warnings.append(
                f"{self._name}: its truths are too rough to judge the most precise cells. It would"
                f" take about {budget_for(wanted)}."
            )
        truths, target = self._withdrawn(truths), self._problem.target
        computed = any(one.source in ("reference", "quadrature") for one in truths.values())
        if computed and target.is_unread and not target.is_exact and target.dim > 1:
            self.warnings.append(f"{self._name}: {_UNREAD}")
        return truths
