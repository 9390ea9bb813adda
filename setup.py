"""The build, for both pip and colcon."""

import sys
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "uis_cbf_ros"
MANIFEST = ElementTree.parse("package.xml")
NODES = ["safety_filter", "synthesis", "plant", "gazebo_plant", "commander"]
ARM = ["trimesh>=4.4", "pycollada>=0.8", "xacro>=2.1.1"]
MUJOCO = "mujoco>=3.17"
BAGS = "rosbags>=0.11.11"
GYMNASIUM = "gymnasium>=1.1"
TEST_TOOLS = ["pytest", "hypothesis", "mpmath", "imageio", MUJOCO, BAGS, GYMNASIUM, *ARM]


def shared_files(*trees: str) -> list[tuple[str, list[str]]]:
    """Every file of the trees, at its own relative place under share/uis_cbf_ros."""
    folders: dict[str, list[str]] = {}
    for tree in trees:
        for path in map(Path, sorted(glob(f"{tree}/**", recursive=True))):
            if path.is_file() and "__pycache__" not in path.parts:
                folders.setdefault(f"share/{PACKAGE}/{path.parent}", []).append(str(path))
    return list(folders.items())


def programs_for_ros2_run() -> list[tuple[str, list[str]]]:
    """colcon puts the programs where `ros2 run` looks. A wheel needs scripts that lead to bin/."""
    if "bdist_wheel" not in sys.argv:
        return []
    scripts = [Path("build", "programs", name) for name in ["uis-cbf", *NODES]]
    for script in scripts:
        script.parent.mkdir(parents=True, exist_ok=True)
        script.write_text(f'#!/bin/sh\nexec "$(dirname "$0")/../../bin/{script.name}" "$@"\n')
        script.chmod(0o755)
    return [(f"lib/{PACKAGE}", list(map(str, scripts)))]


setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer="Uiscbfros maintainers",
    maintainer_email="maintainers@users.noreply.uiscbfros.example",
    license="Apache-2.0",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/hook", ["resource/programs_on_path.dsv"]),  # colcon.pkg names it
        *shared_files("config", "launch", "gazebo"),
        *programs_for_ros2_run(),
    ],
    # A node runs on the Python of its ROS 2: 3.10 on Humble, 3.12 on Jazzy, 3.14 on Lyrical.
    python_requires=">=3.10",
    install_requires=[
        # Each floor is the version in requirements/oldest.txt, on which the tests run.
        "numpy>=1.26.4",
        "scipy>=1.11.4",
        "osqp>=1.1.0,<2",
        "highspy>=1.8.0",
        "numba>=0.61.0",
        "pillow>=10.2.0",
        "pyyaml>=6.0.1",
        "matplotlib>=3.6.3",
        "threadpoolctl>=3.1.0",
        "packaging",
        "typing_extensions; python_version < '3.11'",  # highspy needs it there, but does not say so
    ],
    extras_require={
        "relu": ["torch"],
        "ros": [
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-nav-msgs==5.3.6",
            "ros-jazzy-sensor-msgs==5.3.6",
            "ros-jazzy-diagnostic-msgs==5.3.6",
            "ros-jazzy-std-srvs==5.3.6",
            "ros-jazzy-trajectory-msgs==5.3.6",
            "ros-jazzy-visualization-msgs==5.3.6",
        ],
        "arm": ARM,
        "bags": [BAGS],
        "gymnasium": [GYMNASIUM],
        "mujoco": [MUJOCO],
        "dask": ["dask[distributed]"],
        "test": TEST_TOOLS,  # colcon picks its test runner by this extra
        "dev": [*TEST_TOOLS, "pytest-xdist", "ruff", "mypy", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"uis-cbf = {PACKAGE}.cli:main",
            *(f"{node} = {PACKAGE}.nodes.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
