"""Resolve the entries of a list of methods."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from simpkg import limits
from simpkg.errors import StudyError, unknown
from simpkg.formulas.values import as_plain, shown
from simpkg.methods import METHODS
from simpkg.methods.base import Method
from simpkg.methods.options import CONTROLS, Control, Group, Option
from simpkg.methods.user import ARGUMENTS, UserMethod, arguments_of
from simpkg.records import Record
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check, colon_hint, spelling
from simpkg.study.reading.distributions import swept_name
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import Functions, names_code
from simpkg.study.resolved import MethodEntry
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
) -> tuple[MethodEntry, ...]:
    methods: dict[str, MethodEntry] = {}
    for index, raw in enumerate([] if is_automatic(entries) else entries):
        own = (*place, index)
        with at(document, own):
            for point, member in _members(raw):
                if (entry := resolve_method(document, own, member, functions)) is None:
                    break
                entry = replace(entry, label=swept_name(entry.label, point)) if point else entry
                if methods.setdefault(entry.label, entry) != entry:
                    raise StudyError(
                        f"{entry.label} is listed twice with different options; give one of"
                        " them a label"
                    )
    return tuple(methods.values())


def resolve_method(
    document: Document, place: Place, raw: Any, functions: Functions
) -> MethodEntry | None:
    return _MethodReader(document, functions).entry(place, raw)


class _Named(NamedTuple):
    """What follows from a method's name, or from a user's function."""

    kind: type[Method]
    label: str
    uses_proposal: bool
    implied: dict[str, Any]  # options that nobody types
    own: dict[str, bool]  # the function's further arguments, and whether each needs a value


class _MethodReader:
    def __init__(self, document: Document, functions: Functions) -> None:
        self._document, self._functions = document, functions

    def entry(self, place: Place, raw: Any) -> MethodEntry | None:
        raw = {"method": raw} if isinstance(raw, str) else raw
        if not isinstance(raw, dict):
            raise StudyError(f"expected a method's name, or a mapping, not {shown(raw)}")
        naming = {k: v for k, v in raw.items() if spelling(k) in schema.MethodName.model_fields}
        given = check(self._document, place, schema.MethodName, naming) or schema.MethodName()
        if (given.method is None) == (given.python is None):
            for key in raw.keys() - naming.keys():
                self._refuse(place, key, list(schema.MethodName.model_fields))
            raise StudyError("expected the key method, or python for a method of your own")
        named, before = self._identify(given), len(self._document.complaints)
        group = named.kind.Options
        typed = {key: value for key, value in raw.items() if key not in naming}
        own = self._own_options(place, named.own, typed, group)
        values = self._values(place, group, typed, named.kind.name)
        if len(self._document.complaints) > before:
            return None
        options = group(**named.implied, **own, **values).check()
        return MethodEntry(named.kind, given.label or named.label, named.uses_proposal, options)

    def _identify(self, given: schema.MethodName) -> _Named:
        if given.python or names_code(given.method):
            code = Code.read(given.python or given.method or "", self._document.folder)
            arguments = arguments_of(code.load(), code)
            implied = {"code": code, "reads_estimand": "estimand" in arguments}
            own = {key: needed for key, needed in arguments.items() if key not in ARGUMENTS}
            return _Named(UserMethod, code.name, "proposal" in arguments, implied, own)
        if (name := spelling(given.method)) not in METHODS:
            raise StudyError(unknown("method", str(given.method), METHODS))
        return _Named(METHODS[name], name, METHODS[name].uses_proposal, {}, {})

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

    def _values(self, place: Place, group: type[Group], raw: Any, owner: str) -> dict[str, Any]:
        """Each option that is given, as the method sees it."""
        declared, values = group.declared(), {}
        if not isinstance(raw, dict):
            keys = ", ".join(declared)
            raise StudyError(f"expected a mapping with keys such as {keys}, not {shown(raw)}")
        for key, value in raw.items():
            if (name := spelling(key)) not in declared:
                self._refuse(place, key, [k for k, own in declared.items() if own.help], owner)
                continue
            with at(self._document, (*place, key)):
                if name in values:
                    raise StudyError(f"duplicate of the key {name}")
                values[name] = self._value((*place, key), declared[name], value)
        for name, own in declared.items():
            if own.required and own.help and name not in map(spelling, raw):
                self._document.complain((*place, name), "this key is required")
        return values

    def _value(self, place: Place, option: Option, raw: Any) -> Any:
        if raw is None:
            raise StudyError("expected a value after this key")
        if group := option.kind.group:
            values = self._values(place, group, raw, option.name)
            needed = (name for name, own in group.declared().items() if own.required)
            return group(**values) if values.keys() >= set(needed) else None
        value = option.kind.check(raw)
        if option.kind is CONTROLS:
            return tuple(self._control((*place, k), item) for k, item in enumerate(value))
        return option.kind.load(value)

    def _control(self, place: Place, raw: Any) -> Control | None:
        described = raw if isinstance(raw, dict) and "python" not in raw else {"of": raw}
        if (control := check(self._document, place, schema.Control, described)) is None:
            return None
        return Control(self._functions.add(place, control.of), control.mean)
