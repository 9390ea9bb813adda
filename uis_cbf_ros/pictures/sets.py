"""Pictures of the proven set, its members and the constraints."""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from uis_cbf_ros.barrier.certificate import Certificate
from uis_cbf_ros.barrier.description import central_state
from uis_cbf_ros.barrier.slices import plane
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.regions import Region
from uis_cbf_ros.pictures.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_RED,
    RED,
    label,
    picture,
)

_MEMBER_COLOURS = (INK, "#7b3fb5", ORANGE, "#e7298a", BLUE, "#8c6d31", "#8a9a00", "#00a0b0")
_HALO = "#8fc3e6"  # the union's edge, wide enough to show beneath the members' own
_MEMBER_DASHES = ("-", "--", ":")
_MOST_NAMED = len(_MEMBER_COLOURS) * len(_MEMBER_DASHES)
_MOST_SLICES = 15
MARGIN = 0.06  # around the domain, as a share of its width


def draw_set(certificate: Certificate, labels: list[str], path: Path) -> None:
    """Each member, the union and the constraints. `labels` has a text for each member."""
    through, n = central_state(certificate), certificate.frame.n
    pairs = sorted(itertools.combinations(range(n), 2), key=lambda p: p[1] - p[0])[:_MOST_SLICES]
    columns = 1 if n <= 2 else 3 if n <= 5 else 5
    rows, side = max(1, math.ceil(len(pairs) / columns)), 5.2 if n <= 2 else 3.1
    with picture(path, columns * side + 2.6, rows * side + 0.4) as figure:
        if n == 1:
            _draw_profile(figure.add_subplot(), certificate)
        for place, pair in enumerate(sorted(pairs), 1):
            axes = figure.add_subplot(rows, columns, place)
            draw_slice(axes, certificate, pair, through, nodes=401 if n == 2 else 161, members=True)
        slices = f"\nSlices through {state_text(certificate, through)}" if n > 2 else ""
        figure.suptitle(f"{label(certificate.problem.name)}: the proven safe set{slices}")
        named = enumerate(f"member {n}  {text}" for n, text in enumerate(labels[:_MOST_NAMED], 1))
        members = [Line2D([], [], label=label(name, 38), **_line(index)) for index, name in named]
        _legend_beside(figure, [*set_legend(certificate), *members])


def draw_slice(
    axes: Axes,
    certificate: Certificate,
    pair: tuple[int, int],
    through: Array,
    nodes: int,
    members: bool = False,
) -> None:
    """The union and the constraints in the plane of two states."""
    problem = certificate.problem
    states = plane(problem.domain, pair, through, nodes)
    grid = states[..., pair[0]], states[..., pair[1]]
    inside = states.clip(*problem.domain.T)
    _draw_domain(axes, certificate, pair)
    forbidden = _depth(problem.forbidden, inside)
    _fill(axes, grid, forbidden, PALE_RED)
    _trace(axes, grid, forbidden, color=RED, linewidth=0.8)
    values = [member.value(states) for member in certificate.members]
    _fill(axes, grid, np.max(values, 0), PALE_BLUE)
    colour, width = (_HALO, 4) if members else (BLUE, 1.2)
    _trace(axes, grid, np.max(values, 0), color=colour, linewidth=width)
    for index, heights in enumerate(values if members else []):
        _trace(axes, grid, heights, **_line(index))
    _trace(axes, grid, _depth(problem.initial, inside), color=GREEN, linewidth=1.5)


def set_legend(certificate: Certificate) -> list[Any]:
    problem = certificate.problem
    handles: list[Any] = [Patch(facecolor=PALE_BLUE, edgecolor=BLUE, label="proven set, h ≥ 0")]
    if problem.forbidden or not problem.leave_domain:
        handles.append(Patch(facecolor=PALE_RED, edgecolor=RED, label="forbidden"))
    if problem.leave_domain:
        handles.append(Line2D([], [], color=GREY, linestyle="--", label="domain, may be left"))
    if problem.initial:
        handles.append(Patch(facecolor="none", edgecolor=GREEN, label="initial region"))
    return handles


