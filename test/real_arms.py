"""Arms, their controllers, and MuJoCo as the judge of contact. None shares code with the filter."""

import itertools
from collections import deque
from types import SimpleNamespace

import mujoco
import numpy as np
from real_drives import TICK, RealDrives

from uis_cbf_ros import Problem, synthesize
from uis_cbf_ros.cli import main

PERIOD, DELAY, SPEED, ACCELERATION, LAG, TRACKING, NOISE = 0.02, 0.02, 1.5, 6.0, 0.04, 0.003, 0.002
FIGURES = f"--period {PERIOD} --delay {DELAY} --acceleration {ACCELERATION} --lag {LAG}"
COMMANDS = {"velocity": "", "position": f"--commands position --tracking-error {TRACKING}"}


def link(name, *shapes):
    """Each shape is (its tag and sizes, xyz) or (its tag and sizes, xyz, rpy)."""
    form = '<collision><origin xyz="{1}" rpy="{2}"/><geometry><{0}/></geometry></collision>'
    solids = "".join(form.format(*shape, "0 0 0") for shape in shapes)
    inertia = '<mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
    return f'<link name="{name}"><inertial>{inertia}</inertial>{solids}</link>\n'


def joint(name, kind, parent, child, xyz, axis="0 0 1", span=(-2.5, 2.5), rpy="0 0 0", more=""):
    ends = "" if kind == "continuous" else 'lower="{}" upper="{}"'.format(*span)
    speed = 0.3 if kind == "prismatic" else SPEED
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
        f'<limit {ends} velocity="{speed}" effort="9"/>{more}</joint>\n'
    )


def robot(*parts):
    return f'<robot name="arm">\n{"".join(parts)}</robot>'


# A turret, two links in a plane, and a wrist with a gripper whose second finger mimics the first.
REACHER = robot(
    link("base", ('cylinder radius="0.08" length="0.1"', "0 0 0.06")),
    link("turret", ('sphere radius="0.06"', "0 0 0.05")),
    link("upper", ('cylinder radius="0.03" length="0.26"', "0 0 0.17")),
    link("fore", ('box size="0.04 0.05 0.24"', "0 0 0.15")),
    link("palm", ('box size="0.03 0.1 0.03"', "0 0 0.04", "0 0 0.3")),
    link("finger", ('box size="0.02 0.01 0.06"', "0 0.006 0.03")),
    link("thumb", ('box size="0.02 0.01 0.06"', "0 -0.006 0.03")),
    joint("turn", "continuous", "base", "turret", "0 0 0.12"),
    joint("lift", "revolute", "turret", "upper", "0 0 0.05", "0 1 0", (-2, 2)),
    joint("elbow", "revolute", "upper", "fore", "0 0 0.32", "0 1 0", (-2.8, 2.8)),
    joint("wrist", "revolute", "fore", "palm", "0 0 0.29", "0 1 0", (-2, 2)),
    joint("grip", "prismatic", "palm", "finger", "0 0 0.055", "0 1 0", (0, 0.04)),
    joint(
        *("pinch", "prismatic", "palm", "thumb", "0 0 0.055", "0 1 0", (-0.04, 0)),
        more='<mimic joint="grip" multiplier="-1"/>',
    ),
)
# Two arms on a column that rises. Their axes are skew, and one tip is geared to its elbow.
TWINS = robot(
    link("base", ('box size="0.2 0.2 0.1"', "0 0 0.06")),
    link("column", ('cylinder radius="0.04" length="0.3"', "0 0 0.15")),
    joint("rise", "prismatic", "base", "column", "0 0 0.12", span=(0, 0.1)),
    *(
        link(f"{side}_upper", ('box size="0.22 0.04 0.04"', "0.14 0 0"))
        + link(f"{side}_fore", ('cylinder radius="0.02" length="0.2"', "0.14 0 0", "0 1.5708 0"))
        + joint(f"{side}_swing", "revolute", "column", f"{side}_upper", f"0 {y} 0.25", f"0.2 {y} 1")
        + joint(
            *(
                f"{side}_bend",
                "revolute",
                f"{side}_upper",
                f"{side}_fore",
                "0.27 0 0",
                "0 -0.6 0.8",
            ),
            rpy=f"{y} 0.2 0",
        )
        for side, y in (("left", 0.15), ("right", -0.15))
    ),
    link("tip", ('sphere radius="0.03"', "0.08 0 0")),
    joint(
        *("curl", "revolute", "left_fore", "tip", "0.25 0 0", "0 1 0"),
        more='<mimic joint="left_bend" multiplier="-0.5" offset="0.2"/>',
    ),
)
ARMS = {
    "reacher": (REACHER, ["turn", "lift", "elbow", "wrist"]),
    "twins": (TWINS, ["rise", "left_swing", "left_bend", "right_swing", "right_bend"]),
    "left twin": (TWINS, ["left_swing", "left_bend"]),
}
FIXED = {"left twin": {"right_swing": 0.3, "right_bend": -0.4}}
MIMICS = {"pinch": ("grip", -1, 0), "curl": ("left_bend", -0.5, 0.2)}
SCENE = """\
obstacles:
  table: {box: [3, 3, 0.1], at: [0, 0, -0.05]}
  post: {cylinder: [0.03, 0.6], at: [-0.35, 0.3, 0.3], rpy: [0.2, 0, 0]}
  lamp: {sphere: 0.08, at: [0.1, -0.45, 0.5]}
"""
_OBSTACLES = (
    link("table", ('box size="3 3 0.1"', "0 0 -0.05")),
    link("post", ('cylinder radius="0.03" length="0.6"', "-0.35 0.3 0.3", "0.2 0 0")),
    link("lamp", ('sphere radius="0.08"', "0.1 -0.45 0.5")),
    *(joint(name, "fixed", "base", name, "0 0 0") for name in ("table", "post", "lamp")),
)


