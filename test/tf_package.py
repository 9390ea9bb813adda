"""The package `tf2_msgs`, of which PyPI has no wheel: ROS 2's generators make its one message.

`python test/tf_package.py` builds it for that Python, once, in about a minute. It needs a C++
compiler. The result stays out of the environment, so that the tests also cover a robot without it.
"""

import ctypes
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata, util
from pathlib import Path

ROS_TOOLS = [
    "ament-cmake",
    "ament-cmake-gmock",
    "ament-cmake-gtest",
    "ament-cmake-include-directories",
    "ament-cmake-libraries",
    "ament-cmake-pytest",
    "ament-cmake-ros",
    "ament-package",
    "geometry-msgs",
    "rosidl-core-generators",
    "rosidl-default-generators",
]
SOURCES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """<package format="3">
<name>tf2_msgs</name><version>0.0.0</version><description>TFMessage, for tests</description>
<maintainer email="tests@example.org">tests</maintainer><license>Apache-2.0</license>
<member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
}


def installed_pins():
    """What the generated code links against, at this environment's versions."""
    found = {each.name.replace("_", "-"): each.version for each in metadata.distributions()}
    return sorted(f"{name}=={found[name]}" for name in found if re.match("ros-|numpy$", name))


def prefix():
    key = repr([sysconfig.get_config_var("SOABI"), installed_pins(), SOURCES])
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "uis_cbf_ros" / f"tf2_msgs-{hashlib.sha256(key.encode()).hexdigest()[:12]}"


def load():
    """Make it importable here. Gives the variables that do so for a child; None if not built."""
    folder = prefix()
    if not folder.exists():
        return {} if util.find_spec("tf2_msgs") else None
    libraries, modules = folder / "lib", folder / "python"
    if str(modules) not in sys.path:
        sys.path.append(str(modules))
        # ROS 2 opens them by name, and it is too late to change where this process looks.
        for library in libraries.glob("*.so"):
            ctypes.CDLL(str(library))
    return {
        name: os.pathsep.join(filter(None, [os.environ.get(name), str(path)]))
        for name, path in (("PYTHONPATH", modules), ("LD_LIBRARY_PATH", libraries))
    }


def build(destination):
    destination.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=destination.parent) as name:
        work = Path(name)
        tools, source, output = work / "tools", work / "source", work / "output"
        _install_tools(tools)
        for path, text in SOURCES.items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text)
        settings = {
            "Python3_EXECUTABLE": tools / "bin" / "python",
            "CMAKE_PREFIX_PATH": tools,
            "CMAKE_INSTALL_PREFIX": output,
            "CMAKE_INSTALL_RPATH": "$ORIGIN",
            "PYTHON_INSTALL_DIR": "python",
            "BUILD_TESTING": "OFF",
        }
        options = [f"-D{key}={value}" for key, value in settings.items()]
        _run(tools, "cmake", "-G", "Ninja", "-S", source, "-B", work / "build", *options)
        _run(tools, "cmake", "--build", work / "build", "--target", "install")
        shutil.move(output, destination)


def _install_tools(tools):
    pins = installed_pins()
    release = next(found[1] for pin in pins if (found := re.match(r"ros-(\w+)-rclpy=", pin)))
    _run(tools, sys.executable, "-m", "venv", tools)
    (tools / "pins.txt").write_text("\n".join(pins))
    names = [*ROS_TOOLS, "python-cmake-module" if release == "jazzy" else "ament-cmake-ros-core"]
    packages = ["catkin_pkg", "cmake", "ninja", *(f"ros-{release}-{name}" for name in names)]
    _run(tools, "python", "-m", "pip", "install", "--constraint", tools / "pins.txt", *packages)
    # The wheels name the include folders of the machine that built them.
    numpy_include = next(tools.glob("lib/python*/site-packages/numpy/*core/include"))
    for file in tools.glob("share/*/cmake/*Export.cmake"):
        text = re.sub(r'/opt/python/[^;"]*numpy[^;"]*', str(numpy_include), file.read_text())
        file.write_text(re.sub(r'/opt/python/cp[^;"]*', sysconfig.get_path("include"), text))


def _run(tools, *command):
    variables = os.environ | {
        "PATH": f"{tools / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "LD_LIBRARY_PATH": str(tools / "lib"),
        "AMENT_PREFIX_PATH": str(tools),
    }
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}tf2_msgs could not be built; the cause is above.")


if __name__ == "__main__":
    if not (util.find_spec("tf2_msgs") or prefix().exists()):
        print(f"Building tf2_msgs in {prefix()}")
        build(prefix())
