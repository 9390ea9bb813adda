"""A speed that follows its command, as the driver of a wheel or a joint makes it.

    speed' = boost * clip((command - speed) / lag, -acceleration, acceleration)

The disturbance `boost` spans the drivers from the stated one to one MOST_BOOST times as quick.
Whatever it does, the command zero brings the speed to rest.
"""

import math
from dataclasses import dataclass

from uis_cbf_ros.robots.files import number

MOST_BOOST = 5  # data sheets and settings understate what motors do, above all in braking
SPEED_HEADROOM = 0.2  # of the top speed; keeps the speed's bounds from touching any command
LONGEST_LAG = 2  # by default, in times to reach the top speed; beyond it the ramp plays no part


@dataclass(frozen=True)
class Drive:
    lowest: float
    highest: float
    acceleration: float
    lag: float
    sensor_error: float
    spare_errors: int = 2  # between a command and the speed's bound, besides the headroom

    @property
    def error(self) -> float:
        """The sensor's error, plus how far a driver that ramps without any lag leads the model.

        Such a ramp ends abruptly. The model, at the same boost, eases off from a distance of
        acceleration * lag, and has 1/e of that left when the ramp arrives.
        """
        return _rounded_up(self.sensor_error + self.acceleration * self.lag / math.e)

    def travel_error(self, sensor_error: float) -> float:
        """Likewise for the position that this speed moves: the lead, summed over time."""
        return _rounded_up(sensor_error + self.acceleration * self.lag**2 / (2 * MOST_BOOST))

    @property
    def commands(self) -> str:
        return f"[{number(self.lowest)}, {number(self.highest)}]"

    @property
    def speeds(self) -> str:
        room = SPEED_HEADROOM * max(self.highest, -self.lowest) + self.spare_errors * self.error
        low, high = -_rounded_up(room - self.lowest), _rounded_up(self.highest + room)
        return f"[{number(low)}, {number(high)}]"

    def rate(self, speed: str, command: str, boost: str) -> str:
        most = number(self.acceleration)
        return f"{boost}*clip(({command} - {speed})/{number(self.lag)}, -{most}, {most})"


def default_lag(usual: float, top_speed: float, acceleration: float) -> float:
    return min(usual, _rounded_up(LONGEST_LAG * top_speed / acceleration))


def _rounded_up(value: float) -> float:
    """To three digits, which keeps the files readable."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.3g}")
