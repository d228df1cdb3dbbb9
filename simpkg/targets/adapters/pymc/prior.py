"""Draws of a PyMC model's free variables, in which an observed parent keeps its observed value."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simpkg.arrays import Array

PriorSampler = Callable[[np.random.Generator, int], Array]
"""From a generator and a count to rows of coordinates."""


def _data_of(model: Any) -> dict[Any, Any]:
    return {one: model.rvs_to_values[one].astype(one.dtype) for one in model.observed_RVs}


def _reseed(function: Any, rng: np.random.Generator) -> None:
    for shared in function.get_shared():
        if isinstance(shared.get_value(borrow=True), np.random.Generator):
            shared.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)


def _freeze_constants(free: Sequence[Any]) -> None:
    """PyTensor would do it later, beneath writable views, on which SciPy's draws then fail."""
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor import TensorConstant

    for one in ancestors(free):
        if isinstance(one, TensorConstant) and one.data.size == 1:
            one.data.flags.writeable = False


def _in_blocks(model: Any, free: Sequence[Any]) -> PriorSampler:
    import pymc
    import pytensor.tensor as pt
    from pymc.distributions.shape_utils import change_dist_size
    from pytensor.graph import vectorize_graph
    from pytensor.tensor.random.op import RandomVariable

    count, known = pt.lscalar("count"), _data_of(model)
    for one in free:
        block = vectorize_graph(one, known) if known else one
        if block.ndim == one.ndim:  # it has no parent among the variables
            block = change_dist_size(block, (count,), expand=True)
        elif not isinstance(one.owner.op, RandomVariable):
            raise NotImplementedError("a composite variable would share its noise across a block")
        known[one] = block
    rows = pt.concatenate([known[one].reshape((count, -1)) for one in free], axis=1)
    function = pymc.compile([count], rows, random_seed=0)

    def draw(rng: np.random.Generator, wanted: int) -> Array:
        _reseed(function, rng)
        return function(wanted)

    return draw


def _one_at_a_time(model: Any, free: Sequence[Any]) -> PriorSampler:
    import pymc
    import pytensor.tensor as pt
    from pytensor.graph.replace import clone_replace

    row = clone_replace(
        pt.concatenate([one.ravel() for one in free]), _data_of(model), rebuild_strict=False
    )
    function = pymc.compile([], row, random_seed=0)

    def draw(rng: np.random.Generator, wanted: int) -> Array:
        _reseed(function, rng)
        return np.array([function() for _ in range(wanted)])

    return draw


def prior_sampler(model: Any, free: Sequence[Any], dim: int) -> PriorSampler | None:
    """None if the prior has only a density."""
    from pymc.variational.minibatch_rv import MinibatchRandomVariable

    # The missing part of a multivariate observation has no density of its own.
    if any(one.owner is other.owner for one in free for other in model.observed_RVs):
        return None
    if any(isinstance(one.owner.op, MinibatchRandomVariable) for one in free):  # has a total_size
        return None
    _freeze_constants(free)
    for build in (_in_blocks, _one_at_a_time):
        # PyTensor and a user's own distribution can each decline with an error of any kind.
        with contextlib.suppress(Exception):
            draw = build(model, free)
            if all(draw(np.random.default_rng(0), count).shape == (count, dim) for count in (2, 3)):
                return draw
    return None
