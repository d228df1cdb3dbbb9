"""The steps after simulation: publish and summarise, then report."""

from dataclasses import replace

from simpkg.execution import activity
from simpkg.execution.folder import Folder
from simpkg.execution.gather import with_pictures
from simpkg.execution.jobs import OUTPUTS, Job
from simpkg.execution.rules.collect import publish, rewrite_details
from simpkg.execution.tasks import ILLUSTRATED_PROBLEMS
from simpkg.execution.workspace import Workspace
from simpkg.judging.reports import REPORTS
from simpkg.judging.rows import SummaryRow
from simpkg.records import Record
from simpkg.report.analysis.covariances import quantile_covariances
from simpkg.report.analysis.findings import closing_lines
from simpkg.report.analysis.remedies import find_remedies, with_remedies
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import read_summary, summarize
from simpkg.report.analysis.sweeps import shown_members
from simpkg.report.exports import write_tables
from simpkg.study.resolved import Study


def _turning_points(study: Study, summary: list[SummaryRow]) -> list[str]:
    found = []
    for members in list(study.groups.values())[:ILLUSTRATED_PROBLEMS]:
        found += shown_members(members, [row for row in summary if row.problem in members])[:-1]
    return found


def summarise(work: Workspace, job: Job) -> Record:
    """The rule `collect`: publish the estimates and the draws, and judge each cell."""
    folder = work.folder
    publish(work, job)
    published = PublishedStudy(folder.root)
    summary = summarize(published)
    activity.doing("looking for better proposals")
    details = replace(published.details, remedies=find_remedies(published, summary))
    turning = _turning_points(work.study, summary)
    rewrite_details(folder, with_pictures(work.prepared, work.store, details, turning))
    activity.doing("writing the summary")
    published = PublishedStudy(folder.root)
    summary = with_remedies(published, summary)
    tables = write_tables(folder, summary, quantile_covariances(published))
    written = folder.inventory([folder.root / "provenance.json", *tables])
    return {key: published.provenance[key] | own for key, own in written.items()} | {
        "findings": closing_lines(published, summary),
        "any_result": any(row.status == "ok" for row in summary),
        "try_again": work.store.has_failures,
    }


def run_in_process(folder: Folder, study: Study) -> Record:
    """Do every job up to `collect` in this process, and give that one's receipt."""
    from simpkg.cli.work import do
    from simpkg.execution.job_plan import plan_jobs

    plan, work = plan_jobs(study, folder, with_report=False), Workspace(folder, study)
    plan.issue_orders()
    return [do(work, job) for job in plan.jobs.values() if job.rule in (*OUTPUTS, "collect")][-1]


def compare(folder: Folder, *measures: str) -> Record:
    """Like `report`, it uses the published files alone: no store, users' code or simulation."""
    from simpkg.report.figures.selection import Selection
    from simpkg.report.named import write_named_report

    published = PublishedStudy(folder.root)
    selection = Selection(published, read_summary(published))
    files = [path for name in measures for path in write_named_report(REPORTS[name], selection)]
    return published.folder.inventory(files)


def report(folder: Folder, threads: int) -> Record:
    from simpkg.report.page import write_report

    published = PublishedStudy(folder.root)
    summary, covariances = read_summary(published), quantile_covariances(published)
    return published.folder.inventory(write_report(published, summary, covariances, threads))


def rebuild(folder: Folder, threads: int) -> None:
    """All that can be made again from the estimates."""
    published = PublishedStudy(folder.root)
    summary = with_remedies(published, summarize(published))
    write_tables(published.folder, summary, quantile_covariances(published))
    compare(folder, *REPORTS)
    report(folder, threads)
