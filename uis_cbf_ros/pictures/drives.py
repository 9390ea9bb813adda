"""A robot's path on its map, coloured by what the filter did."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.maps import Map
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.pictures.canvas import BLUE, INK, ORANGE, RED, label, legend_below, picture
from uis_cbf_ros.pictures.maps import draw_map, floor_of, map_inches, map_legend
from uis_cbf_ros.simulation.run import Run

_DEEDS = {"command passed": BLUE, "trimmed": ORANGE, "overruled": "#c2187a"}
_CHANGES = (1e-6, 0.25)  # between the deeds, as shares of an input's range
_STRIP = 1.5  # inches


def draw_drives(problem: Problem, unfiltered: Run, filtered: Run, path: Path) -> None:
    """Both paths on the map, and below it the gap between the robot and the nearest wall."""
    width, height = map_inches(problem)
    with picture(path, max(width, 8), height + _STRIP + 1) as figure:
        top, strip = figure.subplots(2, height_ratios=[height, _STRIP])
        draw_map(top, problem, filtered.states[0])
        _draw_paths(top, problem, unfiltered, filtered)
        _draw_gaps(strip, problem, unfiltered, filtered)
        figure.suptitle(f"{label(problem.name)}: a hostile driver, with and without the filter")
        handles = [Line2D([], [], color=c, linewidth=2.2, label=name) for name, c in _DEEDS.items()]
        handles.append(Line2D([], [], color=RED, linestyle="--", label="without the filter"))
        handles.append(Line2D([], [], color=INK, marker="o", markersize=4, ls="", label="start"))
        if any(run.first_violation(problem) is not None for run in (unfiltered, filtered)):
            handles.append(Line2D([], [], color=RED, marker="X", ls="", label="constraint broken"))
        legend_below(figure, handles + map_legend(), widest=4)


def _draw_paths(axes: Axes, problem: Problem, unfiltered: Run, filtered: Run) -> None:
    floor = floor_of(problem)
    position = list(floor.position)
    _draw_deeds(axes, problem, filtered, filtered.states[:, position])
    axes.plot(*unfiltered.states[:, position].T, color=RED, linestyle="--", linewidth=1.3, zorder=3)
    axes.plot(*filtered.states[0, position], "o", color=INK, markersize=4, zorder=4)
    for run, colour in (unfiltered, RED), (filtered, INK):
        x, y = run.states[-1, position]
        body: Circle | Polygon = Circle((x, y), floor.radius)
        if floor.footprint:
            body = Polygon(floor.footprint.placed(*run.states[-1, list(floor.states)]).vertices)
        body.set(fill=False, color=colour, linewidth=0.8, zorder=3)
        axes.add_patch(body)
        if run.first_violation(problem) is not None:
            axes.plot(x, y, "X", color=RED, markersize=9, zorder=4)


def _draw_gaps(axes: Axes, problem: Problem, unfiltered: Run, filtered: Run) -> None:
    without, within = (_wall_gaps(floor_of(problem), run.states) for run in (unfiltered, filtered))
    axes.axhline(0, color=RED, linewidth=0.8)
    _draw_deeds(axes, problem, filtered, np.column_stack([filtered.times, within]))
    axes.plot(unfiltered.times, without, color=RED, linestyle="--", linewidth=1.3)
    axes.set(xlabel="time (s)", ylabel="gap to a wall")
    axes.margins(x=0.01)


def _draw_deeds(axes: Axes, problem: Problem, run: Run, points: Array) -> None:
    changes = abs(run.commands - run.nominals) / np.ptp(problem.input_set.bounds, axis=1)
    colours = np.array([*_DEEDS.values()])[np.searchsorted(_CHANGES, changes.max(1))]
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    lines = LineCollection(segments, colors=list(colours[:-1]), linewidths=2.2, capstyle="round")
    axes.add_collection(lines)


def _wall_gaps(site: Map, states: Array) -> Array:
    """(N, n) -> (N,): from the body to a blocked cell. A footprint counts with its overhang."""
    places = states[:, list(site.position)]
    if site.footprint is None:
        return site.clearance(places) - site.radius
    discs = site.footprint.discs
    arms = np.exp(1j * states[:, site.heading, None]) * (discs[:, :2] @ [1, 1j])
    centres = places[:, None] + np.stack([arms.real, arms.imag], -1)
    return (site.clearance(centres) - discs[:, 2]).min(1)
