"""A recording's commands and responses, within the bounds of the figures taken from it."""

from collections.abc import Sequence
from pathlib import Path

from uis_cbf_ros.fitting.drives import Curves
from uis_cbf_ros.pictures.canvas import BLUE, ORANGE, PALE_BLUE, label, legend_below, picture

_CLOSE_UP = 0.5  # s before and after a stop


def draw_fit(curves: Sequence[Curves], title: str, path: Path) -> None:
    """A row for each axis: the whole recording, and its hardest stop."""
    with picture(path, 12, 0.8 + 1.9 * len(curves)) as figure:
        rows = figure.subplots(len(curves), 2, squeeze=False, width_ratios=[3, 1])
        for (whole, close), own in zip(rows, curves, strict=True):
            for axes in (whole, close):
                times, bounds = own.bounds
                handles = [
                    *axes.step(*own.commands, where="post", color=ORANGE, label="command"),
                    *axes.plot(*own.response, color=BLUE, linewidth=1, label="response"),
                    axes.fill_between(times, *bounds.T, color=PALE_BLUE, label="the figures allow"),
                ]
            whole.set_ylabel(label(own.label))
            start, end = own.hardest_stop
            close.set_xlim(start - _CLOSE_UP, end + _CLOSE_UP)
            close.lines[1].set_marker(".")
        rows[0, 0].set_title(label(title, 110))
        rows[0, 1].set_title("The hardest stop")
        for axes in rows[-1]:
            axes.set_xlabel("seconds")
        legend_below(figure, handles)
