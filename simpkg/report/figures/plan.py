"""Which figures a report has."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.execution.tasks import ILLUSTRATED_PROBLEMS
from simpkg.judging.reports import COVERAGE, REPORTS, VARIANCE
from simpkg.judging.verdicts import FLAGGED
from simpkg.report.analysis.questions import Question
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.sweeps import verdict_changes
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
from simpkg.report.figures.comparison import comparison
from simpkg.report.figures.forest import forest
from simpkg.report.figures.selection import Selection
from simpkg.report.figures.view import View
from simpkg.study.forecast.details import ProblemDetails
from simpkg.study.identity import digest
from simpkg.study.resolved import ProblemSpec, Study

_OF_PROBLEM = (
    proposals.densities,
    marginals.marginals,
    proposals.weight_tails,
    coverage.coverage_map,
    methods.envelopes,
    methods.adaptation,
    methods.chains,
    methods.lattices,
    methods.interpolation,
)
_OF_ESTIMAND = (
    accuracy.cost,
    accuracy.bias,
    accuracy.parameters,
    efficiency.resampling,
    efficiency.stopping,
)
# After a problem's first estimand, these are drawn only where there is a failure to explain.
_DIAGNOSTIC = (coverage.zip_plot, proposals.pareto_shapes, proposals.running)
_OF_TURNING_POINT = (proposals.densities, marginals.marginals)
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


class _Planner:
    def __init__(self, selection: Selection, estimands_each: int) -> None:
        self._selection, self._study, self._each = selection, selection.study, estimands_each
        self._look = selection.palette, selection.study.confidence
        # Figures know each estimand by its caption, and their files by its plain name.
        self._ran = selection.ran.assign(estimand=selection.ran["caption"])
        self._plain = dict(zip(selection.ran["caption"], selection.ran["estimand"], strict=True))
        self.zipped: set[tuple[str, str]] = set()
        self.intervals: dict[tuple[str, str], dict[str, Array]] = {}  # of those, read in one pass

    def _order(
        self, name: str, estimand: str, kind: str, draw: Callable[[], Drawn | None], **more: str
    ) -> Order:
        of = [_slug(self._plain.get(estimand, estimand))] if estimand else []
        stem = "-".join([_slug(name), *of, more.pop("suffix", kind)])
        return Order(name, stem, kind, draw, **more)

    def _estimands(self, name: str) -> list[str]:
        return self._selection.estimands[name][: self._each]

    def of_measures(self, name: str) -> Iterator[Order]:
        for measure in REPORTS.values():
            rows = self._selection.panels(measure, name)
            for estimand in self._estimands(name) if measure in (VARIANCE, COVERAGE) else [""]:
                own = rows[rows["caption"] == estimand] if estimand else rows
                draw = partial(comparison, measure, own, *self._look, estimand)
                yield self._order(name, estimand, measure.name, draw)

    def of_vector(self, question: Question) -> Order:
        draw = partial(forest, question, *self._look)
        return self._order(question.problem, question.caption, "forest", draw)

    def of_sweep(self, name: str, asked: list[Question]) -> Iterator[Order]:
        members = self._study.groups[name]
        sweep_points = (self._study.problems[member].sweep for member in members)
        points = [one.at for one in sweep_points if one]
        values = {key: sorted({point[key] for point in points}) for key in points[0]}
        values = {key: own for key, own in values.items() if len(own) > 1}
        rows = self._ran[self._ran["problem"].isin(members)]
        largest = rows.groupby("problem")[["n", "ratio"]].transform("max")
        rows = rows[(rows["n"] == largest["n"]) & ~(rows["ratio"] < largest["ratio"])]
        for estimand in self._estimands(name):
            own = [row for question in asked for row in question.rows if row.caption == estimand]
            changes = list(verdict_changes(own))
            sweep = sweeps.Sweep(
                rows[rows["estimand"] == estimand], values, changes, estimand, *self._look
            )
            yield self._order(name, estimand, "nested_loop", partial(sweeps.nested_loop, sweep))
            for key in list(values)[:_MOST_PARAMETERS]:
                draw = partial(sweeps.against_parameter, sweep, key)
                yield self._order(
                    name, estimand, "against_parameter", draw, suffix=f"against_{_slug(key)}"
                )

    def _view(self, name: str, member: str) -> View:
        problem = self._study.problems[member]
        return View(
            member,
            self._ran[self._ran["problem"] == member],
            self._selection.proposals[name],
            {label: one.sweep for label, one in problem.proposals.items() if one.sweep},
            _with_captions(self._selection.published.details.problems[member], problem),
            self.intervals,
            *self._look,
        )

    def of_members(self, name: str) -> Iterator[Order]:
        """Every figure of a sweep's last member, and the proposals at its turning points."""
        *turning, last = self._selection.members[name]
        for member in turning:
            for draw in _OF_TURNING_POINT:
                kind, suffix = draw.__name__, f"{draw.__name__}-{_slug(member)}"
                yield self._order(
                    name,
                    "",
                    kind,
                    partial(draw, self._view(name, member)),
                    suffix=suffix,
                    member=member,
                )
        view, member = self._view(name, last), last if last != name else ""
        for draw in _OF_PROBLEM:
            yield self._order(name, "", draw.__name__, partial(draw, view), member=member)
        estimands = [one for one in self._estimands(name) if one in set(view.every["estimand"])]
        explained = {*estimands[:1], *view.every["estimand"][view.every["verdict"].isin(FLAGGED)]}
        for estimand in estimands:
            for plot in (*_OF_ESTIMAND, *(_DIAGNOSTIC if estimand in explained else ())):
                yield self._order(
                    name, estimand, plot.__name__, partial(plot, view, estimand), member=member
                )
            zipped = coverage.zipped_cells(view.rows(estimand, all_ratios=True))
            self.zipped |= {(cell, estimand) for cell in zipped["cell"]}

    def across_problems(self) -> Iterator[Order]:
        problems = self._study.problems
        dims = self._ran["problem"].map(
            {name: one.dim for name, one in problems.items() if not one.sweep}
        )
        if dims.nunique() >= 3:
            rows = self._ran.assign(dim=dims).dropna(subset="dim")
            draw = partial(efficiency.dimension, rows, self._selection.palette)
            yield Order(None, "dimension", "dimension", draw)


