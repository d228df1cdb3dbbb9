"""Read a text file in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from simpkg.errors import StudyError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(min(path.stat().st_size or limit, limit) + 1)
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit:
        raise StudyError(f"{path} is larger than the limit of {limit // 10**6} MB")
    return content


def _encodings(content: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in _MARKS if content.startswith(mark)]:
        return marked[:1]
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > min(len(content), 400) / 8:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    # Digits and formulas are the same in every code page, so only a label can come out wrong.
    return ["utf-8", "cp1252", "latin-1"]


def _refuse_other_code_pages(text: str, name: str) -> None:
    """Western text has a few accents among plain letters. Anything else would come out garbled."""
    for number, line in enumerate(text.split("\n"), 1):
        if re.search(r"[^\x00-\x7f]{3}|[ÂÃ][\x80-\xbf]", line.partition("#")[0]):
            raise StudyError(
                f"{name}, line {number}: this is neither UTF-8 nor Western Windows text, and its"
                " code page cannot be known; save it as UTF-8"
            )


def decode(content: bytes, name: str, labels_matter: bool = False) -> str:
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = re.sub(r"\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
            if labels_matter and not encoding.startswith("utf"):
                _refuse_other_code_pages(text, name)
            return unicodedata.normalize("NFC", text)
    raise StudyError(f"{name} is not a text file that simpkg can read; save it as UTF-8")
