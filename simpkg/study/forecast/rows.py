"""A row for each cell and estimand: its names, its truth, and what theory says of it."""

import math
from dataclasses import dataclass, fields, replace

from simpkg.labels import captioned
from simpkg.methods import method_class
from simpkg.methods.base import Method
from simpkg.records import Record
from simpkg.study.forecast.predictions import Forecast
from simpkg.study.plan import Cell
from simpkg.study.prepared import goal_of
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth
from simpkg.theory.prediction import Caution

KEYS = ("cell", "problem", "estimand", "method", "proposal", "n", "ratio")


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


@dataclass(frozen=True, kw_only=True)
class CellRow:
    """A row of `cells.parquet`. A number that is not known is NaN here, and null there."""

    cell: str
    problem: str
    estimand: str
    group: str | None = None
    method: str  # the label
    proposal: str | None = None
    n: int
    ratio: float = math.nan
    algorithm: str
    goal: str | None = None
    status: str
    reason: str | None = None
    truth_source: str | None = None
    chosen: str | None = None
    rows: int = 0
    seconds: float = math.nan
    truth: float = math.nan
    truth_error: float = 0.0
    theory_variance: float = math.nan
    theory_variance_mcse: float = 0.0
    theory_acceptance: float = math.nan
    theory_ess: float = math.nan
    theory_bias: float = math.nan
    theory_finite: bool | None = None
    theory_undecided: bool = False
    theory_note: str = ""
    theory_misses: str = ""
    theory_caution: str = ""
    theory_coverage: float = math.nan
    n_for_coverage: float = math.nan
    theory_coverage_reason: str | None = None
    better_interval: str = ""

    @classmethod
    def of(
        cls, study: Study, cell: Cell, estimand: str, truth: Truth, forecast: Forecast
    ) -> "CellRow":
        kind, theory = cell.entry(study).kind, forecast.prediction
        return cls(
            cell=cell.id,
            problem=cell.problem,
            estimand=estimand,
            group=study.problems[cell.problem].estimands[estimand].group,
            method=cell.method,
            proposal=cell.proposal,
            n=cell.n,
            ratio=_number(cell.ratio),
            algorithm=kind.name,
            goal=goal_of(kind, study.problems[cell.problem].target.normalized),
            status=forecast.status,
            reason=forecast.reason,
            chosen=forecast.chosen,
            theory_variance=_number(theory.variance),
            theory_variance_mcse=theory.variance_mcse,
            theory_acceptance=_number(theory.acceptance),
            theory_ess=_number(theory.ess),
            theory_bias=_number(theory.bias),
            theory_finite=theory.finite,
            theory_undecided=theory.undecided,
            theory_note=theory.note,
            theory_misses=theory.misses,
            theory_caution=theory.caution,
            theory_coverage=_number(forecast.coverage.value),
            n_for_coverage=_number(forecast.coverage.least_n),
            theory_coverage_reason=forecast.coverage.reason or None,
            better_interval=forecast.coverage.mend,
        ).with_truth(truth)

    def with_truth(self, truth: Truth) -> "CellRow":
        return replace(
            self, truth=_number(truth.value), truth_source=truth.source, truth_error=truth.error
        )

    def without_averages(self) -> "CellRow":
        """For when the draws that theory averaged over turn out to have missed a mode."""
        known = self.theory_variance if self.theory_variance == math.inf else math.nan
        averaged = ("theory_ess", "theory_acceptance", "theory_coverage", "n_for_coverage")
        unknown: Record = dict.fromkeys(averaged, math.nan)
        why = "the draws that theory averaged over missed a mode"
        return replace(self, theory_variance=known, theory_coverage_reason=why, **unknown)

    @classmethod
    def from_record(cls, record: Record) -> "CellRow":
        return cls(**{name: value for name, value in record.items() if value is not None})

    def record(self) -> Record:
        values = ((field.name, getattr(self, field.name)) for field in fields(CellRow))
        return {name: value if value == value else None for name, value in values}

    @property
    def kind(self) -> type[Method]:
        return method_class(self.algorithm)

    @property
    def caution(self) -> Caution | None:
        return Caution.of_stored(self.theory_caution)

    @property
    def caption(self) -> str:
        """The estimand, as people are shown it."""
        return captioned(self.estimand, self.group)

    @property
    def label(self) -> str:
        return cell_label(self.method, self.proposal, self.ratio)


def cell_label(method: str, proposal: object, ratio: float = math.nan) -> str:
    with_proposal = f" with {proposal}" if isinstance(proposal, str) else ""
    return method + with_proposal + ("" if math.isnan(ratio) else f", m/n = {ratio:g}")
