"""Hide what is in quotation marks, so that nothing in a label is taken for a sign or a comment."""

import re

QUOTED = r""""[^"\n]*"|'[^'\n]*'"""


def hidden(text: str) -> str:
    def inert(found: re.Match[str]) -> str:
        return f'"x{found[0][1:-1].encode(errors="replace").hex()}"' if found[1] else found[0]

    return re.sub(rf"(?:#|//).*|({QUOTED})", inert, text)


def label_in(hidden_label: str) -> str:
    """Text that was never hidden, as between triple quotation marks, stays as it is."""
    is_hidden = re.fullmatch(r"x([0-9a-f]{2})*", hidden_label)
    return bytes.fromhex(hidden_label[1:]).decode(errors="replace") if is_hidden else hidden_label


def revealed(text: str) -> str:
    def quoted(found: re.Match[str]) -> str:
        label = label_in(found[1])
        return f"'{label}'" if '"' in label else f'"{label}"'

    return re.sub(r'"(x[0-9a-f]*)"', quoted, text)
