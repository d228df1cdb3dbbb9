"""Join the stored notes to the study's names: a row for each cell and estimand, and the rest."""

import math
from functools import partial
from typing import Any

from simpkg.arrays import Spec
from simpkg.errors import unexpected
from simpkg.execution.predict import TheoryTask, plan_theory
from simpkg.execution.store import Store
from simpkg.methods import method_class
from simpkg.study.plan import Cell, estimand_keys, method_entry
from simpkg.study.prepared import PreparedStudy, goal_of


def _settle(
    given: float | None, computed: Spec, reference: Spec | None, label: str, warnings: list[str]
) -> Spec:
    """The user's truth is used as given, and draws a warning if theory disagrees."""
    if given is None:
        if reference is None:
            return computed
        return (
            computed | reference
            if reference["value"] is not None
            else computed | {"note": f"{computed['note']} {reference['note']}"}
        )
    value = computed["value"]
    if computed["exists"] is False:
        warnings.append(
            f"{label}: truth is given as {given:.8g}, but theory disagrees. {computed['note']}"
        )
    elif value is not None:
        # Five digits of the value, or of the spread where that is the smaller or the value is zero.
        spread = float(computed["direct_variance"] or "inf") ** 0.5
        scale = min(abs(value) or spread, spread)
        if abs(given - value) > 1e-4 * (scale if math.isfinite(scale) else 1.0):
            source = computed["source"].replace("_", " ")
            warnings.append(
                f"{label}: truth is given as {given:.8g}, but {source} gives {value:.8g}. The given"
                " value is used."
            )
    return computed | {"value": given, "source": "user", "note": ""}


def join_theory(
    study: Spec, cells: list[Cell], store: Store | None
) -> tuple[dict[str, list[Spec]], Spec]:
    """The rows of each cell, and the details. Without a store, nothing is simulated."""
    prepared_study = PreparedStudy(study)

    def value(note: TheoryTask) -> Any:
        if store:
            return store.remember(note.key, partial(note.compute, prepared_study), note.failed)
        try:
            return note.compute(prepared_study)
        except Exception as error:
            return note.failed(unexpected(error))

    problems: Spec = {
        name: {"reference": {}, "pictures": [], "proposals": {}} for name in study["problems"]
    }
    keys = {name: estimand_keys(problem) for name, problem in study["problems"].items()}
    predicted = {}
    for note in plan_theory(study, cells):
        own, cell = problems[note.problem], note.subject
        if note.kind == "predictions":
            predicted[cell.id] = value(note)
        elif note.kind == "truths" or (note.kind == "reference" and store):
            own[note.kind] = value(note)
        elif note.kind == "method_picture" and store:
            names = {key: name for name, key in keys[note.problem].items()}
            for key, picture in value(note).items():
                own["pictures"].append(
                    {"method": cell.method, "proposal": cell.proposal, "estimand": names.get(key)}
                    | picture
                )
        elif note.kind == "proposal_picture" and store and (picture := value(note)):
            running = picture.get("running", {})
            named = {
                name: running[key] for name, key in keys[note.problem].items() if key in running
            }
            own["proposals"][cell.proposal] = picture | {"running": named}
    warnings: list[str] = []
    for name, own in problems.items():
        computed, references = own["truths"], own.pop("reference")
        own["truths"] = {
            label: _settle(
                study["problems"][name]["estimands"][label].get("truth"),
                computed[key],
                references.get(key),
                f"{name} / {label}",
                warnings,
            )
            for label, key in keys[name].items()
        }
    rows = {
        cell.id: [
            _row(
                study, cell, label, problems[cell.problem]["truths"][label], predicted[cell.id][key]
            )
            for label, key in keys[cell.problem].items()
        ]
        for cell in cells
    }
    return rows, {"problems": problems, "warnings": warnings}


def _row(study: Spec, cell: Cell, estimand: str, truth: Spec, prediction: Spec) -> Spec:
    status, reason = prediction.get("refusal") or ("ok", None)
    kind, target = (
        method_class(method_entry(study, cell)["method"]),
        study["problems"][cell.problem]["target"],
    )
    normalized = "factor" not in target or target.get("normalized", False)
    row: Spec = {
        "cell": cell.id,
        "problem": cell.problem,
        "estimand": estimand,
        "method": cell.method,
        "proposal": cell.proposal,
    }
    row |= {
        "n": cell.n,
        "ratio": cell.ratio,
        "algorithm": kind.name,
        "goal": goal_of(kind, normalized),
        "status": status,
        "reason": reason,
    }
    row |= {"truth": truth["value"], "truth_source": truth["source"], "truth_error": truth["error"]}
    for key in ("variance", "acceptance", "ess", "bias"):
        row[f"theory_{key}"] = None if prediction.get(key) is None else float(prediction[key])
    row |= {
        f"theory_{key}": prediction.get(key)
        for key in ("finite", "undecided", "note", "misses", "caution")
    }
    return row | {"chosen": flow_yaml(prediction["chosen"]) if prediction.get("chosen") else None}


def flow_yaml(spec: Any) -> str:
    """A proposal as it would be typed in a study file."""
    if isinstance(spec, dict):
        if "expression" in spec:
            return f'"{spec["expression"]}"'
        if "python" in spec:
            return f'{{python: "{spec["python"]}"}}'
        if "prior" in spec:
            return "prior"
        return (
            "{"
            + ", ".join(
                f"{key}: {flow_yaml(value)}" for key, value in spec.get("variables", spec).items()
            )
            + "}"
        )
    if isinstance(spec, list):
        return f"[{', '.join(map(flow_yaml, spec))}]"
    if isinstance(spec, float):
        return repr(float(spec)).removesuffix(".0")
    return str(spec).lower() if isinstance(spec, bool) else str(spec)
