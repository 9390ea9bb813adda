"""A map as nav2 saves it: a YAML file, and the image that it names."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from uis_cbf_ros.model import limits
from uis_cbf_ros.model.arrays import Array
from uis_cbf_ros.model.maps import Grid
from uis_cbf_ros.model.reading.document import read_document
from uis_cbf_ros.model.reading.encoding import plain_text, read_text
from uis_cbf_ros.model.reading.entry import DECIMAL_COMMA, Entry
from uis_cbf_ros.model.reading.messages import mistake, quote

_NEEDED = ("image", "resolution", "origin", "free_thresh", "occupied_thresh")
_MODES = ("trinary", "scale", "raw")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's names; PPM covers PGM
_IMAGE_SUFFIXES = (".pgm", ".ppm", ".pbm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_UNKNOWN_GREY = 205  # nav2's saver writes it for unknown cells, and its defaults read it as free
_STRIP = 2**20  # pixels converted in one go


def read_grid(path: Path, most_cells: int = limits.MAP_CELLS) -> Grid:
    """Every cell that is not surely free is blocked."""
    fields = _fields(path)
    resolution = _number(fields["resolution"], limits.FINEST_CELL, 1 / limits.FINEST_CELL)
    origin, is_free = _origin(fields["origin"]), _free_greys(fields)
    image = path.parent / os.path.expanduser(fields["image"].text("the image's file name"))
    shape, bits = _read_image(image, fields["image"], is_free, most_cells)
    return Grid(origin, resolution, shape, bits)


def _fields(path: Path) -> dict[str, Entry]:
    if path.suffix.casefold() in _IMAGE_SUFFIXES:
        raise mistake(str(path), None, "is an image. Give the map's YAML file, which names it.")
    if not os.path.isfile(path):
        raise mistake(str(path), None, "there is no such file. Give the path of a map's YAML file.")
    document = read_document(plain_text(read_text(path, "map")), str(path))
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
    x, y, yaw = (_number(item, -limits.MAP_ORIGIN, limits.MAP_ORIGIN) for item in items)
    if yaw:
        raise entry.error(
            f"the map is rotated by {yaw:g} rad, which nav2 ignores and other tools obey."
            " Set the yaw to 0 if the robot is localized well with nav2, or save the map unrotated."
        )
    return x, y


def _free_greys(fields: dict[str, Entry]) -> Array:
    """Which grey levels are free, in steps of a third, since a colour counts as its mean."""
    free, occupied = (_number(fields[key], 0, 1) for key in ("free_thresh", "occupied_thresh"))
    mode = fields["mode"].choice(_MODES, "mode") if "mode" in fields else "trinary"
    negate = "negate" in fields and fields["negate"].flag()
    grey = np.arange(3 * 255 + 1) / 3
    occupancy = grey / 100 if mode == "raw" else grey / 255 if negate else 1 - grey / 255
    return (occupancy < min(free, occupied)) & (grey != _UNKNOWN_GREY)


def _read_image(
    path: Path, entry: Entry, is_free: Array, most_cells: int
) -> tuple[tuple[int, int], bytes]:
    from PIL import Image

    if not os.path.isfile(path):
        raise entry.error(f"there is no file {path}. Name the image relative to this YAML file.")
    too_large = entry.error(
        f"{path} takes the map over the limit of {limits.MAP_CELLS:,} cells in all, or of"
        f" {limits.MAP_SIDE:,} along a side. Crop it, or save it with larger cells."
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if math.prod(image.size) <= most_cells and max(image.size) <= limits.MAP_SIDE:
                    return image.size, _blocked_bits(image, is_free)
    except Image.DecompressionBombError:
        raise too_large from None
    except PermissionError:
        raise entry.error(f"{path} may not be read. Check its permissions.") from None
    except Exception:  # each of Pillow's decoders has its own ways to refuse damaged bytes
        cause = f"{path} is cut short, damaged, or not an image"
        raise entry.error(f"{cause}. Save the map again, as PGM or PNG.") from None
    raise too_large


def _blocked_bits(image: Any, is_free: Array) -> bytes:
    width, height = image.size
    step = max(_STRIP // height, 1)
    strips = (image.crop((x, 0, min(x + step, width), height)) for x in range(0, width, step))
    return b"".join(np.packbits(~_free(s, is_free)[::-1].T, axis=1).tobytes() for s in strips)


def _free(strip: Any, is_free: Array) -> Array:
    if strip.mode == "F":
        raise ValueError("floating-point pixels have no agreed white")
    if strip.mode.startswith("I"):  # 16 bits of grey, which `convert` would clip
        grey = np.asarray(strip).astype(int)
        thirds = grey.clip(0, 65535) * 3 / 257
        below, above = np.floor(thirds).astype(int), np.ceil(thirds).astype(int)
        return is_free[below] & is_free[above] & (grey != strip.info.get("transparency"))
    pixels = np.asarray(strip.convert("RGBA"))
    thirds = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    return is_free[thirds] & (pixels[..., 3] == 255)
