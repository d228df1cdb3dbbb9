"""A study written in Python, as the lists, mappings and scalars that a file would give."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.records import Record
from simpkg.targets.distributions.foreign import is_distribution

_OWN_FAMILIES = {"norm": "normal", "t": "t", "cauchy": "cauchy"}


def _frozen_family(frozen: Any) -> Record | None:
    name = frozen.dist.name
    if not type(frozen.dist).__module__.startswith("scipy.stats") or not hasattr(scipy.stats, name):
        return None  # a user's own
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if not any(map(np.ndim, parameters.values())):
        own = _OWN_FAMILIES.get(name)
        return ({"family": own} if own else {"scipy": name}) | parameters
    if name != "norm":
        raise StudyError(f"SciPy's {name} must have one number for each parameter, not an array")
    mean, sd = np.broadcast_arrays(frozen.mean(), frozen.std())
    return {"family": "multivariate_normal", "mean": mean, "cov": sd**2}


def _as_family(thing: Any) -> Record | None:
    """SciPy's object as a study file would write it, so that theory can see inside."""
    if not type(thing).__module__.startswith("scipy.stats"):
        return None
    match type(thing).__name__:
        case "rv_continuous_frozen" | "rv_discrete_frozen":
            return _frozen_family(thing)
        case "Normal" | "StandardNormal":
            return _frozen_family(scipy.stats.norm(thing.mean(), thing.standard_deviation()))
        case "multivariate_normal_frozen":
            return {"family": "multivariate_normal", "mean": thing.mean, "cov": thing.cov}
        case "multivariate_t_frozen":
            return {
                "family": "multivariate_t",
                "df": thing.df,
                "mean": thing.loc,
                "cov": thing.shape,
            }
        case "dirichlet_frozen":
            return {"family": "dirichlet", "alpha": thing.alpha}
        case "multinomial_frozen":
            return {"family": "multinomial", "n": thing.n, "p": thing.p}
    return None


def dimension_of(proposal: Any) -> int:
    """As far as a proposal shows it."""
    written = _as_family(proposal) or proposal
    if not isinstance(written, Mapping):
        return 1
    vector = next((written[key] for key in ("mean", "cov", "alpha") if key in written), 0)
    return written.get("dim") or len(np.atleast_1d(vector))


def plain(value: Any, lend: Callable[[Any], str] | None = None, depth: int = 0) -> Any:
    """`lend` gives a live object a name that stands for it in this process."""
    if depth > limits.STUDY_DEPTH:
        raise StudyError(f"a study may nest at most {limits.STUDY_DEPTH} levels deep")
    value = _as_family(value) or value
    if isinstance(value, Mapping):
        return {str(key): plain(item, lend, depth + 1) for key, item in value.items()}
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        usable = value.select_dtypes(exclude=["datetime", "datetimetz", "timedelta"])
        return {str(name): usable[name].tolist() for name in usable}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.tolist()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item, lend, depth + 1) for item in value]
    if callable(value) or is_distribution(value):
        if lend:
            return lend(value)
        raise StudyError(
            "a study runs in other processes, so put a function in a file and name it as"
            " file.py:name"
        )
    return os.fspath(value) if isinstance(value, os.PathLike) else value
