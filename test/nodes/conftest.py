import importlib.util

import pytest

from uis_cbf_ros import Certificate, Problem, SafetyFilter, synthesize

if importlib.util.find_spec("rclpy") is None:
    pytest.skip("needs rclpy: source ROS 2 or install the `ros` extra", allow_module_level=True)

from recorded_bases import hall
from ros_rig import FilterRig, open_rig

# One state, two inputs, no admissible zero and no time to compute: all that the pendulum is not.
TANK = """
name: tank
states: {level: [0, 2]}
inputs: {inflow: [0.5, 2], outflow: [0, 3]}
dynamics: {level: inflow - outflow}
timing: {period: 0.05, delay: 0}
"""


@pytest.fixture(scope="session")
def tank_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tank") / "tank.npz"
    synthesize(Problem.parse(TANK), jobs=1).save(path)
    return path


@pytest.fixture(scope="session")
def hall_file(tmp_path_factory):
    (certificate := hall().certificate).save(path := tmp_path_factory.mktemp("hall") / "hall.npz")
    SafetyFilter(certificate)  # fills the kernels' cache
    return path


@pytest.fixture(scope="session")
def pendulum(pendulum_file):
    return Certificate.load(pendulum_file)


@pytest.fixture
def rig(tmp_path, pendulum_file):
    """With the pendulum's certificate, the kernels are compiled before any wait begins."""
    with open_rig(tmp_path) as opened:
        yield opened


@pytest.fixture
def start_filter(rig, pendulum_file):
    def start(**parameters):
        return FilterRig(rig, **{"certificate": pendulum_file, **parameters})

    return start
