"""Resolve a problem's estimands."""

from dataclasses import replace
from typing import Any

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.methods.estimands import AT_A_LEVEL, KINDS
from simpkg.methods.estimands.means import combination
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import Elements, Functions
from simpkg.targets.space import Space
from simpkg.targets.specs import EstimandSpec

_FORMS = [key for kind in KINDS for key in kind.keys]
_LEVELS = ", ".join(AT_A_LEVEL)


def resolve_estimand(
    document: Document, place: Place, raw: Any, space: Space | None, functions: Functions
) -> EstimandSpec | None:
    """An estimand from its entry in the study, or None after a complaint."""
    before = len(document.complaints)
    given = check(document, place, schema.Estimand, raw if isinstance(raw, dict) else {"mean": raw})
    if given is None:
        return None
    forms = [
        key
        for key in _FORMS
        if getattr(given, key) is not None and getattr(given, key) is not False
    ]
    if len(forms) != 1:
        if len(document.complaints) == before:
            document.complain(
                place,
                f"expected one of: mean, {_LEVELS}, of with value, python, normalizing_constant",
            )
        return None
    with at(document, place):
        if given.of is not None and forms[0] not in (*AT_A_LEVEL, "value"):
            raise StudyError(f"of goes with {_LEVELS} or value")
        if forms == ["value"]:
            return _function_of_means(document, place, given, functions)
        if given.normalizing_constant:
            return EstimandSpec(constant="plain", truth=given.truth)
        if given.log_normalizing_constant:
            return EstimandSpec(constant="log", truth=given.truth)
        if kind := AT_A_LEVEL.get(forms[0]):
            if given.of is None and space and space.dim > 1:
                raise StudyError(
                    f"with several variables {kind.noun} needs of, as in of: {space.columns[0]}"
                )
            subject = given.of if given.of is not None else space.columns[0] if space else "0"
            part = functions.add((*place, "of"), subject, "any")
            return EstimandSpec((part,), truth=given.truth, **{forms[0]: getattr(given, forms[0])})
        own = (*place, forms[0]) if isinstance(raw, dict) else place
        part = functions.add(own, {"python": given.python} if given.python else given.mean, "any")
        return EstimandSpec((part,), truth=given.truth)
    return None


def _function_of_means(
    document: Document, place: Place, given: schema.Estimand, functions: Functions
) -> EstimandSpec:
    if not isinstance(given.of, dict) or not given.of:
        raise StudyError("value needs the means that it combines, as in of: {a: abs(x), b: x > 1}")
    names = sorted(given.of)
    with at(document, (*place, "value")):
        value = combination(str(given.value), names)
        for k in range(len(names)):
            value.derivative(k)
    parts = tuple(functions.add((*place, "of", name), given.of[name]) for name in names)
    return EstimandSpec(parts, value=str(given.value), names=tuple(names), truth=given.truth)


def by_element(estimands: dict[str, EstimandSpec], functions: Functions) -> dict[str, EstimandSpec]:
    """The estimands, with one for each element in place of any that is a vector."""
    found = {}
    for name, spec in estimands.items():
        is_of_one = spec.parts and spec.value is None
        indices, groups = functions.elements_of(spec.parts[0]) if is_of_one else Elements()
        if indices is None:
            found[name] = replace(spec, group=groups[0] if groups else None)
            continue
        if (size := len(indices)) > limits.DIMENSIONS:
            raise StudyError(
                f"{name} gives {size:,} values for each point, and the limit is"
                f" {limits.DIMENSIONS:,}; add them with sum(...), or pick some with a slice"
            )
        for k, index in enumerate(indices):
            element = replace(spec.parts[0], expression=f"({spec.parts[0].expression}){index}")
            found.setdefault(
                name + index, replace(spec, parts=(element,), group=groups[k] if groups else None)
            )
    return found
