"""A map's image, as free and blocked cells."""

import io
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.reading.entry import Entry

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's names; PPM covers PGM
_FREE, _DOUBTFUL, _BLOCKED = range(3)  # a doubtful cell is free, but may have been unknown
_UNKNOWN_GREY = 205  # nav2's saver writes it for unknown cells, and its defaults read it as free
_FREE_GREY = 254  # and this for free ones
_HALFWAY_GREY = 230
_PALETTE_DRIFT = 5  # grey levels by which a palette of 5 bits, or another depth, moves it
_STRIP = 2**20  # pixels converted in one go
_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,9})"
_BINARY_HEADER = re.compile(rb"P4%b%b\s|P[56]%b%b%b\s" % ((_NUMBER,) * 5))
_LONGEST_HEADER = 2**16


@dataclass(frozen=True)
class Shading:
    """What the map's YAML file says about grey levels."""

    threshold: float
    negate: bool
    raw: bool

    def verdicts(self, is_lossy: bool) -> Array:
        """For each grey level, whether it is free, doubtful or blocked."""
        grey = np.arange(256)
        if self.raw:
            return np.where(grey / 100 < self.threshold, _FREE, _BLOCKED).astype(np.uint8)
        occupancy = grey / 255 if self.negate else 1 - grey / 255
        lightness = 255 - grey if self.negate else grey
        drift = _HALFWAY_GREY - _UNKNOWN_GREY if is_lossy else _PALETTE_DRIFT
        is_unknown = (abs(lightness - _UNKNOWN_GREY) <= drift) | (grey == _UNKNOWN_GREY)
        is_doubtful = lightness < _FREE_GREY if is_lossy else lightness <= _HALFWAY_GREY
        cases = [is_unknown | (occupancy >= self.threshold), is_doubtful]
        return np.select(cases, [_BLOCKED, _DOUBTFUL], _FREE).astype(np.uint8)


@dataclass(frozen=True)
class Cells:
    shape: tuple[int, int]
    blocked_bits: bytes
    doubtful: int  # how many free cells may have been meant as unknown
    is_lossy: bool


def read_cells(path: Path, entry: Entry, shading: Shading, most_cells: int) -> Cells:
    from PIL import Image

    if not os.path.isfile(path):
        raise entry.error(f"there is no file {path}. Name the image relative to this YAML file.")
    too_large = entry.error(
        f"{path} takes the map over the limit of {size_limits.MAP_CELLS:,} cells in all, or of"
        f" {size_limits.MAP_SIDE:,} along a side. Crop it, or save it with larger cells."
    )
    try:
        with _opened(path) as image:
            if math.prod(image.size) > most_cells or max(image.size) > size_limits.MAP_SIDE:
                raise too_large
        with _opened(_realigned(path, entry)) as image:
            return _cells(image, shading)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except PermissionError:
        raise entry.error(f"{path} may not be read. Check its permissions.") from None
    except Exception:  # each of Pillow's decoders has its own ways to refuse damaged bytes
        cause = f"{path} is cut short, damaged, or not an image"
        raise entry.error(f"{cause}. Save the map again, as PGM or PNG.") from None


def image_size(path: Path) -> tuple[int, int] | None:
    """None for a file that no map could have as its image."""
    try:
        with _opened(path) as image:
            return image.size
    except Exception:  # as in `read_cells`
        return None


@contextmanager
def _opened(source: Path | io.BytesIO) -> Iterator[Any]:
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        with Image.open(source, formats=_FORMATS) as image:
            yield image


def _realigned(path: Path, entry: Entry) -> Path | io.BytesIO:
    """A binary PGM's header ends in one blank. More, as in CRLF, would be read as pixels."""
    with path.open("rb") as file:
        if not (header := _BINARY_HEADER.match(file.read(_LONGEST_HEADER))):
            return path
        file.seek(header.end())
        first, size = file.read(1), _raster_bytes(header)
        surplus = path.stat().st_size - header.end() - size
        has_crlf = header[0].endswith(b"\r") and first == b"\n"
        if not (has_crlf or surplus > 0 and (first.isspace() or first == b"#")):
            return path
        if 0 < surplus <= _LONGEST_HEADER:
            padding, raster = first + file.read(surplus - 1), file.read(size)
            if padding == b"\n" and has_crlf or padding.isspace() and not raster[-1:].isspace():
                return io.BytesIO(header[0] + raster)
    raise entry.error(
        f"the length of {path} does not fit its header, so its cells may be shifted. Was it"
        " copied or edited as text? Save the map again, as PGM or PNG."
    )


def _raster_bytes(header: re.Match[bytes]) -> int:
    width, height, *white = (int(number) for number in header.groups() if number)
    if not white:
        return (width + 7) // 8 * height
    return width * height * (3 if header[0].startswith(b"P6") else 1) * (2 if white[0] > 255 else 1)


def _cells(image: Any, shading: Shading) -> Cells:
    is_lossy = image.format in ("JPEG", "MPO") or "jpeg" in str(image.info.get("compression"))
    (width, height), by_grey = image.size, shading.verdicts(is_lossy)
    step = max(_STRIP // height, 1)
    bits, doubtful = [], 0
    for x in range(0, width, step):
        verdicts = _verdicts(image.crop((x, 0, min(x + step, width), height)), by_grey)
        bits.append(np.packbits((verdicts == _BLOCKED)[::-1].T, axis=1).tobytes())
        doubtful += int(np.count_nonzero(verdicts == _DOUBTFUL))
    return Cells((width, height), b"".join(bits), doubtful, is_lossy)


def _verdicts(strip: Any, by_grey: Array) -> Array:
    """Each pixel gets the worst verdict of the ways in which nav2's releases make it grey."""

    def rounded_either_way(sums: Array, divisor: int) -> Array:
        return np.maximum(by_grey[sums // divisor], by_grey[-(-sums // divisor)])

    if strip.mode == "F":
        raise ValueError("floating-point pixels have no agreed white")
    if strip.mode == "L" and "transparency" not in strip.info:
        return by_grey[np.asarray(strip)]
    if strip.mode.startswith("I"):  # 16 bits of grey, which `convert` would clip
        grey = np.asarray(strip).astype(int)
        verdicts = rounded_either_way(grey.clip(0, 65535), 257)
        return np.where(grey != strip.info.get("transparency"), verdicts, _BLOCKED)
    red, green, blue, alpha = (np.asarray(band, np.int32) for band in strip.convert("RGBA").split())
    by_mean = rounded_either_way(red + green + blue, 3)  # Humble
    by_luma = rounded_either_way(299 * red + 587 * green + 114 * blue, 1000)  # from Jazzy on
    return np.where(alpha == 255, np.maximum(by_mean, by_luma), _BLOCKED)
