"""What a study will do, and what theory predicts, without simulating."""

import math
import textwrap
import time
from collections.abc import Callable, Iterable

from simpkg.cli.timing import expected_seconds
from simpkg.execution.gather import gather_theory
from simpkg.execution.tasks import TheoryTask
from simpkg.formulas.language.statements import read_statements
from simpkg.judging.error_bars import is_out_of_reach
from simpkg.judging.verdicts import Judge, outlook
from simpkg.phrases import counted
from simpkg.report.analysis.findings import merged_warnings
from simpkg.report.written import group_lines
from simpkg.study.forecast.rows import CellRow
from simpkg.study.looks import judged_looks
from simpkg.study.plan import kept_draw_bytes, plan_cells
from simpkg.study.resolved import MethodEntry, ProblemSpec, Study
from simpkg.targets.adapters.stan.program import stan_version
from simpkg.targets.distributions.spec import flow_yaml
from simpkg.targets.specs import TOOLS, parameters_of
from simpkg.text import number, shorten
from simpkg.theory.coverage.predict import NO_EXPANSION, good_coverage

_ROW_BYTES = 170  # one estimate, with the finished work and in estimates/
_CELL_BYTES = 16_000
_HEADINGS = ["", "variance", "acceptance", "ESS", "prediction"]
_LONGEST_CHOICE, _MOST_SIZES = 200, 4


def _least_n(row: CellRow) -> str:
    if row.n_for_coverage > row.n and is_out_of_reach(row):
        return "no n that can be run"
    return number(row.n_for_coverage, 12) or "-"


