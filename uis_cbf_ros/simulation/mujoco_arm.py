"""The bundled arm in MuJoCo. That reads the URDF itself, and its contacts judge the filter."""

from collections.abc import Callable
from typing import Any, NamedTuple

import mujoco
import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.simulation.run import Run

URDF, SCENE = (data_directory("config") / "desk_arm" / name for name in ("arm.urdf", "scene.yaml"))
HOME = np.array([0.0, 0.2, 1.1, 0.6, 0.0, 0.0])
PERIOD, DELAY, SPEED, ACCELERATION = 0.01, 0.005, 1.5, 6.0
_TICK = 0.001  # seconds
_NOISE = 0.0005, 0.01  # of a measured position and speed
# Each servo's gain is its greatest torque over this error. Nothing makes up for gravity.
_SATURATING_ERROR, _SERVO_LAG, _ROTOR_INERTIA = 0.05, 0.03, 0.02

Guard = Callable[[Array, Array, float], Array]  # from a state, a nominal command and the time


def new_arm_options(commands: str) -> list[str]:
    """What `uis-cbf new arm` is told of this arm."""
    figures = f"--period {PERIOD} --delay {DELAY} --acceleration {ACCELERATION} --lag 0.05"
    figures += " --speed-error 0.06"  # a joint gives a little when its neighbours speed up
    files = ["--urdf", str(URDF), "--scene", str(SCENE)]
    return [*files, "--collisions", "--commands", commands, *figures.split()]


class Outcome(NamedTuple):
    run: Run
    contacts: dict[str, float]  # the time at which each pair first touched
    passed_a_limit: bool


class MujocoArm:
    """`commands` is "position" or "velocity". A velocity moves the target of the same servo."""

    def __init__(self, commands: str) -> None:
        self.takes_positions = commands == "position"
        spec = mujoco.MjSpec.from_file(str(URDF))
        spec.compiler.fusestatic = False
        spec.option.timestep = _TICK
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        for name, obstacle in yaml.safe_load(SCENE.read_text())["obstacles"].items():
            spec.worldbody.add_body(name=name).add_geom(**_geom(obstacle))
        for joint in spec.joints:
            joint.armature, gain = _ROTOR_INERTIA, joint.actfrcrange[1] / _SATURATING_ERROR
            servo = spec.add_actuator(target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            servo.set_to_position(kp=gain, kv=gain * _SERVO_LAG)
        self.model = spec.compile()
        self._data = mujoco.MjData(self.model)

    def hostile_commands(self, seconds: float, seed: int) -> Array:
        """One for each period: far targets, or full speeds, which change every 1 to 2 s."""
        random, commands = np.random.default_rng(seed), list[Array]()
        while len(commands) < (count := max(round(seconds / PERIOD), 1)):
            target = random.uniform(*self.model.jnt_range.T)
            speeds = SPEED * random.choice([-1, -0.5, 0, 0.5, 1], len(target))
            commands += [target if self.takes_positions else speeds] * random.integers(100, 200)
        return np.array(commands[:count])

    def run(self, nominals: Array, guard: Guard | None = None, start: Array = HOME) -> Outcome:
        """Measurements are noisy, and each command acts after the whole delay."""
        model, data, random = self.model, self._data, np.random.default_rng(0)
        mujoco.mj_resetData(model, data)
        data.qpos[:] = data.ctrl[:] = start
        mujoco.mj_step(model, data, 300)  # it sags
        noise = np.array(_NOISE[: 1 if self.takes_positions else 2])
        acting, times = start * self.takes_positions, PERIOD * np.arange(len(nominals))
        states, commands, contacts = [], [], dict[str, float]()
        for time, nominal in zip(times.tolist(), nominals, strict=True):
            state = np.column_stack([data.qpos, data.qvel])[:, : len(noise)]
            measured = state + noise * random.uniform(-1, 1, state.shape)
            states.append(state.ravel())
            commands.append(guard(measured.ravel(), nominal, time) if guard else nominal)
            for tick in range(round(PERIOD / _TICK)):
                acting = commands[-1] if tick == round(DELAY / _TICK) else acting
                data.ctrl = acting if self.takes_positions else data.ctrl + _TICK * acting
                mujoco.mj_step(model, data)
                for geoms in data.contact.geom if data.ncon else ():
                    names = sorted(model.body(body).name for body in model.geom_bodyid[geoms])
                    contacts.setdefault(" and ".join(names), time)
        run = Run(times, np.array(states), nominals, np.array(commands))
        positions, (low, high) = run.states[:, :: len(noise)], model.jnt_range.T
        return Outcome(run, contacts, bool(((positions < low) | (positions > high)).any()))


def _geom(obstacle: dict[str, Any]) -> dict[str, Any]:
    kinds = mujoco.mjtGeom
    if "box" in obstacle:
        kind, size = kinds.mjGEOM_BOX, np.divide(obstacle["box"], 2)
    elif "cylinder" in obstacle:
        kind, size = kinds.mjGEOM_CYLINDER, np.array([*obstacle["cylinder"], 0]) / [1, 2, 1]
    else:
        kind, size = kinds.mjGEOM_SPHERE, np.array([obstacle["sphere"], 0, 0])
    turn = Rotation.from_euler("xyz", obstacle.get("rpy", [0, 0, 0])).as_quat()
    return {"type": kind, "size": size, "pos": obstacle["at"], "quat": np.roll(turn, 1)}
