"""What in a PyMC model has no density to sample, or no evidence."""

from collections.abc import Iterable, Set
from typing import Any

import numpy as np
import pymc
from pymc.distributions.custom import CustomSymbolicDistRV
from pytensor.graph import Constant
from pytensor.graph.traversal import ancestors, walk
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i

from simpkg.errors import StudyError
from simpkg.targets.adapters.refusals import discrete_latent, latent_atom
from simpkg.targets.specs import FLAT_PRIOR

# PyTensor's scalar operations that send a whole interval to one value.
_FLATTENING = {"Clip", "Maximum", "Minimum", "Sign", "Trunc"}
_FLATTENING |= {"Floor", "Ceil", "RoundHalfToEven", "RoundHalfAwayFromZero"}
_WITHOUT_CONSTANT = (
    "PyMC leaves a constant out of the density of {}, which is {}, so there is no evidence. Write"
    " it as an MvNormal with a precision of full rank"
)
_CAUSES_OF_NOISE = {
    "MinibatchOp": ("pm.Minibatch picks random rows", "Pass all the rows, without total_size"),
    "Simulator": (
        "pm.Simulator simulates data at every evaluation",
        "Write the likelihood, as the logp of a pm.CustomDist",
    ),
}


def _op(variable: Any) -> Any:
    """`pymc.dims` wraps each in one that has named axes."""
    return getattr(variable.owner.op, "core_op", variable.owner.op)


def _is_draw(variable: Any) -> bool:
    is_composite = isinstance(_op(variable), pymc.SymbolicRandomVariable)
    return is_composite or any(isinstance(one.type, RandomType) for one in variable.owner.inputs)


def _own_draws(variables: Iterable[Any], others: Set[Any]) -> list[Any]:
    """Those that the values are computed from, as far as the model's other variables."""

    def sources(one: Any) -> list[Any]:
        ends = one in others or not one.owner or isinstance(one.owner.op, Shape | Shape_i)
        return [] if ends else one.owner.inputs

    found = walk([one for one in variables if hasattr(one, "dtype")], sources)
    return [one for one in found if one.owner and one not in others and _is_draw(one)]


def _cause_of_atom(variable: Any, others: Set[Any]) -> str | None:
    op, inputs = _op(variable), variable.owner.inputs
    drawn = [one for one in inputs if _own_draws([one], others)]
    scalar = type(getattr(op, "scalar_op", None)).__name__.removeprefix("Scalar")
    if isinstance(op, pymc.DiracDelta):
        return "a point mass, as in a hurdle"
    if type(op).__name__.endswith("CensoredRV"):
        if not all(isinstance(end, Constant) and np.isinf(end.data).all() for end in inputs[1:]):
            return "it is Censored"
    elif isinstance(op, CustomSymbolicDistRV):
        drawn.append(op.inner_outputs[variable.index])
    elif scalar in _FLATTENING or (scalar == "Switch" and not set(inputs[1:]) <= set(drawn)):
        return f"it is made by {scalar.lower()}"
    # A whole number that is drawn may choose between continuous variables, but not be one of them.
    continuous = [one for one in drawn if one.dtype.startswith("float")]
    if len(continuous) < len(drawn) and (_is_draw(variable) or not continuous):
        return "a part of it is discrete"
    return next(filter(None, (_cause_of_atom(one, others) for one in continuous)), None)


def refuse_latent_variables(model: Any) -> None:
    if not model.free_RVs:
        raise StudyError("the PyMC model has no free variable")
    for one in model.free_RVs:
        if not one.dtype.startswith("float"):
            raise discrete_latent(one.name, "pm.Mixture")
        if cause := _cause_of_atom(one, set(model.basic_RVs)):
            raise latent_atom(one.name, cause)
        if isinstance(one.owner.op, pymc.Wishart) and not model.rvs_to_transforms[one]:
            raise StudyError(
                f"{one.name} is a Wishart variable without a transform, so no point that is tried"
                " is symmetric. Use pm.LKJCholeskyCov, or PyMC 6"
            )


def refuse_noise(graph: Any, what: str) -> None:
    """`graph` is in terms of the variables' values, so any generator in it draws afresh."""
    every = list(ancestors([graph]))
    if not any(isinstance(one.type, RandomType) for one in every):
        return
    kinds = [kind.__name__ for one in every if one.owner for kind in type(one.owner.op).__mro__]
    cause, remedy = next(
        (words for name, words in _CAUSES_OF_NOISE.items() if any(name in one for one in kinds)),
        ("it draws a number that is no variable of the model", "Give that draw a name"),
    )
    raise StudyError(f"{what} is random: {cause}. {remedy}")


def why_no_evidence(model: Any) -> str:
    for variable in model.basic_RVs:
        for op in map(_op, _own_draws([variable], set(model.basic_RVs) - {variable})):
            if isinstance(op, pymc.Flat | pymc.HalfFlat) and variable in model.free_RVs:
                return FLAT_PRIOR
            for family, called in ((pymc.CAR, "a CAR"), (pymc.ICAR, "an ICAR")):
                if isinstance(op, family):
                    return _WITHOUT_CONSTANT.format(variable.name, called)
    return ""
