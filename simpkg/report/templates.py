"""The Jinja environment of the page, and the scoreboard on its own for a notebook."""

import base64
import json
import math
from pathlib import Path

import jinja2

from simpkg.report import text
from simpkg.report.analysis.advice import answers, basis, tally
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.report.analysis.sweeps import outcome
from simpkg.report.scoreboard import MARKS, efficiency_text, scoreboard


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"marks": MARKS, "with_error": text.with_error, "zip": zip}
    environment.filters |= {
        "number": text.number,
        "basis": basis,
        "outcome": outcome,
        "efficiency": efficiency_text,
        "whole": lambda value: text.number(math.ceil(float(f"{value:.2g}")), 2),
        "base64": lambda content: base64.b64encode(content).decode(),
        "key": lambda name: name if name.isidentifier() else json.dumps(name, ensure_ascii=False),
    }
    return environment.get_template(name)


def scoreboard_html(published: PublishedStudy) -> str:
    summary = summarize(published)
    board = scoreboard(published, summary, answers(published, summary))
    return template("notebook.html").render(
        name=published.study.name, tally=tally(summary), board=board, linked=False
    )
