"""A PyMC model's graph, compiled to take a block of points at once."""

import functools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.errors import StudyError
from simpkg.extras import optional
from simpkg.formulas.compiler.steps import KERNEL_ROWS
from simpkg.targets.adapters.base import Adapter, Parts, identifier
from simpkg.targets.adapters.pymc.prior import prior_sampler
from simpkg.targets.derived import DerivedValue
from simpkg.targets.specs import FLAT_PRIOR, WHOLE_LINE, VariableSpec
from simpkg.targets.usercode.code import Code

_WORKING_VALUES = 1 << 18
# In evaluations of a normal density, for each row of data and each coordinate. Measured roughly.
_ROW_COST, _COORDINATE_COST = 2.0, 4.0


def _constant(bound: Any, unbounded: float, free: Sequence[Any]) -> float:
    """A bound that differs between elements, or moves with other variables, is only a wall."""
    from pytensor.graph.traversal import ancestors

    if bound is None or set(ancestors([bound])) & set(free):
        return unbounded
    values = bound.eval(mode="FAST_COMPILE")
    return float(np.min(values) if unbounded < 0 else np.max(values))


def _transforms(model: Any, variable: Any) -> tuple[Any, Any]:
    """The variable's own, and its family's usual one."""
    from pymc.distributions.transforms import _default_transform

    return model.rvs_to_transforms[variable], _default_transform(variable.owner.op, variable)


def _is_narrowed(model: Any, variable: Any) -> bool:
    """Whether the user has put an interval in place of the family's own."""
    ends = [getattr(one, "args_fn", None) for one in _transforms(model, variable)]
    return all(ends) and len({getattr(one, "__code__", one) for one in ends}) > 1


def _interval(transform: Any, variable: Any) -> list[Any]:
    import pytensor.tensor as pt

    ends = transform.args_fn(*variable.owner.inputs)
    return [end if end is None else pt.as_tensor(end) for end in ends]


def _support(model: Any, variable: Any) -> tuple[float, float] | None:
    """None if it is no box."""
    from pymc.logprob import transforms
    from pytensor.graph.traversal import ancestors

    actual, usual = _transforms(model, variable)
    if actual is not None and type(actual) is not type(usual):
        return None
    if usual is None:
        return WHOLE_LINE
    if isinstance(usual, transforms.IntervalTransform):
        low, high = ends = _interval(actual or usual, variable)
        given = [end for end in ends if end is not None]
        moves = any(end.ndim for end in given) or set(ancestors(given)) & set(model.free_RVs)
        if moves and _is_narrowed(model, variable):  # only the transform keeps it inside
            return None
        return _constant(low, -math.inf, model.free_RVs), _constant(high, math.inf, model.free_RVs)
    boxes = {
        transforms.LogTransform: (0.0, math.inf),
        transforms.LogOddsTransform: (0.0, 1.0),
        transforms.CircularTransform: (-math.pi, math.pi),
    }
    return boxes.get(type(usual))


