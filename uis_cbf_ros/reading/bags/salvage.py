"""Reads a file from its start to where it breaks off. `rosbags` needs the index at its end."""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_DAMAGE = (
    *(struct.error, KeyError, ValueError, OverflowError, EOFError, OSError, RuntimeError),
    *(zstd.ZstdError, sqlite3.DatabaseError),
)
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_LARGEST_RECORD = 1 << 30  # a damaged length must not ask for all memory


class RawMessage(NamedTuple):
    topic: str
    type: str
    nanoseconds: int
    data: bytes


def salvaged(file: Path, scratch: Path) -> Iterator[RawMessage]:
    """Every whole message before the first damage, in the order in which they were written."""
    with suppress(*_DAMAGE):
        if file.suffix == ".db3":
            yield from _sqlite_messages(file, scratch)
            return
        with file.open("rb") as stream:
            if file.suffix == ".mcap" and stream.read(8) == b"\x89MCAP0\r\n":
                yield from _mcap_messages(stream, {}, {})
            elif stream.read(13) == b"#ROSBAG V2.0\n":
                yield from _ros1_messages(stream, {})


def write_ahead_log(file: Path) -> Path | None:
    """Where SQLite holds the newest messages until the recorder closes the file."""
    log = file.with_name(file.name + "-wal")
    return log if log.is_file() and log.stat().st_size else None


def _sqlite_messages(file: Path, scratch: Path) -> Iterator[RawMessage]:
    address = file.resolve().as_uri() + "?immutable=1"
    if log := write_ahead_log(file):  # SQLite writes as it merges the log, so it gets copies
        copy = scratch / f"merged_{file.name}"
        if not copy.exists():
            shutil.copyfile(file, copy)
            shutil.copyfile(log, f"{copy}-wal")
        address = copy.as_uri()
    with closing(sqlite3.connect(address, uri=True)) as database:
        database.execute("PRAGMA writable_schema=ON")  # accept a file shorter than its header says
        topics = {key: rest for key, *rest in database.execute("SELECT id, name, type FROM topics")}
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            name, kind = topics[key]
            yield RawMessage(name, kind, time, data)


def _mcap_messages(
    stream: BinaryIO, schemas: dict[int, str], channels: dict[int, tuple[str, str]]
) -> Iterator[RawMessage]:
    while head := stream.read(9):
        kind, size = struct.unpack("<BQ", head)
        data = stream.read(min(size, _LARGEST_RECORD))
        record = io.BytesIO(data)
        if kind == _MCAP_CHUNK:
            record.seek(28)  # two times, a size and a checksum
            compression = _sized(record)
            record.seek(8, io.SEEK_CUR)
            yield from _mcap_messages(_unpacked(record.read(), compression), schemas, channels)
        elif len(data) < size or kind == 0:
            return
        elif kind == _MCAP_SCHEMA:
            (key,) = struct.unpack("<H", record.read(2))
            schemas[key] = _sized(record).decode()
        elif kind == _MCAP_CHANNEL:
            key, schema = struct.unpack("<HH", record.read(4))
            channels[key] = _sized(record).decode(), schemas.get(schema, "")
        elif kind == _MCAP_MESSAGE:
            key, _, time, _ = struct.unpack("<HIQQ", record.read(22))
            yield RawMessage(*channels[key], time, record.read())


def _ros1_messages(stream: BinaryIO, topics: dict[bytes, tuple[str, str]]) -> Iterator[RawMessage]:
    while size := stream.read(4):
        header = _ros1_fields(stream.read(min(*struct.unpack("<I", size), _LARGEST_RECORD)))
        if header[b"op"] == _ROS1_CHUNK:
            # The length of a chunk that was never closed is still zero.
            (length,) = struct.unpack("<I", stream.read(4))
            data = stream.read(min(length or _LARGEST_RECORD, _LARGEST_RECORD))
            yield from _ros1_messages(_unpacked(data, header[b"compression"]), topics)
            continue
        data = _sized(stream)
        if header[b"op"] == _ROS1_CONNECTION:
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            topics[header[b"conn"]] = header[b"topic"].decode(), kind
        elif header[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield RawMessage(*topics[header[b"conn"]], seconds * 10**9 + nanoseconds, data)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def _sized(stream: BinaryIO) -> bytes:
    (size,) = struct.unpack("<I", stream.read(4))
    data = stream.read(min(size, _LARGEST_RECORD))
    if len(data) < size:
        raise EOFError
    return data


def _unpacked(data: bytes, compression: bytes) -> BinaryIO:
    if compression not in (b"", b"none"):
        data = _DECOMPRESSORS[compression]().decompress(data)
    return io.BytesIO(data)
