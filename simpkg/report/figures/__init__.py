"""Which figures a report has, and how they become files."""

import gc
import io
import multiprocessing
import os
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from simpkg.analysis.results import PublishedStudy
from simpkg.arrays import Array
from simpkg.execution.tasks import ILLUSTRATED_PROBLEMS
from simpkg.report.figures import accuracy, canvas, coverage, efficiency, methods, proposals
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.view import View, by
from simpkg.study.identity import digest

_OF_PROBLEM = (
    *(
        proposals.densities,
        proposals.weight_tails,
        coverage.coverage_map,
        efficiency.acceptance,
        efficiency.ess,
    ),
    *(
        methods.envelopes,
        methods.adaptation,
        methods.chains,
        methods.lattices,
        methods.interpolation,
    ),
)
_OF_ESTIMAND = (
    *(
        accuracy.variance,
        accuracy.cost,
        accuracy.bias,
        accuracy.parameters,
        coverage.coverage,
        coverage.zip_plot,
    ),
    *(proposals.pareto_shapes, proposals.running, efficiency.resampling, efficiency.stopping),
)
_ILLUSTRATED_ESTIMANDS = 16
_EMBEDDED_PIXELS = 1100


@dataclass
class Order:
    problem: str | None
    stem: str
    draw: Callable[[], Drawn | None]


@dataclass
class Picture:
    problem: str | None
    stem: str
    title: str
    caption: str
    files: dict[str, bytes]  # by suffix
    embedded: bytes
    size: tuple[int, int]


def _slug(name: str) -> str:
    """Safe in any file system, and different for different names."""
    plain = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:40]
    return plain if plain == name else f"{plain}_{digest(name)[:6]}"


def _coloured(published: PublishedStudy, name: str, rows: pd.DataFrame) -> list[str]:
    """Of too many proposals: the best, and those that have pictures."""
    known = list(published.study.problems[name].proposals)
    best = rows.dropna(subset=["proposal", "rank"]).sort_values(
        ["n", "rank"], ascending=[False, True]
    )["proposal"][:1]
    chosen = list(dict.fromkeys([*best, *published.details.problems[name].proposals, *known]))
    return sorted(chosen[: canvas.MOST_COLOURS], key=known.index)


def _intervals(
    published: PublishedStudy, wanted: set[tuple[str, str]]
) -> dict[tuple[str, str], dict[str, Array]]:
    found = {}
    for cell, columns, _ in (
        published.groups(["estimate", "se", "lower", "upper"]) if wanted else []
    ):
        if (key := (cell.cell, cell.estimand)) in wanted:
            rows = np.flatnonzero(~np.isnan(columns["estimate"]))[: coverage.ZIPPED_REPLICATES]
            found[key] = {name: values[rows] for name, values in columns.items()}
    return found


def plan_figures(published: PublishedStudy, summary: pd.DataFrame) -> tuple[list[Order], list[str]]:
    """The figures to draw, and sentences on what a large study's figures leave out."""
    ran = summary[summary["status"] == "ok"]
    problems = by(ran, "problem")
    limits = [f"Figures are drawn for the first {ILLUSTRATED_PROBLEMS} problems."] * (
        len(problems) > ILLUSTRATED_PROBLEMS
    )
    problems = problems[:ILLUSTRATED_PROBLEMS]
    coloured = {name: _coloured(published, name, rows) for name, rows in problems}
    palette, each = (
        canvas.Palette(list(coloured.values())),
        min(max(_ILLUSTRATED_ESTIMANDS // max(len(problems), 1), 1), 6),
    )
    views, wanted = [], set()
    for name, rows in problems:
        entries = published.study.problems[name].proposals
        sweeps = {label: entry.sweep for label, entry in entries.items() if entry.sweep}
        view = View(
            name,
            rows,
            coloured[name],
            sweeps,
            published.details.problems[name],
            {},
            palette,
            published.study.confidence,
        )
        estimands = list(rows["estimand"].unique())
        limits += [
            f"Figures of a single estimand are drawn for the first {each} of each problem."
        ] * (len(estimands) > each)
        limits += [
            f"Of more than {canvas.MOST_COLOURS} proposals, most figures show a selection that"
            " includes the best."
        ] * (len(entries) > canvas.MOST_COLOURS)
        views.append((view, estimands[:each]))
        wanted |= {
            (cell, e)
            for e in estimands[:each]
            for cell in coverage.zipped_cells(view.rows(e, all_ratios=True))["cell"]
        }
    intervals, orders = _intervals(published, wanted), []
    dims = ran["problem"].map(
        {name: problem.dim for name, problem in published.study.problems.items()}
    )
    if dims.nunique() >= 3:
        orders.append(
            Order(None, "dimension", partial(efficiency.dimension, ran.assign(dim=dims), palette))
        )
    for view, estimands in views:
        view.intervals, prefix = intervals, _slug(view.name)
        orders += [
            Order(view.name, f"{prefix}-{draw.__name__}", partial(draw, view))
            for draw in _OF_PROBLEM
        ]
        orders += [
            Order(view.name, f"{prefix}-{_slug(e)}-{draw.__name__}", partial(draw, view, e))
            for e in estimands
            for draw in _OF_ESTIMAND
        ]
    return orders, list(dict.fromkeys(limits))


def render(order: Order, dpi: int, fonts: Sequence[str]) -> Picture | None:
    canvas.use_style(fonts)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page says so, once
        if (drawn := order.draw()) is None:
            return None
        pdf = io.BytesIO()
        drawn.figure.set_dpi(dpi)
        surface = FigureCanvasAgg(drawn.figure)
        surface.draw()
        image = Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")
        drawn.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    embedded = png = _as_png(image, dpi)
    if image.width > _EMBEDDED_PIXELS:
        image.thumbnail((_EMBEDDED_PIXELS, 10 * _EMBEDDED_PIXELS))
        embedded = _as_png(image, dpi)
    files = {"png": png, "pdf": pdf.getvalue()}
    return Picture(
        order.problem, order.stem, drawn.title, drawn.caption, files, embedded, image.size
    )


def _as_png(image: Image.Image, dpi: int) -> bytes:
    file = io.BytesIO()
    indexed = image.quantize(255, Image.Quantize.FASTOCTREE)
    colours = np.reshape(indexed.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) > 250] = 255  # the paper, which was averaged with its neighbours
    indexed.putpalette(colours.ravel().tolist())
    indexed.save(file, "png", dpi=(dpi, dpi), compress_level=4)
    return file.getvalue()


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def render_all(
    orders: list[Order], dpi: int, processes: int, fonts: Sequence[str] = ()
) -> list[Picture]:
    draw = partial(render, dpi=dpi, fonts=fonts)
    gc.freeze()  # a figure is so many objects that collections would search the libraries often
    if processes == 1:
        return list(filter(None, map(draw, orders)))
    with ProcessPoolExecutor(min(processes, 8), initializer=_end_with_parent) as pool:
        return list(filter(None, pool.map(draw, orders)))
