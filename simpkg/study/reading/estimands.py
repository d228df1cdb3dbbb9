"""Resolve a problem's estimands."""

from typing import Any

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.methods.estimands.means import combination
from simpkg.records import Record, present
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import Functions
from simpkg.targets.space import Space

_FORMS = ("mean", "python", "quantile", "value", "normalizing_constant", "log_normalizing_constant")


def resolve_estimand(
    document: Document, place: Place, raw: Any, space: Space | None, functions: Functions
) -> Record:
    before = len(document.complaints)
    given = check(document, place, schema.Estimand, raw if isinstance(raw, dict) else {"mean": raw})
    if given is None:
        return {}
    spec: Record = {} if given.truth is None else {"truth": given.truth}
    forms = [
        key
        for key in _FORMS
        if getattr(given, key) is not None and getattr(given, key) is not False
    ]
    if len(forms) != 1:
        if len(document.complaints) == before:
            document.complain(
                place,
                "expected one of: mean, quantile, of with value, python, normalizing_constant",
            )
        return {}
    with at(document, place):
        if given.of is not None and forms[0] not in ("quantile", "value"):
            raise StudyError("of goes with quantile or value")
        if forms == ["value"]:
            return spec | _function_of_means(document, place, given, functions)
        if forms[0].endswith("constant"):
            return spec | {"constant": "log" if given.log_normalizing_constant else "plain"}
        if forms == ["quantile"]:
            if given.of is None and space and space.dim > 1:
                raise StudyError(
                    f"with several variables a quantile needs of, as in of: {space.columns[0]}"
                )
            subject = given.of if given.of is not None else space.columns[0] if space else "0"
            return spec | {
                "quantile": given.quantile,
                "parts": [functions.add((*place, "of"), subject, "any")],
            }
        own = (*place, forms[0]) if isinstance(raw, dict) else place
        return spec | {
            "parts": [
                functions.add(own, {"python": given.python} if given.python else given.mean, "any")
            ]
        }
    return {}


def _function_of_means(
    document: Document, place: Place, given: schema.Estimand, functions: Functions
) -> Record:
    if not isinstance(given.of, dict) or not given.of:
        raise StudyError("value needs the means that it combines, as in of: {a: abs(x), b: x > 1}")
    names = sorted(given.of)
    with at(document, (*place, "value")):
        value = combination(str(given.value), names)
        for k in range(len(names)):
            value.derivative(k)
    parts = [functions.add((*place, "of", name), given.of[name]) for name in names]
    return {"names": names, "parts": parts, "value": {"expression": str(given.value)}}


def by_element(estimands: dict[str, Record]) -> dict[str, Record]:
    """An estimand that is a vector becomes one for each element."""
    found = {}
    for name, record in estimands.items():
        part = record["parts"][0] if record.get("parts") else {}
        indices, groups = part.pop("indices", None), part.pop("groups", None)
        if indices is None:
            found[name] = record | present(group=groups and groups[0])
            continue
        if (size := len(indices)) > limits.DIMENSIONS:
            raise StudyError(
                f"{name} gives {size:,} values for each point, and the limit is"
                f" {limits.DIMENSIONS:,}; add them with sum(...), or pick some with a slice"
            )
        for k, index in enumerate(indices):
            element = part | {"expression": f"({part['expression']}){index}"}
            found.setdefault(
                name + index, record | present(parts=[element], group=groups and groups[k])
            )
    return found
