"""A Gymnasium wrapper that sends each action through the safety filter. Extra: `gymnasium`."""

import math
import os
import warnings
from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.result import Result
from uis_cbf_ros.reading.certificate import Certificate
from uis_cbf_ros.safety_filter import SafetyFilter

try:
    import gymnasium
except ModuleNotFoundError as error:
    error.msg += ". Install that extra: in the source folder, pip install '.[gymnasium]'"
    raise

__all__ = ["SafetyWrapper"]

MOST_RESETS = 1000
_ROUNDING = 1e-6  # relative: spaces are mostly of float32


class SafetyWrapper(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Passes safe actions, corrects the others, and reports in `info["safety"]`.

    `state` maps an observation to the problem's states; by default they are the same. With
    `reset_inside`, the environment is reset until it starts where the filter can guarantee safety.
    `options` go to the `SafetyFilter`, of which each wrapper has its own.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        certificate: Certificate | str | os.PathLike[str],
        state: Callable[[Any], ArrayLike] | None = None,
        reset_inside: bool = False,
        **options: Any,
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self,
            _disable_deepcopy=True,
            certificate=certificate,
            state=state,
            reset_inside=reset_inside,
            **options,
        )
        gymnasium.Wrapper.__init__(self, env)
        if isinstance(certificate, str | os.PathLike):
            certificate = Certificate.load(certificate)
        self.safety_filter = SafetyFilter(certificate, **options)
        self._certificate, self._problem = certificate, certificate.problem
        self._state_of, self._reset_inside = state, reset_inside
        if self._problem.scan:
            raise InputError(
                f"the problem '{self._problem.name}' needs scans, which the wrapper cannot give. "
                "Call SafetyFilter.see and step in a wrapper of your own."
            )
        self._actions = _checked_actions(env.action_space, self._problem)
        self._period = _known_period(env, self._problem)
        self._state: Array | None = None
        self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        for attempt in range(MOST_RESETS):
            # Later attempts go on from the seeded generator, so a seed still fixes the start.
            observation, info = self.env.reset(seed=None if attempt else seed, options=options)
            self._state, self._steps = self._read_state(observation), 0
            if self._reset_inside and self._certificate.value(self._state) < 0:
                continue
            report = self._judge_start(self._state)
            if report["guaranteed"] or not self._reset_inside:
                return observation, info | {"safety": report}
        raise InputError(
            f"none of {MOST_RESETS} resets started in the safe set of '{self._problem.name}'; the "
            f"last was at {self._state}. Check `state`, or narrow the environment's starts."
        )

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._state is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        safety, was_guaranteed = self.safety_filter, self.safety_filter.guaranteed
        time = None if self._period is None else self._steps * self._period
        result = safety.step(self._state, action, time)
        if was_guaranteed and safety.broken_assumption:
            warnings.warn(
                f"the environment is not the plant of '{self._problem.name}', so safety is not "
                f"guaranteed: {safety.broken_assumption}",
                RuntimeWarning,
                stacklevel=2,
            )
        report = self._report(result)
        observation, reward, terminated, truncated, info = self.env.step(report["action"].copy())
        self._state, self._steps = self._read_state(observation), self._steps + 1
        return observation, reward, terminated, truncated, info | {"safety": report}

    def _judge_start(self, state: Array) -> dict[str, Any]:
        """By a trial step, since sensor error and delay narrow the set from which one may start."""
        self.safety_filter.reset()
        report = self._report(self.safety_filter.step(state, None))
        self.safety_filter.reset()
        return report | {"status": "reset", "reason": "", "action": np.zeros_like(report["action"])}

    def _report(self, result: Result) -> dict[str, Any]:
        space = self._actions
        return {
            "action": result.u.reshape(space.shape).astype(space.dtype).clip(space.low, space.high),
            "status": str(result.status),
            "value": float(result.value),
            "reason": result.reason,
            "guaranteed": self.safety_filter.guaranteed,
            "broken_assumption": self.safety_filter.broken_assumption,
        }

    def _read_state(self, observation: Any) -> Array:
        """A copy, as an environment may reuse its observation."""
        given = self._state_of(observation) if self._state_of else observation
        try:
            state = np.array(given, float).ravel()
        except (TypeError, ValueError):
            state = np.zeros(0)
        if len(state) != len(names := self._problem.state_names):
            raise InputError(
                f"the states are ({', '.join(names)}), but the observation gives {given}. "
                "Pass `state`, a function from an observation to those states."
            )
        return state


def _checked_actions(space: gymnasium.Space[Any], problem: Problem) -> gymnasium.spaces.Box:
    """An environment that clipped or rounded the filter's action would void the proof."""
    names, (low, high) = problem.input_names, problem.input_set.bounds.T
    is_real = space.dtype is not None and np.issubdtype(space.dtype, np.floating)
    if not (isinstance(space, gymnasium.spaces.Box) and is_real and space.low.size == len(names)):
        raise InputError(
            f"the action space is {space}, but must be a Box of floats, one for each of the inputs "
            f"({', '.join(names)}). Wrap the environment in one that takes those."
        )
    slack = _ROUNDING * np.maximum(abs(low), abs(high))
    if (low + slack < space.low.ravel()).any() or (high - slack > space.high.ravel()).any():
        raise InputError(
            f"the inputs of '{problem.name}' range from {low} to {high}, beyond the action space "
            f"{space}. Narrow them, or put this wrapper inside any that rescales actions."
        )
    return space


def _known_period(env: gymnasium.Env[Any, Any], problem: Problem) -> float | None:
    """The period, if the environment's `dt` confirms it. The filter then watches more closely."""
    period, dt = problem.timing.period, getattr(env.unwrapped, "dt", None)
    if not isinstance(dt, int | float):
        return None
    if math.isclose(dt, period, rel_tol=_ROUNDING):
        return period
    if dt > period:
        raise InputError(
            f"the environment steps by {dt:g} s, but '{problem.name}' is proven for {period:g} s. "
            f"Set its timing's period to {dt:g}, and synthesize it again."
        )
    return None
