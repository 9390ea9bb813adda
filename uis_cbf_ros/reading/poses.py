"""Rotations and planar poses, in ROS's conventions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Vector = tuple[float, float, float]

_LENGTH_TOLERANCE = 0.01  # of a quaternion: room for one typed with two decimals


class Rotation(NamedTuple):
    """A unit quaternion. Its angles are ROS's: about fixed x, then y, then z."""

    x: float
    y: float
    z: float
    w: float

    @classmethod
    def from_quaternion(cls, x: float, y: float, z: float, w: float) -> "Rotation":
        length = math.hypot(x, y, z, w)
        if not abs(length - 1) <= _LENGTH_TOLERANCE:
            raise ValueError(f"its orientation is no unit quaternion: the length is {length:.3g}")
        return cls(x / length, y / length, z / length, w / length)

    @classmethod
    def from_angles(cls, roll: float, pitch: float, yaw: float) -> "Rotation":
        (cr, sr), (cp, sp), (cy, sy) = (
            (math.cos(angle / 2), math.sin(angle / 2)) for angle in (roll, pitch, yaw)
        )
        return cls(
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        )

    def angles(self) -> Vector:
        x, y, z, w = self
        return (
            math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
            math.asin(min(1.0, max(-1.0, 2 * (w * y - z * x)))),
            math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        )

    def inverse(self) -> "Rotation":
        return Rotation(-self.x, -self.y, -self.z, self.w)

    def compose(self, local: "Rotation") -> "Rotation":
        (x, y, z, w), (a, b, c, d) = self, local
        return Rotation(
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        )

    def toward(self, other: "Rotation", share: float) -> "Rotation":
        """At a steady rate, the short way round (slerp)."""
        *axis, w = self.inverse().compose(other)
        if not (sine := math.hypot(*axis)):
            return self
        half_angle = share * math.copysign(math.atan2(sine, abs(w)), w)
        x, y, z = (part * math.sin(half_angle) / sine for part in axis)
        return self.compose(Rotation(x, y, z, math.cos(half_angle)))

    def turn(self, vector: Sequence[float]) -> Vector:
        """v + w t + q x t, where t = 2 q x v."""
        (x, y, z, w), (a, b, c) = self, vector
        ta, tb, tc = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return (
            a + w * ta + y * tc - z * tb,
            b + w * tb + z * ta - x * tc,
            c + w * tc + x * tb - y * ta,
        )


class PlanarPose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def turn(self, x: float, y: float) -> tuple[float, float]:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return cos * x - sin * y, sin * x + cos * y

    def compose(self, local: "PlanarPose") -> "PlanarPose":
        """`local`, which is given in this pose's frame, in the frame that this pose is given in."""
        x, y = self.turn(local.x, local.y)
        return PlanarPose(self.x + x, self.y + y, math.remainder(self.yaw + local.yaw, math.tau))

    def inverse(self) -> "PlanarPose":
        return PlanarPose(*PlanarPose(yaw=-self.yaw).turn(-self.x, -self.y), -self.yaw)

    def change_to(self, other: "PlanarPose") -> Vector:
        """In x, y and yaw, the short way round."""
        return other.x - self.x, other.y - self.y, math.remainder(other.yaw - self.yaw, math.tau)
