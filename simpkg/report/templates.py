"""The Jinja environment of the page, and the scoreboard on its own for a notebook."""

import base64
import json
from pathlib import Path

import jinja2

from simpkg import text
from simpkg.report.analysis.advice import basis, tally
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.report.scoreboard import MARKS, efficiency_text
from simpkg.report.sections import sections


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"marks": MARKS, "with_error": text.with_error}
    environment.filters |= {
        "number": text.number,
        "basis": basis,
        "percent": "{:.1%}".format,
        "efficiency": efficiency_text,
        "base64": lambda content: base64.b64encode(content).decode(),
        "key": lambda name: name if name.isidentifier() else json.dumps(name, ensure_ascii=False),
    }
    return environment.get_template(name)


def scoreboard_html(published: PublishedStudy) -> str:
    summary = summarize(published)
    return template("notebook.html").render(
        study=published.study,
        tally=tally(summary),
        sections=sections(published.study, questions(published, summary)),
        linked=False,
    )
