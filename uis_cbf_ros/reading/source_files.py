"""Keeps a command from writing over the files that its problem was read from.

They are known by their content. A certificate does not say where they lie, and content is the
same under every link and in a folder that has moved.
"""

import os
from contextlib import suppress
from pathlib import Path

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.reading.encoding import read_text
from uis_cbf_ros.reading.map_file import is_map_file
from uis_cbf_ros.reading.map_image import image_size
from uis_cbf_ros.reading.messages import mistake
from uis_cbf_ros.reading.problem import Problem as ProblemFile


def refuse_to_replace_source(output: Path, problem: Problem) -> None:
    if os.path.isfile(output) and (cause := _resemblance(output, problem)):
        raise mistake(str(output), None, f"{cause}. Give another name to write.")


def _resemblance(path: Path, problem: Problem) -> str | None:
    with suppress(InputError):
        if isinstance(problem, ProblemFile) and read_text(path) == problem.text:
            return "this is the problem file, or a copy of it"
    if problem.grids and is_map_file(path):
        return "this is a map's YAML file"
    if problem.grids and image_size(path) in [grid.shape for grid in problem.grids]:
        return "this is the image of the problem's map, to judge by its size"
    return None
