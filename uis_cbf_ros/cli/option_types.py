"""Turns the text of an option into its value, or says what is wrong with it."""

import argparse
import math
import os
from contextlib import suppress
from pathlib import Path

from uis_cbf_ros.reading.messages import quote

_MOST_JOBS = 1024
_LEAST_FIGURE = 1e-9


def file_name(text: str) -> Path:
    if not text or "\0" in text or text.endswith(os.sep):
        raise argparse.ArgumentTypeError(f"{quote(text)} is not the name of a file")
    return Path(os.path.expanduser(text))


def folder(text: str) -> Path:
    return file_name(text.rstrip(os.sep))


def positive(text: str) -> float:
    return _figure(text, _LEAST_FIGURE, "a positive number")


def size(text: str) -> float:
    return _figure(text, 0, "0 or a positive number")


def _figure(text: str, least: float, what: str) -> float:
    with suppress(ValueError):
        if least <= float(text) <= 1 / _LEAST_FIGURE:
            return float(text)
    raise argparse.ArgumentTypeError(f"{quote(text)} is not {what} without a unit, like 0.5")


def seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quote(text)} is not a positive number of seconds, like 2.5")


def jobs(text: str) -> int:
    return _whole(text, 1, _MOST_JOBS)


def seed(text: str) -> int:
    return _whole(text, 0, 2**31 - 1)


def _whole(text: str, least: int, most: int) -> int:
    if text.isdecimal() and len(text) < 20 and least <= int(text) <= most:
        return int(text)
    raise argparse.ArgumentTypeError(f"{quote(text)} is not a whole number from {least} to {most}")
