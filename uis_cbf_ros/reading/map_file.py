"""A map as nav2 saves it: a YAML file, and the image that it names."""

import math
import os
from collections.abc import Callable
from pathlib import Path

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.maps import Grid
from uis_cbf_ros.reading.document import read_document
from uis_cbf_ros.reading.encoding import plain_text, read_text
from uis_cbf_ros.reading.entry import DECIMAL_COMMA, Entry
from uis_cbf_ros.reading.file_names import named_file
from uis_cbf_ros.reading.map_image import Shading, read_cells
from uis_cbf_ros.reading.messages import mistake, printable, quote

_NEEDED = ("image", "resolution", "origin", "free_thresh", "occupied_thresh")
_MODES = ("trinary", "scale", "raw")
_IMAGE_SUFFIXES = (".pgm", ".ppm", ".pbm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_ROUNDED_YAW = 1e-6  # rad, or a millimetre in a kilometre; savers get the yaw from a quaternion


def read_grid(
    path: Path, most_cells: int = size_limits.MAP_CELLS, warn: Callable[[str], None] | None = None
) -> Grid:
    """Every cell that is not surely free is blocked. `warn` hears of free cells that look grey."""
    if path.suffix.casefold() in _IMAGE_SUFFIXES:
        raise mistake(str(path), None, "is an image. Give the map's YAML file, which names it.")
    fields = _fields(path)
    resolution = _number(fields["resolution"], size_limits.FINEST_CELL, 1 / size_limits.FINEST_CELL)
    origin, shading = _origin(fields["origin"]), _shading(fields)
    image = named_file(path.parent, fields["image"], "the image's file name")
    cells = read_cells(image, fields["image"], shading, most_cells)
    if warn and cells.doubtful:
        remedy = "If they are unknown or occupied, set it to 0.09."
        if cells.is_lossy:
            remedy = "A JPEG's noise can make unknown cells look so. Use the map's PGM or PNG."
        cause = f"{cells.doubtful:,} grey cells count as free, by free_thresh"
        warn(printable(f"{path}: {cause}. {remedy}"))
    return Grid(origin, resolution, cells.shape, cells.blocked_bits)


def is_map_file(path: Path) -> bool:
    try:
        return bool(_fields(path))
    except InputError:
        return False


def _fields(path: Path) -> dict[str, Entry]:
    if not os.path.isfile(path):
        raise mistake(str(path), None, "there is no such file. Give the path of a map's YAML file.")
    text = read_text(path, "map")
    try:
        document = read_document(plain_text(text), str(path))
    except InputError:  # curly quotes may belong to the image's name
        document = read_document(text, str(path))
    fields = document.mapping(lambda key: key.text("a key").casefold())
    for key in _NEEDED:
        if key not in fields:
            remedy = f"A map as nav2 saves it has {', '.join(_NEEDED)}."
            raise mistake(str(path), None, f"the key '{key}' is missing. {remedy}")
    return fields


def _number(entry: Entry, least: float, most: float) -> float:
    text = entry.text("a number")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        remedy = f"Use a number from {least:g} to {most:g}. {DECIMAL_COMMA * (',' in text)}"
        raise entry.error(f"{quote(text)} does not fit. {remedy.strip()}")
    return value


def _origin(entry: Entry) -> tuple[float, float]:
    items = entry.items("[x, y, yaw]")
    if len(items) != 3:
        hint = f" {DECIMAL_COMMA}" if len(items) > 3 else ""
        raise entry.error(f"found {len(items)} values. Write [x, y, yaw].{hint}")
    if (items[2].scalar or "").casefold().lstrip("+-.").startswith("nan"):
        raise entry.error("the yaw is not a number, as some map savers leave it. Set it to 0.")
    x, y, yaw = (_number(item, -size_limits.MAP_ORIGIN, size_limits.MAP_ORIGIN) for item in items)
    if abs(yaw) > _ROUNDED_YAW:
        raise entry.error(
            f"the map is rotated by {yaw:g} rad, which nav2 ignores and other tools obey."
            " Set the yaw to 0 if the robot is localized well with nav2, or save the map unrotated."
        )
    return x, y


def _shading(fields: dict[str, Entry]) -> Shading:
    threshold = min(_number(fields[key], 0, 1) for key in ("free_thresh", "occupied_thresh"))
    mode = fields["mode"].choice(_MODES, "mode") if "mode" in fields else "trinary"
    return Shading(threshold, "negate" in fields and fields["negate"].flag(), mode == "raw")
