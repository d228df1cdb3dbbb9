"""Every public name has a docstring in NumPy's style, with an example that runs."""

import contextlib
import dataclasses
import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import simpkg
from simpkg.api.once import Estimate, Sample
from simpkg.api.results import Results

PUBLIC = {
    **{name: getattr(simpkg, name) for name in simpkg.__all__ if callable(getattr(simpkg, name))},
    **{kind.__name__: kind for kind in (Estimate, Sample, Results)},
    **{
        f"Results.{name}": getattr(member, "func", member)
        for name, member in vars(Results).items()
        if not name.startswith("_")
    },
}


def section(name, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(PUBLIC[name]), re.M | re.S)
    return found[1] if found else ""


def described(name, title):
    entries = re.findall(r"^(\w[\w, ]*) : \S.*\n    \S", section(name, title), re.M)
    return [one for entry in entries for one in entry.split(", ")]


def run_examples(name):
    names = {"simpkg": simpkg, "np": np, "pd": pd}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    for example in test.examples:
        if "simpkg.run(" in example.source:  # its lines of progress depend on timing
            example.want, example.options[doctest.ELLIPSIS] = "...", True
    said = []
    failed, tried = doctest.DocTestRunner(verbose=False).run(test, out=said.append)
    assert tried and not failed, "".join(said)


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("Error")])
def test_every_parameter_and_result_is_described(name):
    thing = PUBLIC[name]
    parameters = [one for one in inspect.signature(thing).parameters if one != "self"]
    title = "Attributes" if dataclasses.is_dataclass(thing) else "Parameters"
    assert described(name, title) == parameters
    assert inspect.isclass(thing) or section(name, "Returns")


def test_the_examples_run(tmp_path):
    """The example of `run` comes first, since others open its folder."""
    with contextlib.chdir(tmp_path):
        for name in dict.fromkeys(["run", *PUBLIC]):
            if name != "Results.to_arviz":
                run_examples(name)


@pytest.mark.release
def test_the_example_for_arviz_runs(tmp_path):
    with contextlib.chdir(tmp_path):
        run_examples("run")
        run_examples("Results.to_arviz")
