"""The random streams of a release: a study gives the estimates and the summary that it gave then.

`pinned.json` is what `observed` gave at 98e65c9. A difference changes every user's results, so
never write it again to make a test pass. A new method adds its own entry.
"""

import json
from pathlib import Path

import pytest

from simpkg.methods import METHODS
from simpkg.methods.chains.base import Chain
from tests.helpers import COUNTS, DEFENSIVE, normal, run_here

PINNED = Path(__file__).with_name("pinned.json")
ROUNDING = 1e-7  # the last bits differ between CPUs, and a truth is found by quadrature
REPLICATES = [0, 31, 32, 139]  # on both sides of a block's end, for chains too
MEASURES = ["replicates", "truth", "mean", "variance", "model_se", "coverage", "ess", "draws"]
VARIANTS = {
    "antithetic": {"method": "importance", "antithetic": True},
    "controlled": {"method": "self_normalized", "control_variates": ["x"]},
    "stopped": {"method": "importance", "stop": {"width": 0.4}},
    "systematic": {"method": "sir", "resampling": "systematic"},
    "naive": {"method": "sir", "interval": "naive"},
}
# No draw rests on a pilot run: chains are told where to start, and `smc` has a prior.
ON_THE_LINE = [
    {"method": name, "start": 0.5} if issubclass(kind, Chain) else name
    for name, kind in METHODS.items()
    if name != "smc"
]
STUDY = {
    "name": "pinned",
    "seed": 7,
    "replicates": 140,
    "sample_sizes": 64,
    "ratios": 3,
    "problems": {
        "line": {
            "target": normal(1, 2)
            | {
                "log_squeeze": "log(1 - (x - 1)^2/8) - log(8*pi)/2",
                "conditionals": {"x": normal(1, 2)},
            },
            "estimands": {"size": "abs(x)", "tail": "x > 3.5"},
            "methods": [*ON_THE_LINE, *(one | {"label": name} for name, one in VARIANTS.items())],
            "proposals": {"t": {"family": "t", "df": 5, "loc": 0.5, "scale": 3}},
        },
        "formula": {
            "target": {"log_density": "-abs(x)^3"},
            "estimands": {"z": {"normalizing_constant": True}, "q": {"quantile": 0.8}},
            "methods": ["importance", "rejection"],
            "proposals": {"mixture": DEFENSIVE},
        },
        "posterior": {"target": COUNTS, "estimands": {"rate": "x"}, "methods": ["smc"]},
        "space": {
            "target": {"family": "normal", "dim": 3},
            "estimands": {"square": {"mean": "x[0]^2", "truth": 1}},
            "methods": ["monte_carlo", "self_normalized"],
            "proposals": {"t": {"family": "t", "df": 5, "dim": 3}},
        },
    },
}


def observed(folder):
    """For each cell and estimand that ran: a few estimates, and its measures."""
    results, found = run_here(STUDY, folder), {}
    estimates = results.estimates.set_index(["cell", "estimand", "replicate"])["estimate"]
    for row in results.summary.query("status == 'ok'").to_dict("records"):
        found[f"{row['problem']} / {row['method']} / {row['estimand']}"] = {
            "cell": row["cell"],
            **{f"estimate {k}": estimates[row["cell"], row["estimand"], k] for k in REPLICATES},
            **{name: row[name] for name in MEASURES if row[name] == row[name]},
        }
    return found


def test_every_method_gives_its_released_estimates_and_summary(tmp_path):
    pinned, found = json.loads(PINNED.read_text()), observed(tmp_path)
    assert {name.split(" / ")[1] for name in pinned} == {*METHODS, *VARIANTS}
    assert list(found) == list(pinned)
    for name, values in pinned.items():
        assert found[name].pop("cell") == values.pop("cell")
        assert found[name] == pytest.approx(values, rel=ROUNDING), name
