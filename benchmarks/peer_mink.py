"""mink's differential IK as a filter: the velocity nearest the nominal one, within its limits."""

from typing import NamedTuple

import mink
import numpy as np

from uis_cbf_ros.simulation.mujoco_arm import PERIOD, SPEED, Guard

DETECTION = 0.4  # metres; a gentle gain must act from afar


class Tuning(NamedTuple):
    gain: float  # the share of a gap that one step may close, for bodies and joint limits alike
    distance: float  # metres, to keep between bodies; for joint limits, twice as many radians


TUNED = Tuning(0.05, 0.005)  # what `arm_benchmark.py --tune` finds


def guard_of(model, tuning: Tuning) -> Guard:
    geoms, configuration = list(range(model.ngeom)), mink.Configuration(model)
    posture = mink.PostureTask(model, cost=1.0)
    gain, distance = tuning
    limits = [
        mink.CollisionAvoidanceLimit(model, [(geoms, geoms)], gain, distance, DETECTION),
        mink.ConfigurationLimit(model, gain, 2 * distance),
        mink.VelocityLimit(model, {model.joint(j).name: SPEED for j in range(model.njnt)}),
    ]

    def guard(state, nominal, _):
        configuration.update(state[::2])
        posture.set_target(state[::2] + PERIOD * nominal)
        try:
            return mink.solve_ik(configuration, [posture], PERIOD, "daqp", limits=limits)
        except mink.NoSolutionFound:
            return np.zeros_like(nominal)

    return guard