def state_text(certificate: Certificate, state: Array) -> str:
    named = zip(certificate.problem.state_names, state, strict=True)
    return label(", ".join(f"{label(name, 16)} = {value:.3g}" for name, value in named), 150)


def padded(bounds: Array) -> tuple[float, float]:
    margin = MARGIN * np.ptp(bounds)
    return bounds[0] - margin, bounds[1] + margin


def draw_bands(axes: Axes, certificate: Certificate, upright: bool) -> None:
    """For one state: the set and the constraints as bands, across the x axis if `upright`."""
    problem = certificate.problem
    line = np.linspace(*padded(problem.domain[0]), 1201)
    states = line[:, None]
    initial = _depth(problem.initial, states) >= 0
    shade: Any = axes.fill_between if upright else axes.fill_betweenx
    across = axes.get_xaxis_transform() if upright else axes.get_yaxis_transform()
    for where, style in (
        (problem.violates(states), {"facecolor": PALE_RED}),
        (certificate.value(states) >= 0, {"facecolor": PALE_BLUE}),
        (initial & problem.in_domain(states), {"facecolor": "none", "edgecolor": GREEN}),
    ):
        shade(line, 0, 1, where=where, transform=across, **style)
    for wall in problem.domain[0]:
        (axes.axvline if upright else axes.axhline)(wall, **_wall(certificate))


def _draw_profile(axes: Axes, certificate: Certificate) -> None:
    domain = certificate.problem.domain[0]
    states = np.linspace(domain[0], domain[1], 801)[:, None]
    draw_bands(axes, certificate, upright=True)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(states, certificate.value(states), color=_HALO, linewidth=4)
    for index, member in enumerate(certificate.members):
        axes.plot(states, member.value(states), **_line(index))
    axes.set(xlim=padded(domain), xlabel=label(certificate.problem.state_names[0]), ylabel="h")


def _draw_domain(axes: Axes, certificate: Certificate, pair: tuple[int, int]) -> None:
    problem = certificate.problem
    box, names = problem.domain[list(pair)], [label(problem.state_names[axis]) for axis in pair]
    axes.set_facecolor("white" if problem.leave_domain else PALE_RED)
    corner, (width, height) = (box[0, 0], box[1, 0]), np.ptp(box, axis=1)
    axes.add_patch(Rectangle(corner, width, height, color="white", zorder=0))
    axes.add_patch(Rectangle(corner, width, height, fill=False, zorder=1.5, **_wall(certificate)))
    axes.set(xlim=padded(box[0]), ylim=padded(box[1]), xlabel=names[0], ylabel=names[1])


def _wall(certificate: Certificate) -> dict[str, Any]:
    if certificate.problem.leave_domain:
        return {"color": GREY, "linestyle": "--", "linewidth": 0.8}
    return {"color": RED, "linewidth": 0.8}


def _line(member: int) -> dict[str, Any]:
    turn, colour = divmod(member, len(_MEMBER_COLOURS))
    dashes = _MEMBER_DASHES[turn % len(_MEMBER_DASHES)]
    return {"color": _MEMBER_COLOURS[colour], "linestyle": dashes, "linewidth": 1.0}


def _depth(regions: tuple[Region, ...], states: Array) -> Array:
    depths = [np.full(states.shape[:-1], -1e30), *(region.depth(states) for region in regions)]
    return np.nan_to_num(np.max(depths, 0), nan=-1e30).clip(-1e30, 1e30)


def _fill(axes: Axes, grid: tuple[Array, Array], heights: Array, colour: str) -> None:
    if heights.max() > 0:
        axes.contourf(*grid, heights, levels=[0, 2 * heights.max()], colors=[colour])


def _trace(axes: Axes, grid: tuple[Array, Array], heights: Array, **line: Any) -> None:
    if heights.min() < 0 < heights.max():
        lines: dict[str, Any] = {f"{key}s": [value] for key, value in line.items()}
        axes.contour(*grid, heights, levels=[0], **lines)


def _legend_beside(figure: Figure, handles: list[Any]) -> None:
    share = 2.6 / figure.get_figwidth()
    figure.set_layout_engine("constrained", rect=(0, 0, 1 - share, 1))
    figure.legend(handles=handles, loc="center left", bbox_to_anchor=(1 - share, 0.5))
