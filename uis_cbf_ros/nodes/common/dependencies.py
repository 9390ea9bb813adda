"""Names the Python packages that are missing or too old, with one command that installs them.

colcon installs none of them, and rosdep has no key for some. Importing this needs none either.
"""

import os
import shlex
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from uis_cbf_ros.core.errors import InputError

# A robot that only filters may lack the others.
_FOR_FILTERING = {"numpy", "scipy", "osqp", "numba"}
_EXTRA_OF_MODULE = {
    "collada": "arm",
    "dask": "dask",
    "distributed": "dask",
    "gymnasium": "gymnasium",
    "mujoco": "mujoco",
    "rosbags": "bags",
    "torch": "relu",
    "trimesh": "arm",
    "xacro": "arm",
}


def require_packages() -> None:
    """Refuse to start without what a filter needs. An old OSQP or Numba would crash it later."""
    unmet = _unmet(_requirements(""))
    if _FOR_FILTERING & {requirement.name for requirement in unmet}:
        names = ", ".join(requirement.name for requirement in unmet)
        raise InputError(f"missing or of the wrong version: {names}. Run: {_command(unmet)}")


def not_installed(error: ModuleNotFoundError) -> InputError:
    module = (error.name or "").partition(".")[0]
    cause = f"this needs {error.name}, which is not installed."
    if module == "rclpy" or module.endswith(("_msgs", "_srvs", "_interfaces")):
        return InputError(
            f"{cause} With ROS 2, source it and run rosdep install. Without it, in the source "
            "folder: pip install '.[ros]'"
        )
    extra = _EXTRA_OF_MODULE.get(module, "")
    needed = _requirements(extra)
    own = [each for each in needed if "extra" in str(each.marker)] if extra else needed
    if packages := _unmet(needed) or own:
        purpose = f", for the extra [{extra}]" if extra else ""
        return InputError(f"{cause} Run{purpose}: {_command(packages)}")
    target = f"'.[{extra}]'" if extra else "."
    return InputError(f"{cause} In the source folder, run: pip install {target}")


def _requirements(extra: str) -> list[Requirement]:
    """As setup.py states them. There are none for a source folder that was never installed."""
    try:
        stated = map(Requirement, metadata.requires("uis_cbf_ros") or [])
    except metadata.PackageNotFoundError:
        return []
    return [each for each in stated if not each.marker or each.marker.evaluate({"extra": extra})]


def _unmet(requirements: list[Requirement]) -> list[Requirement]:
    return [
        each
        for each in requirements
        if not (version := _version(each.name))
        or not each.specifier.contains(version, prereleases=True)
    ]


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""


def _command(requirements: list[Requirement]) -> str:
    words = [sys.executable, "-m", "pip", "install"]
    is_in_venv = sys.prefix != sys.base_prefix
    if not is_in_venv and not os.access(sysconfig.get_path("purelib"), os.W_OK):
        words.append("--user")
    if not is_in_venv and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        words.append("--break-system-packages")
    words += [f"{each.name}{_extras(each)}{each.specifier}" for each in requirements]
    if _version("numpy").startswith("1."):
        words.append("numpy<2")  # ROS's messages were built for the NumPy that is there
    return shlex.join(words)


def _extras(requirement: Requirement) -> str:
    return f"[{','.join(sorted(requirement.extras))}]" if requirement.extras else ""
