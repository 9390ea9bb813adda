"""Changed copies of the stored certificate, as a fault or a forger would make them."""

import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np

from uis_cbf_ros import Certificate, InputError
from uis_cbf_ros.cli import main
from uis_cbf_ros.reading.archive import checksum

STORED = Path(__file__).parent / "released" / "format1.npz"
WITH_OVERRIDES = STORED.with_name("format2.npz")

_NUMBERS = [0, 1, -1, 0.5, 1e-300, 1e-29, 1e-12, 99, 1e5, 1e300, np.inf, np.nan]
_TYPES = ["f4", ">f8", "f2", "i1", "i4", ">i8", "u1", "U3", "S3", "?", "c16"]
_WORDS = ["0", "1e12", "-1e12", "1e-300", "1e-12", "x", "v", "u", "w", "exp(99*x)", "abs(v)", "$"]
_WORDS += ["sqrt(x + 2)", "\x1b[2J", "\ud800", "\n", "[", "*a", "tan(v)", "x**100", "w*u", "字"]
_JSON = [None, True, -1, 10**400, 1e308, np.nan, "", "$\\x{$", "\x1b[2J\ud800", [], [[]], {"": {}}]
_KEYS = ["method", "seed", "seconds", "stopped", "labels", "proof_cells", "claim"]


def stored_arrays(path=STORED):
    with np.load(path) as file:
        return dict(file)


def forge(path, arrays=None, **changes):
    """Write the arrays with a right checksum. A change to None drops that array."""
    merged = (stored_arrays() if arrays is None else arrays) | changes
    kept = {name: np.asarray(array) for name, array in merged.items() if array is not None}
    np.savez(path, **kept | {"checksum": np.array(checksum(kept))})
    return path


def with_problem(path, old, new):
    text = str(stored_arrays()["problem"])
    assert old in text
    return forge(path, problem=text.replace(old, new))


def npy_header(shape, kind="<f8"):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


def with_entry(path, name, content):
    """The stored file, with the bytes of one entry replaced."""
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for other in set(old.namelist()) - {name}:
            new.writestr(other, old.read(other))
        new.writestr(name, content)
    return path


def mutant(path, seed, original):
    """A random forgery with one or two changes."""
    random, arrays = np.random.default_rng(seed), stored_arrays(original)
    for _ in range(random.integers(1, 3)):
        name = _pick(random, ["problem"] * 5 + ["record"] * 2 + sorted(arrays))
        if name in ("problem", "record") and arrays[name].dtype.kind == "U" and seed % 8:
            change = _reworded if name == "problem" else _new_record
            arrays[name] = np.array(change(random, str(arrays[name])))
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                arrays[name] = _changed(random, arrays[name])
    return forge(path, arrays)


def use(path, commands):
    """Whether the file loads. If it does, `value` and the commands must cope with it."""
    try:
        certificate = Certificate.load(path)
    except InputError:
        return False
    states = np.random.default_rng(0).normal(size=(200, certificate.frame.n))
    assert np.isfinite(certificate.value(np.vstack([states, 1e300 * states]))).all()
    picture = ["-o", str(path.with_suffix(".png"))]
    options = {"info": [], "plot": picture, "verify": ["--jobs", "1"]}
    options["simulate"] = [*picture, "--duration", "0.2"]
    for command in commands:
        allowed = {"verify": (0, 1), "simulate": (0, 1, 2)}.get(command, (0,))
        assert main([command, str(path), *options[command]]) in allowed
    return True


def _pick(random, choices):
    return choices[random.integers(len(choices))]


def _reworded(random, text):
    words = text.replace("[", "[ ").replace("]", " ]").replace(",", " ,").split(" ")
    numeric = [place for place, word in enumerate(words) if any(map(str.isdigit, word))]
    place = _pick(random, numeric if numeric and random.random() < 0.7 else range(len(words)))
    words[place] = _pick(random, _WORDS) + "\n" * words[place].count("\n")
    return " ".join(words)


def _new_record(random, _):
    record = {key: _pick(random, _JSON) for key in _KEYS}
    labels = {"labels": [_pick(random, _JSON), _pick(random, _JSON)]}
    return json.dumps(record | labels if random.random() < 0.5 else record)


def _changed(random, array):
    numeric = array.dtype.kind in "fi" and array.size
    match random.integers(9):
        case 0 if numeric:
            return array.astype(_pick(random, _TYPES))
        case 1 if array.ndim and array.size:
            return array[random.integers(len(array), size=random.integers(2 * len(array) + 1))]
        case 2:
            return _pick(random, [array.T, array.ravel(), array[None], array[..., None][..., :0]])
        case 3 if numeric:
            return (array * _pick(random, _NUMBERS)).astype(array.dtype)
        case 4:
            return np.zeros(_pick(random, [(), (0,), (2**30, 0), (3, 3)]))
        case _ if numeric:
            values = array.astype(float)
            values.flat[random.integers(array.size)] = _pick(random, _NUMBERS)
            return values.astype(array.dtype)
    return np.array(_pick(random, _WORDS))
