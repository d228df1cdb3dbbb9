"""A method is one class: its option and its column need nothing but a place in the registry."""

from dataclasses import dataclass

import numpy as np
import pytest
from click.testing import CliRunner

import simpkg
from simpkg.cli.main import simpkg as cli
from simpkg.methods import METHODS
from simpkg.methods.base import Method
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.options import Column, Options, option, whole
from simpkg.study.reading.editor_schema import study_schema
from tests.helpers import run_here, study


@dataclass(frozen=True)
class ThinningOptions(Options):
    every: int = option(2, whole(1, 10), "Keep one draw in this many")


class Thinned(Method):
    """Exact draws, most of which are thrown away."""

    name = "thinned"
    Options = ThinningOptions
    columns = (
        Column(
            "wasted", "Draws thrown away", warning=lambda count, n: "It wastes" * int(count > 2 * n)
        ),
    )
    uses_proposal = False

    def draw(self, rng, replicates, n):
        every = self.options.every
        x = self.target.exact.sample(rng, (replicates, n * every))
        return Draws(x[:, ::every], columns={"wasted": np.full(replicates, n * (every - 1.0))})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(METHODS, Thinned.name, Thinned)


def test_its_option_and_column_reach_the_tables_and_the_verdict(tmp_path):
    methods = ["thinned", {"method": "thinned", "every": 4, "label": "more"}, "monte_carlo"]
    results = run_here(study("normal", "x", methods, n=100, replicates=500), tmp_path)
    np.testing.assert_array_equal(results.summary["wasted"], [100, 300, np.nan])
    assert results.summary["verdict"].tolist() == ["trusted", "suspect", "trusted"]
    assert results.summary["verdict_reason"][1] == "It wastes."
    assert results.estimates["wasted"].count() == 1000


def test_its_option_is_checked_listed_and_in_the_schema(tmp_path):
    with pytest.raises(simpkg.StudyError, match="every: expected a whole number from 1 to 10"):
        run_here(study(method={"method": "thinned", "every": 11}), tmp_path)
    with pytest.raises(simpkg.StudyError, match="sir has no option every"):
        run_here(study(method={"method": "sir", "every": 2}), tmp_path)
    assert "every (2): Keep one draw in this many" in CliRunner().invoke(cli, "list").output
    assert "every" in study_schema()["$defs"]["method"]["anyOf"][1]["properties"]
