"""Resolve the entries of a list of methods."""

from typing import Any

from simpkg.arrays import Spec
from simpkg.errors import StudyError, unknown
from simpkg.methods import METHODS, method_class
from simpkg.methods.generators.uniforms import LCG_CONSTANTS
from simpkg.methods.user import UserMethod, arguments_of
from simpkg.study import schema
from simpkg.study.checking import at, check, spelling
from simpkg.study.distributions import nested_numbers
from simpkg.study.document import Document, Place
from simpkg.study.functions import Functions, names_code
from simpkg.usercode.code import Code

_IDENTITY = {"method", "python", "label"}


def resolve_methods(
    document: Document, place: Place, entries: list[Any], functions: Functions
) -> list[Spec]:
    methods: dict[str, Spec] = {}
    for index, raw in enumerate(entries):
        own = (*place, index)
        raw = {"method": raw} if isinstance(raw, str) else raw
        if (given := check(document, own, schema.Method, raw)) is None:
            continue
        with at(document, own):
            entry = _identify(given, document)
            entry["options"] |= _options(document, own, given, entry["method"], functions)
            if methods.setdefault(entry["label"], entry) != entry:
                raise StudyError(
                    f"{entry['label']} is listed twice with different options; give one of them a"
                    " label"
                )
    return list(methods.values())


def _identify(given: schema.Method, document: Document) -> Spec:
    if (given.method is None) == (given.python is None):
        raise StudyError("expected the key method, or python for a method of your own")
    if given.python or names_code(given.method):
        code = Code.read(given.python or given.method or "", document.folder)
        uses_proposal = "proposal" in arguments_of(code.load(), code)
        label = given.label or code.name
        return {
            "method": UserMethod.name,
            "label": label,
            "uses_proposal": uses_proposal,
            "options": {"code": code.record()},
        }
    if (name := spelling(given.method)) not in METHODS:
        raise StudyError(unknown("method", str(given.method), METHODS))
    return {
        "method": name,
        "label": given.label or name,
        "uses_proposal": METHODS[name].uses_proposal,
        "options": {},
    }


def _options(
    document: Document, place: Place, given: schema.Method, name: str, functions: Functions
) -> Spec:
    """Those that differ from the method's defaults, so that spelling one out changes nothing."""
    defaults, options = method_class(name).defaults, {}
    for key in sorted(given.model_fields_set - _IDENTITY):
        own, value = (*place, key), getattr(given, key)
        with at(document, own):
            if key not in defaults:
                raise StudyError(
                    f"{name} has no option {key}; its options are {', '.join(defaults)}"
                )
            if key == "stop":
                stop = check(document, own, schema.Stop, value)
                value = stop and stop.model_dump(exclude_none=True)
            elif key == "lcg":
                value = _lcg(check(document, own, schema.Lcg, value), given.uniforms)
            elif key == "start":
                value = (
                    {k: nested_numbers(v) for k, v in value.items()}
                    if isinstance(value, dict)
                    else nested_numbers(value)
                )
            elif key == "control_variates":
                value = [
                    _control(document, (*own, k), item, functions) for k, item in enumerate(value)
                ]
            if value != defaults[key]:
                options[key] = value
    return options


def _lcg(given: schema.Lcg | None, uniforms: str | None) -> Spec:
    if uniforms != "lcg":
        raise StudyError("these constants need uniforms: lcg")
    constants = LCG_CONSTANTS["lcg"] | (given.model_dump(exclude_none=True) if given else {})
    if constants["m"] > 2**32 and constants["m"].bit_count() > 1:
        raise StudyError("m must be at most 2^32, or a power of two up to 2^64")
    if max(constants["a"], constants["c"]) >= constants["m"]:
        raise StudyError("a and c must be below m")
    return constants


def _control(document: Document, place: Place, raw: Any, functions: Functions) -> Spec:
    described = raw if isinstance(raw, dict) and "python" not in raw else {"of": raw}
    if (control := check(document, place, schema.Control, described)) is None:
        return {}
    return {"function": functions.add(place, control.of), "mean": control.mean}
