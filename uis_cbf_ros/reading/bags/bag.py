"""A recording: its topics, and the messages of some of them in the order of their arrival."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import rosbags  # noqa: F401 (first, so that a missing extra is named, and not what it brings)

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.reading.bags import decoding
from uis_cbf_ros.reading.bags.files import missing_parts, storage_files, unpacked
from uis_cbf_ros.reading.bags.storage import Storage

Progress = Callable[[float], None]  # is told the share that is done, from 0 to 1
_WRITING_DISORDER = 1.0  # s by which a recorder's threads may write out of order


class Topic(NamedTuple):
    name: str
    type: str  # as in "nav_msgs/msg/Odometry", for ROS 1 too
    count: int  # type: ignore[assignment]

    @property
    def namespace(self) -> str:
        return self.name.rpartition("/")[0].strip("/")


class Record(NamedTuple):
    topic: str
    time: float  # of its arrival, in seconds
    message: Any  # with the fields of its ROS 2 type; arrays of numbers are NumPy's, read-only


class Bag:
    """Made by `open_bag`. `notes` has what a user should be told, and grows as it is read."""

    def __init__(self, path: Path, parts: list[Storage], notes: list[str]) -> None:
        self.path, self.notes, self._parts = path, notes, parts
        self.is_ros1 = parts[0].is_ros1
        counts = sum((part.counts for part in parts), Counter[tuple[str, str]]())
        self.topics: dict[str, Topic] = {}  # those with messages
        self._stored_types: dict[str, str] = {}
        for (name, stored_type), count in counts.most_common():
            if name not in self.topics:
                self.topics[name] = Topic(name, decoding.standard_name(stored_type), count)
                self._stored_types[name] = stored_type

    def read(self, topics: Collection[str], progress: Progress | None = None) -> Iterator[Record]:
        """The messages of these topics, timed by the recorder's clock. Others take no memory."""
        for name in topics:
            if not decoding.is_known(kind := self.topics[name].type, self.is_ros1):
                raise InputError(f"{name} has the type {kind}, which is not a standard one.")
        return in_order(self._records(set(topics), progress), _WRITING_DISORDER)

    def _records(self, topics: set[str], progress: Progress | None) -> Iterator[Record]:
        wanted = {(name, self._stored_types[name]) for name in topics}
        total = sum(self.topics[name].count for name in topics)
        undecoded: Counter[str] = Counter()
        stored = (raw for part in self._parts for raw in part.messages(wanted))
        for done, raw in enumerate(stored):
            if progress and done % 256 == 0:
                progress(done / total)
            message = decoding.decoded(raw.data, self.topics[raw.topic].type, self.is_ros1)
            if message is None:
                undecoded[raw.topic] += 1
            else:
                yield Record(raw.topic, raw.nanoseconds / 1e9, message)
        for name, count in undecoded.items():
            topic = self.topics[name]
            if count == topic.count:
                raise InputError(f"no message of {name} can be read as a standard {topic.type}.")
            self.note(f"{count} of the {topic.count} messages of {name} are damaged, and left out.")
        if progress:
            progress(1.0)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


@contextmanager
def open_bag(path: Path | str) -> Iterator[Bag]:
    """Open a rosbag2 folder, or a .mcap, .db3 or ROS 1 .bag file. Nothing there is changed."""
    path = Path(path)
    with ExitStack() as cleanup:
        try:
            scratch = Path(cleanup.enter_context(TemporaryDirectory(prefix="uis_cbf_bag_")))
            files = storage_files(path)
            parts = [Storage(unpacked(file, scratch), scratch, cleanup) for file in files]
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}).") from None
        notes = [f"{name} is missing from {path}." for name in missing_parts(path, files)]
        notes += [
            f"{part.file.name} was not closed, or is cut off. "
            f"Its first {part.counts.total()} messages are used."
            for part in parts
            if not part.is_whole
        ]
        bag = Bag(path, parts, notes)
        if not bag.topics:
            is_whole = all(part.is_whole for part in parts)
            cause = "" if is_whole else ": it is cut off at its start, or is no recording"
            raise InputError(f"{path} holds no messages{cause}. Record again.")
        yield bag


def in_order(records: Iterable[Record], disorder: float) -> Iterator[Record]:
    """Sort records, of which none comes more than `disorder` seconds after its turn."""
    waiting: list[tuple[float, int, Record]] = []
    for number, record in enumerate(records):
        heapq.heappush(waiting, (record.time, number, record))
        while waiting[0][0] < record.time - disorder:
            yield heapq.heappop(waiting)[2]
    yield from (record for _, _, record in sorted(waiting))


def stamp_of(message: Any) -> float | None:
    """None where a message has no header, or its sender left the stamp at zero."""
    if not hasattr(message, "header"):
        return None
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec / 1e9) or None
