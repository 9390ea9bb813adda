"""The look of every picture, and how it gets into its file."""

import hashlib
import io
import math
import warnings
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.reading.archive import check_writable, write_atomically
from uis_cbf_ros.reading.messages import printable, shorten

FORMATS = ("png", "svg", "pdf")
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, GREEN = "#0072b2", "#e69f00", "#d55e00", "#009e73"
PALE_BLUE, PALE_RED, GREY, INK = "#d6e9f5", "#f7dccb", "#8a8a8a", "#1a1a1a"

_PNG_END = b"\0\0\0\0IEND\xaeB`\x82"
_LARGEST_PICTURE = 2**26  # bytes
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # names come from the user's file
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.hashsalt": "uis_cbf_ros",
}


def check_picture(path: Path) -> None:
    """Fail now if the picture could not be saved later."""
    if path.suffix.lower()[1:] not in FORMATS:
        endings = ", ".join(f".{ending}" for ending in FORMATS)
        raise InputError(f"{path}: a picture's name must end in one of {endings}.")
    check_writable(path)


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure, sized in inches, that is saved atomically once it is drawn."""
    check_picture(path)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Such as a name in a script that the font lacks: the picture is still of use.
        warnings.simplefilter("ignore")
        figure = Figure((width, height), layout="constrained")
        yield figure
        content = io.BytesIO()
        # A tight box grows the picture around a legend that would stick out.
        figure.savefig(content, format=path.suffix.lower()[1:], dpi=130, bbox_inches="tight")
    is_png = path.suffix.lower() == ".png"
    write_atomically(path, _marked(content.getvalue()) if is_png else content.getvalue())


def is_own_picture(path: Path) -> bool:
    """Whether `picture` wrote this PNG, and nobody has changed it since."""
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_PICTURE:
            return False
        content = path.read_bytes()
    except OSError:
        return False
    return content == _marked(content[: -len(_marked(_PNG_END))] + _PNG_END)


def _marked(png: bytes) -> bytes:
    """With a last chunk of text that holds a digest of all before it."""
    body = png.removesuffix(_PNG_END)
    text = b"Comment\0uis-cbf " + hashlib.sha256(body).hexdigest().encode()
    chunk = b"tEXt" + text
    length, check = (number.to_bytes(4, "big") for number in (len(text), zlib.crc32(chunk)))
    return body + length + chunk + check + _PNG_END


def label(text: str, length: int = 40) -> str:
    return shorten(printable(text), length)


def state_text(problem: Problem, state: Array, without: Collection[int] = ()) -> str:
    named = [
        each
        for i, each in enumerate(zip(problem.state_names, state, strict=True))
        if i not in without
    ]
    return label(", ".join(f"{label(name, 16)} = {value:.3g}" for name, value in named), 150)


def legend_below(figure: Figure, handles: list[Any], widest: int = 7) -> None:
    rows = math.ceil(len(handles) / widest)
    share = (0.15 + 0.2 * rows) / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    columns = math.ceil(len(handles) / rows)
    figure.legend(handles=handles, loc="lower center", ncol=columns, columnspacing=1.4)
