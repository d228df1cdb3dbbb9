"""What pip is asked for on machines for which some packages have no wheel."""

import tomllib

import pytest
from packaging.requirements import Requirement

from tests.helpers import ROOT


def asked_for(system, machine):
    """The requirements of the project with its Stan extra, and the names that are pinned."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if "==" in line]
    where = {"sys_platform": system, "platform_machine": machine}

    def applying(lines):
        return [
            one for one in map(Requirement, lines) if not one.marker or one.marker.evaluate(where)
        ]

    needed = applying([*project["dependencies"], *project["optional-dependencies"]["stan"]])
    return needed, {pin.name for pin in applying(pins)}


@pytest.mark.parametrize(
    ("system", "machine", "has_stan", "has_new_numba"),
    [
        ("linux", "x86_64", True, True),
        ("linux", "aarch64", False, True),
        ("darwin", "arm64", True, True),
        ("darwin", "x86_64", True, False),
    ],
)
def test_no_machine_is_asked_for_a_wheel_that_it_lacks(system, machine, has_stan, has_new_numba):
    needed, pinned = asked_for(system, machine)
    assert any(one.name == "httpstan" for one in needed) == has_stan
    assert all("0.63" in one.specifier for one in needed if one.name == "numba") == has_new_numba
    assert {name in pinned for name in ("numba", "llvmlite", "numpy")} == {has_new_numba}
