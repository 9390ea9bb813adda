"""The sections of a problem file, turned into boxes, functions and regions."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.problem import size_limits
from uis_cbf_ros.core.problem.affine import first_nonaffine_node
from uis_cbf_ros.core.problem.drives import Base, Drive, Servo, servo_rates, slowest_rates
from uis_cbf_ros.core.problem.graph import Function
from uis_cbf_ros.core.problem.inputs import InputSet
from uis_cbf_ros.core.problem.periodicity import aperiodic_outputs
from uis_cbf_ros.core.problem.regions import Region
from uis_cbf_ros.reading import advice
from uis_cbf_ros.reading.arm_sections import read_servos
from uis_cbf_ros.reading.coefficients import coefficients
from uis_cbf_ros.reading.document import read_document
from uis_cbf_ros.reading.drive_section import read_drives
from uis_cbf_ros.reading.entry import DECIMAL_COMMA, Entry
from uis_cbf_ros.reading.messages import printable, quote, shorten
from uis_cbf_ros.reading.parser import LATER_FUNCTIONS
from uis_cbf_ros.reading.scope import Scope
from uis_cbf_ros.reading.settings import positive

_LATER_SECTIONS = ("periodic", "sensor_error", "map", "scan", "footprint")
_SECTIONS = (
    *("name", "states", "inputs", "disturbances", "parameters", "definitions", "dynamics"),
    *("input_constraints", "constraints", "unsafe", "initial", "leave_domain"),
    *("controller", "equilibrium", "timing", "synthesis", "drives", "base", "servos", "bodies"),
    *_LATER_SECTIONS,
)


class Reader:
    """Declares the file's names on construction; each method then reads one section."""

    def __init__(self, text: str, source: str) -> None:
        document = read_document(text, source)
        self._sections = document.mapping(_section_key)
        self._source = source
        self.scope = scope = Scope()
        self.states = self._variables("state", size_limits.STATES)
        self.inputs = self._variables("input", size_limits.INPUTS)
        self.disturbances = self._variables("disturbance", size_limits.DISTURBANCES)
        if not self.states:
            raise self.section("states").error("none is given. Add 'states: {x: [low, high]}'.")
        parameters = scope.declare(self.section("parameters"), "parameter")
        definitions = scope.declare(self.section("definitions"), "definition")
        for name, entry in parameters.items():
            scope.constant(entry)
            scope.define(name, scope.expression(entry))
        for name, entry in definitions.items():
            scope.define(name, scope.expression(entry))

    def has(self, key: str) -> bool:
        return key in self._sections

    def section(self, key: str) -> Entry:
        return self._sections.get(key, Entry(self._source, 1, scalar="", path=key))

    def name(self, default: str) -> str:
        entry = self.section("name")
        name = default if entry.is_blank else " ".join(entry.text("a label").split())
        return shorten(printable(name), size_limits.NAME_LENGTH)

    def flag(self, key: str) -> bool:
        return not self.section(key).is_blank and self.section(key).flag()

    def box(self, variables: dict[str, Entry], *, may_be_flat: bool = False) -> Array:
        bounds = [self._bounds(entry, may_be_flat) for entry in variables.values()]
        return np.array(bounds, float).reshape(-1, 2)

    @cached_property
    def drives(self) -> tuple[tuple[Drive, ...], Base | None]:
        return read_drives(self)

    @cached_property
    def servos(self) -> tuple[Servo, ...]:
        return read_servos(self)

    def dynamics(self) -> Function:
        if self.servos:
            rates = servo_rates(self.scope.graph, self.servos)
            self.scope.credit(self.section("servos"))
            return self.scope.function(rates)
        if self.drives[0]:
            rates = slowest_rates(self.scope.graph, *self.drives)
            self.scope.credit(self.section("drives"))
            return self.scope.function(rates)
        return self.scope.function([self.scope.expression(entry) for entry in self._rates()])

    def periodic(self, dynamics: Function) -> Array:
        """Which states wrap. The dynamics must repeat over the range of each."""
        indices = self.state_indices(self.section("periodic"))
        for index in indices:
            name, entry = list(self.states.items())[index]
            low, high = self._bounds(entry, may_be_flat=False)
            for output in aperiodic_outputs(dynamics, index, high - low):
                raise self._rates()[output].error(
                    f"this is not periodic in {quote(name)}, whose range is {high - low:.15g} wide."
                    f" Use {name} only in sin, cos or tan of whole turns, such as sin({name}) with"
                    " the bounds [-pi, pi]; or take it out of 'periodic'."
                )
        return np.isin(np.arange(len(self.states)), indices)

    def sensor_error(self) -> Array:
        entries = _by_name(self.section("sensor_error"), self.states, "state")
        bounds = {name: positive(e, self.scope, or_zero=True) for name, e in entries.items()}
        return np.array([bounds.get(name, 0.0) for name in self.states])

    def state_indices(self, entry: Entry) -> list[int]:
        names = [_spell(item, self.states, "state") for item in entry.items("a list of states")]
        if len(set(names)) < len(names):
            raise entry.error("a state is named twice. Name each one once.")
        return [list(self.states).index(name) for name in names]

    def uses_later_language(self) -> bool:
        """Whether what was read has a key, function or size that came with certificate format 3."""
        return (
            any(map(self.has, _LATER_SECTIONS))
            or not self.scope.called.isdisjoint(LATER_FUNCTIONS)
            or len(self.states) > 12
            or max(len(self.inputs), len(self.disturbances)) > 8
        )

    def input_set(self) -> InputSet:
        section, bounds = self.section("input_constraints"), self.box(self.inputs)
        entries = section.items("a list of inequalities")
        section.check_count(len(entries), size_limits.INPUT_CONSTRAINTS, "inequalities")
        margins = [margin for entry in entries for margin in self._linear_margins(entry)]
        section.check_count(len(margins), size_limits.INPUT_CONSTRAINTS, "inequalities")
        try:
            slopes, offsets = coefficients(self.scope.function(margins), self._input_columns())
            return InputSet(bounds, 0 - slopes, offsets)
        except InputError as error:
            raise section.error(str(error)) from None

    def broken_constraints(self) -> list[Region]:
        """For each constraint, or link of a chain, the region in which it fails."""
        section = self.section("constraints")
        regions = []
        for entry in section.items("a list of inequalities"):
            label = f"constraint {printable(quote(entry.scalar or ''))}"
            for margin in self._state_margins(entry, negated=True):
                regions.append(Region(self._of_states([margin]), label))
                section.check_count(len(regions), size_limits.REGIONS, "inequalities")
        return regions

    def regions(self, key: str) -> list[tuple[Region, Entry]]:
        section = self.section(key)
        entries = section.items("a list of regions, each like [x >= 0, x <= 1]")
        section.check_count(len(entries), size_limits.REGIONS, "regions")
        if len(entries) > 1 and all(entry.scalar for entry in entries):
            raise section.error(
                "these inequalities could be one region or several."
                " Give each region its own line and brackets: '- [x >= 0, x <= 1]'."
            )
        return [(self._region(entry, key), entry) for entry in entries]

    def controller(self) -> Function | None:
        section = self.section("controller")
        if not _by_name(section, self.inputs, "input"):
            return None
        outputs = []
        for entry in self.one_for_each(section, self.inputs, "input"):
            outputs.append(self.scope.expression(entry))
            self.scope.restrict(entry, outputs[-1], self.states, "states and parameters")
        return self._of_states(outputs)

    def equilibrium(self) -> dict[str, float]:
        variables = self.states | self.inputs
        values = {}
        for name, entry in _by_name(
            self.section("equilibrium"), variables, "state or input"
        ).items():
            values[name] = self.scope.constant(entry)
            low, high = self._bounds(variables[name], may_be_flat=False)
            if not low <= values[name] <= high:
                raise entry.error(
                    f"{values[name]:g} is outside [{low:g}, {high:g}]. Move it inside."
                )
        return values

    def _variables(self, kind: str, limit: int) -> dict[str, Entry]:
        section = self.section(f"{kind}s")
        variables = self.scope.declare(section, kind)
        section.check_count(len(variables), limit, f"{kind}s")
        for name, entry in variables.items():
            self.scope.add_variable(name, entry)
        return variables

    def _rates(self) -> list[Entry]:
        if self.has("drives"):
            return [self.section("drives")] * len(self.states)
        return self.one_for_each(self.section("dynamics"), self.states, "state")

    def _input_columns(self) -> list[int]:
        return list(range(len(self.states), len(self.states) + len(self.inputs)))

    def _bounds(self, entry: Entry, may_be_flat: bool) -> tuple[float, float]:
        items = entry.items("[low, high]")
        if len(items) != 2:
            found = quote(entry.scalar) if entry.scalar else f"{len(items)} values"
            hint = f" {DECIMAL_COMMA}" if len(items) > 2 else ""
            raise entry.error(f"found {found} for the bounds. Write [low, high].{hint}")
        low, high = map(self.scope.constant, items)
        shown = f"the bounds [{low:g}, {high:g}]"
        if low > high:
            raise entry.error(f"{shown} are reversed. Put the lower one first.")
        if low == high and not may_be_flat:
            raise entry.error(f"{shown} leave no interior. Widen them, or make it a parameter.")
        if max(-low, high) > size_limits.BOUND:
            raise entry.error(f"{shown} are over the limit of {size_limits.BOUND:g}. Narrow them.")
        return low, high

    def one_for_each(self, section: Entry, variables: dict[str, Entry], kind: str) -> list[Entry]:
        entries = _by_name(section, variables, kind)
        for name, declaration in variables.items():
            if name not in entries:
                cause = f"the {kind} {quote(name)} has no entry in '{section.path}'"
                raise declaration.error(f"{cause}. Add '{name}: EXPRESSION' there.")
        return [entries[name] for name in variables]

    def _linear_margins(self, entry: Entry) -> list[int]:
        margins = self.scope.margins(entry)
        entry.check_count(len(margins), size_limits.INPUT_CONSTRAINTS, "inequalities")
        for margin in margins:
            self.scope.restrict(entry, margin, self.inputs, "inputs and parameters")
        if first_nonaffine_node(self.scope.function(margins), self._input_columns()) is not None:
            cause = f"{quote(entry.scalar or '')} is not linear in the inputs"
            raise entry.error(f"{cause}. Replace it with inequalities such as a + 2*b <= 1.")
        return margins

    def _state_margins(self, entry: Entry, *, negated: bool = False) -> list[int]:
        margins = self.scope.margins(entry, negated=negated)
        entry.check_count(len(margins), size_limits.INEQUALITIES, "inequalities")
        for margin in margins:
            self.scope.restrict(entry, margin, self.states, "states and parameters")
        return margins

    def _region(self, entry: Entry, kind: str) -> Region:
        items = entry.items("a list of inequalities such as [x >= 0, x <= 1]")
        if not items:
            raise entry.error("this region has no inequality. Add one, or remove the region.")
        margins: list[int] = []
        for item in items:
            margins += self._state_margins(item)
            entry.check_count(len(margins), size_limits.INEQUALITIES, "inequalities")
        text = shorten(", ".join(item.scalar or "" for item in items), 100)
        return Region(self._of_states(margins), printable(f"{kind} region [{text}]"))

    def _of_states(self, outputs: list[int]) -> Function:
        return self.scope.function(outputs, len(self.states))


def _section_key(key: Entry) -> str:
    if remedy := advice.for_section(key.scalar or ""):
        raise key.error(f"unknown key {quote(key.scalar or '')}. {remedy}")
    return key.choice(_SECTIONS, "key")


def _by_name(section: Entry, names: Collection[str], kind: str) -> dict[str, Entry]:
    return section.mapping(lambda key: _spell(key, names, kind))


def _spell(entry: Entry, names: Collection[str], kind: str) -> str:
    """The declared name that an entry gives; letter case counts only where it must."""
    word = entry.text("a name")
    matches = [word] if word in names else [n for n in names if n.casefold() == word.casefold()]
    if len(matches) != 1:
        raise entry.error(f"unknown {kind} {quote(word)}. {advice.for_choice(word, names)}")
    return matches[0]
