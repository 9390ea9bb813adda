"""Checksummed .npz files: written atomically, and read within fixed limits."""

import hashlib
import io
import math
import os
import secrets
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError

LARGEST_UNPACKED = 256 * 2**20
MOST_ARRAYS = 4096


def checksum(arrays: Mapping[str, Array]) -> str:
    """SHA-256 over the name, type, shape and bytes of every array but the checksum itself."""
    digest = hashlib.sha256()
    for name in sorted(set(arrays) - {"checksum"}):
        array = np.asarray(arrays[name])
        digest.update(f"{name}|{array.dtype.str}|{list(array.shape)}|".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def check_writable(path: Path) -> None:
    """Fail now if `write_atomically` would fail later, as far as can be told."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not a regular file. Give the name of a file to write.")
    draft = _draft_beside(path)
    try:
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the earlier file or the whole new one, whatever happens on the way."""
    check_writable(path)
    draft = _draft_beside(path)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(os.path.realpath(path))
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {**arrays, "checksum": np.array(checksum(arrays))}.items():
            entry = io.BytesIO()
            np.save(entry, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), entry.getvalue(), zipfile.ZIP_DEFLATED)
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, Array]:
    """The file's arrays. The caller checks their format version, then the checksum."""
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file. Make one with `uis-cbf synthesize`.")
    try:
        if path.stat().st_size > LARGEST_UNPACKED:
            raise _too_large(path)
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if len(entries) > MOST_ARRAYS or sum(e.file_size for e in entries) > LARGEST_UNPACKED:
                raise _too_large(path)
            return {e.filename.removesuffix(".npy"): _read_array(archive, e) for e in entries}
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path}: the file may not be read. Check its permissions.") from None
    except Exception:  # zipfile, zlib and NumPy each have many ways to refuse damaged bytes
        raise damaged(path, "it is cut short, damaged, or not a certificate") from None


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. Copy the certificate again, or synthesize it anew.")


def _read_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Array:
    # Other methods of compression cannot be stopped at the stated size.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    with archive.open(entry) as file:
        content = io.BytesIO(file.read(entry.file_size))
    np.lib.format.read_magic(content)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(content)
    data = content.read()
    # Checked first, because a header may claim any size.
    if dtype.kind not in "fiU" or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError("the header does not match the data")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C").copy()


def _draft_beside(path: Path) -> Path:
    return Path(os.path.realpath(path)).with_name(f".uis-cbf-{secrets.token_hex(6)}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: the file cannot be written ({error.strerror}). "
        "Choose a folder that exists, that you may write to and that has room."
    )


def _too_large(path: Path) -> InputError:
    limits = f"{LARGEST_UNPACKED // 2**20} MiB or {MOST_ARRAYS} arrays"
    return damaged(path, f"it unpacks to more than {limits}, which no certificate does")
