"""The files that a URDF or a scene names: where they are, and the triangles of a mesh."""

import logging
import os
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.messages import printable, quote, shorten

MOST_TRIANGLES, LARGEST_MESH = 2_000_000, 512 * 2**20
_SIMPLIFY = "Simplify it, or give a coarser mesh as the collision geometry."


def optional_library(name: str, purpose: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        remedy = "Install it: pip install 'uis_cbf_ros[arm]'"
        raise InputError(f"{purpose} needs the library {name}. {remedy}") from None


def find_package(name: str, folders: Sequence[Path], beside: Path) -> Path:
    """In the given folders or as one of them, in the ament index, or around the file `beside`."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    places = [folder / name for folder in folders]
    places += [folder for folder in folders if folder.resolve().name == name]
    places += [Path(prefix, "share", name) for prefix in prefixes]
    places += [folder for folder in beside.resolve().parents if folder.name == name]
    for place in places:
        if os.path.isdir(place):
            return place.resolve()
    raise InputError(
        f"the package {quote(printable(name))} is not found. Source its workspace, or give the"
        " folder that holds it to --package-path."
    )


def find_mesh(address: str, folders: Sequence[Path], beside: Path) -> Path:
    scheme, has_scheme, rest = address.partition("://")
    if not has_scheme:
        return beside.parent / address
    if scheme == "file":
        return beside.parent / (rest if os.path.exists(rest) else unquote(rest))
    if scheme not in ("package", "model"):
        raise InputError(f"{quote(address)} is not fetched. Give a path, or package://NAME/PATH.")
    package, _, inner = rest.partition("/")
    return find_package(package, folders, beside) / inner.lstrip("/")


def read_triangles(path: Path) -> Array:
    """(triangles, 3, 3), in metres if the file states its unit."""
    kind = path.suffix.lower().lstrip(".")
    if not os.path.isfile(path):
        raise InputError(f"the mesh {path} is missing. Correct its path, or --package-path.")
    if kind not in ("stl", "obj", "dae"):
        raise InputError(f"the mesh {path} is no STL, OBJ or DAE file. Convert it to one.")
    if _states_too_much(path, kind):
        limits = f"{MOST_TRIANGLES:,} triangles or {LARGEST_MESH // 2**20} MiB"
        raise InputError(f"the mesh {path} is over the limit of {limits}. {_SIMPLIFY}")
    library = optional_library("collada" if kind == "dae" else "trimesh", f"reading {path.name}")
    logging.getLogger("trimesh").setLevel(logging.ERROR)
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if kind == "dae":
                triangles = _collada_triangles(library, file)
            else:
                mesh = library.load(file, kind, force="mesh", process=False, skip_materials=True)
                triangles = np.array(mesh.vertices, float)[mesh.faces]
        if not (len(triangles) and np.isfinite(triangles).all()):
            raise ValueError("it has no triangles, or corners that are no numbers")
    except Exception as error:  # each reader has many ways to refuse damaged bytes
        cause = shorten(str(error) or type(error).__name__, 100)
        remedy = "Export or copy it again. If it comes from Git LFS, run git lfs pull."
        raise InputError(f"the mesh {path} cannot be read ({cause}). {remedy}") from None
    if len(triangles) > MOST_TRIANGLES:
        raise InputError(f"the mesh {path} has over {MOST_TRIANGLES:,} triangles. {_SIMPLIFY}")
    return triangles


def _states_too_much(path: Path, kind: str) -> bool:
    """A binary STL has a head of 84 bytes, which ends in its count, and 50 for each triangle."""
    size = path.stat().st_size
    if kind == "stl" and size > 84 + 50 * MOST_TRIANGLES and os.access(path, os.R_OK):
        return size > LARGEST_MESH or size == 84 + 50 * int(np.fromfile(path, "<u4", 21)[20])
    return size > LARGEST_MESH


def _collada_triangles(collada: ModuleType, file: object) -> Array:
    """As ROS reads it: with its nodes' transforms and its unit, and whatever its up axis is."""
    document = collada.Collada(file)
    parts = [
        primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
        for geometry in document.scene.objects("geometry")
        for primitive in geometry.primitives()
    ]
    faces = [part.vertex[part.vertex_index] for part in parts if len(part)]
    triangles = np.vstack([each for each in faces if each.shape[1] == 3]).astype(float)
    return triangles * (document.assetInfo.unitmeter or 1.0)
