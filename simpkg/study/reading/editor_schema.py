"""A JSON Schema of the study file, for editors, made from the models that check it."""

from typing import Any

from simpkg.methods import METHODS, method_class
from simpkg.methods.options import group_schema
from simpkg.methods.user import UserMethod
from simpkg.records import Record
from simpkg.study.reading import schema
from simpkg.targets.distributions.catalogue import ALIASES, PARAMETERS

_MODELS = (
    *(schema.Problem, schema.Report, schema.Variable, schema.Target, schema.Estimand),
    schema.MethodName,
)


def _suggesting(names: list[str]) -> Record:
    # Other spellings are accepted too, so the names are offered and not enforced.
    return {"anyOf": [{"enum": names}, {"type": "string"}]}


def study_schema() -> Record:
    parts = {model.__name__: _of(model) for model in _MODELS}
    parameters = sorted({key for family in PARAMETERS.values() for key in family})
    family = {
        "family": _suggesting([*PARAMETERS, *ALIASES]),
        "mixture": {"type": "array", "items": {"$ref": "#/$defs/distribution"}},
        "weights": {"type": "array", "items": schema.NUMBER_SCHEMA},
        "python": {"type": "string"},
        **dict.fromkeys(parameters, {"type": ["number", "string", "array"]}),
        **_of(schema.Modifiers)["properties"],
    }
    from_scipy = {"type": "object", "required": ["scipy"]}
    target = parts.pop("Target")
    method = parts.pop("MethodName")
    forms: dict[str, list[Record]] = {}  # methods may give one option different choices
    for kind in map(method_class, [*METHODS, UserMethod.name]):
        for name, one in group_schema(kind.Options)["properties"].items():
            if one not in forms.setdefault(name, []):
                forms[name].append(one)
    for name, own in forms.items():
        swept = [*own, *({"type": "array", "items": one} for one in own)]
        method["properties"][name] = {"anyOf": swept, "description": own[0]["description"]}
    method["properties"]["method"] = _suggesting(list(METHODS))
    # A method in Python has options of its own.
    own_method = {"type": "object", "required": ["python"]}
    parts["Problem"]["required"] = ["target"]
    parts |= {
        "function": {"anyOf": [schema.NUMBER_SCHEMA, {"type": "object", "required": ["python"]}]},
        "distribution": {
            "anyOf": [
                {"type": "string"},
                {"type": "object", "properties": family, "additionalProperties": False},
                from_scipy,
                {
                    "type": "object",
                    "additionalProperties": {
                        "anyOf": [{"type": "object"}, {"enum": list(PARAMETERS)}]
                    },
                },
            ]
        },
        "target": {
            "anyOf": [
                {"type": "string"},
                target | {"properties": family | target["properties"]},
                from_scipy,
            ]
        },
        "estimand": {"anyOf": [schema.NUMBER_SCHEMA, parts.pop("Estimand")]},
        "method": {"anyOf": [_suggesting([*METHODS, "auto"]), method, own_method]},
    }
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return (
        header
        | _of(schema.Study)
        | {
            "title": "simpkg study",
            "required": ["problems"],
            "$defs": parts,
        }
    )


def _of(model: type[schema.Part]) -> Record:
    def restore(node: Any) -> Any:
        if isinstance(node, dict):
            return {
                "$ref" if key == "part" else key: restore(value)
                for key, value in node.items()
                if key != "title" or isinstance(value, dict)
            }
        return [restore(item) for item in node] if isinstance(node, list) else node

    return restore(model.model_json_schema())
