"""Estimates how far disturbances and sensor error move a plant that a law holds at a setpoint.

They move it within a box. On that box the plant differs from its linear model, which moves it
further. A tube can end only if this comes to a stop, as `core/reach/tail.py` then proves.
"""

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.frame import Frame
from uis_cbf_ros.core.reach.laws import Laws
from uis_cbf_ros.core.reach.linear_model import LinearModel, expand, new_linear_model
from uis_cbf_ros.core.reach.reachability import SIDES, plant_of
from uis_cbf_ros.core.reach.response import NO_RESPONSE, response_of
from uis_cbf_ros.synthesis.implicit import settings


class Resting:
    """For the first cell of `laws`, which settle."""

    def __init__(self, frame: Frame, laws: Laws) -> None:
        self._frame, self._laws, self._plant = frame, laws, plant_of(frame.problem)
        self._model = new_linear_model(frame.n, frame.m, frame.d)
        self._response = response_of(
            frame.problem, self._plant.errors, laws.slopes[0], laws.gains[0]
        )
        inputs = laws.anchors[0, frame.n :]
        spare = np.minimum(inputs - laws.limits[:, 0], laws.limits[:, 1] - inputs)
        spare[~laws.gains[0].any(1)] = np.inf
        self._room = np.append(settings.WIDEST_REST * frame.states.half, spare)

    def tolerance(self) -> float:
        """The greatest multiple of the stated errors at which the box stops growing, or 0."""
        low, high = np.log(settings.TOLERANCES)
        if self.radii(np.exp(low)) is None:
            return 0.0
        for _ in range(settings.TOLERANCE_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.radii(np.exp(middle)) is None else (middle, high)
        return float(np.exp(low))

    def radii(self, share: float = 1.0) -> Array | None:
        """(n + m,): of the box of states and commands, at this share of the stated errors."""
        response, n, m = self._response, self._frame.n, self._frame.m
        if response is NO_RESPONSE:
            return None
        gains, idle = response.gains[:, -n - 2 * m :], share * response.idle[-n - 2 * m :]
        effects = gains[m:] + gains[m:, -m:] @ response.echo.T @ gains[:m]
        remainders = np.zeros(n)
        for _ in range(settings.REST_ROUNDS):
            radii = (idle + remainders @ effects)[: n + m]
            model = self._linearized(self._laws.anchors[0], radii, share)
            if model is None or (radii > self._room).any():
                return None
            if (model.remainder <= remainders).all():
                return radii
            remainders = np.maximum(remainders, 1.02 * model.remainder)
        return None

    def centred(self, free: list[int]) -> Laws:
        """The law, with the setpoint and the linear model that fit the whole box best.

        A drone that sways has less lift on average. More thrust at the setpoint halves that error.
        """
        laws, n = self._laws, self._frame.n
        halves = np.append(self._frame.states.half, self._frame.inputs.half)
        radii = self.radii()
        if radii is None or (model := self._linearized(laws.anchors[0], radii)) is None:
            return laws
        if (model.remainder < settings.NEGLIGIBLE_REST * halves[:n]).all():
            return laws
        movable = halves * (radii > settings.NEGLIGIBLE_REST * halves)
        movable[free] = 0.0
        slopes = model.jacobian[:n, : len(halves)] * movable / halves[:n, None]
        anchor = laws.anchors[0] - movable * (np.linalg.pinv(slopes) @ (model.value / halves[:n]))
        if (model := self._linearized(anchor, radii)) is None:
            return laws
        jacobian = model.jacobian[:n].copy()
        jacobian[:, np.flatnonzero(self._response.frozen)] = 0.0
        return laws._replace(anchors=anchor[None], slopes=jacobian[None])

    def _linearized(self, anchor: Array, radii: Array, share: float = 1.0) -> LinearModel | None:
        model, gusts = self._model, self._plant.disturbances
        model.domain[: len(anchor)] = anchor[:, None] + radii[:, None] * SIDES
        model.domain[len(anchor) :] = share * gusts + (1 - share) / 2 * (gusts + gusts[:, ::-1])
        return model if expand(self._plant.dynamics, model) else None
