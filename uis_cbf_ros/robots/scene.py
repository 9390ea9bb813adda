"""A scene file: the obstacles around an arm, and the box that it stays inside."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.bodies import WORKSPACE
from uis_cbf_ros.reading.document import read_document
from uis_cbf_ros.reading.encoding import plain_text, read_text
from uis_cbf_ros.reading.entry import Entry
from uis_cbf_ros.reading.scope import Scope
from uis_cbf_ros.robots import shapes
from uis_cbf_ros.robots.cover import Cover, cover_box, cover_capsule, cover_cylinder
from uis_cbf_ros.robots.meshes import find_mesh
from uis_cbf_ros.robots.shapes import OBSTACLE, Warn

WALL = 250.0  # metres; the thickness of the six slabs that stand for all outside a workspace
_FORMS = {
    "box": "[x, y, z], its whole sides",
    "sphere": "its radius",
    "cylinder": "[radius, length], about its own z axis",
    "mesh": "its file",
}


def read_scene(path: Path, packages: Sequence[Path], warn: Warn) -> dict[str, Cover]:
    """Each obstacle's cover, in the root link's frame."""
    document = read_document(plain_text(read_text(path, "scene")), str(path))
    sections, covers = document.fields(("obstacles", "workspace")), {}
    if obstacles := sections.get("obstacles"):
        for name, entry in obstacles.mapping(lambda key: key.text("a name")).items():
            fields = entry.fields((*_FORMS, "at", "rpy", "scale"))
            covers[name] = shapes.moved(_shape(entry, fields, path, packages, warn), _pose(fields))
    if workspace := sections.get("workspace"):
        if "box" not in (fields := workspace.fields(("box", "at", "rpy"))):
            raise workspace.error("'box' is missing. Write {box: [x, y, z], at: [x, y, z]}.")
        covers[WORKSPACE] = shapes.moved(_outside(_sizes(fields, "box", 3)), _pose(fields))
    if not covers:
        raise document.error("the scene is empty. Give it 'obstacles' or a 'workspace'.")
    return covers


def _shape(
    entry: Entry, fields: dict[str, Entry], path: Path, packages: Sequence[Path], warn: Warn
) -> Cover:
    if len(kinds := fields.keys() & _FORMS) != 1:
        raise entry.error(f"give exactly one of {', '.join(_FORMS)}.")
    if "scale" in fields and "mesh" not in fields:
        raise fields["scale"].error("only a mesh has a scale. Remove it.")
    match kinds.pop():
        case "box":
            return cover_box(np.array(_sizes(fields, "box", 3)))
        case "sphere":
            return cover_capsule(_sizes(fields, "sphere", 1)[0], 0.0)
        case "cylinder":
            return cover_cylinder(*_sizes(fields, "cylinder", 2))
    given, address = fields.get("scale"), fields["mesh"].text(_FORMS["mesh"])
    scale = _numbers(given, 1 if given.scalar else 3, "a factor, or three") if given else [1.0]
    try:
        return shapes.mesh_cover(find_mesh(address, packages, path), scale, OBSTACLE, warn)
    except InputError as error:
        raise fields["mesh"].error(str(error)) from None


def _outside(sides: Sequence[float]) -> Cover:
    slabs = []
    for axis in np.eye(3):
        slab = cover_box(np.where(axis, WALL, np.add(sides, 2 * WALL)))
        centres = np.outer([-1, 1], axis * (axis @ sides + WALL) / 2).tolist()
        slabs += [shapes.moved(slab, shapes.pose_of(centre, [0, 0, 0])) for centre in centres]
    return shapes.joined(slabs)


def _pose(fields: dict[str, Entry]) -> Array:
    forms = {"at": "[x, y, z], in metres", "rpy": "[roll, pitch, yaw], in radians"}
    return shapes.pose_of(
        *(
            _numbers(fields[key], 3, form) if key in fields else [0, 0, 0]
            for key, form in forms.items()
        )
    )


def _sizes(fields: dict[str, Entry], kind: str, count: int) -> list[float]:
    if min(sizes := _numbers(fields[kind], count, _FORMS[kind])) <= 0:
        raise fields[kind].error("a size must be above 0. Give it in metres.")
    return sizes


def _numbers(entry: Entry, count: int, form: str) -> list[float]:
    numbers = [Scope().constant(item) for item in entry.items(form)]
    if len(numbers) != count:
        raise entry.error(f"found {len(numbers)} numbers. Write {form}.")
    if max(map(abs, numbers)) > OBSTACLE.most:
        raise entry.error(f"a number is over {OBSTACLE.most:g}. Use metres and radians.")
    return numbers
