"""A recording, and what the filter would have done in it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.pictures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    label,
    legend_below,
    picture,
)
from uis_cbf_ros.pictures.maps import draw_map

_MOST_INPUTS, _SHADE = 8, "#dddddd"
_STRIP, _PATH = 1.2, 4.5  # inches


class Record(NamedTuple):
    """One row for each step. What a step lacks is NaN."""

    times: Array
    states: Array
    commanded: Array
    filtered: Array
    guaranteed: Array
    changed: Array


def draw_replay(
    problem: Problem, record: Record, position: list[int], headline: str, path: Path
) -> None:
    """Each input over time and, above them, the way of a robot whose `position` is known."""
    inputs = range(min(len(problem.input_names), _MOST_INPUTS))
    has_path = bool(position) and bool(np.isfinite(record.states).any())
    heights = [_PATH] * has_path + [_STRIP] * len(inputs)
    with picture(path, 9, sum(heights) + 1.2) as figure:
        panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        handles = [
            Line2D([], [], color=BLUE, label="recorded, and kept"),
            Line2D([], [], color=ORANGE, label="as the filter would have changed it"),
            Patch(facecolor=_SHADE, edgecolor=GREY, label="not guaranteed"),
        ]
        if has_path:
            _draw_path(panels[0], problem, record, position)
            handles.append(Line2D([], [], color=INK, marker="o", ms=4, ls="", label="start"))
        for index, axes in zip(inputs, panels[int(has_path) :], strict=True):
            _draw_input(axes, record, index)
            axes.set(ylabel=label(problem.input_names[index], 16))
        panels[-1].set(xlabel="time (s)")
        figure.suptitle(f"{label(problem.name)}. {headline}")
        legend_below(figure, handles)


def _draw_path(axes: Axes, problem: Problem, record: Record, position: list[int]) -> None:
    is_known = np.isfinite(record.states).all(1)
    points = record.states[is_known][:, position]
    if problem.map:
        draw_map(axes, problem, record.states[is_known][0])
    colours = np.where(record.guaranteed, np.where(record.changed, ORANGE, BLUE), GREY)[is_known]
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    axes.add_collection(
        LineCollection(segments, colors=list(colours[:-1]), linewidths=2.2, capstyle="round")
    )
    axes.plot(*points[0], "o", color=INK, markersize=4, zorder=4)
    if not problem.map:
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")


def _draw_input(axes: Axes, record: Record, index: int) -> None:
    times, is_lost = record.times, record.guaranteed == 0
    ends_too = is_lost | np.append(False, is_lost[:-1])  # so that one step has a width
    across = axes.get_xaxis_transform()
    axes.fill_between(times, 0, 1, where=list(ends_too), color=_SHADE, lw=0, transform=across)
    filtered = np.where(np.isnan(record.commanded), np.nan, record.filtered)
    axes.plot(times, filtered[:, index], color=ORANGE, lw=1, drawstyle="steps-post")
    axes.plot(times, record.commanded[:, index], color=BLUE, lw=1.3, drawstyle="steps-post")
    axes.margins(x=0.01)
