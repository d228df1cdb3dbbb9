"""Resolve the description of a distribution, and expand lists of parameters into a sweep."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.errors import NotApplicable, StudyError, misspelt, unknown
from simpkg.families import FAMILIES
from simpkg.families.base import RANGES
from simpkg.formulas.language.densities import own_parameters
from simpkg.formulas.nodes import number
from simpkg.formulas.values import as_list, as_number, nested_numbers, shown
from simpkg.records import Record
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check, colon_hint, named, refuse_key, spelling
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import function_spec, names_code
from simpkg.study.resolved import ProposalEntry, SweepPoint
from simpkg.targets.distributions import catalogue
from simpkg.targets.distributions.catalogue import ALIASES, PARAMETERS
from simpkg.targets.distributions.spec import DistributionSpec, flow_yaml
from simpkg.targets.usercode.code import Code
from simpkg.theory.proposals.build import FITTABLE

KINDS = ("family", "scipy", "mixture", "python")
_SET_BY_FIT = {"loc", "scale", "mean", "cov", "shape", "rate", "mu", "sigma", "a", "b"}


def family_name(raw: Any) -> str:
    name = ALIASES.get(spelling(raw), spelling(raw))
    if name not in PARAMETERS:
        raise StudyError(misspelt("family", str(raw), PARAMETERS))
    return name


def _parameter(raw: Any, expected: str) -> Any:
    value = nested_numbers(raw)
    try:
        array = np.array(value, dtype=float)
    except ValueError:
        raise StudyError(f"expected {expected}, with rows of equal length") from None
    finite = (
        array.size
        and np.isfinite(array).all()
        and max(array.shape, default=1) <= 100 * limits.DIMENSIONS
    )
    if expected in RANGES:
        fits = array.ndim == 0 and RANGES[expected](array)
    elif expected == catalogue.SHARES:
        fits = (
            array.ndim == 1 and array.size > 1 and array.min() >= 0 and abs(array.sum() - 1) < 1e-4
        )
    elif expected == catalogue.SIZES:
        fits = array.ndim == 1 and array.size > 1 and array.min() > 0
    else:
        fits = array.ndim <= (2 if expected == catalogue.MATRIX else 1)
    if not (finite and fits):
        raise StudyError(f"expected {expected}, not {shown(raw)}")
    return value


def _accepted(family: str) -> dict[str, str]:
    """The parameters that may be given, with their ranges."""
    own = {key: parameter.range for key, parameter in PARAMETERS.get(family, {}).items()}
    return FAMILIES[family].accepted if family in FAMILIES else own


def _family(
    document: Document, place: Place, raw: Record, modifiers: schema.Modifiers
) -> DistributionSpec | None:
    name = None
    with at(document, (*place, "family")):
        name = family_name(raw["family"])
    if name is None:
        return None
    accepted, before = _accepted(name), len(document.complaints)
    for key in raw.keys() - {"family", *accepted}:
        known = [*accepted, *(schema.Modifiers.model_fields if len(key) > 5 else ())]
        document.complain((*place, key), misspelt("key", key, known) + colon_hint(key))
    given = {}
    for key in filter(raw.__contains__, accepted):
        with at(document, (*place, key)):
            given[key] = _parameter(raw[key], accepted[key])
    if len(document.complaints) > before and given.keys() != raw.keys() & accepted.keys():
        return None
    if name in FAMILIES:
        own = own_parameters(name, {key: number(value) for key, value in given.items()})
        given = {key: float(node.value) for key, node in own.items()}
    parameters = {}
    for key, parameter in PARAMETERS[name].items():
        if key in given:
            parameters[key] = given[key]
        elif modifiers.optimize or (modifiers.fit and key in _SET_BY_FIT):
            continue
        elif parameter.default is None:
            document.complain(place, f"the {name} family needs {key}, {parameter.range}")
        else:
            parameters[key] = parameter.default
    if modifiers.fit and name not in FITTABLE:
        document.complain(
            (*place, "fit"), f"only these families can be fitted: {', '.join(FITTABLE)}"
        )
    if modifiers.optimize and name not in (*FAMILIES, *FITTABLE):
        document.complain((*place, "optimize"), f"a {name} cannot be optimised")
    return DistributionSpec(name, parameters)


def _mixture(
    document: Document, place: Place, raw: Record, proposal: bool
) -> DistributionSpec | None:
    for key in raw.keys() - {"mixture", "weights"}:
        refuse_key(document, place, key, ["mixture", "weights"])
    if not isinstance(raw["mixture"], list) or not raw["mixture"]:
        document.complain((*place, "mixture"), "expected a list of distributions")
        return None
    parts = [
        resolve_distribution(document, (*place, "mixture", k), part, proposal, whole=False)
        for k, part in enumerate(raw["mixture"])
    ]
    with at(document, (*place, "weights")):
        weights = [as_number(w) for w in as_list(raw.get("weights", [1 / len(parts)] * len(parts)))]
        if len(weights) != len(parts) or min(weights) <= 0 or abs(sum(weights) - 1) > 0.011:
            raise StudyError(f"expected {len(parts)} positive weights that add up to 1")
        return DistributionSpec(mixture=tuple(filter(None, parts)), weights=tuple(weights))
    return None


def _is_distribution(raw: Any) -> bool:
    return isinstance(raw, dict) or names_code(raw) or spelling(raw) in (*PARAMETERS, *ALIASES)


def resolve_distribution(
    document: Document, place: Place, raw: Any, proposal: bool = False, whole: bool = True
) -> DistributionSpec | None:
    """The distribution, or None if there is anything to complain of."""
    before = len(document.complaints)
    if isinstance(raw, str):
        if proposal and spelling(raw) == "prior":
            return DistributionSpec(prior=True)
        raw = {"python" if names_code(raw) else "family": raw}
    if not isinstance(raw, dict) or not raw:
        document.complain(
            place, f"expected a distribution such as {{family: normal}}, not {shown(raw)}"
        )
        return None
    near = [key for key in raw if get_close_matches(key.lower(), KINDS, cutoff=0.75)]
    if whole and not near and all(map(_is_distribution, raw.values())):
        parts = {
            name: resolve_distribution(document, (*place, name), part, proposal, whole=False)
            for name, part in raw.items()
        }
        sound = {name: part for name, part in parts.items() if part}
        return DistributionSpec(variables=sound) if len(sound) == len(parts) else None
    if len(kinds := [kind for kind in KINDS if kind in raw]) != 1:
        several = f"expected exactly one of the keys {', '.join(KINDS)}"
        document.complain(place, unknown("key", near[0], KINDS) if near and not kinds else several)
        return None
    shared = {
        key: value for key, value in raw.items() if spelling(key) in schema.Modifiers.model_fields
    }
    own = {key: value for key, value in raw.items() if key not in shared}
    modifiers = check(document, place, schema.Modifiers, shared) or schema.Modifiers()
    with at(document, place):
        if kinds == ["family"]:
            spec = _family(document, place, own, modifiers)
        elif kinds == ["mixture"]:
            spec = _mixture(document, place, own, proposal)
        elif kinds == ["scipy"]:
            name = str(own.pop("scipy")).strip()
            parameters = {key: _parameter(value, "a finite number") for key, value in own.items()}
            spec = DistributionSpec(scipy=name, parameters=parameters)
        else:
            for key in own.keys() - {"python"}:
                refuse_key(document, place, key, ["python"])
            spec = DistributionSpec(code=Code.read(str(own["python"]), document.folder))
        adjustable = "family" in kinds and proposal
        spec = _modified(document, spec or DistributionSpec(), modifiers, adjustable, whole)
        if len(document.complaints) == before:
            _try_to_build(spec)
            return spec
    return None


def _modified(
    document: Document,
    spec: DistributionSpec,
    given: schema.Modifiers,
    adjustable: bool,
    whole: bool,
) -> DistributionSpec:
    if (given.fit or given.optimize) and not adjustable:
        raise StudyError("fit and optimize apply only to a proposal that is a built-in family")
    if given.optimize and (given.fit or given.transform or given.support or not whole):
        raise StudyError("optimize cannot be combined with fit, support, transform or a mixture")
    if given.fit and given.transform:
        raise StudyError("fit cannot be combined with transform")
    if given.unbounded and not adjustable:
        raise StudyError("unbounded applies only to a proposal that is a built-in family")
    if given.inflate and not given.fit:
        raise StudyError("inflate multiplies a fitted scale, so it needs fit: true")
    transform = None if given.transform is None else function_spec(given.transform, document.folder)
    if transform and transform.code:
        raise StudyError("a transform must be a formula in x, so that it has a Jacobian")
    return replace(
        spec,
        support=given.support,
        transform=transform.expression if transform else None,
        dim=given.dim,
        fit=given.fit,
        inflate=given.inflate,
        optimize=given.optimize,
        unbounded=given.unbounded,
    )


def _try_to_build(spec: DistributionSpec) -> None:
    try:
        if not spec.needs_problem:
            catalogue.build(spec)
    except NotApplicable:
        pass  # its dimension will come from the problem


def _swept(raw: Any) -> list[str]:
    """The parameters that take one number and were given a list."""
    if not isinstance(raw, dict):
        return []
    lists = [
        key for key, value in raw.items() if isinstance(value, list) and value and key != "support"
    ]
    if "scipy" in raw:
        return lists
    name = spelling(raw.get("family"))
    parameters = _accepted(ALIASES.get(name, name))
    return [key for key in lists if key == "inflate" or parameters.get(key) in RANGES]


def swept_name(name: str, point: Mapping[str, Any]) -> str:
    values = (
        f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={flow_yaml(v)}" for k, v in point.items()
    )
    return f"{name}({', '.join(values)})"


def resolve_proposals(
    document: Document, place: Place, entries: Record
) -> dict[str, ProposalEntry]:
    """Each name maps to its distribution, and to its place in a sweep if it is part of one."""
    proposals: dict[str, ProposalEntry] = {}
    for name, own, raw in named(document, place, entries):
        keys = _swept(raw)
        if len(proposals) + math.prod(len(raw[key]) for key in keys) > limits.CELLS:
            document.complain(own, f"this sweep alone passes the limit of {limits.CELLS:,} cells")
            continue
        for values in itertools.product(*(raw[key] for key in keys)):
            chosen = dict(zip(keys, values, strict=True))
            spec = resolve_distribution(document, own, raw | chosen if keys else raw, proposal=True)
            # A faulty one keeps its name, so that what refers to it adds no complaint.
            entry, label = ProposalEntry(spec or DistributionSpec()), name
            if keys and spec:
                point = {key: as_number(value) for key, value in chosen.items()}
                entry, label = ProposalEntry(spec, SweepPoint(name, point)), swept_name(name, point)
            if spec and proposals.setdefault(label, entry) != entry:
                document.complain(own, f"the name {label} is already taken by another proposal")
            proposals.setdefault(label, entry)
    return proposals
