"""What a problem's text means, worked out with no code of the package.

It hands expressions to `eval`, so it is only for texts that the tests write themselves.
"""

import re
from contextlib import suppress
from functools import cache, reduce
from itertools import pairwise

import numpy as np
import yaml
from PIL import Image

TOLERANCE = 1e-7  # by which a limit must be broken, to allow for the integrator
BUILT_IN = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt")},
    "pi": np.pi,
    "abs": np.abs,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "clip": lambda value, low, high: np.minimum(np.maximum(value, low), high),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


@cache
def _code(expression):
    return compile(expression.strip().replace("^", "**"), "<problem>", "eval")


def evaluate(expression, names):
    return eval(_code(str(expression)), {"__builtins__": {}, **BUILT_IN}, names)


def least_margin(inequalities, names):
    """Positive where all of them hold with room to spare."""
    least = np.inf
    for inequality in inequalities:
        sides = [evaluate(side, names) for side in re.split("[<>]=?", inequality)]
        for left, right in pairwise(sides):
            least = np.minimum(least, right - left if "<" in inequality else left - right)
    return least


class Judge:
    """States, inputs and disturbances come in batches, one in each row, in the file's order."""

    def __init__(self, text, folder=None):
        self.file = file = yaml.safe_load(text)
        self._parameters = {}
        for name, expression in file.get("parameters", {}).items():
            self._parameters[name] = evaluate(expression, self._parameters)
        self.domain, self.inputs, self.disturbances = (
            self._numbers(file.get(key, {}).values()).reshape(-1, 2)
            for key in ("states", "inputs", "disturbances")
        )
        self.widths = np.ptp(self.domain, axis=1)
        self.periodic = np.isin(list(file["states"]), file.get("periodic", []))
        errors = [file.get("sensor_error", {}).get(name, 0) for name in file["states"]]
        self.sensor_error = self._numbers([errors])[0]
        timing = {"period": 0.01, "delay": 0} | file.get("timing", {})
        self.period, self.delay = self._numbers([[timing["period"], timing["delay"]]])[0]
        self.may_leave = file.get("leave_domain", False)
        self._grids = [Grid(folder / name) for name in file.get("map", {}).get("file", [])]

    def _numbers(self, rows):
        return np.array([[evaluate(each, self._parameters) for each in row] for row in rows], float)

    def names(self, **batches):
        """The value of every name that follows from these sections' values."""
        names = dict(self._parameters)
        for section, batch in batches.items():
            names.update(zip(self.file.get(section, {}), batch.T, strict=True))
        for name, expression in self.file.get("definitions", {}).items():
            with suppress(NameError):
                names[name] = evaluate(expression, names)
        return names

    def rates(self, x, u, w):
        names, rates = self.names(states=x, inputs=u, disturbances=w), np.empty_like(x)
        for column, state in enumerate(self.file["states"]):
            rates[:, column] = evaluate(self.file["dynamics"][state], names)
        return rates

    def advance(self, x, u, w, seconds):
        """One step of the classical Runge-Kutta method."""
        slopes = [self.rates(x, u, w)]
        for share in 0.5, 0.5, 1:
            slopes.append(self.rates(x + share * seconds * slopes[-1], u, w))
        return x + seconds * np.average(slopes, axis=0, weights=[1, 2, 2, 1])

    def wrap(self, x):
        low = self.domain[:, 0]
        return np.where(self.periodic, low + (x - low) % self.widths, x)

    def beyond_domain(self, x, tolerance=TOLERANCE):
        beyond = np.maximum(self.domain[:, 0] - x, x - self.domain[:, 1]) > tolerance
        return (beyond & ~self.periodic).any(1)

    def in_region(self, section, x):
        names, inside = self.names(states=self.wrap(x)), np.zeros(len(x), bool)
        for region in self.file.get(section, []):
            inside |= least_margin(region, names) > TOLERANCE
        return inside

    def forbidden(self, x):
        """Beyond the domain, against a constraint, in an unsafe region or on a blocked cell."""
        names = self.names(states=self.wrap(x))
        found = self.beyond_domain(x) | self.in_region("unsafe", x)
        found |= least_margin(self.file.get("constraints", []), names) < -TOLERANCE
        for grid in self._grids:
            pose = [names[name] for name in self.file["map"]["position"]]
            place = pose[0] + 1j * pose[1]
            if "footprint" in self.file:
                outline = self._numbers(self.file["footprint"]) @ [1, 1j]
                found |= grid.meets_polygon(
                    place[:, None] + np.outer(np.exp(1j * pose[2]), outline)
                )
            else:
                found |= grid.meets_disc(place, evaluate(self.file["map"]["radius"], names))
        return found

    def admissible(self, u):
        margin = least_margin(self.file.get("input_constraints", []), self.names(inputs=u))
        in_box = (self.inputs[:, 0] <= u) & (u <= self.inputs[:, 1])
        return in_box.all(1) & (margin >= -1e-12)


class Grid:
    """A map whose cells are white if they are free. Points are complex numbers, x + iy."""

    def __init__(self, path):
        file = yaml.safe_load(path.read_text())
        grey = np.asarray(Image.open(path.parent / file["image"]))
        (height, width), side = grey.shape, file["resolution"]
        rows, columns = np.nonzero(grey < 250)
        corner, size = complex(*file["origin"][:2]), side * complex(width, height)
        self._centres = corner + side * (columns + 0.5 + 1j * (height - rows - 0.5))
        self._half_side = side / 2 - TOLERANCE
        self._middle, self._half_size = corner + size / 2, size / 2

    def meets_disc(self, places, radius):
        offsets = places[:, None] - self._centres
        gaps = [np.maximum(abs(part) - self._half_side, 0) for part in (offsets.real, offsets.imag)]
        return (np.hypot(*gaps) < radius).any(1) | self._overhangs(places, radius)

    def meets_polygon(self, corners):
        """An edge runs through a cell, or the outline winds around one."""
        starts = corners[:, :, None] - self._centres
        ends = np.roll(starts, 1, axis=1)
        middles, halves = (starts + ends) / 2, (ends - starts) / 2
        # A segment misses a square only if an axis of the square, or its own normal, parts them.
        crosses = abs(middles.real) < self._half_side + abs(halves.real)
        crosses &= abs(middles.imag) < self._half_side + abs(halves.imag)
        across = self._half_side * (abs(halves.real) + abs(halves.imag))
        crosses &= abs((middles * halves.conj()).imag) < across
        winds = abs(np.angle(ends * starts.conj()).sum(1)) > np.pi
        return (crosses.any(1) | winds).any(1) | self._overhangs(corners, 0).any(1)

    def _overhangs(self, places, radius):
        offsets, half = places - self._middle, self._half_size
        excess = np.maximum(abs(offsets.real) - half.real, abs(offsets.imag) - half.imag)
        return excess + radius > TOLERANCE
