"""A problem for each seed: a small plant with some features, perhaps beside other plants."""

from functools import cache
from itertools import combinations
from random import Random

import numpy as np
import yaml
from PIL import Image
from small_plants import PLANTS, WITHOUT_INPUTS, Group, lift, servo, swing, weeder
from text_judge import Judge, evaluate

FEATURES = (
    "groups",
    "constraints",
    "unsafe",
    "initial",
    "definitions",
    "parameters",
    "periodic",
    "map",
    "footprint",
    "disturbances",
    "sensor_error",
    "input_constraints",
    "leave_domain",
    "long_delay",
    "equilibrium",
)
ROUND = 27  # so many seeds, from any multiple of it, bring together every pair that can meet
TICKS = 4  # in a period; a delay is a whole number of them
HOME = 0.15  # of each state's half-width: no region comes nearer than this to a plant's home
SHAPES = (
    "{a}",
    "{a} + {k}*{b}",
    "{a} - {k}*{b}",
    "{a}^2 + {k}*{b}**2",
    "{a} + {k}*{b}*abs({b})",
    "{a} + {k}*sin(2*{b})",
    "max({a}, {k}*{b}, -2*{a})",
    "min({a}, {b} + {k})",
    "sqrt(0.1 + ({a} - 1)^2 + {k}*{b}^2)",
    "exp({k}*{a}) - atan({b})",
    "log(3 + {a}) + {k}*tanh({b})",
    "atan2({a}, 2 + {k}*{b})",
    "{a}/(2 + {k}*cos({b})) + clip({b}, -0.3, 0.3)",
)


def _pairs(plant, features):
    """A feature's absence counts too, as one such as `leave_domain` can hide a fault."""
    absent = [f"no {each}" for each in FEATURES if each not in features]
    return set(combinations(sorted([plant.__name__, *features, *absent]), 2))


@cache
def _round(number):
    """Each choice is the one of many random ones that adds the most new pairs."""
    random, met, choices = Random(f"round {number}"), set(), []
    for index in range(ROUND):
        plant = list(PLANTS)[index % len(PLANTS)]
        draws = [_some_features(random, plant) for _ in range(200)]
        features = max(draws, key=lambda each: len(_pairs(plant, each) - met))
        met |= _pairs(plant, features)
        choices.append((plant, features))
    return choices


def _some_features(random, plant):
    features = {each for each in FEATURES if random.random() < 0.5} - PLANTS[plant]
    if "footprint" in features:
        features.add("map")
    if plant is weeder:
        features.add("leave_domain")
    if "leave_domain" in features and not features & {"unsafe", "map"}:
        features.add("constraints")  # or nothing would be forbidden
    return features


