"""Small plants with random constants. Each is quick to synthesize."""

from collections import defaultdict


class Group:
    """The sections of a problem file for one plant. All its names end in `suffix`."""

    def __init__(self, random, features, suffix):
        self.random, self.features, self.suffix = random, features, suffix
        self.sections = defaultdict(dict)
        self.home = {}  # a state that every limit allows
        self.periodic, self.pose = [], []
        self.unstoppable = []  # states on which no limit could be kept

    def _add(self, section, stem, value):
        name = f"{stem}{self.suffix}"
        self.sections[section][name] = value
        return name

    def _add_numbered(self, section, stem, value):
        return self._add(section, f"{stem}{len(self.sections[section])}", value)

    def stoppable(self):
        return [name for name in self.home if name not in self.unstoppable]

    def chance(self, probability=0.5):
        return self.random.random() < probability

    def uniform(self, low, high):
        return round(self.random.uniform(low, high), 3)

    def constant(self, value):
        """The number itself, or a parameter of that value, which may rest on an earlier one."""
        if "parameters" not in self.features or (self.sections["parameters"] and self.chance()):
            return value
        if self.sections["parameters"] and self.chance(0.3):
            value = f"2*{self._add_numbered('parameters', 'k', value / 2)}"
        return self._add_numbered("parameters", "k", value)

    def number(self, low, high):
        return self.constant(self.uniform(low, high))

    def term(self, expression):
        if "definitions" in self.features:
            return self._add_numbered("definitions", "term", expression)
        return f"({expression})"

    def state(self, stem, reach, home=0):
        bounds = [
            self.constant(round(home + side * self.uniform(0.8, 1.2) * reach, 3))
            for side in (-1, 1)
        ]
        self.home[name := self._add("states", stem, bounds)] = home
        return name

    def angle(self, stem, reach):
        if "periodic" not in self.features:
            return self.state(stem, reach)
        bounds = self.random.choice([["-pi", "pi"], ["-pi", "pi"], ["-pi/2", "3*pi/2"]])
        self.home[name := self._add("states", stem, bounds)] = 0
        self.periodic.append(name)
        return name

    def input(self, stem, reach):
        bounds = [
            self.constant(round(side * self.uniform(0.7, 1.2) * reach, 3)) for side in (-1, 1)
        ]
        return self._add("inputs", stem, bounds)

    def push(self, most):
        """Text to append to a rate: a disturbance that acts even at rest, or nothing."""
        if "disturbances" not in self.features:
            return ""
        bounds = [-self.uniform(0.2 * most, most), self.number(0.2 * most, most)]
        return f" + {self._add_numbered('disturbances', 'push', bounds)}"

    def gain(self):
        if "disturbances" not in self.features:
            return self.number(0.8, 1.2)
        bounds = [self.uniform(0.8, 0.95), self.number(1.05, 1.2)]
        return self._add_numbered("disturbances", "gain", bounds)

    def rates(self, rates):
        self.sections["dynamics"] |= rates


def lift(g):
    z, u = g.state("z", 1, home=g.uniform(-2, 2)), g.input("lift", 1)
    g.rates({z: g.term(f"{g.gain()}*{u}") + g.push(0.2)})


def cart(g):
    p, v, force = g.state("p", 1), g.state("v", 1.5), g.input("force", 3)
    if "input_constraints" in g.features:
        force = g.term(f"{force} + 0.5*{g.input('trim', 1)}")
    load = g.term(f"{g.number(-1, 1)}*sin({p}) - {g.number(0, 0.5)}*{v}")
    g.rates({p: v, v: f"{g.gain()}*{force} + {load}{g.push(0.3)}"})


def servo(g):
    """A joint that follows a commanded speed, with a limit on its acceleration."""
    q, v, u = g.angle("q", 1), g.state("v", 1.8), g.input("speed", 1.2)
    pull = g.term(f"({u} - {v})/{g.number(0.15, 0.3)}")
    g.rates({q: v, v: f"{g.gain()}*clip({pull}, -4, 4)"})