def certificate_of(folder, name, commands):
    urdf, joints = ARMS[name]
    (folder / "arm.urdf").write_text(urdf)
    (folder / "scene.yaml").write_text(SCENE)
    words = (
        f"new arm --collisions {FIGURES} {COMMANDS[commands]} --joints {' '.join(joints)}".split()
    )
    words += [f"--fixed={key}={value}" for key, value in FIXED.get(name, {}).items()]
    paths = {"--urdf": "arm.urdf", "--scene": "scene.yaml", "-o": "out"}
    assert main([*words, *(f"{flag}={folder / path}" for flag, path in paths.items())]) == 0
    return synthesize(Problem.load(folder / "out/problem.yaml"), jobs=1)


class Judge:
    """MuJoCo reads the URDF by itself. `pairs` are the names of the bodies that must stay apart."""

    def __init__(self, name, pairs):
        urdf, self.joints = ARMS[name]
        own = '<mujoco><compiler fusestatic="false"/></mujoco></robot>'
        self.model = mujoco.MjModel.from_xml_string(
            urdf.replace("</robot>", "".join(_OBSTACLES) + own)
        )
        self.data, self.fixed = mujoco.MjData(self.model), FIXED.get(name, {})
        self.pairs = [[self.model.body(name).geomadr[0] for name in pair] for pair in pairs]
        ranges = [self.model.joint(name) for name in self.joints]
        self.limits = np.array([j.range if j.limited else [-np.inf, np.inf] for j in ranges]).T

    def place(self, q, random):
        """Joints that are not filtered are at one end of their range, or anywhere in it."""
        low, high = self.model.jnt_range.T
        self.data.qpos = low + (high - low) * random.uniform(-0.5, 1.5, len(low)).clip(0, 1)
        for name, value in [*zip(self.joints, q, strict=True), *self.fixed.items()]:
            self.data.joint(name).qpos = value
        for name, (leader, gear, offset) in MIMICS.items():
            if mujoco.mj_name2id(self.model, mujoco.mjtObj.mjOBJ_JOINT, name) >= 0:
                self.data.joint(name).qpos = gear * self.data.joint(leader).qpos + offset
        mujoco.mj_kinematics(self.model, self.data)

    def gaps(self, q, random):
        self.place(q, random)
        return np.array(
            [mujoco.mj_geomDistance(self.model, self.data, a, b, 9, None) for a, b in self.pairs]
        )

    def breaks(self, positions, random):
        is_beyond = ((positions < self.limits[0]) | (positions > self.limits[1])).any()
        return is_beyond or any(self.gaps(q, random).min() <= 0 for q in positions)

    def poses(self, random, least=-np.inf, most=np.inf):
        """Random ones, whose least gap is within these bounds."""
        low, high = self.limits.clip(-np.pi, np.pi)
        for _ in itertools.count():
            q = low + (high - low) * random.uniform(0.1, 0.9, len(low))
            gaps = [self.gaps(q, random).min() for _ in range(4)]
            if least < min(gaps) < most:
                yield q


