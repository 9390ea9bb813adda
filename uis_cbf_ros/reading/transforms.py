"""The tree of frames that `/tf` and `/tf_static` describe."""

import math
from bisect import bisect_left
from collections import deque
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.reading.messages import quote
from uis_cbf_ros.reading.poses import PlanarPose, Rotation, Vector

_MOST_FRAMES = 2000
_MOST_SAMPLES = 1000  # of one moving frame: a second even at 1 kHz
_ROUNDING = 1e-6  # seconds


class Transform(NamedTuple):
    """Where one frame lies in another."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Rotation = Rotation(0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_message(cls, transform: Any) -> "Transform":
        """Raises ValueError."""
        t, q = transform.translation, transform.rotation
        if not math.isfinite(t.x + t.y + t.z):
            raise ValueError(f"its translation is ({t.x}, {t.y}, {t.z})")
        return cls((t.x, t.y, t.z), Rotation.from_quaternion(q.x, q.y, q.z, q.w))

    def place(self, point: Vector) -> Vector:
        (x, y, z), (a, b, c) = self.translation, self.rotation.turn(point)
        return x + a, y + b, z + c

    def compose(self, local: "Transform") -> "Transform":
        return Transform(self.place(local.translation), self.rotation.compose(local.rotation))

    def inverse(self) -> "Transform":
        back, (x, y, z) = self.rotation.inverse(), self.translation
        return Transform(back.turn((-x, -y, -z)), back)

    def toward(self, other: "Transform", share: float) -> "Transform":
        x, y, z = (
            start + share * (end - start)
            for start, end in zip(self.translation, other.translation, strict=True)
        )
        return Transform((x, y, z), self.rotation.toward(other.rotation, share))

    def matrix(self) -> Array:
        """(3, 3): of the rotation. Its columns are the frame's axes."""
        return np.array([self.rotation.turn(axis) for axis in np.eye(3).tolist()]).T

    def planar(self) -> PlanarPose:
        """Seen from above: the yaw is that of the frame's x axis."""
        return PlanarPose(*self.translation[:2], self.rotation.angles()[2])


class NoTransformError(LookupError):
    """Says why, in words that can follow "a scan is of no use: "."""


class TransformPendingError(NoTransformError):
    """A moving frame has not reached that time yet. Ask again shortly."""


class Link:
    """A frame's place in its parent."""

    def __init__(self, child: str, parent: str, is_static: bool) -> None:
        self.child, self.parent, self.is_static = child, parent, is_static
        self._samples = deque[tuple[float, Transform]](maxlen=1 if is_static else _MOST_SAMPLES)

    @property
    def stamp(self) -> float:
        """Up to when it is known."""
        return math.inf if self.is_static else self._samples[-1][0]

    @property
    def newest(self) -> tuple[float, Transform]:
        return self._samples[-1]

    def add(self, stamp: float, transform: Transform) -> None:
        """The last to come wins, so that one wild stamp cannot shut out those that follow."""
        while self._samples and self._samples[-1][0] >= stamp:
            self._samples.pop()
        self._samples.append((stamp, transform))

    def at(self, stamp: float | None) -> Transform:
        samples = self._samples
        if stamp is None or self.is_static:
            return samples[-1][1]
        index = bisect_left(samples, stamp - _ROUNDING, key=itemgetter(0))
        if index == len(samples):
            raise TransformPendingError(
                f"the newest transform of {quote(self.child)} on tf is "
                f"{stamp - self.stamp:.3g} s older"
            )
        end, after = samples[index]
        if end <= stamp + _ROUNDING:
            return after
        if index == 0:
            raise NoTransformError(
                f"the oldest transform of {quote(self.child)} on tf is {end - stamp:.3g} s newer"
            )
        start, before = samples[index - 1]
        return before.toward(after, (stamp - start) / (end - start))


class Transforms:
    """As tf2's buffer: it interpolates, and never extrapolates.

    `wanted` are the frames whose place in their parent a lookup has needed from `/tf`. A listener
    may skip the messages that name none of them. While there is none, it need not listen.
    `absence` is why no transforms will come, if that is known.
    """

    def __init__(self) -> None:
        self.wanted: set[str] = set()
        self.absence = ""
        self._links: dict[str, Link] = {}
        self._refusals: dict[str, str] = {}

    def add(self, message: Any, is_static: bool) -> None:
        """Take in a TFMessage, or anything with its fields."""
        for stamped in message.transforms:
            child, parent = stamped.child_frame_id.lstrip("/"), stamped.header.frame_id.lstrip("/")
            link = self._links.get(child)
            if link is None and child not in self.wanted and self._is_full():
                continue
            try:
                transform = Transform.from_message(stamped.transform)
                if not parent or parent == child:
                    raise ValueError(f"its parent is {quote(parent)}")
            except ValueError as error:
                self._refusals[child] = str(error)
                continue
            self._refusals.pop(child, None)
            if link is None or (link.parent, link.is_static) != (parent, is_static):
                link = self._links[child] = Link(child, parent, is_static)
            stamp = stamped.header.stamp
            link.add(stamp.sec + stamp.nanosec * 1e-9, transform)

    def lookup(self, target: str, source: str, stamp: float | None = None) -> Transform:
        """Where `source` lies in `target` at `stamp`; without one, by each link's newest.

        Raises NoTransformError.
        """
        ends = []
        for branch in self._branches(target, source):
            transform = Transform()
            for link in branch:
                transform = link.at(stamp).compose(transform)
            ends.append(transform)
        return ends[0].inverse().compose(ends[1])

    def path(self, target: str, source: str) -> list[Link]:
        """The links between two frames. Raises NoTransformError."""
        to_target, to_source = self._branches(target, source)
        return to_target + to_source

    def forget_motion(self) -> None:
        """After time has jumped back. Static transforms are not sent again, so they stay."""
        self._links = {child: link for child, link in self._links.items() if link.is_static}

    def _is_full(self) -> bool:
        return len(self._links) + len(self._refusals) >= _MOST_FRAMES

    def _branches(self, target: str, source: str) -> tuple[list[Link], list[Link]]:
        """From each frame up to the nearest ancestor of both."""
        frames = target.lstrip("/"), source.lstrip("/")
        (to_target, root), (to_source, other_root) = map(self._way_to_root, frames)
        if root != other_root:
            self._want(to_target + to_source, root, other_root)
            raise NoTransformError(self._why_apart(*frames, root, other_root))
        while to_target and to_source and to_target[-1] is to_source[-1]:
            del to_target[-1], to_source[-1]
        self._want(to_target + to_source)
        return to_target, to_source

    def _way_to_root(self, frame: str) -> tuple[list[Link], str]:
        links: list[Link] = []
        while link := self._links.get(frame):
            if len(links) == len(self._links):
                raise NoTransformError(f"the frames on tf form a loop through {quote(frame)}")
            links.append(link)
            frame = link.parent
        return links, frame

    def _want(self, links: list[Link], *orphans: str) -> None:
        if len(self.wanted) < _MOST_FRAMES:
            self.wanted.update(orphans, (link.child for link in links if not link.is_static))

    def _why_apart(self, target: str, source: str, *roots: str) -> str:
        for root in roots:
            if root in self._refusals:
                return f"the transform of {quote(root)} on tf is refused: {self._refusals[root]}"
        text = f"tf has no transform from {quote(target)} to {quote(source)}"
        return f"{text}, as {self.absence}" if self.absence else text
