"""Pictures of runs: their paths through the set, their commands and h over time."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D

from uis_cbf_ros.core.arrays import Array, half_widths
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.pictures.arms import draw_arm_runs
from uis_cbf_ros.pictures.canvas import BLUE, GREY, INK, ORANGE, RED, label, legend_below, picture
from uis_cbf_ros.pictures.drives import draw_drives
from uis_cbf_ros.pictures.sets import draw_bands, draw_slice, padded, set_legend
from uis_cbf_ros.reports.description import affordable, central_state, parts
from uis_cbf_ros.simulation.run import Run

_MOST_PLANES = 4
_MOST_VALUES = 2**14


class _Track(NamedTuple):
    run: Run
    colour: str
    name: str


def draw_runs(
    certificate: Certificate, unfiltered: Run, filtered: Run, path: str | os.PathLike[str]
) -> None:
    """The same commander without and with the filter."""
    problem = certificate.problem
    if problem.map:
        unfiltered, filtered = (_while_claimed(problem, run) for run in (unfiltered, filtered))
        draw_drives(problem, unfiltered, filtered, Path(path))
        return
    if problem.bodies:
        draw_arm_runs(
            problem, problem.bodies, _while_claimed(problem, unfiltered), filtered, Path(path)
        )
        return
    tracks = [_Track(filtered, INK, "with the filter"), _Track(unfiltered, RED, "without it")]
    _draw(certificate, tracks, "hostile commands, with and without the filter", Path(path))


def draw_free_runs(certificate: Certificate, runs: Sequence[Run], path: Path) -> None:
    """Runs of a plant that has no input."""
    tracks = [_Track(run, INK, "path") for run in runs]
    _draw(certificate, tracks, "paths from the boundary of the proven set", path)


def _draw(certificate: Certificate, tracks: list[_Track], title: str, path: Path) -> None:
    problem, m = certificate.problem, certificate.frame.m
    tracks = [track._replace(run=_while_claimed(problem, track.run)) for track in tracks]
    width = 10.5 if certificate.frame.n <= 4 else 13
    with picture(path, width, max(5.0, min(1.3 * (m + 1) + 1, 0.6 * m + 4.5))) as figure:
        sides = figure.add_gridspec(1, 2, width_ratios=[width - 6, 6])
        _draw_paths(figure, sides[0], certificate, tracks)
        rows = sides[1].subgridspec(m + 1, 1)
        barrier = figure.add_subplot(rows[m])
        _draw_barrier(barrier, certificate, tracks)
        for axis in range(m):
            _draw_commands(figure.add_subplot(rows[axis], sharex=barrier), problem, tracks[0], axis)
        figure.suptitle(f"{label(problem.name)}: {title}")
        legend_below(figure, [*set_legend(certificate), *_track_legend(problem, tracks)])


def _while_claimed(problem: Problem, run: Run) -> Run:
    """What follows a broken constraint, or an exit from the domain, would only be clutter."""
    ends = [run.first_violation(problem), run.first_exit(problem), math.inf]
    return run.until(min(end for end in ends if end is not None))


def _draw_paths(
    figure: Figure, place: SubplotSpec, certificate: Certificate, tracks: list[_Track]
) -> None:
    problem, through = certificate.problem, central_state(certificate)
    planes = [
        (part, first)
        for part in parts(certificate)
        for first in sorted({min(i, len(part.states) - 2) for i in range(0, len(part.states), 2)})
    ][:_MOST_PLANES]
    grid = place.subgridspec(min(len(planes), 2), math.ceil(len(planes) / 2))
    for index, ((part, states), first) in enumerate(planes):
        axes = figure.add_subplot(grid[index])
        if len(states) == 1:
            draw_bands(axes, part, upright=False)
            axes.set(xlabel="time (s)", ylabel=label(part.problem.state_names[0]))
            axes.set_ylim(padded(part.problem.domain[0]))
        else:
            nodes = 301 if len(planes) == 1 else 161
            draw_slice(axes, part, (first, first + 1), through[states], nodes)
        for track in tracks:
            rows = _wrapped(problem, track.run)
            pair = [-1, *states] if len(states) == 1 else states[first : first + 2]
            _draw_track(axes, problem, track, *rows[:, pair].T)
        if len(states) > 2 and not index:
            axes.set_title("Projected paths, on slices of the set", fontsize=9, color=GREY)


def _wrapped(problem: Problem, run: Run) -> Array:
    """Rows of the state and the time, with a gap wherever a periodic state wraps."""
    states = problem.wrap(run.states)
    jumps = problem.periodic & (abs(np.diff(states, axis=0)) > half_widths(problem.domain))
    rows = np.column_stack([states, run.times])
    return np.insert(rows, np.flatnonzero(jumps.any(1)) + 1, np.nan, axis=0)


def _draw_track(axes: Axes, problem: Problem, track: _Track, across: Any, up: Any) -> None:
    broken = track.run.first_violation(problem) is not None
    dashes = "--" if track.colour == RED else "-"
    axes.plot(across, up, color=track.colour, linewidth=1.3, linestyle=dashes)
    axes.plot(across[:1], up[:1], "o", color=INK, markersize=4, zorder=3)
    if broken:
        axes.plot(across[-1:], up[-1:], "X", color=RED, markersize=9, zorder=3)


def _draw_barrier(axes: Axes, certificate: Certificate, tracks: list[_Track]) -> None:
    axes.axhline(0, color=BLUE, linewidth=1)
    for track in tracks:
        last = len(track.run.times) - 1
        rows = np.r_[0 : last : 1 + last // affordable(certificate, _MOST_VALUES), last]
        states = track.run.states[rows]
        values = certificate.value(states)
        if certificate.problem.leave_domain:  # h is negative out there, but nothing is wrong
            values[~certificate.problem.in_domain(states)] = np.nan
        _draw_track(axes, certificate.problem, track, track.run.times[rows], values)
    axes.set(xlabel="time (s)", ylabel="barrier h")
    axes.margins(x=0.01, y=0.08)


def _draw_commands(axes: Axes, problem: Problem, track: _Track, axis: int) -> None:
    run = track.run
    axes.step(run.times, run.nominals[:, axis], where="post", color=ORANGE, linewidth=3, alpha=0.8)
    axes.step(run.times, run.commands[:, axis], where="post", color=track.colour, linewidth=0.9)
    axes.set(
        ylabel=label(problem.input_names[axis], 16), ylim=padded(problem.input_set.bounds[axis])
    )
    axes.tick_params(labelbottom=False)


def _track_legend(problem: Problem, tracks: list[_Track]) -> list[Line2D]:
    handles = [
        Line2D([], [], color=colour, linestyle="--" if colour == RED else "-", label=name)
        for name, colour in {track.name: track.colour for track in tracks}.items()
    ]
    if problem.input_names:
        handles.append(Line2D([], [], color=ORANGE, linewidth=3, label="nominal command"))
    handles.append(Line2D([], [], color=INK, marker="o", markersize=4, ls="", label="start"))
    if any(track.run.first_violation(problem) is not None for track in tracks):
        handles.append(Line2D([], [], color=RED, marker="X", ls="", label="constraint broken"))
    return handles
