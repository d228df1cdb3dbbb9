"""Resolve a problem's target."""

from typing import Any

import numpy as np

from simpkg import limits
from simpkg.arrays import Array
from simpkg.distributions import catalogue
from simpkg.distributions.families import FAMILIES
from simpkg.distributions.foreign import is_distribution
from simpkg.distributions.spec import DistributionSpec
from simpkg.errors import StudyError, misspelt, unknown
from simpkg.problems.space import Space
from simpkg.problems.specs import VariableSpec
from simpkg.problems.target import over_variables
from simpkg.records import Record
from simpkg.study import schema
from simpkg.study.checking import at, check, spelling
from simpkg.study.distributions import family_name, resolve_distribution
from simpkg.study.document import Document, Place
from simpkg.study.functions import Functions, names_code
from simpkg.usercode.code import Code

_FAMILY_KINDS = ("family", "scipy", "mixture")
_WHOLE_LINE = ["-inf", "inf"]


def space_of(variables: list[Record]) -> Space:
    return Space([VariableSpec.from_record(variable) for variable in variables])


def _is_an_object(document: Document, raw: Record) -> bool:
    """Whether `python` names a distribution, and not a log density."""
    try:
        return "python" in raw and is_distribution(Code.read(raw["python"], document.folder).load())
    except (StudyError, AttributeError, TypeError):
        return False  # it is reported where it is read as a function


def resolve_target(
    document: Document, place: Place, raw: Any, functions: Functions
) -> tuple[Record, Any]:
    """The target, which lacks `variables` if they could not be settled, and its raw data."""
    if isinstance(raw, str):
        raw = {"python" if names_code(raw) else "family": raw}
    family = {}
    if isinstance(raw, dict) and (raw.keys() & _FAMILY_KINDS or _is_an_object(document, raw)):
        own = schema.Target.model_fields.keys() - ({"support"} if "transform" in raw else set())
        own -= set() if raw.keys() & _FAMILY_KINDS else {"python"}
        family = {key: value for key, value in raw.items() if spelling(key) not in own}
        raw = {key: value for key, value in raw.items() if key not in family}
    before = len(document.complaints)
    if (given := check(document, place, schema.Target, raw, also=_FAMILY_KINDS)) is None:
        return {}, None
    forms = [
        bool(family),
        given.log_density is not None,
        given.python is not None,
        given.log_likelihood is not None,
    ]
    if sum(forms) != 1 or (given.prior is None) == forms[3]:
        if len(document.complaints) == before:
            document.complain(
                place,
                "expected one of: a family, a log_density, python, or a prior with a"
                " log_likelihood",
            )
        return {}, None
    spec: Record = {}
    if family or given.prior is not None:
        spec["base"] = resolve_distribution(
            document, place if family else (*place, "prior"), family or given.prior
        )
    for key in ("log_density", "python", "log_likelihood"):
        if (value := getattr(given, key)) is not None:
            spec["factor"] = functions.add(
                (*place, key), {"python": value} if key == "python" else value
            )
    if given.log_squeeze is not None:
        spec["squeeze"] = functions.add((*place, "log_squeeze"), given.log_squeeze)
    for key in ("normalized", "discrete"):
        if getattr(given, key) and not family:
            spec[key] = True
    with at(document, place):
        if given.discrete and "base" in spec:
            raise StudyError(
                "discrete applies to a log_density: a family or a prior settles it itself"
            )
        if variables := _variables(document, place, given, spec.get("base")):
            space = space_of(variables)
            if space.dim > limits.DIMENSIONS:
                raise StudyError(f"a target may have at most {limits.DIMENSIONS:,} dimensions")
            spec["variables"] = variables
            if given.conditionals:
                spec["conditionals"] = _conditionals(
                    document, (*place, "conditionals"), given.conditionals, space, functions
                )
    return spec, given.data


def _variables(
    document: Document, place: Place, given: schema.Target, base: Record | None
) -> list[Record]:
    if given.variables and given.support:
        raise StudyError("variables replaces support: give each variable its own bounds")
    if given.variables:
        variables = []
        for name, raw in given.variables.items():
            own = (*place, "variables", name)
            variable = check(
                document, own, schema.Variable, raw if isinstance(raw, dict) else {"support": raw}
            )
            if not name.isidentifier() or name in ("and", "or", "not", "if", "else"):
                document.complain(own, "a variable's name is made of letters, digits and _")
            elif name in ("cell", "replicate", "estimand", "log_weight"):
                document.complain(own, "this name is taken by a column of the stored draws")
            elif variable:
                variables.append({"name": name} | variable.model_dump(exclude_none=True))
        return variables if len(variables) == len(given.variables) else []
    support = given.support or _WHOLE_LINE
    if base and "variables" in base:
        return [{"name": name, "support": support} for name in base["variables"]]
    dim = catalogue.build(DistributionSpec.from_record(base)).dim if base else 1
    return (
        [{"name": "x", "support": support} | ({"size": dim} if dim > 1 else {})]
        if base != {}
        else []
    )


def _conditionals(
    document: Document, place: Place, entries: Record, space: Space, functions: Functions
) -> list[Record]:
    conditionals = []
    covered: list[int] = []
    for name, raw in entries.items():
        own = (*place, name)
        with at(document, own):
            if name not in space.slots and name not in space.columns:
                raise StudyError(unknown("variable", name, space.slots))
            start, size = space.slots.get(name) or (space.columns.index(name), None)
            covered += range(start, start + (size or 1))
            if (family := family_name(raw.get("family", ""))) not in FAMILIES:
                raise StudyError("a conditional must be a family of one variable")
            expected = FAMILIES[family].parameters
            for key in raw.keys() - {"family", *expected}:
                document.complain((*own, key), misspelt("key", key, expected))
            if lacking := [
                key for key, kind in expected.items() if kind.default is None and key not in raw
            ]:
                raise StudyError(f"the {family} family needs {lacking[0]}")
            parameters = {
                key: functions.add((*own, key), raw[key], size) for key in expected if key in raw
            }
            conditionals.append({"variable": name, "family": family, "parameters": parameters})
    if left := [column for k, column in enumerate(space.columns) if k not in covered]:
        document.complain(place, f"{left[0]} has no conditional, so it would never move")
    # A fixed order, so that reordering the file changes no result.
    return sorted(conditionals, key=lambda conditional: conditional["variable"])


def probe_points(spec: Record, space: Space) -> Array:
    """A few points of the support, at which to try users' functions before the run."""
    rng = np.random.default_rng(0)
    count = 7 if space.dim != 7 else 9
    if spec.get("base"):
        base = DistributionSpec.from_record(spec["base"])
        return over_variables(base, space, truncated=True).sample(rng, (count,))
    x = space.box.bounded(rng.standard_normal((count, space.dim)))[0]
    return space.points(
        np.clip(np.round(x), np.ceil(space.box.low), np.floor(space.box.high))
        if spec.get("discrete")
        else x
    )
