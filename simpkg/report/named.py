"""The four named reports: for each measure a table, an overview, and a page for each problem."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simpkg.report.analysis.compared import Measure
from simpkg.report.exports import as_csv
from simpkg.report.figures import as_image, as_pdf, as_png, drawing
from simpkg.report.figures.comparison import compare
from simpkg.report.figures.fonts import fonts_for, names_in
from simpkg.report.figures.selection import Selection
from simpkg.report.text import shorten
from simpkg.study.forecast.rows import KEYS


def table(measure: Measure, selection: Selection) -> pd.DataFrame:
    parameters = (f"param_{name}" for name in selection.study.parameters)
    own = measure.column, f"{measure.column}_mcse", measure.theory
    return measure.rows(selection.summary)[[*KEYS, "group", *parameters, *own, "verdict"]]


def overview(measure: Measure, selection: Selection) -> Figure:
    confidence = selection.study.confidence
    sentence = measure.sentence(selection.summary, confidence)
    return compare(measure, selection.overview(measure), selection.palette, confidence, sentence)


def pages(measure: Measure, selection: Selection) -> Iterator[Figure]:
    confidence = selection.study.confidence
    for name in selection.study.groups:
        rows, every = selection.panels(measure, name), selection.of_problem(name)
        sentence = measure.sentence(every, confidence)
        sentence = f"{shorten(name, 60)}. {sentence}" if rows.empty else sentence
        yield compare(measure, rows, selection.palette, confidence, sentence)


def write_named_report(measure: Measure, selection: Selection) -> list[Path]:
    folder, dpi = selection.published.folder, selection.study.report.dpi
    with drawing(fonts_for(names_in(selection.study))[0]):
        contents = (
            as_csv(table(measure, selection)).encode(),
            as_png(as_image(overview(measure, selection), dpi), dpi),
            as_pdf(pages(measure, selection)),
        )
    paths = folder.report_files(measure.name)
    for path, content in zip(paths, contents, strict=True):
        with folder.writing(path) as temporary:
            temporary.write_bytes(content)
    return paths
