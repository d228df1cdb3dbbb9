"""For each unreliable cell that is its proposal's fault, a proposal that theory says is safe."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from simpkg.execution.store import Store
from simpkg.judging.rows import SummaryRow
from simpkg.judging.verdicts import UNRELIABLE
from simpkg.records import Record
from simpkg.report.analysis.results import PublishedStudy
from simpkg.study.forecast.predictions import suggestion
from simpkg.study.identity import digest
from simpkg.study.prepared import PreparedStudy
from simpkg.theory.prediction import Caution
from simpkg.theory.proposals.search import ACCEPTANCE

_WORTH_A_CHANGE = 3.0  # times the error that the suggested proposal would have


def _owes_its_fault_to_a_proposal(row: SummaryRow) -> bool:
    return row.verdict == UNRELIABLE and row.goal is not None and not row.kind.rejects


def find_remedies(published: PublishedStudy, summary: list[SummaryRow]) -> Record:
    """By problem and estimand, then by goal. This needs the problem and its code."""
    store = Store(published.folder)
    prepared_study = PreparedStudy(published.study, store.keep)

    def compute(problem: str, key: str, goal: str) -> Record:
        choice = suggestion(prepared_study.problem(problem), key, goal)
        return {"yaml": choice.spec.as_yaml(), "cost": choice.cost} if choice else {}

    found: Record = {}
    # Where simpkg chose the proposals and one of its cells is trusted, nobody needs another.
    problems = published.study.problems
    served = {
        (r.problem, r.estimand) for r in summary if r.rank > 0 and problems[r.problem].automatic
    }
    faulty = filter(_owes_its_fault_to_a_proposal, summary)
    faulty = filter(lambda row: (row.problem, row.estimand) not in served, faulty)
    # A search in many dimensions takes minutes, for which a timed model's budget has no share.
    faulty = filter(lambda row: not problems[row.problem].budget, faulty)
    for problem, estimand, goal in dict.fromkeys((r.problem, r.estimand, r.goal) for r in faulty):
        spec = published.study.problems[problem]
        key = spec.estimand_keys[estimand]
        if remedy := store.remember(
            digest("suggestion", spec.key, key, goal),
            partial(compute, problem, key, str(goal)),
            lambda reason: {},
        ):
            found.setdefault(problem, {}).setdefault(estimand, {})[goal] = remedy
    return found


def _with_remedy(published: PublishedStudy, row: SummaryRow) -> SummaryRow:
    remedy = published.details.remedies.get(row.problem, {}).get(row.estimand, {}).get(row.goal)
    if remedy is None or not _owes_its_fault_to_a_proposal(row):
        return row
    sticks = row.caution is Caution.STICKING_CHAIN
    unsafe = row.theory_variance == math.inf or row.theory_misses or sticks
    # Resampling has an error of its own, which no proposal removes.
    direct = published.details.truth(row.problem, row.estimand).direct_variance or 0.0
    floor = direct / row.n if row.kind.resamples else 0.0
    achievable = remedy["cost"] / row.draws + floor
    error = np.fmax(row.theory_variance, row.mse)
    poor = row.goal != ACCEPTANCE and error > _WORTH_A_CHANGE * achievable
    helps = (unsafe or poor) and math.isfinite(floor)
    return replace(row, suggestion=remedy["yaml"]) if helps else row


def with_remedies(published: PublishedStudy, summary: list[SummaryRow]) -> list[SummaryRow]:
    """No proposal is suggested that has just failed under the same method."""
    problems = published.study.problems
    failed = {
        (row.problem, row.estimand, row.algorithm, text)
        for row in summary
        if row.verdict == UNRELIABLE and row.theory_finite and row.proposal and not row.ratio > 0
        for text in (
            row.chosen,
            problems[row.problem].proposals[row.proposal].distribution.as_yaml(),
        )
        if text and row.n == max(problems[row.problem].sample_sizes)
    }
    remedied = ((row, _with_remedy(published, row)) for row in summary)
    return [
        row if (row.problem, row.estimand, row.algorithm, new.suggestion) in failed else new
        for row, new in remedied
    ]
