"""Pictures of an arm's cover, its scene and its nearest pair."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.problem.bodies import Bodies
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.pictures.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    label,
    legend_below,
    picture,
)
from uis_cbf_ros.reading.triangles import clipped
from uis_cbf_ros.reports.bodies import Scenery
from uis_cbf_ros.simulation.run import Run

_VIEWS = ("", 22, -55), ("from the side", 0, -90), ("from above", 90, -90)
_LIGHT = np.array([0.3, -0.5, 0.8])
_MOST_SAMPLES = 600


def draw_cover(problem: Problem, bodies: Bodies, state: Array, path: Path) -> None:
    scenery, positions = Scenery(bodies, len(problem.input_names)), state[problem.joint_positions]
    with picture(path, 13, 5.2) as figure:
        for place, (name, elevation, azimuth) in enumerate(_VIEWS, 1):
            axes: Any = figure.add_subplot(1, 3, place, projection="3d", proj_type="ortho")
            nearest = _draw_pose(axes, scenery, positions)
            axes.view_init(elevation, azimuth)
            axes.set_title(name or nearest)
            if name:
                (axes.zaxis if elevation else axes.yaxis).set(ticks=[], label_text="")
        figure.suptitle(f"{label(problem.name)}: the hulls that cover the links, and the scene")
        legend_below(figure, _legend(scenery))


def draw_arm_runs(
    problem: Problem, bodies: Bodies, unfiltered: Run, filtered: Run, path: Path
) -> None:
    scenery = Scenery(bodies, len(problem.input_names))
    tracks = (unfiltered, RED, "without the filter"), (filtered, INK, "with the filter")
    with picture(path, 13, 4.8) as figure:
        timeline = figure.add_subplot(1, 3, 3)
        for place, (run, colour, name) in enumerate(tracks, 1):
            rows = np.unique(np.linspace(0, len(run.times) - 1, _MOST_SAMPLES).astype(int))
            poses = run.states[rows][:, problem.joint_positions]
            gaps = np.array([scenery.nearest(pose).gap for pose in poses])
            timeline.plot(run.times[rows], 1000 * gaps, color=colour, label=name)
            axes: Any = figure.add_subplot(1, 3, place, projection="3d", proj_type="ortho")
            axes.set_title(f"{name}\n{_draw_pose(axes, scenery, poses[gaps.argmin()])}")
        timeline.axhline(0, color=GREY, linewidth=0.8)
        timeline.set(xlabel="time (s)", ylabel="gap of the nearest pair (mm)")
        figure.suptitle(f"{label(problem.name)}: hostile commands, and the nearest that they came")
        legend_below(figure, [*_legend(scenery), *timeline.get_legend_handles_labels()[0]])


def _draw_pose(axes: Any, scenery: Scenery, positions: Array) -> str:
    """Returns the nearest pair, in words."""
    bodies, nearest = scenery.bodies, scenery.nearest(positions)
    placed = [
        surface @ pose[:, :3].T + pose[:, 3]
        for surface, pose in zip(scenery.surfaces, scenery.poses(positions), strict=True)
    ]
    moves = bodies.parts[:, 0] > 0
    parts = [scenery.workspace, *(placed[k] for k in np.flatnonzero(moves))]
    arm = np.vstack([[0, 0, 0], *(part.reshape(-1, 3) for part in parts)])
    middle, half = (arm.min(0) + arm.max(0)) / 2, 0.75 * np.ptp(arm, axis=0).max()
    for axis, sign in itertools.product(range(3), (-1, 1)):
        placed = [clipped(t, half + sign * (t[:, :, axis] - middle[axis])) for t in placed]
    axes.computed_zorder = False
    for is_moving, usual, alpha in (False, GREY, 0.25), (True, BLUE, 1.0):
        shown = [k for k in np.flatnonzero(moves == is_moving) if len(placed[k])]
        if not shown:
            continue
        faces = np.vstack([placed[k] for k in shown])
        tints = [to_rgb(ORANGE if k in nearest.bodies else usual) for k in shown]
        colours = np.repeat(tints, [len(placed[k]) for k in shown], 0) * _shade(faces)[:, None]
        axes.add_collection3d(
            Poly3DCollection(faces, facecolors=colours, alpha=alpha, linewidths=0)
        )
    if len(scenery.workspace):
        axes.add_collection3d(Line3DCollection(scenery.workspace, colors=GREEN, linewidths=1))
    axes.plot(*nearest.ends.T, color=RED, marker="o", markersize=3, zorder=10)
    for name, centre in zip("xyz", middle, strict=True):
        axes.set(**{f"{name}lim": (centre - half, centre + half), f"{name}label": f"{name} (m)"})
    axes.set_box_aspect((1, 1, 1), zoom=0.92)
    axes.locator_params(nbins=4)
    axes.grid(False)
    a, b = (label(bodies.names[k], 24) for k in nearest.bodies)
    return f"{b} and {a}: {1000 * nearest.gap:.1f} mm"


def _shade(faces: Array) -> Array:
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    return 0.72 + 0.28 * normals @ _LIGHT / (np.linalg.norm(normals, axis=1) + 1e-30)


def _legend(scenery: Scenery) -> list[Any]:
    return [
        Patch(color=BLUE, label="moving links"),
        Patch(color=GREY, alpha=0.4, label="base and obstacles"),
        Patch(color=ORANGE, label="nearest pair"),
        *[Line2D([], [], color=GREEN, label="workspace")] * bool(len(scenery.workspace)),
    ]
