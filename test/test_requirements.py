"""Every floor that the package states is a version that `make test-oldest` runs."""

import ast
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

CHECKOUT = Path(__file__).parents[1]


def test_the_floors_are_the_oldest_pins():
    tree = ast.parse((CHECKOUT / "setup.py").read_text())
    (stated,) = (n.value for n in ast.walk(tree) if getattr(n, "arg", "") == "install_requires")
    floors = {
        requirement.name: Version(bound.version)
        for requirement in map(Requirement, ast.literal_eval(stated))
        for bound in requirement.specifier
        if bound.operator != "<"
    }
    lines = (CHECKOUT / "requirements" / "oldest.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    oldest = {
        name: min(Version(bound.version) for p in pins if p.name == name for bound in p.specifier)
        for name in floors
    }
    assert "osqp" in floors
    assert floors == oldest
