"""Where a command's picture goes, so that it replaces nothing of the user's."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

from uis_cbf_ros.cli.terminal import complain
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.pictures.canvas import check_picture, is_own_picture
from uis_cbf_ros.reading.source_files import refuse_to_replace_source


def picture_name(
    given: Path | None, default_stem: str, source: str | Path, problem: Callable[[], Problem]
) -> Path:
    """`source` is the file that the command reads. Its `problem` is loaded only if needed."""
    path = given or Path(f"{default_stem}.png")
    if os.path.isfile(path) and os.path.exists(source) and os.path.samefile(path, source):
        raise InputError(f"{path}: this is the command's own input. Give another name after -o.")
    if not given and not _is_available(path):
        others = (Path(f"{default_stem}_{number}.png") for number in itertools.count(2))
        taken, path = path, next(filter(_is_available, others))
        complain(f"{taken} is not as uis-cbf wrote it, so it is kept. The picture goes to {path}.")
    if os.path.isfile(path):
        refuse_to_replace_source(path, problem())
    check_picture(path)
    return path


def _is_available(path: Path) -> bool:
    return not os.path.lexists(path) or is_own_picture(path)
