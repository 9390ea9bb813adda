"""The base of `uis-cbf new base --scan`, and variants that share its proven law."""

import math

import numpy as np

from uis_cbf_ros import Certificate, Problem, SafetyFilter
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.simulation.room_runs import RoomRun
from uis_cbf_ros.simulation.rooms import Laser, Room

FIGURES = "--max-speed 0.5 --max-turn 2 --acceleration 1 --turn-acceleration 3"
FIGURES += " --period 0.05 --delay 0.05"
LONG = "footprint: [[0.45, 0.2], [0.45, -0.2], [-0.45, -0.2], [-0.45, 0.2]]\n"
ALL_ROUND, FRONT = Laser(360, math.tau), Laser(1080, 1.5 * math.pi, (0.15, 0, 0))
WALL = Room.of_boxes([[[-6, 1.5], [-6, 6]]])


def variant(certificate, more="", grids=(), **figures):
    """With other keys in `scan`, where None removes one, and `more` sections."""
    head, scan = certificate.problem.text.split("\nscan:\n")
    kept = [line for line in scan.splitlines() if line.split(":")[0].strip() not in figures]
    lines = kept + [f"  {key}: {value}" for key, value in figures.items() if value is not None]
    text = f"{head}\n{more}scan:\n" + "\n".join(lines) + "\n"
    frame = Frame(Problem.parse(text, maps=grids))
    return Certificate([member.in_frame(frame) for member in certificate.members])


def doorway(half_width, heading=0.0):
    boxes = [[[-6, 6], [-6, 6]], [[1, 1.2], [half_width, 6]], [[1, 1.2], [-6, -half_width]]]
    return Room(Room.of_boxes(boxes).walls * np.exp(1j * heading))


def with_post(room, x, y, radius):
    return Room(room.walls, np.array([complex(x, y)]), np.array([radius]))


class Witness(SafetyFilter):
    """Notes `guaranteed` after each step."""

    def reset(self, keep_scans=False):
        super().reset(keep_scans)
        self.promises = []

    def step(self, *arguments):
        result = super().step(*arguments)
        self.promises.append(self.guaranteed)
        return result


def started(certificate, room, laser=ALL_ROUND, pose=(0, 0, 0), noise=0.0, seed=0):
    """A robot that has stood until no earlier command can be in flight."""
    safety = Witness(certificate)
    safety.reset()
    run = RoomRun(certificate.problem, safety, room, [*pose, 0, 0], laser, seed, noise)
    hold(run, [0, 0], 1.0)
    del safety.promises[:]
    return run


def hold(run, command, seconds):
    return run.drive(lambda state, time: command, seconds)


def all_passed(results):
    return {str(result.status) for result in results} == {"passed"}