class PymcModel(Adapter):
    title = "the PyMC model"

    def __init__(self, given: Any) -> None:
        from pymc.model.transform.conditioning import remove_value_transforms

        self._pymc = optional("pymc")
        if not given.free_RVs:
            raise StudyError("the PyMC model has no free variable")
        if discrete := [one.name for one in given.free_RVs if not one.dtype.startswith("float")]:
            raise StudyError(
                f"{discrete[0]} is a discrete latent variable, which has no gradient and no fitted"
                " proposal. Sum it out of the model, as pm.Mixture does"
            )
        supports = {one.name: _support(given, one) for one in given.free_RVs}
        boxed = [one for one in given.free_RVs if supports[one.name]]
        self._model = model = remove_value_transforms(given, boxed) if boxed else given
        self._free = [model[one.name] for one in given.free_RVs]  # in the user's own order
        self._values = [model.rvs_to_values[one] for one in self._free]
        self._tied = [one for one in self._free if not supports[one.name]]
        shapes = model.eval_rv_shapes()
        self._shapes = [tuple(map(int, shapes[value.name])) for value in self._values]
        self.variables = [
            VariableSpec(
                identifier(value.name),
                supports[one.name] or WHOLE_LINE,
                math.prod(shape) if shape else None,
            )
            for one, value, shape in zip(self._free, self._values, self._shapes, strict=True)
        ]
        self.dim = sum(one.size or 1 for one in self.variables)
        observed = (
            model.rvs_to_values[one].eval(mode="FAST_COMPILE") for one in model.observed_RVs
        )
        self.rows = sum(map(np.size, observed))
        improper = (self._pymc.Flat, self._pymc.HalfFlat)
        is_proper = not any(isinstance(one.owner.op, improper) for one in model.free_RVs)
        self.why_no_evidence = "" if is_proper else FLAT_PRIOR
        # A narrowed variable has the same density, on less than the support that its draws have.
        is_plain = is_proper and not self._tied
        is_plain &= not any(_is_narrowed(given, one) for one in given.free_RVs)
        self._prior_sampler = prior_sampler(model, self._free, self.dim) if is_plain else None
        if self._prior_sampler:
            likelihood = model.observed_RVs + model.potentials
            self.parts = Parts(
                self._draw_prior,
                self._log_density_of(model.free_RVs),
                self._log_density_of(likelihood) if likelihood else None,
            )
        self._whole = self._log_density_of(None)
        self.cost = _ROW_COST * self.rows + _COORDINATE_COST * self.dim
        self.derived = {
            identifier(one.name): functools.cache(functools.partial(self._derived, one))
            for one in (*model.deterministics, *self._tied)
        }

    def _on_blocks(self, outputs: list[Any]) -> tuple[Any, list[Any]]:
        """A matrix of points, and the outputs with a first axis for them."""
        import pytensor.tensor as pt
        from pymc.logprob.utils import local_check_parameter_to_ninf_switch as to_minus_infinity
        from pytensor.graph import FunctionGraph, vectorize_graph
        from pytensor.graph.rewriting.basic import in2out

        # A check that raises would fail a whole block for the sake of one point.
        graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
        in2out(to_minus_infinity).rewrite(graph)
        points, blocks, start = pt.tensor("points", shape=(None, self.dim), dtype="float64"), {}, 0
        for value, shape in zip(self._values, self._shapes, strict=True):
            own = points[:, start : start + math.prod(shape)].reshape((points.shape[0], *shape))
            blocks[value] = pt.specify_shape(own, (None, *shape)).astype(value.dtype)
            start += math.prod(shape)
        blocked = vectorize_graph(list(graph.outputs), blocks)
        return points, [
            new if new.ndim > old.ndim else pt.repeat(new[None], points.shape[0], axis=0)
            for old, new in zip(outputs, blocked, strict=True)
        ]

    def _compiled(self, points: Any, outputs: list[Any]) -> Callable[[Array], list[Array]]:
        if self.rows >= KERNEL_ROWS:
            from simpkg.targets.adapters.pymc.vectorised import with_kernels

            outputs = with_kernels(outputs)
        function = self._pymc.compile([points], outputs, on_unused_input="ignore")
        chunk = max(_WORKING_VALUES // (self.rows + self.dim), 1)

        def in_chunks(rows: Array) -> list[Array]:
            rows = np.ascontiguousarray(rows, dtype=float)
            with np.errstate(all="ignore"):
                starts = range(0, max(len(rows), 1), chunk)
                pieces = [function(rows[start : start + chunk]) for start in starts]
            return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]

        return in_chunks

    def _log_density_of(self, terms: list[Any] | None) -> ArrayFunction:
        """It is compiled on first use."""
        built = functools.cache(lambda: self._compiled(*self._on_blocks([self._model.logp(terms)])))
        return lambda rows: built()(rows)[0]

    def log_density(self, rows: Array) -> Array:
        return self._whole(rows)

    @cached_property
    def _with_gradient(self) -> Callable[[Array], list[Array]]:
        from pymc.pytensorf import rewrite_pregrad
        from pytensor import grad

        log = rewrite_pregrad(self._model.logp())
        slopes = grad(log, self._values, disconnected_inputs="ignore")
        points, (block, *parts) = self._on_blocks([log, *(one.ravel() for one in slopes)])
        return self._compiled(points, [block, self._pymc.math.concatenate(parts, axis=1)])

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        log, slopes = self._with_gradient(rows)
        return log, slopes

    def _derived(self, named: Any) -> DerivedValue:
        (graph,) = self._model.replace_rvs_by_values([named])
        function = self._compiled(*self._on_blocks([graph.ravel().astype("float64")]))
        size = function(np.zeros((1, self.dim)))[0].shape[1]
        variable = VariableSpec(identifier(named.name), WHOLE_LINE, size if graph.ndim else None)
        return DerivedValue(variable, lambda rows: function(rows)[0])

    def _draw_prior(self, rng: np.random.Generator, count: int) -> Array:
        assert self._prior_sampler is not None
        return self._prior_sampler(rng, count).astype(float) if count else np.empty((0, self.dim))


@functools.cache
def load_pymc(code: Code) -> PymcModel:
    pymc, found = optional("pymc"), code.load()
    try:
        model = found if isinstance(found, pymc.Model) or not callable(found) else code.call(found)
    except (Exception, SystemExit) as error:
        raise StudyError(code.explain(error)) from None
    if not isinstance(model, pymc.Model):
        raise StudyError(
            f"{code.reference} must be a PyMC model, or a function that returns one, not"
            f" {type(model).__name__}"
        )
    return PymcModel(model)
