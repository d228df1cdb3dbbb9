"""simpkg's side: a cell computed into the store and published as Parquet, as a run does."""

import tempfile
from collections.abc import Callable
from typing import Any

from simpkg.execution.folder import Folder
from simpkg.execution.gather import gather_theory
from simpkg.execution.publish import publish
from simpkg.execution.simulate import simulate
from simpkg.execution.store import Store
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import cells_to_go_on
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedStudy

Work = Callable[[], tuple[float, float]]
"""Does the timed work, and gives the number of candidates and the mean estimate."""


def cell(method: Any, replicates: int, target: Any, proposal: Any, estimand: str) -> Work:
    problem = {"target": target, "estimands": {"mean": estimand}}
    sweep = {"replicates": replicates, "sample_sizes": 1000, "methods": [method]}
    problem["reference"] = False
    study = load_study(sweep | {"proposals": {"g": proposal}, "problems": {"p": problem}})
    (only,) = cells = plan_cells(study)
    prepared_study, scratch = PreparedStudy(study), tempfile.TemporaryDirectory()
    store = Store(Folder(scratch.name))
    gather_theory(study, cells, store)  # theory costs the same for any number of draws

    def work() -> tuple[float, float]:
        for file in store.place(only).glob("*"):
            file.unlink()
        simulate(prepared_study, store, only, 0, only.blocks.count(replicates))
        publish(Folder(scratch.name), study, cells_to_go_on)
        ((_, columns, _),) = PublishedStudy(scratch.name).groups(["draws", "estimate"])
        return columns["draws"].sum(), columns["estimate"].mean()

    return work
