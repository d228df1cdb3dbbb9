"""summary.tex: tables that fit the line, whatever the paper and however long the names."""

import itertools
import re
import unicodedata
from collections.abc import Iterator

Row = dict[str, str]

# Each column's share of the line. The rest is the space between them.
_KEYS = {"method": 0.245, "n": 0.07, "ratio": 0.045}
_TABLES = (
    _KEYS | {"mean": 0.145, "bias": 0.145, "variance": 0.145, "theory_variance": 0.1},
    _KEYS | {"verdict": 0.145, "rank": 0.06, "coverage": 0.09, "acceptance_rate": 0.12, "ess": 0.1},
)
_LETTERS_IN_A_LINE = 80  # of digits, at this size, in the narrowest usual line: article's 345 pt
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # after a row's end, these would be read as its options
}


def _escaped(character: str) -> str:
    """pdfLaTeX knows Greek only as mathematics."""
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA")
    if character in "αβγδεζηθικλμνξπρστυφχψω":
        return f"$\\{name.split()[-1].lower()}$"
    if character in "ΓΔΘΛΞΠΣΦΨΩ":
        return f"$\\{name.split()[-1].title()}$"
    return _ESCAPES.get(character, character)


def _breakable(text: str, share: float) -> str:
    """A word that may be too long for its column can break anywhere."""

    def word(letters: str) -> str:
        width = len(letters) + len(re.findall("[A-Zmw%&@]", letters))  # those are twice as wide
        between = r"\penalty50{}" if width > share * _LETTERS_IN_A_LINE else ""
        return between.join(map(_escaped, letters))

    return " ".join(map(word, text.split()))


def _line(row: Row, shares: dict[str, float]) -> str:
    cells = (
        (r"\raggedright " if name in ("method", "verdict") else r"\raggedleft ")
        + _breakable(row[name], share)
        for name, share in shares.items()
    )
    return " & ".join(cells) + r" \tabularnewline"


def _table(rows: list[Row], headings: Row, shares: dict[str, float]) -> Iterator[str]:
    columns = "".join(rf"p{{{share}\linewidth}}" for share in shares.values())
    yield rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}"
    yield from (r"\toprule", _line(headings, shares), r"\endhead")
    for names, own in itertools.groupby(rows, lambda row: (row["problem"], row["estimand"])):
        title, width = _breakable(": ".join(names), 0.7), rf"{sum(shares.values()):.3f}\linewidth"
        yield r"\midrule"
        across = rf"\multicolumn{{{len(shares)}}}{{@{{}}p{{{width}}}}}"
        yield rf"{across}{{\raggedright\bfseries {title}}} \\*"
        for row in own:
            method = " with ".join(filter(None, (row["method"], row["proposal"])))
            yield _line(row | {"method": method}, shares)
    yield from (r"\bottomrule", r"\end{longtable}")


def latex_tables(rows: list[Row], headings: Row) -> str:
    """One table of the estimates' accuracy, and one of their verdicts and diagnostics."""
    order = list(dict.fromkeys((row["problem"], row["estimand"]) for row in rows))
    places = {names: place for place, names in enumerate(order)}
    rows = sorted(rows, key=lambda row: places[row["problem"], row["estimand"]])
    lines = [
        r"% Needs \usepackage{booktabs,longtable}. Monte Carlo errors are in brackets.",
        r"\begingroup\scriptsize\setlength{\tabcolsep}{0.008\linewidth}",
        *(line for shares in _TABLES for line in _table(rows, headings, shares)),
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"
