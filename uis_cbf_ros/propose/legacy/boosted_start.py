"""Starts a plant that only boosts can hold, for the stored certificates that have them."""

from typing import Any

from uis_cbf_ros.core.gate import Gate
from uis_cbf_ros.core.implicit.choice import Choice
from uis_cbf_ros.core.implicit.shield import ImplicitShield
from uis_cbf_ros.propose.implicit.search import TubeSearch
from uis_cbf_ros.propose.legacy.planner import Planner


class BoostedStart:
    """Planning can outlast the period, which restarts the filter. It then keeps to those boosts."""

    def __init__(self, gate: Gate[Choice, Any], shield: ImplicitShield) -> None:
        self._gate, self._shield = gate, shield
        self._planners = {
            index: Planner(TubeSearch(member.frame.problem, member.laws.units), member.laws)
            for index, member in enumerate(shield.members)
            if member.laws.horizon
        }
        self.reset()

    def reset(self) -> None:
        self._choice: Choice | None = None

    def observe(self) -> None:
        """At each step: drop the boosts that the state ends, and the choice with the last."""
        if self._choice:
            boosts = self._choice.boosts
            if len(boosts.pushes):  # a plan has none if its finer tube was enough
                boosts = boosts.after(self._shield.state)
            self._choice = self._choice._replace(boosts=boosts) if len(boosts.pushes) else None

    def offer(self, may_plan: bool) -> bool:
        """Whether the gate takes a boosted law's command. After a restart that has no proof."""
        if self._choice:
            return self._gate.recover(None, self._choice)
        for index, planner in self._planners.items() if may_plan else ():
            if choice := planner.plans(self._shield.state[None])[0]:
                self._choice = choice._replace(member=index, is_prompt=True)
                return self._gate.offer(None, self._choice)
        return False

    def warm_up(self) -> None:
        for planner in self._planners.values():
            planner.warm_up()
