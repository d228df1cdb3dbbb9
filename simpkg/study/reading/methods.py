"""Resolve the entries of a list of methods."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from simpkg import limits
from simpkg.errors import StudyError, unknown
from simpkg.formulas.values import as_plain, shown
from simpkg.methods import METHODS, method_class
from simpkg.methods.options import CONTROLS, Group, Option
from simpkg.methods.user import ARGUMENTS, UserMethod, arguments_of
from simpkg.records import Record
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check, colon_hint, spelling
from simpkg.study.reading.distributions import swept_name
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import Functions, names_code
from simpkg.targets.usercode.code import Code

_TAKE_LISTS = {
    name
    for kind in METHODS.values()
    for name, option in kind.Options.declared().items()
    if option.kind.takes_lists
}


def is_automatic(entries: list[Any]) -> bool:
    return list(map(spelling, entries)) in ([], ["auto"])


def _listed_options(raw: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The options that take one value and were given a list, also inside `stop` and the like."""
    for key, value in raw.items() if isinstance(raw, dict) else ():
        if spelling(key) in (*_TAKE_LISTS, *schema.MethodName.model_fields):
            continue
        if isinstance(value, list) and value:
            yield (*path, key), value
        yield from _listed_options(value, (*path, key))


def _with(raw: Record, path: tuple[str, ...], value: Any) -> Record:
    return raw | {path[0]: _with(raw[path[0]], path[1:], value) if path[1:] else value}


def _members(raw: Any) -> Iterator[tuple[Record, Any]]:
    """Each combination of the listed options, and the entry that has it."""
    lists = dict(_listed_options(raw))
    if math.prod(map(len, lists.values())) > limits.CELLS:
        raise StudyError(f"this sweep alone passes the limit of {limits.CELLS:,} cells")
    for values in itertools.product(*lists.values()):
        point, member = {}, raw
        for path, value in zip(lists, values, strict=True):
            point[spelling(path[-1])], member = as_plain(value), _with(member, path, value)
        yield point, member


def resolve_methods(
    document: Document, place: Place, entries: list[Any], functions: Functions
) -> list[Record]:
    methods: dict[str, Record] = {}
    for index, raw in enumerate([] if is_automatic(entries) else entries):
        own = (*place, index)
        with at(document, own):
            for point, member in _members(raw):
                if (entry := resolve_method(document, own, member, functions)) is None:
                    break
                entry["label"] = swept_name(entry["label"], point) if point else entry["label"]
                if methods.setdefault(entry["label"], entry) != entry:
                    raise StudyError(
                        f"{entry['label']} is listed twice with different options; give one of"
                        " them a label"
                    )
    return list(methods.values())


def resolve_method(
    document: Document, place: Place, raw: Any, functions: Functions
) -> Record | None:
    return _MethodReader(document, functions).entry(place, raw)