def rover(g):
    x, y, yaw = g.pose = g.state("x", 1.5, g.uniform(-3, 3)), g.state("y", 1.5), g.angle("yaw", 2)
    speed, turn = g.input("drive", 1.2), g.input("turn", 2)
    if g.chance(0.4):
        v = g.state("v", 1.7)
        g.rates({v: f"{g.number(3, 6)}*({speed} - {v})"})
        speed = v
    speed = g.term(f"{g.gain()}*{speed}")
    g.rates({x: f"{speed}*cos({yaw})", y: f"{speed}*sin({yaw})", yaw: turn})


def pendulum(g):
    """Upright, with a motor that saturates smoothly."""
    tilt, rate, u = g.angle("tilt", 1), g.state("rate", 2), g.input("torque", 3)
    gravity = g.term(f"{g.number(0.5, 2)}*sin({tilt})")
    g.rates({tilt: rate, rate: f"{gravity} + 5*tanh({u}/4){g.push(0.2)}"})


def boat(g):
    """Commanded by its velocity, in a current that never lets it simply stop."""
    g.pose = [g.state("x", 1.5, g.uniform(-3, 3)), g.state("y", 1.5)]
    east, north = g.input("east", 1.2), g.input("north", 1.2)
    current = g.number(0.1, 0.25)
    g.rates({g.pose[0]: f"tanh({east}) + {current}{g.push(0.1)}"})
    g.rates({g.pose[1]: g.term(f"{north} + {g.number(-0.3, 0.3)}*{east}") + g.push(0.1)})
    if g.features & {"periodic", "footprint"}:
        g.pose.append(g.angle("yaw", 2))
        g.rates({g.pose[2]: f"{g.input('turn', 2)} + 0.2*{north}"})


def weeder(g):
    """A tool that moves across a row, on a vehicle that never stops."""
    p, v, way, u = g.state("p", 1), g.state("v", 1.5), g.state("way", 1), g.input("force", 3)
    g.unstoppable.append(way)
    drag = g.term(f"{g.number(0.5, 1)}*{v}")
    g.rates({p: v, v: f"{u} - {drag}{g.push(0.2)}", way: f"0.3 + 0.1*{v}"})


def swing(g):
    """It has no input."""
    p, v = g.angle("p", 1), g.state("v", 1.5)
    spring = g.term(f"{g.number(1, 3)}*sin({p})")
    g.rates({p: v, v: f"-{spring} - {g.number(1, 2)}*{v}{g.push(0.1)}"})


def tanks(g):
    """Each drains into the next. They have no input."""
    levels = [g.state(f"level{index}", 1) for index in range(g.random.choice([3, 4]))]
    for level, source in zip(levels, levels[-1:] + levels, strict=False):
        inflow = g.term(f"{g.number(0.2, 0.6)}*{source}")
        g.rates({level: f"{inflow} - {g.number(1, 2)}*{level}"})
    g.sections["dynamics"][levels[0]] += g.push(0.1)


_ON_A_MAP = {"map", "footprint"}
_OF_INPUTS = {"input_constraints", "sensor_error", "long_delay"}
# Each plant, with the features that it cannot have.
PLANTS = {
    servo: _ON_A_MAP,  # an implicit set whose backup brakes
    cart: _ON_A_MAP | {"periodic"},  # a mesh
    tanks: _ON_A_MAP | _OF_INPUTS | {"periodic"},  # a polytope
    boat: set(),  # an implicit set whose backup settles
    rover: set(),  # an implicit set whose backup brakes
    weeder: _ON_A_MAP | {"periodic"},  # a polytope
    lift: _ON_A_MAP | {"periodic"},  # a mesh
    pendulum: _ON_A_MAP,  # an implicit set whose backup settles
    swing: _ON_A_MAP | _OF_INPUTS,  # a mesh
}
WITHOUT_INPUTS = (swing, tanks)
