"""The one model of the plant that synthesis, proof, filter and simulator share."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.affine import first_nonaffine_node
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.core.problem.periodicity import aperiodic_outputs
from uis_cbf_ros.reading.body import read_footprint
from uis_cbf_ros.reading.checks import check_defined
from uis_cbf_ros.reading.encoding import check_size, plain_text, read_text
from uis_cbf_ros.reading.examples import data_directory, example_names
from uis_cbf_ros.reading.initial import check_disjoint, check_in_domain
from uis_cbf_ros.reading.map_section import check_room, read_map
from uis_cbf_ros.reading.messages import mistake, suggest
from uis_cbf_ros.reading.reader import Reader
from uis_cbf_ros.reading.scan_section import read_scan
from uis_cbf_ros.reading.settings import read_settings, read_timing


class Problem:
    """A plant x' = f(x, u, w) with its limits. Make one with `load` or `parse`."""

    def __init__(
        self,
        text: str,
        source: str,
        default_name: str,
        checked: bool = False,
        maps: Path | Sequence[Grid] = Path(),
    ) -> None:
        check_size(len(text), source)
        self.text = text
        reader = Reader(plain_text(text), source)
        self.name = reader.name(default_name)
        self.state_names = tuple(reader.states)
        self.input_names = tuple(reader.inputs)
        self.disturbance_names = tuple(reader.disturbances)
        self.domain = reader.box(reader.states)
        self.disturbances = reader.box(reader.disturbances, may_be_flat=True)
        self.dynamics = reader.dynamics()
        inputs = range(len(self.domain), len(self.domain) + len(self.input_names))
        self.is_affine = first_nonaffine_node(self.dynamics, inputs) is None
        self.periodic = reader.periodic(self.dynamics)
        self.sensor_error = reader.sensor_error()
        unsafe, initial = reader.regions("unsafe"), reader.regions("initial")
        self.forbidden = (*(region for region, _ in unsafe), *reader.broken_constraints())
        self.initial = tuple(region for region, _ in initial)
        self.leave_domain = reader.flag("leave_domain")
        self.controller = reader.controller()
        self.equilibrium = reader.equilibrium()
        self.timing = read_timing(reader.section("timing"), reader.scope)
        self.synthesis = read_settings(reader.section("synthesis"), reader.scope)
        self.input_set = reader.input_set()
        footprint = read_footprint(reader)
        self.map = read_map(reader, self.periodic, maps, footprint)
        self.scan = read_scan(reader, self.periodic, footprint, self.forbidden + self.initial)
        self.oldest_format = 3 if reader.uses_later_language() or not self.is_affine else 1
        if self.map and isinstance(maps, Path):
            check_room(self.map, self.domain, reader.section("map"))
        if not checked:  # an unpickled copy skips the searches that its original passed
            box = np.vstack([self.domain, self.input_set.bounds, self.disturbances])
            check_defined(reader.scope, self._outputs(), box)
            for region, entry in initial:
                check_in_domain(region, entry, self.domain)
                check_disjoint(region, entry, self.forbidden, self.state_names, self.domain)

    @classmethod
    def load(cls, path_or_bundled_name: str | Path) -> "Problem":
        """Read a problem file or, if there is none at that path, the example of that name."""
        path = _locate(os.fspath(path_or_bundled_name))
        return cls.parse(read_text(path), str(path), path.stem, path.parent)

    @classmethod
    def parse(
        cls,
        text: str,
        source: str = "<text>",
        default_name: str = "problem",
        maps: Path | Sequence[Grid] = Path(),
    ) -> "Problem":
        """Read a problem's YAML. A mistake raises InputError, which names `source` and a line.

        `maps` is the folder that a map's file names start from, or else their grids.
        """
        return cls(text, source, default_name, maps=maps)

    @property
    def grids(self) -> tuple[Grid, ...]:
        return self.map.grids if self.map else ()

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

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.text, "<text>", self.name, True, self.grids)

    def __repr__(self) -> str:
        return f"<Problem {self.name}: states {self.state_names}, inputs {self.input_names}>"

    def _outputs(self) -> list[int]:
        functions = [self.dynamics, self.controller]
        functions += [region.margins for region in (*self.forbidden, *self.initial)]
        return [output for function in functions if function for output in function.outputs]


def _locate(given: str) -> Path:
    path = Path(os.path.expanduser(given))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    examples = example_names()
    if given in examples:
        return data_directory("config") / f"{given}.yaml"
    if os.path.isdir(path):
        raise mistake(str(path), None, "is a folder. Give the path of a problem file.")
    remedy = f"Check the path, or name a bundled example. {suggest(path.stem, examples)}"
    raise mistake(given, None, f"there is no such file. {remedy}")
