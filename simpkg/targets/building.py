"""Build a target from its description."""

from collections.abc import Mapping
from dataclasses import replace

from simpkg.errors import NotApplicable
from simpkg.formulas import Expression, Slot
from simpkg.formulas.nodes import Node
from simpkg.labels import Data, numbers_of
from simpkg.targets.adapters.loading import load_adapter
from simpkg.targets.adapters.target import adapted_target
from simpkg.targets.distributions import catalogue
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE, Distribution
from simpkg.targets.distributions.hierarchy import joint_distribution
from simpkg.targets.distributions.multivariate import Independent
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.floors import without_floors
from simpkg.targets.model import Model
from simpkg.targets.space import Space
from simpkg.targets.specs import ConditionalSpec, TargetSpec
from simpkg.targets.target import Conditional, Target
from simpkg.targets.usercode.function import UserGradient


def over_variables(spec: DistributionSpec, space: Space, truncated: bool) -> Distribution:
    """A distribution on a space, from one description or from one for each variable."""
    if not spec.variables:
        made = catalogue.build(spec, space.dim)
        if made.dim != space.dim:
            raise NotApplicable(f"It has {made.dim} dimensions, and the target has {space.dim}.")
        parts = list(made.parts) if isinstance(made, Independent) else [made]
    elif set(spec.variables) != set(space.slots):
        raise NotApplicable(f"It must name exactly the variables {', '.join(space.slots)}.")
    else:
        built = {name: catalogue.build(part) for name, part in spec.variables.items()}
        if any(part.dim > 1 for part in built.values()):
            raise NotApplicable("Each variable takes a distribution of one variable.")
        parts = [built[name] for name, slot in space.slots.items() for _ in range(slot.size or 1)]
    if truncated:
        bounds = list(
            zip(parts * (space.dim // len(parts)), space.box.low, space.box.high, strict=True)
        )
        cut = {key: catalogue.truncate(*key) for key in set(bounds)}
        parts = [cut[key] for key in bounds[: len(parts)]]
    return Independent(parts) if len(parts) > 1 else parts[0]


def _conditional(spec: ConditionalSpec, space: Space, data: Mapping[str, Data]) -> Conditional:
    slot = space.slots.get(spec.variable) or Slot(space.columns.index(spec.variable))
    parameters = {key: space.function(value, data) for key, value in spec.parameters.items()}
    return Conditional(spec.variable, slot.coordinates, spec.family, parameters)


def _of_model(model: Model, space: Space) -> Target:
    def formula(tree: Node | None) -> Expression | None:
        return Expression(tree, space.dim, "the model") if tree else None

    if not model.is_proper:
        discrete = any(level.prior.law.family.discrete for level in model.levels)
        kind = "partly discrete" if discrete else CONTINUOUS
        return Target(space, None, formula(model.log_density()), kind=kind, model=model)
    prior = joint_distribution(model.levels)
    return Target(space, prior, formula(model.likelihood()), kind=prior.kind, model=model)


def build_target(spec: TargetSpec, data: Mapping[str, Data]) -> Target:
    if spec.adapted:
        target = adapted_target(load_adapter(spec, data), spec.timing)
        space = target.space
    elif spec.model:
        model = Model(spec.model.text, {name: data[name] for name in spec.model.columns})
        space = Space(spec.variables, model.formulas)
        target = _of_model(model, space)
    else:
        space = Space(spec.variables)
        base = over_variables(spec.base, space, truncated=True) if spec.base else None
        factor = space.function(spec.factor, data) if spec.factor else None
        if isinstance(factor, Expression):
            factor = Expression(without_floors(factor.tree), space.dim, factor.text)
        kind = base.kind if base else DISCRETE if spec.discrete else CONTINUOUS
        target = Target(space, base, factor, kind=kind)
    gradient = None
    if spec.gradient and spec.gradient.code:
        columns = {name: numbers_of(data[name]) for name in spec.gradient.columns}
        gradient = UserGradient(spec.gradient.code, space.dim, columns)
    return replace(
        target,
        normalized=spec.normalized,
        squeeze=space.function(spec.squeeze, data) if spec.squeeze else None,
        conditionals=tuple(_conditional(part, space, data) for part in spec.conditionals),
        factor_gradient=gradient,
    )
