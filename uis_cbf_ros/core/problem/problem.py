"""The one model of the plant that synthesis, proof, filter and simulator share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.affine import first_nonaffine_node
from uis_cbf_ros.core.problem.assumptions import assumptions
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.drives import Base, Drive, Servo
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.maps import Grid, Map
from uis_cbf_ros.core.problem.periodicity import aperiodic_outputs
from uis_cbf_ros.core.problem.regions import Region
from uis_cbf_ros.core.problem.scanning import Scanning
from uis_cbf_ros.core.problem.settings import Settings, Timing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """A plant x' = f(x, u, w) with its limits, as plain data. Boxes are rows of (low, high).

    Data that breaks what the proof or the filter assumes raises InputError.
    """

    name: str = "problem"
    state_names: tuple[str, ...]
    input_names: tuple[str, ...] = ()
    disturbance_names: tuple[str, ...] = ()
    domain: Array  # the box of the states
    input_set: InputSet = field(default_factory=lambda: InputSet(()))
    disturbances: Array = field(default_factory=lambda: np.zeros((0, 2)))
    dynamics: Function  # of [x, u, w]
    periodic: Array = field(default_factory=lambda: np.zeros(0, bool))  # by default, no state
    sensor_error: Array = field(default_factory=lambda: np.zeros(0))  # by default, all zero
    forbidden: tuple[Region, ...] = ()
    initial: tuple[Region, ...] = ()
    leave_domain: bool = False
    timing: Timing = field(default_factory=Timing)
    map: Map | None = None
    scan: Scanning | None = None
    drives: tuple[Drive, ...] = ()  # one for each input. The dynamics are then `slowest_rates`
    base: Base | None = None
    servos: tuple[Servo, ...] = ()  # in place of drives, for an arm that takes position targets
    bodies: Bodies | None = None  # an arm's links and scene, which must stay apart
    # The guarantee does not depend on the rest.
    controller: Function | None = None
    equilibrium: Mapping[str, float] = field(default_factory=dict)
    synthesis: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        data = vars(self)  # the way to complete a frozen instance
        for name in "domain", "disturbances":
            data[name] = np.array(data[name], float)
        for name, kind in ("periodic", bool), ("sensor_error", float):
            data[name] = np.array(data[name] if len(data[name]) else [0] * len(self.domain), kind)
        for holds, assumption in assumptions(self):
            if not holds:
                raise InputError(f"{self.name}: {assumption}.")
        if self.scan:
            used = set().union(*(r.margins.columns for r in self.forbidden + self.initial))
            is_anchored = bool(self.map) or not used.isdisjoint(self.scan.pose)
            data["scan"] = replace(self.scan, is_anchored=is_anchored)

    def changed(self, **changes: Any) -> "Problem":
        """A copy with other values for some fields. It is plain data, even if this was read."""
        return Problem(**{f.name: getattr(self, f.name) for f in fields(Problem)} | changes)

    @cached_property
    def is_affine(self) -> bool:
        """Whether the dynamics are affine in the inputs."""
        n, m = len(self.state_names), len(self.input_names)
        return first_nonaffine_node(self.dynamics, range(n, n + m)) is None

    @property
    def grids(self) -> tuple[Grid, ...]:
        return self.map.grids if self.map else ()

    @property
    def joint_positions(self) -> list[int]:
        """For an arm, the state that each input moves. Any other plant has none."""
        positions = [each.position for each in self.drives or self.servos]
        return [position for position in positions if position is not None]

    @property
    def unbounded(self) -> list[int]:
        """The position of a robot that only a scan guards. Its bounds are no walls."""
        return list(self.scan.pose[:2]) if self.scan and not self.scan.is_anchored else []

    @property
    def has_periodic_limits(self) -> bool:
        """Whether no forbidden region, by its form, can tell a periodic state from its wrap."""
        return not any(
            aperiodic_outputs(region.margins, int(index), float(np.ptp(self.domain[index])))
            for index in np.flatnonzero(self.periodic)
            for region in self.forbidden
        )

    def wrap(self, x: ArrayLike) -> Array:
        """States with each periodic one in [low, high). Those already there are not changed."""
        x = np.asarray(x, float)
        if not self.periodic.any():
            return x
        low, high = self.domain.T
        with np.errstate(invalid="ignore"):
            turned = low + (x - low) % (high - low)
        beyond = self.periodic & ((x < low) | (x >= high))
        return np.where(beyond, np.where(turned >= high, low, turned), x)

    def recentre(self, x: Array) -> Array:
        """States with a finite, unbounded position moved to the middle of its bounds."""
        if not self.unbounded:
            return x
        is_free = np.isin(np.arange(len(self.domain)), self.unbounded) & np.isfinite(x)
        return np.where(is_free, self.domain.mean(1), x)

    def rate(self, x: ArrayLike, u: ArrayLike = (), w: ArrayLike = ()) -> Array:
        """f(x, u, w), with the leading axes of the three broadcast together."""
        parts = [np.asarray(part, float) for part in (x, u, w)]
        sizes = [len(self.state_names), len(self.input_names), len(self.disturbance_names)]
        shapes = [part.shape for part in parts]
        if [shape[-1:] for shape in shapes] != [(size,) for size in sizes]:
            raise ValueError(f"x, u and w need last axes of {sizes}, but their shapes are {shapes}")
        points = np.empty((*np.broadcast_shapes(*(shape[:-1] for shape in shapes)), sum(sizes)))
        n, m, _ = sizes
        points[..., :n], points[..., n : n + m], points[..., n + m :] = parts
        return self.dynamics(points)

    def in_domain(self, x: ArrayLike) -> Array:
        x = self.recentre(self.wrap(x))
        return np.asarray(((x >= self.domain[:, 0]) & (x <= self.domain[:, 1])).all(axis=-1))[()]

    def violates(self, x: ArrayLike) -> Array:
        """Whether states are in a forbidden region or an obstacle, or out of a domain to keep."""
        x = self.wrap(x)
        inside = self.in_domain(x)
        forbidden = np.any([region.depth(x) > 0 for region in self.forbidden], axis=0)
        if self.map:
            forbidden = forbidden | self.map.collides(x)
        return np.where(inside, forbidden, not self.leave_domain)[()]

    def __repr__(self) -> str:
        return f"<Problem {self.name}: states {self.state_names}, inputs {self.input_names}>"
