"""One file of a recording: its topics, and their messages as bytes."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from rosbags import rosbag1, rosbag2

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.bags.salvage import RawMessage, salvaged, write_ahead_log


class Storage:
    """Read through its index where that is whole, and else from its start to the damage."""

    def __init__(self, file: Path, scratch: Path, cleanup: ExitStack) -> None:
        self.file, self._scratch = file, scratch
        self.is_ros1 = ".bag" in file.suffixes[-2:]
        self.counts: Counter[tuple[str, str]] = Counter()  # by topic and type
        self._reader = self._open_indexed(cleanup)
        if self._reader is None:
            self.counts.update((raw.topic, raw.type) for raw in salvaged(file, scratch))
        else:
            for connection in self._reader.connections:
                self.counts[connection.topic, connection.msgtype] += connection.msgcount

    @property
    def is_whole(self) -> bool:
        return self._reader is not None

    def messages(self, wanted: Collection[tuple[str, str]]) -> Iterator[RawMessage]:
        if self._reader is None:
            found = salvaged(self.file, self._scratch)
            yield from (raw for raw in found if (raw.topic, raw.type) in wanted)
            return
        connections = [c for c in self._reader.connections if (c.topic, c.msgtype) in wanted]
        if not connections:  # rosbags takes none for all
            return
        try:
            for connection, nanoseconds, data in self._reader.messages(connections):
                yield RawMessage(connection.topic, connection.msgtype, nanoseconds, data)
        except Exception as error:  # each format and each compression has errors of its own
            raise InputError(
                f"{self.file.name} is damaged ({error}). Copy it from the robot again."
            ) from None

    def _open_indexed(self, cleanup: ExitStack) -> rosbag1.Reader | rosbag2.Reader | None:
        self.file.open("rb").close()  # so that a file we may not read is not called damaged
        if write_ahead_log(self.file):
            return None
        try:
            reader = rosbag1.Reader(self.file) if self.is_ros1 else rosbag2.Reader(self.file)
            reader.open()
        except Exception:  # damage shows as any error
            return None
        cleanup.callback(reader.close)
        return reader
