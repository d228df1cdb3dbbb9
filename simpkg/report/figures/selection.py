"""What the figures show of a study: which members, estimands and proposals, in which colours."""

import pandas as pd

from simpkg.judging.reports import ACCEPTANCE, ESS, Measure
from simpkg.judging.rows import SummaryRow, grouped
from simpkg.judging.verdicts import OUTCOMES
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import as_frame
from simpkg.report.analysis.sweeps import shown_members
from simpkg.report.figures import canvas
from simpkg.report.figures.view import by

_FEW_PANELS = 8  # an overview with more shows only each problem's first


def _hardest_element(rows: list[SummaryRow]) -> str:
    """The one with the worst verdicts, and then the lowest coverage."""

    def hardship(own: list[SummaryRow]) -> tuple[int, float]:
        lowest = min((row.coverage for row in own if row.coverage >= 0), default=1.0)
        return sum(OUTCOMES.index(row.outcome) for row in own), -lowest

    return max(grouped(rows, lambda row: row.estimand).values(), key=hardship)[0].caption


class Selection:
    """A problem is named as it was written. An estimand is known by its caption."""

    def __init__(self, published: PublishedStudy, summary: list[SummaryRow]) -> None:
        self.published, self.study = published, published.study
        self.summary = as_frame(summary).assign(caption=[row.caption for row in summary])
        self.ran = self.summary[self.summary["status"] == "ok"]
        self.members: dict[str, list[str]] = {}
        self.estimands: dict[str, list[str]] = {}  # a vector by one of its elements
        self.proposals: dict[str, list[str]] = {}
        of_member = grouped(summary, lambda row: row.problem)
        for name, members in self.study.groups.items():
            rows = [row for member in members for row in of_member.get(member, [])]
            self.members[name] = shown_members(members, rows)
            subjects = grouped((row for row in rows if row.status == "ok"), lambda row: row.subject)
            self.estimands[name] = list(map(_hardest_element, subjects.values()))
            self.proposals[name] = self._coloured(members[-1], rows)
        self.palette = canvas.Palette(list(self.proposals.values()))

    def _coloured(self, member: str, rows: list[SummaryRow]) -> list[str]:
        """Of too many proposals: the best, and those that have pictures."""
        known = list(self.study.problems[member].proposals)
        ranked = [row for row in rows if row.proposal in known and row.rank > 0]
        best = [str(min(ranked, key=lambda row: (-row.n, row.rank)).proposal)] if ranked else []
        chosen = dict.fromkeys([*best, *self.published.details.problems[member].proposals, *known])
        return sorted(list(chosen)[: canvas.MOST_COLOURS], key=known.index)

    def of_problem(self, name: str) -> pd.DataFrame:
        return self.summary[self.summary["problem"].isin(self.study.groups[name])]

    def panels(self, measure: Measure, name: str) -> pd.DataFrame:
        """A problem's rows, with a `panel` for each member and estimand that is shown."""
        rows = measure.rows(self.ran[self.ran["problem"].isin(self.members[name])])
        rows = rows[rows["proposal"].isna() | rows["proposal"].isin(self.proposals[name])]
        rows = rows[rows["caption"].isin(self.estimands[name])]
        shared = rows.groupby("cell")[measure.column].nunique() == 1
        if measure in (ACCEPTANCE, ESS) and shared.all():  # by all of the estimands
            return rows.assign(panel=rows["problem"]).drop_duplicates("cell")
        rows = rows.sort_values(
            "caption", key=lambda own: own.map(self.estimands[name].index), kind="stable"
        )
        return rows.assign(panel=rows["problem"] + " / " + rows["caption"])

    def overview(self, measure: Measure) -> pd.DataFrame:
        each = [self.panels(measure, name) for name in self.study.groups]
        if len(each) > 1 and sum(own["panel"].nunique() for own in each) > _FEW_PANELS:
            each = [first for own in each for _, first in by(own, "panel")[:1]] or each
        return pd.concat(each)
