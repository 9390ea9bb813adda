"""A base with real faults, driven without a filter, and the messages that it gives."""

import cmath
import math

import numpy as np
from real_bases import Figures, Site

FIGURES = Figures((0.6, 1.5), (1.0, 3.0), period=0.06, delay=0.15, radius=0.2)
GAP = 0.05  # seconds between states
PARAMETERS = {
    "state_sources": [f"odom/{field}" for field in ("x", "y", "yaw", "linear.x", "angular.z")],
    "command_type": "twist",
    "command_fields": ["linear.x", "angular.z"],
}


def hall():
    """Its walls are 2.9 m from the origin."""
    return Site(FIGURES, 3.0)


class RealBase:
    def __init__(self, x=0.0, **faults):
        self.drives = FIGURES.drives(**{"dead_time": 0.08} | faults)
        self.place, self.yaw = complex(x), 0.0

    @property
    def time(self):
        return self.drives.time

    @property
    def state(self):
        pose = self.place.real, self.place.imag, math.remainder(self.yaw, math.tau)
        return np.array([*pose, *self.drives.speeds])

    def run(self, seconds):
        for _, (way, turn) in self.drives.run(seconds, 0.01):
            self.place += cmath.rect(way, self.yaw + turn / 2)
            self.yaw += turn


def drive(base, script, seconds, repeats=True, lost=(0, 0)):
    """Yields (time, "odom", state) and (time, "cmd_vel", command).

    `script` has the command from each time on. Commands go out between the states, and without
    `repeats` only when they change. The states of the span `lost` are missing.
    """
    last = None
    for _ in range(round(seconds / GAP)):
        if not lost[0] < base.time < lost[1]:
            yield base.time, "odom", base.state
        base.run(0.6 * GAP)
        due = [command for start, command in script.items() if start <= base.time]
        if due and due[-1] and (repeats or due[-1] != last):
            base.drives.send(last := due[-1])
            yield base.time, "cmd_vel", last
        base.run(0.4 * GAP)
