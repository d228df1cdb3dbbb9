"""Which figures a report has."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simpkg.arrays import Array
from simpkg.execution.tasks import ILLUSTRATED_PROBLEMS, illustrated_problems
from simpkg.labels import captioned
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.figures import (
    accuracy,
    canvas,
    coverage,
    efficiency,
    marginals,
    methods,
    proposals,
    sweeps,
)
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.view import View, by
from simpkg.study.forecast.details import ProblemDetails
from simpkg.study.identity import digest
from simpkg.study.resolved import ProblemSpec

_OF_PROBLEM = (
    proposals.densities,
    marginals.marginals,
    proposals.weight_tails,
    coverage.coverage_map,
    efficiency.acceptance,
    efficiency.ess,
    methods.envelopes,
    methods.adaptation,
    methods.chains,
    methods.lattices,
    methods.interpolation,
)
_OF_ESTIMAND = (
    accuracy.variance,
    accuracy.cost,
    accuracy.bias,
    accuracy.parameters,
    coverage.coverage,
    coverage.zip_plot,
    proposals.pareto_shapes,
    proposals.running,
    efficiency.resampling,
    efficiency.stopping,
)
_ILLUSTRATED_ESTIMANDS, _MOST_PARAMETERS = 16, 4


@dataclass
class Order:
    problem: str | None  # as it was written, so a sweep's own name
    stem: str
    kind: str
    draw: Callable[[], Drawn | None]
    member: str = ""  # of a sweep, where the figure shows only one


def _slug(name: str) -> str:
    """Safe in any file system, and different for different names."""
    plain = re.sub(r"[^a-z0-9_]+", "_", name.lower())[:40]
    return plain if plain == name else f"{plain}_{digest(name)[:6]}"


def _stem(problem: str, of_estimand: pd.DataFrame) -> str:
    return f"{_slug(problem)}-{_slug(of_estimand['plain_estimand'].iloc[0])}"


def _with_captions(details: ProblemDetails, problem: ProblemSpec) -> ProblemDetails:
    def renamed(by_estimand: Mapping[str, Any]) -> dict[str, Any]:
        return {problem.caption(name): value for name, value in by_estimand.items()}

    return ProblemDetails(
        renamed(details.truths),
        [
            one | {"estimand": one["estimand"] and problem.caption(one["estimand"])}
            for one in details.pictures
        ],
        {
            name: one | {"running": renamed(one["running"])}
            for name, one in details.proposals.items()
        },
    )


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
        if (key := (cell.cell, cell.caption)) in wanted:
            rows = np.flatnonzero(~np.isnan(columns["estimate"]))[: coverage.ZIPPED_REPLICATES]
            found[key] = {name: values[rows] for name, values in columns.items()}
    return found


def _of_sweep(
    published: PublishedStudy, name: str, rows: pd.DataFrame, each: int, palette: canvas.Palette
) -> Iterator[Order]:
    problems = [published.study.problems[member] for member in published.study.groups[name]]
    points = [problem.sweep.at for problem in problems if problem.sweep]
    values = {key: sorted({point[key] for point in points}) for key in points[0]}
    values = {key: own for key, own in values.items() if len(own) > 1}
    largest = rows.groupby("problem")[["n", "ratio"]].transform("max")
    rows = rows[(rows["n"] == largest["n"]) & ~(rows["ratio"] < largest["ratio"])]
    for estimand, own in by(rows, "estimand")[:each]:
        sweep = sweeps.Sweep(own, values, estimand, palette, published.study.confidence)
        stem = _stem(name, own)
        yield Order(name, f"{stem}-nested_loop", "nested_loop", partial(sweeps.nested_loop, sweep))
        for key in list(values)[:_MOST_PARAMETERS]:
            draw = partial(sweeps.against_parameter, sweep, key)
            yield Order(name, f"{stem}-against_{_slug(key)}", "against_parameter", draw)


def _of_problem(group: str, view: View, estimands: list[str]) -> Iterator[Order]:
    prefix, member = _slug(group), (view.name if view.name != group else "")
    for draw in _OF_PROBLEM:
        yield Order(group, f"{prefix}-{draw.__name__}", draw.__name__, partial(draw, view), member)
    for estimand in estimands:
        for plot in _OF_ESTIMAND:
            stem = f"{_stem(group, view.every[view.every['estimand'] == estimand])}-{plot.__name__}"
            yield Order(group, stem, plot.__name__, partial(plot, view, estimand), member)


def plan_figures(published: PublishedStudy, summary: pd.DataFrame) -> tuple[list[Order], list[str]]:
    """The figures to draw, and sentences on what a large study's figures leave out."""
    study, ran = published.study, summary[summary["status"] == "ok"]
    # Figures know each estimand by its caption, and their files by its plain name.
    captions = list(map(captioned, ran["estimand"], ran["group"]))
    ran = ran.assign(estimand=captions, plain_estimand=ran["estimand"])
    shown = dict(zip(study.groups, illustrated_problems(study), strict=False))
    rows = {group: ran[ran["problem"] == name] for group, name in shown.items()}
    coloured = {group: _coloured(published, name, rows[group]) for group, name in shown.items()}
    palette = canvas.Palette(list(coloured.values()))
    each = min(max(_ILLUSTRATED_ESTIMANDS // len(shown), 1), 6)
    orders: list[Order] = []
    wanted: set[tuple[str, str]] = set()
    intervals: dict[tuple[str, str], dict[str, Array]] = {}  # filled in one pass, below
    for group, name in shown.items():
        if len(members := study.groups[group]) > 1:
            orders += _of_sweep(published, group, ran[ran["problem"].isin(members)], each, palette)
        if rows[group].empty:
            continue
        swept = {k: one.sweep for k, one in study.problems[name].proposals.items() if one.sweep}
        details = _with_captions(published.details.problems[name], study.problems[name])
        view = View(
            name, rows[group], coloured[group], swept, details, intervals, palette, study.confidence
        )
        estimands = list(rows[group]["estimand"].unique())[:each]
        orders += _of_problem(group, view, estimands)
        for estimand in estimands:
            zipped = coverage.zipped_cells(view.rows(estimand, all_ratios=True))
            wanted |= {(cell, estimand) for cell in zipped["cell"]}
    intervals |= _intervals(published, wanted)
    dims = ran["problem"].map(
        {name: one.dim for name, one in study.problems.items() if not one.sweep}
    )
    if dims.nunique() >= 3:
        draw = partial(efficiency.dimension, ran.assign(dim=dims).dropna(subset="dim"), palette)
        orders.insert(0, Order(None, "dimension", "dimension", draw))
    problems = [study.problems[name] for name in shown.values()]
    limits = {
        f"Figures are drawn for the first {ILLUSTRATED_PROBLEMS} problems.": len(study.groups)
        > len(shown),
        f"Figures of a single estimand are drawn for the first {each} of each problem.": any(
            len(problem.estimands) > each for problem in problems
        ),
        f"Of more than {canvas.MOST_COLOURS} proposals, most figures show a selection.": any(
            len(problem.proposals) > canvas.MOST_COLOURS for problem in problems
        ),
    }
    return orders, [sentence for sentence, applies in limits.items() if applies]