def _overviews_show_all(study: Study) -> bool:
    """Of a bare model, a measure's own figures would only repeat its overview, panel by panel."""
    only, *others = study.problems.values()
    return only.automatic and only.default_estimands and not others


def plan_figures(selection: Selection, asked: list[Question]) -> tuple[list[Order], list[str]]:
    """The figures to draw, and sentences on what a large study's figures leave out."""
    study = selection.study
    names = list(study.groups)[:ILLUSTRATED_PROBLEMS]
    each = min(max(_ILLUSTRATED_ESTIMANDS // len(names), 1), 6)
    planner = _Planner(selection, each)
    orders = list(planner.across_problems())
    for name in (name for name in names if selection.estimands[name]):
        own = [question for question in asked if question.problem == name]
        orders += [planner.of_vector(one) for one in own if one.elements > 1][:each]
        orders += planner.of_sweep(name, own) if len(study.groups[name]) > 1 else []
        if not _overviews_show_all(study):
            orders += planner.of_measures(name)
        orders += planner.of_members(name)
    planner.intervals |= _intervals(selection.published, planner.zipped)
    limits = []
    if len(study.groups) > len(names):
        limits.append(f"Figures are drawn for the first {len(names)} problems.")
    if any(len(selection.estimands[name]) > each for name in names):
        limits.append(f"Figures of one estimand are drawn for the first {each} of each problem.")
    if any(len(problem.proposals) > canvas.MOST_COLOURS for problem in study.problems.values()):
        limits.append(f"Of over {canvas.MOST_COLOURS} proposals, most figures show a selection.")
    return orders, limits
