"""For each unreliable cell that is its proposal's fault, a proposal that theory says is safe."""

import math
from functools import partial

import numpy as np
import pandas as pd

from simpkg.analysis.results import PublishedStudy
from simpkg.analysis.verdicts import UNRELIABLE
from simpkg.execution.cell_rows import flow_yaml
from simpkg.execution.predict import suggestion
from simpkg.execution.store import Store
from simpkg.study.identity import digest
from simpkg.study.plan import estimand_keys, problem_key
from simpkg.study.prepared import PreparedStudy
from simpkg.theory.search import ACCEPTANCE


def _candidates(summary: pd.DataFrame) -> pd.DataFrame:
    """Exact draws by rejection owe nothing to their proposal but their cost."""
    weighted = summary["goal"].notna() & ~summary["algorithm"].str.contains("rejection")
    return summary[(summary["verdict"] == UNRELIABLE) & weighted]


def find_remedies(
    stored: PublishedStudy, summary: pd.DataFrame
) -> dict[str, dict[str, dict[str, object]]]:
    """By problem and estimand, then by goal. This needs the problem and its code."""
    prepared_study, store = PreparedStudy(stored.study), Store(stored.folder)
    found: dict[str, dict[str, dict[str, object]]] = {}
    for problem, estimand, goal in (
        _candidates(summary)[["problem", "estimand", "goal"]].drop_duplicates().to_numpy()
    ):
        spec = stored.study["problems"][problem]
        key = estimand_keys(spec)[estimand]
        note = store.remember(
            digest("suggestion", problem_key(spec), key, goal),
            partial(suggestion, problem, key, goal, prepared_study),
            lambda reason: {},
        )
        if note:
            found.setdefault(problem, {}).setdefault(estimand, {})[goal] = {
                "yaml": flow_yaml(note["spec"]),
                "cost": note["cost"],
            }
    return found


def attach_remedies(stored: PublishedStudy, summary: pd.DataFrame) -> None:
    remedies = stored.details.get("remedies", {})
    for index, row in _candidates(summary).iterrows():
        remedy = remedies.get(row["problem"], {}).get(row["estimand"], {}).get(row["goal"])
        if remedy is None:
            continue
        unsafe = (
            row["theory_variance"] == math.inf
            or row["theory_misses"]
            or "stick" in row["theory_caution"]
        )
        # Resampling has an error of its own, which no proposal removes.
        direct = float(
            stored.details["problems"][row["problem"]]["truths"][row["estimand"]]["direct_variance"]
            or 0
        )
        floor = direct / row["n"] if row["algorithm"] == "sir" else 0.0
        achievable = remedy["cost"] / row["draws"] + floor
        poor = (
            row["goal"] != ACCEPTANCE
            and np.fmax(row["theory_variance"], row["mse"]) > 3 * achievable
        )
        if (unsafe or poor) and math.isfinite(floor):
            summary.loc[index, "suggestion"] = remedy["yaml"]
