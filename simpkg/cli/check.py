"""What a study will do, and what theory predicts, without simulating."""

import math
from collections.abc import Callable

from simpkg.analysis.verdicts import outlook
from simpkg.cli.timing import TheoryClock, expected_seconds
from simpkg.distributions.spec import flow_yaml
from simpkg.execution.gather import gather_theory
from simpkg.expressions.statements import read_statements
from simpkg.forecast.rows import CellRow
from simpkg.report.text import number
from simpkg.study.plan import kept_draw_bytes, plan_cells
from simpkg.study.resolved import MethodEntry, ProblemSpec, Study

_ROW_BYTES = 170  # one estimate, with the finished work and in estimates/
_CELL_BYTES = 16_000
_HEADINGS = ["method", "proposal", "n", "m/n", "variance", "acceptance", "ESS", "prediction"]


def _line(row: CellRow) -> list[str]:
    verdict = outlook(row)
    values = [
        number(value, 6) or "-"
        for value in (row.theory_variance, row.theory_acceptance, row.theory_ess)
    ]
    chosen = f"; uses {row.chosen}" if row.chosen and len(row.chosen) < 200 else ""
    return [
        row.method,
        row.proposal or "-",
        str(row.n),
        number(row.ratio, 6) or "-",
        *values,
        verdict + chosen,
    ]


def _model_lines(name: str, problem: ProblemSpec) -> list[str]:
    """So that a misspelt column, which becomes a variable, is seen."""
    if not problem.target.model:
        return []
    variables = [one.name + f"[{one.size}]" * bool(one.size) for one in problem.target.variables]
    declared = {one.name for one in problem.target.variables}
    statements, _ = read_statements(problem.target.model.text)
    observed = [one.text for one in statements if one.sign == "~" and one.name not in declared]
    return [
        f"{name}: a model in {problem.dim} dimension{'s' * (problem.dim > 1)}",
        f"  variables: {', '.join(variables)}",
        *(f"  observed: {line}" for line in observed or ["nothing"]),
        "",
    ]


def _panel_lines(name: str, problem: ProblemSpec, replicates: int) -> list[str]:
    if not problem.automatic:
        return []

    def written(entry: MethodEntry) -> str:
        label = {"label": entry.label} if entry.label != entry.kind.name else {}
        more = entry.options.record() | label
        return flow_yaml({"method": entry.kind.name} | more) if more else entry.kind.name

    proposals = problem.proposals.items()
    return [
        f"# simpkg's choices for {name}, with {replicates} replicates. To edit them, paste these"
        f" into it:",
        f"sample_sizes: {list(problem.sample_sizes)}",
        "methods:",
        *(f"  - {written(entry)}" for entry in problem.methods),
        *["proposals:"] * bool(proposals),
        *(f"  {label}: {entry.distribution.as_yaml()}" for label, entry in proposals),
        "",
    ]


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds > 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} seconds"


def check(study: Study, doing: Callable[[str], None]) -> list[str]:
    cells = plan_cells(study)
    clock = TheoryClock(doing)
    rows, details = gather_theory(study, cells, None, clock.starting)
    clock.starting(None)
    tables: dict[tuple[str, str], list[list[str]]] = {}
    for row in (row for own in rows.values() for row in own):
        tables.setdefault((row.problem, row.estimand), [_HEADINGS]).append(_line(row))
    lines = []
    for name, spec in study.problems.items():
        lines += _model_lines(name, spec) + _panel_lines(name, spec, study.replicates)
    for (problem, estimand), table in tables.items():
        truth = details.truth(problem, estimand)
        known = (
            f"truth {truth.value:.8g} ({truth.source})"
            if truth.value is not None
            else f"no truth yet. {truth.note}"
        )
        widths = [max(len(line[k]) for line in table) for k in range(len(_HEADINGS) - 1)] + [0]
        lines += [
            f"{problem} / {estimand}: {known}",
            *("  " + "  ".join(map(str.ljust, line, widths)) for line in table),
            "",
        ]
    running = [cell for cell in cells if any(row.status == "ok" for row in rows[cell.id])]
    acceptance = {cell.id: rows[cell.id][0].theory_acceptance for cell in running}
    seconds = expected_seconds(study, running, acceptance, clock.seconds)
    estimates = study.replicates * sum(len(rows[cell.id]) for cell in running)
    disk = (
        estimates * _ROW_BYTES
        + len(cells) * _CELL_BYTES
        + kept_draw_bytes(study) * len(running) / len(cells)
    )
    lines += [f"warning: {warning}" for warning in details.warnings]
    lines.append(
        f"{study.name} is valid: {len(cells):,} cells, of which {len(running):,} will run, with"
        f" {study.replicates:,} replicates each."
    )
    lines.append(
        f"Expected time: very roughly {_duration(seconds)} on one core, before the report. Expected"
        f" disk: about {math.ceil(disk / 1e6):,} MB."
    )
    return lines
