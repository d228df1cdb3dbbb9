"""The scale on which each free variable of a PyMC model is sampled."""

import math
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.logprob import transforms
from pytensor.graph.traversal import ancestors

from simpkg.errors import StudyError
from simpkg.targets.specs import WHOLE_LINE

_ONE_TURN = (-math.pi, math.pi)
_BOXES = {
    type(None): WHOLE_LINE,
    transforms.LogTransform: (0.0, math.inf),
    transforms.LogOddsTransform: (0.0, 1.0),
    transforms.CircularTransform: _ONE_TURN,
}


class Scale(NamedTuple):
    """Without a transform the variable is sampled as itself."""

    support: tuple[float, float]
    transform: Any = None
    is_narrowed: bool = False  # it has its family's density, on less than the family's support


def _links(transform: Any) -> list[Any]:
    """Of a chain. The last is next to the sampler."""
    if isinstance(transform, transforms.ChainedTransform):
        return [link for one in transform.transform_list for link in _links(one)]
    return [] if transform is None else [transform]


def _is_circular(transform: Any) -> bool:
    return getattr(transform, "name", "") == "circular"


def _ends(transform: Any, variable: Any) -> list[Any]:
    ends = transform.args_fn(*variable.owner.inputs)
    return [end if end is None else pt.as_tensor(end) for end in ends]


def _moves(model: Any, end: Any) -> bool:
    return not set(model.basic_RVs).isdisjoint(ancestors([end]))


def _box(model: Any, variable: Any, transform: Any) -> tuple[float, float] | None:
    """A bound that differs between elements, or moves with other variables, is only a wall."""
    if not isinstance(transform, transforms.IntervalTransform):
        return _BOXES.get(type(transform))
    low, high = (
        None
        if end is None or _moves(model, end)
        else end.astype("float64").eval(mode="FAST_COMPILE")
        for end in _ends(transform, variable)
    )
    return (
        -math.inf if low is None else float(np.min(low, initial=math.inf)),
        math.inf if high is None else float(np.max(high, initial=-math.inf)),
    )


def _of_angle(variable: Any, actual: Any, usual: tuple[float, float] | None) -> Scale:
    """PyMC's circular transform repeats the density along the whole line. One turn is kept."""
    links = _links(actual)
    if all(map(_is_circular, links)) and usual:
        support = max(usual[0], -math.pi), min(usual[1], math.pi)
        return Scale(support, is_narrowed=support != usual)
    if _is_circular(links[-1]) and not any(map(_is_circular, links[:-1])):
        return Scale(_ONE_TURN, actual)
    is_interval = len(links) == 2 and isinstance(links[1], transforms.IntervalTransform)
    if is_interval and all(end is not None for end in _ends(links[1], variable)):
        return Scale(WHOLE_LINE, actual)
    raise StudyError(
        f"{variable.name} is wrapped round a circle after another transform, so its density repeats"
        " for ever and has no total. Give it default_transform=None"
    )


def scale_of(model: Any, variable: Any) -> Scale:
    """Its own, if its support is a box, or else PyMC's."""
    usual = _default_transform(variable.owner.op, variable)
    actual = model.rvs_to_transforms[variable] or usual
    if any(map(_is_circular, _links(actual))):
        return _of_angle(variable, actual, _box(model, variable, usual))
    if type(actual) is not type(usual) or not (support := _box(model, variable, actual)):
        return Scale(WHOLE_LINE, actual)
    bounds = [getattr(one, "args_fn", None) for one in (actual, usual)]
    if len({getattr(one, "__code__", one) for one in bounds}) == 1:
        return Scale(support)
    # The user's own interval: if it is no box, only the transform keeps the variable inside.
    ends = [end for end in _ends(actual, variable) if end is not None]
    if any(end.ndim or _moves(model, end) for end in ends):
        return Scale(WHOLE_LINE, actual)
    return Scale(support, is_narrowed=True)
