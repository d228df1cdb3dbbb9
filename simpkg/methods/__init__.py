"""The sampling methods. They know nothing of files, YAML or Snakemake."""

from simpkg.methods.adaptive import AdaptiveImportance
from simpkg.methods.adaptive_metropolis import AdaptiveMetropolis
from simpkg.methods.automatic import TransformedDensityRejection
from simpkg.methods.base import Method
from simpkg.methods.direct import Inversion, MonteCarlo
from simpkg.methods.gibbs import Gibbs
from simpkg.methods.importance import Importance, ParetoSmoothed, SelfNormalized
from simpkg.methods.interpolated import InterpolatedInversion
from simpkg.methods.metropolis import IndependenceMetropolis, Metropolis
from simpkg.methods.nuts import Nuts
from simpkg.methods.options import Column
from simpkg.methods.quasi import QuasiImportance
from simpkg.methods.rejection import Rejection
from simpkg.methods.sir import Sir
from simpkg.methods.smc import Smc
from simpkg.methods.squeezed import SqueezedRejection
from simpkg.methods.subset import SubsetSimulation
from simpkg.methods.transformation import Transformation
from simpkg.methods.user import UserMethod

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        MonteCarlo,
        Inversion,
        InterpolatedInversion,
        Transformation,
        Rejection,
        SqueezedRejection,
        TransformedDensityRejection,
        Importance,
        SelfNormalized,
        ParetoSmoothed,
        QuasiImportance,
        AdaptiveImportance,
        Sir,
        Metropolis,
        IndependenceMetropolis,
        Gibbs,
        AdaptiveMetropolis,
        Nuts,
        Smc,
        SubsetSimulation,
    )
}


def method_class(name: str) -> type[Method]:
    return UserMethod if name == UserMethod.name else METHODS[name]


def own_columns() -> list[Column]:
    """Every table has the columns of every method, so that all studies' tables are alike."""
    return list({own.name: own for kind in METHODS.values() for own in kind.columns}.values())
