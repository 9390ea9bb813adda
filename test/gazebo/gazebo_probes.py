"""Ways to look at a running Gazebo from outside: its processes, its network and its window."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

MARK = "UIS_CBF_TEST_MARK"
PATIENCE_SECONDS = 120


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


@dataclass
class Descendants:
    mark: str

    def alive(self):
        """The name of each running process that inherited the mark, by its id."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                if f"{MARK}={self.mark}".encode() in (folder / "environ").read_bytes():
                    found[int(folder.name)] = (folder / "comm").read_text().strip()
            except OSError:
                continue
        return found

    def servers(self):
        return self._named("lockstep_server", "gzserver")

    def windows(self):
        return self._named("ruby", "gzclient")

    def _named(self, *names):
        return [process for process, found in self.alive().items() if found in names]


def routed_interfaces(process):
    """Interfaces with a route. A new namespace may also hold tunnel devices, which are down."""
    routes = Path(f"/proc/{process}/net/route").read_text().splitlines()[1:]
    return {line.split()[0] for line in routes}


def shares_our_network(process):
    return os.readlink(f"/proc/{process}/ns/net") == os.readlink("/proc/self/ns/net")


@dataclass
class Screen:
    """The frame buffer of an Xvfb, which it keeps in XWD format."""

    path: Path

    def pixels(self):
        """Red, green and blue, by row and column."""
        data = self.path.read_bytes()
        width, height = np.frombuffer(data, ">u4", count=2, offset=16).tolist()
        frame = np.frombuffer(data[-4 * width * height :], np.uint8).reshape(height, width, 4)
        return frame[..., 2::-1].astype(int)

    def shows_a_model(self):
        """Each model has blue parts, and nothing else in the window has."""
        red, green, blue = self.pixels().transpose(2, 0, 1)
        return ((blue > red + 70) & (blue > green + 35)).sum() > 200
