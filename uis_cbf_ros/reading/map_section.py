"""The `map` section."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.footprint import Footprint
from uis_cbf_ros.core.problem.maps import Grid, Map
from uis_cbf_ros.reading.body import body_radius, read_pose
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.file_names import named_file
from uis_cbf_ros.reading.map_file import read_grid
from uis_cbf_ros.reading.reader import Reader

_LOG = logging.getLogger("uis_cbf_ros")
_KEYS = ("file", "position", "radius")
_FORM = "map: {file: map.yaml, position: [x, y], radius: 0.2}"


def read_map(
    reader: Reader, periodic: Array, files: Path | Sequence[Grid], footprint: Footprint | None
) -> Map | None:
    """`files` is the folder that file names start from, or else the grids that they gave."""
    if not reader.has("map"):
        return None
    section = reader.section("map")
    fields = section.fields(_KEYS)
    for key in _KEYS[: 2 if footprint else 3]:
        if key not in fields:  # a blank map is refused too: it would quietly drop every wall
            raise section.error(f"'{key}' is missing. Write {_FORM}.")
    position = reader.state_indices(fields["position"])
    heading = read_pose(reader, fields["position"], periodic)[2] if footprint else None
    if not footprint and len(position) != 2 or periodic[position[:2]].any():
        raise fields["position"].error("name two states that are not periodic, such as [x, y].")
    radius = body_radius(reader, section, fields.get("radius"), footprint)
    grids = _grids(fields["file"], files)
    finest = min(grid.resolution for grid in grids)
    if radius > size_limits.RADIUS_CELLS * finest:
        raise fields.get("radius", reader.section("footprint")).error(
            f"{radius:g} is over the limit of {size_limits.RADIUS_CELLS} cells of {finest:g}."
            " Give it in the map's unit, metres, or save the map with larger cells."
        )
    return Map((position[0], position[1]), radius, grids, footprint, heading)


def inner_radius(site: Map) -> float:
    """Of the largest disc about the position that the body holds."""
    return max(float(site.footprint.depth(np.zeros(2))), 0.0) if site.footprint else site.radius


def check_room(site: Map, domain: Array, section: Entry) -> None:
    """Refuse a map on which the disc surely fits nowhere within the bounds of its position."""
    site = replace(site, radius=inner_radius(site))
    box = domain[list(site.position)]
    for grid in site.grids:
        box = np.column_stack(
            [np.maximum(box, grid.extent)[:, 0], np.minimum(box, grid.extent)[:, 1]]
        )
        if (box[:, 0] >= box[:, 1]).any():
            covered = " by ".join(f"[{low:g}, {high:g}]" for low, high in grid.extent)
            raise section.error(
                f"there is no room for the robot: a map covers only {covered}."
                " Make the position's bounds, and the maps, overlap."
            )
    tries = np.random.default_rng(0).uniform(box[:, 0], box[:, 1], (1024, 2))
    if (site.clearance(tries, site.radius) < site.radius).all() and not _may_fit(site, box):
        raise section.error(
            f"there is no room for the robot: a disc of radius {site.radius:g} fits nowhere within"
            " the position's bounds. Check the radius, the bounds, and the map's 'resolution' and"
            " 'negate'. Unknown cells count as blocked."
        )


def _may_fit(site: Map, box: Array) -> bool:
    """Wherever the disc fits, the nearest node has room for all but half a cell's diagonal."""
    grid = min(site.grids, key=lambda grid: grid.resolution)
    needed = max(site.radius - grid.resolution * math.sqrt(0.5), 0)
    ends = np.rint((box.T - grid.origin) / grid.resolution).astype(int)
    (left, bottom), (right, top) = ends.clip(0, grid.shape)
    if not needed:
        return not any(each.blocked.all() for each in site.grids)
    for i in range(left, right + 1):
        squares = grid.squared_distances[i, bottom : top + 1]
        j = bottom + np.flatnonzero(squares >= (needed / grid.resolution) ** 2)
        xy = grid.origin + grid.resolution * np.column_stack([np.full(len(j), i), j])
        if len(j) and (site.clearance(xy, needed) >= needed).any():
            return True
    return False


def _grids(entry: Entry, files: Path | Sequence[Grid]) -> tuple[Grid, ...]:
    names = entry.items("a map's YAML file, or a list of them")
    entry.check_count(len(names), size_limits.MAP_FILES, "files")
    if not names:
        raise entry.error(f"no file is named. Write {_FORM}.")
    if not isinstance(files, Path):
        if len(files) != len(names):
            raise entry.error(f"{len(files)} grids came with {len(names)} files. Synthesize anew.")
        return tuple(files)
    grids: list[Grid] = []
    for name in names:
        path = named_file(files, name, "a map's YAML file")
        cells_left = size_limits.MAP_CELLS - sum(math.prod(grid.shape) for grid in grids)
        try:
            grids.append(read_grid(path, cells_left, _LOG.warning))
        except InputError as error:
            raise name.error(str(error)) from None
    return tuple(grids)
