"""A problem that was built as data, as the YAML text that a certificate stores."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np
import yaml

from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.problem import Problem
from uis_cbf_ros.core.problem.regions import Region
from uis_cbf_ros.core.problem.settings import Timing
from uis_cbf_ros.reading.problem import Problem as ProblemFile
from uis_cbf_ros.reading.scan_section import FIGURES

_LONGEST_TERM = 60  # characters. A longer term gets a name, which bounds length and nesting
_OPERATORS = {"add": " + ", "sub": " - ", "mul": "*", "div": "/", "pow": "**"}
_NOT_COMPARED = ("name", "label", "stated")  # they only serve messages


def with_text(problem: Problem) -> ProblemFile:
    """The problem itself if it was read, or else the same data as read from its YAML.

    Regions are then labelled by their inequalities. InputError if a file cannot state the data.
    """
    if isinstance(problem, ProblemFile):
        return problem
    read = ProblemFile.parse(
        problem_text(problem),
        f"{problem.name} (as YAML)",
        maps=problem.grids,
        bodies=problem.bodies,
    )
    for field in fields(Problem):
        if not _is_same(field.name, getattr(problem, field.name), getattr(read, field.name)):
            raise InputError(f"{problem.name}: a problem file cannot state this `{field.name}`.")
    return read


def problem_text(problem: Problem) -> str:
    states, inputs, noises = problem.state_names, problem.input_names, problem.disturbance_names
    terms, unsafe = _Terms(states + inputs + noises), list(problem.forbidden)
    constraints: list[str] = []
    while unsafe and len(unsafe[-1].margins) == 1:  # the reader puts constraints last
        constraints[:0] = terms.inequalities(unsafe.pop(), "<=")
    timing, site, scan = problem.timing, problem.map, problem.scan
    footprint = site.footprint if site else scan.footprint if scan else None
    sections: dict[str, Any] = {
        "name": problem.name,
        "states": _by_name(states, problem.domain.tolist()),
        "inputs": _by_name(inputs, problem.input_set.bounds.tolist()),
        "disturbances": _by_name(noises, problem.disturbances.tolist()),
        "periodic": list(itertools.compress(states, problem.periodic)),
        "definitions": terms.definitions,
        "dynamics": _by_name(states, terms.outputs(problem.dynamics)),
        "input_constraints": _input_constraints(inputs, problem.input_set),
        "unsafe": [terms.inequalities(region, ">=") for region in unsafe],
        "constraints": constraints,
        "initial": [terms.inequalities(region, ">=") for region in problem.initial],
        "leave_domain": problem.leave_domain,
        "controller": problem.controller and _by_name(inputs, terms.outputs(problem.controller)),
        "equilibrium": dict(problem.equilibrium),
        "sensor_error": {k: v for k, v in _by_name(states, problem.sensor_error).items() if v},
        "timing": timing != Timing() and {"period": timing.period, "delay": timing.delay},
        "synthesis": {
            key: value
            for key, value in asdict(problem.synthesis).items()
            if value != getattr(type(problem.synthesis), key)
        },
        "footprint": footprint and footprint.vertices,
    }
    if problem.drives:
        drives = [asdict(drive) for drive in problem.drives]
        for drive in drives:
            drive |= {key: states[drive[key] or 0] for key in ("speed", "position")}
            if problem.base:
                del drive["position"]
        if problem.base and problem.base.min_radius:
            del drives[1]["acceleration"], drives[1]["lag"]
        sections |= {"dynamics": None, "drives": _by_name(inputs, drives)}
    if problem.servos:
        servos = [asdict(each) | {"position": states[each.position]} for each in problem.servos]
        sections |= {"dynamics": None, "servos": _by_name(inputs, servos)}
    sections["bodies"] = problem.bodies and "bodies.npz"
    if base := problem.base:
        sections["base"] = {"pose": [states[index] for index in base.pose], "drift": base.drift}
        sections["base"] |= {"drive": base.kind} if base.kind != "diff" else {}
        sections["base"] |= {"min_radius": base.min_radius} if base.min_radius else {}
        sections["base"] |= {"shared_motors": True} if base.shared_motors else {}
    if site:
        sections["map"] = {
            "file": [f"grid{index}" for index in range(len(site.grids))],
            "position": [states[index] for index in site.states],
            **({} if footprint else {"radius": site.radius}),
        }
    if scan:
        sections["scan"] = {
            "pose": [states[index] for index in scan.pose],
            **({} if footprint else {"radius": scan.radius}),
            **{key: getattr(scan, key) for key in ("odometry_error", *FIGURES)},
            "unseen": "free" if scan.unseen_is_free else "blocked",
            "no_return": "free" if scan.no_return_is_free else "blocked",
            **({} if scan.no_return is None else {"no_return": scan.no_return}),
            **({"drift": scan.drift} if any(scan.drift) else {}),
            **({"mover_speed": scan.mover_speed} if scan.mover_speed else {}),
        }
    stated = _plain({key: value for key, value in sections.items() if value})
    return yaml.safe_dump(stated, sort_keys=False, allow_unicode=True, width=1000)


class _Terms:
    """Writes expressions that read back node for node. `definitions` fills as it goes."""

    def __init__(self, variables: tuple[str, ...]) -> None:
        self.definitions: dict[str, str] = {}
        self._variables, self._names = variables, dict[str, str]()
        self._free_names = (n for k in itertools.count(1) if (n := f"term{k}") not in variables)

    def outputs(self, function: Function) -> list[str]:
        texts = self._texts(function)
        return [_bare(texts[output]) for output in function.outputs]

    def inequalities(self, region: Region, comparison: str) -> list[str]:
        """Each margin compared with zero, or else the two sides whose difference it is."""
        texts, lines = self._texts(region.margins), []
        for output in region.margins.outputs:
            operation, arguments, _ = region.margins.graph.nodes[output]
            sides = [texts[a] for a in arguments] if operation == "sub" else [texts[output], "0"]
            lines.append(f" {comparison} ".join(map(_bare, sides)))
        return lines

    def _texts(self, function: Function) -> dict[int, str]:
        texts: dict[int, str] = {}
        for index in function.graph.ancestry(function.outputs):
            operation, arguments, value = function.graph.nodes[index]
            parts = [texts[argument] for argument in arguments]
            if operation == "variable":
                texts[index] = self._variables[int(value)]
            elif operation == "constant":
                texts[index] = f"({value!r})" if np.signbit(value) else repr(value)
            elif operation == "neg":
                texts[index] = self._shortened(f"(-{parts[0]})")
            elif operation in _OPERATORS:
                texts[index] = self._shortened(f"({_OPERATORS[operation].join(parts)})")
            else:
                texts[index] = self._shortened(f"{operation}({', '.join(map(_bare, parts))})")
        return texts

    def _shortened(self, text: str) -> str:
        if len(text) > _LONGEST_TERM and text not in self._names:
            self._names[text] = next(self._free_names)
            self.definitions[self._names[text]] = _bare(text)
        return self._names.get(text, text)


def _bare(text: str) -> str:
    return text[1:-1] if text.startswith("(") else text


def _by_name(names: tuple[str, ...], values: Iterable[Any]) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))


def _input_constraints(names: tuple[str, ...], inputs: InputSet) -> list[str]:
    return [
        " + ".join(f"{weight!r}*{name}" for name, weight in _by_name(names, row).items())
        + f" <= {limit!r}"
        for row, limit in zip(inputs.rows.tolist(), inputs.limits.tolist(), strict=True)
    ]


def _plain(value: Any) -> Any:
    """In the types that YAML has."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _is_same(name: str, built: Any, read: Any) -> bool:
    if name in _NOT_COMPARED:
        return True
    if built is None or read is None:
        return built is read
    if isinstance(built, Function):
        both = Function.stack([built, read], built.arity)
        pairs = zip(both.outputs[: len(built)], both.outputs[len(built) :], strict=True)
        zero = both.graph.constant(0)  # a margin may read back as `margin - 0`
        return all(b in (a, both.graph.apply("sub", a, zero)) for a, b in pairs)
    if isinstance(built, InputSet):
        return _is_same(name, *([each.bounds, each.rows, each.limits] for each in (built, read)))
    if is_dataclass(built):
        keys = (field.name for field in fields(built))
        return all(_is_same(key, getattr(built, key), getattr(read, key)) for key in keys)
    if isinstance(built, list | tuple):
        same = (_is_same(name, *pair) for pair in zip(built, read, strict=True))
        return len(built) == len(read) and all(same)
    return np.array_equal(built, read) if isinstance(built, np.ndarray) else bool(built == read)
