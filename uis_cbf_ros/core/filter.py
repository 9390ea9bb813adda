"""A whole plant's step: a gate for each independent group, and untrusted proposers before them."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

import numpy as np

from uis_cbf_ros.core.arms.member import ArmMember
from uis_cbf_ros.core.arms.shield import ArmShield
from uis_cbf_ros.core.drives.member import DriveMember, constraints_of, coupling_of, kinematics_of
from uis_cbf_ros.core.drives.shield import DriveShield
from uis_cbf_ros.core.errors import InputError
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.member import ImplicitMember
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.laser.constraint import Laser
from uis_cbf_ros.core.member import Member
from uis_cbf_ros.core.piecewise.member import PiecewiseMember
from uis_cbf_ros.core.piecewise.shield import PiecewiseShield
from uis_cbf_ros.core.product import ProductMember
from uis_cbf_ros.core.result import Result, Status
from uis_cbf_ros.core.shield import Command

AnyShield = ArmShield | DriveShield | PiecewiseShield | ImplicitShield
Report = tuple[Status, float, str]  # as in `Result`; it describes a step and decides nothing

PASSED = Status.PASSED  # an enum's members are slow to look up
SEVERITY = {status: rank for rank, status in enumerate(Status)}


class Proposer(Protocol):
    """Advice for one gate. Whatever it does, no constraint breaks."""

    def propose(self, wanted: Command | None) -> Report:
        """Call the gate's `offer`, `withdraw` and `recover`. It has just observed the state."""

    def reset(self, is_restart: bool) -> None:
        """The gate starts afresh. After a mere restart, the plant is the same as before."""


class Lane(NamedTuple):
    """One group's gate, and its part of the whole plant's states and commands."""

    gate: Gate[Any, Any]
    proposer: Proposer
    states: Callable[[Command], Command]
    inputs: Callable[[Command], Command]
    label: str  # names the group in a product's reasons


class Filter:
    def __init__(
        self,
        members: Sequence[Member],
        proposer_for: Callable[[Gate[Any, Any], AnyShield], Proposer],
        laser: Laser | None = None,
    ) -> None:
        frame = members[0].frame
        groups: list[tuple[Sequence[Member], Sequence[int], Sequence[int], str]]
        groups = [(members, range(frame.n), range(frame.m), "")]
        if isinstance(members[0], ProductMember):
            if len(members) > 1:
                raise InputError(
                    "a product must be a certificate's only member. Synthesize it anew."
                )
            groups = [(each.members, *each.group, each.label) for each in members[0].factors]
        self.lanes = []
        for union, states, inputs, label in groups:
            shield = shield_for(union, laser)
            gate: Gate[Any, Any] = Gate(union[0].frame.problem, shield)
            proposer = proposer_for(gate, shield)
            shield.reset()  # the proposer may have made steps, to load its kernels
            gate.restart()
            self.lanes.append(Lane(gate, proposer, _picker(states), _picker(inputs), label))
        order = [index for _, _, inputs, _ in groups for index in inputs]
        self._in_order, self._value = _picker(np.argsort(order).tolist()), -1.0

    @property
    def guaranteed(self) -> bool:
        return all(lane.gate.guaranteed for lane in self.lanes)

    @property
    def broken_assumption(self) -> str:
        return next(filter(None, (lane.gate.broken_assumption for lane in self.lanes)), "")

    def reset(self, is_restart: bool) -> None:
        for lane in self.lanes:
            if not is_restart:
                lane.gate.shield.reset()
            lane.gate.restart()
            lane.proposer.reset(is_restart)

    def brake(self) -> Command | None:
        """A base's or an arm's next command toward rest, which needs no state."""
        gate = self.lanes[0].gate
        if isinstance(gate.shield, DriveShield) and len(self.lanes) == 1:
            gate.shield.speeds.interrupt()
            gate.excuse_gap()
            return [0.0] * len(gate.shield.sent)
        can_brake = isinstance(gate.shield, ArmShield) and gate.shield.has_state
        return gate.release() if can_brake else None

    def step(
        self,
        state: Command,
        wanted: Command | None,
        time: float | None,
        acting: Command | None = None,
    ) -> Result:
        """`state` and `time` are finite. The status is the groups' worst, and h their least."""
        commands: Command = []
        status, least, reason = PASSED, math.inf, ""
        for gate, proposer, states, inputs, label in self.lanes:
            if gate.observe(states(state), time):
                own, value, why = _advice(gate, proposer, wanted and inputs(wanted))
            else:
                own, value, why = Status.FALLBACK, self._value, gate.broken_assumption
            commands += gate.release(acting and inputs(acting))
            if value < least:
                least = value
            if own is not PASSED and own is not status and SEVERITY[own] > SEVERITY[status]:
                status, reason = own, f"{why} ({label})" if why and label else why
        self._value = least
        return Result(np.array(self._in_order(commands)), status, least, reason)


def _advice(gate: Gate[Any, Any], proposer: Proposer, wanted: Command | None) -> Report:
    """A proposer that fails must not keep the backup controller's command from going out."""
    try:
        return proposer.propose(wanted)
    except Exception as error:
        gate.withdraw()
        reason = f"the search for a safe command failed ({error!r}), so the backup controller acts"
        warnings.warn(reason, RuntimeWarning, stacklevel=1)
        return Status.FALLBACK, 0.0, reason


def shield_for(members: Sequence[Member], laser: Laser | None) -> AnyShield:
    union: Any = tuple(members)  # a union's members are all of one kind
    if laser is None and members[0].frame.problem.scan:
        raise ValueError("a problem with a scan needs a laser")
    match members[0]:
        case ArmMember():
            return ArmShield(members[0])
        case DriveMember():
            problem = members[0].frame.problem
            motion = kinematics_of(problem), coupling_of(problem)
            return DriveShield(problem, *motion, constraints_of(problem), laser)
        case ImplicitMember():
            return ImplicitShield(union, laser)
        case PiecewiseMember() if laser is None:
            return PiecewiseShield(union)
    raise InputError("this kind of member cannot filter this problem. Synthesize it anew.")


def _picker(indices: Sequence[int]) -> Callable[[Command], Command]:
    """Evenly spaced ones, such as a joint's two states, are quicker as a slice."""
    stride = indices[1] - indices[0] if len(indices) > 1 else 1
    if indices and stride > 0 and list(indices) == list(range(indices[0], indices[-1] + 1, stride)):
        return itemgetter(slice(indices[0], indices[-1] + 1, stride))
    return partial(_pick, indices)


def _pick(indices: Sequence[int], values: Command) -> Command:
    return [values[i] for i in indices]
