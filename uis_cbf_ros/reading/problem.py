"""A problem that is read from YAML."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem import problem as data
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.reading.arm_sections import read_bodies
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

if TYPE_CHECKING:
    from uis_cbf_ros.propose.arm.search import Planes


class Problem(data.Problem):
    """A plant x' = f(x, u, w) with its limits. Make one with `load` or `parse`."""

    text: str
    oldest_format: int  # of the certificates whose readers understand the text

    __setattr__ = object.__setattr__  # only the plain data is frozen

    def __init__(
        self,
        text: str,
        source: str,
        default_name: str,
        checked: bool = False,
        maps: Path | Sequence[Grid] = Path(),
        bodies: Bodies | None = None,
    ) -> None:
        check_size(len(text), source)
        reader = Reader(plain_text(text), source)
        given: dict[str, Any] = {
            "name": reader.name(default_name),
            "state_names": tuple(reader.states),
            "input_names": tuple(reader.inputs),
            "disturbance_names": tuple(reader.disturbances),
            "domain": reader.box(reader.states),
            "disturbances": reader.box(reader.disturbances, may_be_flat=True),
            "dynamics": (dynamics := reader.dynamics()),
            "periodic": (periodic := reader.periodic(dynamics)),
            "sensor_error": reader.sensor_error(),
        }
        unsafe, initial = reader.regions("unsafe"), reader.regions("initial")
        super().__init__(
            **given,
            forbidden=(*(region for region, _ in unsafe), *reader.broken_constraints()),
            initial=tuple(region for region, _ in initial),
            leave_domain=reader.flag("leave_domain"),
            controller=reader.controller(),
            equilibrium=reader.equilibrium(),
            timing=read_timing(reader.section("timing"), reader.scope),
            synthesis=read_settings(reader.section("synthesis"), reader.scope),
            input_set=reader.input_set(),
            drives=reader.drives[0],
            base=reader.drives[1],
            servos=reader.servos,
            bodies=read_bodies(reader, maps if isinstance(maps, Path) else bodies),
            map=read_map(reader, periodic, maps, footprint := read_footprint(reader)),
            scan=read_scan(reader, periodic, footprint),
        )
        self.text = text
        self.oldest_format = 3 if reader.uses_later_language() or not self.is_affine else 1
        if self.drives or self.servos or (self.scan and self.scan.needs_format_4):
            self.oldest_format = 4
        if self.base and (self.base.kind != "diff" or self.base.shared_motors):
            self.oldest_format = 5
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
        bodies: Bodies | None = None,
    ) -> "Problem":
        """Read a problem's YAML. A mistake raises InputError, which names `source` and a line.

        `maps` is the folder that file names start from, or else the grids, with any `bodies`.
        """
        return cls(text, source, default_name, maps=maps, bodies=bodies)

    def violates(self, x: ArrayLike) -> Array:
        """An arm's bodies count too: whether the covers of a pair touch."""
        broken = np.array(super().violates(x))
        if self.bodies:
            positions = np.asarray(x, float)[..., self.joint_positions]
            for index in filter(lambda index: not broken[index], np.ndindex(broken.shape)):
                near = self._planes.survey(np.outer(positions[index], [1, 1]))[0]
                broken[index] = (near.gaps <= 0).any()
        return broken[()]

    @cached_property
    def _planes(self) -> "Planes":
        from uis_cbf_ros.propose.arm.search import Planes  # here, as it loads Numba

        assert self.bodies
        return Planes(self.bodies, len(self.input_names))

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.text, "<text>", self.name, True, self.grids, self.bodies)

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
