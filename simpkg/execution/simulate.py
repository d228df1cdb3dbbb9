"""Compute the blocks of a cell that the store lacks."""

import time
from collections.abc import Callable

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import RunError
from simpkg.execution import activity
from simpkg.execution.segments import SegmentWriter
from simpkg.execution.store import Store
from simpkg.methods.block import run_block
from simpkg.methods.chains.base import Chain
from simpkg.methods.estimation.draws import Draws
from simpkg.study.forecast import pictures
from simpkg.study.forecast.rows import cell_label
from simpkg.study.plan import Cell
from simpkg.study.prepared import MethodRun, PreparedStudy, Setup
from simpkg.targets.space import stored_columns

SAVE_EVERY_SECONDS = 15.0
_SAVE_EVERY_ROWS = 100_000


class _CannotSave(Exception):
    """A full disk stops the run, where any error of a method fails only its cell."""


def simulate(
    prepared_study: PreparedStudy,
    store: Store,
    cell: Cell,
    first: int,
    end: int,
    done: Callable[[int], None] = lambda block: None,
) -> None:
    kept = prepared_study.study.kept_replicates
    gaps = store.gaps(cell, kept, first, end)
    if not gaps:
        return
    activity.doing(f"simulating {cell.problem} / {cell_label(cell.method, cell.proposal)}")
    problem = prepared_study.study.problems[cell.problem]
    keys = sorted(set(problem.estimand_keys.values()))
    coordinates = stored_columns(problem.target.variables)
    try:
        setup = prepared_study.set_up(cell)
    except Exception as error:
        setup = Setup()
        setup.fail(keys, error)
    for block, stop in gaps:
        while block < stop:
            writer = SegmentWriter(store, cell, block, kept, coordinates)
            deadline = time.monotonic() + SAVE_EVERY_SECONDS
            last_row = cell.blocks.start(block) + _SAVE_EVERY_ROWS // len(keys)
            while block < stop:
                for run in list(setup.runs):
                    estimand = keys.index(next(iter(run.estimands))) if run.alone else -1
                    try:
                        _run(run, cell, block, writer, estimand, kept, store)
                    except _CannotSave as error:
                        raise RunError(str(error)) from None
                    except Exception as error:
                        setup.runs.remove(run)
                        setup.fail(run.estimands, error)
                block = block + 1 if setup.runs else stop
                done(block)
                if time.monotonic() > deadline or cell.blocks.start(block) >= last_row:
                    break
            writer.commit(block, setup.refusals, setup.passing)


def _run(
    run: MethodRun,
    cell: Cell,
    block: int,
    writer: SegmentWriter,
    estimand: int,
    kept: int,
    store: Store,
) -> None:
    start, stop = cell.blocks.start(block), cell.blocks.start(block + 1)
    began, space = time.process_time(), run.method.target.space

    def keep(rows: Array, draws: Draws) -> None:
        nonlocal began
        paused = time.process_time()
        try:
            if start < kept:
                writer.keep(start + np.asarray(rows), draws, space, estimand)
            if block == 0 and isinstance(run.method, Chain):
                store.keep(pictures.traces_key(cell), lambda: pictures.traces(draws.x, space))
        except OSError as error:
            raise _CannotSave(error) from None
        began += time.process_time() - paused  # storing draws is no cost of the method's

    estimands, adapter = list(run.estimands.values()), run.method.target.adapter
    rejections = adapter.rejections if adapter else 0
    outcomes = run_block(run.method, estimands, cell.generator(block), stop - start, keep)
    seconds = time.process_time() - began
    for key, outcome in zip(run.estimands, outcomes, strict=True):
        writer.add(key, outcome, seconds)
    if adapter and adapter.rejections > rejections:
        writer.add_rejections(start, adapter.rejections - rejections, adapter.objection())
