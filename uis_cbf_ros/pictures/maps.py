"""Pictures of a problem's map, and of the proven set on it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.maps import Grid, Map
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.pictures.canvas import (
    PALE_BLUE,
    PALE_RED,
    label,
    legend_below,
    picture,
    state_text,
)
from uis_cbf_ros.reading.map_section import inner_radius
from uis_cbf_ros.reports.description import central_state

WALL, MID_BLUE = "#4d4d4d", "#8fc3e6"
_LONGEST_SIDE = 10.0  # inches
_MOST_PIXELS = 1500  # along a side; cells beyond that are merged
_MARGIN_NODES, _SET_NODES = 200_000, 16_000  # the set's take a tube each


def draw_map_set(certificate: Certificate, path: Path) -> None:
    """The places that are proven in a calm state, and those that are at speed."""
    problem, calm = certificate.problem, central_state(certificate)
    position, (width, height) = list(floor_of(problem).position), map_inches(problem)
    with picture(path, max(width, 7), height + 1.2) as figure:
        axes, handles = figure.add_subplot(), map_legend()
        slices = [(calm, PALE_BLUE)]
        if (fast := _fast_state(certificate, calm)) is not None:
            slices.append((fast, MID_BLUE))
        for through, colour in slices:
            states = _over_map(problem, through, _SET_NODES)
            free, values = ~problem.violates(states), np.zeros(states.shape[:-1])
            values[free] = np.where(certificate.value(states[free]) >= 0, 1, 0)
            _shade(axes, states[..., position], values, colour)
            others = label(state_text(problem, through, position), 70)
            handles.append(Patch(color=colour, label=f"proven at {others}" if others else "proven"))
        draw_map(axes, problem, calm)
        figure.suptitle(f"{label(problem.name)}: the proven safe set on the map")
        legend_below(figure, handles, widest=2)


def draw_map(axes: Axes, problem: Problem, through: Array) -> None:
    """The blocked cells, and around them the places where the robot's centre may not be."""
    floor = floor_of(problem)
    position = list(floor.position)
    states = _over_map(problem, through, _MARGIN_NODES)
    places = states[..., position]
    depths = [
        inner_radius(floor) - floor.clearance(places, 2 * floor.radius + np.ptp(places) / 100)
    ]
    depths += [r.depth(states) for r in problem.forbidden if r.margins.columns <= set(position)]
    _shade(axes, places, np.nan_to_num(np.max(depths, 0)).clip(-1, 1) + 0.5, PALE_RED)
    for grid in floor.grids:
        _draw_cells(axes, grid)
    across, up = (label(problem.state_names[axis]) for axis in position)
    box = _shown(problem)
    axes.set(xlim=box[0], ylim=box[1], xlabel=across, ylabel=up, aspect="equal")


def map_legend() -> list[Any]:
    return [
        Patch(color=WALL, label="blocked"),
        Patch(color=PALE_RED, label="forbidden to the centre"),
    ]


def map_inches(problem: Problem) -> tuple[float, float]:
    sides = np.ptp(_shown(problem), axis=1)
    width, height = np.maximum(sides * min(_LONGEST_SIDE / sides[0], 7 / sides[1]), 2)
    return width, height


def floor_of(problem: Problem) -> Map:
    assert problem.map is not None
    return problem.map


def _shown(problem: Problem) -> Array:
    """The part of the domain that the map covers."""
    floor = floor_of(problem)
    return floor.grids[0].extent.clip(*problem.domain[list(floor.position)].T[..., None])


def _over_map(problem: Problem, through: Array, nodes: int) -> Array:
    """About `nodes` states on a grid of near squares, with all but the position as in `through`."""
    box = _shown(problem)
    spacing = math.sqrt(np.ptp(box, axis=1).prod() / nodes)
    counts = (np.ptp(box, axis=1) / spacing).clip(2, nodes / 2).round().astype(int)
    lines = [np.linspace(low, high, count) for (low, high), count in zip(box, counts, strict=True)]
    states = np.tile(through, (len(lines[0]), len(lines[1]), 1))
    states[..., list(floor_of(problem).position)] = np.stack(np.meshgrid(*lines, indexing="ij"), -1)
    return states


def _fast_state(certificate: Certificate, calm: Array) -> Array | None:
    """The calm state with the one change that makes it move fastest, while it is still proven."""
    problem, position = certificate.problem, list(floor_of(certificate.problem).position)
    changes = [
        np.where(np.arange(len(calm)) == axis, low + share * (high - low), calm)
        for axis, (low, high) in enumerate(problem.domain)
        for share in np.linspace(0.05, 0.95, 19)
        if axis not in position
    ]
    states = np.array([calm, *changes])
    rates = problem.rate(states, problem.input_set.center, problem.disturbances.mean(1))
    speeds = np.linalg.norm(rates[:, position], axis=1)
    speeds[1:][certificate.value(states[1:]) < 0] = 0
    return states[speeds.argmax()] if speeds.max() > 1.01 * speeds[0] else None


def _shade(axes: Axes, places: Array, values: Array, colour: str) -> None:
    """Fill where the values are above a half."""
    if values.max() > 0.5:
        axes.contourf(places[..., 0], places[..., 1], values, levels=[0.5, 2], colors=[colour])


def _draw_cells(axes: Axes, grid: Grid) -> None:
    merged, cells = math.ceil(max(grid.shape) / _MOST_PIXELS), grid.blocked
    for axis in (0, 1):  # a thin wall must not vanish
        cells = np.logical_or.reduceat(cells, np.arange(0, grid.shape[axis], merged), axis)
    (left, bottom), (width, height) = grid.origin, merged * grid.resolution * np.array(cells.shape)
    axes.imshow(
        np.ma.masked_equal(cells.T.astype(np.uint8), 0),
        ListedColormap([WALL]),
        origin="lower",
        extent=(left, left + width, bottom, bottom + height),
        interpolation="nearest",
        zorder=1.5,
    )
