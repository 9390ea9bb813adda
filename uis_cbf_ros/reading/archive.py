"""Checksummed .npz files: written atomically, and read within fixed limits."""

import hashlib
import io
import math
import os
import secrets
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError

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
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: this is not a regular file. Give the name of a file to write.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{path}: this file is write-protected. Give another name to write.")
    draft = _draft_beside(path)
    try:
        with suppress(FileNotFoundError):
            path.stat()  # a name that is too long, or a loop of links, fails only here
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
        with suppress(OSError):  # there may be no earlier file, or no modes on this disk
            shutil.copymode(path, draft)
        draft.replace(os.path.realpath(path))
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    write_atomically(path, packed(path, arrays))


def packed(path: Path, arrays: Mapping[str, Array]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {**arrays, "checksum": np.array(checksum(arrays))}.items():
            entry = io.BytesIO()
            np.save(entry, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), entry.getvalue(), zipfile.ZIP_DEFLATED)
        if _exceeds_limits(archive.infolist()):
            raise InputError(f"{path}: not written, as a file of over {_limits()} cannot be read.")
    return buffer.getvalue()


def read_arrays(path: Path, only: str | None = None) -> dict[str, Array]:
    """The file's arrays, or only one of them. The caller checks the version and the checksum."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Give the path of a certificate.")
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file. Make one with `uis-cbf synthesize`.")
    try:
        if path.stat().st_size > LARGEST_UNPACKED:
            raise _too_large(path)
        with zipfile.ZipFile(path) as archive:
            if _exceeds_limits(archive.infolist()):
                raise _too_large(path)
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            wanted = [name for name in entries if only in (None, name)]
            return {name: _read_array(archive, entries[name]) for name in wanted}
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
    return damaged(path, f"it unpacks to more than {_limits()}, which no certificate does")


def _exceeds_limits(entries: list[zipfile.ZipInfo]) -> bool:
    return len(entries) > MOST_ARRAYS or sum(e.file_size for e in entries) > LARGEST_UNPACKED


def _limits() -> str:
    return f"{LARGEST_UNPACKED // 2**20} MiB or {MOST_ARRAYS} arrays"
