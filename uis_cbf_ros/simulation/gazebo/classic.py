"""Finding Gazebo Classic, running scripts where it is, and building its plugin."""

import functools
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uis_cbf_ros.model.errors import InputError
from uis_cbf_ros.model.examples import data_directory

# A network with nothing but loopback: Gazebo's servers listen on every address they can find.
_PRIVATE_NETWORK = [
    "--net",
    "sh",
    "-c",
    'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"',
    "sh",
]


@dataclass(frozen=True)
class Classic:
    """Gazebo Classic, either installed (`root` is None) or in a root from make-root.sh."""

    server: Path
    root: Path | None

    def start(
        self, command: list[str], variables: dict[str, str] | None = None, **options: Any
    ) -> subprocess.Popen[bytes]:
        """Start a command beside Gazebo, in the package's gazebo directory."""
        directory = self._plugin_directory()
        directory.mkdir(parents=True, exist_ok=True)
        environment = {
            **os.environ,
            "UIS_CBF_PLUGIN_DIRECTORY": str(directory),
            **(variables or {}),
        }
        return subprocess.Popen(
            [*self._prefix(), *command], cwd=data_directory("gazebo"), env=environment, **options
        )

    def build_plugin(self) -> None:
        """Compile the plugin, unless the cache has it for this source and this Gazebo."""
        if (self._plugin_directory() / "libjoint_exchange.so").exists():
            return
        print("Building the Gazebo plugin; this happens once.", file=sys.stderr, flush=True)
        command = ["bash", "classic/build-plugin.sh"]
        with self.start(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as compiler:
            output = compiler.communicate()[0].decode(errors="replace")
        if compiler.returncode != 0:
            lines = output.strip().splitlines() or ["no output"]
            # The linker gives its cause first; its own line with "error" says only that it failed.
            errors = (line for line in lines if "error" in line and "collect2" not in line)
            cause = next(errors, lines[0])
            raise InputError(
                f"The Gazebo plugin did not build ({cause}). "
                "Install g++, pkg-config and libgazebo-dev."
            )

    def _plugin_directory(self) -> Path:
        source = (data_directory("gazebo") / "classic" / "joint_exchange.cc").read_bytes()
        version = f"{self.server} {self.server.stat().st_mtime_ns}".encode()
        return _cache() / f"gazebo-plugin-{hashlib.sha256(source + version).hexdigest()[:16]}"

    def _prefix(self) -> list[str]:
        network = _private_network()
        if self.root is None:
            return (_unshare(*network) or []) if network else []
        namespaces = _unshare("--mount", *network)
        if namespaces is None:
            raise InputError(
                f"Entering the Gazebo root {self.root} needs a mount namespace, which this user "
                "may not make. Run as root, or install Gazebo."
            )
        return [*namespaces, "bash", "enter-root.sh", str(self.root)]


def find_classic() -> Classic:
    """The installed Gazebo Classic, or else the cached root."""
    if server := shutil.which("gzserver"):
        return Classic(Path(server), None)
    root = Path(os.environ.get("UIS_CBF_GAZEBO_ROOT") or _cache() / "gazebo-root").absolute()
    if (root / "usr/bin/gzserver").exists():
        return Classic(root / "usr/bin/gzserver", root)
    script = data_directory("gazebo") / "make-root.sh"
    raise InputError(
        "Gazebo Classic was not found. "
        "Install it (sudo apt install gazebo libgazebo-dev g++ pkg-config), "
        "or on Debian make a root that holds it: "
        f"sudo UIS_CBF_GAZEBO_ROOT={shlex.quote(str(root))} bash {shlex.quote(str(script))} "
        "(with Gazebo Harmonic, use: ros2 launch uis_cbf_ros demo.launch.py simulator:=gazebo)"
    )


def _cache() -> Path:
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "uis_cbf_ros"
    )


@functools.cache
def _private_network() -> list[str]:
    """The arguments of unshare for a private network. Where there can be none, a warning."""
    if _unshare(*_PRIVATE_NETWORK):
        return _PRIVATE_NETWORK
    print(
        "Gazebo's ports will be open to other machines: giving it a network of its own needs "
        "`unshare --net` to be allowed, and iproute2.",
        file=sys.stderr,
    )
    return []


@functools.cache
def _unshare(*arguments: str) -> list[str] | None:
    """The words that put a command in new namespaces, or None where that is not allowed."""
    if shutil.which("unshare") is None:
        return None
    prefix = ["unshare", *([] if os.geteuid() == 0 else ["--map-root-user"]), *arguments]
    trial = subprocess.run([*prefix, "true"], capture_output=True, check=False)
    return prefix if trial.returncode == 0 else None