class _Tables:
    """A line for each method and proposal. What is too long for a line becomes a numbered note."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._notes: dict[str, int] = {}
        self._printed = 0

    def _cells(self, row: CellRow) -> list[str]:
        word, reason = outlook(row)
        chosen = f"uses {row.chosen}" if row.chosen and len(row.chosen) < _LONGEST_CHOICE else ""
        values = (row.theory_variance, row.theory_acceptance, row.theory_ess)
        prediction = word + self._marks([reason, chosen])
        return [row.label, *(number(value, 6) or "-" for value in values), prediction]

    def table(self, rows: list[CellRow]) -> list[str]:
        largest = max(row.n for row in rows)
        shown = {(row.method, row.proposal): row for row in rows if row.n == largest}
        table = [[f"at n = {largest:,}", *_HEADINGS[1:]], *map(self._cells, shown.values())]
        return self._printed_table(table)

    def coverages(self, rows: list[CellRow], confidence: float) -> list[str]:
        """Where the variance is finite and the method has a theory of coverage."""
        sizes = sorted({row.n for row in rows})
        sizes = sizes if len(sizes) <= _MOST_SIZES else [*sizes[: _MOST_SIZES - 1], sizes[-1]]
        lines: dict[str, dict[int, CellRow]] = {}
        for row in rows:
            if row.theory_finite and row.theory_coverage_reason != NO_EXPANSION:
                lines.setdefault(row.label, {})[row.n] = row
        good = f"{100 * good_coverage(confidence):.4g}% from n"
        table = [["coverage at n", *(f"{n:,}" for n in sizes), good]]
        for label, own in lines.items():
            least = _least_n(own[max(own)])
            table.append([label, *(self._coverage(own.get(n)) for n in sizes), least])
        return self._printed_table(table) if lines else []

    def _coverage(self, row: CellRow | None) -> str:
        if row is None:
            return "-"
        notes = [
            row.theory_coverage_reason,
            row.better_interval and f"try interval: {row.better_interval}",
        ]
        value = "" if row.theory_coverage_reason else f"{row.theory_coverage:.1%}"
        return f"{value}{self._marks(notes)}".strip()

    def _marks(self, notes: Iterable[str | None]) -> str:
        marks = [self._notes.setdefault(one, len(self._notes) + 1) for one in notes if one]
        return f" {marks}" if marks else ""

    def _printed_table(self, table: list[list[str]]) -> list[str]:
        columns = [column for column in zip(*table, strict=True) if set(column[1:]) != {"-"}]
        widths = [max(map(len, column)) for column in columns]
        widths[0] = min(widths[0], max(self._width - sum(widths[1:]) - 2 * len(widths), 16))
        lines = [
            "  "
            + "  ".join(
                shorten(cell, width).ljust(width) for cell, width in zip(line, widths, strict=True)
            )
            for line in zip(*columns, strict=True)
        ]
        new, self._printed = list(self._notes)[self._printed :], len(self._notes)
        return [*map(str.rstrip, lines), *(f"  [{self._notes[note]}] {note}" for note in new)]


def _wrapped(lines: list[str], width: int) -> list[str]:
    def parts(line: str) -> list[str]:
        indent = "# " if line.startswith("#") else " " * (len(line) - len(line.lstrip()) + 4)
        return textwrap.wrap(line, width, subsequent_indent=indent, break_on_hyphens=False)

    return [part for line in lines for part in (parts(line) if len(line) > width else [line])]


def _precision(study: Study) -> str:
    level, count = study.confidence, study.replicates
    if all(problem.sequential for problem in study.problems.values()):
        first, *_, last = judged_looks(level)
        return (
            f"A cell can be trusted from {first:,} replicates, and runs at most {last:,}. One that"
            " is clearly unreliable, or clearly far behind, stops early."
        )
    error = 100 * math.sqrt(level * (1 - level) / count)
    return (
        f"{count:,} replicates measure a coverage of {100 * level:g}% with a standard error of"
        f" {error:.2g} points. An honest interval then has a"
        f" {min(Judge(level, 1).chance_of_trust(count), 0.99):.0%} chance of being trusted."
    )


def _model_lines(name: str, problem: ProblemSpec) -> list[str]:
    """So that a misspelt column, which becomes a variable, is seen."""
    groups = [f"  {line}" for line in group_lines(problem)]
    if not (problem.target.model or problem.target.tool):
        return [f"{name}:", *groups, ""] if groups else []
    variables = [
        one.name + (f"[{','.join(map(str, one.shape))}]" if one.shape else "")
        for one in parameters_of(problem.target.variables)
    ]
    declared = {one.name for one in problem.target.variables}
    if not problem.target.model:
        kind = TOOLS[str(problem.target.tool)]
        version = [f"  compiled by Stan {stan_version()}"] if problem.target.stan else []
        return [f"{name}: a {kind} of {', '.join(variables)}", *version, *groups, ""]
    statements, _ = read_statements(problem.target.model.text)
    observed = [one.text for one in statements if one.sign == "~" and one.name not in declared]
    return [
        f"{name}: a model in {counted(problem.dim, 'dimension')}",
        f"  variables: {', '.join(variables)}",
        *(f"  observed: {line}" for line in observed or ["nothing"]),
        *groups,
        "",
    ]


def _panel_lines(name: str, problem: ProblemSpec) -> list[str]:
    if not problem.automatic:
        return []

    def written(entry: MethodEntry) -> str:
        label = {"label": entry.label} if entry.label != entry.kind.name else {}
        more = entry.options.record() | label
        return flow_yaml({"method": entry.kind.name} | more) if more else entry.kind.name

    proposals = problem.proposals.items()
    return [
        f"# simpkg's choices for {name}. To edit them, paste these into it:",
        f"sample_sizes: {list(problem.sample_sizes)}",
        "methods:",
        *(f"  - {written(entry)}" for entry in problem.methods),
        *(["proposals:"] if proposals else []),
        *(f"  {label}: {entry.distribution.as_yaml()}" for label, entry in proposals),
        "",
    ]


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds > 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} seconds"


def check(study: Study, doing: Callable[[str], None], width: int) -> list[str]:
    cells = plan_cells(study)

    def starting(task: TheoryTask) -> None:
        doing(f"Theory for {task.problem}" + (f", {task.cell.method}" if task.cell else ""))

    began = time.process_time()
    rows, details = gather_theory(study, cells, None, starting)
    theory_seconds = time.process_time() - began
    by_estimand: dict[tuple[str, str], list[CellRow]] = {}
    for row in (row for own in rows.values() for row in own):
        by_estimand.setdefault((row.problem, row.estimand), []).append(row)
    lines, tables = [], _Tables(width)
    for name, (first, *_) in study.groups.items():
        spec = study.problems[first]
        lines += _model_lines(first, spec) + _panel_lines(name, spec)
    for (problem, estimand), own in by_estimand.items():
        truth, spec = details.truth(problem, estimand), study.problems[problem]
        if truth.value is not None:
            known = f"truth {truth.value:.8g} ({truth.source})"
        elif spec.dim > 1 and spec.reference and truth.can_be_sampled:
            known = "its truth will come from a reference run"
        else:
            known = f"no truth. {truth.note}"
        lines += [f"{problem} / {spec.caption(estimand)}: {known}", *tables.table(own)]
        lines += [*tables.coverages(own, study.confidence), ""]
    running = [cell for cell in cells if any(row.status == "ok" for row in rows[cell.id])]
    seconds = expected_seconds(study, {cell: rows[cell.id] for cell in running}, theory_seconds)
    estimates = study.replicates * sum(len(rows[cell.id]) for cell in running)
    disk = (
        estimates * _ROW_BYTES
        + len(cells) * _CELL_BYTES
        + kept_draw_bytes(study) * len(running) / len(cells)
    )
    lines += [f"warning: {warning}" for warning in merged_warnings(details.warnings)]
    counts = (
        "auto" if one.sequential else f"{study.replicates:,}" for one in study.problems.values()
    )
    lines.append(
        f"{study.name} is valid: {len(cells):,} cells, of which {len(running):,} will run, with"
        f" {' or '.join(dict.fromkeys(counts))} replicates each."
    )
    lines.append(_precision(study))
    lines.append(
        f"Expected time: very roughly {_duration(seconds)} on one core, with the report. Expected"
        f" disk: about {math.ceil(disk / 1e6):,} MB."
    )
    return _wrapped(lines, width)
