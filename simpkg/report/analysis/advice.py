"""The answer for one problem and estimand: what to use, and how good it is."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from simpkg.judging.error_bars import too_wide, without_failed_intervals
from simpkg.judging.measures import ROUNDING_SPREAD
from simpkg.judging.rows import SummaryRow, at_largest_n, grouped
from simpkg.judging.verdicts import (
    FLAGGED,
    OUTCOMES,
    TRUSTED,
    UNDETERMINED,
    is_on_a_step,
)
from simpkg.phrases import counted
from simpkg.report.analysis.cautions import Caution, by_reason, cautions
from simpkg.report.analysis.next_steps import Step, next_step
from simpkg.report.analysis.precision import Precision, precision_of
from simpkg.report.analysis.results import PublishedStudy
from simpkg.samplers.intervals import Z_95
from simpkg.study.resolved import Study
from simpkg.text import times
from simpkg.theory.exact import Truth

_LEVEL = 1.01  # costs this close are a tie, however well they are known
_FAR_QUICKER = 3.0
_FAR_BETTER = 2.0
_SOURCES = {
    "user": "from the study file",
    "quadrature": "from quadrature",
    "closed_form": "from a closed form",
}


@dataclass
class Answer:
    """For one estimand, or for all the elements of a vector at once."""

    problem: str
    truths: dict[str, Truth]  # by estimand
    n: int
    hardest: list[SummaryRow]  # of each cell: the element on which it does worst
    best: SummaryRow | None = None
    candidate: SummaryRow | None = None  # the best unconfirmed cell, where none is trusted
    instead: str = ""  # why nothing is recommended, and what to try
    rival: str = ""  # a sentence, if an unconfirmed cell looks far better than the one to use
    by_time: str = ""  # a sentence, if another cell is far better for its seconds
    too_wide: str = ""  # a sentence, if the error bars of the one to use are
    gain: tuple[float, float, float] | None = None  # over direct sampling: estimate, low, high
    gain_note: str = ""
    precision: Precision | None = None
    step: Step | None = None  # where every cell is flagged
    ties: list[str] = field(default_factory=list)

    @property
    def truth(self) -> Truth:
        """Of a vector, that of the first element."""
        return next(iter(self.truths.values()))

    @property
    def is_vector(self) -> bool:
        return len(self.truths) > 1

    @property
    def draws_for_one_percent(self) -> float | None:
        return self.precision.draws if self.precision else None

    @property
    def avoid(self) -> list[Caution]:
        return cautions(self.hardest)

    @property
    def efficiency(self) -> str:
        if not self.gain:
            return ""
        gain, low, high = self.gain
        factor = "about" if low - 0.05 < 1 < high + 0.05 else times(gain)
        return f"{factor} as efficient as direct sampling" + (
            " for its worst element" if self.is_vector else ""
        )


class _Regret:
    """A cell's cost over the least of any rival's, so that a vector's elements can be compared."""

    def __init__(self, rivals: list[SummaryRow], cost: Callable[[SummaryRow], float]) -> None:
        self._cost = cost
        self._least = {
            place: min(map(cost, own))
            for place, own in grouped(rivals, lambda row: (row.estimand, row.n)).items()
        }

    def __call__(self, row: SummaryRow) -> float:
        cost, least = self._cost(row), self._least.get((row.estimand, row.n), math.inf)
        return 1.0 if cost == least else float(f"{cost / least:.9g}") if least else math.inf


def _gain(answer: Answer, own: list[SummaryRow], rows: list[SummaryRow]) -> None:
    """The least over the elements in `own`."""
    exact = {row.estimand: row for row in rows[::-1] if row.kind.direct and row.verdict == TRUSTED}
    gains = []
    for row in own:
        direct, measured = answer.truths[row.estimand].direct_variance, exact.get(row.estimand)
        if direct == math.inf:
            answer.gain_note = "Direct sampling has infinite variance here."
        elif not row.cost() > ROUNDING_SPREAD**2 * row.draws * row.mean**2:
            answer.gain_note = "Its estimates are exact."
        elif direct:
            gains.append((direct / row.cost(), row.cost_error))
        elif measured:
            error = math.hypot(measured.cost_error, row.cost_error)
            gains.append((measured.cost() / row.cost(), error))
        else:
            answer.gain_note = "There is no direct sampling to compare it with."
    if gains:
        gain, error = min(gains)
        answer.gain = gain, gain / math.exp(Z_95 * error), gain * math.exp(Z_95 * error)
        answer.gain_note = ""


def _without_a_trusted_cell(answer: Answer, every: list[SummaryRow], study: Study) -> None:
    rows = at_largest_n(every)
    ran = [row for row in at_largest_n(answer.hardest) if row.status == "ok"]
    if unconfirmed := {row.cell: row for row in ran if row.verdict == UNDETERMINED}:
        rivals = [row for row in rows if row.cell in unconfirmed]
        regret, cells = _Regret(rivals, _cost_or_variance), grouped(rivals, lambda row: row.cell)
        best = unconfirmed[min(cells, key=lambda cell: max(map(regret, cells[cell])))]
        answer.candidate, answer.instead = best, str(best.verdict_reason)
        if answer.is_vector:
            trusted = sum(row.verdict == TRUSTED for row in cells[best.cell])
            answer.instead = (
                f"It is trusted for {trusted} of {len(answer.truths)} elements, and flagged for"
                f" none. {best.caption}: {answer.instead}"
            )
    elif ran:
        truth, problem = answer.truths[ran[0].estimand], study.problems[answer.problem]
        answer.step = next_step(without_failed_intervals(study, ran), every, truth, problem)
        whole = " for every element" if answer.is_vector else ""
        answer.instead = f"No cell can be trusted{whole}. {answer.step}"
    else:
        answer.instead = f"No cell gave a result. {by_reason(at_largest_n(answer.hardest))}"


