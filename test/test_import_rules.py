"""The architecture, as rules on what may import what. Imports within functions count too."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import uis_cbf_ros

ROOT = Path(uis_cbf_ros.__file__).parent
LAYERS = {  # each may import those that it lists
    "core": set(),
    "propose": {"core"},
    "reading": {"core", "propose"},
    "reports": {"core", "propose", "reading"},
    "robots": {"core", "propose", "reading"},
    "fitting": {"core", "propose", "reading", "robots"},
    "synthesis": {"core", "propose", "reading", "reports"},
    "simulation": {"core", "reading", "reports", "safety_filter"},
    "pictures": {"core", "reading", "reports", "simulation", "fitting"},
}
LAYERS["nodes"] = {*LAYERS, *uis_cbf_ros.__all__}
LAYERS["cli"] = {*LAYERS, *uis_cbf_ros.__all__}
METHODS = {"meshes", "polytopes", "paper", "products", "implicit"}
HEAVY = {"torch", "highspy", "matplotlib", "distributed"}
ROS = {"rclpy", "rcl_interfaces", "builtin_interfaces", "launch", "launch_ros", "tf2_ros"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


IMPORTS = [
    (path.relative_to(ROOT).with_suffix("").parts, name.split("."))
    for path in ROOT.glob("*/**/*.py")
    for name in imported(path)
]


def is_relative(source, target):
    return not target[0]


def goes_up(source, target):
    allowed = LAYERS[source[0]] | {source[0], "__version__"}
    return target[0] == "uis_cbf_ros" and target[1] not in allowed


def folder_of(module, names):
    return module[1] if len(module) > 1 and module[1] in names else None


def crosses_methods(source, target):
    """Only the top of synthesis/ joins the methods. The folders that they share know none."""
    inside = source[0] == "synthesis" and len(source) > 2
    method = target[:2] == ["uis_cbf_ros", "synthesis"] and folder_of(target[1:], METHODS)
    return inside and method and method != source[1]


def weighs_on_the_filter(source, target):
    return source[0] in {"core", "propose"} and target[0] in HEAVY


def needs_ros(source, target):
    return source[0] != "nodes" and (target[0] in ROS or target[0].endswith("_msgs"))


RULES = {
    is_relative: ("core.gate", ".arrays.Array"),
    goes_up: ("propose.qp", "uis_cbf_ros.synthesis.search"),
    crosses_methods: ("synthesis.laws.regulator", "uis_cbf_ros.synthesis.meshes.growth"),
    weighs_on_the_filter: ("core.gate", "matplotlib.pyplot"),
    needs_ros: ("cli.commands", "nav_msgs.msg"),
}


@pytest.mark.parametrize("breaks", RULES, ids=lambda rule: rule.__name__)
def test_no_import(breaks):
    assert breaks(*(name.split(".") for name in RULES[breaks]))
    assert IMPORTS
    assert [f"{'/'.join(s)}: {'.'.join(t)}" for s, t in IMPORTS if breaks(s, t)] == []


def test_a_replay_runs_the_loop_of_the_node_and_loads_no_ros():
    script = "import sys, uis_cbf_ros.nodes.replay.run; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "uis_cbf_ros.nodes.filter.loop" in modules
    assert not [name for name in modules if name in ROS or name.endswith("_msgs")]


def test_a_running_filter_has_loaded_nothing_heavy():
    script = (
        "import sys; from uis_cbf_ros import Certificate, SafetyFilter\n"
        "SafetyFilter(c := Certificate.load(sys.argv[1])).step(c.problem.domain.mean(1), None)\n"
        "print(*sys.modules)"
    )
    stored = Path(__file__).parent / "released" / "format1.npz"
    modules = subprocess.check_output([sys.executable, "-c", script, stored], text=True).split()
    assert "uis_cbf_ros.propose.qp" in modules
    assert not (HEAVY | ROS | {"uis_cbf_ros.synthesis"}) & set(modules)
