"""The four named reports: for each measure a table, an overview, and a page for each problem."""

import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from simpkg.judging.reports import Measure
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.exports import as_csv
from simpkg.report.figures import Embedded, as_image, as_pdf, as_png, drawing, for_the_page
from simpkg.report.figures.comparison import compare
from simpkg.report.figures.fonts import fonts_for, names_in
from simpkg.report.figures.selection import Selection
from simpkg.study.forecast.rows import KEYS
from simpkg.text import shorten

_SENTENCE_ROWS = "Rows of the opening sentence"  # a note in the PNG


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


def _figure_files(measure: Measure, selection: Selection) -> tuple[bytes, bytes]:
    figure, dpi = overview(measure, selection), selection.study.report.dpi
    image = as_image(figure, dpi)
    under_sentence = image.height - figure.legends[0].get_title().get_window_extent().y0
    png = as_png(image, dpi, **{_SENTENCE_ROWS: str(math.ceil(under_sentence) + 1)})
    figure.set_layout_engine(None)  # a PDF keeps the places just found
    is_the_only_page = len(selection.study.groups) == 1 and len(selection.overview(measure))
    return png, as_pdf([figure] if is_the_only_page else pages(measure, selection))


def drawn_overview(measure: Measure, published: PublishedStudy) -> Embedded:
    """Without its sentence, which the page has as text."""
    _, png, _ = published.folder.report_files(measure.name)
    with Image.open(png) as image:
        below = image.crop((0, int(image.info[_SENTENCE_ROWS]), *image.size)).convert("RGB")
    return for_the_page(below, published.study.report.dpi)


def write_named_report(measure: Measure, selection: Selection) -> list[Path]:
    folder = selection.published.folder
    with drawing(fonts_for(names_in(selection.study))[0]):
        contents = as_csv(table(measure, selection)).encode(), *_figure_files(measure, selection)
    paths = folder.report_files(measure.name)
    for path, content in zip(paths, contents, strict=True):
        with folder.writing(path) as temporary:
            temporary.write_bytes(content)
    return paths
