"""What the filter goes on with when no fresh tube is clear."""

from typing import NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.reach.laws import Backup
from uis_cbf_ros.core.reach.tracer import Tracer


class Plan(NamedTuple):
    """The backup law, with its rest point, that a clear tube ended with."""

    backup: Backup
    margin: float
    sweeps: Array | None = None  # that tube, if its boxes hold all states to come

    def after(self, measured: Array) -> "Plan":
        """Without the boosts that this measurement ends."""
        boosts = self.backup.boosts
        if not len(boosts.pushes):
            return self
        return self._replace(backup=self.backup._replace(boosts=boosts.after(measured)))

    def strayed(self, measured: Array, tracer: Tracer) -> int | None:
        """A state that the plan cannot have led to, as after a slow drift of a pose estimate."""
        boxes = tracer.limits.walls[None] if self.sweeps is None else self.sweeps
        beyond = np.maximum(boxes[..., 0].min(0) - measured, measured - boxes[..., 1].max(0))
        strays = np.flatnonzero((beyond > tracer.plant.errors) & (tracer.plant.periods == 0))
        return int(strays[0]) if len(strays) else None
