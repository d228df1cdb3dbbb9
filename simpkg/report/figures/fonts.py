"""Fonts for names in scripts that the figures' own font lacks."""

from collections.abc import Iterable, Iterator

from matplotlib import font_manager, ft2font

from simpkg.report.figures.canvas import USUAL_FONT
from simpkg.study.resolved import Study
from simpkg.targets.space import Space


def _lacking(path: str, letters: set[str]) -> set[str]:
    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def names_in(study: Study) -> Iterator[str]:
    """All of the user's that a figure may show."""
    for name, problem in study.problems.items():
        yield from (name, *map(problem.caption, problem.estimands), *problem.proposals)
        yield from (entry.label for entry in problem.methods)
        yield from Space(problem.target.variables).captions


def fonts_for(names: Iterable[str]) -> tuple[list[str], str]:
    """The further fonts to use, and a warning if some letters are in none."""
    lacking = {letter for name in names for letter in name if not letter.isascii()}
    lacking = _lacking(font_manager.findfont(USUAL_FONT), lacking) if lacking else lacking
    fonts = []
    for font in sorted(
        font_manager.fontManager.ttflist, key=lambda one: ("Sans" not in one.name, one.name)
    ):
        usable = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if lacking and usable and (left := _lacking(font.fname, lacking)) != lacking:
            fonts.append(font.name)
            lacking = left
    warning = (
        "figures: no font that Matplotlib knows of has the letters "
        f"{''.join(sorted(lacking)[:12])},"
        " so they are drawn as boxes. Install one, such as Noto Sans, delete Matplotlib's cache,"
        " and run simpkg report again."
    )
    return fonts, warning if lacking else ""
