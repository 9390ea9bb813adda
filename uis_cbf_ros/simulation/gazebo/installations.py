"""Finding a Gazebo, running scripts beside it, and building our part of it."""

import contextlib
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

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.examples import data_directory

# A network with nothing but loopback: Gazebo's servers listen on every address they can find.
_PRIVATE_NETWORK = [
    "--net",
    "sh",
    "-c",
    'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"',
    "sh",
]
# For each release, in the order of preference: our source, what it becomes, and what that takes.
_BUILDS = {
    "harmonic": ("lockstep_server.cc", "lockstep_server", "g++, cmake, make and libgz-sim8-dev"),
    "classic": ("joint_exchange.cc", "libjoint_exchange.so", "g++, pkg-config and libgazebo-dev"),
}
# They would lead the cached Gazebo to the libraries of a sourced ROS 2 or of another Gazebo.
_FOREIGN_PATHS = ("LD_LIBRARY_PATH", "PKG_CONFIG_PATH", "GZ_", "QT_", "RUBY", "GEM_", "CMAKE_")


@dataclass(frozen=True)
class Gazebo:
    release: str  # "harmonic" or "classic", and the folder of its files
    program: Path
    prefix: Path | None = None  # the conda environment from install-harmonic.sh

    def start(
        self, script: list[str], variables: dict[str, str] | None = None, **options: Any
    ) -> subprocess.Popen[bytes]:
        """Start one of this release's scripts, in a network of its own."""
        directory = self._build_directory()
        directory.mkdir(parents=True, exist_ok=True)
        return subprocess.Popen(
            [*_private_network(), "bash", *script],
            cwd=data_directory("gazebo") / self.release,
            env=self._variables() | {"UIS_CBF_BUILD_DIRECTORY": str(directory)} | (variables or {}),
            **options,
        )

    def build(self) -> None:
        """Compile our part, unless the cache has it for this source and this Gazebo."""
        _, product, tools = _BUILDS[self.release]
        if (self._build_directory() / product).exists():
            return
        print(f"Building {product} for Gazebo; this happens once.", file=sys.stderr, flush=True)
        with self.start(["build.sh"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as compiler:
            output = compiler.communicate()[0].decode(errors="replace")
        if compiler.returncode != 0:
            lines = output.strip().splitlines() or ["no output"]
            # The linker gives its cause first; its own line with "error" says only that it failed.
            errors = (line for line in lines if "error" in line.lower() and "collect2" not in line)
            remedy = f"Delete {self.prefix} and" if self.prefix else f"Install {tools}, or"
            raise InputError(
                f"{product} did not build ({next(errors, lines[0])}). {remedy} {_how_to_install()}"
            )

    def _build_directory(self) -> Path:
        source = (data_directory("gazebo") / self.release / _BUILDS[self.release][0]).read_bytes()
        version = f"{self.program} {self.program.stat().st_mtime_ns}".encode()
        return _cache() / f"gazebo-build-{hashlib.sha256(source + version).hexdigest()[:16]}"

    def _variables(self) -> dict[str, str]:
        if self.prefix is None:
            return dict(os.environ)
        kept = {key: text for key, text in os.environ.items() if not key.startswith(_FOREIGN_PATHS)}
        return kept | {
            "PATH": f"{self.prefix / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
            "CXX": str(self.prefix / "bin/c++"),
            "CMAKE_GENERATOR": "Ninja",
            "CMAKE_PREFIX_PATH": str(self.prefix),
            "OGRE2_RESOURCE_PATH": str(self.prefix / "lib/OGRE-Next"),
        }


def find_gazebo() -> Gazebo:
    """The cached Harmonic, an installed one, or else Classic. UIS_CBF_GAZEBO can name a release."""
    wanted = os.environ.get("UIS_CBF_GAZEBO", "")
    if wanted not in ("", *_BUILDS):
        raise InputError(f"UIS_CBF_GAZEBO must be harmonic or classic, not {wanted!r}")
    if wanted != "classic" and (harmonic := _find_harmonic()):
        return harmonic
    if wanted != "harmonic" and (server := shutil.which("gzserver")):
        return Gazebo("classic", Path(server))
    if wanted == "classic":
        raise InputError("Gazebo Classic was not found. Unset UIS_CBF_GAZEBO to use Harmonic.")
    raise InputError(f"Gazebo was not found. To get it, {_how_to_install()}")


def require_harmonic(gazebo: Gazebo, system: str) -> None:
    if gazebo.release != "harmonic":
        raise InputError(f"Gazebo Classic has no {system}. Instead, {_how_to_install()}")


def _find_harmonic() -> Gazebo | None:
    prefix = Path(os.environ.get("UIS_CBF_GAZEBO_PREFIX") or _cache() / "gazebo-harmonic")
    if (mark := prefix.absolute() / ".complete").exists():
        return Gazebo("harmonic", mark, mark.parent)
    if program := shutil.which("gz"):  # Classic and Harmonic's successors have a `gz` too
        asked = subprocess.run([program, "sim", "--versions"], capture_output=True, check=False)
        if any(version.startswith(b"8.") for version in asked.stdout.split()):
            return Gazebo("harmonic", Path(program))
    return None


def _how_to_install() -> str:
    script = shlex.quote(str(data_directory("gazebo") / "install-harmonic.sh"))
    return f"install Gazebo Harmonic from conda-forge with micromamba: bash {script}"


def _cache() -> Path:
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "uis_cbf_ros"
    )


@functools.cache
def _private_network() -> list[str]:
    """The words that put a command in a private network. Where there can be none, a warning."""
    words = ["unshare", *([] if os.geteuid() == 0 else ["--map-root-user"]), *_PRIVATE_NETWORK]
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        subprocess.run([*words, "true"], capture_output=True, check=True)
        return words
    print(
        "Gazebo is told to use loopback, but some of its ports will be open to other machines: "
        "giving it a network of its own needs `unshare --net` to be allowed, and iproute2.",
        file=sys.stderr,
    )
    return []