def _cost_or_variance(row: SummaryRow) -> float:
    """Without a truth there is no error to measure, only a spread. No spread at all is no merit."""
    costs = (row.cost(), row.model_se**2 * row.draws)
    return next((cost for cost in costs if cost > 0), math.inf)


def _by_time(best: SummaryRow, ranked: list[SummaryRow]) -> str:
    quickest = min(ranked, key=lambda row: row.cost("seconds"))
    factor = best.cost("seconds") / (quickest.cost("seconds") or math.inf)
    claim = f"By time on this machine, {quickest.label} is {times(factor)} as efficient."
    return claim if factor > _FAR_QUICKER else ""


def _rival(best: SummaryRow, unconfirmed: list[SummaryRow]) -> str:
    if not (unconfirmed := [row for row in unconfirmed if row.variance > 0]):
        return ""
    rival = min(unconfirmed, key=lambda row: row.variance * row.draws)
    factor = best.variance * best.draws / (rival.variance * rival.draws)
    claim = f"{rival.label} looks {times(factor)} as efficient, but is unconfirmed."
    return f"{claim} {rival.verdict_reason}" if factor > _FAR_BETTER else ""


def basis(truth: Truth) -> str:
    """What a truth rests on."""
    if truth.source != "reference":
        return _SOURCES[str(truth.source)]
    modes = f", over {truth.modes} modes" if truth.modes > 1 else ""
    return f"from a reference run{modes}: {truth.note}"


def _recommend(answer: Answer, ranked: list[SummaryRow], rows: list[SummaryRow]) -> None:
    """`rows` are those at the answer's n."""
    best = answer.best = ranked[0]
    own = [row for row in rows if row.cell == best.cell]
    _gain(answer, own, rows)
    smooth = [row for row in own if not is_on_a_step(row, answer.truths[row.estimand])]
    if wide := [row for row in smooth if too_wide(row)]:
        answer.too_wide = too_wide(max(wide, key=lambda row: row.se_ratio))
    # Other cells are held against it on the element where it is weakest.
    alike = [row for row in rows if row.estimand == best.estimand]
    trusted = {row.cell for row in ranked}
    unconfirmed = {row.cell: row for row in answer.hardest if row.verdict == UNDETERMINED}
    answer.by_time = _by_time(best, [row for row in alike if row.cell in trusted])
    answer.rival = _rival(
        best,
        [
            replace(row, verdict_reason=unconfirmed[row.cell].verdict_reason)
            for row in alike
            if row.cell in unconfirmed
        ],
    )


def answer_of(published: PublishedStudy, rows: list[SummaryRow]) -> Answer:
    """The cell to use is trusted for every element, and loses the least on its worst one."""
    problem, unit = rows[0].problem, published.study.report.rank_by
    spec, cells = published.study.problems[problem], grouped(rows, lambda row: row.cell).values()
    trusted = [row for own in cells if all(row.verdict == TRUSTED for row in own) for row in own]
    regret = _Regret(trusted, lambda row: row.cost(unit))

    def hardship(row: SummaryRow) -> tuple[int, float]:
        return OUTCOMES.index(row.outcome), regret(row) if row.rank > 0 else -row.coverage

    n = max(row.n for row in trusted or rows)
    truths = {row.estimand: published.details.truth(problem, row.estimand) for row in rows}
    answer = Answer(problem, truths, n, [max(own, key=hardship) for own in cells])
    # Trusted at a small n and caught out at a larger one is no recommendation.
    flagged = {row.label for row in rows if row.n > n and row.verdict in FLAGGED}
    ranked = [row for row in answer.hardest if row.verdict == TRUSTED and row.n == n]
    ranked = [row for row in ranked if row.label not in flagged]
    if not ranked:
        _without_a_trusted_cell(answer, rows, published.study)
        return answer
    best, *others = ranked = sorted(ranked, key=lambda row: (regret(row), row.rank))
    _recommend(answer, ranked, [row for row in rows if row.n == n])
    if not answer.is_vector:
        sizes = [row for row in rows if row.label == best.label and row.status == "ok"]
        is_logarithm = spec.estimands[best.estimand].constant == "log"
        answer.precision = precision_of(best, sizes, answer.truth, is_logarithm)
    answer.ties = [
        row.label
        for row in others
        if regret(row)
        <= regret(best) * (_LEVEL + Z_95 * math.hypot(row.cost_error, best.cost_error))
    ]
    return answer


def tally(summary: list[SummaryRow]) -> str:
    """A cell counts as run if it gave a result for any estimand."""
    statuses: dict[str, set[str]] = {}
    for row in summary:
        statuses.setdefault(row.cell, set()).add(row.status)
    counts = Counter(
        next(status for status in ("ok", "failed", "skipped") if status in own)
        for own in statuses.values()
    )
    verdicts = dict(Counter(row.verdict for row in summary if row.verdict).most_common())
    line = (
        f"{counted(len(statuses), 'cell')}: {counts['ok']:,} ran,"
        f" {counts['skipped']:,} skipped, {counts['failed']:,} failed."
    )
    if failures := sum(row.failures for row in summary if row.status == "ok"):
        line += f" {failures:,} single estimates failed."
    if len(verdicts):
        line += (
            " Verdicts, by cell and estimand:"
            f" {', '.join(f'{count:,} {name}' for name, count in verdicts.items())}."
        )
    return line
