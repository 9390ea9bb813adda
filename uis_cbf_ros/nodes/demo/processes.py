"""Starting nodes as processes, apart from any other ROS 2 system. Importing it needs no ROS."""

import contextlib
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from uis_cbf_ros.core.errors import UisError
from uis_cbf_ros.nodes.common.arguments import rule_words

# Above 101, DDS ports fall among the ones that Linux hands out.
_DOMAINS = range(101, 59, -1)
_WAYS_OFF_THE_MACHINE = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
_TETHER = Path(__file__).with_name("tether.py")
_SECONDS_TO_END = 15


def loopback_variables(domain: int | str) -> dict[str, str]:
    """The environment variables that keep nodes on this machine and in `domain`."""
    variables = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if os.environ.get("ROS_DISTRO") == "humble":  # it knows only the older switch
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables | {name: "" for name in _WAYS_OFF_THE_MACHINE if name in os.environ}


@contextlib.contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Variables for a loopback domain that is neither the user's nor another demo's or test's."""
    for domain in _DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        # An abstract socket's name is a lock that the kernel frees however we end.
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f"\0uis_cbf_ros domain {domain}")
            except OSError:
                continue
            yield loopback_variables(domain)
            return
    raise UisError(f"{len(_DOMAINS)} demos or tests are running already; wait for one to end")


def node_command(
    name: str, parameters: Mapping[str, object], remappings: Sequence[str] = ()
) -> list[str]:
    command = [sys.executable, "-m", f"uis_cbf_ros.nodes.{name}", "--ros-args"]
    command += rule_words(parameters)
    for remapping in remappings:
        command += ["-r", remapping]
    return command


@contextlib.contextmanager
def running(
    command: Sequence[str], variables: Mapping[str, str], **options: Any
) -> Iterator[subprocess.Popen[Any]]:
    """A process that ends with this context, or with its parent if that is killed."""
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", str(_TETHER), str(os.getpid()), *command],
        env={**os.environ, **variables},
        stdin=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C reaches only us, and we end it in order
        **options,
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
