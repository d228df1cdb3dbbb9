"""Text that is not Unicode: read it in the encoding that is given, or say when one is needed."""

import codecs
import contextlib
import re
from collections.abc import Iterable, Iterator

from simpkg.errors import StudyError
from simpkg.labels import clean_label

_UNICODE_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE
# What Windows writes under these names has further characters.
_WIDER = {
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "euc_kr": "cp949",
}
_EAST_ASIAN = "Shift-JIS", "GBK", "Big5", "EUC-KR", "EUC-JP"
_OTHERS = "cp1252", "cp1251", "cp1250", "cp850", "cp866", "mac_roman"
_NO_CHARACTER = re.compile(r"[\x80-\x9f\ue000-\uf8ff]")  # controls, and those for private use
_RUN = re.compile(r"[^\x00-\x7f]{3}")
_KEY = "data: {file: ..., encoding: NAME}"


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode(_WIDER.get(codecs.lookup(encoding).name, encoding))


def in_encoding(content: bytes, encoding: str, name: str) -> str:
    try:
        return _decoded(content, encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise StudyError(f"{name}, line {line}: this is not {encoding} text") from None
    except (LookupError, ValueError):
        known = ", ".join((*_EAST_ASIAN, *_OTHERS))
        raise StudyError(f"unknown encoding '{encoding[:40]}'; some are: {known}") from None


def as_utf8(content: bytes, encoding: str, name: str) -> bytes:
    """A file that marks itself as Unicode is believed."""
    if content.startswith(_UNICODE_MARKS):
        return content
    return in_encoding(content, encoding, name).encode(errors="replace")


def is_code_page(content: bytes) -> bool:
    """Whether this text does not say which letters its bytes are."""
    if content.isascii() or b"\0" in content or content.startswith(_UNICODE_MARKS):
        return False
    return content.decode(errors="ignore").encode() != content


def western_bytes(text: str) -> bytes:
    """Those that were read as this text, by either of the Western code pages."""
    return b"".join(one.encode("latin-1" if one <= "ÿ" else "cp1252", "replace") for one in text)


def _readings(labels: list[str], encodings: Iterable[str]) -> Iterator[str]:
    for encoding in encodings:
        with contextlib.suppress(UnicodeError):
            read = [_decoded(western_bytes(label), encoding) for label in labels]
            if not _NO_CHARACTER.search("".join(read)):
                yield f"'{read[0].strip()[:20]}' in {encoding}"


def _looks_western(labels: list[str]) -> bool:
    """Western words have a few accents among plain letters."""
    text = " ".join(labels)
    plain, others = len(re.findall("[A-Za-z]", text)), len(re.findall(r"[^\x00-\x7f]", text))
    return not _RUN.search(text) and (others < 3 or others < plain)


def judge_labels(cells: Iterable[object], name: str) -> list[str]:
    """Of labels that were read as Western for want of an encoding: a warning, or a refusal."""
    texts = dict.fromkeys(cell.strip(" ") for cell in cells if isinstance(cell, str))
    if not (labels := [text for text in texts if not text.replace("\xa0", "").isascii()]):
        return []
    is_western, asian = _looks_western(labels), list(_readings(labels, _EAST_ASIAN))
    would_merge = len(set(map(clean_label, labels))) < len(labels)
    if any(map(_NO_CHARACTER.search, labels)) or (not is_western and (asian or would_merge)):
        others = _OTHERS if is_western or not asian else _OTHERS[:2]
        readings = ", ".join([*asian, *_readings(labels, others)])
        raise StudyError(
            f"{name} is not UTF-8, and its labels do not look Western. One of them reads"
            f" {readings}. Give its encoding with {_KEY}, or save it as UTF-8"
        )
    return [
        f"{name} is not UTF-8, so it is read in the Western code page. If labels such as"
        f" '{labels[0].strip()}' look garbled, save it as UTF-8, or use {_KEY}."
    ]


def with_advice(error: StudyError, content: bytes) -> StudyError:
    """Half of an East Asian character can pass for a bar or a backslash, and break the layout."""
    if "encoding" in str(error) or not re.search(rb"[\x80-\xff]{3}|[\x81-\x9f][\\|]", content):
        return error
    return StudyError(
        f"{str(error).rstrip('.')}. The file is not UTF-8: if it is in an encoding such as"
        f" Shift-JIS or GBK, give that with {_KEY}"
    )