def judge_of(name, certificate):
    bodies = certificate.problem.bodies
    return Judge(name, [[bodies.names[k] for k in pair] for pair in bodies.pairs])


class RealServos:
    """Positions that follow their targets late, by two lags in a row, and that sag."""

    def __init__(self, q, lags, sag, dead_time):
        self.lags, self.sag, self.dead_time = lags, sag, dead_time
        self.stages, self.command = np.array([q, q], float), q - sag
        self.time, self._sent = 0.0, deque()

    def send(self, command, early=0.0):
        self._sent.append((self.time + (1 - early) * self.dead_time, np.array(command, float)))

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            while self._sent and self._sent[0][0] <= self.time + 1e-12:
                self.command = self._sent.popleft()[1]
            before, shares = self.stages[1].copy(), -np.expm1(-TICK / self.lags)
            self.stages[0] += shares[0] * (self.command + self.sag - self.stages[0])
            self.stages[1] += shares[1] * (self.stages[0] - self.stages[1])
            self.time += TICK
            yield TICK, self.stages[1] - before


def joints_for(problem, q, random):
    """Random ones that keep the figures, often barely."""
    count = len(q)
    if not problem.servos:
        figures = [(ACCELERATION, LAG, 0.05, DELAY)] * count
        return RealDrives.within(random, figures, problem.input_set.bounds[:, 1])
    lags = LAG * random.dirichlet([0.5, 0.5], count).T * random.choice([0.1, 1], count) + 1e-6
    sag = TRACKING * random.uniform(-2, 2, count).clip(-1, 1)
    return RealServos(q, lags, sag, DELAY * random.choice([0, 0.5, 1]))


def run(problem, safety, q, nominal, seconds, random, joints=None, jitter=False):
    """`nominal(time, last command)` is the wanted command. Each state is off by its error."""
    joints, rows, time = joints or joints_for(problem, q, random), [], 0.0
    command, errors = q * bool(problem.servos), problem.sensor_error
    while time < seconds:
        state = q if problem.servos else np.column_stack([q, joints.speeds]).ravel()
        measured = state + errors * random.uniform(-2, 2, len(state)).clip(-1, 1)
        wanted = nominal(time, command)
        result = safety.step(measured, wanted, time)
        command, path = result.u, [q]
        joints.send(command, early=jitter * random.random())
        gap = TICK * random.integers(1, 11) if jitter and random.random() < 0.3 else PERIOD
        for _, travel in joints.run(gap):
            path.append(q := q + travel)
        said = safety.guaranteed, safety.broken_assumption, result.status, result.reason
        rows.append((time, q, np.min(path, 0), np.max(path, 0), command, *said))
        time += gap
    names = "times", "q", "low", "high", "u", "guaranteed", "alarms", "statuses", "reasons"
    return SimpleNamespace(**dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)))


def moving(problem, speeds):
    """A nominal command with these `speeds(time)`. Targets start from the last command."""
    ahead = 0.3 * bool(problem.servos)
    return lambda time, last: last + ahead * speeds(time) if ahead else speeds(time)
