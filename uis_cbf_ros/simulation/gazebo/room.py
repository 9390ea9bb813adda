"""The true shapes of Gazebo's room and base, read from their models. No map is involved."""

from xml.etree import ElementTree

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.reading.examples import data_directory
from uis_cbf_ros.simulation.run import Run

_TOUCHING = 1e-3  # metres; a body that is pressed against a wall stays this close to it


def walls() -> Array:
    """(k, 2, 2): each wall's box, as rows of (low, high) in x and y."""
    boxes = []
    for link in _model("room").iterfind("link/collision[@name='wall']/.."):
        centre, size = (
            _numbers(link, path)[:2] for path in ("pose", "collision/geometry/box/size")
        )
        boxes.append(np.column_stack([centre - size / 2, centre + size / 2]))
    return np.array(boxes)


def base_radius() -> float:
    path = "link/collision[@name='shell']/geometry/cylinder/radius"
    return float(_numbers(_model("base"), path)[0])


def wall_distances(positions: Array) -> Array:
    """(..., 2) -> (...): to the nearest wall."""
    boxes, points = walls(), positions[..., None, :]
    return np.linalg.norm(points - points.clip(boxes[..., 0], boxes[..., 1]), axis=-1).min(-1)


def gaps(run: Run) -> Array:
    """Between the base's shell and the nearest wall, at each of Gazebo's poses."""
    return wall_distances(run.states[:, :2]) - base_radius()


def first_contact(run: Run) -> float | None:
    touching = gaps(run) < _TOUCHING
    return float(run.times[touching.argmax()]) if touching.any() else None


def _model(name: str) -> ElementTree.Element:
    return ElementTree.parse(data_directory("gazebo") / "models" / name / "model.sdf").getroot()[0]


def _numbers(element: ElementTree.Element, path: str) -> Array:
    return np.array(element.findtext(path, "").split(), float)
