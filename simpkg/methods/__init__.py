"""What a study can name under `methods`: a way to draw, with its options, interval and theory.

An algorithm of more than a few lines is in `samplers`. Neither knows of files, YAML or Snakemake.
"""

from simpkg.methods.base import Method
from simpkg.methods.chains.adaptive_metropolis import AdaptiveMetropolis
from simpkg.methods.chains.gibbs import Gibbs
from simpkg.methods.chains.metropolis import IndependenceMetropolis, Metropolis
from simpkg.methods.chains.nuts import Nuts
from simpkg.methods.exact.direct import Inversion, MonteCarlo
from simpkg.methods.exact.interpolated import InterpolatedInversion
from simpkg.methods.exact.transformation import Transformation
from simpkg.methods.options import Column
from simpkg.methods.rejection.plain import Rejection
from simpkg.methods.rejection.squeezed import SqueezedRejection
from simpkg.methods.rejection.transformed_density import TransformedDensityRejection
from simpkg.methods.user import UserMethod
from simpkg.methods.weighted.adaptive import AdaptiveImportance
from simpkg.methods.weighted.importance import Importance, ParetoSmoothed, SelfNormalized
from simpkg.methods.weighted.quasi import QuasiImportance
from simpkg.methods.weighted.sir import Sir
from simpkg.methods.weighted.smc import Smc
from simpkg.methods.weighted.subset import SubsetSimulation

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
