"""From a name in a YAML file to the file on the disk."""

import os
import unicodedata
from pathlib import Path

from uis_cbf_ros.reading.encoding import plain_text
from uis_cbf_ros.reading.entry import Entry


def named_file(folder: Path, entry: Entry, expected: str) -> Path:
    """Reading YAML makes dashes, quotes and accents plain, so names are compared in that form."""
    path = folder
    for part in Path(os.path.expanduser(entry.text(expected))).parts:
        alike = [name for name in _names_in(path) if _plain(name) == _plain(part)]
        if len(alike) > 1:
            raise entry.error(
                f"{path / alike[0]} and {path / alike[1]} differ only in the form of a dash, quote,"
                " space or accent. Rename one."
            )
        path /= alike[0] if alike else part
    return path


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []


def _plain(name: str) -> str:
    return name if name.isascii() else unicodedata.normalize("NFC", plain_text(name))
