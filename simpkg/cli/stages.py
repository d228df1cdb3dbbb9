"""The steps after simulation: publish and summarise, then report."""

from simpkg.execution.folder import Folder
from simpkg.execution.publish import amend_details, publish
from simpkg.records import Record
from simpkg.report.analysis.covariances import quantile_covariances
from simpkg.report.analysis.findings import closing_lines
from simpkg.report.analysis.remedies import find_remedies, with_remedies
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.report.exports import write_tables
from simpkg.study.resolved import Study


def collect(folder: Folder, study: Study) -> Record:
    publish(folder, study)
    published = PublishedStudy(folder.root)
    summary = summarize(published)
    amend_details(folder, {"remedies": find_remedies(published, summary)})
    published = PublishedStudy(folder.root)
    summary = with_remedies(published, summary)
    tables = write_tables(folder, summary, quantile_covariances(published))
    files = [folder.root / name for name in (*published.provenance["files"], "provenance.json")]
    return folder.inventory([*files, *tables]) | {
        "findings": closing_lines(published, summary),
        "any_result": any(row.status == "ok" for row in summary),
    }


def report(folder: Folder, threads: int, with_tables: bool = False) -> Record:
    """Uses the published files alone: no store, no users' code and no simulation."""
    from simpkg.report.page import write_report

    published = PublishedStudy(folder.root)
    summary = with_remedies(published, summarize(published))
    covariances = quantile_covariances(published)
    if with_tables:
        write_tables(published.folder, summary, covariances)
    return published.folder.inventory(write_report(published, summary, covariances, threads))
