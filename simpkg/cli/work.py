"""The work of one job. Each kind imports only what it needs."""

import sys
import time
import traceback
from functools import partial
from pathlib import Path
from typing import Any

from simpkg.arrays import reuse_memory
from simpkg.errors import CellFailure, RunError, StudyError
from simpkg.execution import activity
from simpkg.execution.folder import Folder, read_json
from simpkg.execution.jobs import BlockTask
from simpkg.execution.store import Store
from simpkg.execution.tasks import plan_theory
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study


class _Progress:
    def __init__(self, marker: Path) -> None:
        self._file, self._next = marker.with_suffix(".progress"), 0.0

    def __call__(self, share: float) -> None:
        if time.monotonic() > self._next:
            fresh = self._file.with_suffix(".fresh")  # so that it is never read half written
            fresh.write_text(f"{share:.4f}")
            fresh.replace(self._file)
            self._next = time.monotonic() + 0.5


def _predict(folder: Folder, study: Study, tasks: list[Any], progress: _Progress) -> None:
    keys, problems = {key for _, key in tasks}, {problem for problem, _ in tasks}
    store = Store(folder)
    prepared_study = PreparedStudy(study, store.keep)
    own = [task for task in plan_theory(study, plan_cells(study, problems)) if task.key in keys]
    for done, task in enumerate(own):
        activity.doing(
            f"theory for {task.problem}" + (f" / {task.cell.method}" if task.cell else "")
        )
        store.remember(task.key, partial(task.compute, prepared_study), task.failed)
        progress(done / len(own))


def _simulate(folder: Folder, study: Study, tasks: list[Any], progress: _Progress) -> None:
    import scipy.special  # noqa: F401  (now, so that no cell's time includes it)

    from simpkg.execution.simulate import simulate

    store = Store(folder)
    prepared_study = PreparedStudy(study, store.keep)
    own = [BlockTask.from_record(task) for task in tasks]
    total, finished = sum(task.seconds for task in own), 0.0

    def done(task: BlockTask, block: int) -> None:
        progress((finished + task.seconds * (block - task.first) / (task.end - task.first)) / total)

    for task in own:
        simulate(prepared_study, store, task.cell, task.first, task.end, partial(done, task))
        finished += task.seconds


def _settle(folder: Folder, study: Study, problems: list[str], threads: int) -> None:
    from simpkg.execution.settling import settle_problems
    from simpkg.report.analysis.summary import cells_to_go_on

    cells = plan_cells(study, set(problems))
    settle_problems(study, Store(folder), cells, cells_to_go_on, threads)


def _work(marker: Path, threads: int) -> None:
    folder = Folder(marker.parents[3])
    study = Study.from_record(read_json(marker.parent / "study.json"))
    rule, outcome = marker.stem.partition("-")[0], {}
    if compute := {"fit": _predict, "predict": _predict, "simulate": _simulate}.get(rule):
        compute(folder, study, read_json(marker.with_suffix(".json")), _Progress(marker))
    elif rule == "settle":
        _settle(folder, study, read_json(marker.with_suffix(".json")), threads)
    else:
        from simpkg.cli import stages

        if rule == "collect":
            outcome = stages.collect(folder, study)
        elif rule == "report":
            outcome = stages.report(folder, threads)
        else:
            outcome = stages.compare(folder, rule)
    folder.write_json(marker, outcome)


def work(marker: str, threads: str = "1") -> int:
    """Gives the exit status."""
    reuse_memory()
    try:
        with activity.recording(job := Path(marker).absolute()):
            _work(job, int(threads))
        return 0
    except KeyboardInterrupt:
        return 130
    except (OSError, RunError, StudyError, CellFailure) as error:
        reason = str(error)
    except BaseException as error:  # users' code may even call sys.exit
        traceback.print_exc()
        reason = activity.blamed(f"{type(error).__name__}: {error}")
    print("error:", *reason.split(), file=sys.stderr)
    return 1
