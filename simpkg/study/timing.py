"""Time a model that has no formula to read. This is the only clock that a plan depends on.

So a timing is taken once and then recalled: from the results folder, or else from the user's cache.
"""

import contextlib
import json
import math
import os
import time
from collections.abc import Callable, Mapping

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.numerics.ascent import ascend
from simpkg.progress import announcing
from simpkg.records import Record
from simpkg.samplers.nuts import run_nuts
from simpkg.targets.free import FreeDensity
from simpkg.targets.specs import Timing
from simpkg.user_cache import user_cache

_TRIED_SCALES, _TRIED_POINTS = (0.3, 2.0, 10.0, 100.0, 1000.0), 32
_WARM_UP, _KEPT = 100, 32
_CHAIN_SECONDS, _TIMING_SECONDS = 4.0, 0.05
_DEPTHS = 3, 10  # of NUTS's trees: the least that tells anything, and the usual limit
_BEYOND_THE_CUT = 4.0  # a guess at how much longer a trajectory that was cut short would be


def _rounded(value: float) -> float:
    """To half an octave, so that two timings on one machine mostly agree."""
    return float(f"{2 ** (round(2 * math.log2(max(value, 1))) / 2):.3g}")


def _seconds(function: Callable[[Array], object], rows: Array) -> float:
    """The quickest of several calls, since the first may compile."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < _TIMING_SECONDS:
        began = time.process_time()
        function(rows)
        times.append(time.process_time() - began)
    return min(times[1:])


def _start(density: FreeDensity, hints: Array) -> Array:
    """Near a peak, since a model may be quicker or slower where it has no mass."""
    rng, adapter = np.random.default_rng(0), density.target.adapter
    assert adapter is not None
    for scale in _TRIED_SCALES:
        points = np.vstack([hints, rng.uniform(-scale, scale, (_TRIED_POINTS, density.dim))])
        logs = density(points)
        if (usable := np.isfinite(logs)).any():
            return ascend(density.with_gradient, points[usable][[logs[usable].argmax()]])[0]
    raise StudyError(
        f"{adapter.title} has no density at any of the points that were tried"
        f" ({adapter.objection() or 'its log is infinite'}). If it has one somewhere, give such a"
        " point under modes"
    )


def _measure(density: FreeDensity, hints: Array) -> Timing:
    start, transitions = _start(density, hints), _WARM_UP + _KEPT
    affordable = _CHAIN_SECONDS / transitions / max(_seconds(density.with_gradient, start), 1e-6)
    depth = int(np.clip(math.log2(affordable), *_DEPTHS))
    run = run_nuts(
        density.with_gradient, np.random.default_rng(0), start, _KEPT, _WARM_UP, max_depth=depth
    )
    steps = run.gradients[0] / transitions
    if run.cut_short[0] > _KEPT / 2:
        steps = min(_BEYOND_THE_CUT * steps, 2 ** _DEPTHS[1])

    def nanoseconds(function: Callable[[Array], object]) -> float:
        """Without the fixed cost of a call, which a block of points shares."""
        rows = run.draws[0]
        while (seconds := _seconds(function, rows)) < _TIMING_SECONDS / 10:
            rows = np.tile(rows, (4, 1))
        return _rounded(1e9 * seconds / len(rows))

    return Timing(nanoseconds(density), nanoseconds(density.with_gradient), _rounded(steps))


def timing_of(density: FreeDensity, hints: Array, key: str, known: Mapping[str, Record]) -> Timing:
    """`hints` are free points that have a density, and `known` are the results folder's timings."""
    if key in known:
        return Timing.from_record(known[key])
    file = user_cache("timings") / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Timing.from_record(json.loads(file.read_text()))
    with announcing("Timing the model"), np.errstate(all="ignore"):
        timing = _measure(density, hints)
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        own = file.with_suffix(f".{os.getpid()}")
        own.write_text(json.dumps(timing.record()))
        own.replace(file)
    return timing
