"""The kinds of estimand. Each is one class, with its truth, influence, estimator and wording."""

from collections.abc import Mapping

from simpkg.labels import Data
from simpkg.methods.estimands.base import AtALevel, Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.methods.estimands.means import Means
from simpkg.methods.estimands.quantile import Quantile
from simpkg.targets.space import Space
from simpkg.targets.specs import EstimandSpec

# The first that fits is taken, so a new kind goes before `Means`, which fits any function.
KINDS: tuple[type[Estimand], ...] = (Quantile, Means, Constant)
AT_A_LEVEL = {kind.keys[0]: kind for kind in KINDS if issubclass(kind, AtALevel)}


def kind_of(spec: EstimandSpec) -> type[Estimand]:
    return next(kind for kind in KINDS if kind.fits(spec))


def build_estimand(spec: EstimandSpec, space: Space, data: Mapping[str, Data]) -> Estimand:
    parts = tuple(space.function(part, data) for part in spec.parts)
    return kind_of(spec).build(spec, parts)
