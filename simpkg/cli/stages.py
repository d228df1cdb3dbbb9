"""The steps after simulation: publish and summarise, then report."""

from simpkg.analysis.advice import closing_lines
from simpkg.analysis.covariances import quantile_covariances
from simpkg.analysis.remedies import attach_remedies, find_remedies
from simpkg.analysis.results import PublishedStudy
from simpkg.analysis.summary import summarize
from simpkg.arrays import Spec
from simpkg.execution.folder import Folder
from simpkg.execution.publish import amend_details, publish
from simpkg.report.exports import write_tables


def collect(folder: Folder, study: Spec) -> Spec:
    publish(folder, study)
    stored = PublishedStudy(folder.root)
    summary = summarize(stored)
    amend_details(folder, {"remedies": find_remedies(stored, summary)})
    stored = PublishedStudy(folder.root)
    attach_remedies(stored, summary)
    tables = write_tables(folder, summary, quantile_covariances(stored))
    published = [folder.root / name for name in (*stored.provenance["files"], "provenance.json")]
    return folder.inventory([*published, *tables]) | {
        "findings": closing_lines(stored, summary),
        "any_result": bool((summary["status"] == "ok").any()),
    }


def report(folder: Folder, threads: int, with_tables: bool = False) -> Spec:
    """Uses the published files alone: no store, no users' code and no simulation."""
    from simpkg.report.page import write_report

    stored = PublishedStudy(folder.root)
    summary = summarize(stored)
    attach_remedies(stored, summary)
    covariances = quantile_covariances(stored)
    if with_tables:
        write_tables(stored.folder, summary, covariances)
    return stored.folder.inventory(write_report(stored, summary, covariances, threads))