def choice_for(seed):
    """The first plant, and the features that it has."""
    return _round(seed // ROUND)[seed % ROUND]


def write_problem(seed, folder):
    """Returns the path of the problem file. Its maps lie beside it."""
    random, (plant, features) = Random(seed), choice_for(seed)
    groups = _groups(random, plant, features)
    file = _merged(groups)
    if len(groups) > 1 and random.random() < 0.4:
        _tie(random, file, groups[0], groups[-1])
    period = random.choice([0.02, 0.03] if "long_delay" in features else [0.02, 0.04, 0.05])
    late = random.choice([5, 6, 9] if "long_delay" in features else [0, 1, 2, 4])
    file["timing"] = {"period": period, "delay": round(late * period / TICKS, 6)}
    file["synthesis"] = {"seed": seed}
    if "leave_domain" in features:
        file["leave_domain"] = True
    if "initial" in features:
        file["initial"] = [_around_home(random, groups) for _ in range(random.choice([1, 1, 2]))]
    if "map" in features:
        file |= _map_sections(groups[0], folder)
    path = folder / "problem.yaml"
    path.write_text(yaml.safe_dump(_shuffled(random, file), sort_keys=False, width=100))
    return path


def _groups(random, plant, features):
    """The first has all the features. A twin has its dynamics, and perhaps its limits too."""
    dynamics, limits = random.random(), random.random()
    recipes = [(plant, features, dynamics, limits)]
    if "groups" in features:
        if random.random() < 0.3:
            recipes.append((plant, features, dynamics, random.choice([limits, random.random()])))
        else:
            others = (
                [swing]
                if plant in WITHOUT_INPUTS
                else random.choice([[lift], [servo], [lift, lift]])
            )
            for other in others:
                own = {each for each in sorted(features - PLANTS[other]) if random.random() < 0.6}
                recipes.append((other, own, random.random(), random.random()))
    groups = []
    for (build, own, dynamics, limits), letter in zip(recipes, "abc", strict=False):
        build(group := Group(Random(dynamics), own, f"_{letter}"))
        group.random = Random(limits)
        _add_limits(group)
        groups.append(group)
    return groups


def _tie(random, file, first, last):
    """Let two plants share a disturbance, which keeps them apart, or a limit, which joins them."""
    one, other = (random.choice(group.stoppable()) for group in (first, last))
    shared, is_small = list(first.sections["disturbances"]), len(last.home) == 1
    if not is_small or (shared and random.random() < 0.5):  # large plants are slow when joined
        file["dynamics"][other] += "".join(f" + 0.02*{name}" for name in shared[:1])
    elif random.random() < 0.5:
        total = " - ".join(random.choice(list(group.sections["inputs"])) for group in (first, last))
        file.setdefault("input_constraints", []).append(f"{total} <= 1.2")
    else:
        level = first.home[one] + last.home[other] + 1
        file.setdefault("constraints", []).append(f"{one} + {other} <= {level:.3f}")


def _merged(groups):
    file = {}
    for group in groups:
        for key, section in {**group.sections, "periodic": group.periodic}.items():
            if section:
                old = file.get(key, type(section)())
                file[key] = old | section if isinstance(section, dict) else old + section
    return file


def _judge_of(group):
    return Judge(yaml.safe_dump(_merged([group]), sort_keys=False))


def _add_limits(group):
    random, features, sections = group.random, group.features, group.sections
    judge, some = _judge_of(group), range(random.choice([1, 1, 2]))
    if "constraints" in features:
        sections["constraints"] = [_inequality(group, judge, holds_at_home=True) for _ in some]
    if "unsafe" in features:
        sections["unsafe"] = [_unsafe_region(group, judge) for _ in some]
    if "sensor_error" in features:
        widths = list(zip(group.home, judge.widths.tolist(), strict=True))
        for name, width in random.sample(widths, random.randint(1, len(widths))):
            sections["sensor_error"][name] = group.constant(
                round(width * random.uniform(0.001, 0.008), 4)
            )
    if "input_constraints" in features:
        sections["input_constraints"] = [_input_constraint(group, judge) for _ in some]
    if "equilibrium" in features:
        sections["equilibrium"] = dict(random.sample(list(group.home.items()), 1))


def _unsafe_region(group, judge):
    region = [_inequality(group, judge, holds_at_home=False)]
    if group.chance():
        name = group.random.choice(group.stoppable())
        region.append(f"{name} {group.random.choice(['<=', '>=', '<', '>'])} {group.home[name]}")
    return region


def _inequality(group, judge, holds_at_home):
    """It parts the states near home from about a fifth of the domain."""
    random, home, halves = group.random, np.array(list(group.home.values())), judge.widths / 2
    spread = np.random.default_rng(0).uniform(-1, 1, (2000, len(home)))
    batches = judge.domain.mean(1) + halves * spread, home + HOME * halves * spread
    far, near = (dict(zip(group.home, batch.T, strict=True)) for batch in batches)
    scaled = [
        f"(({name} - {centre})/{half:.2f})".replace("- -", "+ ").replace(f"({name} - 0)", name)
        for (name, centre), half in zip(group.home.items(), halves, strict=True)
        if name in group.stoppable()
    ]
    while True:
        a, b = random.sample(scaled, 2) if len(scaled) > 1 else scaled * 2
        shape = random.choice(SHAPES).format(a=a, b=b, k=group.uniform(0.2, 0.9))
        shape = shape if group.chance() else f"-({shape})"
        level = round(float(np.quantile(evaluate(shape, far), random.uniform(0.7, 0.9))), 3)
        if level > evaluate(shape, near).max() + 0.02:
            break
    low, high = (group.term(shape), group.constant(level))[:: 1 if holds_at_home else -1]
    return f"{low} <= {high}" if group.chance() else f"{high} >= {low}"


def _input_constraint(group, judge):
    """It cuts a corner off the box."""
    inputs = list(zip(group.sections["inputs"], judge.inputs.tolist(), strict=True))
    chosen = group.random.sample(inputs, min(len(inputs), 2))
    total = " + ".join(f"{name}/{group.random.choice(bounds)}" for name, bounds in chosen)
    return f"{total} <= {group.constant(round(len(chosen) * group.uniform(0.6, 0.9), 3))}"


def _around_home(random, groups):
    region = []
    for group in groups:
        for (name, home), width in zip(group.home.items(), _judge_of(group).widths, strict=True):
            low, high = (home + side * width * random.uniform(0.01, 0.04) for side in (-1, 1))
            region.append(f"{low:.3f} <= {name} <= {high:.3f}")
    return region


def _map_sections(group, folder):
    random = group.random
    files = [f"floor{index}.yaml" for index in range(random.choice([1, 1, 2]))]
    for name in files:
        _write_map(random, folder / name, [group.home[state] for state in group.pose[:2]])
    if "footprint" not in group.features:
        radius = group.uniform(0.05, 0.25)
        return {"map": {"file": files, "position": list(group.pose[:2]), "radius": radius}}
    front, back, left, right = (group.uniform(0.08, 0.3) for _ in range(4))
    outline = [[front, -right], [-back, -right], [-back, left]]
    outline += random.choice([[[front, left]], [[0, left]], [[0, left], [0, 0], [front, 0]]])
    return {
        "map": {"file": files, "position": list(group.pose)},
        "footprint": outline[:: random.choice([1, -1])],
    }


def _write_map(random, path, home):
    """Some blocks, occupied or unknown, away from home. The image may end within the domain."""
    side = random.choice([0.1, 0.125, 0.2])
    origin = [round(centre - random.uniform(1.6, 2.4), 3) for centre in home]
    width, height = (round(random.uniform(4, 4.5) / side) for _ in home)
    grey = np.full((height, width), 254, np.uint8)
    for _ in range(8):
        row, column = random.randrange(height), random.randrange(width)
        block = np.s_[row : row + random.randint(1, 3), column : column + random.randint(1, 3)]
        grey[block] = random.choice([0, 0, 205])
    y, x = side * (np.indices(grey.shape) + 0.5)
    grey[np.hypot(origin[0] + x - home[0], origin[1] + y - home[1]) < 0.85] = 254
    Image.fromarray(grey[::-1]).save(image := path.with_suffix(random.choice([".pgm", ".png"])))
    keys = {"image": image.name, "resolution": side, "origin": [*origin, 0], "negate": 0}
    path.write_text(yaml.safe_dump(keys | {"occupied_thresh": 0.65, "free_thresh": 0.25}))


def _shuffled(random, value, key=None):
    """Every order that the format leaves free."""
    if isinstance(value, dict) and key not in ("parameters", "definitions"):
        keys = random.sample(list(value), len(value))
        return {each: _shuffled(random, value[each], each) for each in keys}
    if key in ("constraints", "input_constraints", "periodic", "region"):
        return random.sample(value, len(value))
    if key in ("unsafe", "initial"):
        return [_shuffled(random, each, "region") for each in random.sample(value, len(value))]
    return value