class _MethodReader:
    def __init__(self, document: Document, functions: Functions) -> None:
        self._document, self._functions = document, functions

    def entry(self, place: Place, raw: Any) -> Record | None:
        raw = {"method": raw} if isinstance(raw, str) else raw
        if not isinstance(raw, dict):
            raise StudyError(f"expected a method's name, or a mapping, not {shown(raw)}")
        naming = {k: v for k, v in raw.items() if spelling(k) in schema.MethodName.model_fields}
        given = check(self._document, place, schema.MethodName, naming) or schema.MethodName()
        if (given.method is None) == (given.python is None):
            for key in raw.keys() - naming.keys():
                self._refuse(place, key, list(schema.MethodName.model_fields))
            raise StudyError("expected the key method, or python for a method of your own")
        entry, before = self._identify(given), len(self._document.complaints)
        kind = method_class(entry["method"])
        typed = {key: value for key, value in raw.items() if key not in naming}
        own = self._own_options(place, entry.pop("own"), typed, kind.Options)
        record = self._group(place, kind.Options, entry["options"] | typed | own, entry["method"])
        if len(self._document.complaints) > before:
            return None
        # The controls' own records are kept, since their columns are filled in later.
        controls = {key: record[key] for key in record.keys() & {"control_variates"}}
        return entry | {"options": kind.Options.from_record(record).check().record() | controls}

    def _identify(self, given: schema.MethodName) -> Record:
        options: Record = {}
        named: dict[str, bool] = {}
        if given.python or names_code(given.method):
            code = Code.read(given.python or given.method or "", self._document.folder)
            name, label, options = UserMethod.name, code.name, {"code": code.record()}
            named = arguments_of(code.load(), code)
            uses_proposal = "proposal" in named
            options |= {"reads_estimand": True} if "estimand" in named else {}
        elif (name := spelling(given.method)) in METHODS:
            label, uses_proposal = name, METHODS[name].uses_proposal
        else:
            raise StudyError(unknown("method", str(given.method), METHODS))
        return {
            "method": name,
            "label": given.label or label,
            "uses_proposal": uses_proposal,
            "options": options,
            "own": {key: needed for key, needed in named.items() if key not in ARGUMENTS},
        }

    def _own_options(
        self, place: Place, own: dict[str, bool], typed: Record, group: type[Group]
    ) -> Record:
        """Takes the options of a user's function out of `typed`."""
        is_users = group is UserMethod.Options
        shared = {name for name, option in group.declared().items() if option.help}
        given = {k: as_plain(typed[k] if k in shared else typed.pop(k)) for k in own if k in typed}
        for name in (name for name, needed in own.items() if needed and name not in given):
            message = (
                f"the function has the argument '{name}'. Give it a value here, or a default;"
                f" simpkg supplies only {', '.join(ARGUMENTS)}"
            )
            self._document.complain(place, message)
        for key in [key for key in typed if is_users and spelling(key) not in shared]:
            self._document.complain((*place, key), unknown("key", key, [*own, *shared]))
            del typed[key]
        return {"arguments": given} if given else {}

    def _refuse(self, place: Place, key: str, known: list[str], owner: str = "") -> None:
        elsewhere = any(spelling(key) in kind.Options.declared() for kind in METHODS.values())
        if not elsewhere:
            self._document.complain((*place, key), unknown("key", key, known) + colon_hint(key))
        elif owner:
            listed = f"its options are {', '.join(known) or 'none'}"
            self._document.complain((*place, key), f"{owner} has no option {key}; {listed}")

    def _group(self, place: Place, group: type[Group], raw: Any, owner: str) -> Record:
        declared, record = group.declared(), {}
        if not isinstance(raw, dict):
            keys = ", ".join(declared)
            raise StudyError(f"expected a mapping with keys such as {keys}, not {shown(raw)}")
        for key, value in raw.items():
            if (name := spelling(key)) not in declared:
                self._refuse(place, key, [k for k, own in declared.items() if own.help], owner)
                continue
            with at(self._document, (*place, key)):
                if name in record:
                    raise StudyError(f"duplicate of the key {name}")
                record[name] = self._value((*place, key), declared[name], value)
        for name, own in declared.items():
            if own.required and name not in map(spelling, raw):
                self._document.complain((*place, name), "this key is required")
        return record

    def _value(self, place: Place, option: Option, raw: Any) -> Any:
        if raw is None:
            raise StudyError("expected a value after this key")
        if option.kind.group:
            return self._group(place, option.kind.group, raw, option.name)
        value = option.kind.check(raw)
        if option.kind is CONTROLS:
            return [self._control((*place, k), item) for k, item in enumerate(value)]
        return value

    def _control(self, place: Place, raw: Any) -> Record:
        described = raw if isinstance(raw, dict) and "python" not in raw else {"of": raw}
        if (control := check(self._document, place, schema.Control, described)) is None:
            return {}
        return {"function": self._functions.add(place, control.of), "mean": control.mean}
