"""The words in which a PyMC or NumPyro model is declined, where the cause is the same in both."""

from collections.abc import Iterable

from simpkg.errors import StudyError
from simpkg.targets.adapters.base import identifier


def discrete_latent(name: str, mixture: str) -> StudyError:
    return StudyError(
        f"{name} is a discrete latent variable, which has no gradient and no fitted proposal. Sum"
        f" it out of the model, as {mixture} does"
    )


def latent_atom(name: str, cause: str) -> StudyError:
    return StudyError(
        f"the latent variable {name} has an atom, a single value with a probability of its own"
        f" ({cause}), which a sampler of densities would never visit. Sample a continuous variable"
        f" and make {name} a deterministic function of it, or sum the atom out of the model"
    )


def refuse_clashing_names(names: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(identifier(name), name)) != name:
            raise StudyError(
                f"'{other}' and '{name}' are both {identifier(name)} in a formula; rename one"
            )
