"""What one cell holds against a truth: more mass than the truth rests on, or another value."""

import math
from dataclasses import dataclass

from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth
from simpkg.theory.proposals.search import WEIGHTED
from simpkg.truth.evidence import CellEvidence, Mass
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.second_look import Dissent

_TUNING_BIAS = 0.25  # that a method may have which steers by its own draws
_TRUTH_ERRORS = 5.0  # standard errors by which a reference may itself be out


@dataclass(frozen=True)
class Comparison:
    """Of one cell and estimand with its truth."""

    study: Study
    reference: Reference
    evidence: CellEvidence
    truth: Truth

    @property
    def _is_open_to_doubt(self) -> bool:
        return self.truth.value is not None and self.truth.source != "user"

    @property
    def _slack(self) -> float:
        """By which the cell's mass may differ from the reference's, as a share of that."""
        error = self.reference.mass.error if self.reference.mass else 0.0
        return _TRUTH_ERRORS * error + (0.0 if self.evidence.row.goal else _TUNING_BIAS)

    @property
    def _weighs_the_target(self) -> bool:
        """A user's weights, and a proposal in Python, need not be normalised."""
        row = self.evidence.row
        proposal = self.study.problems[row.problem].proposals.get(row.proposal or "")
        own_code = proposal is not None and proposal.distribution.has_code
        stops = self.evidence.cell.entry(self.study).options.stop
        return row.kind.estimates_constant and not own_code and not stops

    @property
    def _mass(self) -> Mass | None:
        return self.evidence.summary.mass if self._weighs_the_target else None

    def lead(self) -> tuple[float, int] | None:
        """If its draws may lie in a mode that the truth lacks: its excess, and a replicate."""
        summary, truth = self.evidence.summary, self.truth
        if truth.value is None or not (self._is_open_to_doubt and summary.has_draws):
            return None
        if (mass := summary.mass) and truth.log_mass is not None:
            hints = mass.hints_at_more_than(truth.log_mass, self._slack)
            return (mass.log - truth.log_mass, mass.heaviest) if hints else None
        differs = summary.consistent and not summary.agrees_with(truth.value, truth.error)
        return (0.0, 0) if differs else None

    def _excess(self) -> str:
        """How much more than the truth allows the cell has clearly found, if any."""
        summary, row, truth = self.evidence.summary, self.evidence.row, self.truth
        if (mass := self._mass) and truth.log_mass is not None:
            above = mass.is_clearly_above(truth.log_mass, self._slack)
            return f"{mass.ratio(truth.log_mass):.3g} times the mass" if above else ""
        plain = self._weighs_the_target and row.goal == WEIGHTED
        is_exact = self.study.problems[row.problem].target.is_exact
        unbiased = is_exact and (plain or row.kind.events_only)
        sampled = truth.source == "reference" and truth.is_positive
        if unbiased and sampled and summary.own_mass and truth.value:
            slack = self._slack + _TRUTH_ERRORS * truth.error / truth.value
            above = summary.own_mass.is_clearly_above(math.log(truth.value), slack)
            return f"{summary.mean / truth.value:.3g} times the integral" if above else ""
        return ""

    def _lacks_mass(self) -> bool:
        mass, log = self._mass, self.truth.log_mass
        return mass is not None and log is not None and mass.is_clearly_below(log, self._slack)

    def dissent(self) -> Dissent | None:
        """If the cell clearly disagrees with a reference, and nothing of its own explains that."""
        summary, row, truth = self.evidence.summary, self.evidence.row, self.truth
        if truth.source != "reference" or truth.value is None:
            return None
        if summary.agrees_with(truth.value, truth.error):
            return None
        if self._lacks_mass() or not self.evidence.shows_no_fault(truth):
            return None
        problem, value, error = self.study.problems[row.problem], summary.mean, summary.error
        if problem.estimands[row.estimand].constant == "plain" and value > 0:
            value, error = math.log(value), error / value
        found = self.reference.confirmed[problem.estimand_keys[row.estimand]]
        return Dissent(value, error, found, problem.target.is_unread and not summary.has_draws)

    def objection(self) -> str:
        """Why the truth cannot stand beside this cell, if it cannot."""
        label, summary, truth = self.evidence.row.label, self.evidence.summary, self.truth
        if self._is_open_to_doubt and (excess := self._excess()):
            return (
                f"{label} finds {excess} that the truth rested on, so that truth is withdrawn."
                " Give a truth, or say where the rest lies under modes."
            )
        if (dissent := self.dissent()) and not dissent.is_overruled:
            return (
                f"{label} gives {summary.mean:.6g} ± {summary.error:.2g} and shows no fault of its"
                f" own, where the reference gave {truth.value:.6g} ± {truth.error:.2g}. No further"
                " run could tell which is right, so that truth is withdrawn. Give a truth, or a"
                " longer run under reference."
            )
        return ""
