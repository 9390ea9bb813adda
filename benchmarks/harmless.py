"""Everyday commands that come near the limits, and break none even without a filter."""

import numpy as np
from loops import Commander

from uis_cbf_ros import Problem
from uis_cbf_ros.core.arrays import Array, half_widths

REACHES = (0.5, 0.95)  # of a joint's half range: the runs' swings are spread between these
PACE = 0.7  # of the speed limit and of the spare acceleration, at the peak of a swing
# A tour of the bundled room, through its door and back.
TOUR = np.array([(0.9, 0), (2.7, 0), (2.7, -1.7), (2.6, 0), (-3.3, 0), (-3.3, -1.95), (0.9, -1.95)])
ARRIVED = 0.3  # m


def swings(problem: Problem, runs: int) -> tuple[Array, Commander]:
    """Starts, and a controller with which each joint follows a sine."""
    positions, speeds = np.split(problem.domain, 2)
    middle, limits = positions.mean(1), half_widths(problem.input_set.bounds)
    sizes = np.linspace(*REACHES, runs)[:, None] * half_widths(positions)
    no_input = np.zeros_like(sizes)

    def drift(x: Array) -> Array:
        return problem.rate(x, no_input)[:, len(middle) :]

    pulls = [drift(np.hstack([middle + share * sizes, no_input])) for share in np.linspace(0, 1, 9)]
    spare = limits - abs(np.array(pulls)).max(0)
    rates = np.minimum(PACE * half_widths(speeds) / sizes, np.sqrt(PACE * spare / sizes))

    def commander(step: int, x: Array) -> Array:
        phases, (q, v) = rates * step * problem.timing.period, np.hsplit(x, 2)
        offset, speed = sizes * np.sin(phases), sizes * rates * np.cos(phases)
        wanted = 9 * (middle + offset - q) + 6 * (speed - v) - rates**2 * offset
        return problem.input_set.saturate(wanted - drift(x))

    return np.hstack([middle + no_input, sizes * rates]), commander


def tours(problem: Problem, runs: int) -> tuple[Array, Commander]:
    """Starts along the tour, and a controller that heads for each waypoint in turn."""
    goals, starts = np.zeros(runs, int), np.zeros((runs, len(problem.domain)))
    first = np.arange(runs) % len(TOUR)
    starts[:, :2] = TOUR[first]
    top_speeds = np.linspace(0.5, 1, runs) * problem.input_set.bounds[0, 1]

    def commander(step: int, x: Array) -> Array:
        if not step:
            goals[:] = first
        goals[np.hypot(*(TOUR[goals % len(TOUR)] - x[:, :2]).T) < ARRIVED] += 1
        east, north = (TOUR[goals % len(TOUR)] - x[:, :2]).T
        bearing = (np.arctan2(north, east) - x[:, 2] + np.pi) % (2 * np.pi) - np.pi
        speed = top_speeds * np.maximum(np.cos(bearing), 0) ** 8
        return problem.input_set.saturate(np.column_stack([speed, 3 * bearing]))

    return starts, commander
