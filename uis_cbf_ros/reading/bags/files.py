"""Which files make up a recording."""

import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import yaml

from uis_cbf_ros.core.errors import InputError

_NAME = re.compile(r"(?P<series>.*?)(_(?P<part>\d+))?\.(mcap|db3|bag)(\.zstd|\.active)?")
_KINDS = "a rosbag2 folder, or a .mcap, .db3 or ROS 1 .bag file"


def storage_files(path: Path) -> list[Path]:
    """The file itself, or the parts of the recording in a folder, first to last."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name {_KINDS}.")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if not _NAME.fullmatch(path.name):
            raise InputError(f"{path} is not a recording. Name {_KINDS}.")
        return [path]
    parts, series = {}, set()
    # Where a part is there both plain and compressed, the plain one is taken.
    for file in sorted(path.iterdir(), reverse=True):
        if file.is_file() and (name := _NAME.fullmatch(file.name)):
            parts[int(name["part"] or 0)] = file
            series.add(name["series"])
    if not parts:
        raise InputError(f"{path} holds no .mcap, .db3 or .bag file. Name {_KINDS}.")
    if len(series) > 1:
        raise InputError(
            f"{path} holds several recordings ({', '.join(sorted(series))}). Name one of the files."
        )
    return [parts[number] for number in sorted(parts)]


def missing_parts(folder: Path, found: list[Path]) -> list[str]:
    """The files that metadata.yaml lists and that are gone. A crash leaves no metadata at all."""
    try:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text(encoding="utf-8"))
        listed = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        names = [Path(name).name for name in listed]
    except (OSError, ValueError, TypeError, KeyError, yaml.YAMLError):
        return []
    present = {file.name.removesuffix(".zstd") for file in found}
    return [name for name in names if name.removesuffix(".zstd") not in present]


def unpacked(file: Path, scratch: Path) -> Path:
    """A file that rosbag2 compressed as a whole is read from a plain copy."""
    if file.suffix != ".zstd":
        return file
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    copy = scratch / file.stem
    # Damage leaves the copy cut off, and that is read as far as it goes.
    with zstd.open(file) as packed, copy.open("wb") as plain, suppress(EOFError, zstd.ZstdError):
        shutil.copyfileobj(packed, plain, 1 << 16)
    return copy
