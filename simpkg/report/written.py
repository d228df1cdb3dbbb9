"""A resolved problem as a person would write it, and the Python that runs one of its cells."""

import pprint
import re
from collections.abc import Mapping
from typing import Any

from simpkg.judging.rows import SummaryRow
from simpkg.labels import Column, Data, numbers_of, size_of
from simpkg.methods.estimands import kind_of
from simpkg.phrases import counted
from simpkg.records import Record, present
from simpkg.study.resolved import MethodEntry, ProblemSpec
from simpkg.targets.specs import WHOLE_LINE, EstimandSpec, TargetSpec

_LONGEST_DATA, _LONGEST_CODE = 60, 6000  # values, and characters
_MOST_LEVELS = 8


def written(record: Any) -> Any:
    """A record without the hashes, sources and wrappers that it has."""
    if isinstance(record, list):
        return [written(item) for item in record]
    if isinstance(record, float) and record.is_integer() and abs(record) < 1e15:
        return int(record)
    if not isinstance(record, dict):
        return record
    if isinstance(record.get("expression"), str):
        return record["expression"]
    if "sources" in record:
        others = record.keys() - {"path", "roots", "sources", "columns", "python"}
        return (
            {key: written(record[key]) for key in ("python", *others)}
            if others
            else record["python"]
        )
    if record.get("prior") is True:
        return "prior"
    if list(record) == ["variables"]:
        return written(record["variables"])
    return {key: written(value) for key, value in record.items()}


def _variables(target: TargetSpec) -> Record:
    first, *others = target.variables
    sized_by_family = target.base and target.base.dim == first.size != 1
    if first.name == "x" and not others and (first.size is None or sized_by_family):
        return {} if first.support == WHOLE_LINE else {"support": first.record()["support"]}
    each = {one.name: one.record() for one in target.variables}
    return {
        "variables": {
            name: {"size": one["size"], "support": one["support"]}
            if "size" in one
            else one["support"]
            for name, one in each.items()
        }
    }


def written_target(target: TargetSpec) -> Record:
    """But for its data."""
    if target.tool and target.adapted:
        return {target.tool: target.adapted.reference}
    record = {key: written(value) for key, value in target.record().items()}
    if target.model:
        form = {"model": [line.strip() for line in target.model.text.strip().splitlines()]}
    elif target.factor and target.base:
        form = {"prior": record["base"], "log_likelihood": record["factor"]}
    elif target.factor:
        form = {"log_density": record["factor"]}
    else:
        form = record["base"] if isinstance(record["base"], dict) else {"python": record["base"]}
    conditionals = {
        one["variable"]: {"family": one["family"], **one["parameters"]}
        for one in record.get("conditionals", [])
    }
    return (
        form
        | ({} if target.model else written(_variables(target)))
        | present(
            normalized=target.declared_normalized,
            discrete=target.discrete,
            gradient=record.get("gradient"),
            log_squeeze=record.get("squeeze"),
            conditionals=conditionals or None,
        )
    )


def written_estimand(estimand: EstimandSpec) -> Any:
    parts = [written(part.record()) for part in estimand.parts]
    return kind_of(estimand).written(estimand, parts)


def _written_method(entry: MethodEntry) -> Any:
    options = written(entry.options.record())
    if controls := options.get("control_variates"):
        options["control_variates"] = [present(of=c["function"], mean=c["mean"]) for c in controls]
    if "code" in options:
        options.pop("reads_estimand", None)
        return {"python": options.pop("code")} | options.pop("arguments", {}) | options
    return {"method": entry.kind.name} | options if options else entry.kind.name


def group_lines(problem: ProblemSpec) -> list[str]:
    """Each vector's labels with their counts of rows, and which elements are judged."""
    lines = []
    for variable in problem.target.variables:
        if groups := variable.groups:
            pairs = zip(groups.levels.names[:_MOST_LEVELS], groups.rows, strict=False)
            listed = [f"{name} ({counted(rows, 'row')})" for name, rows in pairs]
            if len(groups.levels) > _MOST_LEVELS:
                listed.append(f"and {len(groups.levels) - _MOST_LEVELS} more")
            lines.append(f"{variable.name} is over {', '.join(listed)}.")
    return [*lines, problem.partly_judged] if problem.partly_judged else lines


def _written_data(data: Mapping[str, Data]) -> Any:
    """A mapping for each table of groups, with its key, and one for all else."""
    tables: dict[str, Record] = {}
    for name, own in data.items():
        column = own if isinstance(own, Column) else Column(own)
        keys = column.rows.keys if column.rows else ()
        table = tables.setdefault(column.rows.table if column.rows and keys else "", {})
        table |= {re.sub(r"\W+", "_", key.name) or "key": key.each for key in keys}
        table[name] = column.labels.each if column.labels else written(numbers_of(own).tolist())
        if column.labels and column.labels.levels.numbers is None:
            table["labels"] = "exact"
    return list(tables.values()) if len(tables) > 1 else tables.popitem()[1]


def snippet(problem: ProblemSpec, best: SummaryRow) -> str:
    """Empty if it would be too long to be of use."""
    target, notes = written_target(problem.target), []
    if problem.data_files:
        target["data"] = problem.data_files
    elif sum(map(size_of, problem.data.values())) > _LONGEST_DATA:
        notes = [f'target["data"] = ...  # your columns: {", ".join(problem.data)}']
    elif problem.data:
        target["data"] = _written_data(problem.data)
    proposal = problem.proposals[best.proposal].distribution if best.proposal else None
    estimand = written_estimand(problem.estimands[best.estimand])
    method = _written_method(problem.method(best.method))
    lines = ["import numpy as np, simpkg", _assigned("target", target), *notes]
    lines += [_assigned("proposal", written(proposal.record()))] if proposal else []
    more = ", proposal=proposal" if proposal else ""
    more += f", ratio={best.ratio:g}" if best.ratio > 0 else ""
    lines += [
        f"estimand, method, rng = {estimand!r}, {method!r}, np.random.default_rng()",
        f"print(simpkg.estimate(target, estimand, method, {best.n}, rng{more}))",
    ]
    if problem.data_files or problem.target.stan or any(".py:" in line for line in lines):
        lines[0] += "  # in the study's folder"
    return code if len(code := "\n".join(lines)) < _LONGEST_CODE else ""


def _assigned(name: str, value: Any) -> str:
    text = pprint.pformat(value, width=80, sort_dicts=False, compact=True)
    return f"{name} = " + text.replace("\n", "\n" + " " * len(f"{name} = "))
