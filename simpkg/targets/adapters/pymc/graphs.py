"""A PyMC model's densities and values, as graphs of the coordinates that simpkg samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import multivariate
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor import function
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.tensor.exceptions import NotScalarConstantError
from scipy.special import gammaln

from simpkg.targets.adapters.pymc.scales import scale_of

# With the place of n among their inputs. eta comes next.
_LKJ = {multivariate.LKJCorrRV: 2, multivariate._LKJCholeskyCovRV: 1}


def _lkj_correction(variable: Any) -> Any:
    """PyMC 5 multiplies an LKJ density by the integral that it should be divided by."""
    given = variable.owner.inputs[_LKJ[type(variable.owner.op)] :][:2]
    try:
        size, eta = map(pt.get_underlying_scalar_constant_value, given)
    except NotScalarConstantError:  # which only the versions without the fault allow
        return 0.0
    size, eta, steps = int(size), float(eta), np.arange(1, size)
    ratios = gammaln(eta + (size - 1 - steps) / 2) - gammaln(eta + (size - 1) / 2)
    log_integral = np.sum(steps / 2 * np.log(np.pi) + ratios)
    return -log_integral - multivariate._lkj_normalizing_constant(eta, size)


def _as_tensor(graph: Any) -> Any:
    """`pymc.dims` has tensors with named axes."""
    return graph.values if hasattr(graph.type, "dims") else graph


class Graphs:
    """The model is neither changed nor copied: PyMC cannot copy one that has an `initval`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.scales = {one: scale_of(model, one) for one in model.free_RVs}
        self._values = dict(model.rvs_to_values)
        self._transforms = dict(model.rvs_to_transforms)
        self._scaled, self._with_named_axes, self.coordinates = [], {}, []
        for one, (_, transform, _) in self.scales.items():
            scaled = transform.forward(one, *one.owner.inputs) if transform else one
            name = f"{one.name}_{transform.name}__" if transform else one.name
            self._transforms[one], self._values[one] = transform, scaled.type(name)
            self._scaled.append(plain := _as_tensor(scaled))
            self.coordinates.append(self._values[one] if plain is scaled else plain.type(name))
            if plain is not scaled:
                self._with_named_axes[self._values[one]] = self.coordinates[-1]

    def shapes(self) -> list[tuple[int, ...]]:
        """Of the coordinates."""
        shapes = [one.shape for one in self._scaled]
        data = [(one, self._values[one]) for one in self._model.observed_RVs]
        found = function([], shapes, givens=data, mode="FAST_COMPILE", on_unused_input="ignore")()
        return [tuple(map(int, shape)) for shape in found]

    def _plain(self, graph: Any) -> Any:
        graph = _as_tensor(graph)
        if not self._with_named_axes:
            return graph
        from pytensor.xtensor import as_xtensor

        wrapped = {
            one: as_xtensor(plain, dims=one.dims) for one, plain in self._with_named_axes.items()
        }
        return rewrite_graph(clone_replace(graph, wrapped), ("lower_xtensor",))

    def _of_values(self, graphs: Sequence[Any]) -> list[Any]:
        return replace_rvs_by_values(
            graphs, rvs_to_values=self._values, rvs_to_transforms=self._transforms
        )

    def value(self, named: Any) -> Any:
        return self._plain(self._of_values([named])[0])

    def log_terms(self) -> tuple[list[Any], list[Any]]:
        """Those of the prior, and those of the likelihood."""
        model, variables = self._model, self._model.free_RVs + self._model.observed_RVs
        logs = transformed_conditional_logp(
            variables, rvs_to_values=self._values, rvs_to_transforms=self._transforms
        )
        for place, one in enumerate(variables):
            if type(one.owner.op) in _LKJ:
                logs[place] = logs[place] + _lkj_correction(one)
        terms = [self._plain(one).sum() for one in logs + self._of_values(model.potentials)]
        return terms[: len(model.free_RVs)], terms[len(model.free_RVs) :]
