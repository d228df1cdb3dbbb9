"""The rule `simulate`: the replicates of one problem, method and proposal, at each n and m/n."""

from contextlib import closing
from functools import partial

import pyarrow as pa
import scipy.special  # noqa: F401  (now, so that no cell's time includes it)

from simpkg.execution.jobs import BLOCKS, BlockTask, Job
from simpkg.execution.parquet import TEXT, WHOLE, TableWriter
from simpkg.execution.simulate import simulate as compute_blocks
from simpkg.execution.tables import write_tables
from simpkg.execution.workspace import Workspace

_BLOCKS = pa.schema({"cell": TEXT, "first_replicate": WHOLE, "replicates": WHOLE})


def _fill_store(work: Workspace, job: Job) -> None:
    """Compute those of the job's blocks that no earlier run has saved."""
    total, finished = sum(task.seconds for task in job.blocks), 0.0

    def done(task: BlockTask, block: int) -> None:
        share = (block - task.first) / (task.end - task.first)
        work.show_share(job, (finished + share * task.seconds) / total)

    for task in job.blocks:
        compute_blocks(
            work.prepared, work.store, task.cell, task.first, task.end, partial(done, task)
        )
        finished += task.seconds


def simulate(work: Workspace, job: Job) -> None:
    _fill_store(work, job)
    counts = {task.cell: task.cell.first_replicates(work.study) for task in job.blocks}
    write_tables(work, job, counts)


def simulate_part(work: Workspace, job: Job) -> None:
    """Compute a share of a long job's blocks. They stay in the store, and the output lists them."""
    _fill_store(work, job)
    with (
        work.folder.writing(work.output(job, BLOCKS)) as file,
        closing(TableWriter(file, _BLOCKS)) as table,
    ):
        for task in job.blocks:
            first, end = map(task.cell.blocks.start, (task.first, task.end))
            table.add(
                1, {"cell": task.cell.id, "first_replicate": first, "replicates": end - first}
            )
