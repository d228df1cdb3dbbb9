"""YAML or JSON as plain data, with the line of every key.

Scalars stay text, and the schema says what each one means. So `1e5` can be a number, `no` a
name, and `010` ten, none of which YAML 1.1 would allow.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.study.reading.text import decode, read_bytes

Place = tuple[str | int, ...]

_PLAIN = {"true": True, "false": False, "null": None, "~": None, "": None}
_TOO_DEEP = f"a study may nest at most {limits.STUDY_DEPTH} levels deep"
_UNHIDE = str.maketrans("\ue000\ue001", "[]")


@dataclass
class Document:
    content: Any = None
    name: str = "study"
    folder: Path = field(default_factory=Path.cwd)
    lines: dict[Place, int] = field(default_factory=dict)
    complaints: list[tuple[int, str]] = field(default_factory=list)
    timings: dict[str, Any] = field(default_factory=dict)  # that an earlier run of it recorded

    def complain(self, place: Place, message: str, line: int | None = None) -> None:
        known = (
            self.lines[place[:k]] for k in range(len(place), -1, -1) if place[:k] in self.lines
        )
        line = line or next(known, 0)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in place)
        where = self.name + (f", line {line}" if line else "")
        self.complaints.append((line, ": ".join(filter(None, [where, key[1:], message]))))

    def raise_complaints(self) -> None:
        messages = list(
            dict.fromkeys(text for _, text in sorted(self.complaints, key=lambda c: c[0]))
        )
        if len(messages) > 100:
            messages[100:] = [f"... and {len(messages) - 100} more"]
        if messages:
            raise StudyError("\n".join(messages))


class _Builder:
    def __init__(self, document: Document, events: Iterator[Any]) -> None:
        self.document, self.events = document, events
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self.size = 0

    def refuse(self, event: Any, message: str) -> StudyError:
        return StudyError(f"{self.document.name}, line {event.start_mark.line + 1}: {message}")

    def until(self, closing: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), closing):
            yield event

    def build(self, event: Any, place: Place) -> tuple[Any, int]:
        """The value that starts at this event, and how deeply it nests."""
        self.document.lines.setdefault(place, event.start_mark.line + 1)
        before, height, value = self.size, 0, None
        self.size += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(
                    event, f"the alias *{event.anchor} has no finished anchor above it"
                )
            value, size, height = self.anchors[event.anchor]
            self.size += size
        if len(place) + height > limits.STUDY_DEPTH:
            raise self.refuse(event, _TOO_DEEP)
        if self.size > limits.STUDY_VALUES:
            raise self.refuse(
                event,
                f"a study may hold at most {limits.STUDY_VALUES:,} values, with its aliases "
                "expanded; put long data in a file",
            )
        if isinstance(event, yaml.AliasEvent):
            return value, height
        if event.tag and not re.fullmatch(
            r"!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq)", event.tag
        ):
            raise self.refuse(event, f"the YAML tag {event.tag} is not allowed")
        if isinstance(event, yaml.ScalarEvent):
            value = _text(event) if event.style else _PLAIN.get(event.value.lower(), _text(event))
        elif isinstance(event, yaml.SequenceStartEvent):
            items: list[tuple[Any, int]] = []
            starts = []
            for item in self.until(yaml.SequenceEndEvent):
                items.append(self.build(item, (*place, len(items))))
                starts.append(item)
            if cut := _number_cut_at_commas(starts):
                self.document.complain(
                    place,
                    f"{cut} may be one number or several, since a comma ends a value in a list."
                    " Write numbers without commas, as 2500 or 2.5, and a space after each comma",
                )
            value, height = [item for item, _ in items], 1 + max((h for _, h in items), default=0)
        else:
            value, height = self.mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before, height
        return value, height

    def was_cut(self) -> bool:
        """Inside { }, YAML cuts max(x, 0) at the comma, and takes the rest for an empty key."""
        following = next(self.events)
        if isinstance(following, yaml.ScalarEvent) and not following.value:
            return True
        self.events = itertools.chain([following], self.events)
        return False

    def mapping(self, place: Place) -> tuple[dict[str, Any], int]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        height, key = 0, ""
        for event in self.until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, "a key must be plain text")
            if (
                isinstance(last := own.get(key), str)
                and last.count("(") > last.count(")")
                and self.was_cut()
            ):
                own[key] += f", {_text(event)}"
                continue
            key, line = _text(event).strip(), event.start_mark.line + 1
            if key in own:
                first = self.document.lines[(*place, key)]
                self.document.complain(
                    (*place, key), f"duplicate key, first given on line {first}", line
                )
            self.document.lines[(*place, key)] = line
            value, below = self.build(next(self.events), (*place, key))
            height = max(height, below + 1)
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self.refuse(event, "<< must be followed by a mapping")
                inherited = source | inherited
        return inherited | own, height


def _text(event: Any) -> str:
    # JSON writes one character beyond the basic plane as two escapes.
    return (
        event.value.translate(_UNHIDE).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    )


def _number_cut_at_commas(events: list[Any]) -> str:
    """As in [2,500, 12,500] or [1,000]. A list such as [100,200,500] is spaced evenly."""
    if not all(isinstance(event, yaml.ScalarEvent) and not event.style for event in events):
        return ""
    written = ""
    for before, event in zip([None, *events], events, strict=False):
        tight = before and event.start_mark.index == before.end_mark.index + 1
        written += ("," if tight else " ") + event.value
    groups = written.split()
    joined = [group for group in groups if "," in group]
    grouped = all(re.fullmatch(r"-?\d{1,3}(,\d{3})*(\.\d+)?", group) for group in groups)
    if joined and grouped and (len(groups) > 1 or ",0" in written):
        return joined[0]
    decimal = all(re.fullmatch(r"-?\d+(,\d+)?", group) for group in groups)
    return joined[0] if decimal and len(joined) > 1 else ""


def _hint(line: str) -> str:
    if "\t" in line[: len(line) - len(line.lstrip())]:
        return " Indent with spaces, not tabs."
    if re.search(r"\w\[", line):
        return " Inside { } or [ ], put a formula with square brackets in quotes."
    return ""


def parse_document(text: str, name: str, folder: Path) -> Document:
    document = Document(name=name, folder=folder)
    text = text.replace("\u00a0", " ")
    # The brackets of x[0] would end a value inside { }, so the parser is not shown them.
    text = re.sub(r'(?<=\w)\[(-?\d+|"[^",\n]*")\]', "\ue000\\1\ue001", text)
    is_json = text.lstrip().startswith("{")
    text = text.replace("\t", " ") if is_json else re.sub(r"(?m)[ \t]+$", "", text)
    # The C parser is ten times quicker, but refuses JSON's surrogate pairs.
    quick = not re.search(r"\\u[dD]", text) and hasattr(yaml, "CBaseLoader")
    events = yaml.parse(text, Loader=yaml.CBaseLoader if quick else yaml.BaseLoader)
    builder = _Builder(document, events)
    try:
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = builder.build(next(events), ())[0]
                if content is not None and document.content is not None:
                    raise builder.refuse(event, "a study file holds one document; remove this ---")
                document.content = document.content if content is None else content
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        if "nesting depth" in str(error.problem):  # the parser may look ahead past our own check
            raise StudyError(f"{name}, line {number + 1}: {_TOO_DEEP}") from None
        hint = _hint([*text.split("\n"), ""][number])
        raise StudyError(
            f"{name}, line {number + 1}: not valid YAML: {error.problem}.{hint}"
        ) from None
    except yaml.YAMLError:
        raise StudyError(f"{name} holds control characters; save it as plain text") from None
    return document


def read_document(path: Path) -> Document:
    text = decode(read_bytes(path, limits.STUDY_BYTES), str(path), labels_matter=True)
    return parse_document(text, str(path), path.absolute().parent)
