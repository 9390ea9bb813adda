"""Gymnasium's own environments, for the bundled problems that model them."""

import gymnasium
import numpy as np


class ContinuousForce(gymnasium.Wrapper):
    """CartPole-v1 with any force from -10 to 10 N."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gymnasium.spaces.Box(-10.0, 10.0, (1,))

    def step(self, action):
        self.unwrapped.force_mag = float(action[0])
        return self.env.step(1)


def pendulum_state(observation):
    return np.arctan2(observation[1], observation[0]), observation[2]


def make(name):
    if name == "gym_cartpole":
        return ContinuousForce(gymnasium.make("CartPole-v1"))
    return gymnasium.make({"gym_pendulum": "Pendulum-v1"}.get(name, "InvertedPendulum-v5"))


def true_state(env):
    plant = env.unwrapped
    return plant.state_vector() if hasattr(plant, "data") else np.array(plant.state, float)


def step_from(env, state, action):
    env.reset(seed=0)
    if hasattr(plant := env.unwrapped, "data"):
        plant.set_state(*np.split(state, 2))
    else:
        plant.state = state
    env.step(action)
    return true_state(env)
