"""Gets a plant away from a limit that it is too near for an ordinary tube."""

import itertools
from typing import Any

import numpy as np

from uis_cbf_ros.core.arrays import Array
from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.recovery import is_at_rest
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.core.result import Status
from uis_cbf_ros.propose.implicit.lookahead import Lookahead

PAUSE = 8  # steps after a round in vain, unless another command is wanted
# Seconds of refusal, by the period, before the guarantee is given up: another measurement may well
# allow a proof. Steps without a time may come much faster than the period.
PATIENCE, UNTIMED_PATIENCE = 0.5, 20.0
SHARES = 1.0, 0.25, 0.05  # of a command; a gentler one needs less room on its far side


class Escape:
    """It tries one command in a step: the wanted one, the QP's, then each input alone.

    The guarantee is given up only for the wanted command, once none could be proven for a while.
    """

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield) -> None:
        self._gate, self._shield = gate, shield
        self.reset()

    def reset(self) -> None:
        self._turn, self._signs, self._is_under_way = 0, list[float](), False
        self._refused = 0.0  # seconds, by the period
        self._gentlest = 0.0  # the share of the last crawl: ever gentler ones only put off leaving

    def attempt(
        self, ahead: Lookahead, wanted: Array, proposal: Array | None
    ) -> tuple[Array, Status] | None:
        """The command that the gate has accepted, if any."""
        law, was_under_way, self._is_under_way = ahead.command(), self._is_under_way, False
        if (signs := np.sign(wanted - law).tolist()) != self._signs:
            self._turn, self._signs, self._refused, self._gentlest = 0, signs, 0.0, 0.0
        commands = [] if proposal is None else [proposal]
        if ahead.brakes and (
            was_under_way or is_at_rest(ahead.tubes, ahead.law, self._shield.state)
        ):
            parts = np.where(np.eye(len(law), dtype=bool), wanted, law)[wanted != law]
            commands = [wanted, *commands, *parts[: len(parts) * (len(parts) > 1)]]
        commands = [command for command in commands if (command != law).any()]
        turn, found = self._turn % (len(commands) + PAUSE) if len(commands) > 1 else 0, None
        if turn < len(commands):
            command, plan = commands[turn], self._gate.plan
            is_kept = bool(plan and plan.assurance)
            found = self._with_proof(ahead, command, law) if is_kept and ahead.brakes else None
            patience = UNTIMED_PATIENCE if plan and plan.time is None else PATIENCE
            may_recover = not is_kept or (command is wanted and self._refused > patience)
            if not found and may_recover and self._gate.recover(command.tolist(), ahead.choice):
                found = command, Status.OUTSIDE
        self._refused = 0.0 if found else self._refused + ahead.tubes.plant.period
        self._turn, self._is_under_way = turn + (found is None), found is not None
        return found

    def _with_proof(
        self, ahead: Lookahead, command: Array, law: Array
    ) -> tuple[Array, Status] | None:
        """By a fresh tube, or else from what the plan's own says of the plant."""
        plan = self._gate.plan
        if not (plan and self._shield.is_leading_away(command.tolist(), ahead.choice)):
            return None
        ahead.limit_effort(None)
        ends = np.concatenate([tube.ends for tube in plan.tubes])
        until_rest = plan.start.hold or float(ends[np.isfinite(ends)].max(initial=0))
        waits = [until_rest, 0.0] if plan.time is None else [0.0]
        shares = [share for share in SHARES if share >= self._gentlest]
        for share, wait in [(1.0, None), *itertools.product(shares, waits)]:
            gentler = command if share == 1 else law + share * (command - law)
            if ahead.offer(gentler, resume_after=wait) >= 0:
                self._gentlest = share if share < 1 else 0.0
                return gentler, Status.CORRECTED
        return None
