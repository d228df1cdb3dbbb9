"""A study's jobs, and which of them each one needs."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from simpkg.execution import sizing
from simpkg.execution.jobs import NO_PROPOSAL, OUTPUTS, BlockTask, Job, wildcards_for
from simpkg.execution.tasks import fit_task, illustrated_problems, theory_tasks, traced_cells
from simpkg.judging.reports import REPORTS
from simpkg.study.costs import cell_seconds
from simpkg.study.identity import digest, package_digest
from simpkg.study.looks import judged_looks
from simpkg.study.plan import Cell, draw_coordinates, plan_cells
from simpkg.study.resolved import ProblemSpec, Study

_READS = {
    "fit": (),
    "predict": ("fit",),
    "simulate_part": ("fit",),
    "simulate": ("fit",),
    "settle": ("fit", "predict", "simulate"),
}
_CHECK_SECONDS = 0.02  # for the check of a truth that has no reference run


def _needs_settle(problem: ProblemSpec) -> bool:
    """The truths of a formula in one variable need no check against the cells."""
    return problem.sequential or problem.dim > 1 or problem.target.is_unread


class Dag:
    """Lays out a job for each problem, and for each of its methods and proposals."""

    def __init__(self, study: Study) -> None:
        self._study, self._wildcards = study, wildcards_for(study.problems)
        self._illustrated = illustrated_problems(study)
        self._tables = digest(package_digest(), study.kept_replicates, draw_coordinates(study))
        # The order of the file decides the order of the rows, and `repr` keeps it.
        self._keys = {
            name: digest(name, repr(one.record())) for name, one in study.problems.items()
        }
        untitled = replace(study.report, title=None, dpi=0)
        self._settings = repr(replace(study, name="", report=untitled, problems={}).record())
        self._single: dict[str, list[Job]] = {rule: [] for rule in OUTPUTS}
        for name, cells in itertools.groupby(plan_cells(study), lambda cell: cell.problem):
            for job in self._of_problem(name, list(cells)):
                self._single[job.rule].append(job)

    def _of_problem(self, name: str, cells: list[Cell]) -> Iterator[Job]:
        study, wildcards = self._study, (self._wildcards[name],)
        problem, is_illustrated = study.problems[name], name in self._illustrated
        if fit := fit_task(name, problem):
            key = digest(package_digest(), name, fit.key)
            yield Job("fit", wildcards, key, (name,), seconds=fit.seconds)
        tasks = theory_tasks(study, cells, is_illustrated)
        key = digest(package_digest(), self._keys[name], self._settings, is_illustrated)
        yield Job("predict", wildcards, key, (name,), seconds=sum(task.seconds for task in tasks))
        simulations = list(self._simulations(name, cells))
        yield from simulations
        if _needs_settle(problem):
            seconds = _CHECK_SECONDS + sum(one.seconds for one in tasks if one.kind == "reference")
            if problem.sequential:
                judged = judged_looks(study.confidence)[0]
                seconds += sum(cell_seconds(study, cell, judged) for cell in cells)
            megabytes = max(1500, *(2 * job.megabytes for job in simulations))
            key = digest(key, self._tables)
            yield Job("settle", wildcards, key, (name,), seconds=seconds, megabytes=megabytes)

    def _simulations(self, name: str, cells: list[Cell]) -> Iterator[Job]:
        study, problem = self._study, self._study.problems[name]
        methods = wildcards_for([entry.label for entry in problem.methods])
        proposals = wildcards_for(problem.proposals)
        shown = traced_cells(problem, cells) if name in self._illustrated else []
        estimands = digest(list(problem.estimand_keys.items()), problem.sequential, self._tables)
        for (method, proposal), own in itertools.groupby(cells, lambda c: (c.method, c.proposal)):
            counts = {cell: cell.first_replicates(study) for cell in own}
            tasks = tuple(
                BlockTask(cell, 0, cell.blocks.count(count), cell_seconds(study, cell, count))
                for cell, count in counts.items()
            )
            traced = tuple(cell.id for cell in shown if cell in counts)
            rows = [(cell.id, cell.work, count) for cell, count in counts.items()]
            drawn_from = proposals[proposal] if proposal else NO_PROPOSAL
            yield Job(
                "simulate",
                (self._wildcards[name], methods[method], drawn_from),
                digest(estimands, rows, traced),
                (name,),
                tasks,
                traced,
                sum(task.seconds for task in tasks),
                max(sizing.cell_megabytes(study, cell) for cell in counts),
            )

    def _computing(self, may_pack: bool) -> Iterator[Job]:
        study, by_rule = self._study, dict(self._single)
        if may_pack and sizing.are_too_many(study, list(itertools.chain(*by_rule.values()))):
            by_rule = {rule: sizing.packed(study, own) for rule, own in by_rule.items()}
        simulations = sizing.split(study, by_rule["simulate"], self._single["simulate"])
        holders: dict[tuple[str, str], list[str]] = {}  # by rule and problem
        for job in itertools.chain(*(by_rule | {"simulate": list(simulations)}).values()):
            read = itertools.product(_READS[job.rule], job.problems)
            needs = dict.fromkeys(name for one in read for name in holders.get(one, ()))
            megabytes = job.megabytes + sizing.tool_megabytes(study, job.problems)
            yield replace(job, needs=(*needs, *job.needs), megabytes=megabytes)
            for problem in job.problems:
                holders.setdefault((job.rule, problem), []).append(job.name)

    def jobs(self, may_pack: bool = True) -> dict[str, Job]:
        """By name, each after those that it needs."""
        study, computing = self._study, list(self._computing(may_pack))
        whole = study.name, study.report.record(), self._settings, list(self._keys.values())
        key, megabytes = digest(package_digest(), whole), 1500 + study.replicates // 5000
        collect = Job(
            "collect",
            (),
            key,
            megabytes=megabytes + sizing.tool_megabytes(study, study.problems),
            needs=tuple(job.name for job in computing if job.rule != "simulate_part"),
        )
        reports = [
            Job("compare", (measure,), key, megabytes=megabytes, needs=(collect.name,))
            for measure in REPORTS
        ]
        shown = tuple(job.name for job in (collect, *reports))
        page = Job("draw_report", (), key, megabytes=megabytes, needs=shown)
        return {job.name: job for job in (*computing, collect, *reports, page)}
