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

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.certificate import Certificate
from uis_cbf_ros.core.problem.regions import Region
from uis_cbf_ros.pictures.arms import draw_cover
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
    state_text,
)
from uis_cbf_ros.pictures.maps import draw_map_set
from uis_cbf_ros.reports.description import Part, affordable, central_state, parts
from uis_cbf_ros.reports.slices import plane

_MEMBER_COLOURS = (INK, "#7b3fb5", ORANGE, "#e7298a", BLUE, "#8c6d31", "#8a9a00", "#00a0b0")
_HALO = "#8fc3e6"  # the union's edge, wide enough to show beneath the members' own
_MEMBER_DASHES = ("-", "--", ":")
_MOST_NAMED = len(_MEMBER_COLOURS) * len(_MEMBER_DASHES)
_MOST_SLICES = 15
_MOST_FACTORS = 20
MARGIN = 0.06  # around the domain, as a share of its width


def draw_set(certificate: Certificate, labels: list[str], path: Path) -> None:
    """Each member, the union and the constraints. `labels` has a text for each member."""
    if certificate.problem.map:
        draw_map_set(certificate, path)
        return
    if bodies := certificate.problem.bodies:
        draw_cover(certificate.problem, bodies, central_state(certificate), path)
        return
    shown = _panels(certificate)
    columns = min(len(shown), 3) if len(shown) <= 10 else 5
    rows, side = math.ceil(len(shown) / columns), 5.2 if len(shown) == 1 else 3.1
    product, through = certificate.members[0].kind == "product", central_state(certificate)
    with picture(path, columns * side + 2.6, rows * side + 0.4) as figure:
        for place, ((part, states), pair) in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place)
            if len(states) == 1:
                _draw_profile(axes, part)
            else:
                nodes = 401 if len(shown) == 1 else 161
                draw_slice(axes, part, pair, through[states], nodes, members=not product)
        title = f"{label(certificate.problem.name)}: the proven safe set"
        title += ", as the product of its factors" if product else ""
        if any(len(part.states) > 2 for part, _ in shown):
            title += f"\nSlices through {state_text(certificate.problem, through)}"
        figure.suptitle(title)
        named = [f"member {n}  {text}" for n, text in enumerate(labels[:_MOST_NAMED], 1)]
        members = [
            Line2D([], [], label=label(name, 38), **_line(i)) for i, name in enumerate(named)
        ]
        _legend_beside(figure, [*set_legend(certificate), *([] if product else members)])


def _panels(certificate: Certificate) -> list[tuple[Part, tuple[int, int]]]:
    """Pairs of states within each part: every part's first pair, then its second, and so on."""
    ranked = []
    for number, part in enumerate(parts(certificate)):
        pairs = sorted(
            itertools.combinations(range(len(part.states)), 2), key=lambda p: p[1] - p[0]
        )
        ranked += [(rank, number, pair, part) for rank, pair in enumerate(pairs or [(0, 0)])]
    most = max(_MOST_SLICES, min(len(parts(certificate)), _MOST_FACTORS))
    kept = sorted(sorted(ranked)[:most], key=lambda each: each[1:3])
    return [(part, pair) for _, _, pair, part in kept]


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
    grid, inside = _grid(states, pair), states.clip(*problem.domain.T)
    _draw_domain(axes, certificate, pair)
    sparse = plane(problem.domain, pair, through, math.isqrt(affordable(certificate, nodes**2)))
    values = [member.value(sparse) for member in certificate.members]
    _fill(axes, _grid(sparse, pair), np.max(values, 0), PALE_BLUE)
    forbidden = _depth(problem.forbidden, inside)
    _fill(axes, grid, forbidden, PALE_RED)
    _trace(axes, grid, forbidden, color=RED, linewidth=0.8)
    colour, width = (_HALO, 4) if members else (BLUE, 1.2)
    _trace(axes, _grid(sparse, pair), np.max(values, 0), color=colour, linewidth=width)
    for index, heights in enumerate(values if members else []):
        _trace(axes, _grid(sparse, pair), heights, **_line(index))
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
    for wall in () if problem.periodic[0] else problem.domain[0]:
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
    wraps = problem.periodic[list(pair)]
    if not wraps[0]:
        axes.vlines(box[0], *box[1], zorder=1.5, **_wall(certificate))
    if not wraps[1]:
        axes.hlines(box[1], *box[0], zorder=1.5, **_wall(certificate))
    across, up = (tuple(box[i]) if wraps[i] else padded(box[i]) for i in (0, 1))
    axes.set(xlim=across, ylim=up, xlabel=names[0], ylabel=names[1])


def _wall(certificate: Certificate) -> dict[str, Any]:
    if certificate.problem.leave_domain:
        return {"color": GREY, "linestyle": "--", "linewidth": 0.8}
    return {"color": RED, "linewidth": 0.8}


def _line(member: int) -> dict[str, Any]:
    turn, colour = divmod(member, len(_MEMBER_COLOURS))
    dashes = _MEMBER_DASHES[turn % len(_MEMBER_DASHES)]
    return {"color": _MEMBER_COLOURS[colour], "linestyle": dashes, "linewidth": 1.0}


def _grid(states: Array, pair: tuple[int, int]) -> tuple[Array, Array]:
    return states[..., pair[0]], states[..., pair[1]]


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
