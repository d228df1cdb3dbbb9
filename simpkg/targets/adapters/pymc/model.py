"""A PyMC model as an adapter."""

import functools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array, ArrayFunction, central_differences
from simpkg.errors import Outage, StudyError
from simpkg.extras import optional
from simpkg.numerics.box import Box
from simpkg.targets.adapters.base import Adapter, Parts, identifier
from simpkg.targets.adapters.pymc.prior import prior_sampler
from simpkg.targets.adapters.refusals import refuse_clashing_names
from simpkg.targets.derived import DerivedValue
from simpkg.targets.specs import WHOLE_LINE, VariableSpec
from simpkg.targets.usercode.code import Code

# In evaluations of a normal density, for each row of data and each coordinate. Measured roughly.
_ROW_COST, _COORDINATE_COST = 2.0, 4.0
_UNDEFINED = np.full(1, np.nan)


class PymcModel(Adapter):
    title = "the PyMC model"

    def __init__(self, model: Any) -> None:
        from simpkg.targets.adapters.pymc import checks
        from simpkg.targets.adapters.pymc.blocks import Compiler
        from simpkg.targets.adapters.pymc.graphs import Graphs

        checks.refuse_latent_variables(model)
        refuse_clashing_names(one.name for one in model.free_RVs + model.deterministics)
        self._graphs = graphs = Graphs(model)
        prior, likelihood = graphs.log_terms()
        self._log = _total(prior + likelihood)
        checks.refuse_noise(self._log, "the model's density")
        shapes, scales = graphs.shapes(), graphs.scales.values()
        self.variables = [
            VariableSpec(identifier(one.name), scale.support, math.prod(shape) if shape else None)
            for one, scale, shape in zip(graphs.coordinates, scales, shapes, strict=True)
            if math.prod(shape)
        ]
        data = (model.rvs_to_values[one].eval(mode="FAST_COMPILE") for one in model.observed_RVs)
        self.rows = sum(map(np.size, data))
        compiler = Compiler(graphs.coordinates, shapes, self.rows)
        self.dim = compiler.dim
        box = Box(*np.array([one.support for one in self.variables for _ in one.columns]).T)
        self._inside = box.bounded(np.random.default_rng(0).uniform(-1, 1, (3, self.dim)))[0]
        self._compiled = functools.partial(compiler, inside=self._inside)
        self._whole = self._log_density_of(self._log)
        self.cost = _ROW_COST * self.rows + _COORDINATE_COST * self.dim
        self.why_no_evidence = checks.why_no_evidence(model)
        tied = [one for one, scale in graphs.scales.items() if scale.transform]
        self.derived = {
            identifier(one.name): functools.cache(functools.partial(self._derived, one))
            for one in (*model.deterministics, *tied)
        }
        is_plain = not (self.why_no_evidence or tied or any(one.is_narrowed for one in scales))
        if is_plain and (draw := prior_sampler(model, model.free_RVs, self.dim)):
            self.parts = Parts(
                lambda rng, count: (
                    draw(rng, count).astype(float) if count else np.empty((0, self.dim))
                ),
                self._log_density_of(_total(prior)),
                self._log_density_of(_total(likelihood)) if likelihood else None,
            )

    def _log_density_of(self, graph: Any) -> ArrayFunction:
        """It is compiled on first use."""
        built = functools.cache(lambda: self._compiled([graph], undefined=[_UNDEFINED]))
        return lambda rows: self._rejecting(built()(rows)[0])

    def log_density(self, rows: Array) -> Array:
        return self._whole(rows)

    def _by_differences(self, rows: Array) -> list[Array]:
        def log(points: Array) -> Array:
            return self._whole(points.reshape(-1, self.dim)).reshape(points.shape[:-1])

        with np.errstate(all="ignore"):
            return [log(rows), central_differences(log, rows)]

    @cached_property
    def _with_gradient(self) -> Callable[[Array], list[Array]]:
        import pytensor.tensor as pt
        from pymc.pytensorf import rewrite_pregrad
        from pytensor.gradient import NullTypeGradError, grad
        from pytensor.graph.replace import clone_replace

        log = rewrite_pregrad(clone_replace(self._log))  # it rewrites in place
        try:
            slopes = grad(log, self._graphs.coordinates, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):  # PyMC then samples without a gradient
            return self._by_differences
        outputs = [log, pt.concatenate([one.ravel() for one in slopes])]
        return self._compiled(outputs, undefined=[_UNDEFINED, np.zeros((1, self.dim))])

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        log, slopes = self._with_gradient(rows)
        return self._rejecting(log), slopes

    def _derived(self, named: Any) -> DerivedValue:
        from simpkg.targets.adapters.pymc.checks import refuse_noise

        refuse_noise(graph := self._graphs.value(named), named.name)
        function = self._compiled([graph.ravel().astype("float64")])
        size = function(self._inside)[0].shape[1]
        variable = VariableSpec(identifier(named.name), WHOLE_LINE, size if graph.ndim else None)
        return DerivedValue(variable, lambda rows: function(rows)[0])


def _total(terms: list[Any]) -> Any:
    return optional("pytensor.tensor").add(*terms) if len(terms) > 1 else terms[0]


@functools.cache
def load_pymc(code: Code) -> PymcModel:
    pymc, found = optional("pymc"), code.load()
    kind = getattr(pymc.model.core, "BaseModel", pymc.Model)  # PyMC 6 has frozen models too
    try:
        model = found if isinstance(found, kind) or not callable(found) else code.call(found)
        if not isinstance(model, kind):
            raise StudyError(
                f"{code.reference} must be a PyMC model, or a function that returns one, not"
                f" {type(model).__name__}"
            )
        return code.call(PymcModel, model)
    except (StudyError, Outage):
        raise
    except (Exception, SystemExit) as error:
        raise StudyError(code.explain(error)) from None
